"""Test points in boxes. A point is a function of its box's key, its index and a salt."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from parsub.boxes import keys as keying
from parsub.boxes.domain import Domain, Limits
from parsub.boxes.grid import Grid
from parsub.boxes.tables import Table
from parsub.primitives.hashing import uniform
from parsub.primitives.jit import inner

# A box at the domain's edge is stretched outwards by this share, and its points are clipped
# back. So some lie on the face, where Pareto sets often are.
_OVERHANG = 0.25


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
        grid, domain = self.grid, self.grid.domain
        keys, index = np.ascontiguousarray(rows["key"]), rows["index"].astype(np.int64, copy=False)
        starts = np.append(np.flatnonzero(keying.firsts(keys)), len(keys))
        boxes = keys.take(starts[:-1], axis=0)  # What a box's points share is worked out once.
        sequence = np.empty((0, domain.n)), index, _increments(domain.n)
        if self.pattern == "quasi":
            x = np.empty((len(keys), domain.n))
            sequence = uniform(self.salt, boxes, None, domain.n), *sequence[1:]
        elif self.pattern == "random":
            x = uniform(self.salt, keys, index, domain.n)
        else:
            x = np.full((len(keys), domain.n), 0.5)
            x[:, domain.free] = _lattice(index, self.count, int(domain.free.sum()))
        cells = grid.cells(boxes), starts, grid.last_cell, domain.origin, grid.widths
        scales = np.full(domain.n, float(self.scale))
        scales[domain.unordered] = 1.0  # No other choice is nearer than the rest.
        _place(x, sequence, cells, domain.limits, scales, float(self.overhang))
        return domain.admit(x) if domain.rounded.any() else x


def over_domain(
    domain: Domain, salt: int, count: int, overhang: float = _OVERHANG, first: int = 0
) -> np.ndarray:
    """So many points of a sequence that fills the whole domain evenly."""
    rows = {"key": np.zeros((count, 1), np.uint64), "index": first + np.arange(count)}
    return Scatter(Grid(domain), count, salt, overhang=overhang)(rows)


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


@inner
def _place(
    x: np.ndarray, sequence: tuple, boxes: tuple, limits: Limits, scales: np.ndarray, stretch: float
) -> None:
    """Turn offsets in the unit cube into points in `x`. They are in `x` too, unless the Kronecker
    `sequence` has an origin for each box.
    """
    (cells, starts, last_cell, origin, widths), (lower, upper, integer) = boxes, limits
    origins, index, increments = sequence
    for box in range(len(cells)):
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
            first, step = origins[box, axis] if len(origins) else 0.0, increments[axis]
            for row in range(np.uint64(starts[box]), np.uint64(starts[box + 1])):
                offset = first + index[row] * step
                offset = offset - np.floor(offset) if len(origins) else x[row, axis]
                value = base + (start + offset * (end - start)) * width
                x[row, axis] = min(max(np.floor(value + 0.5) if is_whole else value, low), high)
