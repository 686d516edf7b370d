"""No method assumes that variables or values are near 1, or have double precision."""

from typing import NamedTuple

import numpy as np
import pytest
from truth import DIAGONAL, assert_same_points, two_wells

import parsub


class Units(NamedTuple):
    """The user's x is `origin + size * u`, and their values are `offset + factor * f(u)`."""

    size: float = 1.0
    origin: float = 0.0
    factor: float = 1.0
    offset: float = 0.0
    kind: type = np.float64

    def x(self, u):
        return self.origin + self.size * np.asarray(u, float)

    def u(self, x):
        return (x - self.origin) / self.size

    def bounds(self, *pairs):
        return self.x(pairs).tolist()

    def of(self, f, is_shifted=True):
        def scaled(x):
            y = f(self.u(x).astype(self.kind))
            y = np.column_stack(y) if isinstance(y, tuple) else y
            return self.factor * y.astype(float) + self.offset * is_shifted

        return scaled

    @property
    def error(self):
        """Of u, and of f(u)."""
        return np.finfo(self.kind).eps + 1e-15 * (self.origin / self.size + self.offset)


UNITS = {
    "tiny x": Units(size=1e-12),
    "huge x": Units(size=1e12),
    "tiny f": Units(factor=1e-12),
    "huge f": Units(factor=1e12),
    "tiny x, huge f": Units(size=1e-12, factor=1e12),
    "huge x, tiny f": Units(size=1e12, factor=1e-12),
    "shifted x": Units(origin=1e6),
    "shifted f": Units(offset=1e6),
    "float32": Units(kind=np.float32),
}
SQUARE = (-2, 2), (-2, 2)
pytestmark = [pytest.mark.slow, pytest.mark.parametrize("units", UNITS.values(), ids=UNITS)]


def pareto(units, f=two_wells, **options):
    return parsub.ParetoProblem(units.of(f), units.bounds(*SQUARE), vectorized=True, **options)


@pytest.mark.parametrize("method", ["auto", "continuation", "recover", "subdivision"])
def test_a_covering(units, method):
    result = parsub.solve(pareto(units), method, depth=12)
    assert result.boxes.contains(units.x(DIAGONAL[1:-1])).mean() > 0.97
    assert len(result.boxes) < 4 * 32


@pytest.mark.parametrize("budget", [60, 2000])
def test_a_front(units, budget):
    u = units.u(parsub.solve(pareto(units), max_evals=budget).x)
    gaps = np.abs(u[:, None] - DIAGONAL).max(axis=2).min(axis=0)
    assert gaps.mean() < (0.1 if budget < 100 else 0.02)


@pytest.mark.parametrize("kind", ["ineq", "eq"])
def test_a_constraint(units, kind):
    """The set is the diagonal, moved onto the line."""
    limit = units.of(lambda u: u[:, 0] - u[:, 1] + 0.51, is_shifted=False)
    result = parsub.solve(pareto(units, **{kind: limit}), depth=12)
    assert result.status == "finished" and len(result.boxes) < 4 * 32
    assert result.boxes.contains(units.x(np.add(DIAGONAL, [-0.255, 0.255]))).mean() > 0.97
    u = units.u(result.x)
    assert (u[:, 0] - u[:, 1] + 0.51).max() < 1e-7 + 1000 * units.error


def test_roots(units):
    g = units.of(lambda u: (u[:, 0] ** 2 + u[:, 1] ** 2 - 2, u[:, 0] * u[:, 1] - 0.28), False)
    result = parsub.solve(parsub.RootProblem(g, units.bounds(*SQUARE), vectorized=True))
    exact = [(1.4, 0.2), (0.2, 1.4), (-1.4, -0.2), (-0.2, -1.4)]
    assert_same_points(units.u(result.x), exact, 100 * units.error)
    assert "not isolated" not in result.message


def test_minimisers(units):
    f = units.of(lambda u: (u[:, 0] ** 2 - 1) ** 2 + (u[:, 1] - u[:, 0] / 2) ** 2 + 1)
    result = parsub.solve(parsub.MinimumProblem(f, units.bounds(*SQUARE), vectorized=True))
    assert_same_points(units.u(result.x), [(1, 0.5), (-1, -0.5)], 1e-6 + 10 * units.error**0.5)
    assert "not isolated" not in result.message


def test_complex_zeros(units):
    def g(z):
        u = (z - units.origin * (1 + 1j)) / units.size
        u = u.astype(np.result_type(units.kind, np.complex64))
        return units.factor * (u**3 - 1).astype(complex)

    result = parsub.solve(parsub.ComplexRootProblem(g, units.bounds(*SQUARE), vectorized=True))
    exact = [(1, 0), (-0.5, 0.75**0.5), (-0.5, -(0.75**0.5))]
    found = units.u(np.column_stack([result.x.real, result.x.imag]))
    assert_same_points(found, exact, 100 * units.error)


@pytest.mark.parametrize("jac", [None, "fd"])
def test_a_manifold(units, jac):
    h = units.of(lambda u: u[:, 0] ** 2 + u[:, 1] ** 2 - 1.1, False)
    problem = parsub.ManifoldProblem(h, units.bounds(*SQUARE), jac=jac, vectorized=True)
    result, angles = parsub.solve(problem, depth=12), np.linspace(0, 2 * np.pi, 1000)
    circle = 1.1**0.5 * np.column_stack([np.cos(angles), np.sin(angles)])
    assert result.boxes.contains(units.x(circle)).mean() > 0.99
    assert np.abs(np.hypot(*units.u(result.x).T) - 1.1**0.5).max() < 1e-6 + 1000 * units.error


def test_a_region(units):
    def test(x):
        return np.square(units.u(x).astype(units.kind)).sum(axis=1) < 1.1

    result = parsub.solve(
        parsub.RegionProblem(test, units.bounds(*SQUARE), vectorized=True), depth=12
    )
    assert 0.8 < result.inner.volume / units.size**2 / (1.1 * np.pi) < 1
    assert 1 < result.boxes.volume / units.size**2 / (1.1 * np.pi) < 1.2


def test_an_attractor(units):
    def henon(x):
        a, b = units.u(x).astype(units.kind).T
        return units.x(np.column_stack([1 - 1.4 * a * a + b, 0.3 * a]))

    problem = parsub.AttractorProblem(henon, units.bounds(*SQUARE), vectorized=True)
    result, orbit = parsub.solve(problem, depth=14), [units.x([[0, 0]])]
    for _ in range(1000):
        orbit.append(henon(orbit[-1]))
    assert result.boxes.contains(np.vstack(orbit[100:])).all() and len(result.boxes) < 1000


def test_a_homotopy(units):
    def h(x, t):
        return units.of(lambda u: u[:, 0] ** 3 + u[:, 0] - 2 * t.astype(u.dtype), False)(x)

    result = parsub.solve(parsub.HomotopyProblem(h, units.x([0]), vectorized=True))
    u, t = units.u(result.x[:, 0]), result.x[:, 1]
    assert t[-1] == 1 and np.abs(u**3 + u - 2 * t).max() < 1e-5 + 100 * units.error
