import itertools

import matplotlib
import numpy as np
import pytest
from truth import assert_same_points

import parsub
from parsub import RootProblem, examples, methods
from parsub.cli.main import main
from parsub.methods.roots.newton_steps import least_squares

matplotlib.use("agg")
CUBIC = [(z.real, z.imag) for z in np.roots([1, 0, -1, 0.5**0.5])]


def roots_of(g, *bounds, jac=None, **options):
    """`g` and `jac` take one array for each variable."""

    def checked(x):
        assert ((x >= np.array(bounds)[:, 0]) & (x <= np.array(bounds)[:, 1])).all()
        with np.errstate(all="ignore"):
            return g(*x.T)

    slope = jac and (lambda x: jac(*x.T)[:, None])
    return parsub.solve(RootProblem(checked, bounds, jac=slope, vectorized=True), **options)


def critical_points():
    from scipy.optimize import fsolve

    g = examples.get("ROOTS-CRITICAL").f
    guesses = [(3, 2), (-2.8, 3.1), (-3.8, -3.3), (3.6, -1.8), (-0.3, -0.9), (3.4, 0.1)]
    guesses += [(0.1, 2.9), (-3.1, -0.1), (-0.1, -2)]
    return [fsolve(lambda x: g(x[None])[0], guess, xtol=1e-12) for guess in guesses]


@pytest.mark.parametrize("method", ["auto", "alternating", "switching"])
def test_the_first_examples(method):
    for name, exact in ("ROOTS-CRITICAL", critical_points()), ("ROOTS-CUBIC", CUBIC):
        problem = examples.get(name)
        result = parsub.solve(problem, method)
        assert_same_points(result.x, exact, 1e-10)
        assert np.array_equal(result.f, problem.f(result.x))
        assert result.boxes.contains(result.x).all() and result.status == "finished"


def test_damping_removes_the_cycle_that_full_steps_keep():
    def last_covering(method):
        history = parsub.solve(examples.get("ROOTS-CUBIC"), method, depth=18).history
        return [step["boxes"] for step in history if not step["points"]][-1]

    assert last_covering(methods.AlternatingNewton(points=9, damped=0)) > 2000
    assert last_covering(methods.AlternatingNewton(points=9)) < 200
    assert last_covering(methods.SwitchingNewton(points=9, threshold=50)) < 200


def test_all_roots_of_the_clusters():
    clustered = [centre + place / 1000 for centre in (0.1, 0.9) for place in range(-9, 11)]
    exact = [*itertools.product(clustered, repeat=2)]
    exact += itertools.product(np.arange(-3, 4) * np.pi / 4, repeat=2)
    assert_same_points(parsub.solve(examples.get("ROOTS-G1")).x, exact, 1e-8)


def test_systems_in_many_variables():
    result = parsub.solve(examples.get("ROOTS-G4"))
    assert len(np.unique(result.x.round(6), axis=0)) == len(result.x) == 10
    assert np.abs(result.f).max() < 1e-12 and result.n_evals < 140_000
    result = parsub.solve(examples.roots.speciation(5))
    assert len(np.unique(result.x.round(6), axis=0)) == len(result.x) == 3**5  # Bézout's bound.
    assert np.abs(result.f).max() < 1e-9


@pytest.mark.parametrize("factors", [(1e-150, 1), (1e120, -1e-90)])
def test_scaling_an_equation_changes_nothing(factors):
    g = examples.get("ROOTS-CUBIC").f
    result = roots_of(lambda *x: g(np.column_stack(x)) * factors, (-5, 5), (-5, 5))
    assert_same_points(result.x, CUBIC, 1e-10)


QUINTIC = np.poly1d([1.0] * 5, r=True)
SCALAR = {
    "double": (lambda x: (x * x - 2) ** 2, (-10, 10), [-(2**0.5), 2**0.5], 1e-8),
    "triple and simple": (lambda x: (x - 0.3) ** 3 * (x - 0.31), (-1, 1), [0.3, 0.31], 1e-7),
    "blurred double": (lambda x: x * x - 2.2 * x + 1.1 * 1.1, (-3, 3), [1.1], 1e-7),
    "blurred quintuple": (QUINTIC, (-3, 3), [1], 3e-3),
    "flat": (lambda x: 1 - np.cos(x), (-7, 7), [-2 * np.pi, 0, 2 * np.pi], 1e-7),
    "on the bounds": (np.sin, (0, 2 * np.pi), [0, np.pi, 2 * np.pi], 1e-12),
    "just outside": (lambda x: x - 1.000001, (0, 1), [], 0),
    "poles": (np.tan, (-5, 5), [-np.pi, 0, np.pi], 1e-12),
    "only a pole": (lambda x: 1 / (x - 0.3), (-1, 1), [], 0),
    "a jump": (lambda x: x + 1e-4 * np.where(x > 0, 1, -1), (-1, 1), [], 0),
    "a near miss": (lambda x: x * x + 1e-12, (-1, 1), [], 0),
    "a tiny tail": (lambda x: np.exp(-x * x), (-20, 20), [], 0),
    "a kink": (lambda x: np.abs(x - 0.3), (-1, 1), [0.3], 1e-8),
    "steep": (lambda x: np.cbrt(x - 0.3), (-1, 1), [0.3], 1e-8),
    "single precision": (lambda x: x.astype("f4") ** 2 - 2, (0, 2), [2**0.5], 1e-6),
    "noise": (lambda x: x * x - 1 + 1e-7 * np.sin(1e13 * x), (-2, 2), [-1, 1], 1e-6),
    "stairs": (lambda x: np.floor(50 * x) - 0.5, (-1, 1), [], 0),
    "a front": (lambda x: np.arctan(1e5 * (x - 0.3)), (-1, 1), [0.3], 1e-10),
    "a saturated front": (lambda x: np.tanh(300 * (x - 0.3)), (-1, 1), [0.3], 1e-10),
    "exponential": (lambda x: np.exp(x) - 2, (-600, 600), [np.log(2)], 1e-9),
    "a tight cluster": (
        lambda x: (x - 1) * (x - 1.00001) * (x - 1.00002),
        (-9, 9),
        [1, 1.00001, 1.00002],
        1e-10,
    ),
    "far from zero": (lambda x: np.sin(x - 1e9), (1e9 - 1, 1e9 + 4), [1e9, 1e9 + np.pi], 1e-5),
    "many": (np.sin, (0.5, 5000), np.arange(1, 1592) * np.pi, 1e-8),
}


@pytest.mark.parametrize("name", SCALAR)
def test_hard_roots_and_what_is_none(name):
    g, bounds, exact, accuracy = SCALAR[name]
    result = roots_of(g, bounds)
    assert_same_points(result.x, np.reshape(exact, (-1, 1)), accuracy)
    assert "not isolated" not in result.message


def test_multiple_roots_with_a_derivative():
    result = roots_of(lambda x: (x * x - 2) ** 2, (-10, 10), jac=lambda x: 4 * x * (x * x - 2))
    assert_same_points(result.x, [[-(2**0.5)], [2**0.5]], 1e-10)
    assert_same_points(roots_of(QUINTIC, (-3, 3), jac=QUINTIC.deriv()).x, [[1]], 3e-3)


@pytest.mark.parametrize(
    ("g", "exact"),
    [
        (lambda x, y: (x * x + y * y - 1, y - 1), [(0, 1)]),
        (lambda x, y: (x * x - 4, y * y - 4), [(-2, -2), (-2, 2), (2, -2), (2, 2)]),
        (lambda x, y: (x * x - y * y, 2 * x * y), [(0, 0)]),
        (lambda x, y: (x + y, x + y + 1e-6), []),
        (lambda x, y: (x * x - 1, y - x, y - 1), [(1, 1)]),
    ],
)
def test_tangents_corners_and_contradictions(g, exact):
    assert_same_points(roots_of(g, (-2, 2), (-2, 2)).x, np.reshape(exact, (-1, 2)), 1e-6)


def test_a_start_at_a_pole_is_no_root():
    assert not len(roots_of(lambda x: 1 / x, (-1, 1), jac=lambda x: -(x**-2), start=[1e-15]).x)


def test_a_start_finds_a_root_that_sampling_cannot():
    def needle(x):
        return 1 - 2 * np.exp(-(((x - 0.3) / 1e-6) ** 2))

    result = roots_of(needle, (-1, 1), start=[0.3 + 1e-6])
    assert np.abs(result.x - (0.3 + 1e-6 * np.log(2) ** 0.5)).min() < 1e-12


def test_zeros_that_are_not_isolated_end_the_run():
    result = roots_of(lambda x, y: (0 * x, 0 * y), (-1, 1), (-1, 1))
    assert result.status == "finished" and "zeros are not isolated" in result.message
    circle = roots_of(
        lambda x, y: (x * (x * x + y * y - 1), y * (x * x + y * y - 1)), *[(-2, 2)] * 2
    )
    assert "zeros are not isolated" in circle.message
    assert_same_points(circle.x, [(0, 0)], 1e-12)


def test_endless_roots_end_at_the_limit():
    result = roots_of(lambda x: np.sin(1 / x), (1e-9, 1), method=methods.AdaptiveNewton(limit=300))
    assert "raise AdaptiveNewton(limit" in result.message and len(result.x) >= 300


def test_failures_fixed_variables_and_plain_functions():
    with pytest.warns(parsub.ParsubWarning):
        assert_same_points(roots_of(lambda x: np.sqrt(x) - 0.5, (-1, 1)).x, [[0.25]], 1e-12)
    with pytest.raises(parsub.EvaluationError):
        parsub.solve(RootProblem(lambda x: np.nan, [(0, 1)] * 2))
    result = parsub.solve(RootProblem(lambda x: x[0] ** 2 - x[1], {"x": (-3, 3), "p": (4, 4)}))
    assert_same_points(result.x, [(-2, 4), (2, 4)], 1e-12)
    assert parsub.solve(RootProblem(lambda x: x - 1, [(1, 1)])).x.tolist() == [[1]]


def test_too_few_equations_are_refused():
    with pytest.raises(parsub.InputError, match=r"1 value.* 2 free variables"):
        parsub.solve(RootProblem(lambda x: x[0] - x[1], [(0, 1)] * 2))


def test_limits_are_kept_and_can_be_raised(store):
    problem = examples.get("ROOTS-CRITICAL")
    short = parsub.solve(problem, max_evals=3000, store=store)
    assert short.n_evals <= 3000 and len(short.x) and "may be missing" in short.message
    whole = parsub.solve(problem, store=store)
    assert len(whole.x) == 9 and "missing" not in whole.message and whole.n_evals > 3000
    fine = parsub.solve(problem, tol=1e-9, store=store)
    assert fine.boxes.radii.max() < 1e-9 and fine.n_evals == whole.n_evals


@pytest.mark.parametrize(("shift", "count"), [(-1, 2), (1, 0)])
def test_the_command_serves_results_with_and_without_roots(shift, count, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    problem = RootProblem(lambda x: x * x + shift, [(-2, 2)], vectorized=True)
    assert parsub.solve(problem, store="s").to_xarray().x.shape == (count, 1)
    for line in "status s", "verify s", "export s s.csv", "export s s.npz", "plot s s.png":
        assert main(line.split()) == 0
    assert len((tmp_path / "s.csv").read_text().splitlines()) == count + 1


@pytest.mark.parametrize("shape", [(4, 4), (6, 3), (2, 5)])
def test_newton_steps_are_the_shortest_that_fit_best(shape):
    random = np.random.default_rng(0)
    jacobian, y = random.normal(size=(50, *shape)), random.normal(size=(50, shape[0]))
    jacobian /= np.linalg.norm(jacobian, axis=2, keepdims=True)
    expected = -(np.linalg.pinv(jacobian) @ y[:, :, None])[:, :, 0]
    steps = least_squares(jacobian, y)
    np.testing.assert_allclose(steps, expected, atol=1e-4)
    np.testing.assert_allclose(jacobian @ (steps - expected)[:, :, None], 0, atol=1e-10)
