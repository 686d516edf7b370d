"""The box that is searched."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

Limits = tuple[np.ndarray, np.ndarray, np.ndarray]


@dataclass(frozen=True, eq=False)
class Domain:
    """Named variables with their bounds.

    A variable with equal bounds is fixed. An integer variable has one cell for each of its
    values: its axis is padded to a power of two, and the cells beyond its bound are never used.
    A grid with `counts` cells along the variables, in any numbers, pads the other axes likewise.
    """

    names: tuple[str, ...]
    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray
    counts: tuple[int, ...] = ()

    @property
    def n(self) -> int:
        return len(self.names)

    @cached_property
    def free(self) -> np.ndarray:
        return self.upper > self.lower

    @cached_property
    def continuous(self) -> np.ndarray:
        """The numbers of the variables that can move by small steps."""
        return np.flatnonzero(self.free & ~self.integer)

    @cached_property
    def discrete(self) -> np.ndarray:
        """The numbers of the integer variables that have more than one value."""
        return np.flatnonzero(self.free & self.integer)

    @cached_property
    def extent(self) -> np.ndarray:
        return self.upper - self.lower

    @cached_property
    def origin(self) -> np.ndarray:
        return self.lower - 0.5 * (self.integer & self.free)

    @cached_property
    def max_bits(self) -> np.ndarray:
        """How often each axis can be halved: to one integer, or to 16 steps of a float64."""
        resolution = 16 * np.spacing(np.maximum(np.abs(self.lower), np.abs(self.upper)))
        real = np.floor(np.log2(np.maximum(self.extent / resolution, 1)))
        return np.where(self.integer, np.ceil(np.log2(self.extent + 1)), real).astype(np.int64)

    @cached_property
    def span(self) -> np.ndarray:
        """The root box's widths, with the padding."""
        real = self.extent / np.array(self.counts or 1) * 2.0**self.count_bits
        return np.where(self.integer & self.free, 2.0**self.max_bits, real)

    @cached_property
    def count_bits(self) -> np.ndarray:
        """How often each axis is halved to get its `counts` cells."""
        return np.array([(count - 1).bit_length() for count in self.counts or (1,) * self.n])

    @property
    def limits(self) -> Limits:
        """As compiled code takes them."""
        return self.lower, self.upper, self.integer

    def admit(self, x: np.ndarray) -> np.ndarray:
        """The nearest points at which the user's function may be called."""
        x = np.minimum(np.maximum(x, self.lower), self.upper)
        return np.where(self.integer, np.rint(x) + 0.0, x) if self.integer.any() else x

    def shares(self, x: np.ndarray) -> np.ndarray:
        """The points in the unit cube."""
        return (x - self.lower) / np.where(self.free, self.extent, 1.0)

    def to_json(self) -> dict[str, Any]:
        bounds = np.column_stack([self.lower, self.upper]).tolist()
        return {"variables": list(self.names), "bounds": bounds, "integers": self.integer.tolist()}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Domain":
        lower, upper = np.array(data["bounds"], float).T.copy()
        return cls(tuple(data["variables"]), lower, upper, np.array(data["integers"], bool))
