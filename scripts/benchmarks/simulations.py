"""Models: `python scripts/benchmarks/simulations.py [peers|budgets|flight|time|noise]`.

All figures are of missing hypervolume, as geometric means over five seeds. The fronts of the other
methods of parsub and of NSGA-II are kept in .benchmark-cache.
"""

import sys
import time
import warnings
from multiprocessing import Pool

import numpy as np
from measure import Yardstick
from peers import Recorded, outputs
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from scipy.stats import gmean
from simulation_cases import CASES, HELD_OUT, TUNED, from_pymoo
from simulation_peers import PEERS, SEEDS, kept
from suite import CACHE

import parsub
from parsub.methods import Surrogate, TrustRegion

LEAST_GAP = 1e-5  # The best known fronts are no more exact than this.
NOISY = {
    "zdt1": {"n_var": 10},
    "zdt2": {"n_var": 30},
    "zdt3": {"n_var": 10},
    "dtlz2": {"n_var": 12, "n_obj": 3},
    "bnh": {},
    "kursawe": {},
}

warnings.simplefilter("ignore", parsub.ParsubWarning)


def cached(label, make):
    if not (path := CACHE / f"{label}.npy").exists():
        CACHE.mkdir(exist_ok=True)
        np.save(path, make())
    return np.load(path)


def front(name, method, budget, seed, **options):
    result = parsub.solve(CASES[name].problem(**options), method, max_evals=budget, seed=seed)
    return result.f[: len(result.f) * (result.status == "finished")]


def gaps(name, *sides):
    """Of each side, which is a list of fronts. The best known front takes in all of them."""
    long = (
        cached(f"search-{name}-{seed}", lambda seed=seed: front(name, "search", 30_000, seed))
        for seed in (0, 1)
    )
    yardstick = Yardstick.of([*long, *(one for side in sides for one in side)])
    return [gmean([max(yardstick.missing(one), LEAST_GAP) for one in side]) for side in sides]


def report(measure, heading):
    """`measure` gives a problem's ratios, and a remark."""
    print(heading)
    with Pool(2) as pool:
        ratios = {}
        for name, (ratios[name], remark) in zip(CASES, pool.imap(measure, CASES), strict=True):
            print(f"  {name}: {np.round(ratios[name], 3)}; {remark}", flush=True)
    for half, names in ("Tuned", TUNED), ("Held out", HELD_OUT), ("All", CASES):
        table = [ratios[name] for name in names]
        print(f"{half}: {np.round(gmean(table), 3)}, worst {np.round(np.max(table, axis=0), 2)}")


def percentages(labels, values):
    return ", ".join(f"{a} {value:.3%}" for a, value in zip(labels, values, strict=True))


def against_peers(name):
    entries = kept()
    theirs = [[np.array(entries[f"{name}, {p}, {s}"]["front"]) for s in SEEDS] for p in PEERS]
    own, *others = gaps(name, [front(name, "auto", 100, seed) for seed in SEEDS], *theirs)
    return own / min(others), percentages(["parsub", *PEERS], [own, *others])


def against_other_methods(name):
    """The trust region, or the search where there are discrete variables."""
    other = "search" if len(CASES[name].problem().domain.discrete) else TrustRegion(front="gaps")
    sides = []
    for budget in 300, 1000:
        sides.append([front(name, "auto", budget, seed, expensive=True) for seed in SEEDS])
        sides.append(
            [
                cached(
                    f"other-{name}-{budget}-{seed}",
                    lambda b=budget, seed=seed: front(name, other, b, seed, expensive=True),
                )
                for seed in SEEDS
            ]
        )
    beyond = [front(name, "auto", 2000, 0, expensive=True)]
    found = gaps(name, *sides, sides[2][:1], beyond)
    ratios = found[0] / found[1], found[2] / found[3], found[2] / found[0], found[5] / found[4]
    return ratios, percentages([300, 1000], found[:4:2])


def in_flight(name):
    batches = 1, None, 16
    sides = ([front(name, Surrogate(batch=b), 100, seed) for seed in SEEDS] for b in batches)
    one, default, sixteen = gaps(name, *sides)
    return (default / one, sixteen / one), f"one at a time {one:.3%}"


def own_time():
    """In ten variables, with two and with three objectives."""
    for case in from_pymoo("zdt1", n_var=10), from_pymoo("dtlz2", n_var=10, n_obj=3):
        parsub.solve(problem := case.problem(expensive=True), max_evals=30)
        for budget in 100, 1000:
            began = time.process_time()
            parsub.solve(problem, max_evals=budget)
            pace = 1e3 * (time.process_time() - began) / budget
            print(f"{case.k} objectives, {budget} evaluations: {pace:.0f} ms each", flush=True)


def under_noise(name):
    """For "auto" and "search": the gap by true values over NSGA-II's, the mean error in sigmas,
    and the errors' root mean square in standard errors.
    """
    exact = parsub.ParetoProblem.from_pymoo(get_problem(name, **NOISY[name]))
    best = cached(f"best-{name}", lambda: parsub.solve(exact, max_evals=50_000).f)
    k, sigmas, yardstick = best.shape[1], 0.1 * np.ptp(best, axis=0), Yardstick.of([best])

    def problem(seed, calls):
        random, bounds = np.random.default_rng(seed), exact.describe()["bounds"]

        def f(x):
            noise = sigmas * random.normal(size=(calls, len(x), k)).mean(axis=0)
            return outputs(exact, x) + np.pad(noise, [(0, 0), (0, exact.ineq)])

        return parsub.ParetoProblem(f, bounds, ineq=exact.ineq, vectorized=True, noisy=True)

    def gap(x):
        y = outputs(exact, x)
        return yardstick.missing(y[(y[:, k:] <= 0).all(axis=1), :k])

    def nsga2(seed):
        return minimize(Recorded(problem(seed, 4)), NSGA2(100), ("n_eval", 5000), seed=seed).X

    peer = gmean([gap(cached(f"noisy-{name}-{s}", lambda s=s: nsga2(s))) for s in SEEDS])
    rows = []
    for method in "auto", "search":
        runs = [parsub.solve(problem(s, 1), method, max_evals=20_000, seed=s) for s in SEEDS]
        offsets = np.vstack([run.f - outputs(exact, run.x)[:, :k] for run in runs])
        scatter = np.sqrt(np.mean(np.square(offsets / np.vstack([run.f_error for run in runs]))))
        rows.append(
            [gmean([gap(run.x) for run in runs]) / peer, np.mean(offsets / sigmas), scatter]
        )
    print(f"  {name}: auto {np.round(rows[0], 2)}, search {np.round(rows[1], 2)}", flush=True)
    return rows


def noise():
    print("Gap over NSGA-II's, bias in sigmas, scatter in standard errors")
    with Pool(2) as pool:
        print("Auto and search:", gmean(np.array(pool.map(under_noise, NOISY, 1))[:, :, 0]))


PARTS = {
    "peers": lambda: report(against_peers, "At 100 evaluations, over the best peer"),
    "budgets": lambda: report(
        against_other_methods,
        "Over the other methods at 300 and 1,000; 1,000 over 300; 2,000 over 1,000 (one seed)",
    ),
    "flight": lambda: report(in_flight, "Four and sixteen in flight, over one"),
    "time": own_time,
    "noise": noise,
}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
