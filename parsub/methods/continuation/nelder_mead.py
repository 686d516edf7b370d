"""Nelder and Mead's downhill simplex on the size of a function, for many simplices at once."""

import numpy as np

from parsub.numerics.local import Differentiable

_ITERATIONS = 120  # For each dimension.
_COLLAPSED = 1e-14  # Shares of the ranges.


def simplex_cost(dimension: int) -> int:
    """The most evaluations for a simplex."""
    return dimension + _ITERATIONS * dimension * (2 + dimension)


def simplex_zeros(
    model: Differentiable, x: np.ndarray, y: np.ndarray, edges: np.ndarray, scales: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The best points from simplices with these `edges` at `x`, their outputs, and which of them
    are zeros. `scales` says how much each output changes along such an edge.

    A function with an infinite slope has no small values in floating point. So a point is also a
    zero if, on a simplex that has collapsed, the values differ by as much as they amount to.
    """
    domain, (count, dimension, n) = model.domain, edges.shape
    corners = np.concatenate([x[:, None], domain.admit(x[:, None] + edges)], axis=1)
    others = model.outputs(corners[:, 1:].reshape(-1, n)).reshape(count, dimension, -1)
    values = np.concatenate([y[:, None], others], axis=1)
    finest = np.maximum(
        max(_COLLAPSED, 10 * model.noise) * domain.extent, 4 * np.spacing(np.abs(x))
    )
    solved, live = np.zeros(count, bool), np.arange(count)

    def size(rows: np.ndarray, outputs: np.ndarray) -> np.ndarray:
        relative = outputs / (scales[rows] if outputs.ndim == 2 else scales[rows, None])
        return np.nan_to_num(np.abs(relative).sum(axis=-1), nan=1e300)

    for _ in range(_ITERATIONS * dimension):
        order = np.argsort(size(live, values[live]), axis=1, kind="stable")
        corners[live], values[live] = corners[live[:, None], order], values[live[:, None], order]
        sizes = size(live, values[live])
        least, spread = sizes[:, 0], size(live, np.ptp(values[live], axis=1))
        collapsed = (np.ptp(corners[live], axis=1) <= finest[live]).all(axis=1)
        solved[live] = (least < 1e-11) | (collapsed & (least < np.minimum(8 * spread, 1e-2)))
        going = ~solved[live] & ~collapsed & (spread > 1e-4 * least)
        live, sizes = live[going], sizes[going]
        if not len(live):
            break
        centre = corners[live, :-1].mean(axis=1)
        away = centre - corners[live, -1]
        x_new = domain.admit(centre + away)
        y_new = model.outputs(x_new)
        reflected = size(live, y_new)
        expands, contracts = reflected < sizes[:, 0], reflected >= sizes[:, -2]
        factor = np.where(expands, 2.0, np.where(reflected < sizes[:, -1], 0.5, -0.5))
        failed = np.zeros(len(live), bool)
        if len(again := np.flatnonzero(expands | contracts)):
            x_other = domain.admit(centre[again] + factor[again, None] * away[again])
            y_other = model.outputs(x_other)
            better = size(live[again], y_other) < np.minimum(reflected, sizes[:, -1])[again]
            x_new[again[better]], y_new[again[better]] = x_other[better], y_other[better]
            failed[again] = ~better & contracts[again]
        corners[live[~failed], -1], values[live[~failed], -1] = x_new[~failed], y_new[~failed]
        if len(rows := live[failed]):
            corners[rows, 1:] = (corners[rows, 1:] + corners[rows, :1]) / 2
            shrunk = model.outputs(corners[rows, 1:].reshape(-1, n))
            values[rows, 1:] = shrunk.reshape(len(rows), dimension, -1)
    return corners[:, 0], values[:, 0], solved
