"""Reading designs from a table, as people, spreadsheets and other tools save it."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from parsub.boxes import Domain, Table
from parsub.boxes.scales import Listed
from parsub.driver import csv_numbers as numbers
from parsub.driver.csv_numbers import is_number
from parsub.driver.start_points import find_fault, values_by_name
from parsub.errors import InputError, warn
from parsub.problems.text import decode, match_headings, unguarded

_MOST_BYTES = 1 << 28  # The file is parsed in memory, at many times its size.
_MOST_COLUMNS = 200_000
_LARGE = 1 << 23  # Bytes from which that takes several seconds.
_BYTES_A_SECOND = 2.5e6
_TITLE_LINES = 100  # The header is sought among so many.
_SPREADSHEET_ERROR = re.compile(r"#(N/?[AVD]\b|[A-Z/0]+[!?])|#+[,;\t]")

Row = tuple[int, list[str]]


def read_points(path: Path, domain: Domain) -> np.ndarray:
    """Start points `(N, n)`. With a header, columns are found by the variables' names."""
    raw = _read(path)
    if len(raw) > _LARGE and (x := _plain_points(path, raw, domain)) is not None:
        if fault := find_fault(x, domain):
            raise InputError(f"{path}, point {fault[0] + 1:,}: {fault[1]}")
        return x
    x, _, rows = _points(path, raw, domain)
    if fault := find_fault(x, domain):
        raise InputError(f"{path}, line {rows[fault[0]][0]}: {fault[1]}")
    return x


def _points(path: Path, raw: bytes, domain: Domain) -> tuple[np.ndarray, list[str], list[Row]]:
    header, rows = _table(path, raw, domain)
    header = header or _by_position(path, rows, domain)
    if not rows:
        raise InputError(f"{path} holds no points. Give one row for each, or leave out --start.")
    return values_by_name(_columns(path, header, rows, domain, ()), domain, str(path)), header, rows


def _plain_points(path: Path, raw: bytes, domain: Domain) -> np.ndarray | None:
    """By NumPy, if all are plain numbers, and it reads the first lines as the full parser does."""
    for delimiter in (",", ";", None) if not domain.unordered.any() else ():
        with suppress(ValueError):
            first, header, rows = _points(path, raw[: raw.rfind(b"\n", 0, _LARGE >> 5)], domain)
            text = io.TextIOWrapper(io.BytesIO(raw), "utf-8-sig", "replace")
            layout: Any = {"delimiter": delimiter, "skiprows": rows[0][0] - 1, "comments": None}
            cells = np.loadtxt(text, ndmin=2, **layout)
            x = values_by_name(dict(zip(header, cells.T, strict=True)), domain, str(path))
            if np.array_equal(x[: len(first)], first) and np.isfinite(x).all():
                return x
    return None


def read_columns(path: Path, domain: Domain, outputs: Sequence[str] | None) -> Table:
    """Known evaluations, by heading. The `outputs` hold numbers, or NaN where they have none."""
    header, rows = _table(path, _read(path), domain)
    if rows and not header:
        raise _no_header(path, rows[0], domain, "with the outputs beside them")
    return _columns(path, header, rows, domain, outputs) if rows else {}


def _table(path: Path, raw: bytes, domain: Domain) -> tuple[list[str], list[Row]]:
    """The header that names the variables, if there is one, and the rows of designs below it."""
    lines = io.StringIO(_decode(path, raw), None).read().split("\n")
    stated = re.fullmatch(r'"?sep=(.)"?', lines[0].strip(" "), re.IGNORECASE)
    lines = ["" if stated else lines[0].strip(" \xa0"), *(x.strip(" \xa0") for x in lines[1:])]
    place, delimiter = _find_header(lines, stated[1] if stated else ";\t,| ", domain)
    for number, line in enumerate(lines):
        if number < place or (line.startswith("#") and not _SPREADSHEET_ERROR.match(line)):
            lines[number] = _uncommented(line) if number == place else ""
    if place < 0:
        filled = [line for line in lines if line.strip()]
        return [], _even(
            path, _rows(path, lines, stated[1] if stated else _delimiter(filled, domain))
        )
    first, *rows = _rows(path, lines, delimiter)
    header = [unguarded(cell) for cell in first[1]]
    rows = [row for row in rows if row[1] != first[1]]  # Files that were joined repeat it.
    while rows and _is_units(rows[0][1], header, domain):
        del rows[0]
    while rows and _is_remark(rows[-1][1], header, domain):
        del rows[-1]
    first, *rows = _even(path, [first, *rows])
    return header[: len(first[1])], rows


def _read(path: Path) -> bytes:
    try:
        with open(path, "rb") as file:
            raw = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if len(raw) > _MOST_BYTES:
        raise InputError(f"{path} is over 256 MiB. Thin it out, or pass an array to parsub.solve.")
    first_lines = islice(re.finditer(rb"[^\r\n]+", raw), _TITLE_LINES)
    rows = (re.split(rb"[,;\t| ]+", line[0], maxsplit=_MOST_COLUMNS) for line in first_lines)
    if any(len(cells) > _MOST_COLUMNS for cells in rows):
        raise InputError(
            f"{path} has over {_MOST_COLUMNS:,} columns. Give one line for each point."
        )
    return raw


def _decode(path: Path, raw: bytes) -> str:
    if len(raw) > _LARGE:
        seconds = math.ceil(len(raw) / _BYTES_A_SECOND)
        warn(f"{path} is read cell by cell, in about {seconds} s. A store or an array is quicker.")
    text = decode(raw)
    if "\0" in text:
        raise InputError(f"{path} is not plain text. Save it as CSV, in UTF-8.")
    return text


def _uncommented(line: str) -> str:
    """numpy.savetxt writes its header as a comment, and "#" may also head a column of numbers."""
    return re.sub(r"^#+ *(?![,;\t|])", "", line)


def _reader(lines: Iterable[str], delimiter: str) -> Any:
    if delimiter == " ":  # A unit in brackets belongs to the heading before it.
        lines = (re.sub(r" +(?=[(\[])", "\xa0", line.replace("\t", " ")) for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _find_header(lines: list[str], delimiters: str, domain: Domain) -> tuple[int, str]:
    """The line that names the free variables, and its delimiter. A title may name them too, so
    the one that has designs of its own width below it comes first.
    """
    filled = list(islice(((n, line) for n, line in enumerate(lines) if line), _TITLE_LINES))
    free = [name for name, flag in zip(domain.names, domain.free, strict=True) if flag]
    found = []
    for at, (number, line) in enumerate(filled):
        below = [text for _, text in filled[at + 1 : at + 5] if not text.startswith("#")]
        for delimiter in delimiters:
            try:
                header, *rows = (
                    _trimmed(r) for r in _reader([_uncommented(line), *below], delimiter)
                )
            except (csv.Error, ValueError):
                continue
            header = [unguarded(cell) for cell in header]
            if len(match_headings(header, free or domain.names)) == len(free or domain.names):
                fits = any(_is_design(row, header, domain) for row in rows)
                if fits or delimiter != " ":
                    found.append((not fits, -len(header), number, delimiters.index(delimiter)))
    delimited = [entry for entry in found if delimiters[entry[3]] != " " and not entry[0]]
    best = min(delimited or found, default=None)
    return (best[2], delimiters[best[3]]) if best else (-1, "")


def _trimmed(cells: list[str]) -> list[str]:
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _values(row: list[str], header: list[str], domain: Domain) -> list[bool]:
    """For each variable that has a column, whether the row has a value of it there."""
    sound = []
    for name, column in match_headings(header, domain.names).items():
        cell, axis = "".join(row[column : column + 1]), domain.names.index(name)
        if _is_text(domain, axis):
            sound.append(not np.isnan(domain.places(axis, np.array([unguarded(cell)]))[0]))
        else:
            sound.append(is_number(cell))
    return sound


def _is_design(row: list[str], header: list[str], domain: Domain) -> bool:
    return len(row) <= len(header) and all(_values(row, header, domain))


def _is_units(row: list[str], header: list[str], domain: Domain) -> bool:
    cells = [cell for cell in row if cell.strip("-")]
    if any(numbers.is_missing(cell) or re.match(r"[-+.]?\d(?!/)", cell) for cell in cells):
        return False
    return not any(_values(row, header, domain))


def _is_remark(row: list[str], header: list[str], domain: Domain) -> bool:
    """A last line of prose, such as the file's origin."""
    is_alone = len(header) > 1 and len(_trimmed(row)) == 1 and " " in row[0]
    return is_alone and not any(_values(row, header, domain))


def _is_text(domain: Domain, axis: int) -> bool:
    scale = domain.scales.get(axis)
    return isinstance(scale, Listed) and not scale.ordered


def _rows(path: Path, lines: list[str], delimiter: str) -> list[Row]:
    """The filled rows, with their line numbers."""
    reader = _reader(lines, delimiter)
    try:
        rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}. Check its quotes.") from None
    return [(line, row) for line, row in rows if any(row)]


def _even(path: Path, rows: list[Row]) -> list[Row]:
    """The rows without the empty columns that spreadsheets add at the end."""
    width = max((len(_trimmed(row)) for _, row in rows), default=0)
    rows = [(line, row[:width]) for line, row in rows]
    for line, row in rows:
        if len(row) != len(rows[0][1]):
            raise InputError(
                f"{path}, line {line} has {len(row)} value(s), and line {rows[0][0]} has "
                f"{len(rows[0][1])}. Give every row the same columns; with decimal commas, "
                "separate them with semicolons."
            )
    return rows


def _delimiter(lines: list[str], domain: Domain) -> str:
    """Without a header: that of the last line that has several cells."""
    while domain.n > 1 and len(lines) > 1 and not re.search(r"[;|,\s]", lines[-1].strip()):
        lines.pop()
    last = re.sub(r'"[^"]*"', "0", lines[-1]) if lines else ""
    if ";" in last or "|" in last:
        return ";" if ";" in last else "|"
    if "\t" in last.strip() and not re.search(r",\t", last):
        return "\t"
    if domain.n == 1 and all(map(is_number, lines[1:])) and (len(lines) > 1 or is_number(last)):
        return ";" if "," not in lines[0] or is_number(lines[0]) else ","
    spaced = len(last.split()) > 1 and all(map(is_number, last.split()))
    return " " if spaced or ("," not in last and domain.n > 1) else ","


def _by_position(path: Path, rows: list[Row], domain: Domain) -> list[str]:
    """Headings for a table that does not name the variables. Other headings are taken off it."""
    if not rows:
        return []
    first, names, skip = rows[0][1], list(domain.names), 0
    free = [name for name, flag in zip(names, domain.free, strict=True) if flag]
    words = [cell for cell in first if not is_number(cell) and not numbers.is_missing(cell)]
    is_design = any(_is_design(first, some, domain) for some in (names, free))
    # pandas numbers unnamed columns, and leaves the cell above its index empty.
    numbered = first == ["", *map(str, range(len(first) - 1))] and len(first) == domain.n + 1
    if numbered or (words and not is_design and not any(map(is_number, first))):
        # They are taken in order, unless the user named the variables and some appear.
        unnamed, skip = names == [f"x{i}" for i in range(domain.n)], int(not first[0])
        shared = {name.casefold() for name in names} & {cell.casefold() for cell in first}
        if len(first) - skip != domain.n or (
            (shared or match_headings(first, names)) and not unnamed
        ):
            raise _no_header(
                path, rows[0], domain, f"or give just these {domain.n} without a header"
            )
        del rows[0]
    elif len(first) not in (domain.n, len(free)):
        raise InputError(
            f"{path}, line {rows[0][0]} has {len(first)} value(s), and the problem has {domain.n} "
            "variable(s). Give one column for each, or a header with their names; with decimal "
            "commas, separate the columns with semicolons."
        )
    return [""] * skip + (names if len(first) - skip == domain.n else free)


def _no_header(path: Path, row: Row, domain: Domain, more: str) -> InputError:
    (line, cells), names = row, np.array(domain.names)[domain.free].tolist() or list(domain.names)
    missing = next((name for name in names if name not in match_headings(cells, names)), names[0])
    if sum(bool(match_headings([cell], [missing])) for cell in cells) > 1:
        return InputError(f"{path}, line {line}: {missing!r} heads two columns. Remove one.")
    return InputError(
        f"{path}, line {line}: no column is headed {missing!r}. Head the columns "
        f"{', '.join(domain.names[:12])}, {more}."
    )


def _columns(
    path: Path, header: list[str], rows: list[Row], domain: Domain, outputs: Sequence[str] | None
) -> Table:
    """With `outputs` None, any column may be an output."""
    is_open, outputs = outputs is None, outputs or ()
    found = match_headings(header, [*domain.names, *outputs])
    for name in outputs:
        if name not in found and sum(bool(match_headings([h], [name])) for h in header) > 1:
            raise InputError(f"{path}: {name!r} heads two columns. Remove one.")
    headings = dict(enumerate(header)) | {place: name for name, place in found.items()}
    cells = {name: [row[place] for _, row in rows] for place, name in headings.items() if name}
    lines, numeric = [line for line, _ in rows], []
    for name, column in cells.items():
        is_variable = name in domain.names
        if is_variable and _is_text(domain, domain.names.index(name)):
            continue
        is_remark = name not in found and name.casefold().rstrip("_") in ("status", "reason")
        if is_remark and not any(map(is_number, column)):  # There "failed" is no missing number.
            continue
        wrong = (not is_number(c) and (is_variable or not numbers.is_missing(c)) for c in column)
        row = next((row for row, is_wrong in enumerate(wrong) if is_wrong), None)
        if row is None:
            numeric.append(name)
        elif name in found:
            told = f"{column[row][:40]!r} is not a number" if column[row] else "a value is missing"
            raise InputError(
                f"{path}, line {lines[row]}: {told}, for {name}. Write numbers like -1234.5."
            )
    needed = numeric if is_open else found
    values = numbers.read(path, lines, {name: cells[name] for name in numeric}, needed)
    for name in cells.keys() - values.keys():
        values[name] = np.array([unguarded(cell) or None for cell in cells[name]], object)
    return {name: values[name] for name in cells}
