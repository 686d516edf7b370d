"""The hill climbers beside their paper: `python scripts/benchmarks/climbers.py [part]`.

The parts are roots, shares and curves.
"Plain" is the paper's algorithm, `guided=False`. The 100 runs of a table are one batch of starts.
"""

import sys

import moocore
import numpy as np

import parsub
from parsub.methods import Embedding
from parsub.methods.hill_climbing.climbers import Climbers, enlist
from parsub.methods.hill_climbing.rules import Rules
from parsub.methods.hill_climbing.walkers import RootWalkers, enlist_walkers

RUNS = 100


def rosenbrock(x):
    """The root of Rosenbrock's function. The paper counts runs that end in its local minimum of
    about 4 as below 10, so the paper's g² must be that function itself.
    """
    terms = 100 * np.square(x[:, 1:] - np.square(x[:, :-1])) + np.square(1 - x[:, :-1])
    return np.sqrt(terms.sum(axis=1, keepdims=True))


def schwefel(x):
    return np.abs(x).sum(axis=1, keepdims=True) + np.abs(x).prod(axis=1, keepdims=True)


# The paper gives each function's mean at the starts, and these half-widths reproduce it.
HALF_WIDTHS = {rosenbrock: 45.5, schwefel: 40.0}

# Function, variables, evaluations, the loosest bound on g², and the paper's HCLS, HCR and HCS.
TABLES = [
    (rosenbrock, 2, 1_000, 1, ("81 81 37", "82 81 80", "100 100 98")),
    (rosenbrock, 5, 10_000, 10, ("99 49 1", "100 84 84", "99 ? ?")),
    (rosenbrock, 10, 100_000, 10, ("98 0 0", "100 80 80", "? 91 91")),
    (schwefel, 2, 1_000, 1, ("86 86 76", "97 96 96", "79 78 ?")),
    (schwefel, 5, 30_000, 10, ("3 3 0", "48 48 48", "20 19 19")),
    (schwefel, 10, 100_000, 10, ("0 0 0", "0 0 0", "0 0 0")),
]


def errors(g, n, budget, bound, method, guided, runs=RUNS, kappa=None):
    """g² at the end of each run, which stops once that is below `bound`."""
    upper = np.full(n, HALF_WIDTHS[g])
    x = np.random.default_rng(0).uniform(-upper, upper, (runs, n))
    rows = enlist(np.arange(runs), x, g(x), 2 * upper, 0.01)
    settings = -upper, upper, 0, Rules(0.999 * bound**0.5, guided, kappa=kappa)
    if method == "hcs":
        rows = enlist_walkers(rows, np.tile([1.0, 0.0], (runs, 1)))
        climbers = RootWalkers(g, rows, *settings, trials=max(5, n))
    else:
        climbers = Climbers(g, rows, *settings)
    return np.square(climbers.climb(getattr(climbers, method), budget - 1)["y"][:, 0])


def roots():
    print("| Table | Problem | Evaluations | g² below | Method | Paper | Plain | Default |")
    for number, (g, n, budget, loosest, printed) in enumerate(TABLES, 1):
        bounds = loosest / np.array([1, 10, 100])
        setting = f"{number} | {g.__name__.title()}, n = {n} | {budget:,} | "
        setting += ", ".join(f"{bound:g}" for bound in bounds)
        for method, paper in zip(("hcls", "hcr", "hcs"), printed, strict=True):
            ends = [errors(g, n, budget, bounds[-1], method, guided) for guided in (False, True)]
            rates = [" ".join(map(str, (end[:, None] < bounds).sum(axis=0))) for end in ends]
            print(f"| {setting} | {method.upper()} | {paper} | {' | '.join(rates)} |", flush=True)
            setting = "| | |"


def shares():
    """Tables 1 and 2 from so many runs that chance moves a share by half a percent."""
    for table, method, kappa in (0, "hcs", None), (1, "hcr", None), (1, "hcr", 0.5):
        g, n, budget, loosest, _ = TABLES[table]
        bounds = loosest / np.array([1, 10, 100])
        ends = errors(g, n, budget, bounds[-1], method, True, 5000, kappa)
        rates = " ".join(f"{share:.1%}" for share in (ends[:, None] < bounds).mean(axis=0))
        trapped = np.mean(np.abs(ends - 3.93) < 0.01)
        print(f"n = {n}, {method}, kappa {kappa}: {rates}; {trapped:.1%} in the local minimum")


def curves():
    print("| Problem | Setting | Ending | Points | Evaluations | For a point |")
    settings = [
        ("E2", "paper's, plain", Embedding(tolerance=0.01**0.5, guided=False)),
        ("E2", "default", Embedding()),
        ("E3", "paper's, plain", Embedding(spacing=0.001, tolerance=0.001**0.5, guided=False)),
        ("E3", "default", Embedding()),
    ]
    for name, setting, method in settings:
        result = parsub.solve(parsub.examples.get(name), method)
        points, n_evals = len(result.t), result.n_evals
        figures = f"{points:,} | {n_evals:,} | {n_evals / points:.1f}"
        print(f"| {name} | {setting} | {result.endings[0]} | {figures} |")

    problem = parsub.examples.get("E1")
    exact = parsub.solve(parsub.examples.get("E2"), Embedding(spacing=0.001)).x[:, :-1]
    front = np.column_stack(problem.f(exact))
    reference = 1.1 * front.max(axis=0)
    for method in ("sidestep", "auto"):
        runs = [
            parsub.solve(problem, method, start=exact[:1], max_evals=21_706, seed=seed)
            for seed in range(5)
        ]
        volumes = [run.hypervolume(reference) for run in runs]
        missing = 1 - np.median(volumes) / moocore.hypervolume(front, ref=reference)
        print(f"E1, {method}, 21,706 evaluations: {missing:.2%} of the hypervolume is missing")


if __name__ == "__main__":
    for part in sys.argv[1:] or ["roots", "shares", "curves"]:
        {"roots": roots, "shares": shares, "curves": curves}[part]()
