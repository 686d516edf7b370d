"""The group `result`: ordinary Zarr arrays for xarray and other tools.

It is a copy made when a run ends. parsub itself reads the commits, never this group. Its own
metadata is written last, so a group that opens is whole.
"""

import json
from typing import Any

import numpy as np

from parsub.errors import DamageError
from parsub.store.files import Files, reporting
from parsub.store.groups import group


def declare(
    files: Files, name: str, dimensions: tuple[str, ...], shape: Any, rows: int, dtype: str
) -> None:
    """Create an array, to be written in blocks of so many rows."""
    from zarr.codecs import BloscCodec

    # Box geometry repeats itself; the digits of solutions do not compress.
    lz4 = [BloscCodec(cname="lz4", clevel=5, shuffle="noshuffle")] * (dimensions[0] == "box")
    chunks = (rows, *(max(width, 1) for width in shape[1:]))
    fill = np.nan if dtype == "float64" else np.dtype(dtype).type(0)
    _create(files, name, dimensions, lz4, shape=shape, chunks=chunks, dtype=dtype, fill_value=fill)


def label(files: Files, dimension: str, names: list[str]) -> None:
    layout = {"shape": (len(names),), "chunks": (max(len(names), 1),)}
    array = _create(files, dimension, (dimension,), [], **layout, dtype=str, fill_value="")
    with reporting(files.url, "write to"):
        array[:] = np.array(names, object)


def write_block(files: Files, name: str, start: int, block: np.ndarray) -> None:
    with reporting(files.url, "write to"):
        _open(files, name, "r+")[start : start + len(block)] = block


def read_block(files: Files, name: str, rows: slice) -> np.ndarray:
    try:
        return np.asarray(_open(files, name, "r")[rows])
    except Exception as error:  # Each codec and each kind of broken metadata has its own.
        raise DamageError(f"{files.url}/result/{name} cannot be read ({error})") from None


def seal(files: Files, attributes: dict[str, Any]) -> None:
    files.settle("result")
    files.write("result/zarr.json", group(attributes))


def is_sealed(files: Files) -> bool:
    raw = files.read("result/zarr.json")
    try:
        return group(json.loads(raw or b"")["attributes"]) == raw
    except (ValueError, KeyError, TypeError):
        return False


def withdraw(files: Files) -> None:
    files.remove("result/zarr.json")
    files.remove("result")


def _create(files: Files, name: str, dimensions: Any, codecs: list[Any], **layout: Any) -> Any:
    import zarr

    with reporting(files.url, "write to"):
        return zarr.create_array(
            f"{files.url}/result/{name}",
            compressors=[*codecs, zarr.codecs.Crc32cCodec()],
            dimension_names=dimensions,
            zarr_format=3,
            chunk_key_encoding={"name": "default", "separator": "."},
            **layout,
        )


def _open(files: Files, name: str, mode: str) -> Any:
    import zarr

    array = zarr.open_array(f"{files.url}/result/{name}", mode=mode, zarr_format=3)
    return array.with_config({"write_empty_chunks": True})
