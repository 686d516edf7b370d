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
    floors = np.empty((-(-len(values) // size), values.shape[1]))
    ceilings = np.empty_like(floors)
    for block in range(len(floors)):
        first, last = block * size, min((block + 1) * size, len(values)) - 1
        for column in range(values.shape[1]):
            low = high = values[last, column]
            for row in range(first, last, 4):  # Four at a time need not wait for one another.
                a, b = values[np.uint64(row), column], values[np.uint64(row + 1), column]
                c = values[np.uint64(min(row + 2, last)), column]
                d = values[np.uint64(min(row + 3, last)), column]
                low = min(low, min(min(a, b), min(c, d)))
                high = max(high, max(max(a, b), max(c, d)))
            floors[block, column], ceilings[block, column] = low, high
    return floors, ceilings


@compiled
def bounds(floors: np.ndarray, ceilings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The corners of all blocks together."""
    return block_corners(floors, len(floors))[0][0], block_corners(ceilings, len(floors))[1][0]


@compiled
def least_corners(floors: np.ndarray) -> np.ndarray:
    """A complete binary tree with these leaves. Node `i` has the least of `2 i` and `2 i + 1`."""
    leaves = 1
    while leaves < len(floors):
        leaves *= 2
    tree = np.full((2 * leaves, floors.shape[1]), np.inf)
    for node in range(2 * leaves - 1, 0, -1):
        for column in range(floors.shape[1]):
            if node < leaves:
                tree[node, column] = min(tree[2 * node, column], tree[2 * node + 1, column])
            elif node - leaves < len(floors):
                tree[node, column] = floors[node - leaves, column]
    return tree


@compiled
def _search(
    values: np.ndarray,
    tree: np.ndarray,
    points: np.ndarray,
    strict: bool,
    every: bool,
    firsts: np.ndarray,
) -> tuple[np.ndarray, list[int]]:
    """How many rows lie below each point, and which: all if `every`, else at most one.

    In a group that begins at one of `firsts`, all after a point with none count as having one.
    """
    leaves, width = len(tree) // 2, values.shape[1]
    counts = np.zeros(len(points), np.int64)
    found = [0 for _ in range(0)]
    stack, is_open = np.empty(128, np.int64), True
    for point in range(len(points)):
        is_open = firsts[point] or (is_open and (not point or counts[point - 1] > 0))
        stack[0], top, counts[point] = 1, int(is_open), not is_open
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
        self._tree = least_corners(block_corners(self._values, LEAF)[0])

    def any_below(
        self, points: np.ndarray, *, strict: bool = False, firsts: np.ndarray | None = None
    ) -> np.ndarray:
        """For each point, whether a row is <= it everywhere (and, if `strict`, not equal).

        `firsts` is as `dominance.nondominated` has it.
        """
        points = np.ascontiguousarray(points, float)
        firsts = np.ones(len(points), bool) if firsts is None else firsts
        return _search(self._values, self._tree, points, strict, False, firsts)[0] > 0

    def below(self, point: np.ndarray) -> list[int]:
        """The rows that are <= `point` everywhere, in order."""
        points = np.ascontiguousarray(point[None], float)
        return _search(self._values, self._tree, points, False, True, np.ones(1, bool))[1]
