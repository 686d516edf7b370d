"""Reading start points from a table, as people, spreadsheets and other tools save it."""

import csv
import io
import re
from pathlib import Path

import numpy as np

from parsub.boxes import Domain
from parsub.driver.start_points import find_fault
from parsub.errors import InputError
from parsub.problems.text import decode
from parsub.views.export import FORMULA_STARTS

_MOST_BYTES = 1 << 28  # The file is parsed in memory, at many times its size.
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eEdD][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_SPREADSHEET_ERROR = re.compile(r"#(N/?[AVD]\b|[A-Z/0]+[!?])|#+[,;\t]")
_PLAIN = str.maketrans({"\N{MINUS SIGN}": "-", "d": "e", "D": "e", ",": "."})

Row = tuple[int, list[str]]


def read_points(path: Path, domain: Domain) -> np.ndarray:
    """The points `(N, n)`. With a header, columns are found by the variables' names."""
    rows = _rows(path, _decode(path), domain)
    columns = _columns(path, rows, domain)
    if not rows:
        raise InputError(f"{path} holds no points. Give one row for each, or leave out --start.")
    cells = [(line, row[column]) for line, row in rows for column in columns]
    for line, cell in cells:
        if not _is_number(cell):
            found = f"{cell[:40]!r} is not a number" if cell else "a value is missing"
            raise InputError(f"{path}, line {line}: {found}. Write numbers like -1234.5 or 1e-3.")
    _check_marks(path, cells)
    x = np.array([float(cell.translate(_PLAIN)) for _, cell in cells]).reshape(-1, domain.n)
    if fault := find_fault(x, domain):
        raise InputError(f"{path}, line {rows[fault[0]][0]}: {fault[1]}")
    return x


def _decode(path: Path) -> str:
    try:
        with open(path, "rb") as file:
            raw = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if len(raw) > _MOST_BYTES:
        raise InputError(f"{path} is over 256 MiB. Thin it out, or pass an array to parsub.solve.")
    text = decode(raw)
    if "\0" in text:
        raise InputError(f"{path} is not plain text. Save it as CSV, in UTF-8.")
    return text


def _rows(path: Path, text: str, domain: Domain) -> list[Row]:
    """The filled rows, with their line numbers."""
    lines = io.StringIO(text, None).read().split("\n")
    stated = re.fullmatch(r'"?sep=(.)"?', lines[0].strip(" "), re.IGNORECASE)
    for place, raw in enumerate(lines):
        text = raw.strip(" \xa0")
        if text.startswith("#") and not _SPREADSHEET_ERROR.match(text):
            # A comment, unless it is the header that numpy.savetxt writes.
            is_header = set(re.split(r"[\s,;]+", text[1:])) >= set(domain.names)
            text = text[1:].strip() if is_header and not any(lines[:place]) else ""
        lines[place] = "" if stated and place == 0 else text
    filled = [line for line in lines if line.strip()]
    delimiter = stated[1] if stated else _delimiter(filled, domain)
    if delimiter == " ":
        lines = [line.replace("\t", " ") for line in lines]
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}. Check its quotes.") from None
    rows = [(line, row) for line, row in rows if any(row)]
    # Spreadsheets add empty columns at the end.
    width = max((max(i for i, cell in enumerate(row) if cell) + 1 for _, row in rows), default=0)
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
    """The delimiter of the last line that has several cells, since that is no header."""
    while domain.n > 1 and len(lines) > 1 and not re.search(r"[;|,\s]", lines[-1].strip()):
        lines.pop()
    last = re.sub(r'"[^"]*"', "0", lines[-1]) if lines else ""
    if ";" in last or "|" in last:
        return ";" if ";" in last else "|"
    if "\t" in last.strip() and not re.search(r",\t", last):
        return "\t"
    if domain.n == 1 and all(map(_is_number, lines[1:])) and (len(lines) > 1 or _is_number(last)):
        return ";" if "," not in lines[0] or _is_number(lines[0]) else ","
    spaced = len(last.split()) > 1 and all(map(_is_number, last.split()))
    return " " if spaced or ("," not in last and domain.n > 1) else ","


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell.strip().translate(_PLAIN)))


def _columns(path: Path, rows: list[Row], domain: Domain) -> list[int]:
    """Each variable's column. A header is taken off the rows."""
    if not rows:
        return []
    place, first = f"{path}, line {rows[0][0]}", rows[0][1]
    quoted = [cell[:1] == "'" and cell[1:].startswith(FORMULA_STARTS) for cell in first]
    names = [cell[skip:] for cell, skip in zip(first, quoted, strict=True)]
    wanted = [name.strip() for name in domain.names]
    if not set(wanted) <= set(names) and len({name.casefold() for name in wanted}) == domain.n:
        names, wanted = [name.casefold() for name in names], [name.casefold() for name in wanted]
    by_name = set(wanted) <= set(names)
    words = [cell for cell in first if cell and not _is_number(cell) and not _is_blank_number(cell)]
    # pandas numbers unnamed columns, and leaves the cell above its index empty.
    numbered = first == ["", *map(str, range(len(first) - 1))] and len(first) == domain.n + 1
    if by_name or numbered or (words and not any(map(_is_number, first))):
        del rows[0]
        if by_name:
            if twice := [name for name in wanted if names.count(name) > 1]:
                raise InputError(f"{place}: {twice[0]!r} heads two columns. Remove one.")
            return [names.index(name) for name in wanted]
        skip = int(not first[0])
        # Other headings are taken in order, unless the user named the variables and some appear.
        unnamed = domain.names == tuple(f"x{i}" for i in range(domain.n))
        if len(first) - skip == domain.n and (unnamed or not set(wanted) & set(names)):
            return list(range(skip, len(first)))
        missing = next(domain.names[i] for i, name in enumerate(wanted) if name not in names)
        raise InputError(
            f"{place}: no column is headed {missing!r}. Head the columns "
            f"{', '.join(domain.names[:12])}, or give just these {domain.n} without a header."
        )
    if len(first) != domain.n:
        raise InputError(
            f"{place} has {len(first)} value(s), and the problem has {domain.n} "
            "variable(s). Give one column for each, or a header with their names; with decimal "
            "commas, separate the columns with semicolons."
        )
    return list(range(domain.n))


def _is_blank_number(cell: str) -> bool:
    return cell.lower().lstrip("+-") in ("nan", "inf", "na", "n/a", "#n/a")


def _check_marks(path: Path, cells: list[tuple[int, str]]) -> None:
    """Refuse a file with both decimal marks, since one of them may group thousands."""
    commas = [(line, cell) for line, cell in cells if "," in cell]
    points = [(line, cell) for line, cell in cells if "." in cell]
    if commas and points:
        line, cell = min(commas, points, key=len)[0]
        raise InputError(
            f"{path}, line {line}: {cell!r} has another decimal mark than other numbers there. "
            "Use one mark throughout, and no thousands separators."
        )
    if commas and all(_GROUPED.fullmatch(cell) for _, cell in commas):
        line, cell = commas[0]
        raise InputError(
            f"{path}, line {line}: the comma in {cell!r} could mark decimals or thousands. "
            "Write the numbers with decimal points, and no thousands separators."
        )
