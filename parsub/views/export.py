"""Writing a result to a file, block by block."""

import csv
import io
import json
import os
import re
import uuid
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import BinaryIO

import numpy as np

from parsub.boxes.tables import length
from parsub.errors import InputError
from parsub.extras import require
from parsub.results.contents import Contents

_CSV_NUMBERS = 1 << 18  # Formatted at a time, which makes a few megabytes of text.
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def export(contents: Contents, path: Path) -> None:
    """The file's ending chooses the format."""
    write = _WRITERS.get(path.suffix.lower())
    if write is None:
        raise InputError(f"{path} has no known format. End its name in {', '.join(_WRITERS)}.")
    with replacing(path) as file:
        write(contents, file)


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only once it is whole."""
    draft = path.with_name(f".{uuid.uuid4().hex[:8]}.partial")
    try:
        with open(draft, "wb") as file:
            yield file
        os.replace(draft, path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place.") from None
    finally:
        if os.path.exists(draft):
            draft.unlink()


def csv_header(names: list[str]) -> str:
    """Spreadsheets would run a name that begins like a formula, and they need the byte-order mark
    to read anything but ASCII.
    """
    line = io.StringIO()
    csv.writer(line).writerow("'" * name.startswith(FORMULA_STARTS) + name for name in names)
    return "\N{BYTE ORDER MARK}" * (not line.getvalue().isascii()) + line.getvalue()


def _lines(contents: Contents, pattern: str) -> Iterator[str]:
    """The rows, many at a time, each with its comma-separated numbers set into `pattern`."""
    for table in contents.column_blocks():
        line = pattern % ",".join("%d" if c.dtype.kind == "i" else "%r" for c in table.values())
        step = max(1, _CSV_NUMBERS // len(table))
        for start in range(0, length(table), step):
            block = np.column_stack([column[start : start + step] for column in table.values()])
            yield line * len(block) % tuple(block.ravel().tolist())


def _write_csv(contents: Contents, file: BinaryIO) -> None:
    header = csv_header(list(next(contents.column_blocks())))
    file.writelines(text.encode() for text in chain([header], _lines(contents, "%s\r\n")))


def _write_json(contents: Contents, file: BinaryIO) -> None:
    head = {**contents.attributes(), "columns": list(next(contents.column_blocks())), "data": []}
    file.write(json.dumps(head).removesuffix("]}").encode())
    for place, text in enumerate(_lines(contents, ",\n[%s]")):
        file.write(re.sub("-?inf|nan", "null", text[not place :]).encode())
    file.write(b"\n]}\n")


def _write_parquet(contents: Contents, file: BinaryIO) -> None:
    arrow, parquet = (require(name, "Parquet") for name in ("pyarrow", "pyarrow.parquet"))
    tables = map(arrow.table, contents.column_blocks())
    first = next(tables)
    with parquet.ParquetWriter(file, first.schema) as writer:
        for table in chain([first], tables):
            writer.write_table(table)


def _write_npz(contents: Contents, file: BinaryIO) -> None:
    with zipfile.ZipFile(file, "w") as archive:
        for name in ("variables", "objectives"):
            with archive.open(f"{name}.npy", "w") as member:
                np.lib.format.write_array(member, np.array(getattr(contents, name), str))
        for array in contents.arrays():
            with archive.open(f"{array.name}.npy", "w", force_zip64=True) as member:
                dtype = np.dtype(array.dtype).newbyteorder("<")
                header = {"descr": dtype.str, "fortran_order": False, "shape": array.shape}
                np.lib.format.write_array_header_1_0(member, header)
                for block in array.blocks():
                    member.write(block.astype(dtype, copy=False).tobytes())


_WRITERS: dict[str, Callable[[Contents, BinaryIO], None]] = {
    ".csv": _write_csv,
    ".json": _write_json,
    ".npz": _write_npz,
    ".parquet": _write_parquet,
}
