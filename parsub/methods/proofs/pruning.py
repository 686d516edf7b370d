"""Branch and prune for roots: narrow a box, and cut it in two, depth first.

A *task* has four rows: the ends of a box, and those of the cell from which that was narrowed. Cells
do not overlap, so a root that lies strictly within its cell is reported only once.
"""

import numpy as np

from parsub.formulas.narrowing import limit, narrow
from parsub.methods.proofs import newton
from parsub.methods.proofs.newton import System, copy, shrinkage
from parsub.primitives.jit import compiled

# A STUBBORN task is part of one in which something could not be decided.
OPEN, STUBBORN, UNDECIDED, ROOT, EMPTY = range(5)
PIECES = 8  # Into which such a task is cut.

_CUT = 0.4871  # Roots like round numbers, and one on a cut could not be given to either side.
_FINEST = 2.0**-44  # Of a variable's size.
_ROUNDS = 30  # Of narrowing, for as long as that gains much.


@compiled
def search(system: System, tasks: np.ndarray, scales: np.ndarray, most: int) -> tuple:
    """What is left of the tasks after `most` boxes each, of which kinds, and the boxes examined.

    `scales` has each variable's range, and the least width that is worth a cut near zero.
    """
    found, kinds = (
        np.empty((4 * most + PIECES, 4, tasks.shape[2])),
        np.empty(4 * most + PIECES, np.int8),
    )
    stack, count, examined = np.empty((most + PIECES, 4, tasks.shape[2])), 0, 0
    for task in tasks:
        if count + most + PIECES > len(found):
            found, kinds = np.concatenate((found, found)), np.concatenate((kinds, kinds))
        first, top, kind = count, 0, OPEN
        copy(task, stack[0])
        for turn in range(most):
            examined += 1
            kind = _prune(system, stack[top])
            if turn == 0:
                copy(stack[0], stack[-1])
            if kind == OPEN:
                axis = _axis(system, stack[top], scales, turn % 4 == 3)
                kind = OPEN if axis >= 0 else UNDECIDED
            if kind == OPEN:
                _cut(stack[top], stack[top + 1], axis)
            elif kind == ROOT:
                copy(stack[top], found[count])
                kinds[count], count = ROOT, count + 1
            top += 1 if kind == OPEN else -1
            if top < 0 or kind == UNDECIDED:
                break
        if kind == UNDECIDED:
            count, top = first, _in_pieces(system, stack, scales) - 1
        for place in range(top + 1):
            copy(stack[place], found[count])
            kinds[count] = OPEN if kind != UNDECIDED else STUBBORN if top else UNDECIDED
            count += 1
    return found[:count], kinds[:count], examined


@compiled
def _in_pieces(system: System, stack: np.ndarray, scales: np.ndarray) -> int:
    """A curve of roots would draw a search down for ever, so it is covered evenly."""
    copy(stack[-1], stack[0])
    count = 1
    for _ in range(3):
        for place in range(count):
            axis = _axis(system, stack[place], scales, True)
            if axis >= 0:
                _cut(stack[place], stack[count], axis)
                count += 1
    return count


@compiled
def _cut(task: np.ndarray, other: np.ndarray, axis: int) -> None:
    copy(task, other)
    place = task[0, axis] * (1 - _CUT) + task[1, axis] * _CUT
    task[1, axis] = task[3, axis] = other[0, axis] = other[2, axis] = place


@compiled
def _axis(system: System, box: np.ndarray, scales: np.ndarray, by_width: bool) -> int:
    """The one that adds most to the equations' ranges, or the widest. -1 if all are too narrow.

    The first rule alone can neglect a variable for ever.
    """
    p, scores = len(system.axes), system.centre
    scores[:] = 0.0
    for i in range(p * (not by_width)):
        total = 1e-300
        for j, axis in enumerate(system.axes):
            total += _smear(system, box, i, j, axis)
        for j, axis in enumerate(system.axes):
            scores[j] += _smear(system, box, i, j, axis) / total
    best, highest = -1, -1.0
    for j, axis in enumerate(system.axes):
        width = box[1, axis] - box[0, axis]
        score = (
            scores[j] + 1e-9 * width / scales[0, axis]
            if scores[j]
            else width / scales[0, axis] * 1e-9
        )
        if (
            width > max(_FINEST * max(-box[0, axis], box[1, axis]), scales[1, axis])
            and score > highest
        ):
            best, highest = axis, score
    return best


@compiled
def _smear(system: System, box: np.ndarray, i: int, j: int, axis: int) -> float:
    slope = abs(system.middles[i, j]) + system.radii[i, j]
    return (slope if slope < 1e150 else 1e150) * min(box[1, axis] - box[0, axis], 1e150)


@compiled
def _prune(system: System, task: np.ndarray) -> int:
    """Narrow the task's box. For a ROOT it becomes the root's bounds."""
    before, root = system.spare[1], system.spare[2]
    for _ in range(_ROUNDS):
        copy(task, before)
        if not _propagate(system, task):
            return EMPTY
        if newton.linearise(system, task):
            if not newton.narrow_linearly(system, task):
                return EMPTY
            if _is_contracting(system) and newton.isolate(system, task, root):
                return _owned(task, root)
        if shrinkage(system.axes, before, task) > 0.7:
            break
    return OPEN


@compiled
def _is_contracting(system: System) -> bool:
    """Whether C J is near the identity on the diagonal, without which Krawczyk's test fails."""
    widest = 0.0
    for i in range(len(system.axes)):
        widest = max(widest, system.rows[i, i, 1] - system.rows[i, i, 0])
    return widest < 0.5


@compiled
def _owned(task: np.ndarray, root: np.ndarray) -> int:
    is_own = True
    for axis in range(task.shape[1]):
        if root[0, axis] > task[1, axis] or root[1, axis] < task[0, axis]:
            return EMPTY
        is_own &= task[2, axis] < root[0, axis] and root[1, axis] < task[3, axis]
    for axis in range(task.shape[1]):
        task[0, axis] = root[0, axis] if is_own else max(root[0, axis], task[0, axis])
        task[1, axis] = root[1, axis] if is_own else min(root[1, axis], task[1, axis])
    return ROOT if is_own else UNDECIDED


@compiled
def _propagate(system: System, box: np.ndarray) -> bool:
    formula, ranges = system.formula, system.ranges
    for _ in range(_ROUNDS):
        newton.enclose_values(system, box)
        is_left, least = True, 1.0
        for output in formula.graph.outputs[: formula.m]:
            is_left &= limit(ranges, system.is_needed, output, 0.0, 0.0)
        if not narrow(formula.graph.nodes, ranges, system.is_needed, box.shape[1]) & is_left:
            return False
        for axis in system.axes:
            width = box[1, axis] - box[0, axis]
            if width > 0:
                least = min(least, (ranges[axis, 1] - ranges[axis, 0]) / width)
            box[0, axis], box[1, axis] = ranges[axis, 0], ranges[axis, 1]
        if least > 0.8:
            break
    return True
