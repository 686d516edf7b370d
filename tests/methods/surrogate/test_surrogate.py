"""The method `surrogate`, and when "auto" picks it."""

import itertools

import numpy as np
import pytest
from truth import assert_same, diagonal_problem, two_wells

import parsub
from parsub import Choice, Integer, MinimumProblem, ParetoProblem, Real, solve
from parsub.methods import Surrogate, auto

pytestmark = pytest.mark.filterwarnings("ignore:.*evaluations failed:parsub.ParsubWarning")
WHOLE = 64 * 5 / 6  # The hypervolume of the diagonal problem's front, up to (8, 8).


def missing(result):
    return 1 - result.hypervolume([8, 8]) / WHOLE


def bowl(x):
    return np.square(x - 0.3).sum()


PROGRAM = parsub.Command(["echo", "{x0}", "{x1}"])
CHOICES = [
    (diagonal_problem(), 100, "surrogate"),
    (diagonal_problem(), 1000, "surrogate_first"),
    (diagonal_problem(), 2000, "search"),
    (diagonal_problem(), None, "search"),
    (diagonal_problem(eq=sum), 100, "search"),
    (diagonal_problem(bounds=[(0, 1)] * 31), 100, "search"),
    (diagonal_problem(expensive=True), None, "surrogate"),
    (diagonal_problem(expensive=True, integers=[0]), 5000, "surrogate"),
    (diagonal_problem(expensive=True, eq=sum), 100, "trust_front"),
    (diagonal_problem([sum, bowl], expensive=[0]), 100, "trust_front"),
    (diagonal_problem(PROGRAM), 5000, "surrogate"),
    (diagonal_problem(noisy=True), 20_000, "surrogate"),
    (diagonal_problem(noisy=True, eq=sum), 20_000, "search"),
    (MinimumProblem(bowl, [(0, 1)]), 100, "surrogate"),
    (MinimumProblem(bowl, [(0, 1)]), 1000, "multistart"),
]


@pytest.mark.parametrize(("problem", "budget", "name"), CHOICES)
def test_auto_goes_by_the_problem_and_the_budget(problem, budget, name):
    assert auto.choose(problem, auto.Asked(True, budget)) == name


def test_a_slow_function_that_gets_no_models_is_told_of_them(monkeypatch, recwarn):
    solve(diagonal_problem(), max_evals=1001)
    monkeypatch.setattr(auto, "_SLOW_CALL", 0.0)
    solve(diagonal_problem(), "search", max_evals=1001)
    assert not recwarn
    solve(diagonal_problem(), max_evals=1001)
    assert ['method="surrogate"' in str(warning.message) for warning in recwarn] == [True]


def test_a_depth_still_gets_a_covering():
    for problem in diagonal_problem(), diagonal_problem(PROGRAM):
        assert auto.choose(problem, auto.Asked(False, 100)) == "covering"


@pytest.mark.parametrize("batch", [1, None, 16])
def test_sixty_evaluations_come_near_the_best_that_so_many_points_can(batch):
    result = solve(diagonal_problem(), Surrogate(batch=batch), max_evals=60)
    assert result.n_evals == 60 == len(np.unique(result.evaluations.x, axis=0))
    assert missing(result) < 0.012 and "The method was surrogate." in result.message
    np.testing.assert_array_equal(result.f, [two_wells(x) for x in result.x])


@pytest.mark.parametrize(("size", "width"), [(1e-12, 1e9), (1e200, 1e-9)])
def test_units_do_not_matter(size, width):
    def f(x):
        return size * np.array(two_wells(x / width))

    result = solve(ParetoProblem(f, [(-2 * width, 2 * width)] * 2), max_evals=40)
    assert np.median(np.abs(np.diff(result.x / width))) < 0.02 and len(result.x) > 22


def test_a_thin_feasible_region_is_found_and_its_edge_followed():
    def f(x):
        return *x[:2], np.square(x - 0.7).sum() - 0.04

    result = solve(ParetoProblem(f, [(0, 1)] * 4, ineq=1), max_evals=60)
    radii = np.linalg.norm(result.f - 0.7, axis=1)
    assert len(radii) > 20 and np.median(radii) > 0.198 and radii.max() <= 0.2


def test_mixed_variables_reach_the_front_of_a_full_search():
    def f(p):
        extra = {"tin": 0.6, "lead": 0, "zinc": 0.3}[p["metal"]] + (p["turns"] - 7) ** 2 / 40
        extra += np.log(p["c"] / 4.7) ** 2
        return np.log10(p["r"]) + extra, (5 - np.log10(p["r"])) ** 2 + extra

    bounds = {"r": Real(1, 1e5, log=True), "turns": Integer(1, 20)}
    bounds |= {"metal": Choice(["tin", "lead", "zinc"]), "c": Choice([1, 2.2, 4.7, 10, 22])}
    table = solve(ParetoProblem(f, bounds, named=True), max_evals=70).to_pandas()
    assert len(table.query("metal == 'lead' and turns == 7 and c == 4.7")) > 25


def test_a_small_discrete_domain_is_exhausted_without_a_repeat():
    problem = ParetoProblem(two_wells, [Integer(-2, 2)] * 2)
    result = solve(problem, max_evals=100)
    assert result.n_evals == 25 and len(result.x) == 7


@pytest.mark.parametrize("k", [3, 6])
def test_many_objectives_find_the_hull_of_their_minima(k):
    corners = np.column_stack([np.cos(t := np.arange(k) * 2 * np.pi / k), np.sin(t), 0 * t])
    problem = ParetoProblem(lambda x: np.square(x - corners).sum(axis=1), [(-3, 3)] * 3)
    x = solve(problem, max_evals=50).x
    assert np.count_nonzero((np.abs(x[:, 2]) < 0.1) & (np.hypot(*x.T[:2]) < 1.1)) > 22


def test_thirty_variables_beat_the_search_by_far():
    def f(x):
        return x[0], 1 - x[0] ** 2 + np.square(x[1:] - 0.3).sum()

    models, search = (
        solve(ParetoProblem(f, [(0, 1)] * 30), method, max_evals=110).f
        for method in ("surrogate", "search")
    )
    lags = [np.min(f[:, 1] - 1 + f[:, 0] ** 2) for f in (models, search)]
    assert lags[0] < lags[1] / 3


def test_it_learns_where_points_fail_and_follows_that_edge():
    result = solve(
        diagonal_problem(lambda x: two_wells(x) if x[0] - x[1] > 0.5 else np.nan), max_evals=80
    )
    assert result.n_failed < 32 and len(result.x) > 25
    assert np.median(result.x[:, 0] - result.x[:, 1]) < 0.75


def test_a_simulation_that_always_fails_is_an_error_long_before_the_budget_ends():
    calls = []
    problem = diagonal_problem(lambda x: calls.append(x) or np.nan, expensive=True)
    with pytest.raises(parsub.EvaluationError, match="no usable values"):
        solve(problem, max_evals=500)
    assert len(calls) < 60


def test_formulas_are_used_exactly():
    def outside(x):
        return 0.5 - np.hypot(*x)

    def simulate(x):
        assert outside(x) <= 0
        return two_wells(x)[0]

    def wild(x):
        return two_wells(x)[1] + 3 * (np.sin(200 * x[0]) > 0)

    problem = ParetoProblem([simulate, wild], [(-2, 2)] * 2, ineq=outside, expensive=[0])
    result = solve(problem, "surrogate", max_evals=40)
    assert len(result.x) > 22 and np.mean(np.sin(200 * result.evaluations.x[10:, 0]) > 0) < 0.15


def test_reuse_and_starts_teach_it():
    first = solve(diagonal_problem(), "sampling", max_evals=64, depth=1)
    starts = [[1.0, 1.0], [-1.0, -1.0]]
    result = solve(diagonal_problem(), max_evals=12, reuse=first, start=starts)
    new = result.evaluations.x[-12:]
    assert new[:2].tolist() == starts or new[:2].tolist() == starts[::-1]
    assert np.median(np.abs(new[:, 0] - new[:, 1])) < 0.02


def test_very_many_known_points_stay_in_the_result():
    first = solve(diagonal_problem(), max_evals=6000)
    result = solve(diagonal_problem(), max_evals=4, reuse=first)
    assert result.n_evals == 4 and result.hypervolume([8, 8]) > first.hypervolume([8, 8])


def test_the_search_goes_on_from_all_that_the_models_found(store):
    problem, method = diagonal_problem(ineq=lambda x: x[0] - 0.8), Surrogate(modelled=30)
    before = solve(problem, method, max_evals=30, store=store)
    after = solve(problem, method, max_evals=600, store=store)
    assert after.n_evals == 600 == len(np.unique(after.evaluations.x, axis=0))
    assert before.igd_plus(after) > 0 == after.igd_plus(before) and len(after.x) > 200
    assert "surrogate, and after 30 evaluations search" in after.message


def test_it_follows_another_stage_and_repeats_none_of_its_solutions():
    problem = diagonal_problem(ineq=lambda x: x[0] - 0.8)
    first = solve(problem, parsub.methods.Sampling(depth=1))
    stages = [parsub.methods.Sampling(depth=1), "surrogate"]
    result = solve(
        problem, stages, max_evals=20_000, until=lambda r: r.n_evals > first.n_evals + 20
    )
    assert result.igd_plus(first) == 0 and result.history[-1]["method"] == "surrogate"


def test_a_minimum_is_found_closely_and_not_called_certain():
    def branin(x):
        valley = x[1] - 5.1 / (4 * np.pi**2) * x[0] ** 2 + 5 / np.pi * x[0] - 6
        return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(x[0]) + 10

    result = solve(MinimumProblem(branin, [(-5, 10), (0, 15)]), max_evals=60)
    assert result.f[0, 0] - 5 / (4 * np.pi) < 1e-3 and "may have missed" in result.message


def test_suggestions_by_hand_reach_the_front():
    import pandas as pd

    problem, known = ParetoProblem(None, {"a": (-2, 2), "b": (-2, 2)}, objectives=["p", "q"]), []
    for _ in range(5):
        table = pd.DataFrame(known, columns=[*"abpq"]) if known else None
        x = parsub.suggest(problem, 6, reuse=table)
        known += [[*point, *two_wells(point)] for point in x]
    assert np.median(np.abs(x[:, 0] - x[:, 1])) < 0.05 and np.diff(np.sort(x[:, 0])).min() > 0.02


@pytest.mark.parametrize("value", [0.0, 3.0])
def test_a_constant_function_spends_its_budget_on_distinct_points(value):
    assert len(solve(diagonal_problem(lambda x: (value, value)), max_evals=20).x) == 20


def test_a_stop_at_any_call_changes_nothing(store):
    calls = itertools.count()
    problem = diagonal_problem(
        lambda x: two_wells(x) if next(calls) != 17 else 1 / 0, expensive=True
    )
    with pytest.raises(parsub.EvaluationError):
        solve(problem, max_evals=30, store=store)
    with pytest.warns(parsub.ParsubWarning, match="has changed"):
        resumed = solve(diagonal_problem(expensive=True), max_evals=30, store=store)
    assert_same(resumed, solve(diagonal_problem(expensive=True), max_evals=30))


@pytest.mark.parametrize(
    ("options", "told"), [({"eq": sum}, "equalities"), ({"bounds": [(0, 1)] * 31}, "limit is 30")]
)
def test_what_it_cannot_do_is_refused(options, told):
    with pytest.raises(parsub.InputError, match=told):
        solve(diagonal_problem(**options), "surrogate")


def test_no_simulation_is_made_where_a_formula_fails_or_forbids_it():
    def formula(x):
        return two_wells(x)[1] if x[0] < 0 else np.nan

    functions = [lambda x: two_wells(x)[0], formula]
    problem = diagonal_problem(functions, expensive=[0], ineq=lambda x: x[1] + 0.2)
    result = solve(problem, Surrogate(modelled=10), max_evals=30)
    assert not result.n_failed and result.evaluations.x[:, 1].max() <= -0.2
    assert not solve(diagonal_problem(functions, expensive=[0]), "surrogate", max_evals=20).n_failed


@pytest.mark.parametrize("seed", range(2))
def test_it_searches_near_the_one_start_that_works(seed):
    def f(x):
        return two_wells(x) if np.abs(x).max() < 0.3 else np.nan

    problem = ParetoProblem(f, [(-2, 2)] * 4, expensive=True)
    assert len(solve(problem, max_evals=60, start=[[0] * 4], seed=seed).x) > 8
