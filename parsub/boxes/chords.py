"""The boxes that straight segments pass through."""

import numpy as np

from parsub.boxes.grid import Grid
from parsub.boxes.tables import repeated


def crossings(grid: Grid, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """How many faces each segment passes along each axis."""
    return np.abs(grid.cells_at(ends) - grid.cells_at(starts))


def passed_through(grid: Grid, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """The key of the box that a segment enters at each face, for all segments."""
    pair, number = repeated(crossings(grid, starts, ends).ravel())
    segment, axis = np.divmod(pair, grid.domain.n)
    first, last = grid.coordinates(starts)[segment, axis], grid.coordinates(ends)[segment, axis]
    cells, rising = grid.cells_at(starts)[segment], last > first
    face = cells[np.arange(len(axis)), axis] + np.where(rising, number + 1, -number)
    # Segments stay in their order, and within each the faces are passed one by one.
    order = np.lexsort([(face - first) / (last - first), segment])
    moves = np.zeros_like(cells)
    moves[np.arange(len(axis)), axis[order]] = np.where(rising[order], 1, -1)
    travelled = np.cumsum(moves, axis=0)
    return grid.keys(cells + travelled - (travelled - moves)[np.searchsorted(segment, segment)])
