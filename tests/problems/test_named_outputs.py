"""Outputs by name, and limits on them."""

from collections import namedtuple

import numpy as np
import pandas as pd
import pytest

import parsub
from parsub import ParetoProblem, solve

BOUNDS = {"x": (-2, 2), "y": (-2, 2)}


def outputs(p):
    x, y = p["x"], p["y"]
    return {"sum": x + y, "b": (x + 1) ** 2 + (y + 1) ** 2, "a": (x - 1) ** 2 + (y - 1) ** 2}


@pytest.mark.parametrize(
    "wrap",
    [
        dict,
        pd.Series,
        lambda d: namedtuple("Outputs", d)(**d),
        lambda d: (d["a"], np.array([d["b"]])),
    ],
)
def test_values_go_by_their_labels(wrap):
    problem = ParetoProblem(lambda p: wrap(outputs(p)), BOUNDS, named=True, objectives=["a", "b"])
    result = solve(problem, max_evals=100)
    np.testing.assert_allclose(result.f[:, 0], np.square(result.x - 1).sum(axis=1))


def test_labels_that_are_not_the_objectives_count_by_position():
    problem = ParetoProblem(lambda x: pd.Series({"p": x[0], "q": 5}), BOUNDS, objectives=["a", "b"])
    assert solve(problem, max_evals=100).f[0].tolist() == [-2, 5]


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize(
    "options", [{"max_evals": 2000}, {"depth": 10}, {"depth": 10, "method": "sampling"}]
)
def test_limits_hold_and_tables_show_every_output(vectorized, options, store):
    def f(p):
        return outputs(p) | {"side": np.where(p["x"] > 0, "right", "left")[()], "twice": 2 * p["x"]}

    limits = {"sum": (-1, 1.5), "a": (0.5, None)}
    problem = ParetoProblem(
        f, BOUNDS, named=True, objectives=["a", "b"], constraints=limits, vectorized=vectorized
    )
    solve(problem, store=store, **options)
    result = parsub.load(store)
    table = result.to_pandas()
    assert list(table) == ["x", "y", "a", "b", "sum", "side", "twice"]
    assert table["sum"].equals(table.x + table.y) and table.twice.equals(2 * table.x)
    assert ((table.side == "right") == (table.x > 0)).all() and table.a.min() >= 0.5
    assert -1 <= table["sum"].min() < -0.9 and 0.9 < table["sum"].max() <= 1.1
    assert (
        table["sum"][result.pick({"a": 1}, limits={"sum": (None, 0)}).row]
        == table["sum"][table["sum"] <= 0].max()
    )


def test_outputs_without_limits_are_the_objectives():
    result = solve(ParetoProblem(outputs, BOUNDS, named=True, constraints={"sum": (1, 1)}), depth=8)
    assert result.objectives == ["b", "a"]
    np.testing.assert_allclose(result.x, 0.5, atol=0.05)


def test_limits_apply_to_positions_and_to_derivatives():
    def f(x):
        return -x[0], x[1] ** 2, x[0] + 2 * x[1]

    options = {"objectives": ["a", "b"], "maximize": [True, False]}
    options |= {
        "constraints": {"line": (2, None)},
        "jac": lambda x: [[-1, 0], [0, 2 * x[1]], [1, 2]],
    }
    result = solve(ParetoProblem(f, BOUNDS, **options), depth=12)
    np.testing.assert_allclose(result.x @ [1, 2], 2, atol=1e-3)


def test_a_minimum_under_constraints():
    problem = parsub.MinimumProblem(lambda x: x[0] + x[1], BOUNDS, ineq=lambda x: x @ x - 1)
    result = solve(problem, max_evals=3000)
    assert result.f[0, 0] == pytest.approx(-(2**0.5), abs=1e-4) and "may miss" in result.message


def test_an_infeasible_run_names_the_limit_in_the_users_units():
    problem = ParetoProblem(outputs, BOUNDS, named=True, constraints={"sum": (7, None)})
    assert "misses sum >= 7 (4)" in solve(problem, max_evals=500).message


@pytest.mark.parametrize(
    ("f", "options", "words"),
    [
        (outputs, {"objectives": ["a", "Sum"]}, "no output 'Sum'.*Did you mean 'sum'"),
        (outputs, {"constraints": {"x": (0, 1)}}, "Limit variables in bounds"),
        (outputs, {"constraints": {"a": 3}}, r"Give \(least, most\)"),
        (outputs, {"constraints": {"a": (3, 1)}}, "no value meets"),
        (lambda p: (1, 2), {"constraints": {"f0": (0, 1)}}, "have no names"),
        (lambda p: p | {"a": 1}, {}, "'x', which is a variable's name"),
        (lambda p: {"a": 1} | {"b": 2} if p["x"] > 0 else {"a": 1}, {}, "'b'"),
        (None, {}, "only parsub.suggest"),
    ],
)
def test_mistakes_are_named(f, options, words):
    with pytest.raises(parsub.InputError, match=words):
        solve(ParetoProblem(f, BOUNDS, named=True, **options), max_evals=50)


def test_errors_give_the_point_by_name():
    bounds = {"r": parsub.Real(10, 10, log=True), "part": parsub.Choice(["BC547"])}
    with pytest.raises(parsub.EvaluationError, match=r"at r = 10.0, part = 'BC547'"):
        solve(ParetoProblem(lambda x: 1 / 0, bounds))
