"""Finding the numbers in what a program has written."""

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from parsub.arguments import is_flag, is_number
from parsub.problems.external import number_lines, records
from parsub.problems.external.quantities import NUMBER, Unreadable, quantity
from parsub.problems.text import decode

Patterns = Sequence[re.Pattern[str]] | Mapping[str, re.Pattern[str] | None]

# Between a name and its number: a unit in brackets, a row of dots, and a sign such as "=".
_LEAD = re.compile(
    r"""["']?(?:\s*[(\[](?P<unit>[^\d\s.+-][^)\]]*)[)\]])?"""
    r"""(?:\s*(?:\.{2,}|\.(?: \.)+(?!\d)))?\s*(?P<mark>:=|=>|->|[=:,;|])?\s*["']?"""
)
_OTHER_NAME = re.compile(r"[\w .()/-]*\w[\w .()/-]*=")
_UNSEEN = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]|[\0\ufeff\u200b]")
_NUMPY_SCALAR = re.compile(r"\bnp\.(?:float|int)\d+\(([^()\n]*)\)")
_ROUNDING = 0.01  # A value that is printed for people has three digits at least.


def read_outputs(
    raw: bytes, patterns: Patterns, count: int | None, names: Sequence[str]
) -> list[float] | dict[str, Any]:
    """The outputs by name if the text or the patterns have names, and else `count` numbers.

    `names` are those that must be numbers. Any others among `patterns` are carried along.
    """
    text = _NUMPY_SCALAR.sub(r"\1", _UNSEEN.sub("", decode(raw))).replace("\N{MINUS SIGN}", "-")
    text = "\n".join(text.splitlines())
    if patterns and not isinstance(patterns, Mapping):
        return [_matched(text, pattern) for pattern in patterns]
    wanted = dict.fromkeys(names) | dict(patterns if isinstance(patterns, Mapping) else {})
    if any(wanted.values()):
        return _labelled(text, wanted, names or list(wanted))
    if record := records.from_json(text, names):
        return _checked(record, names)
    labels = _start_of_labels(text, names)
    lines = text[labels or 0 :].splitlines()
    if names and (record := records.from_table(lines, names)):
        return _checked(record, names)
    carried = len(wanted) - len(names)
    try:
        numbers = number_lines.last_numbers(lines, count and count + carried, names)
    except Unreadable:
        if labels is not None or any(_named(name, text).search(text) for name in names):
            return _labelled(text, wanted, names)
        if not names and count is None and (record := records.from_table(lines, names)):
            return _checked(record, names)
        raise
    if labels is not None:
        _check_agreement(text, dict(zip(names, numbers, strict=False)))
    return dict(zip(wanted, numbers, strict=False)) if carried else numbers


def _start_of_labels(text: str, names: Sequence[str]) -> int | None:
    """Where the last lines such as "mass = 2" begin, if each name has one."""
    starts = []
    for name in names:
        matches = list(_named(name, text).finditer(text))
        if not matches:
            return None
        lead, following = _after_name(text, matches[-1])
        if lead["mark"] not in ("=", ":") and not NUMBER.match(following):
            return None
        starts.append(text.rfind("\n", 0, matches[-1].start()) + 1)
    return min(starts, default=None)


def _check_agreement(text: str, by_place: Mapping[str, float]) -> None:
    """A line of numbers after the labelled ones is the result only if it repeats them."""
    try:
        by_name = _labelled(text, dict.fromkeys(by_place), list(by_place))
    except Unreadable:
        return
    for name, number in by_place.items():
        if not math.isclose(number, by_name[name], rel_tol=_ROUNDING):
            raise Unreadable(
                f"has {by_name[name]:g} for {name} by name, and then {number:g} in a line of "
                "numbers (print one of the two, or give patterns)"
            )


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


def _named(name: str, text: str) -> re.Pattern[str]:
    """A name that does not end a longer one, before something like "=". Case matters only if the
    text has the name as it is written.
    """
    lead = r"""["']?(?: ?[(\[][^)\]\n]*[)\]])?[^\S\n]*(?:[=:,;|]|\.\.|[^\S\n][-+.\d])"""
    exact = re.compile(rf"(?<![\w.-])(?<![^\W\d] ){re.escape(name)}(?={lead})")
    return exact if exact.search(text) else re.compile(exact.pattern, re.IGNORECASE)


def _labelled(text: str, patterns: Mapping[str, Any], needed: Sequence[str]) -> dict[str, Any]:
    outputs: dict[str, Any] = {}
    for name, given in patterns.items():
        pattern = given or _named(name, text)
        try:
            outputs[name] = _matched(text, pattern, "" if given else name)
        except Unreadable:
            if name in needed:
                raise
            words = pattern.findall(text) if pattern.groups == 1 else []
            outputs[name] = words[-1] if words else None
    return outputs


def _matched(text: str, pattern: re.Pattern[str], name: str = "") -> float:
    """From the last match: its first group, or without a group, the number that follows it."""
    what = repr(name) if name else f"the pattern '{pattern.pattern}'"
    matches = [match for match in pattern.finditer(text) if not _is_other_name(text, match)]
    matches = [match for match in matches if not _splits_word(text, match.start())] or matches
    if not matches:
        raise Unreadable(f"has no match for {what}")
    last = matches[-1]
    if pattern.groups:  # It may have caught only a part of the number, or left out its unit.
        word, rest = last[1] or "", _rest(text, last.end()) if last.end(1) == last.end() else ""
        before = text[max(last.start(1) - 1, 0) : last.start(1)] if last.start(1) > 0 else ""
        if re.fullmatch(r"[-\d.][\d.]", before + word[:1]):
            raise Unreadable(f"has {before + word + rest!r:.80}, of which {what} takes only a part")
        value = quantity(word.strip() + rest, "", before == "," and "," not in word)
    else:
        lead, following = _after_name(text, last)
        value = quantity(following, lead["unit"] or "", lead["mark"] == ",")
    if value is None:
        line = text[last.start() :].strip().partition("\n")[0]
        raise Unreadable(f"has no number for {what} in {line!r:.200}")
    return value


def _rest(text: str, start: int) -> str:
    return text[start : start + 400].partition("\n")[0]


def _after_name(text: str, name: re.Match[str]) -> tuple[re.Match[str], str]:
    """What leads from a name to its number, and the rest of the line."""
    rest = _rest(text, name.end())
    lead = _LEAD.match(rest)
    assert lead
    return lead, rest[lead.end() :]


def _splits_word(text: str, place: int) -> bool:
    return place > 0 and bool(re.fullmatch(r"\w\w", text[place - 1 : place + 1]))


def _is_other_name(text: str, match: re.Match[str]) -> bool:
    """Whether the match is the beginning of a longer name, as "gain" is of "gain2"."""
    if match.re.groups or not re.search(r"\w\Z", match[0]):
        return False
    lead, following = _after_name(text, match)
    is_bare = not lead["mark"] and not re.match(r"[-+.\deE]*\d +[^\W\d]", following)
    return _splits_word(text, match.end()) or bool(is_bare and _OTHER_NAME.match(following))
