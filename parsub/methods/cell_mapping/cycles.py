"""The cycles of a map between cells, and what leads to them: Hsu's unravelling algorithm."""

import numpy as np

from parsub.primitives.jit import compiled

SINK = -1
_UNSEEN, _ON_TRAIL = -2, -3


@compiled
def unravel(image: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each cell's group, the period of that group's cycle, and the steps that lead into it.

    `image` has the next cell or `SINK`, whose group is `SINK` and whose period is 0. Groups are
    numbered from 0 in the order of their first cells. Each cell is visited twice.
    """
    count, groups = len(image), 0
    group = np.full(count, _UNSEEN, np.int32)
    period, steps = np.zeros(count, np.int32), np.zeros(count, np.int32)
    trail = np.empty(count, np.int32)
    for start in range(count):
        cell, length = start, 0
        while cell != SINK and group[cell] == _UNSEEN:
            group[cell], steps[cell], trail[length] = _ON_TRAIL, length, cell
            cell, length = image[cell], length + 1
        if cell == SINK:
            label, cycle, entry, beyond = SINK, 0, length, 0
        elif group[cell] == _ON_TRAIL:
            label, cycle, entry, beyond = groups, length - steps[cell], steps[cell], 0
            groups += 1
        else:
            label, cycle, entry, beyond = group[cell], period[cell], length, steps[cell]
        for place in range(length):
            cell = trail[place]
            group[cell], period[cell], steps[cell] = label, cycle, beyond + max(entry - place, 0)
    return group, period, steps
