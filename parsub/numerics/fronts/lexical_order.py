"""Sorting rows of floats by one column, several times as quickly as `argsort`."""

import numpy as np

from parsub.primitives.jit import compiled


def lexical_order(values: np.ndarray, column: int) -> np.ndarray:
    """The order by `column`, with ties broken by all columns in turn. `values` is contiguous.

    Words that hold a value's leading bits above its row number are sorted, which NumPy does on
    vectors. The few rows whose leading bits agree are sorted properly afterwards.
    """
    index_bits = max(len(values).bit_length(), 20)
    words = _pack(values.view(np.int64), column, index_bits)
    words.sort()
    order = words.view(np.int64)
    tied = _unpack(order, index_bits)
    if len(tied):
        rows = values[order[tied]]
        order[tied] = order[tied][np.lexsort((*rows.T[::-1], rows[:, column]))]
    return order


@compiled
def _pack(bits: np.ndarray, column: int, index_bits: int) -> np.ndarray:
    words = np.empty(len(bits), np.uint64)
    for row in range(len(bits)):
        magnitude = bits[row, column] & 0x7FFFFFFFFFFFFFFF
        ordered = -magnitude if bits[row, column] < 0 else magnitude  # -0.0 equals 0.0
        words[row] = np.uint64((ordered >> index_bits << index_bits) | row) ^ np.uint64(1 << 63)
    return words


@compiled
def _unpack(words: np.ndarray, index_bits: int) -> np.ndarray:
    """Leave row numbers in `words`, and return the places that share their leading bits."""
    tied = np.empty(len(words), np.int64)
    count, like_previous = 0, False
    for place in range(len(words)):
        like_next = place + 1 < len(words) and (words[place] ^ words[place + 1]) >> index_bits == 0
        if like_previous or like_next:
            tied[count] = place
            count += 1
        like_previous = like_next
        words[place] &= (1 << index_bits) - 1
    return tied[:count]
