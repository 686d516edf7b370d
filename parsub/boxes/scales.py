"""Variables whose values are not their coordinates: logarithmic ones, and lists of choices.

Methods see coordinates only. `decode` gives the numbers that the user sees, and `encode` undoes it.
"""

import math
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from parsub.arguments import is_number, is_whole
from parsub.primitives.jit import compiled


@dataclass(frozen=True)
class Logarithmic:
    """The coordinate is the logarithm to base 10. A `whole` variable takes integers only."""

    lower: float
    upper: float
    whole: bool = False

    def encode(self, x: np.ndarray) -> np.ndarray:
        u = _logarithms(np.array(x, float))
        low, high = math.log10(self.lower), math.log10(self.upper)
        u = np.where((x > self.lower) & (x < self.upper), u.clip(low, high), u)
        return np.where(x == self.lower, low, np.where(x == self.upper, high, u))

    def decode(self, u: np.ndarray) -> np.ndarray:
        x = _powers(np.array(u, float), self.lower, self.upper)
        return np.rint(x) if self.whole else x


@dataclass(frozen=True)
class Listed:
    """The coordinate is a value's place in the list. Numbers are in ascending order."""

    values: tuple[Any, ...]

    @cached_property
    def ordered(self) -> bool:
        return all(map(is_number, self.values))

    def encode(self, x: np.ndarray) -> np.ndarray:
        """A number that is not listed falls between two places, or beyond the ends."""
        if not self.ordered:
            return x
        values = np.array(self.values, float)
        places = np.interp(x, values, np.arange(len(values)), -1, len(values))
        nearest = np.nan_to_num(np.rint(places)).astype(int).clip(0, len(values) - 1)
        return np.where(np.abs(x - values[nearest]) <= 1e-12 * np.abs(x), nearest, places)

    def decode(self, u: np.ndarray) -> np.ndarray:
        return np.interp(u, np.arange(len(self.values)), self.values) if self.ordered else u

    def cells(self, x: np.ndarray) -> np.ndarray:
        """The values as a column of a table."""
        if not self.ordered:
            return np.array(self.values, object)[x.astype(int)]
        return x.astype(np.int64) if all(map(is_whole, self.values)) and not (x % 1).any() else x

    def places(self, cells: np.ndarray) -> np.ndarray:
        """The inverse of `cells`, with NaN for a value that is not listed. Case matters only where
        it tells two values apart, since spreadsheets write TRUE for True.
        """
        if self.ordered:
            return cells.astype(float)
        loose = Counter(_word(value).casefold() for value in self.values)
        exact = {_word(value): place for place, value in enumerate(self.values)}
        folded = {word.casefold(): p for word, p in exact.items() if loose[word.casefold()] == 1}
        words = [_word(getattr(cell, "__name__", cell)) for cell in cells]
        return np.array([exact.get(w, folded.get(w.casefold(), np.nan)) for w in words], float)


def _word(value: Any) -> str:
    return f"{value:.15g}" if is_number(value) else str(value).strip()


Scale = Logarithmic | Listed


@compiled
def _power(u: float) -> float:
    """10 ** u, or the number of ten digits that has this logarithm. So 4700 comes back as 4700."""
    x = 10.0**u
    if not 1e-290 < x < 1e290:
        return x
    digits = 9.0 - math.floor(u)
    unit = 10.0 ** abs(digits)
    short = np.rint(x * unit) / unit if digits > 0 else np.rint(x / unit) * unit
    return short if math.log10(short) == u else x


@compiled
def _powers(u: np.ndarray, lower: float, upper: float) -> np.ndarray:
    low, high = math.log10(lower), math.log10(upper)
    for row in range(len(u)):
        x = lower if u[row] == low else upper if u[row] == high else _power(u[row])
        u[row] = min(max(x, lower), upper) if low <= u[row] <= high else x
    return u


@compiled
def _logarithms(x: np.ndarray) -> np.ndarray:
    """Of the neighbouring floats, one whose power is the number itself, if there is one."""
    for row in range(len(x)):
        u = np.log10(max(x[row], 5e-324)) if x[row] == x[row] else np.nan
        for other in (np.nextafter(u, np.inf), np.nextafter(u, -np.inf)):
            if _power(u) != x[row] and _power(other) == x[row]:
                u = other
        x[row] = u
    return x
