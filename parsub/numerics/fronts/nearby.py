"""Discarding points that one of the next few rows dominates, while they are still in the cache.

Test points come box by box, so those rows lie close by. No nondominated point is lost, so what an
exact filter makes of the rest is the same.
"""

import numpy as np

from parsub.primitives.jit import compiled, inner

BLOCK = 256
_WINDOW = 7  # Rows on each side with which a point is compared.
_WORTHWHILE = 0.4  # The share of a block that must go. Else it and the next few are kept whole.
_PAUSE = 31


@compiled
def unbeaten_nearby(f: np.ndarray) -> np.ndarray:
    """The rows to keep."""
    columns, scratch = np.empty((f.shape[1], BLOCK)), np.empty((3, BLOCK))
    objectives, rows, kept, pause = np.arange(f.shape[1]), np.empty(len(f), np.int64), 0, 0
    for first in range(0, len(f), BLOCK):
        count = min(BLOCK, len(f) - first)
        for axis in range(f.shape[1] * (not pause)):
            for row in range(count):
                columns[axis, row] = f[first + row, axis]
        more, pause = sift(columns, objectives, (first, count), pause, scratch, rows[kept:])
        kept += more
    return rows[:kept]


@inner
def sift(
    columns: np.ndarray,
    objectives: np.ndarray,
    block: tuple[int, int],
    pause: int,
    scratch: np.ndarray,
    rows: np.ndarray,
) -> tuple[int, int]:
    """For a block's first row and length: put the rows to keep into `rows`, and return their
    number and the next `pause`. The rows `objectives` of `columns` have the block's values.
    """
    first, count = block
    if not pause:
        _mark_beaten(columns, objectives, count, scratch)
        kept = 0
        for row in range(count):
            rows[kept] = first + row
            kept += scratch[2, row] == 0
        if count - kept >= _WORTHWHILE * count:
            return kept, 0
    for row in range(count):
        rows[row] = first + row
    return count, pause - 1 if pause else _PAUSE


@inner
def _mark_beaten(
    columns: np.ndarray, objectives: np.ndarray, count: int, scratch: np.ndarray
) -> None:
    least, most, beaten = scratch[0], scratch[1], scratch[2]
    beaten[:] = 0.0
    for shift in range(1, min(_WINDOW + 1, count)):
        least[:], most[:], later = np.inf, -np.inf, beaten[shift:]
        for objective in objectives:
            own, other = columns[objective], columns[objective, shift:]
            for row in range(count - shift):
                excess = own[row] - other[row]
                least[row], most[row] = min(least[row], excess), max(most[row], excess)
        for row in range(count - shift):
            beaten[row] += (least[row] >= 0) & (most[row] > 0)
        for row in range(count - shift):
            later[row] += (most[row] <= 0) & (least[row] < 0)
