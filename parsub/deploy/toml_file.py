"""Reading TOML files, with messages that name the key and suggest a remedy."""

import re
import tomllib
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from parsub.errors import InputError
from parsub.problems.text import closest, decode

_MOST_BYTES = 1 << 24  # The parser reads about a megabyte a second.
_DEEPEST = 50
_DEEP_KEY = re.compile(rf"""[\s\[]*+(?:(?:[\w-]++|"[^"]*+"|'[^']*+')\s*+\.\s*+){{{_DEEPEST}}}""")
_NEEDED = object()
_HINTS = (
    (r"[\u201c\u201d\u2018\u2019]", "Replace the curly quotes with straight ones."),
    (r"[\xa0\u200b\u2212\u2013]", "Retype the line: it has an unusual space or dash."),
    (r'"[^"]*\\', "Put text that has backslashes in 'single quotes'."),
    (r"=\s*(True|False)\b", "Write true and false in lower case."),
    (r"(?<![\d\w])\.\d|\d\.(?!\d)", "Write a digit on both sides of a decimal point."),
    (r"^[^=\[]*:", "Write key = value."),
    ("", 'Write key = value, with text in "quotes" and numbers like 1500.5 or 1e-3.'),
)


@dataclass(frozen=True)
class Section:
    """A table of a file. `prefix` is the way to it, such as "command."."""

    file: str
    prefix: str
    entries: dict[str, Any]

    def error(self, key: str, text: str) -> InputError:
        return InputError(f"{self.file}: {self.prefix}{key} {text}")

    def wrong(self, key: str, wanted: str) -> InputError:
        found = f"is {self.entries[key]!r:.100}" if key in self.entries else "is missing"
        if re.fullmatch(r"is '[\d.]+'", found):
            found += ", which its quotes make text"
        return self.error(key, f"{found}. Give {wanted}.")

    def allow(self, keys: Collection[str]) -> None:
        for key in self.entries:
            if key not in keys:
                raise self.error(key, f"is no known key. {_suggestion(key, keys)}")

    def get(self, key: str, kind: Any, wanted: str, default: Any = _NEEDED) -> Any:
        value = self.entries.get(key, default)
        fits = isinstance(value, kind) and (kind is bool or not isinstance(value, bool))
        if value is _NEEDED or (key in self.entries and not fits):
            raise self.wrong(key, wanted)
        return value

    def choice(self, key: str, choices: Collection[str]) -> str:
        given: str = self.get(key, str, " or ".join(f'"{choice}"' for choice in choices))
        if (word := given.strip().lower()) not in choices:
            raise self.error(key, f"is {given!r}. {_suggestion(word, choices)}")
        return word

    def section(self, key: str, needed: bool = False) -> "Section":
        wanted = f"a table [{self.prefix}{key}] with its entries"
        entries = self.get(key, dict, wanted, {})
        if needed and not entries:
            raise self.wrong(key, wanted)
        return Section(self.file, f"{self.prefix}{key}.", entries)


def read_toml(path: Path) -> Section:
    try:
        with open(path, "rb") as file:
            text = decode(raw := file.read(_MOST_BYTES + 1))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if len(raw) > _MOST_BYTES:
        raise InputError(f"{path} is over {_MOST_BYTES >> 20} MiB. Give a model in Python.")
    if "\0" in text:
        raise InputError(f"{path} is not plain text. Save it in UTF-8.")
    lines = re.split(r"\r*\n|\r", text)
    too_deep = InputError(f"{path} is nested over {_DEEPEST} deep. Check its brackets and dots.")
    try:
        # The parser's time grows with the square of a key's parts, so those are counted first.
        if (
            any(map(_DEEP_KEY.match, lines))
            or _depth(top := tomllib.loads("\n".join(lines))) > _DEEPEST
        ):
            raise too_deep
        return Section(str(path), "", top)
    except RecursionError:
        raise too_deep from None
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = lines[int(place[1]) - 1].strip() if place else ""
        hint = next(hint for sign, hint in _HINTS if re.search(sign, line))
        if re.search("overwrite|twice", str(error)):
            hint = "Give each key and each table once."
        quoted = f" in `{line:.200}`" if line else ""
        raise InputError(f"{path} is not valid TOML: {error}{quoted}. {hint}") from None
    except InputError:
        raise
    except ValueError:  # Python refuses to convert so many.
        raise InputError(f"{path} has a number with thousands of digits. Shorten it.") from None


def _depth(top: dict[str, Any]) -> int:
    depth, level = -1, list[Any]([top])
    while level:
        inner = (v for one in level for v in (one.values() if isinstance(one, dict) else one))
        depth, level = depth + 1, [value for value in inner if isinstance(value, dict | list)]
    return depth


def _suggestion(word: str, known: Collection[str]) -> str:
    meant = closest(word, known)
    return f"Did you mean {meant}?" if meant else f"Choose from {', '.join(known)}."
