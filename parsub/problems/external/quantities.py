"""Reading one number with its unit from a program's text: all of it, or none."""

import re
from decimal import Decimal
from typing import Any

# Fortran writes D for E, and drops the letter from an exponent of three digits.
FINITE = r"[+-]?(?:\d+\.\d*[+-]\d{3}(?![\d.])|(?:\d+\.?\d*|\.\d+)(?:[edq][+-]?\d+)?)"
MISSING = r"[+-]?(?:1\.#\w+|nan(?:\(\w*\))?|inf(?:inity)?|#?n/?a|none|null|\*{3,})"
NUMBER = re.compile(rf"(?P<missing>{MISSING})|{FINITE}", re.IGNORECASE | re.ASCII)
TOUCHING = re.compile(r"(?<=[eEdD][+-]\d\d)(?=-)")  # Fixed columns leave no room for a sign.

_GAPS = "'\u2019_\xa0\u202f\u2009"  # Between thousands, these mean nothing else.
_POWER = r"(?:[edq][+-]?\d+)?"
# Each way of writing a number with marks between its digits, and how to make it plain.
_SPELLINGS: list[tuple[str, Any]] = [
    (rf"\d{{1,3}}(?:[{_GAPS}]\d{{3}})+(?:[.,]\d+)?", str.maketrans(",", ".", _GAPS)),
    (r"[1-9]\d{0,2}(?:,\d{3})+\.\d+", str.maketrans("", "", ",")),
    (r"[1-9]\d{0,2}(?:\.\d{3})+,\d+", str.maketrans(",", ".", ".")),
    (r"(?![1-9]\d{0,2},\d{3}(?![\ded]))\d+,\d+", str.maketrans(",", ".")),
]
_MARKED = [(re.compile(rf"[+-]?{form}{_POWER}", re.I | re.A), plain) for form, plain in _SPELLINGS]
_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻", "0123456789+-")
_TIMES_TEN = re.compile(
    r" ?[xX*\u00d7·⋅] ?10(?:(?:\^|\*\*)[({]?([+-]?\d{1,3})[)}]?|([⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]{1,3}))"
)
# What shows that the number goes on: more digits, a sign, a fraction, a time, a power, a product,
# or a smaller unit as in "2 min 30 s".
_GOES_ON = re.compile(
    rf"[{_GAPS}.,:+-]?\d|-(?!\S)|\.\.|[⁰¹²³⁴⁵⁶⁷⁸⁹]| ?(?:/|\^|\*\*?|[xX\u00d7·⋅]) ?[(+-]?\d"
    r"| ?[eEdD] ?[+-]? ?\d| ?[eEdD][+-]| ?[+-] ?(?:[\d.]+(?:[eE][+-]?\d+)?[ij]\b|[ij] ?\*?\d)"
    r"| (?:d|days?|h|hrs?|hours?|m|min|minutes?|ft|lb|deg),? \d+(?:\.\d*)? ?(?:[hms]|in|oz)"
    r"| (?:thousand|[mb]illion)"
)
_UNIT = re.compile(r"( ?)([^\W\d_][\w/·*^()⁻-]*)(\s*[=:])?")
_FACTOR = re.compile(r"(/?)\(?([^\W\d_²³]+)(?:\^|\*\*)?([-⁻]?[\d²³¹])?")
_PREFIXES = {"f": -15, "p": -12, "n": -9, "u": -6, "µ": -6, "μ": -6, "m": -3, "k": 3, "K": 3}
_PREFIXES |= {"M": 6, "G": 9, "T": 12, "meg": 6, "Meg": 6, "MEG": 6}
_SYMBOLS = "Hz hz HZ V A W F H s m g N Pa J S T C K Wb Wh Ah VA Nm eV L Ohm ohm Ohms ohms Ω Ω rad"
_UNITS = dict.fromkeys([*_SYMBOLS.split(), "bar", "mol", "cal"], 0)
_UNITS = {p + unit: power for p, power in _PREFIXES.items() for unit in _UNITS} | _UNITS
_UNITS |= {"cm": -2, "hPa": 2, "Nmm": -3}
_UNITS |= {p + "g": power - 3 for p, power in (_PREFIXES | {"": 0}).items()}


class Unreadable(Exception):
    """The text lacks the numbers. The message completes "its output ..."."""


class Converted(float):
    """A number whose unit's prefixes were multiplied out. The user is told what was `printed`."""

    printed: str


def value_of(word: str) -> float:
    """Of a word that `NUMBER` matches."""
    match = NUMBER.fullmatch(word)
    return float("nan") if not match or match["missing"] else float(_plain(word))


def quantity(text: str, unit: str = "", commas_separate: bool = False) -> float | None:
    """The number with which a line's rest begins, in SI's plain units. None if there is none.

    `unit` is one that stood before it. It raises `Unreadable` where a reading would be a guess.
    """
    text = text.partition(",")[0] if commas_separate else text
    match = NUMBER.match(text)
    if not match or match["missing"]:
        return float("nan") if match and not re.match(r"\w", text[match.end() :]) else None
    digits, rest = match[0], text[match.end() :]
    for spelling, plain in _MARKED:
        if marked := spelling.match(text):
            digits, rest = marked[0].translate(plain), text[marked.end() :]
            break
    power = 0
    if times := _TIMES_TEN.match(rest):
        power, rest = int((times[1] or times[2]).translate(_RAISED)), rest[times.end() :]
    is_grouped = re.fullmatch(r"[+-]?\d{1,3}", digits) and re.match(r" \d{3}(?!\d)", rest)
    if is_grouped or _GOES_ON.match(rest):
        raise Unreadable(
            f"has {text.strip()!r:.80}, which could be read in more than one way (print one plain "
            "number, with a decimal point and no thousands separators)"
        )
    suffix, plain_power = _UNIT.match(rest), power
    if suffix and not (suffix[1] and suffix[3]):  # Else that is the name of the next output.
        power += _suffix_power(suffix[2], not suffix[1], text)
    else:
        power += _unit_power(unit)
    try:
        value = float(Decimal(_plain(digits)).scaleb(power)) if power else float(_plain(digits))
    except ArithmeticError:
        return float("nan")
    if power == plain_power:
        return value
    converted = Converted(value)
    converted.printed = f"{text.removesuffix(rest)}{suffix[0] if suffix else ' ' + unit}"
    return converted


def _plain(word: str) -> str:
    return re.sub(r"[dDqQ]|(?<=[\d.])(?=[+-])", "e", word)


def _suffix_power(suffix: str, touches: bool, text: str) -> int:
    """A prefix may stand alone, as in SPICE. Apart from the number, m, K and T are units."""
    suffix = suffix.rstrip(")")
    is_unit = suffix.partition("/")[0] in _UNITS or suffix.lower() in ("db", "dbm", "deg")
    if touches and (suffix in ("K", "M", "T") or not (is_unit or suffix in _PREFIXES)):
        raise Unreadable(
            f"has {text.strip()!r:.80}, in which {suffix!r:.20} could mean more than one thing "
            "(print a plain number, or a space and an SI unit)"
        )
    is_prefix = suffix in _PREFIXES and (touches or not is_unit)
    return _PREFIXES[suffix] if is_prefix else _unit_power(suffix)


def _unit_power(unit: str) -> int:
    """The power of ten that the prefixes of a unit such as kN/mm^2 amount to."""
    power, sign = 0, 1
    for divided, symbol, exponent in _FACTOR.findall(unit):
        sign = -1 if divided else sign
        power += sign * _UNITS.get(symbol, 0) * int(exponent.translate(_RAISED) or 1)
    return power
