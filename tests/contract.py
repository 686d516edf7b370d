"""The runs that every method must repeat bit for bit."""

import os
import signal
from functools import partial

import numpy as np

import parsub
from parsub import methods
from parsub.driver import checkpoints
from parsub.engine import engine
from parsub.problems import Tally


def wavy(x):
    a, b = x[:, 0], x[:, 1]
    return (a - 1) * (a - 1) + (b - 1) * (b - 1), (a + 1) * (a + 1) + np.abs(b + 1), b * b - a - 1.5


def constrained(watched):
    return parsub.ParetoProblem(watched(wavy), [(-2, 2)] * 2, ineq=1, vectorized=True)


def ridged(watched):
    """Descents, strategies and the population without constraints are all under way."""

    def f(x):
        ripples = np.abs(np.rint(3 * (x + x[:, ::-1] / 2)) - 3 * (x + x[:, ::-1] / 2)).sum(axis=1)
        return (x * x).sum(axis=1) + ripples, np.square(x - 1).sum(axis=1), x[:, 0] - x[:, 1] + 0.2

    return parsub.ParetoProblem(watched(f), [(-2, 2)] * 4, ineq=1, vectorized=True)


def two_maps(watched):
    def henon(x):
        return 1 - 1.4 * x[:, 0] * x[:, 0] + x[:, 1], 0.3 * x[:, 0]

    maps = [watched(henon), lambda x: x]
    return parsub.AttractorProblem(maps, [(-1.5, 1.5), (-0.5, 0.5)], vectorized=True)


def bent(x):
    return x[:, 0] * x[:, 0] - 1 + x[:, 1] / 4, x[:, 1] - x[:, 0] / 2


def roots(watched):
    return parsub.RootProblem(watched(bent), [(-2, 2)] * 2, vectorized=True)


def minimisers(watched, helper=None):
    def wells(x):
        return np.square(x[:, 0] * x[:, 0] - 1)

    return parsub.MinimumProblem(watched(wells), [(-2, 2)], vectorized=True, helper=helper)


def one_map(watched):
    def turn(x):
        return 0.9 * x[:, 1], x[:, 0] * x[:, 0] - 1.1

    return parsub.AttractorProblem(watched(turn), [(-2, 2)] * 2, vectorized=True)


def tolerant(watched):
    bounds = [(-2, 2)] * 2
    return parsub.ParetoProblem(watched(wavy), bounds, ineq=1, epsilon=0.2, vectorized=True)


def expensive(watched):
    f = [watched(lambda x: wavy(x)[1]), lambda x: wavy(x)[0], lambda x: wavy(x)[2]]
    return parsub.ParetoProblem(f, [(-2, 2)] * 2, ineq=1, expensive=[0], vectorized=True)


def noisy(watched):
    """Its noise is a function of the point, or no run could repeat."""

    def f(x):
        return np.column_stack(wavy(x)) + 1e4 * x[:, :1] % 0.3

    return parsub.ParetoProblem(watched(f), [(-2, 2)] * 2, ineq=1, noisy=True, vectorized=True)


def family(watched):
    bounds = [(-2, 2)] * 2
    return parsub.ParetoProblem(watched(wavy), bounds, ineq=1, parameters=[1], vectorized=True)


def crease(watched):
    def h(x):
        return np.abs(x[:, 0] - 0.1) + x[:, 1] * x[:, 1] - 1

    return parsub.ManifoldProblem(watched(h), [(-2, 2)] * 2, vectorized=True)


def holomorphic(watched):
    def g(z):
        return np.sin(4 * z)

    return parsub.ComplexRootProblem(watched(g), [(0.1, 9), (-1, 1)], vectorized=True)


def moving(watched):
    """Two zeros collide, two enter, and two cross the imaginary axis."""

    def g(z, p):
        return z + np.exp(-p * z)

    bounds = [(-3, 0.5), (-5, 5)]
    return parsub.ComplexRootProblem(watched(g), bounds, parameter=(0.3, 1.7), vectorized=True)


def whiskered(watched):
    def test(x):
        return (x[:, 0] < 3 * x[:, 1] * x[:, 1] - 1) ^ (np.abs(x[:, 1] - 0.3 * x[:, 0]) < 0.01)

    return parsub.RegionProblem(watched(test), [(-1, 1)] * 2, vectorized=True)


def delayed(watched):
    gain = watched(lambda p: p[0])  # Counts one for each call.
    return parsub.StabilityProblem(
        lambda z, p: z + gain(p[:1]) * np.exp(-p[1] * z), [(0.1, 3)] * 2, window=[(0, 4), (-4, 4)]
    )


def two_curves(watched):
    def h(x, t):
        return x[:, 0] - 0.01 * t * t, np.abs(x[:, 1]) - 0.3 - x[:, 0] * x[:, 1]

    return parsub.HomotopyProblem(watched(h), [[0, 0.3], [0, -0.4]], vectorized=True)


def convex(watched):
    return parsub.HomotopyProblem.convex(watched(bent), None, [1.0, 0.4], vectorized=True)


def limited_minimum(watched):
    def f(x):
        return {"cost": wavy(x)[0], "load": wavy(x)[1]}

    limit = {"load": (None, 2)}
    return parsub.MinimumProblem(watched(f), [(-2, 2)] * 2, constraints=limit, vectorized=True)


def mixed(watched):
    def f(x):
        extra = np.abs(x[:, 1] - 2.2) + (x[:, 2] != 1) + np.abs(x[:, 3] - 7) / 9
        return {"cost": x[:, 0] + extra, "noise": 1 / x[:, 0] + extra, "heat": x[:, 0] * x[:, 1]}

    bounds = [parsub.Real(0.01, 100, log=True), parsub.Choice([1, 2.2, 4.7, 10])]
    bounds += [parsub.Choice(["a", "b", "c"]), parsub.Integer(1, 50, log=True)]
    limit = {"heat": (None, 30)}
    return parsub.ParetoProblem(watched(f), bounds, constraints=limit, vectorized=True)


def many_roots(watched):
    def g(x):
        return np.sin(9 * x[:, 0] + x[:, 1]), np.cos(7 * x[:, 1] * x[:, 0] + 1) - x[:, 1] / 4

    return parsub.RootProblem(watched(g), [(-3, 3)] * 2, vectorized=True)


def as_formula(make):
    def problem(watched):
        problem = make(lambda function: function)
        problem.formula = True
        return problem

    return problem


# Options of `solve`. "problem" makes the problem, and passes its vectorised function through
# `watched`. Runs of other kinds than Pareto problems are named "kind method".
RUNS = {
    "auto": {"depth": 11},
    "auto by budget": {"max_evals": 900},
    "sampling": {"method": "sampling", "depth": 12},
    "sampling by budget": {"method": "sampling", "max_evals": 5000},
    "subdivision": {"method": "subdivision", "depth": 10},
    "subdivision by scanning": {
        "method": methods.Subdivision(
            step_length="scan", steps=2, points=4, pattern="grid", bisections=2
        ),
        "depth": 7,
    },
    "recover": {"method": "recover", "depth": 10, "start": [[0.0, 0.1]]},
    "search": {"method": methods.Search(batch=20), "max_evals": 700, "start": [[0.0, 0.1]]},
    "evolutionary": {"method": "evolutionary", "depth": 9},
    "static_recover": {"method": "static_recover", "depth": 12, "start": [[0.0, 0.1]]},
    "dynamic_recover": {"method": "dynamic_recover", "depth": 12, "start": [[2.0, -2.0]]},
    "archive_recover": {"method": "archive_recover", "max_evals": 4000},
    "attractor subdivision": {"problem": two_maps, "depth": 6},
    "attractor in long strides": {
        "problem": two_maps,
        "method": methods.AttractorSubdivision(bisections=3),
        "depth": 6,
    },
    "root adaptive": {"problem": roots, "method": methods.AdaptiveNewton(starts=8), "depth": 3},
    "root alternating": {
        "problem": roots,
        "method": methods.AlternatingNewton(starts=8, full=1, steps=3),
        "depth": 3,
    },
    "root switching": {
        "problem": roots,
        "method": methods.SwitchingNewton(starts=8, threshold=2, steps=3),
        "depth": 3,
    },
    "minimum branch_and_bound": {
        "problem": minimisers,
        "method": methods.BranchAndBound(starts=8),
        "depth": 3,
    },
    "minimum auto": {"problem": minimisers},
    "epsilon": {"problem": tolerant, "depth": 2},
    "epsilon by budget": {"problem": tolerant, "max_evals": 300},
    "epsilon by sampling": {"problem": tolerant, "method": "sampling", "depth": 4},
    "cell_mapping": {"method": methods.CellMapping(cells=(23, 18))},
    "attractor cell_mapping": {"problem": one_map, "method": methods.CellMapping(cells=25)},
    "cell_mapping of two maps": {"problem": two_maps, "method": methods.CellMapping(cells=25)},
    "minimum cell_mapping": {"problem": minimisers, "method": methods.CellMapping(cells=300)},
    "cell_refine": {"method": [methods.CellMapping(cells=5), "cell_refine"], "depth": 9},
    "refine_in_cell": {"method": "refine_in_cell", "max_evals": 3000},
    "moving_boxes": {"method": "moving_boxes", "depth": 9},
    "directed_recover": {"method": "directed_recover", "depth": 6, "start": [[0.0, 0.1]]},
    "trust_region": {"problem": expensive, "method": "trust_region", "max_evals": 24},
    "trust_region to a desired point": {
        "problem": expensive,
        "method": methods.TrustRegion(desired=[1, 2], model="lagrange"),
        "start": [[1.5, -1.0], [-0.5, 0.5]],
        "max_evals": 30,
    },
    "trust_region by the subsequent split": {
        "problem": expensive,
        "method": methods.TrustRegion(front="subsequent", taboo=0.05),
        "max_evals": 40,
    },
    "continuation": {"method": methods.Continuation(starts=4, spacing=4), "depth": 6},
    "continuation of a family": {"problem": family, "depth": 4, "start": [[0.0, 0.1]]},
    "manifold continuation": {"problem": crease, "depth": 8, "start": [[0.0, 0.5]]},
    "complex winding": {"problem": holomorphic},
    "locus root_locus": {"problem": moving, "method": methods.RootLocus(steps=8)},
    "region boundary": {"problem": whiskered, "method": methods.Boundary(points=50), "depth": 3},
    "stability boundary": {"problem": delayed, "method": methods.Boundary(points=20), "depth": 4},
    "sidestep": {"method": "sidestep", "max_evals": 1200},
    **{
        f"root {climber.name}": {
            "problem": roots,
            "method": climber(tolerance=1e-3),
            "max_evals": 700,
        }
        for climber in (methods.HCLS, methods.HCR, methods.Sidestep)
    },
    **{
        f"minimum {climber.name}": {
            "problem": minimisers,
            "method": climber(least=0, tolerance=1e-6),
            "max_evals": 700,
        }
        for climber in (methods.HCLS, methods.HCR)
    },
    "minimum sidestep": {
        "problem": partial(minimisers, helper=lambda x: x[:, 0] * x[:, 0]),
        "method": methods.Sidestep(radius=[1e-3]),
        "max_evals": 700,
    },
    "convex homotopy": {
        "problem": convex,
        "method": methods.Embedding(spacing=0.25, tolerance=0.01, guided=False, kappa=0.1),
    },
    "homotopy embedding": {
        "problem": two_curves,
        "method": methods.Embedding(spacing=0.25, tolerance=1e-4),
    },
    "local runs": {"problem": ridged, "method": "search", "max_evals": 5000},
    "minimum search": {"problem": limited_minimum, "method": "search", "max_evals": 500},
    "mixed variables": {"problem": mixed, "method": "search", "max_evals": 600, "record": True},
    "mixed variables by models": {"problem": mixed, "max_evals": 20},
    "mixed variables by depth": {"problem": mixed, "depth": 12},
    "surrogate": {
        "method": methods.Surrogate(modelled=14),
        "max_evals": 60,
        "start": [[0.0, 0.1]],
    },
    "surrogate with formulas": {"problem": expensive, "method": "surrogate", "max_evals": 16},
    "minimum surrogate": {"problem": limited_minimum, "max_evals": 14},
    "noisy surrogate": {"problem": noisy, "max_evals": 14},
    "noisy search": {"problem": noisy, "method": "search", "max_evals": 500},
    "proof": {"problem": as_formula(constrained), "prove": True, "depth": 13},
    "minimum proof": {"problem": as_formula(minimisers), "prove": True},
    "root proof": {"problem": as_formula(many_roots), "prove": True},
    "stages": {"method": [methods.Subdivision(depth=7), "recover", "sampling"], "depth": 9},
}


def run(name, watched=lambda function: function, **options):
    options = {"problem": constrained, "seed": 3} | RUNS[name] | options
    return parsub.solve(options.pop("problem")(watched), **options)


def run_until_killed(name, store, evaluations):
    """SIGKILL this process in the midst of its evaluations."""

    driver = os.getpid()  # After a kill, some calls are made in another process.

    def watched(function):
        def fatal(x, *more):
            nonlocal evaluations
            evaluations -= len(x)
            if evaluations < 0:
                os.kill(driver, signal.SIGKILL)
            return function(x, *more)

        return fatal

    if RUNS[name].get("prove"):  # Its function is called only to be traced.

        def counted(tally, other, add=Tally.add):
            watched(len)(range(other.n_evals))
            add(tally, other)

        Tally.add = counted
    engine.CHUNK_ROWS, checkpoints.PERIOD, checkpoints._LONGEST_PERIOD = 200, 0, 0
    run(name, watched, store=store)
