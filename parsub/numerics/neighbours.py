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
    _search(points, tree, rows, by_squares, (distances, found, np.empty(130, np.int64)))
    distances[found == len(points)] = np.inf
    return np.sqrt(distances) if by_squares else distances, found


@inner
def _search(
    points: np.ndarray, tree: np.ndarray, rows: np.ndarray, by_squares: bool, out: tuple
) -> None:
    """From a point's own leaf upwards, and down from the sibling of each node on the way."""
    (distances, found, stack), leaves, n = out, len(tree) // 2, points.shape[1]
    for place, row in enumerate(rows):
        point, best, who = points[row], distances[place], found[place]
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
            first = (int(np.int64(node)) - leaves) * _LEAF
            for other in range(np.uint64(first), np.uint64(min(first + _LEAF, len(points)))):
                distance = 0.0
                for axis in range(n):
                    gap = abs(points[other, axis] - point[axis])
                    distance = distance + gap * gap if by_squares else max(distance, gap)
                if distance < best[last]:
                    rank = last
                    while rank and best[rank - 1] > distance:
                        best[rank], who[rank], rank = best[rank - 1], who[rank - 1], rank - 1
                    best[rank], who[rank] = distance, other
