"""`auto` under a budget, and the evolutionary methods."""

import moocore
import numpy as np
import pytest
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from truth import DIAGONAL, assert_same, brute_dominated, diagonal_problem, exact_points, two_wells

import parsub
from parsub import ParetoProblem, methods, solve
from parsub.numerics.fronts.contribution import contribution, workspace

G1 = parsub.examples.get("G1")


def recording(problem_of=diagonal_problem, f=two_wells, **options):
    batches = []

    def recorded(x):
        batches.append(x.copy())
        return f(x)

    return problem_of(recorded, vectorized=True, **options), batches


def as_set(points):
    return set(map(tuple, points.tolist()))


@pytest.mark.parametrize("budget", [1, 2, 33, 500, 3001])
@pytest.mark.parametrize("integers", [None, [1]])
def test_the_budget_goes_to_distinct_points_and_all_the_best_are_kept(budget, integers):
    problem, batches = recording(integers=integers)
    result, x = solve(problem, "search", max_evals=budget), np.concatenate(batches)
    assert result.n_evals == len(x) == len(as_set(x)) == budget
    f = np.column_stack(two_wells(x))
    assert as_set(result.x) == as_set(x[~brute_dominated(f, f)])
    assert np.array_equal(result.f, np.column_stack(two_wells(result.x)))
    assert result.boxes.contains(result.x).all() and len(result.boxes) <= len(result.x)


def test_a_larger_budget_goes_on_without_repeating_a_point(store):
    problem, batches = recording()
    first = solve(problem, max_evals=1100, store=store, start=[[0, 0], [2, 2]])
    second, x = solve(problem, max_evals=4000, store=store), np.concatenate(batches)
    assert second.n_evals == len(as_set(x)) == 4000 >= len(x) - 3  # Three check the function.
    assert not brute_dominated(second.f, first.f).any()
    assert second.hypervolume([9, 9]) > first.hypervolume([9, 9])
    with pytest.raises(parsub.InputError, match=r"budget there.*reuse="):
        solve(problem, depth=8, store=store)


def test_a_time_limit_alone_keeps_the_search_going():
    class Enough(Exception):
        pass

    def watch(progress):
        if progress.n_evals > 25_000:
            raise Enough

    with pytest.raises(Enough):
        solve(diagonal_problem(vectorized=True), max_time=600, progress=watch)
    assert solve(diagonal_problem(vectorized=True)).n_evals == 20_000


def test_the_scales_of_objectives_do_not_matter():
    def run(first, second):
        problem = diagonal_problem(
            lambda x: (first * two_wells(x)[0], second * two_wells(x)[1]), vectorized=True
        )
        return solve(problem, max_evals=2000)

    plain = run(1, 1)
    assert np.array_equal(run(2.0**-70, 2.0**90).x, plain.x)
    for scales in (1e-200, 1e200), (3e7, 1e-9):
        scaled = run(*scales).f / scales
        assert moocore.hypervolume(scaled, ref=[9, 9]) > 0.9995 * plain.hypervolume([9, 9])


@pytest.mark.parametrize("name", ["zdt1", "zdt4", "dtlz2", "tnk", "osy"])
def test_it_misses_less_than_half_of_what_nsga2_misses(name):
    peer, budget, seen = get_problem(name), 10_000, []
    minimize(peer, NSGA2(), ("n_eval", budget), seed=0, callback=lambda a: seen.append(a.off))
    theirs = np.concatenate([batch.get("F")[batch.get("feas")] for batch in seen])
    problem = ParetoProblem.from_pymoo(peer)
    ours, best = (
        solve(problem, "search", max_evals=budget).f,
        solve(problem, max_evals=40_000, seed=1).f,
    )
    corner = best.max(axis=0) + 0.1 * np.ptp(best, axis=0)
    volumes = [
        moocore.hypervolume(f, ref=corner) for f in (np.vstack([best, ours, theirs]), ours, theirs)
    ]
    assert volumes[0] - volumes[1] < 0.5 * (volumes[0] - volumes[2])


def test_a_model_makes_a_small_budget_go_further(monkeypatch):
    def f(x):
        return (x**2).sum(axis=1), ((x - 1) ** 2).sum(axis=1), 1e9 * (x[:, 0] - 3) ** 3

    problem = parsub.ParetoProblem(f, [(-4, 4)] * 5, ineq=1, vectorized=True)

    def missing():
        volumes = [
            solve(problem, "search", max_evals=250, seed=s).hypervolume([5, 5]) for s in range(3)
        ]
        return 25 * 5 / 6 - np.mean(volumes)

    screened = missing()
    monkeypatch.setattr("parsub.methods.search.screening._SMALL_BUDGET", 0)
    assert 0 < screened < missing() / 2


def test_jac_pays_in_many_variables():
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(50, 50)))[0]
    centres = 2 * turn[:2]

    def missing(**options):
        def f(x):
            return np.square(x[:, None] - centres).sum(axis=2)

        result = solve(ParetoProblem(f, [(-3, 3)] * 50, vectorized=True, **options), max_evals=1100)
        return 1 - result.hypervolume([8, 8]) / (64 * 5 / 6), result.n_jac_evals

    guided, calls = missing(jac=lambda x: 2 * (x[:, None] - centres))
    assert calls > 0 and guided < min(0.02, missing()[0] / 5)


def test_a_small_integer_domain_is_exhausted():
    problem, batches = recording(bounds=[(-9, 9), (-20, 20)], integers=[0, 1])
    result = solve(problem, max_evals=5000)
    assert result.n_evals == len(as_set(np.concatenate(batches))) == 19 * 41
    assert as_set(result.x) == {(a, b) for a in (-1, 0, 1) for b in (-1, 0, 1) if abs(a - b) < 2}


def test_a_front_of_few_values_does_not_shrink_the_steps():
    problem = diagonal_problem(lambda x: np.column_stack(two_wells(x)).round(), vectorized=True)
    assert len(solve(problem, max_evals=40_000).history) < 40


def test_batches_fill_many_workers():
    problem, batches = recording()
    solve(problem, methods.Search(batch=100), max_evals=6000)
    assert np.median([len(batch) for batch in batches]) >= 100


@pytest.mark.filterwarnings("ignore::parsub.ParsubWarning")
def test_a_small_region_with_values_is_found_and_searched():
    def f(x):
        return np.where(
            np.abs(x - 0.5).max(axis=1, keepdims=True) < 0.2, np.column_stack(two_wells(x)), np.nan
        )

    problem, batches = recording(f=f)
    result = solve(problem, max_evals=3000)
    assert len(as_set(np.concatenate(batches))) == 3000
    assert np.allclose([result.x.min(), result.x.max()], [0.3, 0.7], atol=0.01)


@pytest.mark.parametrize("k", [1, 2, 3, 8])
def test_any_number_of_objectives(k):
    centres = np.random.default_rng(k).uniform(-1, 1, (k, 2))
    problem = diagonal_problem(lambda x: np.square(x[:, None] - centres).sum(2), vectorized=True)
    result = solve(problem, max_evals=2000)
    assert result.f.min(axis=0).max() < 0.01
    assert len(solve(diagonal_problem(lambda x: np.ones(k)), "search", max_evals=300).x) == 300


@pytest.mark.parametrize("k", [2, 3, 4])
def test_contributions_agree_with_moocore(k):
    points = np.random.default_rng(k).dirichlet([1] * k, 60).round(2)
    points = points[moocore.is_nondominated(points)]
    f, corner = np.ascontiguousarray(points.T), np.full(k, 1.1)
    everyone, space = np.ones(len(points), bool), workspace(len(points), k)
    ours = [contribution(row, f, everyone, corner, space) for row in range(len(points))]
    exact = moocore.hv_contributions(points, ref=corner)
    if k <= 3:
        np.testing.assert_allclose(ours, exact, atol=1e-12)
    assert np.median(np.abs(np.log(ours / exact))) < 0.3


@pytest.mark.parametrize(
    ("method", "options", "share"),
    [
        ("evolutionary", {}, 0.95),
        (["evolutionary", "static_recover"], {}, 0.995),
        ("static_recover", {"start": [[1, 1]]}, 0.99),
        ("dynamic_recover", {"start": [[4, -4]]}, 0.9),
        ("archive_recover", {}, 0.99),
        (methods.ArchiveRecover(explore=0), {"start": [[1, 1]], "max_evals": 40_000}, 0.99),
        (["search", "dynamic_recover"], {"max_evals": 2000}, 0.9),
    ],
)
def test_evolutionary_methods_cover_the_exact_set(method, options, share):
    result = solve(G1, method, depth=14, **options)
    assert result.boxes.contains(exact_points("G1", 3000)).mean() > share
    assert len(result.boxes) < 250 and result.boxes.contains(result.x).all()
    assert result.n_evals <= options.get("max_evals", 100_000)
    assert np.array_equal(result.f, G1.f(result.x))
    assert not brute_dominated(result.f, result.f).any()


def test_only_dynamic_recovering_leaves_a_bad_start_behind():
    static, dynamic = (
        solve(diagonal_problem(vectorized=True), method, depth=10, start=[[2, -2]])
        for method in ("static_recover", "dynamic_recover")
    )
    assert static.boxes.contains([2, -2]) and not dynamic.boxes.contains([2, -2])
    assert dynamic.boxes.contains(DIAGONAL).mean() > 0.9


def test_the_global_generator_finds_a_part_that_recovering_cannot_reach():
    def f(x):
        floor = np.minimum(np.abs(x[:, 1] + 1.5) + 0.5, 4 * np.abs(x[:, 1] - 1.5))
        return x[:, 0] + floor, floor - x[:, 0]

    problem, options = diagonal_problem(f, vectorized=True), {"start": [[0, -1.5]], "depth": 12}
    assert solve(problem, methods.ArchiveRecover(explore=0), **options).x[:, 1].max() < 0
    assert np.median(solve(problem, "archive_recover", **options).x[:, 1]) > 1.4


def test_indicators_match_closed_forms_in_the_users_signs():
    problem = ParetoProblem(lambda x: (x[0], x[0]), [(0, 2)], integers=[0], maximize=[False, True])
    result = solve(problem, max_evals=10)
    assert result.hypervolume([3, -1]) == 6 and result.hypervolume([-1, 9]) == 0
    assert result.igd_plus([[0, 1], [2, 2]]) == 0.5 and result.igd_plus(result) == 0
    assert result.hausdorff([[0, 0]]) == pytest.approx(2**0.5)
    assert result.hausdorff([[0, 0]], p=2) == pytest.approx((10 / 3) ** 0.5)
    with pytest.raises(parsub.InputError, match=r"reference is .* for each of f0, f1"):
        result.hypervolume([1, 2, 3])


def test_pymoo_problems_keep_their_values():
    peer = get_problem("bnh")
    result = solve(ParetoProblem.from_pymoo(peer), max_evals=1200)
    f, g = peer.evaluate(result.x)
    assert np.array_equal(result.f, f) and g.max() <= 0
    assert_same(solve(ParetoProblem.from_pymoo(peer), "search", max_evals=1200), result)
    with pytest.raises(parsub.InputError, match="no pymoo problem"):
        ParetoProblem.from_pymoo(two_wells)
