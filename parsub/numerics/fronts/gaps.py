"""Where a front is thinnest: pairs of points, and the hypervolume that their midpoint would add."""

from itertools import combinations

import numpy as np

from parsub.numerics.fronts.kd_order import kd_order
from parsub.numerics.fronts.lexical_order import lexical_order
from parsub.primitives.jit import compiled

_LEAF = 24  # Neighbours are sought among so many, which keeps the cost linear.
_EDGES_UP_TO = 5  # Objectives.


def find_gaps(f: np.ndarray, reference: np.ndarray, turn: int) -> tuple[np.ndarray, np.ndarray]:
    """Pairs `(M, 2)` of rows, and their values. Each `turn` parts the front in another way."""
    k = f.shape[1]
    found = [(np.empty((0, 2), np.int64), np.empty(0))]
    if k > 2:
        found.append(_between_rows(f, kd_order(f if turn % 2 else -f, _LEAF, turn // 2, False)))
    # A point on the front of two objectives alone dominates all the way out in the others.
    for axes in combinations(range(k), 2) if k <= _EDGES_UP_TO else ():
        order = _staircase(f, lexical_order(f, axes[0]), *axes)
        values = -np.diff(f[order, axes[0]]) * np.diff(f[order, axes[1]]) / 4
        for axis in set(range(k)) - set(axes):
            values *= np.maximum(reference[axis] - f[order[1:], axis], 0)
        found.append((np.column_stack([order[:-1], order[1:]]), values))
    return np.concatenate([pairs for pairs, _ in found]), np.concatenate([v for _, v in found])


@compiled
def _staircase(f: np.ndarray, order: np.ndarray, first: int, second: int) -> np.ndarray:
    """Of rows in the order of one objective, those that are nondominated in it and another."""
    count = 0
    for row in order:
        if not count or f[row, second] < f[order[count - 1], second]:
            count += not count or f[row, first] > f[order[count - 1], first]
            order[count - 1] = row
    return order[:count]


@compiled
def _between_rows(f: np.ndarray, order: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Within each leaf, scaled to a unit cube, the midpoints with most room, one after another."""
    k, most = f.shape[1], _LEAF * _LEAF // 2
    pairs, values, found = np.empty((len(f), 2), np.int64), np.empty(len(f)), 0
    local, squares = np.zeros((k, _LEAF)), np.empty((_LEAF, _LEAF))
    ends, middles, rooms = np.empty((most, 2), np.int64), np.empty((k, most)), np.empty(most)
    detours, distances = np.empty(_LEAF), np.empty(most)
    for start in range(0, len(f), _LEAF):
        size, volume = min(_LEAF, len(f) - start), 1.0
        for axis in range(k):
            low, high = np.inf, -np.inf
            for row in order[start : start + size]:
                low, high = min(low, f[row, axis]), max(high, f[row, axis])
            volume *= high - low
            for row in range(size):
                local[axis, row] = (f[order[start + row], axis] - low) / max(high - low, 1e-300)
        squares[:] = 0.0
        for row in range(size):
            for axis in range(k):
                for other in range(size):
                    squares[row, other] += (local[axis, row] - local[axis, other]) ** 2
        count = 0
        for row in range(size):
            detours[:] = np.inf
            for third in range(size):
                for other in range(len(detours)):
                    detours[other] = min(
                        detours[other], squares[row, third] + squares[third, other]
                    )
            for other in range(row):
                length, least = squares[row, other], detours[other]
                if least >= 0.8 * length:  # A long pair strays from a curved set.
                    ends[count, 0], ends[count, 1] = order[start + row], order[start + other]
                    rooms[count] = least / 2 - length / 4
                    for axis in range(k):
                        middles[axis, count] = (local[axis, row] + local[axis, other]) / 2
                    count += 1
        for _ in range(min(size, count)):
            best, widest = 0, rooms[0]
            for pair in range(count):
                if rooms[pair] > widest:
                    best, widest = pair, rooms[pair]
            pairs[found, 0], pairs[found, 1] = ends[best, 0], ends[best, 1]
            values[found] = 0.5 * volume * rooms[best] ** (k / 2)
            found += 1
            distances[:count] = 0.0
            for axis in range(k):
                middle = middles[axis, best]
                for pair in range(count):
                    distances[pair] += (middles[axis, pair] - middle) ** 2
            for pair in range(count):
                rooms[pair] = min(rooms[pair], distances[pair])
    return pairs[:found], values[:found]
