"""The trust-region method against true gradients and known Pareto sets."""

from collections import Counter

import moocore
import numpy as np
import pytest
from criticality import omega

import parsub
from parsub.examples.heterogeneous import PROBLEMS, starts
from parsub.methods import TrustRegion
from parsub.methods.trust_region import interpolation

BOUNDS = [(-2, 2)] * 2


def near(x):
    return np.sum((x - 1) ** 2)


def far(x):
    return np.sum((x + 1) ** 2)


def off_diagonal(x, low, high):
    """The distances from the segment between (low, low) and (high, high)."""
    return np.linalg.norm(x - np.clip(x.mean(axis=1, keepdims=True), low, high), axis=1)


def test_the_catalogue_has_the_size_of_the_thesis():
    assert len(PROBLEMS) == 78
    assert len(Counter(name.split("-")[0] for name in PROBLEMS)) == 46
    assert starts("BK1")[5].tolist() == [2.38, 7.39]
    for name, entry in PROBLEMS.items():
        problem, x = parsub.examples.get(name), starts(name)
        np.testing.assert_array_equal(problem.domain.admit(x), x)
        for f in problem.f:  # The complex step is the judge, so it is checked itself.
            step = np.full(len(entry.bounds), 1e-7)
            slopes = (f(x + step) - f(x - step)) / 2e-7
            np.testing.assert_allclose(f(x + 1e-30j).imag * 1e30, slopes, rtol=1e-4, atol=1e-2)


@pytest.mark.parametrize("count", [10, 30])
def test_models_reproduce_a_quadratic(count):
    random = np.random.default_rng(0)
    gradient, root, offsets = (random.normal(size=s) for s in (3, (3, 3), (count, 3)))
    rises = offsets @ gradient + 0.5 * np.square(offsets @ root).sum(axis=1)
    models = interpolation.fit_quadratic(offsets, rises[:, None], 0.1)
    np.testing.assert_allclose(models.gradients[0], gradient, atol=1e-6)
    np.testing.assert_allclose(models.hessians[0], root @ root.T, atol=1e-6)
    assert models.exact
    assert not interpolation.fit_quadratic(offsets, np.exp(rises)[:, None], 0.1).exact


def test_points_in_a_line_are_not_poised():
    gaps = interpolation.spanning(np.outer([-1, 0.5, 1], [0.6, 0.8]))[1]
    np.testing.assert_allclose(np.abs(gaps), [[0.8, 0.6]])
    assert interpolation.completing(gaps, np.eye(2), np.ones(2)) == [0]


@pytest.mark.parametrize(
    ("name", "count", "most"),
    [
        ("BK1", 10, 13),
        ("CL1", 2, 73),
        ("DTLZ1", 2, 32),
        ("Far1", 2, 32),
        ("LE1", 2, 32),
        ("ZLT1", 2, 73),
        ("FF-3", 2, 40),
        ("Jin4-5", 2, 54),
        ("Jin1-10", 1, 65),
        ("T4-20", 1, 128),
    ],
)
def test_starts_end_at_critical_points(name, count, most):
    problem = PROBLEMS[name].problem()
    for x in starts(name)[:count]:
        result = parsub.solve(problem, "trust_region", start=x)
        assert omega(problem, result.x[0]) <= 0.1
        assert result.n_evals <= most
        assert (result.f[0] <= [f(x[None])[0] for f in problem.f]).all()


@pytest.mark.parametrize(
    "settings", [{}, {"model": "linear"}, {"cheap": "taylor"}, {"acceptance": "max"}]
)
def test_each_start_has_its_point_under_all_settings(settings):
    problem, x = PROBLEMS["lovison4"].problem(), starts("lovison4")[:4]
    result = parsub.solve(problem, TrustRegion(**settings), start=x, max_evals=400)
    assert len(result.x) == len(x)
    assert max(omega(problem, end) for end in result.x) <= 0.1
    assert "ran out" not in result.message
    assert "ran out" in parsub.solve(problem, TrustRegion(**settings), start=x, max_evals=8).message


@pytest.mark.parametrize(
    ("name", "end", "budget", "least"), [("BK1", 5, 112, 22), ("LE1", 0.5, 144, 10)]
)
def test_fronts_have_many_efficient_points(name, end, budget, least):
    result = parsub.solve(PROBLEMS[name].problem(), max_evals=budget)
    assert (off_diagonal(result.x, 0, end) <= 0.01 * end).sum() >= least


@pytest.mark.parametrize(("name", "whole"), [("ZDT1", 0.21 + 2 / 3), ("ZDT2", 0.21 + 1 / 3)])
def test_a_hundred_simulations_give_nearly_all_the_hypervolume(name, whole):
    assert parsub.solve(PROBLEMS[name].problem()).hypervolume([1.1, 1.1]) > 0.97 * whole


@pytest.mark.parametrize(("front", "least"), [("spread", 10), ("split", 3), ("combined", 10)])
def test_the_heuristics_end_by_themselves_with_efficient_points(front, least):
    result = parsub.solve(PROBLEMS["BK1"].problem(), TrustRegion(front=front))
    assert len(result.x) >= least and result.n_evals < 60
    assert off_diagonal(result.x, 0, 5).max() < 0.02
    assert result.f[:, 1].min() < 1e-8


def test_a_strip_is_not_left():
    result = parsub.solve(PROBLEMS["Jin1-2"].problem(), TrustRegion(front="split", strips=6))
    assert np.histogram(result.f[:, 1], np.linspace(1, 4, 7) - 1e-6)[0].all()


@pytest.mark.parametrize("factors", [(2.0**-20, 2.0**12, 2.0**30), (3e-7, 7e4, 1e9)])
def test_units_do_not_matter(factors):
    unit = np.array(factors[:2])
    f = [lambda x: factors[2] * near(x / unit), lambda x: far(x / unit) / factors[2]]
    bounds = np.array(BOUNDS) * unit[:, None]
    scaled = parsub.solve(parsub.ParetoProblem(f, bounds, expensive=[0]), max_evals=40)
    plain = parsub.solve(parsub.ParetoProblem([near, far], BOUNDS, expensive=[0]), max_evals=40)
    volume = moocore.hypervolume(scaled.f * [1 / factors[2], factors[2]], ref=[8, 8])
    assert volume == pytest.approx(plain.hypervolume([8, 8]), rel=0.01)
    if np.log2(factors[0]).is_integer():
        np.testing.assert_array_equal(scaled.x / unit, plain.x)


def test_one_simulation_for_all_outputs_with_a_maximum_and_a_fixed_variable():
    problem = parsub.ParetoProblem(
        lambda x: (near(x[:2]), x[2] - far(x[:2])),
        [*BOUNDS, (3, 3)],
        maximize=[False, True],
        expensive=True,
    )
    result = parsub.solve(problem, max_evals=40)
    assert (off_diagonal(result.x[:, :2], -1, 1) < 0.02).sum() >= 15
    assert result.f[:, 1].max() > 2.99 and (result.x[:, 2] == 3).all()


def test_three_objectives_fill_their_triangle():
    corners = np.array([[0, 0], [1, 0], [0, 1]])
    f = [lambda x, corner=corner: np.sum((x - corner) ** 2) for corner in corners]
    x = parsub.solve(parsub.ParetoProblem(f, BOUNDS, expensive=[0, 2]), max_evals=70).x
    inside = (x > -0.02).all(axis=1) & (x.sum(axis=1) < 1.02)
    assert inside.sum() >= 40
    for target in (*corners, [0.3, 0.3], [0.5, 0.5], [0.5, 0]):
        assert np.linalg.norm(x - target, axis=1).min() < 0.25


def outside_disc(x):
    return 0.25 - np.sum((x - [0.1, -0.1]) ** 2)


@pytest.mark.parametrize(
    "options", [{"max_evals": 50}, {"method": "trust_region", "start": [0.2, -0.1]}]
)
def test_no_simulation_breaks_a_cheap_inequality(options):
    def simulate(x):
        assert outside_disc(x) <= 0
        return near(x)

    problem = parsub.ParetoProblem([simulate, far], BOUNDS, ineq=outside_disc, expensive=[0])
    x = parsub.solve(problem, **options).x
    on_rim = np.abs([outside_disc(point) for point in x]) < 1e-3
    assert (on_rim | (off_diagonal(x, -1, 1) < 0.02)).mean() > 0.8


def test_a_cheap_equality_is_kept():
    problem = parsub.ParetoProblem([near, far], BOUNDS, eq=lambda x: x.sum() - 0.3, expensive=[0])
    for options in ({"max_evals": 30}, {"method": "trust_region", "start": [1.5, 0.0]}):
        np.testing.assert_allclose(parsub.solve(problem, **options).x[0], 0.15, atol=1e-3)


@pytest.mark.parametrize("start", [[-1.0, 1.0], [1.8, -0.5]])
def test_a_simulated_inequality_is_modelled(start):
    f = [near, far, lambda x: np.exp(x[0] - x[1] + 1) - 1]
    problem = parsub.ParetoProblem(f, BOUNDS, ineq=1, expensive=[0, 2])
    result = parsub.solve(problem, "trust_region", start=start)
    assert result.status == "finished" and result.n_evals < 50
    assert 1 <= np.diff(result.x[0])[0] < 1.002


@pytest.mark.parametrize("expensive", [[0], [0, 2]])
def test_an_impossible_constraint_is_reported(expensive):
    f = [near, far, lambda x: 1 + x[0] ** 2]
    result = parsub.solve(
        parsub.ParetoProblem(f, BOUNDS, ineq=1, expensive=expensive), max_evals=30
    )
    assert result.status == "infeasible" and result.violation[0] < 1.01


@pytest.mark.parametrize("start", [None, [0.45, -1.8], [0.6, 1.5]])
def test_failed_simulations_do_not_end_the_run(start):
    def simulate(x):
        if x[0] > 0.5 or 0.8 < x[1] < 1.0:
            raise RuntimeError("diverged")
        return near(x)

    problem = parsub.ParetoProblem([simulate, far], BOUNDS, expensive=[0])
    with pytest.warns(parsub.ParsubWarning, match="failed"):
        result = parsub.solve(problem, "trust_region", start=start, on_error="skip")
    assert result.status == "finished" and result.n_failed
    if start is None:
        assert (off_diagonal(result.x, -1, 0.5) < 0.02).sum() >= 20
    else:
        assert result.f[0, 0] < near(np.array(start)) or result.f[0, 1] < far(np.array(start))


def test_a_formula_that_fails_spares_the_simulation():
    problem = parsub.ParetoProblem(
        [near, lambda x: far(x) if x[0] < 0.5 else np.nan], BOUNDS, expensive=[0]
    )
    result = parsub.solve(problem, max_evals=40)
    assert result.n_failed == 0 and len(result.x) >= 15


def test_a_simulation_that_always_fails_is_an_error_long_before_the_budget_ends():
    calls = []
    problem = parsub.ParetoProblem(
        [lambda x: calls.append(x) or np.nan, far], BOUNDS, expensive=[0]
    )
    with pytest.raises(parsub.ParsubError, match="no usable values"):
        parsub.solve(problem)
    assert len(calls) < 30
