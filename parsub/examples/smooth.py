"""Examples S1 to S5 of Schütze, "Set Oriented Methods for Global Optimization", section 6.9, and
its Example 6.8.4. Where the thesis states no bounds, they are chosen to hold the whole set.
"""

import numpy as np

from parsub.problems.manifold import ManifoldProblem
from parsub.problems.pareto import ParetoProblem

_PATTERNS = [[1], [-1], [1, -1], [1, 1, -1, -1]]
_TUBE, _RING = 0.3, 0.5  # The minor and major radii of the torus.


class _Bowls:
    """Objective i is the squared distance to centre i, but quartic in variable i."""

    def __init__(self, k: int, n: int) -> None:
        self.centres = np.array([np.resize(pattern, n) for pattern in _PATTERNS[:k]], float)
        self.own = np.arange(k)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        terms = np.square(x[:, None] - self.centres, order="C")
        terms[:, self.own, self.own] **= 2
        return terms.sum(axis=2)

    def jac(self, x: np.ndarray) -> np.ndarray:
        slopes = 2 * (x[:, None] - self.centres)
        slopes[:, self.own, self.own] *= np.square(slopes[:, self.own, self.own]) / 2
        return slopes


def s1(n: int = 3, k: int = 3) -> ParetoProblem:
    f = _Bowls(k, n)
    return ParetoProblem(f, [(-2, 2)] * n, jac=f.jac, vectorized=True)


def s2() -> ParetoProblem:
    return s1(10, 4)


def _folds(point: np.ndarray) -> np.ndarray:
    x, y, z = point.T
    return np.square(x * x) - 3 * x * y - np.cos(4 * z) + np.cos(x * y)


def _folds_jac(point: np.ndarray) -> np.ndarray:
    x, y, z = point.T
    inner = 3 + np.sin(x * y)
    return np.column_stack([4 * x * x * x - y * inner, -x * inner, 4 * np.sin(4 * z)])


def _torus(x: np.ndarray) -> np.ndarray:
    return _TUBE**2 - np.square(x[:, 2]) - np.square(np.hypot(x[:, 0], x[:, 1]) - _RING)


def _torus_jac(x: np.ndarray) -> np.ndarray:
    radius = np.maximum(np.hypot(x[:, 0], x[:, 1]), 1e-100)[:, None]
    return -2 * np.hstack([x[:, :2] * (1 - _RING / radius), x[:, 2:]])


def s3_folds() -> ManifoldProblem:
    bounds = dict.fromkeys("xyz", (-2, 2))
    return ManifoldProblem(_folds, bounds, jac=_folds_jac, vectorized=True)


def s3_torus() -> ManifoldProblem:
    bounds = dict.fromkeys("xyz", (-1, 1))
    return ManifoldProblem(_torus, bounds, jac=_torus_jac, vectorized=True)


class _BowlsOnTorus(_Bowls):
    def __call__(self, x: np.ndarray) -> np.ndarray:
        return np.column_stack([super().__call__(x), _torus(x)])

    def jac(self, x: np.ndarray) -> np.ndarray:
        return np.concatenate([super().jac(x), _torus_jac(x)[:, None]], axis=1)


def s4() -> ParetoProblem:
    f = _BowlsOnTorus(3, 3)
    return ParetoProblem(f, [(-1, 1)] * 3, jac=f.jac, eq=1, vectorized=True)


def _blend(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    near, share = np.square(x[:, :2] - 1), x[:, 2]
    first = (1 - share) * np.square(near[:, 0]) + share * near[:, 0] + near[:, 1]
    return first, np.square(x[:, :2] + 1).sum(axis=1)


def _blend_jac(x: np.ndarray) -> np.ndarray:
    a, b, share = x[:, 0] - 1, x[:, 1] - 1, x[:, 2]
    first = [4 * (1 - share) * a * a * a + 2 * share * a, 2 * b, a * a * (1 - a * a)]
    return np.stack([np.column_stack(first), 2 * (x + 1) * [1, 1, 0]], axis=1)


def s5() -> ParetoProblem:
    bounds = {"x0": (-2, 2), "x1": (-2, 2), "lambda": (0, 1)}
    return ParetoProblem(_blend, bounds, jac=_blend_jac, parameters=["lambda"], vectorized=True)


def _bulge(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.square(np.square(x - 1)).sum(axis=1), np.square(x + 1).sum(axis=1)


def _bulge_jac(x: np.ndarray) -> np.ndarray:
    return np.stack([4 * (x - 1) * np.square(x - 1), 2 * (x + 1)], axis=1)


def knee() -> ParetoProblem:
    return ParetoProblem(_bulge, [(-2, 2)] * 2, jac=_bulge_jac, vectorized=True)
