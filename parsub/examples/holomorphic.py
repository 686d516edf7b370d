"""The complex zeros of Schütze, "Set Oriented Methods for Global Optimization", section 4.4."""

import numpy as np

from parsub.problems.complex_roots import ComplexRootProblem


def _academic(z: np.ndarray) -> np.ndarray:
    return z**50 + z**12 - 5 * np.sin(20 * z) * np.cos(12 * z) - 1


def _academic_slope(z: np.ndarray) -> np.ndarray:
    waves = 100 * np.cos(20 * z) * np.cos(12 * z) - 60 * np.sin(20 * z) * np.sin(12 * z)
    return 50 * z**49 + 12 * z**11 - waves


def academic() -> ComplexRootProblem:
    return ComplexRootProblem(_academic, [(-20.3, 20.7)] * 2, jac=_academic_slope, vectorized=True)


def _ring(z: np.ndarray) -> np.ndarray:
    delayed = np.exp(-2 * z)
    diagonal = (-0.0166689 - 2.12e-14 * z) * (-0.0166667 - 6e-16 * z)
    coupling = 0.0166659 + delayed * (-0.000037485 + 6e-16 * z)
    return diagonal - (1 / 60 + 6e-16 * delayed * z) * coupling


def ring() -> ComplexRootProblem:
    """The rectangle that the thesis states holds no zero. This one holds 51."""
    return ComplexRootProblem(_ring, [(-15, 2), (-40, 40)], vectorized=True)


def _chamber(z: np.ndarray) -> np.ndarray:
    return z * z - 0.19435 * z + 1000.41 * np.exp(-0.005 * z) + 522463


def _chamber_at(z: np.ndarray, delay: np.ndarray) -> np.ndarray:
    return z * z - 0.19435 * z + 1000.41 * np.exp(-delay * z) + 522463


def chamber_locus() -> ComplexRootProblem:
    """The window and the delays of figure 4.5, whose own matrices the thesis does not give."""
    bounds = [(-200, 600), (0, 3000)]
    return ComplexRootProblem(_chamber_at, bounds, parameter=(0, 0.006), vectorized=True)


def _chamber_slope(z: np.ndarray) -> np.ndarray:
    return 2 * z - 0.19435 - 0.005 * 1000.41 * np.exp(-0.005 * z)


def chamber() -> ComplexRootProblem:
    bounds = [(-15000, 5000), (-15000, 15000)]
    return ComplexRootProblem(_chamber, bounds, jac=_chamber_slope, vectorized=True)
