"""Examples N1 and N2 of Schütze, "Set Oriented Methods for Global Optimization", section 6.7."""

import numpy as np

from parsub.problems.pareto import ParetoProblem


def _ripples(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    near = -10 * np.exp(-0.2 * np.hypot(x[:, :-1], x[:, 1:]))
    return near.sum(axis=1), (np.abs(x) ** 0.8 + 5 * np.sin(x) ** 3).sum(axis=1)


def n1() -> ParetoProblem:
    """The thesis leaves the number of variables open. Here it is three."""
    return ParetoProblem(_ripples, [(-5.12, 5.12)] * 3, vectorized=True)


class _Antenna:
    """A cylinder at wave number 10, fed by modes -5 to 5. Modes of opposite sign are equal."""

    def __init__(self) -> None:
        from scipy.special import jv

        orders = np.arange(6)
        angles = np.array([0, *(0.75 + 0.1 * np.arange(6))]) * np.pi
        self.counts = np.where(orders, 2, 1)
        modes = self.counts * (-1j) ** orders * jv(orders, 10)
        self.fields = modes * np.cos(angles[:, None] * orders)

    def __call__(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        real, imaginary = x[:, None, :6], x[:, None, 6:]
        a, b = self.fields.real, self.fields.imag
        parts = (a * real - b * imaginary).sum(axis=2), (a * imaginary + b * real).sum(axis=2)
        field = np.hypot(*parts)
        power = 2 * np.pi * (self.counts * (real**2 + imaginary**2)).sum(axis=(1, 2))
        return -4 * np.pi**2 * field[:, 0] ** 2, 4 * np.pi**2 * field[:, 1:].max(axis=1), power - 1


def n2() -> ParetoProblem:
    names = ["negated main beam", "side lobe"]
    return ParetoProblem(_Antenna(), [(-0.4, 0.4)] * 12, ineq=1, objectives=names, vectorized=True)
