"""Putting the variables' values into arguments and input files."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from parsub.errors import InputError
from parsub.problems.text import closest, is_wide

# `${name}` belongs to the shell, and so do braces around anything but a variable's name.
_PLACE = re.compile(r"(?<!\$)\{([^{}\n]+?)(?::([<>]?\+?\d*(?:\.\d+)?[eEfgG]|[<>]?\+?\d*d))?\}")


@dataclass(frozen=True)
class Template:
    """An input file. All but the variables' places is written back byte for byte."""

    text: str
    encoding: str
    mode: int

    @classmethod
    def read(cls, path: Path) -> "Template":
        try:
            raw = path.read_bytes()
            encoding = "utf-16" if is_wide(raw) else "utf-8"
            return cls(raw.decode(encoding, "surrogateescape"), encoding, path.stat().st_mode)
        except (OSError, UnicodeError) as error:
            cause = getattr(error, "strerror", error)
            raise InputError(f"Cannot read the template {path}: {cause}. Check it.") from None

    def write(self, path: Path, values: Mapping[str, Any]) -> None:
        path.write_bytes(fill(self.text, values).encode(self.encoding, "surrogateescape"))
        if self.mode & 0o100:
            path.chmod(0o700)


def fill(text: str, values: Mapping[str, Any]) -> str:
    """Without a format, a value has the digits that read back as the same float."""

    def spelled(place: re.Match[str]) -> str:
        name, form = place.groups()
        if name not in values:
            return place[0]
        if isinstance(values[name], str) or not form:
            return str(values[name])
        return format(round(values[name]) if form.endswith("d") else values[name], form)

    return _PLACE.sub(spelled, text)


def check_places(texts: Iterable[str], names: Sequence[str]) -> None:
    """Refuse a command that gets no variable, or that misspells one which it then does not get."""
    places = dict.fromkeys(place[1] for text in texts for place in _PLACE.finditer(text))
    unused = [name for name in names if name not in places]
    for place in places:
        if place not in names and (meant := closest(place.strip(), unused, 0.75)):
            raise InputError(
                f"The command has {{{place}}}, which is no variable, and lacks {{{meant}}}. "
                f"Write {{{meant}}} there."
            )
    if len(unused) == len(names):
        listed = ", ".join(f"{{{name}}}" for name in names[:12])
        raise InputError(
            f"The command is given none of the variables. Write {listed} in its arguments, or in "
            "an input file that is listed in templates."
        )
