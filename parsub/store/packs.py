"""Packs: many arrays in one file that is written once and read in checked pages.

A pack is a Zarr v3 array of bytes with one shard, whose inner chunks ("pages") each carry a
CRC-32C. Zarr's own library reads it. The bytes are handled here because that library spends
milliseconds on each call, does not make writes durable, and reads a missing chunk as zeros.
"""

import json
import uuid
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import prod
from typing import Any

import numpy as np
from google_crc32c import value as crc32c

from parsub.errors import DamageError
from parsub.store import frames
from parsub.store.files import Files
from parsub.store.temporary import TemporaryFiles

PAGE = 1 << 14  # Bytes under one checksum, and so the least that is read. The format fixes it.
_STRIDE = PAGE + 4  # A page and its CRC-32C.
_PAGES_AT_ONCE = 32  # Half a megabyte, which stays in the processor's cache.
_CODECS = [{"name": "bytes", "configuration": {"endian": "little"}}, {"name": "crc32c"}]


@dataclass(frozen=True)
class Extent:
    """An array in a pack. Slice it by rows; `np.asarray` reads it."""

    files: Files
    pack: str
    offset: int
    dtype: str
    shape: tuple[int, ...]

    def __len__(self) -> int:
        return self.shape[0]

    @property
    def nbytes(self) -> int:
        return np.dtype(self.dtype).itemsize * prod(self.shape)

    def __getitem__(self, rows: slice) -> "Extent":
        start, stop, _ = rows.indices(len(self))
        offset = self.offset + start * (self.nbytes // max(len(self), 1))
        return replace(self, offset=offset, shape=(max(stop - start, 0), *self.shape[1:]))

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        if isinstance(self.files, TemporaryFiles):
            return self.files.get(self.pack, self.offset, np.empty(self.shape, self.dtype))
        return self._bytes(0, self.nbytes).view(self.dtype).reshape(self.shape)

    def _bytes(self, start: int, stop: int) -> np.ndarray:
        first, skip = divmod(self.offset + start, PAGE)
        pages = _read_pages(self.files, self.pack, first, -(-(skip + stop - start) // PAGE))
        return pages[skip : skip + stop - start]

    def to_json(self) -> list[Any]:
        return [self.pack, self.offset, self.dtype, self.shape]

    @staticmethod
    def from_json(files: Files, data: list[Any]) -> "Extent":
        pack, offset, dtype, shape, *framing = data
        return (CompressedExtent if framing else Extent)(
            files, pack, offset, dtype, tuple(shape), *framing
        )


@dataclass(frozen=True)
class CompressedExtent(Extent):
    """The rows from `first` on, of a `total` that is stored in frames of `frame_rows`."""

    frame_rows: int
    total: int
    first: int

    def __getitem__(self, rows: slice) -> "CompressedExtent":
        start, stop, _ = rows.indices(len(self))
        return replace(
            self, first=self.first + start, shape=(max(stop - start, 0), *self.shape[1:])
        )

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        if not len(self):
            return np.empty(self.shape, self.dtype)
        size = self.frame_rows
        (begin, skip), end = divmod(self.first, size), -(-(self.first + len(self)) // size)
        borders = self._bytes(8 * begin, 8 * end + 8).view("<u8")
        rows = np.empty((min(end * size, self.total) - begin * size, *self.shape[1:]), self.dtype)
        frames.expand(self._bytes(int(borders[0]), int(borders[-1])), borders, size, rows)
        return rows[skip : skip + len(self)]

    def to_json(self) -> list[Any]:
        return [*super().to_json(), self.frame_rows, self.total, self.first]


class PackWriter:
    """Collects arrays. Their extents can be read once `save` has returned."""

    def __init__(self, files: Files, compresses: bool = True) -> None:
        self.files, self._compresses = files, compresses and not isinstance(files, TemporaryFiles)
        self.name = uuid.uuid4().hex
        self.size = 0
        self._arrays: list[tuple[int, np.ndarray]] = []

    def add(self, array: np.ndarray) -> Extent:
        array = np.ascontiguousarray(array, array.dtype.newbyteorder("<"))
        extent = Extent(self.files, self.name, self.size, array.dtype.str, array.shape)
        self._arrays.append((self.size, array.reshape(-1).view(np.uint8)))
        self.size += -(-array.nbytes // 8) * 8
        return extent

    def add_compressed(self, array: np.ndarray) -> Extent:
        """As `add`, if the array is too small for that to pay, or will not last."""
        if array.nbytes < frames.FRAME_BYTES or not self._compresses:
            return self.add(array)
        array = np.ascontiguousarray(array, array.dtype.newbyteorder("<"))
        rows = frames.rows_in_frame(array[0].nbytes)
        place = self.files, self.name, self.add(frames.compressed(array, rows)).offset
        return CompressedExtent(*place, array.dtype.str, array.shape, rows, len(array), 0)

    def save(self) -> None:
        if not self.size:
            return
        if isinstance(self.files, TemporaryFiles):
            self.files.put(self.name, self.size, self._arrays)
            return
        count = -(-self.size // PAGE)
        contents = {"c.0": self._shard(count), "zarr.json": [_metadata(count)]}
        self.files.create(f"data/{self.name}", contents)

    def _shard(self, count: int) -> Iterator[Any]:
        """The bytes of the shard in pieces, each of which is valid until the next is asked for."""
        buffer = np.empty((min(count, _PAGES_AT_ONCE), _STRIDE), np.uint8)
        waiting = deque(self._arrays)
        for first in range(0, count, _PAGES_AT_ONCE):
            pages = buffer[: count - first]
            pages[:] = 0
            start, stop = first * PAGE, (first + len(pages)) * PAGE
            while waiting and waiting[0][0] < stop:
                offset, data = waiting.popleft()
                _copy_into(pages[:, :PAGE], offset - start, data[: stop - offset])
                if len(data) > stop - offset:
                    waiting.appendleft((stop, data[stop - offset :]))
            pages[:, PAGE:] = _checksums(pages)
            yield pages.data
        index = np.column_stack([np.arange(count) * _STRIDE, np.full(count, _STRIDE)])
        raw = index.astype("<u8").tobytes()
        yield raw + crc32c(raw).to_bytes(4, "little")


def check_pack(files: Files, pack: str) -> None:
    """Read all of a pack, and raise `DamageError` unless it is as it was written."""
    metadata = files.read(f"data/{pack}/zarr.json")
    try:
        count = int(json.loads(metadata or b"")["shape"][0]) // PAGE
    except (ValueError, KeyError, TypeError, IndexError):
        count = 0
    if metadata != _metadata(count):
        raise _damage(files, f"data/{pack}/zarr.json", "is missing or altered")
    for first in range(0, count, 1024):
        _read_pages(files, pack, first, min(1024, count - first))
    index = files.read(f"data/{pack}/c.0", count * _STRIDE) or b""
    if len(index) != 16 * count + 4 or crc32c(index[:-4]) != int.from_bytes(index[-4:], "little"):
        raise _damage(files, f"data/{pack}/c.0", "has a broken index")


def _copy_into(pages: np.ndarray, offset: int, data: np.ndarray) -> None:
    """Copy bytes to an offset in the run of pages."""
    page, skip = divmod(offset, PAGE)
    head = min(len(data), PAGE - skip)
    if head:
        pages[page, skip : skip + head] = data[:head]
    whole, tail = divmod(len(data) - head, PAGE)
    pages[page + 1 : page + 1 + whole] = data[head : head + whole * PAGE].reshape(whole, PAGE)
    if tail:
        pages[page + 1 + whole, :tail] = data[-tail:]


def _checksums(pages: np.ndarray) -> np.ndarray:
    return np.array(list(map(crc32c, pages[:, :PAGE])), "<u4").view(np.uint8).reshape(-1, 4)


def _read_pages(files: Files, pack: str, first: int, count: int) -> np.ndarray:
    name = f"data/{pack}/c.0"
    raw = files.read(name, first * _STRIDE, (first + count) * _STRIDE) if count else b""
    if raw is None or len(raw) != count * _STRIDE:
        raise _damage(files, name, "is missing" if raw is None else "is cut short")
    pages = np.frombuffer(raw, np.uint8).reshape(count, _STRIDE)
    if not np.array_equal(pages[:, PAGE:], _checksums(pages)):
        raise _damage(files, name, "fails its checksum")
    return pages[:, :PAGE].copy().reshape(-1)


def _damage(files: Files, name: str, what: str) -> DamageError:
    return DamageError(
        f"{files.url}/{name} {what}",
        "If the run has gone on since it was loaded, load it again. Otherwise run the same "
        "command again, which falls back to an intact commit.",
    )


def _metadata(count: int) -> bytes:
    sharding = {
        "chunk_shape": [PAGE],
        "codecs": _CODECS,
        "index_codecs": _CODECS,
        "index_location": "end",
    }
    array = {
        "zarr_format": 3,
        "node_type": "array",
        "shape": [count * PAGE],
        "data_type": "uint8",
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": [count * PAGE]}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
        "fill_value": 0,
        "codecs": [{"name": "sharding_indexed", "configuration": sharding}],
        "dimension_names": ["byte"],
    }
    return json.dumps(array).encode()
