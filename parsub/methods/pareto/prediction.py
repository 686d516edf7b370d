"""Where the Pareto set probably passes between and beyond its known points. Nothing is evaluated.

With k objectives the set is a surface of k - 1 dimensions, so affine combinations of nearby
points lie close to it. Many of them find even the boxes of which it only cuts a corner.
"""

from functools import lru_cache

import numpy as np

from parsub.boxes import Grid, Table, tables
from parsub.boxes.points import evenly_in_cube
from parsub.methods.common.growth import best_guesses
from parsub.numerics.neighbours import nearest
from parsub.primitives.hashing import uniform
from parsub.primitives.jit import compiled, inner

_GUESSES = 256  # They cost no evaluation, and few would miss the corners of boxes.
_PATTERNS = 16  # Of guesses. With one, a box's neighbours would all miss it alike.
_NEAR = 3.0  # Boxes. Points farther apart may lie on different branches.
_CLOSEST = 0.05  # Boxes. Points that are closer show no direction.
_REACH = 1.6  # Times the weights of 0.75 at most, it is more than a box.
_BATCH_NUMBERS = 1 << 22  # Bounds the memory for guesses, if none share a box.
_STRAIGHT = -0.95  # The cosine between the ways to two neighbours.
_GAP = 1.5  # Boxes. Between points so far apart a box may be missing.
_BEYOND = 4  # One guess in so many is no convex combination. Those come first.
_HASH = np.int32(0x2C1B3C6D)  # Any large odd number.
_SLOTS = 2 * _GUESSES  # Of the table in which a point's guesses meet others in the same box.


def turns(grid: Grid, boxes: Table, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Whether a curve ends or bends sharply at these witnesses, so that guesses fall short.

    Also, for each with a gap to the next, the point one box straight on, and else NaN. Guesses
    across the gap may lie off the set, and slide into a known box.
    """
    places, x = grid.coordinates(boxes["x"]), boxes["x"]
    distances, near = (found[:, 1:] for found in nearest(places, rows, 5, _NEAR, by_squares=True))
    offsets = places[near % len(places)] - places[rows, None]
    apart = np.abs(offsets).max(axis=2)
    with np.errstate(all="ignore"):
        ways = offsets / distances[:, :, None]
        ahead = x[rows] + (x[rows] - x[near[:, 0] % len(x)]) / apart[:, :1]
    cosines = (ways[:, :1] * ways[:, 1:]).sum(axis=2)
    gaps = np.where(cosines < 0, apart[:, 1:], np.inf).min(axis=1)
    ahead[(gaps <= _GAP) | np.isinf(gaps)] = np.nan
    return ~(cosines < _STRAIGHT).any(axis=1), ahead


def predict(grid: Grid, salt: int, boxes: Table) -> Table:
    """Around each marked box, one guessed point for each box that the chunk lacks."""
    marked = np.flatnonzero(boxes["marked"])
    if not len(marked):
        return {}
    places = grid.coordinates(boxes["x"])
    dimension = max(1, min(boxes["f"].shape[1] - 1, int(grid.domain.free.sum())))
    weights = _weights(dimension, _GUESSES if dimension > 1 else _GUESSES // 2)
    lots = (uniform(salt, boxes["key"].take(marked, axis=0), None, 1)[:, 0] * _PATTERNS).astype(int)
    apart = places.copy()
    apart[:, grid.domain.unordered] = 2 * _NEAR * boxes["x"][:, grid.domain.unordered]
    near, guessed = nearest(apart, marked, weights.shape[1], _NEAR)[1], []
    batch = max(1, _BATCH_NUMBERS // (weights.shape[3] * grid.domain.n))
    for rows in (slice(start, start + batch) for start in range(0, len(marked), batch)):
        sources = marked[rows], near[rows], lots[rows]
        x, between = _combine(boxes["x"], places, sources, weights, dimension == 1)
        guesses = grid.relocate({"x": grid.domain.admit(x), "between": between})
        guessed.append(tables.take(guesses, ~tables.holds(boxes, guesses)))
    return best_guesses(grid, tables.concatenate(guessed))


@lru_cache(2)
def _weights(terms: int, count: int) -> np.ndarray:
    """For each pattern and each number of neighbours, the weight of each of these in each guess.
    At most `terms` of a guess's weights are not zero.
    """
    most, guesses = 4 * terms, np.arange(count)
    weights, others = np.zeros((_PATTERNS, most + 1, most, count), np.float32), np.arange(most + 1)
    for salt, pattern in enumerate(weights):
        draws, rest = evenly_in_cube(salt, count, 2 * terms).T, np.ones(count)
        for source, draw in zip(draws[::2], draws[1::2], strict=True):
            weight = np.where(guesses < count // _BEYOND, 1.5 * draw - 0.75, draw * rest / 1.5)
            pattern[others[:, None], np.outer(others, source).astype(int), guesses] += weight
            rest = rest - weight
    return weights


@compiled
def _combine(
    x: np.ndarray,
    places: np.ndarray,
    sources: tuple,
    weights: np.ndarray,
    is_curve: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """Each point's best guess for each box that is not a neighbour's, and which are convex.

    `sources` has the points' rows, their neighbours and their patterns of weights.
    `near[i]` begins with `rows[i]` itself or its double, and is padded with `len(x)`.
    """
    (rows, near, lots), n, tries = sources, x.shape[1], weights.shape[3]
    guesses, between = np.empty((len(rows) * tries, n)), np.empty(len(rows) * tries, np.bool_)
    codes, doubts = np.empty(tries + near.shape[1], np.int32), np.empty(tries, np.float32)
    own, spots, count = np.empty_like(weights[0, 0]), np.empty(tries, np.float32), 0
    slots, best = np.full(_SLOTS, -1, np.int32), np.empty(tries + near.shape[1], np.int64)
    for place, row in enumerate(rows):
        others = 0
        while others + 1 < near.shape[1] and near[place, others + 1] < len(x):
            others += 1
        neighbours, shares = near[place, 1 : others + 1], weights[lots[place], others]
        if is_curve:
            _stretch(places, row, neighbours, shares, own)
            shares = own
        _locate(places, row, neighbours, shares, spots, codes, doubts)
        for guess in best[: _choose(codes[: tries + others + 1], doubts, slots, best)]:
            for axis in range(n):
                moved = 0.0
                for other in range(others):
                    moved += shares[other, guess] * (x[neighbours[other], axis] - x[row, axis])
                guesses[count, axis] = x[row, axis] + moved
            between[count], count = guess >= tries // _BEYOND, count + 1
    return guesses[:count], between[:count]


@inner
def _stretch(
    places: np.ndarray, row: int, neighbours: np.ndarray, weights: np.ndarray, out: np.ndarray
) -> None:
    """Two points of a curve may all but touch across a face, and must still reach far."""
    for other, neighbour in enumerate(neighbours):
        apart = _CLOSEST
        for axis in range(places.shape[1]):
            apart = max(apart, abs(places[neighbour, axis] - places[row, axis]))
        factor, beyond = max(_REACH / apart, 1.0), weights.shape[1] // _BEYOND
        for guess in range(weights.shape[1]):
            out[other, guess] = weights[other, guess] * (factor if guess < beyond else 1.0)


@inner
def _locate(
    places: np.ndarray,
    row: int,
    neighbours: np.ndarray,
    weights: np.ndarray,
    spots: np.ndarray,
    codes: np.ndarray,
    doubts: np.ndarray,
) -> None:
    """A hash of the box of each guess, then of each neighbour, then of the point. Doubts are as
    `best_guesses` has them. Each loop over the guesses is an innermost one, and runs on vectors.
    """
    tries, n = len(spots), places.shape[1]
    codes[:] = 0
    for guess in range(tries):
        doubts[guess] = -n * (guess >= tries // _BEYOND)
    for axis in range(n):
        cell = np.floor(places[row, axis])
        spots[:] = places[row, axis] - cell
        for other, neighbour in enumerate(neighbours):
            offset = np.float32(places[neighbour, axis] - places[row, axis])
            for guess in range(tries):
                spots[guess] += weights[other, guess] * offset
            moved = np.int32(np.floor(places[neighbour, axis]) - cell)
            codes[tries + other] = (codes[tries + other] + moved) * _HASH
        for guess in range(tries):
            whole = np.floor(spots[guess])
            off_centre = (spots[guess] - whole - np.float32(0.5)) ** 2
            doubts[guess] += (off_centre * off_centre) ** 2
            codes[guess] = (codes[guess] + np.int32(whole)) * _HASH


@inner
def _choose(codes: np.ndarray, doubts: np.ndarray, slots: np.ndarray, best: np.ndarray) -> int:
    """Put the least doubtful guess for each box into `best`, unless a known point has that box, and
    return their number. `slots` is an empty hash table, and is left so.
    """
    tries, count = len(doubts), 0
    for known in range(tries, len(codes)):
        code = codes[known]
        for guess in range(tries):
            doubts[guess] = np.inf if codes[guess] == code else doubts[guess]
    left = 0
    for guess in range(tries):
        best[left] = guess
        left += doubts[guess] < np.inf
    for place in range(left):
        guess = best[place]
        slot = np.uint32(codes[guess] >> 20 & _SLOTS - 1)
        while slots[slot] >= 0 and codes[best[slots[slot]]] != codes[guess]:
            slot = np.uint32(slot + 1 & _SLOTS - 1)
        if slots[slot] < 0:
            slots[slot], best[count], count = count, guess, count + 1
        elif doubts[guess] < doubts[best[slots[slot]]]:
            best[slots[slot]] = guess
    slots[:] = -1
    return count
