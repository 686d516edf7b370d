"""The cells that cover the attractor of several maps.

A cell that is periodic under one map seldom is under another, even on a set that both leave
invariant, since each rounds its images in its own way. So here a cell stands for all its points:
its image is a block of cells around that of its centre, as wide as its neighbours' images show.
"""

import numpy as np

from parsub.boxes import Grid
from parsub.primitives.jit import compiled

_SAFETY = 1.25  # On the slopes, for what the centres do not see of a cell.
_ROUNDING = 1e-9  # In cells. An image on a face meets the cells on both sides.


def attracting(grid: Grid, cells: np.ndarray, images: np.ndarray) -> np.ndarray:
    """Which cells are in the greatest set that lies within its own image under every map.

    `images`, `(N, maps, n)`, are those of the cells' centres. A cell that is left out has failed:
    it has no image.
    """
    axes = grid.domain.continuous
    if not len(axes):
        return np.ones(len(cells), bool)
    shape, index = grid.last_cell[axes] + 1, tuple(cells[:, axes].T)
    ends = np.full((*shape, images.shape[1], len(axes)), np.nan)
    with np.errstate(all="ignore"):
        ends[index] = np.clip(grid.coordinates(images)[:, :, axes], -1e15, 1e15)
    reach = _SAFETY * _half_widths(ends) + _ROUNDING
    blocks = (-1, *ends.shape[-2:])
    low = np.fmin(np.maximum(np.floor(ends - reach), 0), shape).astype(np.int32)
    high = np.fmax(np.minimum(np.floor(ends + reach), shape - 1), -1).astype(np.int32)
    return _pruned(shape, low.reshape(blocks), high.reshape(blocks)).reshape(shape)[index]


def _half_widths(ends: np.ndarray) -> np.ndarray:
    """Of each cell's image: along each axis, half the way to the farther neighbour's.

    A cell on the border lacks one. A slope that grows towards it is taken to grow on, and as fast
    as a square root's does.
    """
    total = np.zeros(ends.shape)
    for axis in range(ends.shape[-1]):
        changes = np.abs(np.diff(np.moveaxis(ends, axis, 0), axis=0))
        steepest = np.zeros((len(changes) + 1, *changes.shape[1:]))
        np.fmax(steepest[1:], changes, out=steepest[1:])
        np.fmax(steepest[:-1], changes, out=steepest[:-1])
        for end, inner in ((0, 1), (-1, -2)) if len(changes) > 1 else ():
            with np.errstate(all="ignore"):
                steepest[end] *= np.fmin(np.fmax(changes[end] / changes[inner], 1), 2) ** 3
        total += np.moveaxis(steepest, 0, axis) / 2
    return total


@compiled
def _pruned(shape: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Count the images that meet each cell. One that some map misses goes, with its own images."""
    count, maps = low.shape[:2]
    hits = np.zeros((maps, count), np.int32)
    kept, going, size = np.ones(count, np.bool_), np.empty(count, np.int64), 0
    for cell in range(count):
        for map_ in range(maps):
            for place in range(_volume(low[cell, map_], high[cell, map_])):
                hits[map_, _member(shape, low[cell, map_], high[cell, map_], place)] += 1
    for cell in range(count):
        for map_ in range(maps):
            if kept[cell] and not hits[map_, cell]:
                kept[cell], going[size], size = False, cell, size + 1
    while size:
        cell, size = going[size - 1], size - 1
        for map_ in range(maps):
            for place in range(_volume(low[cell, map_], high[cell, map_])):
                target = _member(shape, low[cell, map_], high[cell, map_], place)
                hits[map_, target] -= 1
                if kept[target] and not hits[map_, target]:
                    kept[target], going[size], size = False, target, size + 1
    return kept


@compiled
def _volume(low: np.ndarray, high: np.ndarray) -> int:
    volume = 1
    for axis in range(len(low)):
        volume *= max(high[axis] - low[axis] + 1, 0)
    return volume


@compiled
def _member(shape: np.ndarray, low: np.ndarray, high: np.ndarray, place: int) -> int:
    """The number in the grid of the cell at this place in a block."""
    number = 0
    for axis in range(len(shape)):
        span = high[axis] - low[axis] + 1
        number, place = number * shape[axis] + low[axis] + place % span, place // span
    return number
