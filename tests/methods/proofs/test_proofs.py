"""What is proved is true, by closed forms and by brute force."""

import itertools
import math

import numpy as np
import published
import pytest
from pymoo.problems import get_problem
from truth import assert_same_points, boxes_needed, exact_points, two_wells

import parsub
from parsub.numerics.fronts.dominance import nondominated

pytestmark = pytest.mark.filterwarnings("ignore::parsub.ParsubWarning")


def prove(problem, **goal):
    problem.formula = True
    return parsub.solve(problem, prove=True, **goal)


@pytest.mark.parametrize("name", published.PARETO_SETS)
def test_a_published_pareto_set_is_covered_in_full(name):
    case = published.PARETO_SETS[name]
    result = prove(case.problem(), depth=case.depth)
    assert result.proved and result.boxes.contains(case.exact()).all()
    assert result.boxes.contains(result.x).all() and len(result.boxes) < 6000


def test_g3_is_covered_in_full_and_tightly():
    result, exact = prove(parsub.examples.get("G3"), depth=27), exact_points("G3", 200_000, 0.35)
    assert result.boxes.contains(exact).all() and len(result.boxes) < 1.3 * boxes_needed(exact, 27)


@pytest.mark.parametrize(
    ("name", "free", "rest"), [("zdt3", 1, 0), ("dtlz2", 2, 0.5), ("dtlz7", 2, 0)]
)
def test_sets_on_the_faces_of_the_domain(name, free, rest):
    problem = get_problem(name, n_var=5)
    result = prove(parsub.ParetoProblem.from_pymoo(problem), depth=25)
    x = np.array([*itertools.product(np.linspace(0, 1, 401 if free > 1 else 100_001), repeat=free)])
    x = np.pad(x, [(0, 0), (0, 5 - free)], constant_values=rest)
    assert result.boxes.contains(x[nondominated(problem.evaluate(x))]).all()
    assert len(result.boxes) <= 8 * 32**free


def random_function(random, outputs):
    """With kinks, jumps, a flat part, and a part where it is undefined."""
    weights = random.normal(size=(outputs, 8)) * (random.random((outputs, 8)) < 0.6)
    a, b, c = np.round(random.uniform(-1, 1, 3) * 4) / 4

    def f(x):
        u, v = x.T
        terms = [u, v, abs(u - a), np.sin(3 * u * v), (v - b) ** 2, np.where(u + v > c, 0.3, 0)]
        terms += [np.maximum(v, a), np.sqrt(u + 0.75)]
        return np.column_stack(terms) @ weights.T

    return f


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.slow
def test_random_problems_against_a_fine_grid(seed):
    """A grid point outside the covering loses to a neighbour, to another, or to a reported one."""
    k, limits = 1 + seed % 3, seed % 2
    f = random_function(np.random.default_rng(seed), k + limits)
    result = prove(parsub.ParetoProblem(f, [(-1, 1)] * 2, ineq=limits, vectorized=True), depth=8)
    x = np.array([*itertools.product(np.linspace(-1, 1, 513), repeat=2)])
    with np.errstate(all="ignore"):
        y = f(x)
    is_feasible = (y[:, k:] <= 0).all(axis=1) & ~np.isnan(y[:, 0])
    x, y = x[is_feasible], y[is_feasible, :k]
    best = x[nondominated(y, result.f[result.violation == 0])]
    assert (
        result.proved and result.boxes.contains(best).mean() > 0.995 if len(best) else result.proved
    )


def test_a_budget_leaves_a_coarser_covering_that_holds_everything(store):
    case = published.PARETO_SETS["Deb's valley, deep"]
    coarse = prove(case.problem(), depth=20, max_evals=600, store=store)
    assert not coarse.proved and "coarser than asked" in coarse.message and coarse.n_evals <= 600
    assert 2 < coarse.boxes.depth < 20 and coarse.boxes.contains(case.exact()).all()
    assert prove(case.problem(), depth=20, store=store).proved and parsub.load(store).proved
    with pytest.raises(parsub.InputError, match="a proof there only"):
        problem = case.problem()
        problem.formula = True
        parsub.solve(problem, depth=22, store=store)


def test_integers_are_exact():
    problem = parsub.ParetoProblem(two_wells, [(-9, 9)] * 3, integers=[0, 1, 2], vectorized=True)
    x = np.array([*itertools.product(range(-9, 10), repeat=3)], float)
    assert_same_points(
        prove(problem, depth=15).boxes.centers, x[nondominated(np.column_stack(two_wells(x)))], 0
    )


def test_an_infeasible_problem_is_proved_so():
    problem = parsub.ParetoProblem(two_wells, [(-2, 2)] * 2, ineq=lambda x: x @ x + x[0] + 0.26)
    result = prove(problem, depth=20)
    assert result.status == "infeasible" and result.proved and not len(result.boxes)
    assert "proved that there is none" in result.message


@pytest.mark.parametrize("name", published.FUNCTIONS)
@pytest.mark.slow
def test_every_minimiser_of_a_published_function(name):
    case = published.FUNCTIONS[name]
    result = prove(case.problem())
    assert result.proved and case.confirmed(result.x) == case.count == len(result.x)
    assert np.allclose(result.least, case.least, 1e-8, 1e-9) and result.least[0] <= result.least[1]


def test_a_well_that_sampling_misses():
    def f(x):
        return (x[0] - 2) ** 2 + x[1] ** 2 - 30 * np.exp(-((x + 1.2345) @ (x + 1.2345)) / 1e-12)

    problem = parsub.MinimumProblem(f, [(-5, 5)] * 2)
    assert np.allclose(parsub.solve(problem).x, [2, 0], atol=1e-5)
    result = prove(problem)
    assert result.proved and result.least[1] < -18
    assert_same_points(result.x, [[-1.2345] * 2], 1e-8)


def unused_logarithm(x):
    rise = math.log(x[0] - 0.5)
    return rise + 10 if x[0] > 0.8 else x[0]


def guarded(x):
    if x[0] < 0.25:
        raise ValueError("too thin")
    return x[0]


@pytest.mark.parametrize(
    ("f", "variables", "least"),
    [
        (unused_logarithm, [(0, 1)], 0.5),
        (guarded, [(0, 1)], 0.25),
        (lambda x: min(1.0, np.sqrt(x[0] - 0.01)) + 1000 * x[0], [(0, 1)], 1),
        (lambda x: 1 / (1 / x[0] + 0.5), [parsub.Choice([0, 1, 2])], 0),
        (lambda x: (-1) ** x[0] * x[0], [parsub.Integer(0, 5)], -5),
    ],
)
def test_the_least_value_is_that_of_the_python_function(f, variables, least):
    result = prove(parsub.MinimumProblem(f, variables))
    assert result.least[0] <= least <= result.least[1] and abs(result.f.min() - least) < 1e-6


def test_bounds_that_cannot_be_narrowed_are_no_complete_proof():
    result = prove(parsub.MinimumProblem(lambda x: x * np.log(x), [(0, 1)]))
    assert not result.proved and "No smaller box narrows that" in result.message


def test_a_solution_at_which_the_function_differs_from_its_trace_is_refused(store):
    def f(x):
        return x[0] if type(x[0]) is not np.float64 or x[0] > 1e-9 else -1.0

    with pytest.raises(parsub.InputError, match="but its trace gives"):
        prove(parsub.MinimumProblem(f, [(0, 1)]), store=store)
    assert not parsub.load(store).proved


def test_a_constrained_minimum_and_a_circle_of_them():
    result = prove(parsub.MinimumProblem(np.sum, [(-2, 2)] * 2, ineq=lambda x: x @ x - 1))
    assert result.proved and result.least[0] <= -(2**0.5) <= result.least[1] < -(2**0.5) + 1e-8
    ring = prove(parsub.MinimumProblem(lambda x: (x @ x - 1) ** 2, [(-2, 2)] * 2))
    angles = np.linspace(0, 7, 1000)
    assert (
        ring.proved and ring.boxes.contains(np.column_stack([np.cos(angles), np.sin(angles)])).all()
    )


@pytest.mark.parametrize("name", published.SYSTEMS)
def test_every_root_of_a_published_system(name):
    case = published.SYSTEMS[name]
    result = prove(case.problem())
    assert result.proved and case.confirmed(result.x) == case.count == len(result.x)
    assert result.x_error.max() < 1e-10 and result.boxes.contains(result.x).all()


@pytest.mark.parametrize(
    ("g", "bounds", "roots"),
    [
        (lambda x: x * x - 2, (-1e20, 1e20), [-(2**0.5), 2**0.5]),
        (lambda x: x * x + 1e-30, (-1, 1), []),
        (lambda x: (x - 1) * (x - 1 - 2.0**-36), (0, 2), [1, 1 + 2.0**-36]),
        (lambda x: x**3 - x, (-1, 1), [-1, 0, 1]),
        (lambda x: np.log(x) + 1, (-3, 3), [np.exp(-1)]),
        (lambda x: 1 / x - 2, (-3, 3), [0.5]),
        (lambda x: abs(x) - 1e-9, (-3, 3), [-1e-9, 1e-9]),
        (lambda x: np.sin(1 / x), parsub.Real(1e-3, 1, log=True), 1 / np.pi / np.arange(1, 319)),
    ],
)
def test_awkward_roots(g, bounds, roots):
    result = prove(parsub.RootProblem(g, [bounds]))
    assert result.proved and len(result.x) == len(roots)
    order = result.x[:, 0].argsort()
    assert (np.abs(result.x[order, 0] - np.sort(roots)) <= result.x_error[order, 0] + 1e-16).all()


@pytest.mark.parametrize(
    ("g", "proved", "undecided"),
    [
        (lambda x: ((x[0] ** 2 - 2 * x[0] + 1) * (x[0] + 1), x[1]), [[-1, 0]], [[1, 0]]),
        (lambda x: (x @ x - 1) * (x - 1.5), [[1.5, 1.5]], [[0.6, 0.8], [-1, 0]]),
        (lambda x: (np.where(x[0] < 0.3, -1, x[0] + 1), x[1]), [], [[0.3, 0]]),
    ],
    ids=["a double root", "a circle", "a jump"],
)
def test_what_cannot_be_decided_stays_in_the_boxes(g, proved, undecided):
    result = prove(parsub.RootProblem(g, [(-2, 2)] * 2))
    assert not result.proved and "cannot be decided, such as that at x = " in result.message
    assert_same_points(result.x, proved, 1e-12)
    assert result.boxes.contains(undecided).all() and result.boxes.volume < 0.5


def test_a_budget_leaves_boxes_that_hold_every_root(store):
    case = published.SYSTEMS["Cyclic 5"]
    early = prove(case.problem(), max_evals=4000, store=store)
    assert not early.proved and "raise max_evals" in early.message and early.n_evals <= 4000
    final = prove(case.problem(), store=store)
    assert final.proved and len(final.x) == 10 and early.boxes.contains(final.x).all()


@pytest.mark.parametrize(
    ("problem", "options", "words"),
    [
        (parsub.ParetoProblem(two_wells, [(0, 1)] * 2), {}, "needs a formula"),
        (parsub.ParetoProblem(two_wells, [(0, 1)], eq=np.sum, formula=True), {}, "an equality"),
        (parsub.ParetoProblem(two_wells, [(0, 1)], epsilon=1, formula=True), {}, "epsilon"),
        (parsub.RootProblem(two_wells, [(0, 1)], formula=True), {}, "as many equations"),
        (parsub.RootProblem(np.sin, [(0, 1)], formula=True), {"method": "adaptive"}, "its own"),
    ],
)
def test_what_has_no_proof_is_refused(problem, options, words):
    with pytest.raises(parsub.InputError, match=words):
        parsub.solve(problem, prove=True, **options)
