"""A direction along which some functions rise, whatever their gradients within given bounds.

There is one if the hull of all those gradients avoids zero, and its point of least norm is one.
That point is found as by Wolfe, "Finding the Nearest Point in a Polytope": by nonnegative least
squares over a few of the hull's corners, with the worst corner added in each turn. Rounding may
spoil the search, so its result is verified.
"""

import math
from typing import NamedTuple

import numpy as np

from parsub.formulas import intervals
from parsub.primitives.jit import compiled

FIXED = 2  # As a sense.

_ZERO = 1e-14  # A square of a norm, where the gradients have the size 1.


class Search(NamedTuple):
    """`slopes` is `(functions, axes, 2)`. Where the sense of an axis is 1 or -1, the direction must
    not have that sign. `widths` are the axes' units. The rest is room for work.
    """

    slopes: np.ndarray
    senses: np.ndarray
    widths: np.ndarray
    sizes: np.ndarray
    corners: np.ndarray  # Each ends with 1, or with 0 if it is a ray that a sense adds.
    system: np.ndarray
    weights: np.ndarray
    point: np.ndarray
    way: np.ndarray


def new_search(functions: int, widths: np.ndarray) -> Search:
    p = len(widths)
    given = np.empty((functions, p, 2)), np.empty(p), widths, np.empty(functions)
    matrices = np.empty((p + 2, p + 1)), np.empty((p + 2, p + 3))
    return Search(*given, *matrices, np.empty(p + 2), np.empty(p + 1), np.empty(p))


@compiled
def has_ascent(search: Search, count: int) -> bool:
    """For the first `count` functions."""
    slopes, senses, widths, sizes = search.slopes, search.senses, search.widths, search.sizes
    point, way, corners, p, held = search.point, search.way, search.corners, len(senses), 0
    for row in range(count):
        sizes[row] = 1e-300
        for j in range(p):
            size = (abs(slopes[row, j, 0]) + abs(slopes[row, j, 1])) * widths[j]
            sizes[row] = max(sizes[row], size if senses[j] != FIXED else 0.0)
    point[:], point[p] = 0.0, -1.0
    for _ in range(3 * p + 6):
        worst, least, ray, lowest = 0, math.inf, -1, 0.0
        for j in range(p):
            way[j] = point[j] * widths[j] if senses[j] * point[j] <= 0 else 0.0
            if -senses[j] * point[j] < lowest:
                ray, lowest = j, -senses[j] * point[j]
        for row in range(count):
            total = 0.0
            for j in range(p):
                if way[j]:
                    total += way[j] * slopes[row, j, 0 if way[j] > 0 else 1]
            if total / sizes[row] < least:
                worst, least = row, total / sizes[row]
        if least > 0:
            return _surely_rise(slopes, count, way)
        is_ray = lowest < -1e-12
        for j in range(p):
            slope = slopes[worst, j, 0 if point[j] > 0 else 1] if senses[j] != FIXED else 0.0
            corners[held, j] = (
                -senses[j] * (j == ray) if is_ray else slope * widths[j] / sizes[worst]
            )
        corners[held, p], search.weights[held] = not is_ray, 0.0
        held = _nearest(search, held + 1)
        if held > p or -point[p] < _ZERO:
            break
    return False


@compiled
def _nearest(search: Search, held: int) -> int:
    """Set the point to the least residual of the corners, and say how many of them it needs."""
    corners, weights, solved = search.corners, search.weights, search.system[:, -1]
    while held:
        _least_squares(corners, held, search.system)
        leaving, share = -1, 1.0
        for i in range(held):
            if not solved[i] > 0 and not weights[i] >= share * (weights[i] - solved[i]):
                leaving, share = i, weights[i] / (weights[i] - solved[i])
        for i in range(held):
            weights[i] += share * (solved[i] - weights[i])
        if leaving < 0:
            break
        held -= 1
        weights[leaving] = weights[held]
        for j in range(corners.shape[1]):
            corners[leaving, j] = corners[held, j]
    for j in range(corners.shape[1]):
        search.point[j] = -1.0 * (j == corners.shape[1] - 1)
        for i in range(held):
            search.point[j] += weights[i] * corners[i, j]
    return held


@compiled
def _least_squares(corners: np.ndarray, held: int, system: np.ndarray) -> None:
    """The weights with which the corners come nearest to (0, ..., 0, 1), in the last column."""
    for i in range(held):
        system[i, -1] = corners[i, -1]
        for other in range(held):
            system[i, other] = _ZERO * (i == other)
            for j in range(corners.shape[1]):
                system[i, other] += corners[i, j] * corners[other, j]
    for pivot in range(held):
        for i in range(held):
            share = system[i, pivot] / system[pivot, pivot] * (i != pivot)
            system[i, -1] -= share * system[pivot, -1]
            for other in range(pivot + 1, held):
                system[i, other] -= share * system[pivot, other]
    for i in range(held):
        system[i, -1] /= system[i, i]


@compiled
def _surely_rise(slopes: np.ndarray, count: int, way: np.ndarray) -> bool:
    for row in range(count):
        low, high = 0.0, 0.0
        for j in range(len(way)):
            least, most = intervals.multiply(slopes[row, j, 0], slopes[row, j, 1], way[j], way[j])
            low, high = intervals.add(low, high, least, most)
        if not low > 0:
            return False
    return True
