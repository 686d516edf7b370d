"""The climbers on minimum problems, helper objectives, and the paper's parameters."""

import numpy as np
import pytest

import parsub
from parsub import HomotopyProblem, MinimumProblem, RootProblem
from parsub.methods import HCLS, HCR, Embedding, Sidestep


def valley(x):
    return 100 * (x[:, 1] - x[:, 0] ** 2) ** 2 + (1 - x[:, 0]) ** 2 - 7


def helped(helper):
    return RootProblem(parsub.examples.get("E4").f, [(-40, 40)] * 2, vectorized=True, helper=helper)


def watched(function, calls):
    return lambda x: calls.append(x.copy()) or function(x)


@pytest.mark.parametrize("method", ["hcls", "sidestep", HCR(least=-7), Sidestep(least=-7)])
def test_the_minimum_in_a_curved_valley(method):
    problem = MinimumProblem(valley, [(-5, 5)] * 2, vectorized=True)
    result = parsub.solve(problem, method, start=[[-1.2, 1]])
    assert np.allclose(result.x, [[1, 1]], atol=1e-3) and result.f[0, 0] <= -7 + 1e-8
    assert "1 of 1 starts came to rest" in result.message and result.boxes.contains(result.x)


@pytest.mark.parametrize("method", ["hcls", "sidestep"])
@pytest.mark.parametrize(("size", "offset"), [(1, 0), (1e-14, 0), (1e9, -1e9), (1, 1e3)])
def test_ties_are_kept_and_a_local_minimum_is_not(method, size, offset):
    def f(x):
        wells = np.minimum(np.abs(np.abs(x[:, 0]) - 3), np.abs(x[:, 0]) + 0.01)
        return size * (wells + x[:, 1]) + offset

    problem = MinimumProblem(f, [(-4, 4), (0, 1)], vectorized=True)
    result = parsub.solve(problem, method, start=[[-3.1, 0.1], [0.1, 0.1], [3.1, 0.1], [2.9, 0]])
    assert result.x.shape == (2, 2) and np.allclose(result.x, [[-3, 0], [3, 0]], atol=1e-7)


@pytest.mark.parametrize(("least", "words"), [(1, "is not its least"), (-1, "0 reached")])
def test_a_wrong_least_value_is_told(least, words):
    problem = MinimumProblem(lambda x: (x[0] - 1) ** 2, [(-5, 5)])
    result = parsub.solve(problem, HCR(least=least), start=[[4]])
    assert abs(result.x[0, 0] - 1) < 1e-4 and words in result.message


def test_a_climber_polishes_the_stage_before():
    problem = MinimumProblem(lambda x: abs(x[0] - 0.123), [(-1, 1)])
    result = parsub.solve(problem, [parsub.methods.CellMapping(cells=9), "hcls"])
    assert abs(result.x[0, 0] - 0.123) < 1e-9 and "1 of 1 starts" in result.message


@pytest.mark.parametrize("corner", [(1, 1), (1, -1), (-1, 1), (-1, -1)])
def test_the_helper_chooses_among_four_roots_or_minimisers(corner):
    def towards(x):
        return x - 0.3 * np.array(corner)

    bounds, start = [(-1.2, 1.2)] * 2, [[0, 0]]
    roots = RootProblem(lambda x: x * x - 1, bounds, helper=towards)
    minima = MinimumProblem(
        lambda x: ((x * x - 1) ** 2).sum(), bounds, helper=lambda x: (towards(x) ** 2).sum()
    )
    for problem in roots, minima:
        assert np.allclose(parsub.solve(problem, "sidestep", start=start).x, [corner], atol=1e-6)


def test_the_walk_follows_the_pareto_set_of_f_and_the_helper():
    """That of two bowls with the weights (1, 1) and (1, 9) is y = x / (9 - 8 x), far from y = x."""
    calls = []
    bowl = watched(lambda x: ((x - 1) ** 2).sum(), calls)
    problem = MinimumProblem(bowl, [(-1, 2)] * 2, helper=lambda x: x[0] ** 2 + 9 * x[1] ** 2)
    result = parsub.solve(problem, Sidestep(trials=20), start=[[0, 0]])
    x, y = np.array(calls).T
    halfway = np.abs(x - 0.6) < 0.05
    assert np.allclose(result.x, 1) and abs(np.median(y[halfway]) - 0.6 / 4.2) < 0.1


@pytest.mark.parametrize("formula", [False, True])
def test_the_helper_is_called_like_the_function(formula):
    def f(x):
        return (x["gain"] - 10) ** 2

    def helper(x):
        assert isinstance(x["gain"], float) and 1 <= x["gain"] <= 100
        return x["gain"]

    bounds = {"gain": parsub.Real(1, 100, log=True)}
    problem = MinimumProblem(f, bounds, named=True, formula=formula, helper=helper)
    assert np.allclose(parsub.solve(problem, "sidestep", start=[[2]]).x, 10)


def test_a_store_knows_its_helper(store):
    def run(helper, budget, **options):
        method, problem = Sidestep(radius=(1e-3, 1e-3)), helped(helper)
        return parsub.solve(problem, method, start=[[0, 0]], max_evals=budget, **options)

    run(np.sin, 100, store=store)
    for other in np.tan, None:
        with pytest.raises(parsub.InputError, match="helper"):
            run(other, 300, store=store)
    assert run(np.sin, 300, store=store).message == run(np.sin, 300).message


@pytest.mark.parametrize(("kappa", "share"), [(0, 0.5), (0.5, 0.75), (None, 0)])
def test_the_step_of_equation_15(kappa, share):
    """For f = x², t = (1 - kappa) x / 2."""
    calls = []
    method = HCR(kappa=kappa, radius=1e-6, iterations=1, guided=False)
    result = parsub.solve(RootProblem(watched(np.copy, calls), [(-9, 9)]), method, start=[[4]])
    _, neighbour, step = np.ravel(calls)
    assert 0 < abs(neighbour - 4) <= 1e-6 and step == pytest.approx(4 * share, abs=1e-5)
    assert "1 out of iterations" in result.message


@pytest.mark.parametrize("kind", [HCLS, HCR, Sidestep])
def test_neighbours_fill_the_box_of_equation_8(kind):
    def neighbour(seed):
        calls, method = [], kind(radius=[0.1, 0.002], iterations=1, guided=False)
        problem = RootProblem(watched(lambda x: x + 200, calls), [(-99, 99), (-1, 1)])
        parsub.solve(problem, method, start=[[0, 0]], seed=seed)
        return calls[1] / [0.1, 0.002]

    moves = np.array([neighbour(seed) for seed in range(20)])
    assert np.abs(moves).max() <= 1 and (np.ptp(moves, axis=0) > 1.4).all()


def test_a_handover_above_the_first_residual_leaves_all_to_hcr():
    def calls_of(**settings):
        calls = []
        method = Sidestep(**settings)
        problem = helped(watched(np.copy, calls))
        assert np.allclose(parsub.solve(problem, method, start=[[0, 0]]).x, 1)
        return len(np.unique(np.concatenate(calls), axis=0))

    assert 2 == calls_of(handover=2) < calls_of(handover=0.9) < calls_of(handover=0.01)


def test_iterations_end_a_walk_along_a_front():
    result = parsub.solve(parsub.examples.get("A4"), Sidestep(iterations=30, starts=1))
    assert 60 < result.n_evals <= 1 + 60 * 9


@pytest.mark.parametrize(
    ("problem", "method", "words"),
    [
        (MinimumProblem(np.sum, [(0, 1)]), "hcr", r"HCR\(least="),
        (MinimumProblem(np.sum, [(0, 1)], ineq=np.sin), "hcls", "meets a constraint"),
        (MinimumProblem(np.sum, [(0, 1)]), Sidestep(kappa=0), "Give least too"),
        (MinimumProblem(np.sum, [(0, 1)] * 2, helper=np.sin), "sidestep", "returns 2 values"),
        (RootProblem(np.sin, [(0, 1)], helper=lambda x: np.nan), "sidestep", "no finite value"),
        (RootProblem(np.sin, [(0, 1)]), HCLS(least=0), "MinimumProblem only"),
        (RootProblem(np.sin, [(0, 1)]), HCLS(radius=[1, 2]), "radius has 2 entries"),
        (parsub.examples.get("A4"), Sidestep(handover=1), "not a front"),
    ],
)
def test_refusals(problem, method, words):
    with pytest.raises(parsub.InputError, match=words):
        parsub.solve(problem, method)


@pytest.mark.parametrize("settings", [{"radius": 0}, {"kappa": 1}, {"iterations": 0}])
def test_bad_settings(settings):
    with pytest.raises(parsub.InputError, match="give a"):
        Sidestep(**settings)


def test_a_helper_that_is_no_function_or_raises():
    with pytest.raises(parsub.InputError, match="helper is 3"):
        helped(3)
    with pytest.raises(parsub.EvaluationError, match="helper raised IndexError"):
        parsub.solve(helped(lambda x: x[:, 5]), "sidestep")


@pytest.mark.parametrize(
    ("wanted", "vectorized"),
    [
        (lambda x: [2 * x[0] - 6, x[1] - 1], False),
        (lambda x: (2 * x[:, 0] - 6, x[:, 1] - 1), True),
        (lambda x: [2 * x[:, 0] - 6, x[:, 1] - 1], True),
        (lambda x: x * [2, 1] - [6, 1], True),
    ],
)
def test_a_convex_homotopy_has_its_curve_in_closed_form(wanted, vectorized):
    problem = HomotopyProblem.convex(wanted, np.copy, [[0, 0], [0, 0.01]], vectorized=vectorized)
    result = parsub.solve(problem)
    t = result.t
    assert result.endings == ["complete"] * 2
    assert np.allclose(result.x[:, :2], np.column_stack([6 * t / (1 + t), t]), atol=1e-7)


def test_the_papers_corrector_on_a_convex_homotopy():
    problem = HomotopyProblem.convex(lambda x: 2 * x[0] - 6, None, {"level": 1})
    plain = {"guided": False, "tolerance": 1e-4, "radius": 1e-7}
    exact, halving = (parsub.solve(problem, Embedding(kappa=k, **plain)) for k in (None, 0))
    for result in exact, halving:
        assert result.endings == ["complete"]
        assert np.allclose(result.x[:, 0], (1 + 5 * result.t) / (1 + result.t), atol=1e-4)
    assert halving.n_evals > 3 * exact.n_evals


def test_a_convex_homotopy_refuses_what_it_would_have_to_broadcast():
    with pytest.raises(parsub.InputError, match="F returned"):
        parsub.solve(HomotopyProblem.convex(np.sum, np.copy, [0, 0]), on_error="skip")
    with pytest.raises(parsub.InputError, match="G is 3"):
        HomotopyProblem.convex(np.sin, 3, [0])
    with pytest.raises(parsub.InputError, match="has 2 points"):
        HomotopyProblem.convex(np.sin, None, [[0], [1]])
