"""The numbers in a table's cells, with whichever marks for decimals and thousands it uses."""

import re
from collections.abc import Collection
from pathlib import Path

import numpy as np

from parsub.boxes import Table
from parsub.errors import InputError

_GAPS = " '\u2019_\xa0\u202f\u2009"  # Between thousands.
_GAP = f"[{_GAPS}]"
_POWER = r"([eEdD][+-]?\d+)?"
_POINT = re.compile(rf"[+-]?((\d+|[1-9]\d{{0,2}}((,|{_GAP})\d{{3}})+)(\.\d*)?|\.\d+){_POWER}", re.A)
_COMMA = re.compile(rf"[+-]?((\d+|[1-9]\d{{0,2}}((\.|{_GAP})\d{{3}})+)(,\d*)?|,\d+){_POWER}", re.A)
_MISSING = re.compile(
    r"|[-\u2013\u2014?]+|[+-]?(nan|inf(inity)?)|n[./]?a\.?|null|none|#.*|fail(ed)?|error|timeout",
    re.I,
)
_PLAIN = str.maketrans({"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "d": "e", "D": "e"})


def is_number(cell: str) -> bool:
    cell = cell.strip().translate(_PLAIN)
    return bool(_POINT.fullmatch(cell) or _COMMA.fullmatch(cell))


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell))


def read(
    path: Path, lines: list[int], cells: dict[str, list[str]], needed: Collection[str]
) -> Table:
    """The columns as floats. The `needed` ones decide the marks; others may be left out."""
    plain = {name: [cell.translate(_PLAIN) for cell in column] for name, column in cells.items()}
    deciding = [name for name in plain if name in needed]
    style = _style(
        path, [pair for name in deciding for pair in zip(lines, plain[name], strict=True)]
    )
    drop = str.maketrans(*((",", ".", f".{_GAPS}") if style is _COMMA else ("", "", f",{_GAPS}")))
    return {
        name: np.array([float(c.translate(drop)) if style.fullmatch(c) else np.nan for c in column])
        for name, column in plain.items()
        if all(style.fullmatch(cell) or not is_number(cell) for cell in column)
    }


def _style(path: Path, cells: list[tuple[int, str]]) -> re.Pattern[str]:
    """A mark before three digits may group thousands, so other cells must show what it means."""
    fitting = [(bool(_POINT.fullmatch(c)), bool(_COMMA.fullmatch(c))) for _, c in cells]
    points = [cell for cell, fits in zip(cells, fitting, strict=True) if fits == (True, False)]
    commas = [cell for cell, fits in zip(cells, fitting, strict=True) if fits == (False, True)]
    open_ = [cell for cell, fits in zip(cells, fitting, strict=True) if all(fits)]
    grouping, deciders = (".", commas) if commas else (",", points)
    doubtful = [(line, cell) for line, cell in open_ if grouping in cell]
    if doubtful and not deciders:
        line, cell = doubtful[0]
        raise InputError(
            f"{path}, line {line}: the comma in {cell!r} could mark decimals or thousands. "
            "Write the numbers with decimal points, and no thousands separators."
        )
    if (points and commas) or (doubtful and not any(grouping in cell for _, cell in deciders)):
        line, cell = (min(points, commas, key=len) if points and commas else doubtful)[0]
        raise InputError(
            f"{path}, line {line}: {cell!r} has another decimal mark than other numbers there. "
            "Use one mark throughout, and no thousands separators."
        )
    return _COMMA if commas else _POINT
