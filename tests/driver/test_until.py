"""Ending a run by its result."""

import pytest

import parsub


def wells():
    return parsub.ParetoProblem(lambda x: (x @ x, (x - 1) @ (x - 1)), [(-3, 3)] * 2)


@pytest.mark.parametrize("limits", [{}, {"max_evals": 10**7}, {"depth": 60}])
def test_a_converged_front_is_all_but_complete(limits, store):
    result = parsub.solve(wells(), until="converged", store=store, **limits)
    assert result.status == "finished" and result.message.startswith("Converged")
    assert result.hypervolume([2, 2]) > 0.99 * 10 / 3 and result.n_evals < 100_000
    assert parsub.solve(wells(), until="converged", store=store, **limits).n_evals == result.n_evals


def test_a_least_value_converges():
    problem = parsub.MinimumProblem(lambda x: x @ x + 1, [(-3, 3)] * 2, ineq=lambda x: 1 - x[0])
    assert parsub.solve(problem, until="converged").f[0, 0] == pytest.approx(2, abs=1e-4)


def test_a_function_ends_the_run_and_another_takes_it_further(store):
    first = parsub.solve(wells(), until=lambda r: len(r.x) > 30, store=store)
    assert first.status == "finished" and len(first.x) > 30 and first.n_evals < 1000
    second = parsub.solve(wells(), until=lambda r: len(r.evaluations) > 1500, store=store)
    assert 1500 < second.n_evals < 3000


def test_what_cannot_converge_is_refused():
    with pytest.raises(parsub.InputError, match="watches one front"):
        parsub.solve(parsub.RootProblem(lambda x: x, [(-1, 1)]), until="converged")
