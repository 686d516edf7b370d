"""Examples G1 to G5 of Schütze, "Set Oriented Methods for Global Optimization", section 6.4."""

import numpy as np

from parsub.problems.pareto import ParetoProblem


class _Wells:
    """Objective i is the sum over j of (x_j - centres[i][j]) to the power 2, or 4 where marked."""

    def __init__(self, centres: list[list[int]], quartic: list[list[int]]) -> None:
        self.centres, self.quartic = np.array(centres, float), np.array(quartic, bool)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        f = np.zeros((len(self.centres), len(x)))
        for (i, j), centre in np.ndenumerate(self.centres):
            square = np.square(x[:, j] - centre)
            f[i] += square * square if self.quartic[i, j] else square
        return f.T

    def jac(self, x: np.ndarray) -> np.ndarray:
        offsets = x[:, None] - self.centres
        return np.where(self.quartic, 4 * offsets * offsets * offsets, 2 * offsets)


def g1() -> ParetoProblem:
    f = _Wells([[1, 1], [-1, -1]], [[0, 1], [0, 0]])
    return ParetoProblem(f, [(-5, 5)] * 2, jac=f.jac, vectorized=True)


def _polar(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    turns = 2 * np.pi * x
    angle = np.radians(45 + 40 * np.sin(turns[:, 0]) + 25 * np.sin(turns[:, 1]))
    radius = 1 + 0.5 * np.cos(turns[:, 0])
    return np.cos(angle) * radius, np.sin(angle) * radius


def g2() -> ParetoProblem:
    return ParetoProblem(_polar, [(0, 1)] * 2, jac="fd", vectorized=True)


def g3() -> ParetoProblem:
    f = _Wells([[1, 1, 1], [-1, -1, -1], [1, -1, 1]], np.eye(3, dtype=int).tolist())
    return ParetoProblem(f, [(-5, 5)] * 3, jac=f.jac, vectorized=True)


def _failure_rates(x: np.ndarray) -> np.ndarray:
    return 0.01 * np.exp(-np.hstack([(x[:, :2] / 20) ** 2.5, x[:, 2:] / 15]))


def _production(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return x.sum(axis=1), 1 - np.prod(1 - _failure_rates(x), axis=1)


def _production_jac(x: np.ndarray) -> np.ndarray:
    rates = _failure_rates(x)
    decay = np.hstack([2.5 / 20 * (x[:, :2] / 20) ** 1.5, np.full_like(x[:, 2:], 1 / 15)])
    slopes = -np.prod(1 - rates, axis=1, keepdims=True) * rates * decay / (1 - rates)
    return np.stack([np.ones_like(x), slopes], axis=1)


def g4(n: int = 3) -> ParetoProblem:
    names = ["cost", "failure rate"]
    bounds = [(0, 40)] * n
    return ParetoProblem(
        _production, bounds, jac=_production_jac, objectives=names, vectorized=True
    )


_MASS = 250.0  # The mass that the suspension of G5 carries, in kg.
_SQUARED_FREQUENCIES = 10 ** (2 * (-3 + 4.5 * np.arange(451) / 450))
_LAG = _SQUARED_FREQUENCIES / (2 * np.pi) ** 2
_COMFORTABLE = 1 / ((1 - _LAG) ** 2 + 1.2**2 * _LAG)  # The squared gain for 1 Hz and damping 0.6.


def _suspension(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    spring, damper, skyhook = x.T[:, :, None]
    squared_gain = (spring**2 + damper**2 * _SQUARED_FREQUENCIES) / (
        (spring - _MASS * _SQUARED_FREQUENCIES) ** 2
        + (damper + skyhook) ** 2 * _SQUARED_FREQUENCIES
    )
    decibels = 10 * np.log10(squared_gain / _COMFORTABLE)
    return np.square(decibels).sum(axis=1), x[:, 2] / x[:, 0]


def g5() -> ParetoProblem:
    bounds = {"c": (1, 20_000), "d": (0, 5_000), "ds": (0, 5_000)}
    names = ["discomfort", "ramp error"]
    return ParetoProblem(_suspension, bounds, jac="fd", objectives=names, vectorized=True)
