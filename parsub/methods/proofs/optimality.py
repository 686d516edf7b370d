"""Tests that a box holds no Pareto point, by what the formula does within it.

A point is not optimal if some small step from it keeps the constraints, worsens no objective and
improves one. Slopes are bounded over a box that is one float wider, so they hold for that step.
"""

import math
from typing import NamedTuple

import numpy as np

from parsub.boxes import Grid
from parsub.formulas import intervals
from parsub.formulas.derivatives import Differentiated
from parsub.formulas.enclosing import enclose, new_ranges
from parsub.formulas.narrowing import limit, narrow
from parsub.formulas.rounding import above, below
from parsub.methods.proofs.directions import FIXED, Search, has_ascent, new_search
from parsub.primitives.jit import compiled

_MOST_FACES = 3  # A box on more faces of the domain is not tried on each of them.


class Setting(NamedTuple):
    """The first `k` outputs are objectives, and the others must not be positive."""

    formula: Differentiated
    k: int
    axes: np.ndarray  # The continuous ones.
    limits: np.ndarray  # Of the domain, (2, n).
    ranges: np.ndarray
    is_needed: np.ndarray
    search: Search  # Its slopes are those of the objectives, and of the constraints that may bind.


def new_setting(formula: Differentiated, k: int, grid: Grid) -> Setting:
    domain, axes = grid.domain, grid.domain.continuous
    work = new_ranges(formula.graph), np.zeros(formula.plain, bool)
    limits, search = (
        np.array([domain.lower, domain.upper]),
        new_search(formula.m, grid.widths[axes]),
    )
    return Setting(formula, k, axes, limits, *work, search)


@compiled
def examine(
    setting: Setting, boxes: np.ndarray, ahead: int, floors: np.ndarray, x: np.ndarray
) -> np.ndarray:
    """Which of the boxes `(N, 2, n)` may hold a Pareto point, once halved so many more times.

    Those get lower bounds on their objectives, and a point in a part that may hold one.
    """
    stack, depths = np.empty((ahead + 2, 2, boxes.shape[2])), np.zeros(ahead + 2, np.int64)
    kept = np.zeros(len(boxes), np.bool_)
    for row in range(len(boxes)):
        _copy(boxes[row], stack[0])
        top, depths[0] = 0, 0
        while top >= 0 and not kept[row]:
            box = stack[top]
            if not _may_be_optimal(setting, box):
                top -= 1
                continue
            if not depths[top]:
                _bound_below(setting, box, floors[row])
            axis = _widest(setting, box)
            if depths[top] == ahead or axis < 0:
                kept[row] = True
                for each in range(x.shape[1]):
                    x[row, each] = box[0, each] + (box[1, each] - box[0, each]) / 2
                continue
            _copy(box, stack[top + 1])
            box[1, axis] = stack[top + 1, 0, axis] = box[0, axis] / 2 + box[1, axis] / 2
            depths[top] = depths[top + 1] = depths[top] + 1
            top += 1
    return kept


@compiled
def _copy(box: np.ndarray, other: np.ndarray) -> None:
    for axis in range(box.shape[1]):
        other[0, axis], other[1, axis] = box[0, axis], box[1, axis]


@compiled
def _widest(setting: Setting, box: np.ndarray) -> int:
    widest, most = -1, 1e-3
    for place, axis in enumerate(setting.axes):
        share = (box[1, axis] - box[0, axis]) / setting.search.widths[place]
        if share > most * 1.01:
            widest, most = axis, share
    return widest


@compiled
def _enclose_values(setting: Setting, ranges: np.ndarray, box: np.ndarray) -> None:
    for axis in range(box.shape[1]):
        ranges[axis, 0], ranges[axis, 1] = box[0, axis], box[1, axis]
    for axis in setting.axes:
        ranges[axis, 0] = max(below(box[0, axis]), setting.limits[0, axis])
        ranges[axis, 1] = min(above(box[1, axis]), setting.limits[1, axis])
    enclose(setting.formula.graph.nodes, ranges, box.shape[1], setting.formula.plain)


@compiled
def _may_be_optimal(setting: Setting, box: np.ndarray) -> bool:
    """The box shrinks to its feasible part, or to a face of the domain, if that loses nothing."""
    formula, ranges = setting.formula, setting.ranges
    if formula.m > setting.k and not _narrowed(setting, box):
        return False
    for _ in range(len(setting.axes) + 1):
        _enclose_values(setting, ranges, box)
        count = _gather_slopes(setting)
        if count <= 0:
            return count == 0
        outcome = _along_axes(setting, box, count)
        if outcome == 0 and count > 1:
            outcome = _along_any_way(setting, box, count)
        if outcome <= 0:
            return outcome == 0
    return True


@compiled
def _narrowed(setting: Setting, box: np.ndarray) -> bool:
    formula, ranges, is_left = setting.formula, setting.ranges, True
    _enclose_values(setting, ranges, box)
    for output in formula.graph.outputs[setting.k : formula.m]:
        is_left &= limit(ranges, setting.is_needed, output, -math.inf, 0.0)
    is_left &= narrow(formula.graph.nodes, ranges, setting.is_needed, box.shape[1])
    for axis in setting.axes:
        box[0, axis] = max(box[0, axis], ranges[axis, 0])
        box[1, axis] = min(box[1, axis], ranges[axis, 1])
        is_left &= box[0, axis] <= box[1, axis]
    return is_left


@compiled
def _gather_slopes(setting: Setting) -> int:
    """The number of their rows; 0 if an output may jump, and -1 if no point is feasible."""
    formula, ranges, p = setting.formula, setting.ranges, len(setting.axes)
    outputs, is_smooth, count = formula.graph.outputs, True, 0
    for output in range(formula.m):
        node = outputs[output]
        if not ranges[node, 0] <= (math.inf if output < setting.k else 0.0):
            return -1
        counts = output < setting.k or ranges[node, 1] > 0
        is_smooth &= ranges[node, 2] < (intervals.MAY_JUMP if counts else intervals.MAY_FAIL)
    if not is_smooth:
        return 0
    enclose(formula.graph.nodes, ranges, formula.plain, len(ranges))
    for output in range(formula.m):
        if output < setting.k or ranges[outputs[output], 1] > 0:
            for place in range(p):
                node = outputs[formula.m + output * p + place]
                is_known = ranges[node, 0] <= ranges[node, 1]
                setting.search.slopes[count, place, 0] = ranges[node, 0] if is_known else -math.inf
                setting.search.slopes[count, place, 1] = ranges[node, 1] if is_known else math.inf
            count += 1
    return count


@compiled
def _along_axes(setting: Setting, box: np.ndarray, count: int) -> int:
    """-1 if every point can improve along some axis, 1 if all but a face can, and else 0."""
    outcome = 0
    for place, axis in enumerate(setting.axes):
        for side in range(2):
            never_worse, is_better = True, False
            for row in range(count):
                gain = (
                    -setting.search.slopes[row, place, 1]
                    if side
                    else setting.search.slopes[row, place, 0]
                )
                never_worse &= gain >= 0
                is_better |= gain > 0 and row < setting.k
            if never_worse and is_better:
                if box[side, axis] != setting.limits[side, axis]:
                    return -1
                outcome |= box[0, axis] < box[1, axis]
                box[1 - side, axis] = box[side, axis]
    return outcome


@compiled
def _along_any_way(setting: Setting, box: np.ndarray, count: int) -> int:
    """Like `_along_axes`, for one step that improves all objectives and constraints."""
    senses, faces = setting.search.senses, 0
    for place, axis in enumerate(setting.axes):
        is_low, is_high = (
            box[0, axis] == setting.limits[0, axis],
            box[1, axis] == setting.limits[1, axis],
        )
        senses[place] = FIXED if is_low and is_high else 1 if is_low else -1 if is_high else 0
        for row in range(count):
            if (
                not setting.search.slopes[row, place, 1] - setting.search.slopes[row, place, 0]
                < 1e300
            ):
                senses[place] = FIXED
        faces += abs(senses[place]) == 1 and box[0, axis] < box[1, axis]
    if has_ascent(setting.search, count):
        return -1
    for place, axis in enumerate(setting.axes):
        sense = senses[place]
        if faces <= _MOST_FACES and abs(sense) == 1 and box[0, axis] < box[1, axis]:
            senses[place] = 0
            if has_ascent(setting.search, count):
                box[0, axis] = box[1, axis] = box[0 if sense > 0 else 1, axis]
                return 1
            senses[place] = sense
    return 0


@compiled
def _bound_below(setting: Setting, box: np.ndarray, floor: np.ndarray) -> None:
    """The better of the plain bound and the mean value theorem's, with this box's slopes."""
    formula, ranges, is_smooth = setting.formula, setting.ranges, True
    outputs = formula.graph.outputs
    for output in range(formula.m):
        is_smooth &= ranges[outputs[output], 2] == intervals.CONTINUOUS
        if output < setting.k:
            floor[output] = ranges[outputs[output], 0]
    if not is_smooth:
        return
    for axis in setting.axes:
        ranges[axis, 0] = ranges[axis, 1] = box[0, axis] + (box[1, axis] - box[0, axis]) / 2
    enclose(formula.graph.nodes, ranges, box.shape[1], formula.plain)
    for output in range(setting.k):
        low, high = ranges[outputs[output], 0], ranges[outputs[output], 1]
        for place, axis in enumerate(setting.axes):
            start, end = intervals.add(
                box[0, axis], box[1, axis], -ranges[axis, 0], -ranges[axis, 0]
            )
            slope = setting.search.slopes[output, place]
            least, most = intervals.multiply(slope[0], slope[1], start, end)
            low, high = intervals.add(low, high, least, most)
        if low > floor[output]:
            floor[output] = low
