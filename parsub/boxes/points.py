"""Test points in boxes. A point is a function of its box's key, its index and a salt."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from parsub.boxes import keys as keying
from parsub.boxes.domain import Domain, Limits
from parsub.boxes.grid import Grid
from parsub.boxes.tables import Table
from parsub.primitives.hashing import uniform, uniform_rows
from parsub.primitives.jit import compiled, inner

# A box at the domain's edge is stretched outwards by this share, and its points are clipped
# back. So some lie on the face, where Pareto sets often are.
_OVERHANG = 0.25
_BLOCK_NUMBERS = 2048  # Coordinates that are placed together, within the nearest cache.


class Placing(NamedTuple):
    """Some test points, as `place` takes them. The rows of a box begin at its entry in `starts`.

    `offsets` are in the unit cube: each row's, or with `increments` the origin of each box's
    Kronecker sequence.
    """

    cells: np.ndarray
    starts: np.ndarray
    numbers: np.ndarray
    offsets: np.ndarray
    increments: np.ndarray
    frame: tuple
    limits: Limits


@dataclass(frozen=True, eq=False)
class Scatter:
    """`count` points for each box, in the box enlarged about its centre by `scale`."""

    grid: Grid
    count: int
    salt: int
    pattern: str = "quasi"
    scale: float = 1.0
    overhang: float = _OVERHANG

    def __call__(self, rows: Table) -> np.ndarray:
        """The point number `rows["index"]` of the box `rows["key"]`."""
        domain = self.grid.domain
        x = np.empty((len(rows["key"]), domain.n))
        _place_all(self.placing(rows), x)
        return domain.admit(x) if domain.rounded.any() else x

    def placing(self, rows: Table) -> Placing:
        grid, domain = self.grid, self.grid.domain
        keys, index = np.ascontiguousarray(rows["key"]), rows["index"]
        starts = keying.starts(keys)
        boxes = keys.take(starts[:-1], axis=0)  # What a box's points share is worked out once.
        if self.pattern == "quasi":
            offsets = uniform(self.salt, boxes, None, domain.n)
        elif self.pattern == "random":
            offsets = uniform(self.salt, keys, index, domain.n)
        else:
            offsets = np.full((len(keys), domain.n), 0.5)
            offsets[:, domain.free] = _lattice(index, self.count, int(domain.free.sum()))
        increments = _increments(domain.n) if self.pattern == "quasi" else np.empty(0)
        scales = np.full(domain.n, float(self.scale))
        scales[domain.unordered] = 1.0  # No other choice is nearer than the rest.
        frame = grid.last_cell, domain.origin, grid.widths, scales, float(self.overhang)
        cells, numbers = grid.cells(boxes), index.astype(float)
        return Placing(cells, starts, numbers, offsets, increments, frame, domain.limits)


def over_domain(
    domain: Domain, salt: int, count: int, overhang: float = _OVERHANG, first: int = 0
) -> np.ndarray:
    """So many points of a sequence that fills the whole domain evenly."""
    rows = {"key": np.zeros((count, 1), np.uint64), "index": first + np.arange(count)}
    return Scatter(Grid(domain), count, salt, overhang=overhang)(rows)


def evenly_in_cube(salt: int, count: int, n: int) -> np.ndarray:
    """So many points of that sequence in the unit cube."""
    return np.asarray((uniform_rows(salt, 1, n) + np.outer(np.arange(count), _increments(n))) % 1)


def lattice_side(count: int, n: int) -> int:
    """The points along each axis of the largest grid with at most `count` points."""
    return max(1, int(count ** (1 / max(n, 1)) + 1e-9))


def _lattice(index: np.ndarray, count: int, n: int) -> np.ndarray:
    side = lattice_side(count, n)
    return (index[:, None] // side ** np.arange(n) % side + 0.5) / side


@lru_cache
def _increments(n: int) -> np.ndarray:
    """The step of a Kronecker sequence: square roots of primes, or in few dimensions the powers
    of the root of x^(n+1) = x + 1, which spread more evenly there but crowd together beyond.
    """
    if n <= 4:
        root = 1.5
        for _ in range(64):
            root = (1 + root) ** (1 / (n + 1))
        return root ** -np.arange(1.0, n + 1)
    sieve = np.ones(20 * n, bool)
    for factor in range(2, int(len(sieve) ** 0.5) + 1):
        sieve[factor * factor :: factor] = False
    return np.sqrt(np.flatnonzero(sieve)[2 : n + 2]) % 1


@compiled
def _place_all(placing: Placing, x: np.ndarray) -> None:
    columns = np.empty((x.shape[1], max(min(len(x), _BLOCK_NUMBERS // x.shape[1]), 1)))
    for first in range(0, len(x), columns.shape[1]):
        count = min(columns.shape[1], len(x) - first)
        place(placing, first, count, columns)
        for axis in range(len(columns)):
            for row in range(count):
                x[np.uint64(first + row), axis] = columns[axis, row]


@inner
def place(placing: Placing, first: int, count: int, columns: np.ndarray) -> None:
    """So many points from row `first` on, with a row of `columns` for each variable."""
    cells, starts, numbers, offsets, increments, frame, (lower, upper, integer) = placing
    last_cell, origin, widths, scales, stretch = frame
    box = np.searchsorted(starts, first, "right") - 1
    while starts[box] < first + count:
        begin, stop = max(starts[box], first), min(starts[box + 1], first + count)
        for axis in range(len(origin)):
            cell, scale, is_whole = cells[box, axis], scales[axis], integer[axis]
            low, high, base, width = lower[axis], upper[axis], origin[axis], widths[axis]
            start, end = cell + 0.5 - scale / 2, cell + 0.5 + scale / 2
            if cell == 0:
                start = min(start, 0.0 if is_whole else -stretch)
            if cell == last_cell[axis]:
                end = max(end, cell + 1 + (0.0 if is_whole else stretch))
                if is_whole and width > 0:
                    end = (high + 0.5 - base) / width
            is_sequence = len(increments) > 0
            shift, increment = (offsets[box, axis], increments[axis]) if is_sequence else (0.0, 0.0)
            for row in range(np.uint64(begin), np.uint64(stop)):
                shifted = shift + numbers[row] * increment
                offset = shifted - np.floor(shifted) if is_sequence else offsets[row, axis]
                value = base + (start + offset * (end - start)) * width
                value = np.floor(value + 0.5) if is_whole else value
                columns[axis, row - np.uint64(first)] = min(max(value, low), high)
        box += 1
