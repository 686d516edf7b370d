"""The domain after a sequence of bisections: the map between keys, cells and coordinates."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from parsub.boxes import keys as keying
from parsub.boxes.domain import Domain
from parsub.boxes.tables import Table, repeated
from parsub.primitives.jit import compiled


@dataclass(frozen=True, eq=False)
class Grid:
    """`axes[level]` is the variable that is halved at that level."""

    domain: Domain
    axes: tuple[int, ...] = ()

    @classmethod
    def of_cells(cls, domain: Domain, counts: tuple[int, ...]) -> "Grid":
        """The grid with so many cells along each variable; an integer one's has one a value."""
        domain = replace(domain, counts=counts)
        cycles = domain.count_bits > np.arange(domain.count_bits.max())[:, None]
        return cls(domain, tuple(np.nonzero(cycles)[1].tolist()))

    @property
    def depth(self) -> int:
        return len(self.axes)

    @property
    def words(self) -> int:
        return keying.words_for(self.depth)

    @cached_property
    def bits(self) -> np.ndarray:
        """How often each variable has been halved."""
        return np.bincount(np.array(self.axes, np.int64), minlength=self.domain.n)

    @cached_property
    def widths(self) -> np.ndarray:
        return self.domain.span / 2.0**self.bits

    @cached_property
    def last_cell(self) -> np.ndarray:
        """The greatest cell number in use on each axis."""
        domain = self.domain
        whole = np.where(domain.integer, domain.extent, 0).astype(np.int64)
        padded = whole >> np.maximum(domain.max_bits - self.bits, 0)
        beyond = self.bits - domain.count_bits
        real = ((np.array(domain.counts or 1) << beyond.clip(0)) - 1) >> (-beyond).clip(0)
        return np.where(domain.integer, padded, real)

    @cached_property
    def _layout(self) -> tuple[np.ndarray, np.ndarray]:
        """For each level, its axis and the bit of that axis's cell number that it decides."""
        axes = np.array(self.axes, np.int64)
        by_axis = np.argsort(axes, kind="stable")
        shifts = np.empty(self.depth, np.int64)
        shifts[by_axis] = np.cumsum(self.bits)[axes[by_axis]] - 1 - np.arange(self.depth)
        return axes, shifts

    def halved(self, *axes: int) -> "Grid":
        return Grid(self.domain, self.axes + axes)

    def root(self) -> Table:
        return {"key": np.zeros((1, self.words), np.uint64)}

    def halves(self, parents: Table) -> Table:
        """The boxes of this grid that lie in `parents`, boxes of the level above."""
        keys = keying.children(parents["key"], self.depth - 1)
        axis = self.axes[-1]
        if self.last_cell[axis] + 1 < 1 << self.bits[axis]:
            keys = keys[self.cells(keys)[:, axis] <= self.last_cell[axis]]
        return {"key": keys}

    def cells(self, keys: np.ndarray) -> np.ndarray:
        """Each box's cell number along each axis."""
        return keying.decode(np.ascontiguousarray(keys), *self._layout, self.domain.n)

    def keys(self, cells: np.ndarray) -> np.ndarray:
        return keying.encode(np.ascontiguousarray(cells), *self._layout)

    def coordinates(self, x: np.ndarray) -> np.ndarray:
        """Points in units of boxes, so that cell `c` reaches from `c` to `c + 1`."""
        places = _coordinates(
            np.ascontiguousarray(x, float).reshape(-1, self.domain.n), *self._scale
        )
        return places.reshape(np.shape(x))

    @cached_property
    def _scale(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        domain = self.domain
        return domain.origin, np.where(domain.free, domain.span, 1.0), 2.0**self.bits

    def cells_at(self, x: np.ndarray) -> np.ndarray:
        places = self.coordinates(x).reshape(-1, self.domain.n)
        return _cells_at(places, self.last_cell).reshape(np.shape(x))

    def locate(self, x: np.ndarray) -> np.ndarray:
        """The key of each point's box. A point on a face goes to the upper box."""
        return self.keys(self.cells_at(x))

    def relocate(self, points: Table) -> Table:
        """The same rows, each under the key of its column "x"."""
        return {**points, "key": self.locate(points["x"])}

    def corners(self, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The lower and upper corners. An integer's cell reaches half a unit to each side."""
        domain = self.domain
        end = domain.upper + (domain.lower - domain.origin)
        return _corners(self.cells(keys), self.last_cell, domain.origin, self.widths, end)

    def centres(self, cells: np.ndarray) -> np.ndarray:
        """For each cell, the point nearest its centre at which the function may be called."""
        return self.domain.admit(self.domain.origin + (cells + 0.5) * self.widths)

    def touching(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The least and greatest cells that each point touches, and whether it is in the domain.

        Boxes are closed, and a few units of rounding are forgiven.
        """
        domain = self.domain
        slack = 4 * np.spacing(np.maximum(np.abs(domain.lower), np.abs(domain.upper)))
        reach = slack + (domain.lower - domain.origin)
        inside = ((x >= domain.lower - reach) & (x <= domain.upper + reach)).all(axis=1)
        x = np.where(inside[:, None], x, domain.lower)
        return self.cells_at(x - slack), self.cells_at(x + slack), inside

    def between(self, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For ranges of cells, each pair of a range's number and a cell in it."""
        spans = high - low + 1
        owners, index = repeated(spans.prod(axis=1))
        strides = np.cumprod(spans, axis=1) // spans
        return owners, low[owners] + index[:, None] // strides[owners] % spans[owners]

    def count(self, keys: np.ndarray, low: np.ndarray, high: np.ndarray, most: int) -> np.ndarray:
        """For each range of cells, how many of the sorted boxes lie in it, up to `most`."""
        return keying.count(np.ascontiguousarray(keys), (low, high), most, self._layout)

    def with_neighbours(self, keys: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        """Which of the sorted boxes are `chosen`, or touch one that is."""
        near, cells = chosen.copy(), self.cells(keys[~chosen])
        near[~chosen] = self.count(keys[chosen], cells - 1, cells + 1, 1) > 0
        return near


# These are compiled since NumPy is slow over a short last axis.
@compiled
def _coordinates(
    x: np.ndarray, origin: np.ndarray, span: np.ndarray, counts: np.ndarray
) -> np.ndarray:
    places = np.empty(x.shape)
    for row in range(len(x)):
        for axis in range(len(origin)):
            places[row, axis] = (x[row, axis] - origin[axis]) / span[axis] * counts[axis]
    return places


@compiled
def _cells_at(places: np.ndarray, last_cell: np.ndarray) -> np.ndarray:
    cells = np.empty(places.shape, np.int64)
    for row in range(len(places)):
        for axis in range(len(last_cell)):
            place = places[row, axis] if places[row, axis] > 0 else 0.0
            cells[row, axis] = min(place, last_cell[axis])
    return cells


@compiled
def _corners(
    cells: np.ndarray,
    last_cell: np.ndarray,
    origin: np.ndarray,
    widths: np.ndarray,
    end: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    lower, upper = np.empty(cells.shape), np.empty(cells.shape)
    for row in range(len(cells)):
        for axis in range(len(origin)):
            cell, start, width = cells[row, axis], origin[axis], widths[axis]
            lower[row, axis] = start + cell * width
            upper[row, axis] = end[axis] if cell == last_cell[axis] else start + (cell + 1) * width
    return lower, upper
