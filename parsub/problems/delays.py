"""The characteristic function of a linear retarded system, and where its unstable zeros can be."""

from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np

from parsub.errors import InputError
from parsub.numerics import winding
from parsub.primitives.threads import one_thread

_NUMBERS = 1 << 20  # Matrix entries that are held at once.
_SMALL = 16  # LAPACK shares no matrix of so few rows among threads.


class DelaySystem:
    """x'(t) = the sum of matrices[j] @ x(t - delays[j]). Each is given, or a function of p."""

    def __init__(self, matrices: Any, delays: Any) -> None:
        self._matrices = matrices if callable(matrices) else _read_matrices(matrices)
        self._delays = delays if callable(delays) else _read_delays(delays)

    def __call__(self, z: Any, p: np.ndarray) -> np.ndarray:
        return np.exp(self.logarithm(np.asarray(z, complex).ravel(), p)).reshape(np.shape(z))

    def logarithm(self, z: np.ndarray, p: np.ndarray) -> np.ndarray:
        """Of the determinant, which itself overflows in large systems."""
        matrices, delays = self._at(p)
        size = matrices.shape[1]
        log, step = np.empty(len(z), complex), max(1, _NUMBERS // size**2)
        for start in range(0, len(z), step):
            part = z[start : start + step]
            pencil = np.einsum("zj,jab->zab", np.exp(part[:, None] * -delays), -matrices)
            pencil.reshape(len(part), -1)[:, :: size + 1] += part[:, None]
            with _repeatably(size):
                sign, modulus = np.linalg.slogdet(pencil)
            log[start : start + step] = winding.join(modulus, np.angle(sign))
        return log

    def window(self, p: np.ndarray) -> list[tuple[float, float]] | None:
        """A rectangle that holds every zero with Re z >= 0, or None if the system is not finite.

        Such a zero is an eigenvalue of the sum of matrices[j] exp(-z delays[j]), in which no factor
        exceeds 1. So by Perron and Frobenius it is no larger than the spectral radius of the sum
        of the matrices' absolute values, a bound that the units of x do not change.
        """
        matrices, delays = self._at(p)
        if not (np.isfinite(matrices).all() and np.isfinite(delays).all()):
            return None
        with _repeatably(matrices.shape[1]):
            bound = float(np.abs(np.linalg.eigvals(np.abs(matrices).sum(axis=0))).max())
        reach = 1.25 * bound or 1.0
        return [(0.0, reach), (-reach, reach)]

    def _at(self, p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        matrices, delays = self._matrices, self._delays
        matrices = _read_matrices(matrices(p.copy())) if callable(matrices) else matrices
        delays = _read_delays(delays(p.copy())) if callable(delays) else delays
        if len(matrices) != len(delays):
            raise InputError(
                f"There are {len(matrices)} matrices and {len(delays)} delays. Give one delay for "
                "each matrix, and 0 for the term that has none."
            )
        return matrices, delays


def _repeatably(size: int) -> AbstractContextManager[Any]:
    """Limiting the threads takes longer than a small determinant does."""
    return one_thread() if size > _SMALL else nullcontext()


def _read_matrices(given: Any) -> np.ndarray:
    try:
        matrices = np.array(given, complex)
    except (TypeError, ValueError):
        matrices = np.empty(0, complex)
    matrices = matrices[:, None, None] if matrices.ndim == 1 else matrices
    if matrices.ndim != 3 or matrices.shape[1] != matrices.shape[2] or not matrices.size:
        raise InputError(
            f"matrices is {given!r:.120}. Give a list of square matrices of one size, one for each "
            "delay."
        )
    return matrices


def _read_delays(given: Any) -> np.ndarray:
    try:
        delays = np.array(given, float, ndmin=1)
    except (TypeError, ValueError):
        delays = np.empty(0)
    if delays.ndim != 1 or not len(delays) or delays.min() < 0:
        raise InputError(f"delays is {given!r:.80}. Give a list of numbers, none of them negative.")
    return delays
