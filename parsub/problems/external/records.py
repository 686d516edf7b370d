"""Outputs that a program writes with their names: as JSON, or as a table with a header."""

import csv
import json
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from parsub.arguments import is_number
from parsub.problems.external.quantities import NUMBER, TOUCHING, Unreadable, quantity
from parsub.problems.naming import counts_by_position
from parsub.problems.text import match_headings

_OPENING = re.compile(r'^[^\S\n]*(?=(?:\[\s*)?\{\s*")', re.MULTILINE)
_SPOILT = re.compile(r"err(or)?|fail(ed)?|#\S+[!?]", re.IGNORECASE)
_DEEPEST = 8  # Levels of JSON that are searched for names.


def from_json(text: str, names: Sequence[str]) -> dict[str, Any] | None:
    """The last object that has one of the names; without names, the one that ends the text."""
    found, reached, decoder = None, 0, json.JSONDecoder()
    for opening in _OPENING.finditer(text):
        if opening.end() < reached:
            continue
        try:
            document, reached = decoder.raw_decode(text, opening.end())
        except (ValueError, RecursionError) as error:
            if any(f'"{name}"' in text[opening.end() :] for name in names):
                raise Unreadable(f"has JSON that is broken or cut short ({error})") from None
            return None
        record = _flat(document[-1] if isinstance(document, list) else document, names)
        if set(names) & set(record) if names else not text[reached:].strip():
            found = record
    return found


def _flat(document: Any, names: Sequence[str]) -> dict[str, Any]:
    """An inner value goes by its own name if no other has that, or by its path, as in "ac.gain"."""
    leaves, flat = dict(_leaves(document, ())), {}
    uses = Counter(path[-1] for path in leaves)
    for path, value in leaves.items():
        dotted = ".".join(path)
        flat[dotted if dotted in names or uses[path[-1]] > 1 else path[-1]] = value
    return flat


def _leaves(document: Any, path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Any]]:
    for name, value in document.items() if isinstance(document, dict) else ():
        if isinstance(value, dict) and "value" not in value and len(path) < _DEEPEST:
            yield from _leaves(value, (*path, name))
        else:
            yield (*path, name), _leaf(value)


def _leaf(value: Any) -> Any:
    """Of a list of one, or an object such as {"value": 1.5, "unit": "kHz"}."""
    if isinstance(value, dict):
        value, unit = _leaf(value.get("value")), value.get("unit", value.get("units"))
        return quantity(str(value), unit) if is_number(value) and isinstance(unit, str) else value
    return value[0] if isinstance(value, list) and len(value) == 1 else value


def from_table(lines: list[str], names: Sequence[str]) -> dict[str, Any] | None:
    """The last row under the last header that has some of the names; without names, any header."""
    lowered = [name.casefold() for name in names]
    for place in reversed(range(len(lines) - 1)):
        line = lines[place].lstrip("#% ")
        if names and not any(name in line.casefold() for name in lowered):
            continue
        mark = next((mark for mark in ";\t|," if mark in line), " ")
        header = _cells(line, mark)
        if any(map(NUMBER.fullmatch, header)) or re.search("[=:] *[-+.\\d]", line):
            continue
        columns = match_headings(header, names)
        labels = [next((n for n, c in columns.items() if c == i), h) for i, h in enumerate(header)]
        if (columns if names else mark != " ") and (row := _last_row(lines, place, mark, header)):
            if len(columns) < len(names) and counts_by_position(labels, tuple(names)):
                return None
            return {label: cell for label, cell in zip(labels, row, strict=True) if label}
        if columns and len(columns) == len(names):
            return None
    return None


def _cells(line: str, mark: str) -> list[str]:
    if mark == " ":
        return re.findall(r"\S+(?: [(\[][^\d\s][^)\]]*[)\]])?", TOUCHING.sub(" ", line))
    try:
        cells = next(csv.reader([line], delimiter=mark, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]


def _last_row(lines: list[str], place: int, mark: str, header: list[str]) -> list[str] | None:
    """None if the table has no row, or if a plain line of numbers comes after it."""
    last, width = None, max((i + 1 for i, cell in enumerate(header) if cell), default=0)
    for line in lines[place + 1 :]:
        cells = _cells(line, mark)
        # pandas prints the rows' numbers without a heading.
        if lines[place].startswith("  ") and len(cells) == width + 1 and re.match(r"\d+  ", line):
            del cells[0]
        if last and len(cells) == width > 1 and all(map(_SPOILT.fullmatch, cells)):
            raise Unreadable(f"ends its table in the row {line.strip()!r:.200}")
        numbers = [bool(re.match(r"[+-]?\.?\d", cell) or NUMBER.fullmatch(cell)) for cell in cells]
        is_rule = len(cells) < width and not line.strip("* ")
        if line.lstrip().startswith("#") or is_rule or not any(numbers):
            continue
        if len(cells) >= width and not any(cells[width:]):
            if last and cells[0].casefold() in ("total", "sum", "mean", "average"):
                raise Unreadable(f"ends its table in the row {line.strip()!r:.200}, a summary")
            last = (cells + [""] * len(header))[: len(header)]
        elif mark != " " and mark in line:
            raise Unreadable(f"has the row {line.strip()!r:.200}, which does not fit its header")
        elif all(map(NUMBER.fullmatch, line.split())):
            last = None
    return last


def cell_value(cell: Any) -> Any:
    """The number that a cell or a JSON value holds, NaN if it is empty, and else its text."""
    if not isinstance(cell, str):
        return float("nan") if cell is None else cell
    if not cell.strip():
        return float("nan")
    number = quantity(cell.strip())
    return cell if number is None or len(cell.split()) > 4 else number
