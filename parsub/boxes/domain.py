"""The box that is searched."""

from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from parsub.boxes.scales import Listed, Logarithmic, Scale

Limits = tuple[np.ndarray, np.ndarray, np.ndarray]

_MOST_SPELLED = 200  # Variables. A message with more would fill the screen.


@dataclass(frozen=True, eq=False)
class Domain:
    """Named variables with their bounds.

    A variable with equal bounds is fixed. An integer variable has one cell for each of its
    values: its axis is padded to a power of two, and the cells beyond its bound are never used.
    A grid with `counts` cells along the variables, in any numbers, pads the other axes likewise.

    All of this is in coordinates, which differ from the user's values on the axes with `scales`.
    """

    names: tuple[str, ...]
    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray
    counts: tuple[int, ...] = ()
    scales: dict[int, Scale] = field(default_factory=dict)

    @property
    def n(self) -> int:
        return len(self.names)

    @cached_property
    def free(self) -> np.ndarray:
        return self.upper > self.lower

    @cached_property
    def rounded(self) -> np.ndarray:
        """Which variables are logarithmic integers. Their boxes are those of a real variable."""
        return np.array([getattr(self.scales.get(a), "whole", False) for a in range(self.n)])

    @cached_property
    def unordered(self) -> np.ndarray:
        """The numbers of the choices that have no order, and more than one value."""
        lists = [(axis, s) for axis, s in self.scales.items() if isinstance(s, Listed)]
        return np.array([axis for axis, s in lists if not s.ordered and self.free[axis]], int)

    @cached_property
    def continuous(self) -> np.ndarray:
        """The numbers of the variables that can move by small steps."""
        return np.flatnonzero(self.free & ~self.integer & ~self.rounded)

    @cached_property
    def discrete(self) -> np.ndarray:
        """The numbers of the integers and choices that have more than one value."""
        return np.flatnonzero(self.free & (self.integer | self.rounded))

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
        for axis in np.flatnonzero(self.rounded) if self.scales else ():
            scale, column = self.scales[int(axis)], x[..., axis]
            x[..., axis] = scale.encode(scale.decode(column.ravel())).reshape(column.shape)
        return np.where(self.integer, np.rint(x) + 0.0, x) if self._has_integers else x

    @cached_property
    def _has_integers(self) -> bool:
        return bool(self.integer.any())

    def decode(self, x: np.ndarray) -> np.ndarray:
        """Points as the user's arrays hold them, one or more to a row. It may be the same array."""
        return self._converted(x, "decode")

    def encode(self, values: np.ndarray) -> np.ndarray:
        return self._converted(values, "encode")

    def _converted(self, x: np.ndarray, way: str) -> np.ndarray:
        if not self.scales:
            return x
        points = np.array(x, float).reshape(-1, self.n)
        for axis, scale in self.scales.items():
            points[:, axis] = getattr(scale, way)(points[:, axis])
        return points.reshape(np.shape(x))

    def columns(self, values: np.ndarray) -> dict[str, np.ndarray]:
        """Decoded points by name, with integers and choices as themselves."""
        columns = dict(zip(self.names, values.T, strict=True))
        for axis in np.flatnonzero(self.integer | self.rounded):
            name, scale = self.names[axis], self.scales.get(int(axis))
            if isinstance(scale, Listed):
                columns[name] = scale.cells(columns[name])
            elif not (columns[name] % 1).any():
                columns[name] = columns[name].astype(np.int64)
        return columns

    def places(self, axis: int, cells: np.ndarray) -> np.ndarray:
        """The inverse of `columns`, for one variable."""
        scale = self.scales.get(axis)
        return scale.places(cells) if isinstance(scale, Listed) else cells.astype(float)

    def spell(self, values: Any) -> str:
        """A decoded point with all its digits, so that it can be pasted into a call."""
        if self.n > _MOST_SPELLED:
            return f"x = {np.asarray(values)[:5].tolist()} and {self.n - 5:,} more values"
        if self.names == tuple(f"x{axis}" for axis in range(self.n)):
            return f"x = {np.asarray(values).tolist()}"
        columns = self.columns(np.array(values, float).reshape(1, self.n))
        return ", ".join(f"{name} = {column.tolist()[0]!r}" for name, column in columns.items())

    def show(self, x: Any) -> str:
        """Like `spell`, for a point's coordinates."""
        return self.spell(self.decode(np.array(x, float)))

    def range_of(self, axis: int) -> str:
        """The values that a variable may take, in words."""
        scale = self.scales.get(axis)
        if isinstance(scale, Listed):
            return f"one of {', '.join(map(str, scale.values))}"
        low, high = self.decode(np.array([self.lower, self.upper]))[:, axis]
        kinds = [" integer"] * bool(self.integer[axis] or self.rounded[axis])
        return f"({low:.15g}, {high:.15g})" + "".join(kinds + [" log"] * bool(scale))

    def kind_of(self, axis: int) -> str:
        """For a message about a discrete variable."""
        kind = "a choice" if isinstance(self.scales.get(axis), Listed) else "an integer"
        return f"{self.names[axis]} is {kind}"

    def shares(self, x: np.ndarray) -> np.ndarray:
        """The points in the unit cube."""
        return (x - self.lower) / np.where(self.free, self.extent, 1.0)

    def to_json(self) -> dict[str, Any]:
        bounds = np.column_stack([self.lower, self.upper]).tolist()
        data = {"variables": list(self.names), "bounds": bounds, "integers": self.integer.tolist()}
        scales = {self.names[axis]: asdict(scale) for axis, scale in self.scales.items()}
        return data | {"scales": scales or None}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Domain":
        names, (lower, upper) = tuple(data["variables"]), np.array(data["bounds"], float).T.copy()
        scales: dict[int, Scale] = {
            names.index(name): Listed(tuple(s["values"])) if "values" in s else Logarithmic(**s)
            for name, s in (data.get("scales") or {}).items()
        }
        return cls(names, lower, upper, np.array(data["integers"], bool), (), scales)
