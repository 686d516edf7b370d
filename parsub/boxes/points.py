"""Test points in boxes. A point is a function of its box's key, its index and a salt."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from parsub.boxes import keys as keying
from parsub.boxes.domain import Domain, Limits
from parsub.boxes.grid import Grid
from parsub.boxes.tables import Table
from parsub.primitives.hashing import uniform
from parsub.primitives.jit import compiled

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
        keys, index = rows["key"], rows["index"]
        firsts = keying.firsts(keys)  # What a box's points share is worked out once.
        boxes, owners = keys[firsts], np.cumsum(firsts) - 1
        if self.pattern == "quasi":
            origins = uniform(self.salt, boxes, None, domain.n)
            offsets = _sequence(origins, owners, index.astype(np.int64), _increments(domain.n))
        elif self.pattern == "random":
            offsets = uniform(self.salt, keys, index, domain.n)
        else:
            offsets = np.full((len(keys), domain.n), 0.5)
            offsets[:, domain.free] = _lattice(index, self.count, int(domain.free.sum()))
        cells = grid.cells(boxes), owners, grid.last_cell, domain.origin, grid.widths
        scales = np.full(domain.n, float(self.scale))
        scales[domain.unordered] = 1.0  # No other choice is nearer than the rest.
        _place(offsets, cells, domain.limits, scales, self.overhang)
        return domain.admit(offsets) if domain.rounded.any() else offsets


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


@compiled
def _sequence(
    origins: np.ndarray, owners: np.ndarray, index: np.ndarray, increments: np.ndarray
) -> np.ndarray:
    offsets = np.empty((len(owners), len(increments)))
    for axis in range(len(increments)):
        for row in range(len(offsets)):
            shifted = origins[owners[row], axis] + index[row] * increments[axis]
            offsets[row, axis] = shifted - np.floor(shifted)
    return offsets


@compiled
def _place(
    offsets: np.ndarray, boxes: tuple, limits: Limits, scales: np.ndarray, stretch: float
) -> None:
    """Turn offsets in the unit cube into points, in place."""
    (cells, owners, last_cell, origin, widths), (lower, upper, integer) = boxes, limits
    for axis in range(len(origin)):
        scale, overhang = scales[axis], 0.0 if integer[axis] else stretch
        box, start, end = -1, 0.0, 0.0
        for row in range(len(offsets)):
            if owners[row] != box:
                box = owners[row]
                cell = cells[box, axis]
                start, end = cell + 0.5 - scale / 2, cell + 0.5 + scale / 2
                if cell == 0:
                    start = min(start, -overhang)
                if cell == last_cell[axis]:
                    end = max(end, cell + 1 + overhang)
                    if integer[axis] and widths[axis] > 0:
                        end = (upper[axis] + 0.5 - origin[axis]) / widths[axis]
            value = origin[axis] + (start + offsets[row, axis] * (end - start)) * widths[axis]
            if integer[axis]:
                value = np.floor(value + 0.5)
            offsets[row, axis] = min(max(value, lower[axis]), upper[axis])
