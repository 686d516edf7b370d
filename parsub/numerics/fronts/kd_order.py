"""The order of a k-d tree: rows that are close in it have close values, at any scale."""

import numpy as np

from parsub.primitives.jit import compiled, inner


@compiled
def kd_order(values: np.ndarray, leaf: int, first_axis: int, aligned: bool) -> np.ndarray:
    """Row numbers, such that each run of `leaf` rows is one cell. The axes take turns.

    Cuts are near the median, or with `aligned`, where a complete binary tree has them.
    """
    order = np.arange(len(values))
    column = np.empty(len(values))
    stack = np.empty((130, 3), np.int64)
    stack[0, 0], stack[0, 1], stack[0, 2] = 0, len(values), first_axis
    top = 1
    while top:
        top -= 1
        start, stop, axis = stack[top, 0], stack[top, 1], stack[top, 2] % values.shape[1]
        leaves = -(-(stop - start) // leaf)
        if leaves < 2:
            continue
        left = 1 if aligned else leaves // 2
        while aligned and 2 * left < leaves:
            left *= 2
        cut = start + left * leaf
        for place in range(start, stop):
            column[place] = values[order[place], axis]
        _select(column, order, start, stop - 1, cut)
        stack[top, 0], stack[top, 1], stack[top, 2] = start, cut, axis + 1
        stack[top + 1, 0], stack[top + 1, 1], stack[top + 1, 2] = cut, stop, axis + 1
        top += 2
    return order


@inner
def _select(column: np.ndarray, order: np.ndarray, low: int, high: int, cut: int) -> None:
    """Hoare's selection: rearrange both arrays until nothing before `cut` exceeds what follows."""
    turn = 0
    while low < high:
        turn += 1
        pivot = column[low + (turn * 2654435761 + high) % (high - low + 1)]
        left, right = low, high
        while left <= right:
            while column[left] < pivot:
                left += 1
            while column[right] > pivot:
                right -= 1
            if left <= right:
                column[left], column[right] = column[right], column[left]
                order[left], order[right] = order[right], order[left]
                left += 1
                right -= 1
        if right < cut:
            low = left
        if cut < left:
            high = right
