"""Functions, bounds and arguments as users really write them."""

import numpy as np
import pytest
from scipy.optimize import Bounds
from truth import DIAGONAL, assert_same, brute_dominated, diagonal_problem, two_wells

import parsub
from parsub import ParetoProblem, solve

LIMITS = [{"depth": 8}, {"depth": 8, "method": "sampling"}, {"max_evals": 1500}]
EACH_WAY = pytest.mark.parametrize("limits", LIMITS, ids=["covering", "sampling", "budget"])


def mutating(x):
    f = two_wells(x)
    x[...] = 7
    return f


def reusing(x, buffer=np.empty((100_000, 2))):  # noqa: B008
    out = buffer[: len(x)] if x.ndim == 2 else buffer[0]
    out[...] = np.stack(two_wells(x), axis=-1)
    return out


@EACH_WAY
@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize(
    "f", [two_wells, mutating, reusing, [lambda x: two_wells(x)[0], lambda x: two_wells(x)[1]]]
)
def test_all_forms_of_a_function_give_one_result(f, vectorized, limits):
    expected = solve(diagonal_problem(vectorized=True), **limits)
    assert_same(solve(diagonal_problem(f, vectorized=vectorized), **limits), expected)


def test_all_forms_of_bounds_give_one_result():
    expected = solve(diagonal_problem(), depth=4)
    for bounds in Bounds([-2, -2], 2), np.array([[-2, 2]] * 2), {"a": (-2, 2), "b": [-2, 2]}:
        assert_same(result := solve(diagonal_problem(bounds=bounds), depth=4), expected)
    assert result.variables == ["a", "b"]


@EACH_WAY
def test_maximised_objectives_keep_their_signs(limits):
    flipped = diagonal_problem(lambda x: np.multiply(two_wells(x), (1, -1)), maximize=[False, True])
    result, expected = solve(flipped, **limits), solve(diagonal_problem(), **limits)
    assert np.array_equal(result.x, expected.x)
    assert np.array_equal(result.f, expected.f * (1, -1))


def test_a_given_jac_is_used_and_counted():
    calls = []

    def jac(x):
        calls.append(x)
        return [2 * (x - 1), -2 * (x + 1)]

    problem = diagonal_problem(
        lambda x: np.multiply(two_wells(x), (1, -1)), jac=jac, maximize=[False, True]
    )
    result = solve(problem, depth=10)
    assert result.n_jac_evals == len(calls) > 0
    assert np.abs(result.x[:, 0] - result.x[:, 1]).max() < 1e-3
    assert result.n_evals < solve(diagonal_problem(jac="fd"), depth=10).n_evals


@EACH_WAY
def test_equal_bounds_fix_a_variable(limits):
    result = solve(diagonal_problem(bounds=[(-2, 2), (0.5, 0.5)]), **limits)
    assert (result.x[:, 1] == 0.5).all() and (result.boxes.radii[:, 1] == 0).all()
    assert np.allclose([result.x[:, 0].min(), result.x[:, 0].max()], [-1, 1], atol=0.05)


@EACH_WAY
def test_a_domain_of_one_point_is_its_own_solution(limits):
    assert solve(diagonal_problem(bounds=[(1, 1), (2, 2)]), **limits).x.tolist() == [[1, 2]]


@pytest.mark.parametrize(
    ("pair", "cause"),
    [
        ((5, 1), "Swap"),
        ((0, np.inf), "infinite"),
        ((np.nan, 1), "NaN"),
        ((), "pair"),
        ((0, None), "pair"),
    ],
)
def test_bad_bounds_name_the_variable(pair, cause):
    with pytest.raises(ValueError, match=f'"mass".*{cause}'):
        ParetoProblem(two_wells, {"width": (0, 1), "mass": pair})
    with pytest.raises(parsub.ParsubError, match="empty"):
        ParetoProblem(two_wells, [])


@EACH_WAY
@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_points_without_finite_values_fail_and_leave_the_rest(bad, limits):
    problem = diagonal_problem(lambda x: (two_wells(x)[0], bad) if x[0] > 0.5 else two_wells(x))
    with pytest.warns(parsub.ParsubWarning, match=r"failed.*x = \[(0\.[5-9]|[12]\.)"):
        result = solve(problem, **limits)
    assert result.n_failed > 0 and np.isfinite(result.f).all() and result.x[:, 0].max() <= 0.5
    assert result.boxes.contains(DIAGONAL[:740]).mean() > 0.95


@EACH_WAY
def test_nan_everywhere_is_an_error_with_a_point(limits):
    with pytest.raises(parsub.EvaluationError, match=r"no usable values.*x = \["):
        solve(diagonal_problem(lambda x: (np.nan, np.nan)), **limits)


@pytest.mark.parametrize("vectorized", [False, True])
def test_an_exception_shows_the_point_and_the_users_traceback(vectorized):
    def model(x):
        return 1 / 0

    with pytest.raises(parsub.EvaluationError, match=r"(?s)ZeroDivisionError at x = \[.*in model"):
        solve(diagonal_problem(model, vectorized=vectorized), depth=4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"f": lambda x: np.array(two_wells(x)), "vectorized": True},
            r"\(2, 1\).*expected \(1, 2\)",
        ),
        ({"f": lambda x: x[: 1 + (x[0] > 0)]}, r"shape \([12],\).*expected \([12],\)"),
        ({"f": lambda x: None}, r"None.*expected.*\(k,\).*return statement"),
        ({"f": lambda x: ("1", "2")}, "real numbers"),
        ({"f": lambda x: x * 1j}, "real numbers"),
        ({"jac": lambda x: np.ones((2, 3))}, r"jac returned shape \(2, 3\).*expected \(2, 2\)"),
        ({"maximize": [True] * 3}, "maximize has 3 entries"),
        ({"objectives": ["a"]}, "objectives has 1 entries"),
        ({"ineq": 2}, "leaves no objective"),
    ],
)
def test_wrong_outputs_are_named(options, message):
    with pytest.raises(parsub.InputError, match=message):
        solve(diagonal_problem(**options), depth=4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"depth": 500}, "float64.*beyond depth 98"),
        ({"depth": -1}, "depth is -1"),
        ({"depth": 2.5}, "whole number"),
        ({"tol": 1e-30}, "float64"),
        ({"tol": [1, 2, 3]}, "one for each of the 2"),
        ({"max_evals": 0}, "max_evals is 0"),
        ({"max_evals": 3, "depth": 9, "method": "sampling"}, "too few"),
        ({"max_time": -1}, "seconds"),
        ({"method": "samplng"}, "Did you mean 'sampling'"),
        ({"workers": 0}, "workers"),
        ({"client": "tcp://127.0.0.1:1"}, "distributed.Client"),
        ({"start": [[0, 9]]}, r"start\[0\]: x1 is 9, outside"),
        ({"start": [[0, 0, 0]]}, r"expected \(N, 2\)"),
        ({"store": 3}, "path"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises(parsub.InputError, match=message):
        solve(diagonal_problem(), **options)


@EACH_WAY
def test_five_rounded_objectives_keep_their_ties(limits):
    centres, seen = np.random.default_rng(0).uniform(-1, 1, (5, 2)), []

    def f(x):
        seen.append(np.square(x[:, None] - centres).sum(axis=2).round(1))
        return seen[-1]

    result = solve(diagonal_problem(f, vectorized=True), **limits)
    assert not brute_dominated(result.f, result.f).any()
    assert len(np.unique(result.f, axis=0)) > 10
    if "max_evals" in limits:
        everything = np.concatenate(seen)
        expected = everything[~brute_dominated(everything, everything)]
        assert sorted(result.f.tolist()) == sorted(expected.tolist())


def test_progress_is_reported_to_a_callable():
    reports = []
    result = solve(diagonal_problem(), depth=6, progress=reports.append)
    assert {report.depth for report in reports} == set(range(7))
    assert (reports[-1].boxes, reports[-1].n_evals) == (len(result.boxes), result.n_evals)
