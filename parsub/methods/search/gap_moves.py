"""Ways to make a new point in a gap of the front, and how well such a point has done."""

import numpy as np

from parsub.boxes.domain import Limits
from parsub.methods.search import moves
from parsub.methods.search.moves import choose, mutate, pick
from parsub.primitives.hashing import draw
from parsub.primitives.jit import compiled

MIDPOINT, ONE_HALFWAY, OWN_BRANCH, CROSSED, MUTATED, FILLS = range(6)
_SIZES = moves.LEAP, moves.STRIDE, moves.TOUCH, moves.TOUCH  # Of a mutation.


@compiled
def fill(
    stream: np.ndarray, ends: np.ndarray, targets: np.ndarray, odds: np.ndarray, limits: Limits
) -> tuple[np.ndarray, np.ndarray]:
    """A point for each gap, and its move.

    `ends` `(M, 3, n)` has the gap's two points, and a third on the first one's branch of the set.
    So many steps towards that third as `targets` says lead into the gap.
    """
    count, n, (lower, upper, _) = len(ends), ends.shape[2], limits
    children, made = np.empty((count, n)), np.empty(count, np.int64)
    for row in range(count):
        child, own, other = children[row], ends[row, 0], ends[row, 1]
        move = made[row] = choose(stream, odds)
        share = 0.5 if move == MIDPOINT else 0.0
        if move == OWN_BRANCH:
            share, other = targets[row] * (0.7 + 0.4 * draw(stream)), ends[row, 2]
        widest, width = pick(stream, n), 0.0
        for axis in range(n):
            child[axis] = own[axis] + share * (other[axis] - own[axis])
            if move == CROSSED and draw(stream) < 0.5:
                child[axis] = other[axis]
            apart = abs(other[axis] - own[axis]) / (upper[axis] - lower[axis])
            if move == ONE_HALFWAY and apart * draw(stream) > width:
                widest, width = axis, apart
        if move == ONE_HALFWAY:
            child[widest] = (own[widest] + other[widest]) / 2
        elif move == MUTATED:
            size = _SIZES[pick(stream, len(_SIZES))]
            child[widest] = mutate(stream, size, own[widest], lower[widest], upper[widest], 0.0)
    return children, made


@compiled
def branches(
    units: np.ndarray, f: np.ndarray, order: np.ndarray, pairs: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each pair, a row near its first in `order` whose line leads most directly to the gap's
    middle, and how many times the way to that row it is.
    """
    places = np.empty(len(order), np.int64)
    for place in range(len(order)):
        places[order[place]] = place
    thirds, targets = np.empty(len(pairs), np.int64), np.empty(len(pairs))
    for gap in range(len(pairs)):
        own, other, least = pairs[gap, 0], pairs[gap, 1], np.inf
        thirds[gap], targets[gap] = other, 0.5
        for place in range(max(0, places[own] - 5), min(places[own] + 6, len(order))):
            row = order[place]
            along, length, way = 0.0, 0.0, 0.0
            for axis in range(f.shape[1]):
                along += (f[row, axis] - f[own, axis]) * (f[other, axis] - f[own, axis])
                length += (f[row, axis] - f[own, axis]) ** 2
            for axis in range(units.shape[1]):
                way += (units[row, axis] - units[own, axis]) ** 2
            if row != other and way * length < least * along * along:
                least = way * length / (along * along)
                thirds[gap], targets[gap] = row, along / length / 2
    return thirds, targets


@compiled
def prominence(f: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """How far each point stands out from its gap's two `ends`, where the gap's middle has 1."""
    k, merits = f.shape[1], np.empty(len(f))
    for row in range(len(f)):
        least_span = 1e-300
        for axis in range(k * (k > 2)):
            least_span += 0.2 * abs(ends[row, 0, axis] - ends[row, 1, axis]) / k
        lead, distance = np.inf, np.inf
        for end in range(2):
            ahead, apart = 0.0, 0.0
            for axis in range(k):
                span = max(abs(ends[row, 0, axis] - ends[row, 1, axis]), least_span)
                offset = (ends[row, end, axis] - f[row, axis]) / span
                ahead, apart = max(ahead, offset), max(apart, abs(offset))
            lead, distance = min(lead, 2 * ahead), min(distance, apart)
        # Elsewhere on the front it may be of some use, but not in this gap.
        merits[row] = min(lead, 1.5 if distance <= 1 else 0.3)
    return merits
