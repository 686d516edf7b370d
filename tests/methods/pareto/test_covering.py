from functools import cache

import numpy as np
import published
import pytest
from truth import (
    DIAGONAL,
    boxes_needed,
    brute_dominated,
    diagonal_problem,
    exact_points,
    without_jac,
)

import parsub
from parsub.methods import Sampling, Subdivision

WITH_AND_WITHOUT = pytest.mark.parametrize("jac", [True, False], ids=["jac", "no jac"])


def example(name, jac=True):
    problem = parsub.examples.get(name)
    return problem if jac else without_jac(problem)


@cache
def exact(name):
    return exact_points(name, 100_000), exact_points(name, 100_000, 0.4)


@WITH_AND_WITHOUT
@pytest.mark.parametrize(("name", "depth"), [("G1", 24), ("G3", 27)])
def test_auto_covers_the_exact_set_tightly(name, depth, jac):
    result = parsub.solve(example(name, jac), depth=depth)
    assert result.boxes.contains(exact(name)[0]).mean() >= 0.999
    assert len(result.boxes) <= 1.5 * boxes_needed(np.concatenate(exact(name)), depth)


@WITH_AND_WITHOUT
def test_g2_has_three_branches(jac):
    boxes = parsub.solve(example("G2", jac), depth=18).boxes
    branches = [((0.5, 0), (0.5, 1)), ((0.2152, 0.25), (0.5, 0.25)), ((0.5, 0.75), (0.7848, 0.75))]
    for ends in branches:
        assert boxes.contains(np.linspace(*ends, 500)).mean() > 0.99
    exact_set = np.concatenate([np.linspace(*ends, 500) for ends in branches])
    assert np.abs(boxes.centers[:, None] - exact_set).max(axis=2).min(axis=1).max() < 0.02


@WITH_AND_WITHOUT
def test_g4_has_four_components_on_the_faces(jac):
    boxes = parsub.solve(example("G4", jac), depth=24).boxes
    labels = boxes.components()
    parts = [
        [(0, 0, 0), (0, 0, 21.92)],
        [(17.56, 0, 4.37), (28.11, 0, 18.06)],
        [(0, 17.56, 4.37), (0, 28.11, 18.06)],
        [(20.2, 20.2, 5.78), (40, 40, 40)],
    ]
    distances = np.abs(boxes.centers - np.array(parts)[:, :, None]).max(axis=3)
    assert distances.min(axis=2).max() < 0.4
    first, last = labels[distances.argmin(axis=2)].T
    assert sorted(first) == [0, 1, 2, 3] == sorted(set(labels))
    assert np.array_equal(first, last)


@WITH_AND_WITHOUT
@pytest.mark.slow
def test_production_planning_with_20_variables_reaches_depth_100(jac):
    result = parsub.solve(example("G4-20", jac), depth=100)
    assert result.boxes.depth == 100
    assert len(result.boxes) < 400
    assert np.median(np.ptp(result.x[:, 2:], axis=1)) < 0.01  # Like items get like budgets.
    assert len({tuple(pattern) for pattern in result.x[:, :2] > 0}) == 4
    assert result.boxes.contains([np.zeros(20), np.full(20, 40)]).all()


@WITH_AND_WITHOUT
def test_g5_reaches_both_ends(jac):
    result = parsub.solve(example("G5", jac), depth=30)
    ends = result.f.argmin(axis=0)
    assert np.allclose(result.f[ends], [(0, 0.190986), (1204.854, 0)], rtol=1e-3, atol=1e-3)
    expected = [(9869.604, 0, 1884.956), (3222.614, 645.625, 0)]
    assert np.allclose(result.x[ends], expected, rtol=0.02, atol=5)


@pytest.mark.parametrize(
    ("method", "covered"),
    [
        ("auto", 0.999),
        ("sampling", 0.85),
        (Sampling(pattern="random"), 0.8),
        (Sampling(pattern="grid", points=25), 0.85),
        ("subdivision", 0.85),
        ("recover", 0.99),
        (["subdivision", "recover"], 0.99),
        (["subdivision", "recover", "sampling"], 0.95),
        ([Subdivision(depth=8), "auto"], 0.999),
    ],
    ids=str,
)
def test_methods_cover_g1_and_report_true_nondominated_values(method, covered):
    problem = example("G1")
    result = parsub.solve(problem, method, depth=16)
    assert result.status == "finished"
    assert result.boxes.depth == 16
    assert result.boxes.contains(exact("G1")[0]).mean() >= covered
    assert len(result.boxes) < 4 * boxes_needed(exact("G1")[0], 16)
    assert np.array_equal(result.f, problem.f(result.x))
    assert not brute_dominated(result.f, result.f).any()
    assert result.boxes.contains(result.x).all()


def test_recover_fills_the_set_from_one_start_point():
    result = parsub.solve(
        diagonal_problem(vectorized=True), "recover", depth=12, start=[[0.3, 0.2]]
    )
    assert result.boxes.contains(DIAGONAL).all()


def test_tol_bounds_each_width():
    result = parsub.solve(diagonal_problem(vectorized=True), tol=[0.1, 0.01])
    assert np.array_equal(2 * result.boxes.radii[0], [4 / 64, 4 / 512])
    assert result.boxes.contains(DIAGONAL).all()
    assert result.boxes.volume == len(result.boxes) * 4 / 64 * 4 / 512


@pytest.mark.parametrize("method", ["auto", "sampling", "subdivision", "recover"])
def test_evaluations_are_counted_capped_and_within_bounds(method):
    seen = []

    def f(x):
        seen.append(x)
        return (x[:, 0] - 3) ** 2 + x[:, 1], (x[:, 0] + 1) ** 2 + x[:, 1]

    problem = parsub.ParetoProblem(f, [(-2, 2), (0.1, 0.7)], vectorized=True)
    result = parsub.solve(problem, method, depth=30, max_evals=5000)
    x = np.concatenate(seen)
    assert 1000 < result.n_evals == len(x) <= 5000
    assert (x >= (-2, 0.1)).all() and (x <= (2, 0.7)).all()
    assert len(result.x) and "budget" in result.message


def test_a_set_that_fills_the_domain_keeps_every_box():
    problem = parsub.ParetoProblem(lambda x: (x[:, 0], 1 - x[:, 0]), [(0, 1)], vectorized=True)
    assert len(parsub.solve(problem, Sampling(points=2), depth=20).boxes) == 2**20
    assert len(parsub.solve(problem, depth=15).boxes) == 2**15


@pytest.mark.parametrize("seed", range(10))
def test_no_point_stays_on_a_curved_face_where_one_objective_is_constant(seed):
    """The limits make an arc weakly optimal. Only its point on the diagonal is a solution."""

    def f(x):
        a, b = np.square(x - 1).sum(axis=1), np.square(x + 1).sum(axis=1)
        return np.column_stack([a, b, 0.5 - a, x.sum(axis=1) - 1.5])

    problem = parsub.ParetoProblem(f, [(-2, 2)] * 2, ineq=2, vectorized=True)
    result = parsub.solve(problem, depth=10, seed=seed)
    assert np.ptp(result.x, axis=1).max() < 0.01 and abs(result.x.max() - 0.5) < 0.01


IGNORING = {
    "an end": lambda a, b, rest: (a**2 + b**2, (a - 1) ** 2 + b**2 + rest),
    "a kink": lambda a, b, rest: (abs(a), (a - 1) ** 2 + b**2 + rest),
    "a rim": lambda a, b, rest: (a**2 + b**2, (a - 1) ** 2 + b**2, a**2 + (b - 1) ** 2 + rest),
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", IGNORING)
def test_variables_that_some_objectives_ignore_end_where_the_others_want_them(name, seed):
    def f(x):
        return IGNORING[name](x[:, 0], x[:, 1], np.square(x[:, 2:] - 0.3).sum(axis=1))

    problem = parsub.ParetoProblem(f, [(-2, 2.3)] * 4, vectorized=True)
    result = parsub.solve(problem, depth=20, seed=seed)
    assert np.abs(result.x[:, 2:] - 0.3).max() < 0.01
    assert result.f.min(axis=0).max() < 1e-3 and len(result.boxes) < 60


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("power", [1, 2])
def test_of_the_designs_that_meet_a_target_only_the_cheapest_are_reported(power, seed):
    """A whole curved surface has the product 1. The sum is least on the diagonal, and 3 there."""

    def f(x):
        return np.abs(x.prod(axis=1) - 1) ** power, x.sum(axis=1)

    problem = parsub.ParetoProblem(f, [(0.2, 4.5)] * 3, vectorized=True)
    result = parsub.solve(problem, depth=18, seed=seed)
    assert result.f[:, 0].min() < 1e-3 and 2.99 < result.f[:, 1].max() < 3.05
    assert result.boxes.contains(np.linspace([0.2] * 3, [1] * 3)).all()


@pytest.mark.parametrize("seed", range(3))
def test_a_tiny_set_across_a_face_keeps_both_its_ends(seed):
    def f(x):
        return tuple(np.square(x - [end, 0.3]).sum(axis=1) for end in (-1e-4, 1e-4))

    result = parsub.solve(
        parsub.ParetoProblem(f, [(-2, 2)] * 2, vectorized=True), depth=8, seed=seed
    )
    assert np.abs(result.x - [0, 0.3]).max() < 1e-3
    assert result.boxes.contains([[-1e-4, 0.3], [1e-4, 0.3]]).all()


def test_a_whole_chunk_may_be_dominated(monkeypatch):
    monkeypatch.setattr("parsub.engine.engine.CHUNK_ROWS", 4)
    case = published.PARETO_SETS["Deb's valley"]
    assert parsub.solve(case.problem(), depth=10).boxes.contains(case.exact()).all()


@pytest.mark.parametrize("seed", range(3))
def test_the_front_reaches_the_least_value_of_each_objective(seed):
    """OSY's last piece lies in three boxes of six variables, which test points seldom meet."""
    case = published.PARETO_SETS["OSY"]
    result = parsub.solve(case.problem(), depth=18, seed=seed)
    assert np.allclose(result.f.min(axis=0), [-274, 4], atol=0.01)
