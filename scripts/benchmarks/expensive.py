"""Thomann's test problems: `python scripts/benchmarks/expensive.py [points|fronts|routes]`."""

import sys
import time
from pathlib import Path

import numpy as np
from measure import Yardstick
from scipy.stats import gmean

import parsub
from parsub.examples.heterogeneous import PROBLEMS, SCALABLE, starts
from parsub.methods import TrustRegion

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))
from criticality import omega

TABLE_6_4 = {2: 16, 3: 40, 4: 73, 5: 109, 10: 130, 20: 256, 30: 302, 40: 458, 50: 706}
ROUGH = ("Kursawe", "LE1", "Lis", "Schaffer2", "Deb53")  # They have kinks, cusps or jumps.
NEAR = 0.01  # The distance from the front that counts as on it, in the front's own ranges.
SEEDS = range(3)


def values(problem, x):
    return np.column_stack([f(x) for f in problem.f])


def best_front(problem):
    cheap = parsub.ParetoProblem(problem.f, problem.describe()["bounds"], vectorized=True)
    return parsub.solve(cheap, max_evals=30_000).f


def timed(problem, *arguments, **options):
    """The result, and the milliseconds of CPU for each evaluation."""
    began = time.process_time()
    result = parsub.solve(problem, *arguments, **options)
    return result, 1e3 * (time.process_time() - began) / result.n_evals


def points():
    """Section 6.4.6: an instance is solved if omega <= 0.1, or if it ends near the front."""
    counts, paces, critical, near = {}, {}, 0, 0
    for name, entry in PROBLEMS.items():
        problem = entry.problem()
        runs = [timed(problem, "trust_region", start=x, max_evals=2000) for x in starts(name)]
        counts[name] = [result.n_evals for result, _ in runs]
        paces[name] = np.average([pace for _, pace in runs], weights=counts[name])
        doubtful = [result.f[0] for result, _ in runs if not omega(problem, result.x[0]) <= 0.1]
        critical += len(runs) - len(doubtful)
        if doubtful:
            front = best_front(problem)
            gaps = [np.linalg.norm((front - f) / np.ptp(front, axis=0), axis=1) for f in doubtful]
            near += (close := sum(gap.min() <= NEAR for gap in gaps))
            print(f"{name}: {len(doubtful)} not critical, {close} of them near the front")
    total = 10 * len(PROBLEMS)
    print(f"Of {total}: {critical} critical, {critical + near} solved")
    print(f"Evaluations: mean {np.mean(list(counts.values())):.1f}; BK1 {counts['BK1']}")
    for n, printed in TABLE_6_4.items():
        mean = np.mean([counts[f"{name}-{n}"] for name in SCALABLE if f"{name}-{n}" in counts])
        print(f"n = {n}: mean {mean:.1f}, {mean / printed:.2f} of the thesis's {printed}")
    report_pace({name: pace for name, pace in paces.items() if len(PROBLEMS[name].bounds) <= 10})


def report_pace(paces):
    worst = max(paces, key=paces.get)
    median = np.median(list(paces.values()))
    print(f"Milliseconds an evaluation: median {median:.0f}, at most {paces[worst]:.0f} ({worst})")


def run_optuna(problem, seed):
    import optuna

    def objective(trial):
        bounds = enumerate(problem.describe()["bounds"])
        x = [trial.suggest_float(f"x{axis}", *pair) for axis, pair in bounds]
        return values(problem, np.array([x]))[0].tolist()

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(directions=["minimize"] * 2)
    study.sampler = type(study.sampler)(seed=seed)  # The default sampler, seeded.
    study.optimize(objective, n_trials=100)
    return np.array([trial.values for trial in study.trials])


def run_nsga2(problem, seed):
    """With a population of 20: the default of 100 would be a random sample."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    seen, domain = [], problem.domain

    class Recorded(Problem):
        def _evaluate(self, x, out, *_, **__):
            out["F"] = values(problem, x)
            seen.append(out["F"])

    recorded = Recorded(n_var=domain.n, n_obj=2, xl=domain.lower, xu=domain.upper)
    minimize(recorded, NSGA2(pop_size=20), ("n_eval", 100), seed=seed)
    return np.concatenate(seen)[:100]


def fronts():
    """Missing hypervolume at 100 evaluations, on each smooth problem of two objectives."""
    sizes = [f"{name}-3" for name in SCALABLE] + ["Jin1-10", "T4-10"]
    names = [name for name in PROBLEMS if "-" not in name and name not in ROUGH] + sizes
    ratios, paces = [], {}
    for name in (name for name in names if len(PROBLEMS[name].formulas) == 2):
        problem = PROBLEMS[name].problem()
        runs = [timed(problem, max_evals=100, seed=seed) for seed in SEEDS]
        paces[name] = np.mean([pace for _, pace in runs])
        sides = [[result.f for result, _ in runs]]
        sides += [[peer(problem, seed) for seed in SEEDS] for peer in (run_optuna, run_nsga2)]
        best = best_front(problem)
        if len(np.unique(best, axis=0)) < 2:
            print(f"{name}: the front is one point")
            continue
        yardstick = Yardstick.of([best, *(front for side in sides for front in side)])
        own, *peers = (gmean([yardstick.missing(front) for front in side]) for side in sides)
        ratios.append(own / np.array(peers))
        print(
            f"{name}: misses {own:.2%}, Optuna {peers[0]:.2%}, NSGA-II {peers[1]:.2%}", flush=True
        )
    for peer, column in zip(("Optuna", "NSGA-II"), np.transpose(ratios), strict=True):
        print(
            f"Over {peer}: geometric mean {gmean(column):.3f}, at most half on "
            f"{(column <= 0.5).sum()} of {len(column)}, worst {column.max():.2f}"
        )
    report_pace(paces)


def routes():
    """Efficient points: those within a hundredth of the Pareto set's length from that segment."""
    for name, end, budget in (("BK1", 5, 112), ("LE1", 0.5, 144)):
        for front in ("gaps", "spread", "split", "combined"):
            method = TrustRegion(front=front)
            result = parsub.solve(PROBLEMS[name].problem(), method, max_evals=budget)
            feet = np.clip(result.x.mean(axis=1, keepdims=True), 0, end)
            efficient = np.linalg.norm(result.x - feet, axis=1) <= 0.01 * end * 2**0.5
            print(f"{name}, {front}: {efficient.sum()} efficient points from {result.n_evals}")


if __name__ == "__main__":
    parsub.solve(PROBLEMS["BK1"].problem(), max_evals=20)  # Compiles, once for an installation.
    for part in sys.argv[1:] or ("points", "fronts", "routes"):
        {"points": points, "fronts": fronts, "routes": routes}[part]()
