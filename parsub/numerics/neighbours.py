"""The nearest neighbours among points that are sorted by their boxes.

Runs of such points are close together, so a tree of their corners needs no sorting. That makes it
several times as quick as SciPy's tree, which a covering would build anew in every round.
"""

import numpy as np

from parsub.numerics.fronts.corner_tree import block_corners, least_corners
from parsub.primitives.jit import inner

_LEAF = 16


def nearest(
    points: np.ndarray, rows: np.ndarray, count: int, reach: float, *, by_squares: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """For each of `rows`, the distances and the rows of so many points, itself included.

    A distance is the greatest difference, or `by_squares` Euclid's. Points from `reach` on are left
    out, and their places have infinity and `len(points)`.
    """
    points = np.ascontiguousarray(points, float)
    floors, ceilings = block_corners(points, _LEAF)
    tree = least_corners(np.hstack([floors, -ceilings]))
    distances = np.full((len(rows), count), float(reach) ** (1 + by_squares))
    found = np.full((len(rows), count), len(points))
    columns = np.full((points.shape[1], len(floors) * _LEAF), np.inf)
    columns[:, : len(points)] = points.T
    scratch = np.empty(130, np.int64), np.empty(_LEAF), np.empty(_LEAF + 1, np.uint64)
    _search(columns, tree, points.take(rows, axis=0), rows, by_squares, (distances, found), scratch)
    distances[found == len(points)] = np.inf
    return np.sqrt(distances) if by_squares else distances, found


@inner
def _search(
    columns: np.ndarray,
    tree: np.ndarray,
    points: np.ndarray,
    rows: np.ndarray,
    by_squares: bool,
    out: tuple[np.ndarray, np.ndarray],
    scratch: tuple,
) -> None:
    """From a point's own leaf upwards, and down from the sibling of each node on the way."""
    (stack, distances, closer), leaves, n = scratch, len(tree) // 2, len(columns)
    for place, row in enumerate(rows):
        point, best, who = points[place], out[0][place], out[1][place]
        ancestor = leaves + row // _LEAF
        stack[0], top, last = ancestor, 1, len(best) - 1
        while top or ancestor > 1:
            if top:
                node, top = np.uint64(stack[top - 1]), top - 1
            else:
                node, ancestor = np.uint64(ancestor ^ 1), ancestor >> 1
            distance = 0.0
            for axis in range(n):
                gap = max(tree[node, axis] - point[axis], point[axis] + tree[node, n + axis], 0.0)
                distance = distance + gap * gap if by_squares else max(distance, gap)
            if distance >= best[last]:
                continue
            if node < leaves:
                stack[top], stack[top + 1], top = 2 * node, 2 * node + 1, top + 2
                continue
            first = np.uint64((int(np.int64(node)) - leaves) * _LEAF)
            _measure_leaf(columns, first, point, by_squares, distances)
            count = np.uint64(0)
            for other in range(_LEAF):
                closer[count] = other
                count += np.uint64(distances[other] < best[last])
            for other in closer[:count]:
                _insert(best, who, distances[other], first + other)


@inner
def _measure_leaf(
    columns: np.ndarray, first: np.uint64, point: np.ndarray, by_squares: bool, out: np.ndarray
) -> None:
    """An axis at a time, so that the loops run on vectors."""
    for other in range(_LEAF):
        out[other] = 0.0
    for axis in range(len(columns)):
        here = point[axis]
        for other in range(_LEAF):
            gap = abs(columns[axis, first + np.uint64(other)] - here)
            out[other] = out[other] + gap * gap if by_squares else max(out[other], gap)


@inner
def _insert(best: np.ndarray, who: np.ndarray, distance: float, row: np.uint64) -> None:
    rank = len(best) - 1
    if distance < best[rank]:
        while rank and best[rank - 1] > distance:
            best[rank], who[rank], rank = best[rank - 1], who[rank - 1], rank - 1
        best[rank], who[rank] = distance, row
