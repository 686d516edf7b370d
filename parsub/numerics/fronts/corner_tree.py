"""A tree of lower corners: which rows lie at or below a point in every column?

The rows are halved again and again in the order given, and each node holds the least value of
each column. Queries are quick when rows that are close in the order have close values.
"""

import numpy as np

from parsub.primitives.jit import compiled

LEAF = 8  # Points, which are quicker to scan than to split further.


@compiled
def block_corners(values: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The least and the greatest of each column, for each block of `size` rows."""
    flat, width = values.reshape(-1), values.shape[1]
    floors = np.full((-(-len(values) // size), width), np.inf)
    ceilings = -floors
    # Several rows side by side make a loop that runs on vectors.
    lanes = width * min(max(size // 8, 1), 16)
    lows, highs = np.empty(lanes), np.empty(lanes)
    for block in range(len(floors)):
        start, stop = block * size * width, min((block + 1) * size * width, len(flat))
        lows[:], highs[:] = np.inf, -np.inf
        for first in range(start, stop, lanes):
            for lane in range(min(lanes, stop - first)):
                value = flat[np.uint64(first + lane)]
                lows[lane], highs[lane] = min(lows[lane], value), max(highs[lane], value)
        for column in range(width):
            low, high = np.inf, -np.inf
            for lane in range(column, lanes, width):
                low, high = min(low, lows[np.uint64(lane)]), max(high, highs[np.uint64(lane)])
            floors[block, column], ceilings[block, column] = low, high
    return floors, ceilings


@compiled
def _build(values: np.ndarray) -> np.ndarray:
    floors = block_corners(values, LEAF)[0]
    leaves = 1
    while leaves < len(floors):
        leaves *= 2
    tree = np.full((2 * leaves, values.shape[1]), np.inf)
    for node in range(2 * leaves - 1, 0, -1):
        for column in range(values.shape[1]):
            if node < leaves:
                tree[node, column] = min(tree[2 * node, column], tree[2 * node + 1, column])
            elif node - leaves < len(floors):
                tree[node, column] = floors[node - leaves, column]
    return tree


@compiled
def _search(
    values: np.ndarray, tree: np.ndarray, points: np.ndarray, strict: bool, every: bool
) -> tuple[np.ndarray, list[int]]:
    """How many rows lie below each point, and which: all if `every`, else at most one."""
    leaves, width = len(tree) // 2, values.shape[1]
    counts = np.zeros(len(points), np.int64)
    found = [0 for _ in range(0)]
    stack = np.empty(128, np.int64)
    for point in range(len(points)):
        stack[0], top = 1, 1
        while top:
            top -= 1
            node = stack[top]
            below = True
            for column in range(width):
                below &= tree[node, column] <= points[point, column]
            if not below:
                continue
            if node < leaves:
                stack[top], stack[top + 1] = 2 * node + 1, 2 * node
                top += 2
                continue
            first = (node - leaves) * LEAF
            for row in range(first, min(first + LEAF, len(values))):
                below, differs = True, not strict
                for column in range(width):
                    below &= values[row, column] <= points[point, column]
                    differs |= values[row, column] != points[point, column]
                if below and differs:
                    counts[point] += 1
                    if not every:
                        top = 0
                        break
                    found.append(row)
    return counts, found


class CornerTree:
    """Orthant queries on the rows of `values`."""

    def __init__(self, values: np.ndarray) -> None:
        self._values = np.ascontiguousarray(values, float)
        self._tree = _build(self._values)

    def any_below(self, points: np.ndarray, *, strict: bool = False) -> np.ndarray:
        """For each point, whether a row is <= it everywhere (and, if `strict`, not equal)."""
        points = np.ascontiguousarray(points, float)
        return _search(self._values, self._tree, points, strict, False)[0] > 0

    def below(self, point: np.ndarray) -> list[int]:
        """The rows that are <= `point` everywhere, in order."""
        points = np.ascontiguousarray(point[None], float)
        return _search(self._values, self._tree, points, False, True)[1]
