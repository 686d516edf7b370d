"""Dominance among many rows of three objectives, at a cost for a row that does not grow.

Rows are sorted into the cells of a grid over the first two objectives. Each cell knows the least
third objective in it and in all cells below it. That settles many rows at once, and leaves a few
cells to scan for the others. Rows are compared by their *codes*: three numbers of 20 bits in one
word, which never fall as a value grows. Only where codes tie are the values themselves read.

Indices are unsigned, since Numba tests each signed one for counting from the end.
"""

from typing import NamedTuple

import numpy as np
from numpy import int32, int64, uint32, uint64

from parsub.primitives.jit import compiled, inner

_BITS = 20
_TOP = (1 << _BITS) - 1
_FIELD = _BITS + 1  # The bit above each number takes the borrow of a subtraction.
_ONES = 1 | 1 << _FIELD | 1 << 2 * _FIELD
_GUARDS = _ONES << _BITS
_BIN_SHIFT = 8  # A strip of cells is made of whole bins, of which an axis has 4096.
_SAMPLE = 1024  # Rows from which the ranges and the strips are chosen.
_LOTS = np.sort(np.random.default_rng(0).random(_SAMPLE))  # Even steps would meet a grid's rhythm.
_ROWS_A_CELL = 3
_VECTOR = 16  # Scans are of whole multiples, which run on vectors. Further rivals do no harm.
_PATIENCE = 256  # Comparisons for a row, on average, from which sorting is quicker.

Rivals = tuple[np.ndarray, np.ndarray]  # Two arrays, which spares a copy. Rows count through both.


class _Cells(NamedTuple):
    """The rivals' codes and rows, cell after cell. The first strip along each axis is empty."""

    codes: np.ndarray
    rows: np.ndarray
    ends: np.ndarray
    least: np.ndarray
    strips: np.ndarray
    width: int


def dominated_in_cells(
    targets: np.ndarray, rivals: Rivals, firsts: np.ndarray
) -> np.ndarray | None:
    """For each target, whether a rival dominates it. None if they crowd into few cells.

    `firsts` marks where groups of targets begin. After a group's first survivor, the rest count as
    dominated.
    """
    count = len(rivals[0]) + len(rivals[1])
    usual = max(rivals, key=len)
    sample = usual.take((_LOTS * len(usual)).astype(int64), axis=0).T.copy()
    sample.sort()
    side = min(int((count / _ROWS_A_CELL) ** 0.5) + 1, _SAMPLE)
    frame, strips = _layout(sample, side)
    codes = own = np.empty(count, int64)
    _encode(rivals[0], frame, codes)
    _encode(rivals[1], frame, codes[len(rivals[0]) :])
    if targets is not rivals[0]:
        _encode(targets, frame, own := np.empty(len(targets), int64))
    cells, beaten = _sort_into_cells(codes, strips, side + 1), np.ones(len(targets), bool)
    return beaten if _judge(targets, own, firsts, rivals, cells, own is codes, beaten) else None


@compiled
def _layout(sample: np.ndarray, side: int) -> tuple[np.ndarray, np.ndarray]:
    """From sorted columns: the map from halved values to codes, and the strip of each bin."""
    frame, count = np.empty((3, 2)), sample.shape[1]
    for axis in range(3):
        low, high = sample[axis, 0] / 2, sample[axis, count - 1 - count // 256] / 2
        reach = (high - low) / 8
        frame[axis, 0], frame[axis, 1] = low - reach, _TOP / 10 / max(reach, 1e-300)
    strips = np.empty((2, _TOP + 1 >> _BIN_SHIFT), np.uint16)
    for axis in range(2):
        passed, strip, step = 0, 1, (1 << _BIN_SHIFT) / frame[axis, 1]
        for place in range(strips.shape[1]):
            while passed < count and sample[axis, passed] / 2 < frame[axis, 0] + place * step:
                passed, strip = passed + 1, 1 + passed * side // count
            strips[axis, place] = strip
    return frame, strips


@compiled
def _encode(values: np.ndarray, frame: np.ndarray, codes: np.ndarray) -> None:
    flat = values.reshape(-1)
    (a, p), (b, q), (c, r) = frame[0], frame[1], frame[2]
    for row in range(len(values)):
        first = int32(min(max((flat[3 * row] / 2 - a) * p, 0.0), _TOP))
        second = int32(min(max((flat[3 * row + 1] / 2 - b) * q, 0.0), _TOP))
        third = int32(min(max((flat[3 * row + 2] / 2 - c) * r, 0.0), _TOP))
        codes[row] = int64(first) << 2 * _FIELD | int64(second) << _FIELD | third


@inner
def _cell(code: int, strips: np.ndarray, width: int) -> uint32:
    across = strips[0, uint32(code >> 2 * _FIELD + _BIN_SHIFT)]
    along = strips[1, uint32((code >> _FIELD & _TOP) >> _BIN_SHIFT)]
    return uint32(across * width + along)


@compiled
def _sort_into_cells(codes: np.ndarray, strips: np.ndarray, width: int) -> _Cells:
    ends, least = np.zeros(width * width, uint32), np.full(width * width, _TOP + 1, int32)
    cells = np.empty(len(codes), uint32)
    for row in range(len(codes)):
        cells[row] = cell = _cell(codes[row], strips, width)
        ends[cell] += 1
        least[cell] = min(least[cell], int32(codes[row] & _TOP))
    total = 0
    for strip in range(width, len(ends), width):
        lowest = _TOP + 1
        for place in range(uint32(strip), uint32(strip + width)):
            ends[place], total = total, total + ends[place]
            lowest = min(lowest, least[place])
            least[place] = min(lowest, least[uint32(place - width)])
    ordered, rows = np.empty(len(codes) + _VECTOR, int64), np.zeros(len(codes) + _VECTOR, uint32)
    for row in range(len(codes)):
        end = ends[cells[row]]
        ordered[end], rows[end], ends[cells[row]] = codes[row], row, end + 1
    ordered[len(codes) :] = codes[0]
    return _Cells(ordered, rows, ends, least, strips, width)


@inner
def _judge(
    targets: np.ndarray,
    codes: np.ndarray,
    firsts: np.ndarray,
    rivals: Rivals,
    cells: _Cells,
    are_rivals: bool,
    beaten: np.ndarray,
) -> bool:
    """Mark the survivors in `beaten`. False if that takes too long."""
    ordered, _, ends, least, strips, width = cells
    patience, is_open = _PATIENCE // 8 * len(ordered), True
    for target in range(len(targets)):
        patience, is_open = patience + _PATIENCE, is_open | firsts[target]
        if not is_open:
            continue
        code, ties = codes[target], int(are_rivals)
        cell, third, guarded = _cell(code, strips, width), code & _TOP, code | _GUARDS
        lost = least[uint32(cell - width - 1)] < third
        while not lost and least[cell] <= third:
            before = uint32(cell - 1)
            while least[before] <= third:
                before = uint32(before - 1)
            start = uint64(ends[before])
            count = (int(int64(ends[cell]) - int64(ends[before])) + _VECTOR - 1) & -_VECTOR
            length = uint64(count)
            at_most = less = 0
            for step in range(length):
                gaps = guarded - ordered[start + step]
                at_most += gaps & _GUARDS == _GUARDS
                less += gaps - _ONES & _GUARDS == _GUARDS
            patience -= _VECTOR + count
            lost = less > 0
            if at_most > ties and not lost:
                lost = _loses(targets[target], guarded, rivals, cells, start, start + length)
                patience -= _VECTOR * at_most
            cell, ties = uint32(cell - width), 0
        beaten[target] = is_open = lost
        if patience < 0:
            return False
    return True


@inner
def _loses(
    target: np.ndarray, guarded: int, rivals: Rivals, cells: _Cells, start: uint64, stop: uint64
) -> bool:
    """By the values themselves."""
    ours, others = rivals
    for place in range(start, stop):
        if guarded - cells.codes[place] & _GUARDS == _GUARDS:
            row, below, differs = cells.rows[place], True, False
            for axis in range(3):
                value = ours[row, axis] if row < len(ours) else others[row - len(ours), axis]
                below &= value <= target[axis]
                differs |= value != target[axis]
            if below and differs:
                return True
    return False
