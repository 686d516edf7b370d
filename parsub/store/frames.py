"""An array compressed in frames of rows, each of which can be read alone.

Neighbouring boxes share the leading bits of their keys, points and values. Blosc's bit shuffle
puts each bit of a row beside the same bit of the next rows, which leaves only the random ones.
"""

from itertools import pairwise
from typing import Any

import numpy as np

FRAME_BYTES = 1 << 16  # Blosc cuts larger ones where its bit shuffle may then fail.
_WIDEST = 255  # Bytes that Blosc can take for one item.


def shuffled_bytes(row_bytes: int, itemsize: int) -> int:
    return row_bytes if 0 < row_bytes <= _WIDEST else itemsize


def rows_in_frame(row_bytes: int) -> int:
    """The shuffle needs a multiple of eight."""
    return max(FRAME_BYTES // max(row_bytes, 1) // 8, 1) * 8


def compressed(array: np.ndarray, rows: int) -> np.ndarray:
    """Bytes: where each frame begins and where the last ends, as uint64, and then the frames."""
    codec = _codec(shuffled_bytes(array[0].nbytes, array.itemsize))
    frames = [codec.encode(array[start : start + rows]) for start in range(0, len(array), rows)]
    borders = np.cumsum([8 * len(frames) + 8, *map(len, frames)]).astype("<u8")
    return np.frombuffer(b"".join([borders.tobytes(), *frames]), np.uint8)


def expand(raw: np.ndarray, borders: np.ndarray, rows: int, into: np.ndarray) -> None:
    """`raw` has the frames between these borders."""
    codec = _codec(1)  # Each frame says what it was made with.
    for frame, (start, stop) in enumerate(pairwise((borders - borders[0]).tolist())):
        codec.decode(raw[start:stop], into[frame * rows : (frame + 1) * rows])


def _codec(item_bytes: int) -> Any:
    from numcodecs import Blosc, blosc

    blosc.use_threads = False  # As Zarr sets it. Its threads share one state, and survive no fork.
    return Blosc("lz4", shuffle=Blosc.BITSHUFFLE, typesize=item_bytes)
