"""Quadratic models from scattered values, and the choice of points that determine them well.

Points are offsets from the model's centre in units of the trust region's radius, and values are
rises above the value at the centre, so every model is exact there.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr

# The least pivot of a well-poised set. It admits points from a fifth of the radius to five radii.
POISED = 0.2
_NEAR = 0.2  # Nearer points weigh no more, so that rounding and noise are not magnified.
# The distances, in widths of the domain, over which the curvature may be thought to hold.
_REACHES = 10.0 ** np.arange(-3, 5.5, 0.5)


@dataclass(frozen=True)
class Quadratics:
    """`gradients` is `(outputs, n)` and `hessians` `(outputs, n, n)`.

    They are `exact` if they reproduce more values than they have coefficients.
    """

    gradients: np.ndarray
    hessians: np.ndarray
    exact: bool = False

    def rises(self, offsets: np.ndarray) -> np.ndarray:
        """`(N, outputs)` at `(N, n)`."""
        return offsets @ self.gradients.T + 0.5 * ((offsets @ self.hessians) * offsets).sum(2).T

    def slopes(self, offset: np.ndarray) -> np.ndarray:
        return self.gradients + self.hessians @ offset


def spanning(offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows that best determine a linear model, and the directions that they leave open.

    The directions are orthonormal rows. If there are none, the points are well poised.
    """
    if not len(offsets):
        return np.empty(0, np.int64), np.eye(offsets.shape[1])
    damped = offsets / np.maximum(np.square(offsets).sum(axis=1), 1)[:, None]
    basis, triangle, order = qr(damped.T, pivoting=True, check_finite=False)
    pivots = np.abs(np.diag(triangle))
    return order[: len(pivots)], basis.T[np.count_nonzero(pivots >= POISED) :]


def completing(gaps: np.ndarray, candidates: np.ndarray, merits: np.ndarray) -> list[int]:
    """Candidates that close the open directions: each time the largest pivot, times its merit."""
    parts, chosen = candidates @ gaps.T, []
    for _ in range(min(len(gaps), len(candidates))):
        pivots = np.linalg.norm(parts, axis=1)
        best = int(np.argmax(pivots * merits * (pivots >= POISED)))
        if pivots[best] < POISED:
            break
        chosen.append(best)
        parts = parts - np.outer(parts @ parts[best], parts[best]) / pivots[best] ** 2
    return chosen


def fit_linear(offsets: np.ndarray, rises: np.ndarray) -> Quadratics:
    """Interpolate on the best-poised points."""
    rows, n = spanning(offsets)[0], offsets.shape[1]
    gradients = np.linalg.lstsq(offsets[rows], rises[rows], rcond=1e-10)[0].T
    return Quadratics(gradients, np.zeros((rises.shape[1], n, n)))


def fit_quadratic(offsets: np.ndarray, rises: np.ndarray, radius: float) -> Quadratics:
    """The quadratics of least curvature through the best-poised and the nearest points.

    n points give a linear model, and each further one adds curvature. Where no quadratic fits, a
    point may be missed by a multiple of its distance cubed, as Taylor's remainder allows. That
    multiple is the likeliest one, so far points count for just as much as they agree with near.
    """
    n, distances = offsets.shape[1], np.linalg.norm(offsets, axis=1)
    curvatures = n * (n + 1) // 2
    nearest = np.argsort(distances, kind="stable")[: min(2 * curvatures + 20, 3 * n + 50)]
    rows = np.union1d(nearest, spanning(offsets)[0])
    if len(rows) <= n:
        return fit_linear(offsets, rises)
    points, weights = offsets[rows], np.maximum(distances[rows], _NEAR)[:, None] ** -3.0
    units = np.maximum(np.abs(rises[rows] * weights).max(axis=0), 1e-300)
    values = rises[rows] * weights / units
    left, singular, right = np.linalg.svd(points * weights)
    rank = np.count_nonzero(singular > 1e-11 * singular[0])
    # The norm of the Hessian charges least for curvature that all variables share, and most for
    # cross terms, of which there are most.
    squares, cross = np.square(points), 0.5 / n
    lengths = squares.sum(axis=1, keepdims=True)
    gram = lengths * lengths.T + 0.3 * squares @ squares.T + cross * np.square(points @ points.T)
    gram *= weights * weights.T
    spectrum, modes = np.linalg.eigh(left[:, rank:].T @ gram @ left[:, rank:])
    modes, floor = left[:, rank:] @ modes, 1e-14 * gram.diagonal().max()
    spectrum, loads = np.maximum(spectrum, 0), modes.T @ values

    variances = spectrum + np.maximum((radius / _REACHES) ** 2, floor)[:, None]
    misfits = np.maximum((1 / variances) @ np.square(loads), 1e-300)
    doubts = len(spectrum) * np.log(misfits) + np.log(variances).sum(axis=1, keepdims=True)
    doubts += 0.3 * np.abs(np.log(_REACHES))[:, None]  # With few points, expect a reach of one.
    duals = modes @ (loads / variances[doubts.argmin(axis=0)].T)

    gradients = (values - gram @ duals).T @ left[:, :rank] / singular[:rank] @ right[:rank]
    shares = (duals * weights).T
    hessians = cross * (points.T * shares[:, None]) @ points
    hessians[:, range(n), range(n)] += shares @ (lengths + 0.3 * squares)
    seen = spectrum > 100 * floor
    exact = rank == n and np.count_nonzero(seen) == curvatures < len(spectrum)
    exact = exact and np.abs(loads[~seen]).max() < 1e-10
    return Quadratics(gradients * units[:, None], 2 * hessians * units[:, None, None], bool(exact))
