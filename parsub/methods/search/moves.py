"""Ways to make a new point from the members of a population.

Each suits a kind of problem: single coordinates, and merges of those that paid, for separable and
rough ones; differences for valleys; copies for variables that agree along the whole front; and
steps towards a bound for variables that end on it or span decades.
"""

from typing import NamedTuple

import numpy as np

from parsub.boxes.domain import Limits
from parsub.primitives.hashing import draw
from parsub.primitives.jit import compiled, inner

LEAP, STRIDE, TOUCH, BOUND, ECHO, SHIFT = range(6)  # These change one coordinate.
BORROW, BLEND, NEAR_DIFFERENCE, FEW_DIFFERENCES, LINE, CENTROID = range(6, 12)
JITTER, TRAIL, MERGE, ANYWHERE, MOVES = range(12, 17)
NEIGHBOURS = 6  # Few enough to lie on the parent's branch of the front.


class Members(NamedTuple):
    x: np.ndarray
    trail: np.ndarray  # The steps by which they came from their parents.
    units: np.ndarray  # The points as columns, in the unit cube.
    leading: np.ndarray  # Which are on the front.


class Odds(NamedTuple):
    moves: np.ndarray  # Cumulative probabilities, as are the next two, of axes.
    mutated: np.ndarray
    copied: np.ndarray
    echoes: np.ndarray  # The lengths of jumps that have lately paid.
    tips: np.ndarray  # Rows of an axis and a value for it, which have lately paid too.


@inner
def pick(stream: np.ndarray, count: int) -> int:
    return int(draw(stream) * count)


@inner
def choose(stream: np.ndarray, thresholds: np.ndarray) -> int:
    """A number with the given cumulative probabilities."""
    value = draw(stream) * thresholds[-1]
    choice = 0
    while choice < len(thresholds) - 1 and thresholds[choice] <= value:
        choice += 1
    return choice


@inner
def log_uniform(stream: np.ndarray, low: float, high: float) -> float:
    return float(low * (high / low) ** draw(stream))


@inner
def bell(stream: np.ndarray) -> float:
    """Close to a standard normal number."""
    return 2 * (draw(stream) + draw(stream) + draw(stream) - 1.5)


@compiled
def _neighbours(units: np.ndarray) -> np.ndarray:
    """For each column of `units`, the nearest others in order."""
    count = units.shape[1]
    nearest = np.empty((count, NEIGHBOURS), np.int64)
    distances, kept = np.empty(count), np.empty(NEIGHBOURS)
    for row in range(count):
        squared_distances(units, units, row, distances)
        nearest[row] = row
        keep_least(distances, nearest[row], kept)
    return nearest


@inner
def squared_distances(
    units: np.ndarray, points: np.ndarray, point: int, distances: np.ndarray
) -> None:
    """From one column of `points` to each of `units`."""
    distances[:] = 0.0
    for axis in range(len(units)):
        here = points[axis, point]
        for other in range(units.shape[1]):
            distances[other] += (units[axis, other] - here) ** 2


@inner
def keep_least(distances: np.ndarray, rows: np.ndarray, kept: np.ndarray) -> None:
    """Fill `rows` and `kept` with the least positive distances, in order, as far as they go."""
    kept[:] = np.inf
    limit = np.inf
    for other in range(len(distances) - 1, -1, -1):  # The latest points tend to be the nearest.
        distance = distances[other]
        if distance < limit and distance > 0:
            place = len(kept) - 1
            while place and kept[place - 1] > distance:
                kept[place], rows[place] = kept[place - 1], rows[place - 1]
                place -= 1
            kept[place], rows[place] = distance, other
            limit = kept[-1]


@compiled
def choose_parents(
    stream: np.ndarray, count: int, f: np.ndarray, leaders: np.ndarray, worth: np.ndarray
) -> np.ndarray:
    """Any member, but the front's more often, its worthier ones more so, and its ends most."""
    parents = np.empty(count, np.int64)
    for row in range(count):
        parent, rival = leaders[pick(stream, len(leaders))], leaders[pick(stream, len(leaders))]
        kind = draw(stream)
        if kind < 0.1:
            axis = pick(stream, f.shape[1])
            for other in leaders:
                parent = other if f[other, axis] < f[parent, axis] else parent
        elif kind < 0.7:
            parent = pick(stream, len(f))
        elif draw(stream) < 0.5 and worth[rival] > worth[parent]:
            parent = rival
        parents[row] = parent
    return parents


@compiled
def vary(
    stream: np.ndarray, members: Members, couples: np.ndarray, odds: Odds, limits: Limits
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A child for each parent, its move, and the axis that the move singled out.

    `couples` has the parents, and then as many mates. Children may lie outside the bounds.
    """
    count, n = len(couples) // 2, members.x.shape[1]
    born = np.empty((count, n)), np.empty(count, np.int64), np.empty(count, np.int64)
    _vary(stream, members, _neighbours(members.units), couples, odds, limits, born)
    return born


@inner
def _vary(
    stream: np.ndarray,
    members: Members,
    nearest: np.ndarray,
    couples: np.ndarray,
    odds: Odds,
    limits: Limits,
    born: tuple,
) -> None:
    (x, trail, _, leading), (children, made, axes) = members, born
    (moves, mutated, copied, echoes, tips), (lower, upper, integer) = odds, limits
    count, n = children.shape
    for row in range(count):
        parent, move = couples[row], choose(stream, moves)
        axis = choose(stream, copied if move == BORROW else mutated)
        if move in (LEAP, STRIDE, ECHO) and draw(stream) < 0.75:  # Where it pays is not yet known.
            axis = pick(stream, n)
            parent = couples[count + row] if leading[couples[count + row]] else parent
            couples[row] = parent
        made[row], axes[row] = move, axis
        child, own, mate = children[row], x[parent], x[couples[count + row]]
        near = x[nearest[parent, pick(stream, 1 + pick(stream, NEIGHBOURS))]]
        one, other = x[pick(stream, len(x))], x[pick(stream, len(x))]
        for place in range(n):
            child[place] = own[place]
        if move <= SHIFT:
            spread = one[axis] - other[axis]
            if move == ECHO:
                spread = echoes[pick(stream, len(echoes))] * (upper[axis] - lower[axis])
            child[axis] = mutate(stream, move, own[axis], lower[axis], upper[axis], spread)
            if integer[axis] and abs(child[axis] - own[axis]) < 1:
                child[axis] = own[axis] + (1 if draw(stream) < 0.5 else -1)
        elif move == BORROW:
            child[axis] = mate[axis]
        elif move == BLEND:
            donor = near if draw(stream) < 0.5 else mate
            for place in range(n):
                if draw(stream) < 0.5:
                    child[place] = donor[place] + 0.3 * bell(stream) * (donor[place] - own[place])
        elif move == NEAR_DIFFERENCE:
            second = x[nearest[parent, pick(stream, NEIGHBOURS)]]
            _add(child, log_uniform(stream, 0.2, 1.5), near, second)
        elif move == FEW_DIFFERENCES:
            factor = 1.0 if draw(stream) < 0.3 else log_uniform(stream, 0.2, 1.0)
            for place in range(n):
                if place == axis or draw(stream) * n < 1.5:
                    child[place] += factor * (one[place] - other[place])
        elif move == LINE:
            _add(child, 2.2 * draw(stream) - 0.7, own, near)
        elif move == CENTROID:
            many = 2 + pick(stream, NEIGHBOURS - 1)
            for place in range(many):
                _add(child, 2 * draw(stream) / (many + 1), x[nearest[parent, place]], own)
        elif move == JITTER:
            _jitter(stream, child, near, log_uniform(stream, 0.03, 1.0), limits)
        elif move == TRAIL:
            leader = parent if draw(stream) < 0.5 else nearest[parent, pick(stream, NEIGHBOURS)]
            factor = log_uniform(stream, 0.5, 3.0)
            for place in range(n):
                child[place] += factor * trail[leader, place]
        elif move == MERGE and len(tips):
            latest, share = int(log_uniform(stream, 2.0, 2.0 * len(tips))), 0.3 + draw(stream)
            for tip in range(max(len(tips) - latest, 0), len(tips)):
                if draw(stream) < share:
                    child[int(tips[tip, 0])] = tips[tip, 1]
        elif move == ANYWHERE:
            share = draw(stream)
            for place in range(n):
                if draw(stream) < 2 * share:
                    child[place] = mutate(stream, LEAP, own[place], lower[place], upper[place], 0.0)


@compiled
def mutate(
    stream: np.ndarray, move: int, value: float, lower: float, upper: float, spread: float
) -> float:
    extent = upper - lower
    if move == LEAP:
        return lower + extent * (1.1 * draw(stream) - 0.05)
    if move == SHIFT:
        return value + spread * (1.0 if draw(stream) < 0.4 else log_uniform(stream, 0.1, 1.0))
    sign = 1 if draw(stream) < 0.5 else -1
    if move == ECHO:
        return value + sign * spread * (1 + bell(stream) * log_uniform(stream, 0.003, 0.1))
    if move == BOUND:
        bound = lower if value - lower < upper - value else upper
        if value == bound:
            return value + (lower + upper - 2 * bound) * log_uniform(stream, 1e-6, 0.1)
        if draw(stream) < 0.3:
            return bound
        return float(bound + (value - bound) * (1 + log_uniform(stream, 0.03, 30.0)) ** sign)
    low, high = (0.03, 0.3) if move == STRIDE else (1e-5, 2e-3)
    return value + sign * extent * log_uniform(stream, low, high)


@inner
def _jitter(
    stream: np.ndarray, child: np.ndarray, near: np.ndarray, share: float, limits: Limits
) -> None:
    """Step in any direction, by a share of the distance to `near`. Faces are kept."""
    lower, upper, _ = limits
    squares = 0.0
    for axis in range(len(child)):
        if upper[axis] > lower[axis]:
            squares += ((child[axis] - near[axis]) / (upper[axis] - lower[axis])) ** 2
    size = share * np.sqrt(squares / len(child))
    for axis in range(len(child)):
        if lower[axis] < child[axis] < upper[axis]:
            child[axis] += size * bell(stream) * (upper[axis] - lower[axis])


@inner
def _add(child: np.ndarray, factor: float, plus: np.ndarray, minus: np.ndarray) -> None:
    for axis in range(len(child)):
        child[axis] += factor * (plus[axis] - minus[axis])
