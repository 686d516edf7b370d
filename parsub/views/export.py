"""Writing a result to a file, block by block."""

import json
import math
import os
import re
import uuid
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from parsub.boxes import Table
from parsub.boxes.tables import length
from parsub.errors import InputError
from parsub.extras import require
from parsub.problems.text import guarded
from parsub.results.contents import Contents

_CSV_NUMBERS = 1 << 18  # Formatted at a time, which makes a few megabytes of text.
_FORMATS = (".csv", ".json", ".npz", ".parquet")

Member = tuple[str, Any, tuple[int, ...], Iterable[np.ndarray]]  # Name, type, shape and blocks.


def export(contents: Contents, path: Path, everything: bool = False) -> None:
    """The solutions, or with `everything` all evaluations. The file's ending chooses the format."""
    kind = path.suffix.lower()
    if kind not in _FORMATS:
        raise InputError(f"{path} has no known format. End its name in {', '.join(_FORMATS)}.")
    blocks = (contents.evaluations if everything else contents).column_blocks
    with replacing(path) as file:
        if kind == ".csv":
            file.writelines(text.encode() for text in csv_lines(blocks(), _has_accents(contents)))
        elif kind == ".json":
            _write_json(contents, blocks(), file)
        elif kind == ".parquet":
            _write_parquet(blocks(), file)
        else:
            _write_npz(_column_arrays(blocks) if everything else _result_arrays(contents), file)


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


def csv_cell(value: Any) -> str:
    if not isinstance(value, str):
        return "" if value is None or value != value else repr(value)
    text = guarded(value)
    return '"' + text.replace('"', '""') + '"' if re.search('[",;\r\n]', text) else text


def csv_header(names: list[str], has_accents: bool = False) -> str:
    """Spreadsheets need the byte-order mark to read anything but ASCII."""
    line = ",".join(map(csv_cell, names)) + "\r\n"
    return "\N{BYTE ORDER MARK}" * (has_accents or not line.isascii()) + line


def csv_lines(blocks: Iterable[Table], has_accents: bool = False) -> Iterator[str]:
    for place, table in enumerate(blocks):
        yield "" if place else csv_header(list(table), has_accents)
        yield from _lines(table, "%s\r\n", csv_cell)


def _has_accents(contents: Contents) -> bool:
    return not json.dumps(contents.manifest["problem"], ensure_ascii=False).isascii()


def _lines(table: Table, pattern: str, spell: Callable[[Any], str]) -> Iterator[str]:
    """The rows, many at a time, each with its comma-separated cells set into `pattern`."""
    line, step = pattern % ",".join(["%s"] * len(table)), max(1, _CSV_NUMBERS // len(table))
    for start in range(0, length(table), step):
        columns = [column[start : start + step] for column in table.values()]
        cells = np.empty((len(columns[0]), len(columns)), object)
        for place, column in enumerate(columns):
            is_plain = column.dtype.kind in "if" and np.isfinite(column).all()
            cells[:, place] = column if is_plain else list(map(spell, column.tolist()))
        yield line * len(cells) % tuple(cells.ravel().tolist())


def _write_json(contents: Contents, blocks: Iterator[Table], file: BinaryIO) -> None:
    first = next(blocks)
    head = {**contents.attributes(), "columns": list(first), "data": []}
    file.write(json.dumps(head).removesuffix("]}").encode())
    lines = (_lines(table, ",\n[%s]", _json_cell) for table in chain([first], blocks))
    for place, text in enumerate(chain.from_iterable(lines)):
        file.write(text[not place :].encode())
    file.write(b"\n]}\n")


def _json_cell(value: Any) -> str:
    return "null" if isinstance(value, float) and not math.isfinite(value) else json.dumps(value)


def _write_parquet(blocks: Iterator[Table], file: BinaryIO) -> None:
    arrow, parquet = (require(name, "Parquet") for name in ("pyarrow", "pyarrow.parquet"))

    def converted(column: np.ndarray) -> Any:
        if column.dtype != object:
            return column
        return arrow.array([None if cell is None else str(cell) for cell in column], arrow.string())

    tables = (arrow.table({name: converted(c) for name, c in block.items()}) for block in blocks)
    first = next(tables)
    with parquet.ParquetWriter(file, first.schema) as writer:
        for table in chain([first], tables):
            writer.write_table(table)


def _result_arrays(contents: Contents) -> Iterator[Member]:
    for name in ("variables", "objectives"):
        names = np.array(getattr(contents, name), str)
        yield name, names.dtype, names.shape, [names]
    yield from ((a.name, a.dtype, a.shape, a.blocks()) for a in contents.arrays())


def _column_arrays(blocks: Callable[[], Iterator[Table]]) -> Iterator[Member]:
    for name in next(blocks()):
        column = np.concatenate([block[name] for block in blocks()])
        if column.dtype == object:
            column = np.array(["" if cell is None else cell for cell in column], str)
        yield name, column.dtype, column.shape, [column]


def _write_npz(members: Iterator[Member], file: BinaryIO) -> None:
    with zipfile.ZipFile(file, "w") as archive:
        for name, kind, shape, blocks in members:
            with archive.open(f"{name.replace('/', '_')}.npy", "w", force_zip64=True) as member:
                dtype = np.dtype(kind).newbyteorder("<")
                header = {"descr": dtype.str, "fortran_order": False, "shape": shape}
                np.lib.format.write_array_header_1_0(member, header)
                for block in blocks:
                    member.write(block.astype(dtype, copy=False).tobytes())
