"""Where the Pareto set probably passes between and beyond its known points. Nothing is evaluated.

With k objectives the set is a surface of k - 1 dimensions, so affine combinations of nearby
points lie close to it. Many of them find even the boxes of which it only cuts a corner.
"""

import numpy as np

from parsub.boxes import Grid, Table, tables
from parsub.methods.common.growth import best_guesses
from parsub.numerics.neighbours import nearest
from parsub.primitives.hashing import uniform
from parsub.primitives.jit import compiled

_GUESSES = 256  # They cost no evaluation, and few would miss the corners of boxes.
_NEAR = 3.0  # Boxes. Points farther apart may lie on different branches.
_CLOSEST = 0.05  # Boxes. Points that are closer show no direction.
_REACH = 1.6  # Times the weights of 0.75 at most, it is more than a box.
_BATCH_NUMBERS = 1 << 18  # Fits the cache.
_STRAIGHT = -0.95  # The cosine between the ways to two neighbours.
_GAP = 1.5  # Boxes. Between points so far apart a box may be missing.
_MOST_COMPARED = 60  # Neighbours, as the bits of a word.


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
    count = _GUESSES if dimension > 1 else _GUESSES // 2
    apart = places.copy()
    apart[:, grid.domain.unordered] = 2 * _NEAR * boxes["x"][:, grid.domain.unordered]
    neighbours, guessed = nearest(apart, marked, 4 * dimension + 1, _NEAR)[1], []
    batch = max(1, _BATCH_NUMBERS // (count * grid.domain.n))
    for start in range(0, len(marked), batch):
        rows, near = marked[start : start + batch], neighbours[start : start + batch]
        draws = uniform(salt, boxes["key"][rows], None, count * 2 * dimension)
        x, between = _combine(boxes["x"], places, rows, near, draws.reshape(len(rows), count, -1))
        guesses = grid.relocate({"x": grid.domain.admit(x), "between": between})
        guessed.append(best_guesses(grid, tables.take(guesses, ~tables.holds(boxes, guesses))))
    return best_guesses(grid, tables.concatenate(guessed))


@compiled
def _combine(
    x: np.ndarray, places: np.ndarray, rows: np.ndarray, near: np.ndarray, draws: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Guesses outside the boxes of the points that made them, and which of them are convex.

    `near[i]` begins with `rows[i]` itself or its double, and is padded with `len(x)`.
    """
    n, tries, terms = x.shape[1], draws.shape[1], draws.shape[2] // 2
    guesses = np.empty((len(rows) * tries, n))
    between = np.empty(len(guesses), np.bool_)
    sources, weights = np.empty((terms, tries), np.uint32), np.empty((terms, tries))
    offsets, spots = np.empty(near.shape[1]), np.empty(tries)
    # Bit j stays set while a guess may be in the box of neighbour j. Every loop over the guesses
    # is an innermost one, so that it runs on vectors.
    shared_boxes, count = np.empty(tries, np.int64), 0
    for place, row in enumerate(rows):
        others = (near[place, 1:] < len(x)).sum()
        if not others:
            continue
        _weigh(draws[place], others, sources, weights)
        for guess in range(0, tries * (terms == 1), 4):
            # Two points of a curve may all but touch across a face, and must still reach far.
            apart = np.abs(places[near[place, sources[0, guess]]] - places[row]).max()
            weights[0, guess] *= max(_REACH / max(apart, _CLOSEST), 1.0)
        shared_boxes[:] = (2 << min(others, _MOST_COMPARED)) - 1
        for axis in range(n):
            for other in range(others + 1):
                offsets[other] = places[near[place, other], axis] - places[row, axis]
            spots[:] = places[row, axis]
            for term in range(terms):
                for guess in range(tries):
                    spots[guess] += weights[term, guess] * offsets[sources[term, guess]]
            for guess in range(tries):
                spots[guess] = np.trunc(spots[guess])
            for other in range(min(others, _MOST_COMPARED) + 1):
                cell, mask = np.trunc(places[near[place, other], axis]), ~(1 << other)
                for guess in range(tries):
                    shared_boxes[guess] &= -1 if spots[guess] == cell else mask
        for guess in range(tries):
            if not shared_boxes[guess]:
                for axis in range(n):
                    moved = x[row, axis]
                    for term in range(terms):
                        source = near[place, sources[term, guess]]
                        moved += weights[term, guess] * (x[source, axis] - x[row, axis])
                    guesses[count, axis] = moved
                between[count] = guess % 4 > 0
                count += 1
    return guesses[:count], between[:count]


@compiled
def _weigh(draws: np.ndarray, others: int, sources: np.ndarray, weights: np.ndarray) -> None:
    """Each guess's neighbours and their weights. Three guesses in four are convex."""
    for guess in range(len(draws)):
        rest = 1.0
        for term in range(len(sources)):
            sources[term, guess] = 1 + int(draws[guess, 2 * term] * others)
            draw = draws[guess, 2 * term + 1]
            weights[term, guess] = draw * rest / 1.5 if guess % 4 else 1.5 * draw - 0.75
            rest -= weights[term, guess]
