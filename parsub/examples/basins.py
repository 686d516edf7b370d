"""Appendix A of Hernández's thesis on cell mapping. Its problem A.3 is `general.g4`."""

import numpy as np

from parsub.problems.pareto import ParetoProblem

_FREQUENCY, _DAMPING = 5.0, 0.01  # Of the oscillator that the PID example controls.
_SETTLED = 20.0  # Seconds for which its step response is followed.
# The oscillation has died out after a second, and then only one slow mode is left.
_TIMES = np.concatenate([np.linspace(0, 1, 80, endpoint=False), np.geomspace(1, _SETTLED, 12)])


def _two_wells(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    a, b = x[:, 0], x[:, 1]
    return (a - 1) ** 2 + np.square((b - 1) ** 2), (a + 1) ** 2 + (b + 1) ** 2


def a1() -> ParetoProblem:
    return ParetoProblem(_two_wells, [(-3, 3)] * 2, jac="fd", vectorized=True)


def _nine_tiles(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    period = np.array([6.0, 5.0])
    tile = np.sign(x) * (np.abs(x) > period / 2)
    a, b = (x - tile * period).T
    rest = b**2 + 0.1 * tile.any(axis=1)
    return (a + 0.5) ** 2 + rest, (a - 0.5) ** 2 + rest


def a2(epsilon: float | None = None) -> ParetoProblem:
    """One Pareto set, and eight local ones that are worse by 0.1. The domain is inferred."""
    return ParetoProblem(_nine_tiles, [(-8, 8)] * 2, epsilon=epsilon, vectorized=True)


def _two_bowls(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return x[:, 0] ** 2 + x[:, 1] ** 2, (x[:, 0] + 2) ** 2 + x[:, 1] ** 2


def a4() -> ParetoProblem:
    return ParetoProblem(_two_bowls, [(-5, 5)] * 2, jac="fd", vectorized=True)


def _concave(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    g = 1 + x[:, 1] ** 2
    return x[:, 0], g * (1 - (x[:, 0] / g) ** 2)


def a5() -> ParetoProblem:
    """The thesis misprints h. 1 - (f1 / g)^2 has the Pareto set that it describes."""
    return ParetoProblem(_concave, [(0, 1)] * 2, jac="fd", vectorized=True)


def _step_response(gains: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    kp, ki, kd = gains.T * _FREQUENCY**2
    friction, stiffness = 2 * _DAMPING * _FREQUENCY + kd, _FREQUENCY**2 + kp
    companion = np.zeros((len(gains), 3, 3))
    companion[:, 0] = -np.column_stack([friction, stiffness, ki])
    companion[:, 1, 0] = companion[:, 2, 1] = 1
    poles = np.linalg.eigvals(companion).astype(complex)
    slopes = (3 * poles + 2 * friction[:, None]) * poles + stiffness[:, None]
    residues = (kp[:, None] * poles + ki[:, None]) / (poles * slopes)

    def excess(t: np.ndarray, order: int = 0) -> np.ndarray:
        """The response less one, or a derivative or the integral of that, at times `(N, T)`."""
        modes = (residues * poles**order)[:, None] * np.exp(poles[:, None] * t[:, :, None])
        return modes.real.sum(axis=2)

    times = np.tile(_TIMES, (len(gains), 1))
    values = excess(times)
    top = values.argmax(axis=1)[:, None]
    low, high = _TIMES[np.maximum(top - 1, 0)], _TIMES[np.minimum(top + 1, len(_TIMES) - 1)]
    for _ in range(40):
        middle = (low + high) / 2
        rising = excess(middle, 1) > 0
        low, high = np.where(rising, middle, low), np.where(rising, high, middle)
    # The error is integrated exactly, between times that are moved onto its zeros.
    before, after = values[:, :-1], values[:, 1:]
    crosses = before * after < 0
    times[:, :-1] += np.diff(_TIMES) * crosses * before / np.where(crosses, before - after, 1.0)
    error = np.abs(np.diff(excess(times, -1), axis=1)).sum(axis=1)
    return high[:, 0], 100 * np.maximum(excess(high)[:, 0], 0), error


def pid() -> ParetoProblem:
    """A unit step from rest. The peak is the response's greatest value within 20 seconds, so a
    response that never turns back peaks at 20. The overshoot is in percent.
    """
    bounds = {"kp": (10, 50), "ki": (1, 30), "kd": (1, 2)}
    names = ["peak time", "overshoot", "absolute error"]
    return ParetoProblem(_step_response, bounds, objectives=names, vectorized=True)
