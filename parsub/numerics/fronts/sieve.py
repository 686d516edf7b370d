"""A quick test that rules out most rows that cannot dominate any of some targets."""

import numpy as np

from parsub.primitives.jit import compiled, inner

_MOST_SIDE = 256  # Cells along an axis, so that the grid stays in the processor's cache.


class Sieve:
    """A grid over the first two objectives. Each cell has the greatest last objective of the
    targets in it or above it. With more than three objectives, the others go untested.
    """

    def __init__(self, targets: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
        """The targets lie between `low` and `high`."""
        side = min(int(2 * len(targets) ** 0.5), _MOST_SIDE)
        axes = [0, min(1, targets.shape[1] - 1)]
        low, high = (np.maximum(corner[axes] / 2, -1e308) for corner in (low, high))
        self._frame = np.column_stack([low, side / np.maximum(high - low, 1e-300)])
        self._tops = np.full((side, side if targets.shape[1] > 2 else 1), -np.inf)
        _fill(np.ascontiguousarray(targets), self._frame, self._tops)

    def passes(self, rows: np.ndarray) -> np.ndarray:
        return _test(np.ascontiguousarray(rows), self._frame, self._tops)


@inner
def _cell(value: float, low: float, factor: float, side: int) -> np.uint32:
    """It never falls as the value grows."""
    return np.uint32(min(max((value / 2 - low) * factor, 0.0), side - 1.0))


@compiled
def _fill(targets: np.ndarray, frame: np.ndarray, tops: np.ndarray) -> None:
    (height, width), second = tops.shape, min(1, targets.shape[1] - 1)
    for row in range(len(targets)):
        i = _cell(targets[row, 0], frame[0, 0], frame[0, 1], height)
        j = _cell(targets[row, second], frame[1, 0], frame[1, 1], width)
        tops[i, j] = max(tops[i, j], targets[row, -1])
    for line in range(height - 1, -1, -1):
        top = -np.inf
        for place in range(width - 1, -1, -1):
            top = max(top, tops[line, place])
            tops[line, place] = max(top, tops[min(line + 1, height - 1), place])


@compiled
def _test(rows: np.ndarray, frame: np.ndarray, tops: np.ndarray) -> np.ndarray:
    (height, width), second = tops.shape, min(1, rows.shape[1] - 1)
    passes = np.empty(len(rows), np.bool_)
    for row in range(len(rows)):
        i = _cell(rows[row, 0], frame[0, 0], frame[0, 1], height)
        j = _cell(rows[row, second], frame[1, 0], frame[1, 1], width)
        within = (rows[row, 0] / 2 - frame[0, 0]) * frame[0, 1] <= height + 1
        within &= (rows[row, second] / 2 - frame[1, 0]) * frame[1, 1] <= height + 1
        passes[row] = within & (rows[row, -1] <= tops[i, j])
    return passes
