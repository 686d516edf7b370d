"""A box is its path from the root: one bit a bisection, from the top of the first 64-bit word.

Keys are `(N, words)` arrays of uint64. In sorted keys, a subtree is a contiguous range.
"""

import numpy as np

from parsub.primitives.jit import compiled

Pair = tuple[np.ndarray, np.ndarray]

_BLOCK = 128  # Keys that are coded together, a level at a time, so that the loops run on vectors.


def words_for(depth: int) -> int:
    return max(1, -(-depth // 64))


def widen(keys: np.ndarray, words: int) -> np.ndarray:
    """A copy of the keys, padded with zero words."""
    wide = np.zeros((len(keys), words), np.uint64)
    wide[:, : keys.shape[1]] = keys
    return wide


def children(keys: np.ndarray, depth: int) -> np.ndarray:
    """Both halves of each box at `depth`, in order."""
    halves = np.repeat(widen(keys, words_for(depth + 1)), 2, axis=0)
    halves[1::2, depth // 64] |= np.uint64(1 << (63 - depth % 64))
    return halves


def comparable(keys: np.ndarray) -> np.ndarray:
    """One scalar a key, which NumPy sorts, searches and compares in the tree's order."""
    if keys.shape[1] == 1:
        return keys[:, 0]
    return np.ascontiguousarray(keys, ">u8").view(f"S{8 * keys.shape[1]}")[:, 0]


def order(keys: np.ndarray) -> np.ndarray:
    """The stable sorting order."""
    return np.argsort(comparable(keys), kind="stable")


def are_sorted(keys: np.ndarray) -> bool:
    flat = comparable(keys)
    return bool((flat[1:] >= flat[:-1]).all())


def firsts(keys: np.ndarray) -> np.ndarray:
    """Whether each of the sorted keys differs from the one before it."""
    flat = comparable(keys)
    first = np.ones(len(keys), bool)
    first[1:] = flat[1:] != flat[:-1]
    return first


def starts(keys: np.ndarray) -> np.ndarray:
    """The rows at which a run of equal keys begins, and then the number of rows."""
    return np.append(np.flatnonzero(firsts(keys)), len(keys))


def groups(keys: np.ndarray) -> Pair:
    """Of sorted keys: the row at which each box begins, and the number of each row's box."""
    first = firsts(keys)
    return np.flatnonzero(first), np.cumsum(first) - 1


def order_preferring(keys: np.ndarray, merits: np.ndarray) -> np.ndarray:
    """The stable order of sorted keys in which each box's rows fall in merit, from 2 to 0."""
    return np.argsort(3 * np.cumsum(firsts(keys)) - merits, kind="stable")


def search(keys: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """For each wanted key, the number of the sorted `keys` that come before it."""
    return np.searchsorted(comparable(keys), comparable(wanted))


def find(keys: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The first place of each wanted key among the sorted `keys`, or -1."""
    if not len(keys):
        return np.full(len(wanted), -1)
    places = np.minimum(search(keys, wanted), len(keys) - 1)
    return np.where(comparable(keys[places]) == comparable(wanted), places, -1)


def to_int(key: np.ndarray) -> int:
    if len(key) == 1:
        return int(key[0])
    return int.from_bytes(key.astype(">u8").tobytes(), "big")


def from_ints(numbers: list[int], words: int) -> np.ndarray:
    raw = b"".join(number.to_bytes(8 * words, "big") for number in numbers)
    return np.frombuffer(raw, ">u8").astype(np.uint64).reshape(-1, words)


def subtree(first: int, last: int) -> tuple[int, int, int]:
    """The start, middle and end of the smallest subtree that holds two keys."""
    height = (first ^ last).bit_length()
    start = first >> height << height
    return start, start + (1 << height) // 2, start + (1 << height)


@compiled
def encode(cells: np.ndarray, axes: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """Keys from cell numbers. Bisection `level` is bit `shifts[level]` of axis `axes[level]`."""
    keys = np.zeros((len(cells), max(1, (len(axes) + 63) // 64)), np.uint64)
    columns, bits = np.empty((cells.shape[1], _BLOCK), np.int64), np.empty(_BLOCK, np.int64)
    for start in range(0, len(cells), _BLOCK):
        count = min(_BLOCK, len(cells) - start)
        for axis in range(cells.shape[1]):
            for row in range(count):
                columns[axis, row] = cells[start + row, axis]
        for word in range(keys.shape[1]):
            bits[:] = 0
            for level in range(64 * word, min(len(axes), 64 * word + 64)):
                axis, shift, place = axes[level], shifts[level], 63 - (level & 63)
                for row in range(count):
                    bits[row] |= (columns[axis, row] >> shift & 1) << place
            for row in range(count):
                keys[start + row, word] = bits[row]
    return keys


@compiled
def decode(keys: np.ndarray, axes: np.ndarray, shifts: np.ndarray, n: int) -> np.ndarray:
    """The inverse of `encode`."""
    cells = np.empty((len(keys), n), np.int64)
    columns, bits = np.empty((n, _BLOCK), np.int64), np.empty(_BLOCK, np.uint64)
    for start in range(0, len(keys), _BLOCK):
        count = min(_BLOCK, len(keys) - start)
        for axis in range(n):
            for row in range(count):
                columns[axis, row] = 0
        for word in range((len(axes) + 63) // 64):
            for row in range(count):
                bits[row] = keys[start + row, word]
            for level in range(64 * word, min(len(axes), 64 * word + 64)):
                axis, shift, place = axes[level], shifts[level], np.uint64(63 - (level & 63))
                for row in range(count):
                    columns[axis, row] |= (np.int64(bits[row] >> place) & 1) << shift
        for axis in range(n):
            for row in range(count):
                cells[start + row, axis] = columns[axis, row]
    return cells


@compiled
def count(keys: np.ndarray, ranges: Pair, most: int, bisections: Pair) -> np.ndarray:
    """For each row of cell ranges `low..high`, how many of the sorted keys lie in it, up to `most`.

    It walks down the tree, so a point at a corner of 2^n cells costs only the boxes there are.
    """
    (low, high), (axes, shifts) = ranges, bisections
    met = np.zeros(len(low), np.int64)
    stack = np.empty((len(axes) + 2, 3), np.int64)
    # The level before at which the same axis was halved, or -1.
    earlier, latest = np.empty(len(axes), np.int64), np.full(low.shape[1], -1)
    for level in range(len(axes)):
        earlier[level], latest[axes[level]] = latest[axes[level]], level
    for row in range(len(low)):
        stack[0, 0], stack[0, 1], stack[0, 2] = 0, len(keys), 0
        top = 1 if len(keys) else 0
        while top and met[row] < most:
            top -= 1
            start, stop, level = stack[top, 0], stack[top, 1], stack[top, 2]
            if level == len(axes):
                met[row] += 1
                continue
            axis, shift = axes[level], shifts[level]
            path, above = 0, earlier[level]
            while above >= 0:
                bit = (np.int64(keys[start, above >> 6]) >> (63 - above % 64)) & 1
                path |= int(bit) << (shifts[above] - shift - 1)
                above = earlier[above]
            middle, end = start, stop
            while middle < end:
                probe = (middle + end) // 2
                if (np.int64(keys[probe, level >> 6]) >> (63 - level % 64)) & 1:
                    end = probe
                else:
                    middle = probe + 1
            for half in range(2):
                first, last = (middle, stop) if half else (start, middle)
                cell = 2 * path + half
                if first < last and low[row, axis] >> shift <= cell <= high[row, axis] >> shift:
                    stack[top, 0], stack[top, 1], stack[top, 2] = first, last, level + 1
                    top += 1
    return met
