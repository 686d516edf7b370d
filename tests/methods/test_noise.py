"""Problems with `noisy=True`, judged by their true values."""

import numpy as np
import pandas as pd
import pytest
import zarr

import parsub
from parsub import ParetoProblem, solve
from parsub.cli.problem_file import read_problem

SIGMA = 0.8  # A tenth of the front's extent.
METHODS = pytest.mark.parametrize(("method", "budget"), [("search", 8000), ("surrogate", 150)])


def true(x):
    return np.column_stack(
        [np.square(x - 1).sum(axis=1), np.square(x + 1).sum(axis=1), x[:, 0] - 0.5]
    )


def noisy_problem(seed=0, **options):
    random = np.random.default_rng(seed)

    def f(x):
        return true(x) + random.normal(size=(len(x), 3)) * [SIGMA, SIGMA, 0.05]

    return ParetoProblem(
        f, [(-2, 2)] * 2, **{"ineq": 1, "vectorized": True, "noisy": True} | options
    )


@METHODS
def test_estimates_are_no_lucky_draws_and_their_errors_fit(method, budget):
    results = [solve(noisy_problem(s), method, max_evals=budget, seed=s) for s in range(2)]
    x, f, errors = (
        np.vstack([getattr(r, name) for r in results]) for name in ("x", "f", "f_error")
    )
    offsets = f - true(x)[:, :2]
    assert len(x) > 20 and abs(offsets.mean()) < 0.3 * SIGMA and errors.max() < SIGMA
    assert 0.4 < np.sqrt(np.mean(np.square(offsets / errors))) < 2
    assert np.mean(true(x)[:, 2] > 0) < 0.05 and np.median(np.abs(x[:, 0] - x[:, 1])) < 0.4
    assert [result.n_evals for result in results] == [budget] * 2


def test_without_noisy_the_values_are_lucky_and_a_resume_names_it(store):
    result = solve(noisy_problem(noisy=False), max_evals=3000)
    assert np.mean(result.f - true(result.x)[:, :2]) < -SIGMA and not result.f_error.any()
    problem = ParetoProblem(lambda x: np.random.default_rng().random(2), [(0, 1)])
    solve(problem, max_evals=8, store=store)
    with pytest.warns(parsub.ParsubWarning, match="different values .* noisy=True"):
        solve(problem, max_evals=10, store=store)


def test_known_repeats_name_noisy_or_all_count():
    table = pd.DataFrame({"x0": [0.5] * 30 + [0.2, 0.9], "f0": [0.0, 2.0] * 16})
    table["f0"] += np.arange(32) * 1e-9
    table["f1"] = table["f0"]
    with pytest.warns(parsub.ParsubWarning, match="noisy=True"):
        solve(ParetoProblem(lambda x: (9, 9), [(0, 1)]), max_evals=1, reuse=table)
    result = solve(
        ParetoProblem(lambda x: (9, 9), [(0, 1)], noisy=True), max_evals=1, reuse=[table] * 2
    )
    assert len(result.evaluations) == 33


@pytest.mark.filterwarnings("ignore:The code or data:parsub.ParsubWarning")
@pytest.mark.parametrize("ordered", [True, False])
@pytest.mark.parametrize(("method", "budget"), [("search", 1500), ("auto", 20)])
def test_errors_are_stored_and_shown_and_a_run_goes_on(method, budget, ordered, store):
    options = {"store": store, "ordered": ordered}
    solve(noisy_problem(), method, max_evals=budget, **options)
    result = solve(noisy_problem(1), method, max_evals=2 * budget, **options)
    assert result.n_evals == 2 * budget and (result.f_error > 0).all()
    np.testing.assert_array_equal(zarr.open(store, mode="r")["result/f_error"], result.f_error)
    np.testing.assert_array_equal(parsub.load(store).to_pandas()["f1_error"], result.f_error[:, 1])
    with pytest.raises(parsub.InputError, match="noisy True there, False here"):
        solve(noisy_problem(noisy=False), method, max_evals=2 * budget, store=store)


@pytest.mark.parametrize("method", ["search", "surrogate"])
def test_a_few_designs_share_the_whole_budget(method):
    random = np.random.default_rng(0)

    def f(x):
        return np.array([[0, 1], [1, 0], [1.4, 1.4]][int(x[0])]) + random.normal(size=2)

    result = solve(
        ParetoProblem(f, [parsub.Choice(["a", "b", "c"])], noisy=True), method, max_evals=200
    )
    assert result.n_evals == 200 and result.x.ravel().tolist() == [0, 1]


def test_what_cannot_serve_noise_is_refused():
    with pytest.raises(parsub.InputError, match="lucky draws"):
        solve(noisy_problem(), "sampling", depth=4)
    with pytest.raises(parsub.InputError, match="epsilon or parameters under noise"):
        noisy_problem(epsilon=0.1)
    with pytest.raises(parsub.InputError, match="True or False"):
        noisy_problem(noisy=0.1)


def test_a_problem_file_can_be_noisy(tmp_path):
    text = '[variables]\na = [0, 1]\n[objectives]\nup = "max"\n[command]\nargv = ["echo", "{a}"]\n'
    (path := tmp_path / "problem.toml").write_text("noisy = true\n" + text)
    assert read_problem(path).noisy
    path.write_text(text + "noisy = true\n")
    with pytest.raises(parsub.InputError, match="top of the file"):
        read_problem(path)


def wells(bounds, seed, sigma, **options):
    random = np.random.default_rng(seed)

    def f(x):
        return true(x[None])[0, :2] + random.normal(0, sigma, 2)

    return ParetoProblem(f, bounds, noisy=True, **options)


def test_errors_fit_where_a_few_points_are_repeated():
    scores = []
    for seed in range(8):
        result = solve(wells([parsub.Choice([0, 0.5, 1])], seed, 0.5), max_evals=30, seed=seed)
        scores += [*((result.f - true(result.x)[:, :2]) / result.f_error).ravel()]
    assert 0.6 < np.sqrt(np.mean(np.square(scores))) < 1.5


def test_noise_that_grows_with_the_value_is_judged_where_the_front_is():
    random = np.random.default_rng(0)

    def exact(x):
        return np.exp(true(x)[:, :2] / 2)

    def f(x):
        return exact(x) * random.normal(1, 0.1, (len(x), 2))

    problem = ParetoProblem(f, [(-2, 2)] * 2, vectorized=True, noisy=True)
    result = solve(problem, max_evals=10**5, until=lambda result: result.n_evals > 150)
    assert np.median(np.abs(result.f / exact(result.x) - 1)) < 0.04 and len(result.x) > 20


@pytest.mark.parametrize("seed", range(3))
def test_a_search_keeps_what_little_noise_cannot_decide(seed):
    grid = solve(wells([parsub.Integer(-1, 1)] * 2, seed, 0.05), "search", max_evals=60, seed=seed)
    assert {(-1, -1), (0, 0), (1, 1)} <= set(map(tuple, grid.x.tolist()))
    assert len(solve(wells([(-2, 2)] * 2, seed, 0.01), "search", max_evals=300, seed=seed).x) > 20


@pytest.mark.parametrize("method", ["search", "surrogate"])
def test_reused_repeats_keep_their_front(method):
    first = solve(wells([(-2, 2)] * 2, 0, 0.5), "search", max_evals=400)
    again = solve(wells([(-2, 2)] * 2, 1, 0.5), method, max_evals=1, reuse=first)
    assert again.hypervolume([10, 10]) > 0.95 * first.hypervolume([10, 10])
    assert again.f_error.max() < 0.5


@pytest.mark.filterwarnings("ignore:The code or data:parsub.ParsubWarning")
def test_a_larger_budget_buys_new_points_and_takes_in_reuse(store):
    first = solve(wells([(-2, 2)] * 2, 0, 0.5), "search", max_evals=100, store=store)
    other = solve(wells([(-2, 2)] * 2, 2, 0.5), "search", max_evals=20, seed=1)
    for budget, reuse in (200, None), (300, other):
        before = len(np.unique(parsub.load(store).evaluations.x, axis=0))
        options = {"max_evals": budget, "store": store, "reuse": reuse}
        result = solve(wells([(-2, 2)] * 2, 1, 0.5), "search", **options)
        assert len(np.unique(result.evaluations.x, axis=0)) > before + 25 and len(first.x)


@pytest.mark.parametrize("method", ["search", "surrogate"])
def test_one_value_has_an_unknown_error_and_a_fixed_point_that_of_its_mean(method):
    assert np.isinf(solve(wells([(-2, 2)], 0, 0.5), method, max_evals=1).f_error).all()
    errors = solve(wells([(1, 1)], 0, 0.5), method, max_evals=100).f_error
    np.testing.assert_allclose(errors, 0.05, 0.3)


@pytest.mark.parametrize("stages", [["search", "surrogate"], ["surrogate", "search"]])
def test_a_stage_without_a_budget_keeps_the_estimates(stages):
    result = solve(wells([(-2, 2)] * 2, 0, 0.5), stages, max_evals=30, start=[[0, 0]])
    assert len(result.x) and np.isfinite(result.f_error).all()


def test_a_noisy_equality_is_refused_early():
    with pytest.raises(parsub.InputError, match="An equality has other values"):
        solve(noisy_problem(ineq=0, eq=1), max_evals=10**6)


@pytest.mark.filterwarnings("ignore:.*evaluations failed:parsub.ParsubWarning")
def test_a_noisy_search_shuns_the_region_where_points_fail():
    random = np.random.default_rng(0)

    def f(x):
        y = random.normal(true(x)[:, :2], 0.5)
        return np.where(x[:, :1] < x[:, 1:2] + 0.3, np.nan, y)

    problem = ParetoProblem(f, [(-2, 2)] * 3, vectorized=True, noisy=True)
    failed = [solve(problem, "search", max_evals=6000, seed=seed).n_failed for seed in range(3)]
    assert np.mean(failed) < 0.07 * 6000
