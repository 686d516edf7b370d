"""Finding the numbers in what a program has written."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from parsub.arguments import is_flag, is_number
from parsub.problems.external import records
from parsub.problems.external.quantities import NUMBER, Unreadable, quantity, value_of
from parsub.problems.text import decode

Patterns = Sequence[re.Pattern[str]] | Mapping[str, re.Pattern[str] | None]

# Between a name and its number: a unit in brackets, a row of dots, and a sign such as "=".
_LEAD = re.compile(
    r"""["']?(?:\s*[(\[](?P<unit>[^\d\s.+-][^)\]]*)[)\]])?"""
    r"""(?:\s*(?:\.{2,}|\.(?: \.)+(?!\d)))?\s*(?P<mark>:=|=>|->|[=:,;|])?\s*["']?"""
)
_OTHER_NAME = re.compile(r"[\w .()/-]*\w[\w .()/-]*=")
_WITH_COMMA = re.compile(r"[+-]?\d+(,\d+)?([ed][+-]?\d+)?", re.IGNORECASE)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+")
_UNSEEN = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]|[\0\ufeff\u200b]")
_TOUCHING = re.compile(r"(?<=[eEdD][+-]\d\d)(?=-)")  # Fixed columns leave no room for a sign.
_BRACKETS = str.maketrans(dict.fromkeys("[]\"'", " "))


def read_outputs(
    raw: bytes, patterns: Patterns, count: int | None, names: Sequence[str]
) -> list[float] | dict[str, Any]:
    """The outputs by name if the text or the patterns have names, and else `count` numbers.

    `names` are those that must be numbers. Any others among `patterns` are carried along.
    """
    lines = _UNSEEN.sub("", decode(raw)).replace("\N{MINUS SIGN}", "-").splitlines()
    text = "\n".join(lines)
    if patterns and not isinstance(patterns, Mapping):
        return [_matched(text, pattern) for pattern in patterns]
    wanted = dict.fromkeys(names) | dict(patterns if isinstance(patterns, Mapping) else {})
    if any(wanted.values()):
        return _labelled(text, wanted, names or list(wanted))
    record = records.from_json(text, names)
    if record := record or (records.from_table(lines, names) if names else None):
        return _checked(record, names)
    carried = len(wanted) - len(names)
    try:
        numbers = _last_numbers(lines, count and count + carried)
    except Unreadable:
        if any(_named(name).search(text) for name in names):
            return _labelled(text, wanted, names)
        if not names and count is None and (record := records.from_table(lines, names)):
            return _checked(record, names)
        raise
    return dict(zip(wanted, numbers, strict=False)) if carried else numbers


def _checked(record: Mapping[str, Any], names: Sequence[str]) -> dict[str, Any]:
    outputs = dict(record)
    for name in names:
        if name not in record:
            raise Unreadable(f"has no {name!r}, only {', '.join(record):.200}")
        outputs[name] = value = records.cell_value(record[name])
        if not (is_number(value) or is_flag(value)):
            raise Unreadable(f"has {value!r:.80} for {name}, which is no number")
    for name in record.keys() - set(names):
        if isinstance(cell := record[name], str) and re.fullmatch(r"[-+.,\deE]+", cell):
            with suppress(Unreadable):
                outputs[name] = records.cell_value(cell)
    return outputs


def _named(name: str) -> re.Pattern[str]:
    """A name that does not end a longer one, before something like "="."""
    lead = r"""["']?(?: ?[(\[][^)\]\n]*[)\]])?[^\S\n]*(?:[=:,;|]|\.\.|[^\S\n][-+.\d])"""
    return re.compile(rf"(?<![\w.-])(?<![^\W\d] ){re.escape(name)}(?={lead})", re.IGNORECASE)


def _labelled(text: str, patterns: Mapping[str, Any], needed: Sequence[str]) -> dict[str, Any]:
    outputs: dict[str, Any] = {}
    for name, pattern in patterns.items():
        if not pattern:  # Case matters only if the text has the name as it is written.
            pattern = re.compile((loose := _named(name)).pattern)
            pattern = pattern if pattern.search(text) else loose
        try:
            outputs[name] = _matched(text, pattern, "" if patterns[name] else name)
        except Unreadable:
            if name in needed:
                raise
            words = pattern.findall(text) if pattern.groups == 1 else []
            outputs[name] = words[-1] if words else None
    return outputs


def _last_numbers(lines: list[str], count: int | None) -> list[float]:
    """The last line that holds nothing but numbers."""
    below = ""
    for line in reversed(lines):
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
            return numbers
        below = line
    raise Unreadable("has no line of numbers only (give patterns to pick them out of text)")


def _matched(text: str, pattern: re.Pattern[str], name: str = "") -> float:
    """From the last match: its first group, or without a group, the number that follows it."""
    what = repr(name) if name else f"the pattern '{pattern.pattern}'"
    matches = [match for match in pattern.finditer(text) if not _is_other_name(text, match)]
    matches = [match for match in matches if not _splits_word(text, match.start())] or matches
    if not matches:
        raise Unreadable(f"has no match for {what}")
    last = matches[-1]
    rest = _rest(text, last.end())
    if pattern.groups:  # It may have caught only a part of the number, or left out its unit.
        word, rest = last[1] or "", rest if last.end(1) == last.end() else ""
        before = text[max(last.start(1) - 1, 0) : last.start(1)] if last.start(1) > 0 else ""
        if re.fullmatch(r"[-\d.][\d.]", before + word[:1]):
            raise Unreadable(f"has {before + word + rest!r:.80}, of which {what} takes only a part")
        value = quantity(word.strip() + rest, "", before == "," and "," not in word)
    else:
        lead = _LEAD.match(rest)
        assert lead
        value = quantity(rest[lead.end() :], lead["unit"] or "", lead["mark"] == ",")
    if value is None:
        line = text[last.start() :].strip().partition("\n")[0]
        raise Unreadable(f"has no number for {what} in {line!r:.200}")
    return value


def _rest(text: str, start: int) -> str:
    return text[start : start + 400].partition("\n")[0]


def _splits_word(text: str, place: int) -> bool:
    return place > 0 and bool(re.fullmatch(r"\w\w", text[place - 1 : place + 1]))


def _is_other_name(text: str, match: re.Match[str]) -> bool:
    """Whether the match is the beginning of a longer name, as "gain" is of "gain2"."""
    if match.re.groups or not re.search(r"\w\Z", match[0]):
        return False
    rest = _rest(text, match.end())
    lead = _LEAD.match(rest)
    assert lead
    following = rest[lead.end() :]
    is_bare = not lead["mark"] and not re.match(r"[-+.\deE]*\d +[^\W\d]", following)
    return _splits_word(text, match.end()) or bool(is_bare and _OTHER_NAME.match(following))


def _line(line: str, count: int | None) -> list[float]:
    """The line's numbers, or none if it holds anything else."""
    line = re.split(r"\s[#!](?!N/A)", line)[0].translate(_BRACKETS).strip()
    if line.startswith("(") and line.endswith(")"):
        line = line[1:-1]
    line = _TOUCHING.sub(" ", line)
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
