import tracemalloc
from functools import cache

import numpy as np
import pytest
import smooth_truth as exact
from truth import DIAGONAL, assert_same, brute_dominated, diagonal_problem, two_wells

import parsub
from parsub.examples import get, smooth
from parsub.methods import Continuation, Sampling, auto, catalogue

KNEE = 0.1648777


@cache
def solved(name, depth):
    return parsub.solve(get(name), Continuation(starts=128 if name == "G4" else 16), depth=depth)


def wells_jac(x):
    return 2 * np.stack([x - 1, x + 1], axis=1)


def wells(n, **options):
    return diagonal_problem(bounds=[(-2, 2)] * n, jac=wells_jac, vectorized=True, **options)


@pytest.mark.parametrize(("name", "n", "k", "depth"), [("S1", 3, 3, 18), ("S2", 10, 4, 30)])
def test_bowls_are_covered_by_optimal_points(name, n, k, depth):
    problem, result = get(name), solved(name, depth)
    assert result.boxes.contains(exact.bowl_points(n, k, 10_000)).mean() >= 0.999
    assert exact.worst_residual(problem, result.x, k) < 1e-8
    assert np.array_equal(result.f, problem.f(result.x))
    assert not brute_dominated(result.f, result.f).any()
    assert result.boxes.contains(result.x).all()


def test_a_hundred_variables():
    problem = get("S1-100")
    results = [parsub.solve(problem, Continuation(starts=4), depth=300, seed=s) for s in range(3)]
    covered = [r.boxes.contains(exact.bowl_points(100, 3, 2000)).mean() for r in results]
    assert np.median(covered) >= 0.999 and min(covered) >= 0.995
    assert max(exact.worst_residual(problem, r.x, 3) for r in results) < 1e-8


def test_many_variables_need_no_square_matrix():
    n = 2000
    parsub.solve(smooth.s1(200, 2), Continuation(starts=1), depth=200)  # Imports and compiles.
    problem = smooth.s1(n, 2)
    tracemalloc.start()
    result = parsub.solve(problem, Continuation(starts=2), depth=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * n * n / 2
    assert len(result.x) == 2 and exact.worst_residual(problem, result.x, 2) < 1e-8


def test_coupled_variables():
    n, rng = 30, np.random.default_rng(0)
    turns = np.linalg.qr(rng.normal(size=(2, n, n)))[0]
    matrices = turns * np.geomspace(1, 100, n) @ turns.swapaxes(1, 2)
    centres = rng.uniform(-0.5, 0.5, (2, n))

    def jac(x):
        return np.einsum("pin,inm->pim", x[:, None] - centres, matrices)

    def f(x):
        return (jac(x) * (x[:, None] - centres)).sum(axis=2) / 2

    problem = parsub.ParetoProblem(f, [(-2, 2.3)] * n, jac=jac, vectorized=True)
    result = parsub.solve(problem, Continuation(starts=2), depth=2 * n)
    weighted = np.linspace([0, 1], [1, 0], 500)[:, :, None, None] * matrices
    minima = np.linalg.solve(weighted.sum(axis=1), (weighted @ centres[:, :, None]).sum(axis=1))
    assert result.boxes.contains(minima[:, :, 0]).mean() > 0.99
    assert exact.worst_residual(problem, result.x, 2) < 1e-7


def test_s4_lies_on_its_torus_and_nothing_there_is_better():
    problem, result = get("S4"), solved("S4", 18)
    assert np.abs(problem.f(result.x)[:, 3]).max() < 1e-8
    assert exact.worst_residual(problem, result.x, 3) < 1e-8
    assert result.boxes.contains(exact.torus_minima(problem.f, 1000)).mean() >= 0.999
    rivals = problem.f(exact.torus_points(1000))[:, :3]
    assert not brute_dominated(result.f - 0.02, rivals).any()


def test_dominated_keeps_the_other_stationary_points():
    problem = get("S4")
    result = parsub.solve(problem, Continuation(starts=32, dominated=True), depth=12)
    maxima = exact.torus_minima(lambda x: -problem.f(x), 300)
    assert result.boxes.contains(maxima).mean() > 0.98
    assert not solved("S4", 18).boxes.contains(maxima).any()
    assert exact.worst_residual(problem, result.x, 3) < 1e-8


def test_g4_has_its_four_components_on_the_faces():
    boxes = solved("G4", 24).boxes
    assert boxes.components().max() == 3
    assert boxes.contains(np.linspace((0, 0, 0), (0, 0, 21.9), 300)).all()
    assert boxes.contains([40, 40, 40])


@pytest.mark.parametrize("n", [2, 150])
def test_one_start_leads_onto_an_inequality_and_off_it(n):
    """The set is the diagonal, but for the part that a ball around the middle pushes aside."""
    centre = np.r_[0.2, -0.2, np.zeros(n - 2)]

    def f(x):
        return *two_wells(x), 0.25 - np.square(x - centre).sum(axis=1)

    def jac(x):
        return np.concatenate([wells_jac(x), -2 * (x - centre)[:, None]], axis=1)

    problem = parsub.ParetoProblem(f, [(-2, 2)] * n, jac=jac, ineq=1, vectorized=True)
    result = parsub.solve(problem, "continuation", depth=5 * n, start=[np.full(n, -0.8)])
    points = np.linspace(-1, 1, 400)[:, None] * np.ones(n)
    along = points[:, :1] * np.sqrt(n)
    points -= (
        centre
        / np.sqrt(0.08)
        * np.maximum(np.sqrt(np.maximum(0.25 - along**2, 0)) - np.sqrt(0.08), 0)
    )
    assert result.boxes.contains(points).mean() >= 0.995
    assert (f(result.x)[2] <= 0).all()


def test_one_start_leads_around_a_corner_of_the_bounds():
    problem = parsub.ParetoProblem(
        lambda x: (x[:, 0] + x[:, 1], -2 * x[:, 0] - 3 * x[:, 1]), [(0, 1)] * 2, vectorized=True
    )
    boxes = parsub.solve(problem, "continuation", depth=12, start=[[0, 0.2]]).boxes
    assert boxes.contains(np.linspace((0, 0), (0, 1), 200)).all()
    assert boxes.contains(np.linspace((0, 1), (1, 1), 200)).all()
    assert len(boxes) < 135


def test_a_set_along_faces_of_boxes_is_covered_once():
    def f(x):
        rest = np.square(x[:, 1:] + x[:, 1:] * x[:, :1] / 3).sum(axis=1)
        return np.square(x[:, 0] - 0.7) + rest, np.square(x[:, 0] + 0.7) + rest

    problem = parsub.ParetoProblem(f, [(-1, 1)] * 12, vectorized=True)
    boxes = parsub.solve(problem, Continuation(starts=8), depth=48).boxes
    assert len(boxes) == 12
    assert boxes.contains(np.linspace(-0.7, 0.7, 99)[:, None] * np.eye(12)[0]).all()


@pytest.mark.parametrize("method", ["continuation", "sampling"])
def test_fixed_variables_stay_fixed_even_if_they_are_integers(method):
    bounds = [(-2, 2), (0.5, 0.5), (3, 3), (-2, 2)]
    result = parsub.solve(
        diagonal_problem(bounds=bounds, integers=[2], vectorized=True), method, depth=8
    )
    assert (result.x[:, 1:3] == (0.5, 3)).all() and not result.n_failed
    assert result.boxes.contains([0.1, 0.5, 3, 0.1])


def test_units_and_signs_do_not_matter():
    def f(x):
        first, second = two_wells(x / [1e-4, 1e3])
        return 1e9 * first, -1e-7 * second

    bounds = [(-2e-4, 2e-4), (-2e3, 2e3)]
    problem = parsub.ParetoProblem(f, bounds, maximize=[False, True], vectorized=True)
    result = parsub.solve(problem, "continuation", depth=12)
    assert result.boxes.contains(DIAGONAL * [1e-4, 1e3]).all()
    assert np.ptp(result.x / [1e-4, 1e3], axis=1).max() < 1e-7


def test_failures_a_budget_and_the_bounds_are_respected():
    seen = []

    def f(x):
        seen.append(x)
        return np.where(x[:, :1] > 0.5, np.nan, np.column_stack(two_wells(x)))

    problem = parsub.ParetoProblem(f, [(-0.5, 2), (-2, 2)], vectorized=True)
    with pytest.warns(parsub.ParsubWarning, match="failed"):
        result = parsub.solve(problem, "continuation", max_evals=20_000)
    x = np.concatenate(seen)
    assert result.n_evals == len(x) <= 20_000 and "budget" in result.message
    assert (x >= (-0.5, -2)).all() and (x <= 2).all()
    assert result.boxes.depth >= 8
    assert result.boxes.contains(np.maximum(DIAGONAL[:740], (-0.5, -2))).all()


def test_an_infeasible_problem_and_a_kinked_one_say_so():
    problem = diagonal_problem(ineq=lambda x: 1 + x[:, 0] ** 2, vectorized=True)
    result = parsub.solve(problem, Continuation(starts=8), depth=6)
    assert result.status == "infeasible" and result.violation.max() < 1.1
    problem = parsub.ParetoProblem(
        lambda x: np.abs(x - 0.3),
        [(-1, 1)],
        jac=lambda x: np.where(x > 0.3, 1, -1),
        vectorized=True,
    )
    result = parsub.solve(problem, Continuation(starts=8), depth=6)
    assert "No point meets the optimality conditions" in result.message
    assert result.boxes.contains([0.3])


def test_it_follows_a_stage_and_goes_on_from_a_store(store):
    result = parsub.solve(wells(2), [Sampling(points=2), "continuation"], depth=8)
    assert result.boxes.contains(DIAGONAL).all() and np.ptp(result.x, axis=1).max() < 1e-9
    parsub.solve(wells(2), "continuation", depth=6, store=store)
    resumed = parsub.solve(wells(2), "continuation", depth=10, store=store)
    assert_same(resumed, parsub.solve(wells(2), "continuation", depth=10))


def test_spacing_makes_the_front_even(store):
    for depth in (4, 8):
        result = parsub.solve(
            get("knee"), Continuation(starts=2, spacing=[1, 0.25]), depth=depth, store=store
        )
        front = result.f[np.argsort(result.f[:, 0])] / [1, 0.25]
        gaps = np.abs(np.diff(front, axis=0)).max(axis=1)
        assert gaps.min() >= 0.5 and gaps.max() <= 1
        assert np.allclose(front[[0, -1]], [[0, 32], [32, 0]], atol=0.5)
        assert result.boxes.depth == depth and result.boxes.contains(result.x).all()


@pytest.mark.parametrize("seed", range(3))
def test_the_ends_of_a_front_are_exact_however_large_the_boxes(seed):
    def cut(x):
        return *two_wells(x), 0.5 - x[:, 0]

    for problem, least in (
        (get("knee"), [0, 0]),
        (get("S1"), [0, 0, 0]),
        (parsub.ParetoProblem(cut, [(-2, 2)] * 2, ineq=1, vectorized=True), [0, 1.5**2]),
    ):
        result = parsub.solve(problem, Continuation(starts=2), depth=6, seed=seed)
        assert np.allclose(result.f.min(axis=0), least, atol=1e-7, rtol=0)


@pytest.mark.parametrize("seed", range(3))
def test_a_face_on_which_one_objective_is_least_is_left_out(seed):
    def f(x):
        return x[:, 0] ** 2, (x[:, 0] - 1) ** 2 + np.square(x[:, 1:] - 0.3).sum(axis=1)

    problem = parsub.ParetoProblem(f, [(-2, 2.1)] * 4, vectorized=True)
    result = parsub.solve(problem, "continuation", depth=24, seed=seed)
    assert np.abs(result.x[:, 1:] - 0.3).max() < 0.02
    assert result.boxes.contains(np.linspace([0, 0.3, 0.3, 0.3], [1, 0.3, 0.3, 0.3], 500)).all()


def test_an_objective_over_twenty_decades_keeps_its_low_end():
    def f(x):
        return np.exp(45 * x[:, 0]) * (1 + x[:, 1] ** 2), 1 - x[:, 0] + x[:, 1] ** 2

    problem = parsub.ParetoProblem(f, [(0, 1), (-1, 1.1)], vectorized=True)
    result = parsub.solve(problem, "continuation", depth=14)
    assert result.boxes.contains(np.linspace([0, 0], [1, 0], 500)).all()


def test_the_knee_is_exact_after_continuation_and_near_after_other_methods(small_chunks):
    knee = parsub.solve(get("knee"), "continuation", depth=8).knee()
    assert np.allclose(knee.x, KNEE, atol=1e-7, rtol=0)
    result = parsub.solve(get("knee"), depth=20)
    row, x, f = result.knee()
    assert np.array_equal(x, result.x[row])
    assert np.allclose(x, KNEE, atol=0.005) and np.array_equal(f, np.ravel(get("knee").f(x[None])))
    # With f0 / 32 + f1 / 8, the slopes cancel where (1 - x)^3 = 2 (1 + x).
    for scale in ("range", [4, 1]):
        x = result.knee(scale).x[0]
        assert abs((1 - x) ** 3 - 2 * (1 + x)) < 0.05
    with pytest.raises(parsub.InputError, match="scale is"):
        result.knee([1, 0])


def test_the_knee_has_the_users_signs():
    problem = diagonal_problem(
        lambda x: -np.column_stack(two_wells(x)), maximize=True, vectorized=True
    )
    _, x, f = parsub.solve(problem, depth=12).knee()
    assert np.allclose(x, 0, atol=0.05) and np.allclose(f, -2, atol=0.2)


def test_s5_is_a_family_that_can_be_sliced(store):
    problem = get("S5")
    parsub.solve(problem, depth=15, start=[[0, 0, 0.5]], store=store)
    result = parsub.load(store)
    assert result.boxes.contains(exact.blend_points(np.linspace(0, 1, 5000))).mean() >= 0.999
    assert exact.worst_residual(problem, result.x, 2) < 1e-8
    assert result.parameters == ["lambda"] and len(result.plot().axes) == 3
    for value, given in ((0, 0), (0.3, [0.3]), (1, {"lambda": 1})):
        member = result.slice(given)
        assert member.boxes.contains(exact.blend_points(np.full(1000, value))).mean() >= 0.995
        assert np.abs(member.x[:, 2] - value).max() <= 1 / 32 and 16 < len(member.boxes) < 50
        assert np.array_equal(member.f, np.column_stack(problem.f(member.x)))
    assert np.allclose(member.knee().x[:2], 0, atol=0.15)
    for bad, message in ((2, "from 0 to 1"), ({"x0": 0}, "each parameter"), ([0, 1], "each param")):
        with pytest.raises(parsub.InputError, match=message):
            result.slice(bad)
    with pytest.raises(parsub.InputError, match="slice"):
        result.knee()
    with pytest.raises(parsub.InputError, match="no parameters"):
        member.slice(0)


def test_dominance_holds_within_a_parameter_value_only():
    """Of two valleys, the parameter decides which is lower. It also raises both objectives."""

    def f(x):
        rest = np.square(x[:, 1] ** 2 - 1) + x[:, 2] * x[:, 1] / 2 + x[:, 2]
        return np.square(x[:, 0] - 1) + rest, np.square(x[:, 0] + 1) + rest

    bounds = [(-2, 2), (-2, 2), (-1, 1)]
    result = parsub.solve(
        parsub.ParetoProblem(f, bounds, parameters=[2], vectorized=True), depth=15
    )
    for value in (-0.9, 0.9):
        x = result.slice(value).x
        assert x[:, 0].min() < -0.9 and x[:, 0].max() > 0.9
        assert (x[:, 1] * value < -0.9).all()


def test_methods_that_ignore_parameters_refuse_them():
    for name in set(catalogue.named("pareto")) - {"continuation"}:
        with pytest.raises(parsub.InputError, match="different parameters"):
            parsub.solve(get("S5"), name, depth=3)


def test_a_store_of_a_family_is_refused_for_a_plain_problem(store):
    parsub.solve(wells(2, parameters=[1]), Continuation(starts=2), depth=2, store=store)
    with pytest.raises(parsub.InputError, match="parameters"):
        parsub.solve(wells(2), Continuation(starts=2), depth=2, store=store)


def test_auto_finds_the_five_parts_of_zdt3_in_forty_variables():
    def f(x):
        a, g = x[:, 0], 1 + 9 * x[:, 1:].mean(axis=1)
        return a, g - np.sqrt(a * g) - a * np.sin(10 * np.pi * a)

    def jac(x):
        a, g, turn = x[:, 0] + 1e-12, 1 + 9 * x[:, 1:].mean(axis=1), 10 * np.pi * x[:, 0]
        slopes = np.zeros((len(x), 2, 40))
        slopes[:, 0, 0] = 1
        slopes[:, 1, 0] = -np.sqrt(g / a) / 2 - np.sin(turn) - turn * np.cos(turn)
        slopes[:, 1, 1:] = (9 / 39 * (1 - np.sqrt(a / g) / 2))[:, None]
        return slopes

    problem = parsub.ParetoProblem(f, [(0, 1)] * 40, jac=jac, vectorized=True)
    boxes = parsub.solve(problem, tol=[1 / 256] + [1 / 4] * 39).boxes
    x = np.linspace(0, 1, 2000)[:, None] * np.eye(40)[0]
    front = np.column_stack(f(x))
    assert boxes.contains(x[~brute_dominated(front, front)]).all()
    assert boxes.components().max() == 4


def test_auto_takes_continuation_for_many_variables_with_derivatives():
    assert parsub.solve(wells(40), depth=40).history[-1]["method"] == "continuation"
    assert parsub.solve(wells(3), depth=3).history[-1]["method"] == "covering"
    assert auto.choose(wells(40, integers=[0]), auto.Asked(False, None)) == "covering"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Continuation(starts=0), "starts=0"),
        (lambda: Continuation(dominated="no"), "True or False"),
        (lambda: Continuation(spacing=-1), "positive"),
        (lambda: parsub.solve(wells(2), Continuation(spacing=[1, 1, 1]), depth=2), "3 entries"),
        (lambda: parsub.solve(get("S5"), Continuation(spacing=1)), "a family"),
        (lambda: parsub.solve(wells(2, integers=[0]), "continuation"), "x0 is an integer"),
        (lambda: wells(2, parameters=[0, 1]), "no variable to optimise"),
        (lambda: wells(2, parameters=[1], epsilon=0.1), "whole family"),
        (lambda: wells(2, parameters=["p"]), "no variable"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(parsub.InputError, match=message):
        call()
