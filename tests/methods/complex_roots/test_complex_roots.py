"""Complex zeros, against closed forms and a winding number from a dense, even contour."""

import cmath
import csv

import numpy as np
import pytest
import xarray
from scipy.spatial import KDTree
from scipy.special import lambertw
from truth import assert_same, write_every_view

import parsub

SQUARE = [(-1, 1), (-1, 1)]


def zeros(g, bounds=SQUARE, jac=None, **options):
    return parsub.solve(parsub.ComplexRootProblem(g, bounds, jac=jac, vectorized=True), **options)


def assert_zeros(result, expected, multiplicity=1, tolerance=1e-13):
    gaps = np.abs(result.x[:, None] - np.array(expected))
    assert len(result.x) == len(expected)
    assert gaps.min(axis=0).max() <= tolerance
    np.testing.assert_array_equal(result.multiplicity[gaps.argmin(axis=0)], multiplicity)
    assert result.unresolved == []
    assert result.boxes.contains(result.x).all()


def expanded(roots):
    return np.polynomial.Polynomial.fromroots(roots)


def dense_winding(problem):
    (left, bottom), (right, top) = problem.domain.lower, problem.domain.upper
    path = np.array([left, right, right, left, left]) + 1j * np.array(
        [bottom, bottom, top, top, bottom]
    )
    phase = np.unwrap(np.angle(problem.f(np.interp(np.linspace(0, 4, 200_001), range(5), path))))
    return round((phase[-1] - phase[0]) / (2 * np.pi))


@pytest.mark.parametrize("with_jac", [True, False])
@pytest.mark.parametrize(("name", "count"), [("ZEROS", 424), ("RING", 51), ("CHAMBER", 24)])
def test_the_thesis_examples(name, count, with_jac):
    problem = parsub.examples.get(name)
    bounds = np.column_stack([problem.domain.lower, problem.domain.upper])
    result = zeros(problem.f, bounds, problem.jac if with_jac else None, max_evals=89_619)
    z = result.x
    assert len(z) == result.multiplicity.sum() == count == dense_winding(problem)
    plane = np.column_stack([z.real, z.imag])
    assert KDTree(plane).query(plane, 2)[0][:, 1].min() > 1e-3
    np.testing.assert_array_equal(result.f, problem.f(z))
    assert (np.abs(result.f) < 1e-3 * np.abs(problem.f(z * (1 + 1e-9)))).all()
    if name == "CHAMBER":
        assert np.abs(z - (-0.2164677450 + 722.1979756038j)).min() < 1e-9


def test_a_delay_equation_has_the_branches_of_lambert_w():
    exact = lambertw(-2.0, np.arange(-80, 80))
    result = zeros(lambda z: z + 2 * np.exp(-z), [(-10, 3), (-300, 300)])
    assert_zeros(result, exact[np.abs(exact.imag) < 300], tolerance=1e-12)


@pytest.mark.parametrize(
    ("g", "bounds", "expected", "multiplicity"),
    [
        (lambda z: z * z - 1, SQUARE, [-1, 1], 1),
        (lambda z: z**4 + 4, SQUARE, [1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j], 1),
        (lambda z: z**3 - z, [(-2, 2)] * 2, [-1, 0, 1], 1),
        (lambda z: (z - 0.3) ** 3 * (z + 0.5j), SQUARE, [0.3, -0.5j], [3, 1]),
        (expanded([0.3, 0.3, 0.3, -0.5j]), SQUARE, [0.3, -0.5j], [3, 1]),
        (lambda z: z**50, SQUARE, [0], 50),
        (lambda z: (z - 0.3) * (z - 0.300000001), SQUARE, [0.3, 0.300000001], 1),
        (lambda z: (z - 1) * (z - 1.0000001j), SQUARE, [1], 1),
        (lambda z: np.sin(np.pi * z), [(-32, 32), (0, 0)], np.arange(-32, 33), 1),
        (lambda z: 1e-280 * np.exp(1e4j * z) * (z - 0.3), [(-1, 1), (-1e-3, 1e-3)], [0.3], 1),
    ],
)
def test_each_zero_is_found_once(g, bounds, expected, multiplicity):
    assert_zeros(zeros(g, bounds), expected, multiplicity)


def test_zeros_at_every_round_share_of_the_side_do_not_block_the_cuts():
    result = zeros(lambda z: np.sin(np.pi * z), [(0.5, 5000.5), (-1, 1)])
    np.testing.assert_allclose(np.sort(result.x), np.arange(1, 5001), atol=1e-11)


@pytest.mark.parametrize("edge", [1, 1.3])
def test_a_fivefold_zero_is_located_far_within_its_rounding_noise(edge):
    result = zeros(expanded([1] * 5 + [0] * 2), [(-1, edge), (-1, 1)])
    assert_zeros(result, [1, 0], [5, 2], 1e-10)  # The noise is 1e-3 wide.


def test_random_polynomials():
    random = np.random.default_rng(0)
    for _ in range(8):
        roots = np.unique(random.integers(-9, 10, (12, 2)) @ [1 / 8, 1j / 8])
        powers = random.integers(1, 4, len(roots))
        result = zeros(lambda z, r=roots, m=powers: np.prod((z[:, None] - r) ** m, axis=1))
        inside = np.maximum(np.abs(roots.real), np.abs(roots.imag)) <= 1
        assert_zeros(result, roots[inside], powers[inside])


def test_noise_limits_the_accuracy_and_not_the_count():
    result = zeros(
        lambda z: np.sin(z) + 1e-5 * np.sin(1e9 * z.real + 3e9 * z.imag), [(-4, 4), (-1, 1)]
    )
    assert_zeros(result, [-np.pi, 0, np.pi], tolerance=1e-4)


def test_zeros_that_noise_hides_are_located_and_counted():
    result = zeros(expanded(np.arange(1.0, 25)), [(0, 25), (-6, 6)])
    assert result.multiplicity.sum() + sum(count for _, count in result.unresolved) == 24
    assert (result.multiplicity == 1).all()
    assert "unresolved" in result.message
    assert result.boxes.contains(np.arange(1, 25) + 0j).all()


def test_a_scalar_function_and_a_constant_derivative():
    assert_zeros(parsub.solve(parsub.ComplexRootProblem(cmath.sin, [(1, 4), (-1, 1)])), [np.pi])
    result = zeros(lambda z: z - 0.5, jac=lambda z: 1)
    assert_zeros(result, [0.5])
    assert result.n_jac_evals > 0


def test_a_function_may_spoil_its_argument():
    def g(z):
        z *= z
        z -= 0.25
        return z

    assert_same(zeros(g), zeros(lambda z: z * z - 0.25))


def test_a_function_that_vanishes_everywhere():
    result = zeros(lambda z: 0 * z)
    assert "not isolated" in result.message
    assert result.unresolved == [(SQUARE, None)]


@pytest.mark.filterwarnings("ignore:.*encountered in")
@pytest.mark.parametrize(
    ("g", "options", "message"),
    [
        (lambda z: 1 / (z - 0.3), {}, r"not holomorphic.*pole near z = 0\.3"),
        (lambda z: z / (z - 0.3), {}, "not holomorphic"),
        (np.tan, {"bounds": [(-4, 4), (-1, 1)]}, "not holomorphic"),
        (np.conj, {}, "not holomorphic"),
        (lambda z: np.conj(z) + 5, {}, "not holomorphic"),
        (lambda z: np.sqrt(z) - 0.5, {}, "not holomorphic near z = -1"),
        (lambda z: z + np.exp(-10 * z), {"bounds": [(-100, 1), (-5, 5)]}, "overflows.*z = -100"),
        (lambda z: z * z - 0.25, {"jac": lambda z: z}, "Mend jac"),
        (lambda z: None, {}, "return statement"),
        (lambda z: z[:1], {}, r"shape \(1,\)"),
        (lambda z: z[99], {}, r"g raised IndexError at re = "),
        (np.sin, {"bounds": [(0, 1)]}, "needs two"),
        (np.sin, {"start": [[0, 0]]}, "Drop start"),
        ([np.sin], {}, "one function"),
    ],
)
def test_what_cannot_be_counted_is_refused(g, options, message):
    with pytest.raises(parsub.ParsubError, match=message):
        zeros(g, **options)


def test_a_budget_leaves_the_rest_covered_and_a_greater_one_goes_on(store):
    problem = parsub.examples.get("RING")
    whole, part = parsub.solve(problem), parsub.solve(problem, max_evals=1500, store=store)
    assert part.n_evals <= 1500
    assert len(part.x) + sum(count for _, count in part.unresolved) == 51 > len(part.x)
    assert part.boxes.contains(whole.x).all()
    assert_same(parsub.solve(problem, store=store), whole)
    finer = parsub.solve(problem, tol=1e-9, store=store)
    assert finer.n_evals == whole.n_evals
    assert finer.boxes.radii.max() < 1e-9 and finer.boxes.contains(whole.x).all()


@pytest.mark.parametrize("g", [lambda z: (z - 0.3) ** 2 * (z + 0.5j), np.exp])
def test_every_view(g, store, tmp_path):
    result = zeros(g, store=store)
    write_every_view(store)
    views = xarray.open_zarr(store / "result", consolidated=False), result.to_xarray()
    for view in (*views, np.load(tmp_path / "out.npz")):
        np.testing.assert_array_equal(np.asarray(view["x"]), result.x, strict=True)
        np.testing.assert_array_equal(np.asarray(view["multiplicity"]), result.multiplicity)
    with open(tmp_path / "out.csv") as file:
        rows = list(csv.DictReader(file))
    read = [(complex(float(row["re"]), float(row["im"])), int(row["multiplicity"])) for row in rows]
    assert read == list(zip(result.x, result.multiplicity, strict=True))
