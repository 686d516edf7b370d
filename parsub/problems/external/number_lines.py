"""Outputs that a program writes as one line of numbers, which count by position."""

import re
from collections.abc import Sequence

from parsub.problems.external.quantities import NUMBER, TOUCHING, Unreadable, value_of

_WITH_COMMA = re.compile(r"[+-]?\d+(,\d+)?([ed][+-]?\d+)?", re.IGNORECASE)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+")
_BRACKETS = str.maketrans(dict.fromkeys("[]\"'", " "))


def last_numbers(lines: list[str], count: int | None, names: Sequence[str]) -> list[float]:
    """The last line that holds nothing but numbers."""
    below = ""
    for place, line in reversed(list(enumerate(lines))):
        if numbers := _line(line, count):
            if _is_spoilt_row(below, len(numbers)):
                raise Unreadable(
                    f"ends in the row {below.strip()!r:.200}, which is not all numbers"
                )
            if count not in (None, len(numbers)):
                raise Unreadable(
                    f"has {len(numbers)} number(s) in its last line of numbers, "
                    f"{line.strip()!r:.200}; expected {count}"
                )
            _check_heading(lines[:place], names)
            return numbers
        below = line
    raise Unreadable("has no line of numbers only (give patterns to pick them out of text)")


def _check_heading(above: list[str], names: Sequence[str]) -> None:
    """Headings such as "cost_usd,mass_kg" are not the names, but may show another order."""
    heading = next((line for line in reversed(above) if re.search(r"[^\W\d_]{2}", line)), "")
    words = (rf"(?<![^\W_]){re.escape(name)}(?![^\W_])" for name in names)
    places = [match.start() for word in words if (match := re.search(word, heading, re.I))]
    if places != sorted(places):
        raise Unreadable(
            f"has the heading {heading.strip()!r:.200} above its numbers, which count in the order "
            f"{', '.join(names)} (head the columns with just those names)"
        )


def _line(line: str, count: int | None) -> list[float]:
    """The line's numbers, or none if it holds anything else."""
    line = re.split(r"\s[#!](?!N/A)", line)[0].translate(_BRACKETS).strip()
    if line.startswith("(") and line.endswith(")"):
        line = line[1:-1]
    line = TOUCHING.sub(" ", line)
    words = _words(line)
    if not all(map(NUMBER.fullmatch, words)) or not line.strip("*,;| \t"):
        return []
    # Where something else separates the numbers, a comma between digits is part of one.
    cells = [cell for cell in re.split(r",?[\s;|]+", line) if cell]
    commas = [cell for cell in cells if re.search(r"\d,\d", cell)]
    if commas and (len(cells) > 1 or (count == 1 and _WITH_COMMA.fullmatch(line))):
        if all(map(_GROUPED.fullmatch, commas)) or not all(map(_WITH_COMMA.fullmatch, cells)):
            raise Unreadable(
                f"has the line {line!r:.200}, whose commas could mark decimals, thousands or "
                "columns (print decimal points, and no thousands separators)"
            )
        words = [cell.replace(",", ".") for cell in cells]
    elif re.search(r"^[,;]|[,;]\s*[,;]\s*[^\s,;]", line):
        raise Unreadable(f"lacks a value in the line {line!r:.200}")
    return [value_of(word) for word in words]


def _is_spoilt_row(line: str, width: int) -> bool:
    """Whether this goes on with the table above it, whose earlier rows are then no result."""
    are_numbers = [bool(NUMBER.fullmatch(word)) for word in _words(line)]
    return len(are_numbers) == width and are_numbers[0] and 2 * sum(are_numbers) > width


def _words(line: str) -> list[str]:
    return re.findall(r"[^\s;|,]+", line)
