"""The problems of section 4 of the paper on evolutionary continuation."""

import numpy as np

from parsub.problems.homotopy import HomotopyProblem
from parsub.problems.pareto import ParetoProblem
from parsub.problems.roots import RootProblem

_N = 50  # The variables of E1 and E2.


def _wells(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    squares = np.square(x - 1)
    return np.square(squares[:, 0]) + squares[:, 1:].sum(axis=1), np.square(x + 1).sum(axis=1)


def e1() -> ParetoProblem:
    return ParetoProblem(_wells, [(-2, 2)] * _N, vectorized=True)


def _weighted_gradients(x: np.ndarray, t: np.ndarray) -> np.ndarray:
    first = 2 * (x - 1)
    first[:, 0] *= 2 * np.square(x[:, 0] - 1)
    return t[:, None] * first + (1 - t[:, None]) * 2 * (x + 1)


def e2() -> HomotopyProblem:
    """The Pareto set of E1, from the minimiser of its second objective to that of its first."""
    return HomotopyProblem(_weighted_gradients, np.full(_N, -1.0), vectorized=True)


def _kinked(x: np.ndarray, t: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    angle = 2 * np.pi * np.abs(x[:, :2]).min(axis=1)
    height = np.maximum(np.cos(angle), np.sin(angle)) / 2
    return np.abs(x).max(axis=1) - 1, x[:, 2] - height, x[:, 0] - 2 * t + 1


def e3() -> HomotopyProblem:
    return HomotopyProblem(_kinked, [-1, -1, 0.5], vectorized=True)


def _valley(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return 10 * (x[:, 1] - np.square(x[:, 0])), 1 - x[:, 0]


def e4() -> RootProblem:
    """The two equations whose squares add up to Rosenbrock's function."""
    return RootProblem(_valley, [(-40, 40)] * 2, vectorized=True)
