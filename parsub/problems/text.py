"""Text as people and other programs write it."""

import codecs
import difflib
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def is_wide(raw: bytes) -> bool:
    """Whether a byte-order mark declares UTF-16."""
    return raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))


def decode(raw: bytes) -> str:
    """UTF-8 or marked UTF-16, and failing that the Western code page of Windows."""
    try:
        text = raw.decode("utf-16" if is_wide(raw) else "utf-8-sig")
    except UnicodeDecodeError:
        text = raw.decode("cp1252", "replace")
    return text.rstrip("\x1a")


def closest(word: str, known: Iterable[str], likeness: float = 0.6) -> str | None:
    """The known word of which this one may be a misspelling."""
    folded = {name.casefold(): name for name in known}
    matches = difflib.get_close_matches(word.casefold(), folded, 1, likeness)
    return folded[matches[0]] if matches else None


def unused_name(name: str, taken: Collection[str]) -> str:
    return unused_name(f"{name}_", taken) if name in taken else name


def free_names(prefix: str, count: int, taken: Collection[str]) -> list[str]:
    """Numbered names for outputs that have none."""
    names = [f"{prefix}{place}" for place in range(count)]
    return free_names(f"{prefix}_", count, taken) if set(names) & set(taken) else names


def match_headings(headings: Sequence[str], names: Iterable[str]) -> dict[str, int]:
    """The column of each name that one heading alone has: exactly, or but for case and a unit."""
    names, found = list(names), dict[str, int]()
    for clean, fold in (str.strip, str), (without_unit, str), (without_unit, str.casefold):
        places = defaultdict(list)
        for place in set(range(len(headings))) - set(found.values()):
            places[fold(clean(headings[place]))].append(place)
        for name in names:
            if name not in found and len(matching := places.pop(fold(name.strip()), [])) == 1:
                found[name] = matching[0]
    return found


def without_unit(heading: str) -> str:
    return re.sub(r"\s*(\([^()]*\)|\[[^][]*\]| / .+| in \S+)$", "", heading.strip())


def guarded(text: str) -> str:
    """For a cell of a CSV file. Spreadsheets would run text that begins like a formula."""
    return "'" * text.startswith(_FORMULA_STARTS) + text


def unguarded(cell: str) -> str:
    return cell[1:] if cell[:1] == "'" and cell[1:].startswith(_FORMULA_STARTS) else cell
