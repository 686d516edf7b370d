"""The knee as the least greatest slope: equation 6.8.36 of Schütze's thesis."""

import numpy as np
import pytest
from truth import without_jac

import parsub


def test_it_is_the_printed_one():
    problem = parsub.examples.get("KNEE")
    result = parsub.solve(problem, "continuation", depth=8)
    for given in problem, without_jac(problem):
        assert np.allclose(result.knee(problem=given).x, 0.1648777, atol=1e-6)


def test_it_differs_from_the_least_sum_on_a_concave_front():
    """The slopes are 3 - 2 x and 1 + 2 x. The least sum is at an end."""
    problem = parsub.ParetoProblem(
        lambda x: (3 * x[0] - x[0] ** 2, x[0] + x[0] ** 2), [(0, 1)], maximize=[False, True]
    )
    result = parsub.solve(problem, "sampling", depth=6)
    assert abs(result.knee().x[0] - 0.5) > 0.48
    assert result.knee(problem=problem).x == pytest.approx([0.5], abs=0.02)
    assert result.knee([1, 3], problem=problem).x == pytest.approx([1], abs=0.02)


def test_slopes_are_by_the_users_variables():
    problem = parsub.ParetoProblem(
        lambda x: (x[0], 4 * np.sqrt(x[0]) - x[0] ** 2 / 100),
        [parsub.Real(0.1, 10, log=True)],
        maximize=[False, True],
    )
    result = parsub.solve(problem, "sampling", depth=6)
    assert result.knee([100, 1], problem=problem).x == pytest.approx([10], rel=0.08)


def test_another_problem_is_refused():
    result = parsub.solve(parsub.examples.get("KNEE"), "sampling", depth=4)
    other = parsub.ParetoProblem(lambda x: (x[0], x[1]), [(-2, 2)] * 2)
    for problem, words in (
        (other, "other values"),
        (parsub.examples.get("G1"), "led to"),
        (1, "led to"),
    ):
        with pytest.raises(parsub.InputError, match=words):
            result.knee(problem=problem)
