"""The regions of Schütze, "Set Oriented Methods for Global Optimization", chapter 5."""

import numpy as np

from parsub.problems.region import RegionProblem
from parsub.problems.stability import StabilityProblem

_GRAVITY = 9.81  # In m/s^2.


def _above_curve(x: np.ndarray) -> np.ndarray:
    return x[:, 1] * x[:, 0] * x[:, 0] >= 1


def curve() -> RegionProblem:
    return RegionProblem(_above_curve, [(1, 2), (0, 1)], vectorized=True)


def _delayed_control(z: np.ndarray, p: np.ndarray) -> np.ndarray:
    return z * z + (p[0] * z + p[1]) * np.exp(-z)


def example_a() -> StabilityProblem:
    """An unstable zero has |z|^2 <= A |z| + B, so |z| < 3."""
    return StabilityProblem(_delayed_control, {"A": (0, 2), "B": (0, 1)}, window=[(0, 3), (-3, 3)])


def _delayed_spring(p: np.ndarray) -> list:
    return [[[0, 1], [0, -p[0]]], [[0, 0], [-p[1], 0]]]


def example_b() -> StabilityProblem:
    """x'' + A x' + B x(t - 1) = 0, for which the thesis prints a function of third order."""
    return StabilityProblem.from_delay_system(_delayed_spring, [0, 1], {"A": (0, 10), "B": (0, 15)})


def example_b_doubled() -> StabilityProblem:
    """The same with the delay 2."""
    return StabilityProblem.from_delay_system(_delayed_spring, [0, 2], {"A": (0, 10), "B": (0, 15)})


def _spring(z: np.ndarray, p: np.ndarray) -> np.ndarray:
    return z * z + p[0] * z + p[1] * np.exp(-p[2] * z)


def example_b_free() -> StabilityProblem:
    """The same with any delay. An unstable zero has |z|^2 <= |z| |z + A| <= B, so |z| < 4."""
    bounds = {"A": (0, 10), "B": (0, 15), "delay": (0, 2)}
    return StabilityProblem(_spring, bounds, window=[(0, 5), (-5, 5)])


def _stick(z: np.ndarray, p: np.ndarray) -> np.ndarray:
    return z * z - 6 * _GRAVITY + 6 * (p[1] * z + p[2]) * np.exp(-p[0] * z)


def example_c() -> StabilityProblem:
    """A stick of 1 m and 1 kg. An unstable zero has |z|^2 <= 6 (g + A |z| + B), so |z| < 64."""
    bounds = {"delay": (0, 0.3), "A": (0, 10), "B": (0, 30)}
    return StabilityProblem(_stick, bounds, window=[(0, 70), (-70, 70)])
