"""Newton's method on boxes, for as many equations as free variables.

With c the box's middle, J bounds on the Jacobian over it, and C any matrix, every root x in the box
satisfies C J (x - c) = -C g(c). Solving that for one variable after another narrows the box
(Hansen and Sengupta). If Krawczyk's image c - C g(c) + (I - C J)(box - c) lies strictly within the
box, then the box holds exactly one root. See Neumaier, "Interval Methods for Systems of Equations".
"""

import math
from typing import NamedTuple

import numpy as np

from parsub.formulas import intervals
from parsub.formulas.derivatives import Differentiated
from parsub.formulas.enclosing import enclose, new_ranges
from parsub.formulas.narrowing import factor
from parsub.formulas.rounding import Pair, above, below
from parsub.primitives.jit import compiled

_INFLATIONS = 5
_POLISHINGS = 12  # Each about doubles the digits.


class System(NamedTuple):
    """With room for work. `rows` has C J with C g(c) as a last column, as intervals."""

    formula: Differentiated
    axes: np.ndarray
    ranges: np.ndarray
    is_needed: np.ndarray
    middles: np.ndarray  # Of J and g(c), as are the radii.
    radii: np.ndarray
    inverse: np.ndarray
    rows: np.ndarray
    centre: np.ndarray
    spare: np.ndarray  # Boxes.


def new_system(formula: Differentiated, axes: np.ndarray) -> System:
    p, n = len(axes), formula.graph.n
    graph = new_ranges(formula.graph), np.zeros(formula.plain, bool)
    matrices = np.zeros((p, p + 1)), np.zeros((p, p + 1)), np.zeros((p, 2 * p))
    rest = np.zeros((p, p + 1, 2)), np.zeros(p), np.zeros((3, 2, n))
    return System(formula, axes, *graph, *matrices, *rest)


@compiled
def copy(box: np.ndarray, other: np.ndarray) -> None:
    for row in range(len(other)):
        for axis in range(box.shape[1]):
            other[row, axis] = box[row, axis]


@compiled
def enclose_values(system: System, box: np.ndarray) -> None:
    for axis in range(box.shape[1]):
        system.ranges[axis, 0], system.ranges[axis, 1] = box[0, axis], box[1, axis]
    enclose(system.formula.graph.nodes, system.ranges, box.shape[1], system.formula.plain)


@compiled
def linearise(system: System, box: np.ndarray) -> bool:
    """False if g may jump, has unbounded slopes, or is singular at the middle."""
    formula, ranges, p = system.formula, system.ranges, len(system.axes)
    outputs, is_sound = formula.graph.outputs, True
    enclose_values(system, box)
    enclose(formula.graph.nodes, ranges, formula.plain, len(ranges))
    for i in range(p):
        is_sound &= ranges[outputs[i], 2] == intervals.CONTINUOUS
        for j in range(p):
            is_sound &= _take(system, i, j, outputs[p + i * p + j])
    if not (is_sound and _invert(system)):
        return False
    for j, axis in enumerate(system.axes):
        system.centre[j] = box[0, axis] + (box[1, axis] - box[0, axis]) / 2
        ranges[axis, 0] = ranges[axis, 1] = system.centre[j]
    enclose(formula.graph.nodes, ranges, box.shape[1], formula.plain)
    for i in range(p):
        is_sound &= _take(system, i, p, outputs[i])
    return is_sound and _precondition(system)


@compiled
def _take(system: System, i: int, j: int, node: int) -> bool:
    low, high = system.ranges[node, 0], system.ranges[node, 1]
    middle = system.middles[i, j] = low / 2 + high / 2
    system.radii[i, j] = above(max(high - middle, middle - low))
    return abs(middle) < math.inf


@compiled
def _invert(system: System) -> bool:
    """The middle of J, by Gauss and Jordan, into the right half of `inverse`."""
    table, p = system.inverse, len(system.axes)
    for i in range(p):
        size = 1e-300
        for j in range(p):
            size = max(size, abs(system.middles[i, j]))
        for j in range(p):
            table[i, j], table[i, p + j] = system.middles[i, j] / size, (i == j) / size
    for j in range(p):
        best = j
        for i in range(j + 1, p):
            best = i if abs(table[i, j]) > abs(table[best, j]) else best
        pivot = table[best, j]
        if not pivot:
            return False
        for column in range(j, 2 * p):
            table[best, column], table[j, column] = table[j, column], table[best, column] / pivot
        for i in range(p):
            share = table[i, j]
            if i != j and share:
                for column in range(j, 2 * p):
                    table[i, column] -= share * table[j, column]
    return True


@compiled
def _precondition(system: System) -> bool:
    """Plain products, with a bound on all their rounding errors added to the radii."""
    p, is_finite = len(system.axes), True
    error = (p + 4) * 2.0**-52
    for i in range(p):
        for j in range(p + 1):
            middle, radius = 0.0, 0.0
            for inner in range(p):
                weight, value = system.inverse[i, p + inner], system.middles[inner, j]
                middle += weight * value
                radius += abs(weight) * (system.radii[inner, j] + error * abs(value) + 1e-300)
            radius = radius * (1 + error) + 1e-300
            system.rows[i, j, 0], system.rows[i, j, 1] = (
                below(middle - radius),
                above(middle + radius),
            )
            is_finite &= radius + abs(middle) < math.inf
    return is_finite


@compiled
def _offsets(system: System, box: np.ndarray, j: int) -> Pair:
    axis, centre = system.axes[j], system.centre[j]
    return intervals.add(box[0, axis], box[1, axis], -centre, -centre)


@compiled
def _rest(system: System, box: np.ndarray, i: int) -> Pair:
    """What the diagonal's term of this row must equal."""
    row = system.rows[i]
    low, high = -row[-1, 1], -row[-1, 0]
    for j in range(len(system.axes)):
        if j != i:
            start, end = _offsets(system, box, j)
            least, most = intervals.multiply(row[j, 0], row[j, 1], start, end)
            low, high = intervals.add(low, high, -most, -least)
    return low, high


@compiled
def narrow_linearly(system: System, box: np.ndarray) -> bool:
    """After `linearise`. False if the box holds no root."""
    for i, axis in enumerate(system.axes):
        (low, high), (start, end) = _rest(system, box, i), _offsets(system, box, i)
        low, high = factor(low, high, system.rows[i, i, 0], system.rows[i, i, 1], start, end)
        low, high = intervals.add(low, high, system.centre[i], system.centre[i])
        if not (low <= box[1, axis] and box[0, axis] <= high):
            return False
        box[0, axis], box[1, axis] = max(box[0, axis], low), min(box[1, axis], high)
    return True


@compiled
def _image(system: System, box: np.ndarray, image: np.ndarray) -> bool:
    """Krawczyk's, after `linearise`, and whether it lies strictly within the box."""
    is_within = True
    for i, axis in enumerate(system.axes):
        (low, high), (start, end) = _rest(system, box, i), _offsets(system, box, i)
        least, most = intervals.add(1.0, 1.0, -system.rows[i, i, 1], -system.rows[i, i, 0])
        least, most = intervals.multiply(least, most, start, end)
        low, high = intervals.add(low, high, least, most)
        low, high = intervals.add(low, high, system.centre[i], system.centre[i])
        image[0, axis], image[1, axis] = low, high
        is_within &= box[0, axis] < low and high < box[1, axis]
    return is_within


@compiled
def isolate(system: System, box: np.ndarray, root: np.ndarray) -> bool:
    """Whether a slightly larger box holds exactly one root. `root` then has tight bounds on it."""
    larger, is_unique = system.spare[0], False
    copy(box, root)
    copy(box, larger)
    for _ in range(_INFLATIONS):
        for axis in system.axes:
            low, high = min(root[0, axis], box[0, axis]), max(root[1, axis], box[1, axis])
            more = (high - low) / 8 + 2.0**-50 * max(-low, high) + 1e-290
            larger[0, axis], larger[1, axis] = low - more, high + more
        if not linearise(system, larger):
            return False
        is_unique = _image(system, larger, root)
        if is_unique:
            break
    for _ in range(_POLISHINGS * is_unique):
        copy(root, larger)
        if not (linearise(system, root) and narrow_linearly(system, root)):
            break
        if shrinkage(system.axes, larger, root) > 0.9:
            break
    return is_unique


@compiled
def shrinkage(axes: np.ndarray, before: np.ndarray, after: np.ndarray) -> float:
    """The least share of its width that a side has kept."""
    least = 1.0
    for axis in axes:
        width = before[1, axis] - before[0, axis]
        if width > 2.0**-48 * abs(before[0, axis]) + 1e-280:
            least = min(least, (after[1, axis] - after[0, axis]) / width)
    return least
