"""Times as people write them."""

import re
from numbers import Real
from typing import Any

_UNITS = {"": 1, "s": 1, "sec": 1, "m": 60, "min": 60, "h": 3600, "d": 86400, "ms": 0.001}


def seconds_in(given: Any) -> float | None:
    """A number of seconds, or a time such as "90m", "2 h" or "1:30:00". None if it is neither."""
    if isinstance(given, Real) and not isinstance(given, bool):
        return float(given)
    text = str(given).strip()
    try:
        if ":" in text:
            hours, minutes, seconds = map(float, text.split(":"))
            return 3600 * hours + 60 * minutes + seconds
        spoken = re.fullmatch(r"(.*[\d.]) *([a-z]*)", text)
        return float(spoken[1]) * _UNITS[spoken[2]] if spoken else float(text)
    except (ValueError, KeyError):
        return None
