"""Studies with mixed variables: `python scripts/benchmarks/studies.py [amplifier|mixed|record]`.

The peers get the same kinds of variable, and the constraints. Their evaluations take an hour,
once; they are kept in .benchmark-cache.
"""

import sys
import tempfile
import tomllib
import warnings
from multiprocessing import Pool
from pathlib import Path

import numpy as np
import optuna
from measure import Yardstick
from mixed_designs import DESIGNS, VARIABLES
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core import mixed, variable
from pymoo.core.problem import ElementwiseProblem
from pymoo.optimize import minimize
from scale import watched
from scipy.stats import gmean
from suite import CACHE

import parsub
from parsub import Choice, Integer, Real
from parsub.cli.problem_file import read_problem

AMPLIFIER = Path(__file__).parents[2] / "cluster/amplifier/problem.toml"
SEEDS, BUDGETS, SIMULATIONS = range(5), (300, 3000), 500
RECORDED = """
def f(x):
    return x[0] ** 2 + x[1] ** 2, (x[0] - 1) ** 2 + x[1] ** 2
problem = parsub.ParetoProblem(f, [(-2, 2)] * 2)
parsub.solve(problem, "sampling", max_evals={}, depth=60, record={}, store=store)
"""

warnings.simplefilter("ignore")
optuna.logging.set_verbosity(optuna.logging.ERROR)


def is_ordered(kind):
    return isinstance(kind, Choice) and not isinstance(kind.values[0], str)


def run_tpe(f, variables, k, budget, seed):
    """The outputs of each call. Listed numbers go by their place, which keeps their order."""

    def draw(trial, name, kind):
        if is_ordered(kind):
            return kind.values[trial.suggest_int(name, 0, len(kind.values) - 1)]
        if isinstance(kind, Choice):
            return trial.suggest_categorical(name, kind.values)
        suggest = trial.suggest_int if isinstance(kind, Integer) else trial.suggest_float
        return suggest(name, kind.lo, kind.hi, log=kind.log)

    def objective(trial):
        seen.append(f({name: draw(trial, name, kind) for name, kind in variables.items()}))
        return seen[-1][:k]

    seen = []
    sampler = optuna.samplers.TPESampler(seed=seed, constraints_func=lambda t: seen[t.number][k:])
    optuna.create_study(directions=["minimize"] * k, sampler=sampler).optimize(objective, budget)
    return np.array(seen)


def run_nsga2(f, variables, k, budget, seed):
    """With a population of 100, or of 20 for a small budget, which serves it better."""

    def declared(kind):
        if is_ordered(kind):
            return variable.Integer(bounds=(0, len(kind.values) - 1))
        if isinstance(kind, Choice):
            return variable.Choice(options=list(kind.values))
        make = variable.Integer if isinstance(kind, Integer) else variable.Real
        return make(bounds=(kind.lo, kind.hi))

    class Design(ElementwiseProblem):
        def _evaluate(self, x, out):
            listed = {n: kind.values[x[n]] for n, kind in variables.items() if is_ordered(kind)}
            seen.append(f(x | listed))
            out["F"], out["G"] = list(seen[-1][:k]), list(seen[-1][k:])

    seen, unique = [], mixed.MixedVariableDuplicateElimination()
    kinds = {name: declared(kind) for name, kind in variables.items()}
    algorithm = NSGA2(
        pop_size=100 if budget > 1000 else 20,
        sampling=mixed.MixedVariableSampling(),
        mating=mixed.MixedVariableMating(eliminate_duplicates=unique),
        eliminate_duplicates=unique,
    )
    problem = Design(vars=kinds, n_obj=k, n_ieq_constr=margins(f, variables, k))
    minimize(problem, algorithm, ("n_eval", budget), seed=seed)
    return np.array(seen[:budget])


def margins(f, variables, k):
    return (
        len(f({n: v.values[0] if isinstance(v, Choice) else v.lo for n, v in variables.items()}))
        - k
    )


def cached(run, name, f, variables, k, budget, seed):
    path = CACHE / f"{run.__name__}-{name}-{budget}-{seed}.npy"
    if not path.exists():
        CACHE.mkdir(exist_ok=True)
        np.save(path, run(f, variables, k, budget, seed))
    return np.load(path)


def feasible(y, k):
    return y[np.isfinite(y).all(axis=1) & (y[:, k:] <= 0).all(axis=1), :k]


def own_front(problem, budget, seed):
    result = parsub.solve(problem, "search", max_evals=budget, seed=seed)
    return result.f[result.violation == 0] * np.where(problem.maximize, -1, 1)


def design_fronts(name, seed):
    """By budget, and then of parsub, NSGA-II and TPE. TPE does not look at its budget."""
    f, variables = DESIGNS[name], VARIABLES[DESIGNS[name]]
    problem = parsub.ParetoProblem(f, variables, named=True, ineq=margins(f, variables, 2))
    tpe = cached(run_tpe, name, f, variables, 2, max(BUDGETS), seed)
    return [
        [
            own_front(problem, budget, seed),
            feasible(cached(run_nsga2, name, f, variables, 2, budget, seed), 2),
            feasible(tpe[:budget], 2),
        ]
        for budget in BUDGETS
    ], own_front(problem, 20_000, seed + len(SEEDS))


def mixed_designs():
    print("| Problem | Evaluations | parsub | NSGA-II | TPE |")
    for name in DESIGNS:
        with Pool() as pool:
            runs, long = zip(
                *pool.starmap(design_fronts, [(name, s) for s in SEEDS], 1), strict=True
            )
        yardstick = Yardstick.of([*long, *(front for run in runs for row in run for front in row)])
        missing = [[[yardstick.missing(front) for front in row] for row in run] for run in runs]
        for budget, row in zip(BUDGETS, gmean(missing), strict=True):
            print(f"| {name} | {budget:,} |", *(f"{share:.2g} |" for share in row), flush=True)


def amplifier_fronts(seed):
    problem, stated = read_problem(AMPLIFIER), tomllib.loads(AMPLIFIER.read_text())
    variables = {
        name: Choice(v["choices"]) if "choices" in v else Real(*v["bounds"], log=v["log"])
        for name, v in stated["variables"].items()
    }

    def simulate(design):
        try:
            y = problem.f(design)
        except parsub.ParsubError:
            return [np.nan] * 5
        limits = (1 - y[name] / limit["min"] for name, limit in stated["constraints"].items())
        return [-y["gain"], -y["decades"], y["power"], *limits]

    tpe = cached(run_tpe, "amplifier", simulate, variables, 3, SIMULATIONS, seed)
    long = own_front(problem, 10 * SIMULATIONS, seed + len(SEEDS))
    return own_front(problem, SIMULATIONS, seed), feasible(tpe, 3), long


def amplifier():
    with Pool() as pool:
        own, tpe, long = zip(*pool.map(amplifier_fronts, SEEDS, 1), strict=True)
    yardstick = Yardstick.of([*own, *tpe, *long])
    for name, fronts in ("parsub", own), ("TPE", tpe):
        missing = [yardstick.missing(front) for front in fronts]
        print(f"{name} misses {gmean(missing):.3f}; by seed", *(f"{m:.3f}" for m in missing))


def record():
    """Whole processes, in turns. The function costs a microsecond, which is the hardest case."""
    for budget in (1_400_000, 5_600_000):
        figures = {False: [], True: []}
        for records in [False, True] * 5:
            with tempfile.TemporaryDirectory() as folder:
                store = f"{folder}/run.zarr"
                figures[records].append(watched(RECORDED.format(budget, records), store)[:2])
                count = parsub.load(store).n_evals
        (before, small), (after, large) = (np.median(f, axis=0) for f in figures.values())
        print(
            f"{count:,} evaluations: {after / before:.2f} of {before:.1f} s; "
            f"peak {large:.0f} MB against {small:.0f} MB"
        )


if __name__ == "__main__":
    for part in sys.argv[1:] or ("amplifier", "mixed", "record"):
        {"amplifier": amplifier, "mixed": mixed_designs, "record": record}[part]()
