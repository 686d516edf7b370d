"""Hard landscapes: rough, ill-conditioned, in many variables, or behind infeasible bands."""

import re
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
from measure import REFERENCE, Yardstick
from pymoo.problems import get_problem

import parsub

SHAPES = ("plain", "curved", "conditioned", "rotated", "rippled")
LINE = np.linspace(0, 1, 1_000_001)


@cache
def _coco_suite():
    import cocoex

    cocoex.log_level("warning")
    return cocoex.Suite("bbob-biobj", "instances: 1-10", "dimensions: 5,20")


def _coco_problem(function, n, instance):
    return _coco_suite().get_problem_by_function_dimension_instance(function, n, instance)


def coco(function, n, instance, reach=5):
    """Brockhoff, Auger, Hansen and Tušar, "Using Well-Understood Single-Objective Functions in
    Multiobjective Black-Box Optimization Test Suites".
    """
    one = _coco_problem(function, n, instance)
    return parsub.ParetoProblem(
        lambda x: np.array([one(row) for row in x]), [(-reach, reach)] * n, vectorized=True
    )


def coco_yardstick(function, n, instance):
    """COCO's own: the nadir is the reference point, and only its log has the best known volume."""
    import cocoex

    problem = _coco_problem(function, n, instance)
    parts = re.findall(r"f(\d+)_i(\d+)", problem.name)
    ideal = np.array([cocoex.BareProblem("bbob", int(f), n, int(i)).best_value() for f, i in parts])
    extent = (problem.largest_fvalues_of_interest - ideal) / REFERENCE
    with tempfile.TemporaryDirectory() as folder:
        problem.observe_with(cocoex.Observer("bbob-biobj", f"outer_folder: {folder}"))
        problem(np.zeros(n))
        problem.free()
        log = next(Path(folder).rglob("*_hyp.dat")).read_text()
    return Yardstick(ideal, extent, float(re.search(r"value = (\S+)", log)[1]) * REFERENCE**2)


def shifted(shape, n, instance):
    """ZDT1, with the optimum of all variables but the first somewhere inside the bounds."""
    random = np.random.default_rng([instance, n])
    optimum, phases = random.uniform(0.25, 0.75, n - 1), random.uniform(0, 2 * np.pi, n - 1)
    turn = np.linalg.qr(random.normal(size=(n - 1, n - 1)))[0]
    weights = np.logspace(0, 3 * (shape in ("conditioned", "rotated")), n - 1)

    def f(x):
        z = x[:, 1:] - optimum
        if shape == "curved":
            z = z - 0.2 * np.sin(np.pi * x[:, :1] + phases)
        z = z @ turn if shape == "rotated" else z
        terms = weights * z**2
        if shape == "rippled":
            terms += 0.1 * (1 - np.cos(20 * np.pi * z))
        g = 1 + 9 * terms.mean(axis=1)
        return x[:, 0], g - np.sqrt(x[:, 0] * g)

    return parsub.ParetoProblem(f, [(0, 1)] * n, vectorized=True)


def shifted_front():
    return np.column_stack([LINE**2, 1 - LINE])


def cec(number, constrained):
    """Zhang and others, "Multiobjective Optimization Test Instances for the CEC 2009 Special
    Session and Competition".
    """
    import pygmo

    one = pygmo.problem(pygmo.cec2009(number, constrained, 10 if constrained else 30))
    return parsub.ParetoProblem(
        lambda x: np.array([one.fitness(row) for row in x]),
        np.column_stack(one.get_bounds()),
        ineq=one.get_nic(),
        vectorized=True,
    )


def cec_front(number, constrained):
    name, t = f"{'CF' if constrained else 'UF'}{number}", LINE
    if number > 7:
        return _cec_surface(name)
    if name in ("UF5", "CF1"):
        t = np.linspace(0, 1, 21)
    elif name in ("UF6", "CF2", "CF3"):
        t = t[(t == 0) | (np.abs(t - 0.375) <= 0.125) | (t >= 0.75)]
    if name in ("UF1", "UF2", "UF3", "CF2"):
        return np.column_stack([t**2, 1 - t])
    if name in ("UF4", "CF3"):
        return np.column_stack([np.sqrt(t), 1 - t])
    pieces = [1 - t] * 3
    if name in ("CF4", "CF5"):
        pieces = [1 - t, 0.75 - t / 2, 1.125 - t]
    elif name in ("CF6", "CF7"):
        pieces = [(1 - t) ** 2, (1 - t) / 2, np.sqrt(1 - t) / 4]
    return np.column_stack([t, np.select([t <= 0.5, t <= 0.75, t <= 1], pieces)])


def _cec_surface(name):
    height, share = (grid.ravel() for grid in np.meshgrid(LINE[::1000], LINE[::1000]))
    if name == "UF9":
        front = np.column_stack([share * (1 - height), (1 - share) * (1 - height), height])
        return front[np.abs(share - 0.5) >= 0.25]
    front = np.sqrt(np.column_stack([share, 1 - share]) * (1 - height[:, None] ** 2))
    front = np.column_stack([front, height])
    if name == "CF8":
        return front[np.isclose(4 * share, np.rint(4 * share))]
    banded = (share == 0) | (np.abs(share - 0.375) <= 0.125) | (share >= 0.75)
    return front[banded | name.startswith("UF")]


def banded(name, difficulty=8):
    """Fan and others, "Difficulty Adjustable and Scalable Constrained Multiobjective Test Problem
    Toolkit", where 8 is a half in all three respects. Jain and Deb, "An Evolutionary Many-Objective
    Optimization Algorithm Using Reference-Point Based Nondominated Sorting Approach, Part II".
    """
    options = [difficulty] if name.startswith("das") else []
    return parsub.ParetoProblem.from_pymoo(get_problem(name, *options))


def banded_front(name, difficulty=8):
    """As far as it is known, since no run may come near it. In DAS-CMOP, the last variable stands
    in for the distance from the front, and a grid is searched.
    """
    if not name.startswith("das"):
        surface = _cec_surface("UF8")
        return {"c1dtlz1": surface**2 / 2, "c1dtlz3": surface}.get(name)
    problem = get_problem(name, difficulty)
    problem.g1 = problem.g2 = problem.g3 = lambda x: x[:, -1:]
    places = [LINE[::100]] if problem.n_obj == 2 else [LINE[::4000]] * 2
    x, fronts = np.column_stack([grid.ravel() for grid in np.meshgrid(*places)]), []
    for distance in np.linspace(0.5, 1.5, 101):
        out = {}
        problem._evaluate(np.column_stack([x, np.full(len(x), distance)]), out)
        fronts.append(out["F"][feasible := (out["G"] <= 0).all(axis=1)])
        if not len(x := x[~feasible]):
            break
    return np.concatenate(fronts)
