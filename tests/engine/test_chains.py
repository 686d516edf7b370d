"""Hill climbers whose calls are slow, on the point loop."""

import itertools

import numpy as np
import pytest
from truth import assert_same, diagonal_problem, two_wells

import parsub
from parsub import solve
from parsub.engine.chains import Chains

pytestmark = pytest.mark.filterwarnings("ignore::parsub.ParsubWarning")


def holed(x):
    return np.nan if np.hypot(*(x - 0.3)) < 0.4 else two_wells(x)


def bent(x):
    return x[0] ** 2 - 1 + x[1] / 4, x[1] - x[0] / 2


def rooted(g):
    return parsub.RootProblem(g, [(-2, 2)] * 2)


@pytest.fixture
def slow_calls(monkeypatch):
    """Call it, and all calls count as slow. It returns a list that gets each result observed."""

    def declare():
        seen, observe = [], Chains.observe
        monkeypatch.setattr("parsub.engine.engine.are_calls_slow", lambda *_: True)
        monkeypatch.setattr("parsub.engine.pending.Pending._is_slow", True)
        monkeypatch.setattr(
            Chains, "observe", lambda own, rows: seen.extend(rows["y"]) or observe(own, rows)
        )
        return seen

    return declare


RUNS = [(diagonal_problem, holed, "sidestep"), (rooted, bent, "hcr"), (rooted, bent, "hcls")]


@pytest.mark.parametrize(("make", "f", "method"), RUNS)
@pytest.mark.parametrize("ordered", [True, False])
def test_climbers_give_the_same_bits_point_by_point(slow_calls, clients, make, f, method, ordered):
    expected = solve(make(f), method, max_evals=500)
    seen = slow_calls()
    result = solve(make(f), method, max_evals=500, ordered=ordered, client=clients[0])
    assert_same(result, expected)
    assert len(seen) >= result.n_evals - 8 and len(result.evaluations) == result.n_evals


@pytest.mark.parametrize(("make", "f", "method"), RUNS)
def test_a_stop_within_a_step_repeats_no_call(slow_calls, monkeypatch, store, make, f, method):
    expected, calls = solve(make(f), method, max_evals=500), itertools.count()

    def stopping(x):
        return 1 / 0 if next(calls) in (50, 90) else f(x)

    slow_calls()
    for _ in range(2):
        with pytest.raises(parsub.EvaluationError):
            solve(make(stopping), method, max_evals=500, store=store)
    assert parsub.load(store).n_evals > 80
    monkeypatch.undo()  # The step goes on as it began.
    result = solve(make(stopping), method, max_evals=500, store=store)
    assert_same(result, expected)
    assert next(calls) <= expected.n_evals + 10  # The two that raised, and the resumes' checks.


def test_a_lowered_budget_holds_within_a_step(slow_calls, store):
    calls = itertools.count()
    problem = diagonal_problem(lambda x: 1 / 0 if next(calls) == 50 else two_wells(x))
    slow_calls()
    with pytest.raises(parsub.EvaluationError):
        solve(problem, "sidestep", max_evals=500, store=store)
    assert solve(problem, "sidestep", max_evals=60, store=store).n_evals == 60
