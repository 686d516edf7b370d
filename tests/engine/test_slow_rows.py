"""Slow functions under kernels that call them many times for each row."""

import os
import time

import numpy as np
import pytest
from truth import assert_same, diagonal_problem, two_wells

import parsub
from parsub import solve
from parsub.engine import operation
from parsub.methods import Subdivision


def holed(x):
    return np.nan if x[0] > 1.3 or x[1] < -1.5 else two_wells(x)


def slopes(x):
    return 2 * (x - 1), 2 * (x + 1)


def force_slow_rows(monkeypatch, by_point=True):
    monkeypatch.setattr(operation, "are_rows_slow", lambda _, __, most, ___: by_point and most > 1)


@pytest.mark.filterwarnings("ignore::parsub.ParsubWarning")
@pytest.mark.parametrize(
    ("problem", "method"),
    [
        (diagonal_problem(holed), "auto"),
        (diagonal_problem(holed, jac=slopes), Subdivision(points=8)),
        (diagonal_problem(jac=slopes, ineq=lambda x: 0.2 - x[0], maximize=[False, True]), "auto"),
    ],
)
def test_rows_run_point_by_point_end_in_the_same_bits(monkeypatch, problem, method):
    force_slow_rows(monkeypatch, False)
    expected = solve(problem, method, depth=2)
    force_slow_rows(monkeypatch)
    assert_same(solve(problem, method, depth=2), expected)


def test_a_stop_within_a_descent_repeats_no_evaluation(monkeypatch, store):
    calls, problem = [], diagonal_problem(holed, jac=slopes)
    method = Subdivision(points=2)

    def fickle(x):
        calls.append(x)
        if len(calls) % 3 == 0:
            raise RuntimeError("no licence is free")
        return holed(x)

    force_slow_rows(monkeypatch)
    monkeypatch.setattr("parsub.driver.same_function.SameFunction.__call__", lambda *_: None)
    with pytest.warns(parsub.ParsubWarning, match="evaluations failed"):
        goal = {"depth": 2, "max_evals": 499}  # With more, the noise would be measured first.
        expected = solve(problem, method, **goal)
        # No run gets through a whole row before it stops.
        for _ in range(expected.n_evals):
            try:
                result = solve(diagonal_problem(fickle, jac=slopes), method, **goal, store=store)
                break
            except parsub.EvaluationError:
                continue
    assert_same(result, expected)
    assert len(calls) - len(calls) // 3 == expected.n_evals > 12


def test_the_values_of_an_unfinished_descent_are_not_lent_to_another_function(store):
    calls = []

    def fickle(x):
        calls.append(x)
        return two_wells(x) if len(calls) < 3 else 1 / 0

    with pytest.raises(parsub.EvaluationError):
        solve(diagonal_problem(fickle), "subdivision", depth=2, store=store)
    with pytest.raises(parsub.InputError, match="another function"):
        solve(diagonal_problem(lambda x: two_wells(2 * x)), "subdivision", depth=2, store=store)


def test_one_slow_descent_is_shared_among_the_workers(tmp_path, clients):
    def slow(x):
        (tmp_path / f"{os.getpid()}.pid").touch()
        time.sleep(0.04)
        return two_wells(x)

    options = {"method": Subdivision(points=1, steps=8), "depth": 1}
    bounds = [(-2, 2)] * 12
    result = solve(diagonal_problem(slow, bounds), **options, client=clients[1])
    assert_same(result, solve(diagonal_problem(bounds=bounds), **options))
    assert len(list(tmp_path.glob("*.pid"))) == 3  # For two rows.
