"""Zeros that move with a parameter, against closed forms."""

import re

import numpy as np
import pytest
from scipy.special import lambertw

import parsub
from parsub import ComplexRootProblem, InputError

SQUARE = [(-2, 2), (-2, 2)]


def locus(g, bounds, parameter, **options):
    problem = ComplexRootProblem(g, bounds, parameter=parameter, vectorized=True)
    return parsub.solve(problem, **options)


def curves(result):
    return [np.flatnonzero(result.curve == curve) for curve in np.unique(result.curve)]


def crossings(result):
    told = re.search(r"crosses the imaginary axis at p = (.*?)\.( |$)", result.message)
    return [float(value) for value in told[1].split(",")] if told else []


def assert_is(result, exact, bounds, parameter, accuracy=1e-8):
    """Every point is one of the zeros `exact(p)`, and each of those has its own curve."""
    assert not result.unresolved, result.message
    for z, p in zip(result.x, result.p, strict=True):
        assert np.abs(exact(p) - z).min() < accuracy
    (left, right), (bottom, top) = bounds
    pieces = curves(result)
    assert all((np.diff(result.p[rows]) > 0).all() for rows in pieces)
    for p in np.random.default_rng(0).uniform(*parameter, 150):
        z = exact(p)
        z = z[(left <= z.real) & (z.real <= right) & (bottom <= z.imag) & (z.imag <= top)]
        alive = [rows for rows in pieces if result.p[rows[0]] <= p <= result.p[rows[-1]]]
        times = [result.multiplicity[rows[np.searchsorted(result.p[rows], p)]] for rows in alive]
        found = np.repeat([np.interp(p, result.p[rows], result.x[rows]) for rows in alive], times)
        assert len(found) == len(z)
        if len(z):
            distances = np.abs(z[:, None] - found).min(axis=1)
            assert distances.max() < 2e-3 * max(right - left, top - bottom)


def delayed(z, p):
    return z + np.exp(-p * z)


def lambert(p):
    return lambertw(-p, np.arange(-40, 40), tol=1e-10) / p


@pytest.mark.parametrize("bounds", [[(-5, 2), (-30, 30)], [(-4, 0), (0, 12)]])
def test_the_zeros_of_a_delay_equation_follow_lamberts_w(bounds):
    result = locus(delayed, bounds, (0.1, 3))
    assert_is(result, lambert, bounds, (0.1, 3))
    assert crossings(result) == pytest.approx([np.pi / 2], abs=1e-9)
    assert result.p[result.x.real == 0] == pytest.approx(np.pi / 2, abs=1e-10)
    assert np.allclose(result.f, delayed(result.x, result.p), atol=1e-9)
    assert result.boxes.contains(np.column_stack([result.x.real, result.x.imag, result.p])).all()


# The zeros of polynomials, and the number of their curves.
MOTIONS = {
    "collision": (lambda p: [np.sqrt(p + 0j) + 0.3, 0.3 - np.sqrt(p + 0j)], 2),
    "split at the start": (lambda p: [np.sqrt(p + 1 + 0j), -np.sqrt(p + 1 + 0j)], 2),
    "crossing": (lambda p: [p + 0.5j, 0.5j + 0 * p], 2),
    "three collide": (lambda p: [np.cbrt(p) * np.exp(2j * np.pi * k / 3) for k in range(3)], 3),
    "near miss": (lambda p: [np.hypot(p, 1e-3), -np.hypot(p, 1e-3)], 2),
    "double": (lambda p: [np.exp(2j * p), np.exp(2j * p), 0.3 * p], 2),
    "close pair enters": (lambda p: [3 * p + 1j, 3 * p + 1.0001j], 2),
    "brief visit": (lambda p: [1.99 + 4000 * (p - 0.123) ** 2 + 0.7j], 1),
    "in and out": (lambda p: [1.5 + np.exp(7j * p)], 2),
    "none": (lambda p: [5 + p], 0),
}


@pytest.mark.parametrize("name", MOTIONS)
def test_zeros_that_collide_enter_and_leave(name):
    zeros, count = MOTIONS[name]
    result = locus(lambda z, p: np.prod([z - zero for zero in zeros(p)], axis=0), SQUARE, (-1, 1))
    assert len(curves(result)) == count
    if count:
        assert_is(result, lambda p: np.array(zeros(p), complex), SQUARE, (-1, 1))


@pytest.mark.parametrize("parameter", [(0.2, 1), (0.5, 1), (-1, 1), (1, 2), (0, 2)])
def test_a_collision_in_rounding_noise_may_lie_at_either_end(parameter):
    result = locus(lambda z, p: z * z + 2 * z + p, SQUARE, parameter)
    assert_is(result, lambda p: -1 + np.sqrt(1 - p + 0j) * np.array([1, -1]), SQUARE, parameter)
    assert len(curves(result)) == 2


def test_the_eigenvalues_of_a_family_of_matrices_collide_and_pass_each_other():
    a, b = np.random.default_rng(1).normal(size=(2, 8, 8)) / 3
    bounds = [(-1.5, 1), (-1, 1)]
    result = locus(
        lambda z, p: np.multiply.outer(z, np.eye(8)) - a - np.multiply.outer(p, b), bounds, (-2, 2)
    )
    assert_is(result, lambda p: np.linalg.eigvals(a + p * b), bounds, (-2, 2))


def test_a_crossing_and_its_return_within_one_step_are_told():
    result = locus(lambda z, p: z - 1j - 1e-6 + (p - 0.3) ** 2, SQUARE, (-1, 1))
    assert crossings(result) == pytest.approx([0.299, 0.301], abs=1e-8)
    resting = locus(lambda z, p: z * z - p, SQUARE, (-1, 1))
    assert not crossings(resting) and "reaches or leaves that axis at p = 0." in resting.message


def test_a_determinant_of_order_128_does_not_overflow():
    rates = np.append(1000.0, np.linspace(5e3, 9e3, 127))

    def matrices(z, p):
        diagonal = z[:, None] + rates
        diagonal[:, 0] = z + 1000 * np.exp(-p * z)
        return diagonal[:, :, None] * np.eye(128)

    bounds, delays = [(-100, 300), (700, 1300)], (1.5e-3, 1.6e-3)
    assert np.linalg.slogdet(matrices(np.array([1000j]), np.array([0.0])))[1] > 1000
    result = locus(matrices, bounds, delays, method=parsub.methods.RootLocus(steps=2))
    assert_is(result, lambda p: 1000 * lambert(1000 * p), bounds, delays)
    assert crossings(result) == pytest.approx([np.pi / 2000], rel=1e-9)
    assert np.isfinite(result.f).all() and not result.n_failed


def test_plain_functions_a_derivative_tables_and_the_picture(store):
    problem = ComplexRootProblem(
        lambda z, p: complex(z) - float(p) - 1j, SQUARE, parameter=(-1, 3), jac=lambda z, p: 1
    )
    result = parsub.solve(problem, parsub.methods.RootLocus(steps=4), store=store)
    assert np.allclose(result.x, result.p + 1j) and result.p[[0, -1]] == pytest.approx([-1, 2])
    table = parsub.load(store).to_pandas()
    assert np.array_equal(table["p"], result.p) and (table["curve"] == 0).all()
    assert np.array_equal(result.to_xarray()["p"], result.p)
    (lines,) = result.plot("set").axes[0].collections
    assert len(lines.get_segments()) == len(result.x) - 1


def test_a_run_that_its_budget_stops_says_so_and_goes_on(store):
    arguments = delayed, [(-2, 1), (-9, 9)], (1, 2)
    whole = locus(*arguments)
    part = locus(*arguments, max_evals=whole.n_evals // 2, store=store)
    assert part.unresolved and "unfinished" in part.message and part.n_evals <= whole.n_evals // 2
    assert np.array_equal(locus(*arguments, max_evals=10**7, store=store).x, whole.x)


def test_a_jump_in_the_parameter_is_reported():
    result = locus(lambda z, p: z - np.where(p < 0.2, -1, 1), SQUARE, (-1, 1))
    assert result.unresolved and "p = 0.2" in result.message and not crossings(result)


def test_bad_input_is_refused():
    for parameter in (1, (2, 1), (1, 1), (0, np.inf), "ab", (1e9, 1e9 + 1)):
        with pytest.raises(InputError, match="parameter is"):
            ComplexRootProblem(delayed, SQUARE, parameter=parameter)
    with pytest.raises(InputError, match="At p = 0: g is not holomorphic"):
        locus(lambda z, p: 1 / (z - p), SQUARE, (0, 1))
    with pytest.raises(InputError, match="At p = 0, g is exactly 0"):
        locus(lambda z, p: p * (z - 1), SQUARE, (0, 1))
    with pytest.raises(parsub.EvaluationError, match=r"NaN at z = .*, p = 0\.[12]"):
        locus(lambda z, p: np.where(np.abs(p - 0.2) < 0.05, np.nan, z), SQUARE, (0, 1))


@pytest.mark.parametrize(
    ("g", "bounds", "exact", "accuracy"),
    [
        (lambda z, p: z * z - (p - 0.3) ** 2, SQUARE, [0.3], 1e-5),
        (lambda z, p: (z - (p - 0.3)) * (z + 2 * (p - 0.3)), SQUARE, [0.3], 1e-5),
        (lambda z, p: (z - 0.01) ** 2 - 1e-4 * (p - 0.3) ** 2, SQUARE, [], 0),
        (lambda z, p: z - 10 * (p - 0.3) - 5e9j, [(-100, 100), (0, 1e10)], [0.3], 1e-5),
        (lambda z, p: (z - 0.01 * (p - 0.3) - 1j) * (z + 1e7), [(-2e7, 1), (-2, 2)], [0.3], 1e-8),
        (
            lambda z, p: z - 1j - (p - 0.305) * ((p - 0.305) ** 2 - 0.007**2),
            SQUARE,
            [0.298, 0.305, 0.312],
            1e-7,
        ),
    ],
)
def test_crossings_at_collisions_in_long_windows_and_within_one_step(g, bounds, exact, accuracy):
    assert crossings(locus(g, bounds, (0, 1))) == pytest.approx(exact, abs=accuracy)


def test_complex_points_are_not_taken_for_real_ones_of_three_variables():
    result = locus(lambda z, p: z - p, SQUARE, (0, 1))
    with pytest.raises(InputError, match="real numbers"):
        result.boxes.contains(result.x[:3])


def test_the_plot_takes_the_variables_asked_for():
    figure = locus(lambda z, p: z - 2 * p, SQUARE, (0, 1)).plot("set", variables=["p", "re"])
    axes = figure.axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("p", "re")
    ends = np.concatenate(axes.collections[0].get_segments())
    np.testing.assert_allclose(ends[:, 1], 2 * ends[:, 0], atol=1e-9)
