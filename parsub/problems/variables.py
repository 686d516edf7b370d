"""The kinds of variable that `bounds` may hold in place of a pair."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from parsub.arguments import is_many, is_number
from parsub.errors import InputError

_MOST_CHOICES = 100_000  # Every commit holds the list.


@dataclass(frozen=True)
class Real:
    """A real variable. With `log`, boxes, steps and plots work in its logarithm.

    Examples
    --------
    >>> Real(100, 1e6, log=True)
    Real(lo=100, hi=1000000.0, log=True)
    """

    lo: float
    hi: float
    log: bool = False


@dataclass(frozen=True)
class Integer:
    """A whole number from `lo` to `hi`, both included. With `log`, steps grow with the value."""

    lo: int
    hi: int
    log: bool = False


@dataclass(frozen=True, init=False)
class Choice:
    """One of some values.

    Numbers are ordered, and appear as themselves everywhere. Other values have no order: arrays
    hold their index, while dicts, templates, tables and plots hold the value.

    Examples
    --------
    >>> Choice([4.7, 1, 2.2]), Choice(["steel", "brass"])
    (Choice(values=(1, 2.2, 4.7)), Choice(values=('steel', 'brass')))
    """

    values: tuple[Any, ...]

    def __init__(self, values: Iterable[Any]) -> None:
        given = []
        for value in values if is_many(values) else ():
            given.append(value.item() if isinstance(value, np.generic) else value)
            if len(given) > _MOST_CHOICES:
                raise InputError(f"Choice has over {_MOST_CHOICES:,} values. Use an Integer.")
        if not given:
            raise InputError(f'Choice is given {values!r:.80}. List values, as in ["a", "b"].')
        if all(map(is_number, given)):
            if not np.isfinite(np.array(given, float)).all():
                raise InputError(f"Choice is given {given!r:.80}. List finite numbers only.")
            given.sort()
        elif isinstance(values, set | frozenset):  # Its order changes from one run to the next.
            given.sort(key=repr)
        object.__setattr__(self, "values", tuple(given))
        seen: set[Any] = set()
        for label in self.labels:
            if (key := float(label) if is_number(label) else str(label)) in seen:
                raise InputError(f"Choice lists {label!r} twice. Remove one.")
            seen.add(key)

    @property
    def labels(self) -> tuple[Any, ...]:
        """The values as stores and tables hold them: numbers, text, True and False."""
        return tuple(_label(value, place) for place, value in enumerate(self.values))


def _label(value: Any, place: int) -> Any:
    if isinstance(value, str | int | float):
        return value if type(value) in (bool, int, float) else str(value)
    if is_number(value):
        return float(value)
    text = str(getattr(value, "__name__", value))
    is_anonymous = " at 0x" in text or text == "<lambda>"
    return f"{type(value).__name__} {place}" if is_anonymous else text
