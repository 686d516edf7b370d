"""The group `result`: ordinary Zarr arrays for xarray and other tools.

It is a copy made when a run ends. parsub itself reads the commits, never this group. Its own
metadata is written last, so a group that opens is whole. Zarr works in memory here, and the bytes
go through `Files`: it would take some paths for URLs or patterns, and does not sync its writes.
"""

import json
from contextlib import suppress
from math import prod
from typing import Any

import numpy as np

from parsub.errors import DamageError, StoreError
from parsub.store import frames
from parsub.store.files import UNFINISHED, Files
from parsub.store.groups import group


def declare(
    files: Files, name: str, dimensions: tuple[str, ...], shape: Any, rows: int, dtype: str
) -> None:
    """Create an array, to be written in blocks of so many rows."""
    from zarr.codecs import BloscCodec

    itemsize = np.dtype(dtype).itemsize
    size = frames.shuffled_bytes(itemsize * prod(shape[1:]), itemsize)
    sizes = {"typesize": size, "blocksize": size * frames.rows_in_frame(size)}
    lz4 = [BloscCodec(cname="lz4", clevel=5, shuffle="bitshuffle", **sizes)]
    chunks = (rows, *(max(width, 1) for width in shape[1:]))
    fill = np.nan if dtype == "float64" else np.dtype(dtype).type(0)
    _create(files, name, dimensions, lz4, shape=shape, chunks=chunks, dtype=dtype, fill_value=fill)


def label(files: Files, dimension: str, names: list[str]) -> None:
    layout = {"shape": (len(names),), "chunks": (max(len(names), 1),)}
    _create(files, dimension, (dimension,), [], **layout, dtype=str, fill_value="")
    write_block(files, dimension, 0, np.array(names, object))


def write_block(files: Files, name: str, start: int, block: np.ndarray) -> None:
    """A whole one of the array's blocks, or its last."""
    array, held = _open(files, name)
    array[start : start + len(block)] = block
    _save(files, name, {key: data for key, data in held.items() if key != "zarr.json"})


def read_block(files: Files, name: str, rows: slice) -> np.ndarray:
    try:
        array, held = _open(files, name)
        key = array.metadata.encode_chunk_key(
            (rows.start // array.chunks[0], *[0] * (array.ndim - 1))
        )
        held |= _loaded(files, name, key)
        return np.asarray(array[rows])
    except Exception as error:  # Each codec and each kind of broken metadata has its own.
        raise DamageError(f"{files.url}/result/{name} cannot be read ({error})") from None


def seal(files: Files, attributes: dict[str, Any]) -> None:
    files.write("result/zarr.json", group(attributes))


def is_sealed(files: Files) -> bool:
    raw = files.read("result/zarr.json")
    try:
        return group(json.loads(raw or b"")["attributes"]) == raw
    except (ValueError, KeyError, TypeError):
        return False


def withdraw(files: Files) -> None:
    """Remove the arrays. Other files and groups there are the user's."""
    files.remove("result/zarr.json")
    for name in files.names("result"):
        metadata = files.read(f"result/{name}/zarr.json")
        if metadata is None and not name.endswith(UNFINISHED):  # A kill may have cut it short.
            with suppress(OSError, StoreError):
                own = (each for each in files.names(f"result/{name}") if each.endswith(UNFINISHED))
                metadata = b"" if any(each.startswith("zarr.json.") for each in own) else None
        if name.endswith(UNFINISHED) or (metadata is not None and b'"group"' not in metadata):
            files.remove(f"result/{name}")


def _create(files: Files, name: str, dimensions: Any, codecs: list[Any], **layout: Any) -> None:
    import zarr

    held: dict[str, Any] = {}
    zarr.create_array(
        zarr.storage.MemoryStore(held),
        compressors=[*codecs, zarr.codecs.Crc32cCodec()],
        dimension_names=dimensions,
        zarr_format=3,
        chunk_key_encoding={"name": "default", "separator": "."},
        **layout,
    )
    _save(files, name, held)


def _open(files: Files, name: str) -> tuple[Any, dict[str, Any]]:
    """An array without its blocks, and the files that it has in memory."""
    import zarr

    if not (held := _loaded(files, name, "zarr.json")):
        raise DamageError(f"{files.url}/result/{name}/zarr.json is missing")
    array = zarr.open_array(zarr.storage.MemoryStore(held), mode="r+", zarr_format=3)
    return array.with_config({"write_empty_chunks": True}), held


def _loaded(files: Files, name: str, key: str) -> dict[str, Any]:
    from zarr.buffer import cpu

    raw = files.read(f"result/{name}/{key}")
    return {} if raw is None else {key: cpu.Buffer.from_bytes(raw)}


def _save(files: Files, name: str, held: dict[str, Any]) -> None:
    for key, data in held.items():
        files.write(f"result/{name}/{key}", data.to_bytes())
