"""Constraints and integers, under every method."""

import numpy as np
import pytest
from truth import DIAGONAL, assert_same, diagonal_problem, two_wells

from parsub import ParetoProblem, solve

METHODS = (
    "sampling",
    "subdivision",
    "recover",
    "evolutionary",
    "static_recover",
    "dynamic_recover",
    "archive_recover",
)
WAYS = {name: {"method": name, "depth": 10} for name in ("auto", *METHODS)}
WAYS["search"] = {"max_evals": 10_000}
EACH_WAY = pytest.mark.parametrize("limits", WAYS.values(), ids=WAYS)


def problem(**options):
    return diagonal_problem(vectorized=True, **options)


@EACH_WAY
def test_an_impossible_constraint_gives_the_least_violating_points(limits):
    result = solve(problem(ineq=lambda x: 1 + x[:, 0] ** 2), **limits)
    assert result.status == "infeasible" and "No feasible point" in result.message
    assert np.abs(result.x[:, 0]).max() < 0.05
    assert np.array_equal(result.violation, 1 + result.x[:, 0] ** 2)
    assert result.hypervolume([99, 99]) == 0


@EACH_WAY
def test_a_constraint_that_always_holds_leaves_the_set(limits):
    result = solve(problem(ineq=lambda x: -np.ones(len(x))), **limits)
    assert result.status == "finished" and not result.violation.any()
    assert result.boxes.contains(DIAGONAL).mean() > 0.9


@EACH_WAY
def test_an_equality_leaves_one_point(limits):
    result = solve(problem(eq=lambda x: x.sum(axis=1) - 0.3), **limits)
    assert result.status == "finished"
    assert np.abs(result.x.sum(axis=1) - 0.3).max() <= 1e-8
    assert np.abs(result.x - 0.15).max() < (2e-3 if "depth" not in limits else 0.07)


@EACH_WAY
def test_a_thin_ring_is_found_and_followed(limits):
    def f(x):
        return x[:, 0], x[:, 1], np.abs(np.hypot(x[:, 0] - 0.1, x[:, 1] - 0.2) - 1) - 1e-3

    result = solve(problem(f=f, ineq=1), **limits)
    assert result.status == "finished" and f(result.x)[2].max() <= 0
    angles = np.linspace(np.pi, 1.5 * np.pi, 100)
    arc = np.column_stack([0.1 + np.cos(angles), 0.2 + np.sin(angles)])
    assert result.igd_plus(arc) < (0.005 if "depth" not in limits else 0.1)


def test_a_budget_follows_a_curved_equality_in_several_variables():
    sphere = ParetoProblem(
        lambda x: x[:, :2], [(-2, 2)] * 6, eq=lambda x: np.square(x).sum(1) - 1, vectorized=True
    )
    result, angles = solve(sphere, max_evals=10_000), np.linspace(np.pi, 1.5 * np.pi, 100)
    assert result.status == "finished" and len(result.x) > 200
    assert result.igd_plus(np.column_stack([np.cos(angles), np.sin(angles)])) < 0.005


@EACH_WAY
def test_integer_variables_are_whole_numbers(limits):
    def f(x):
        assert (x[:, 1] % 1 == 0).all() and np.abs(x).max() <= 2
        return two_wells(x)

    assert set(solve(problem(f=f, integers=["x1"]), **limits).x[:, 1]) == {-1, 0, 1}


@pytest.mark.parametrize("limits", [{"depth": 8}, {"max_evals": 1000}])
def test_trailing_outputs_are_the_same_as_functions(limits):
    def below(x):
        return x[:, 2] - 0.2

    def level(x):
        return x[:, 0] - x[:, 1] - 0.5

    bounds = [(-2, 2)] * 3
    apart = solve(problem(bounds=bounds, ineq=below, eq=level), **limits)
    joined = problem(f=lambda x: (*two_wells(x), below(x), level(x)), bounds=bounds, ineq=1, eq=1)
    mixed = problem(f=lambda x: (*two_wells(x), level(x)), bounds=bounds, ineq=below, eq=1)
    assert_same(solve(joined, **limits), apart)
    assert_same(solve(mixed, **limits), apart)
    assert below(apart.x).max() <= 0 and np.abs(level(apart.x)).max() <= 1e-8
