"""A small population that is kept near the greatest hypervolume, one newcomer at a time.

Members of the front have the least violation and are mutually nondominated. The other slots hold
a reserve, whose members are replaced by their own better offspring, or when the front needs room.
"""

import numpy as np

from parsub.boxes import Table, tables
from parsub.numerics.fronts.contribution import Workspace, contribution, workspace
from parsub.primitives.jit import compiled, inner

# How a newcomer fared: ADVANCED if it dominates a member, SPREAD if it only joins the front.
LOST, RESERVED, SPREAD, ADVANCED, LESS_VIOLATING = range(5)
_MOST_GAIN = 0.3  # While the front moves by more than its extent, a gain has no measure.
_MEMBER = "x", "y", "violation", "trail", "front"
Arrays = tuple[np.ndarray, ...]


def advanced(fates: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """The gains that moved the front. Those that only filled it are left to the filling."""
    return np.minimum(gains, _MOST_GAIN) * (fates >= ADVANCED)


class Elite:
    """Slots for points `x` with outputs `y`, of which the first `k` are the objectives.

    An empty slot has infinite `violation`. `trail` is the step by which a member came from its
    parent. `scale` is the front's extent, and `worth` a member's hypervolume in those units.
    """

    def __init__(self, size: int, n: int, outputs: int, k: int) -> None:
        self.k = k
        self.x, self.trail = np.zeros((size, n)), np.zeros((size, n))
        self.y = np.zeros((size, outputs))
        self.violation = np.full(size, np.inf)
        self.front, self.worth, self.scale = np.zeros(size, bool), np.zeros(size), np.ones(k)
        self._workspace = workspace(size + 1, k)

    @property
    def f(self) -> np.ndarray:
        """The objectives of the front."""
        return self.y[self.front, : self.k]

    def absorb(self, new: Table, parents: np.ndarray, trails: np.ndarray) -> Arrays:
        """Each newcomer's fate and gain. `parents` are slots, or -1."""
        x, y = np.ascontiguousarray(new["x"]), np.ascontiguousarray(new["y"])
        self._rescale(y)
        slots = self.x, self.y, self.trail, self.violation, self.front
        newcomers = x, y, np.ascontiguousarray(trails), np.array(new["violation"]), parents
        fates, gains, self.worth = _take_in(slots, self.scale, newcomers, self._workspace)
        return fates, gains

    def admit(self, x: np.ndarray, y: np.ndarray, violation: np.ndarray) -> None:
        """Take in any number of points that have no parents here."""
        everyone, most = {"x": x, "y": y, "violation": violation}, 4 * len(self.x)
        for start in [*range(0, len(x), most), len(x)]:  # The last, of none, renews the worths.
            some = tables.take(everyone, slice(start, start + most))
            self.absorb(some, np.full(len(some["x"]), -1), 0 * some["x"])

    def offer(self, x: np.ndarray, y: np.ndarray, violation: np.ndarray) -> np.ndarray:
        """Take in those that would join the front, and tell how far each has `advanced` it. The
        reserve is left to its own offspring, or a cluster of strangers would displace it.
        """
        least, gains = self.violation.min(), np.zeros(len(x))
        leads = (violation < least) | ((violation == least) & self.would_lead(y))
        if len(rows := np.flatnonzero(leads & ~np.isnan(y[:, 0]))):
            new = {"x": x[rows], "y": y[rows], "violation": violation[rows]}
            gains[rows] = advanced(*self.absorb(new, np.full(len(rows), -1), 0 * new["x"]))
        return gains

    def lag(self, y: np.ndarray) -> float:
        """By how much the worst of these must improve in all objectives to reach the front."""
        return float(((y[:, None, : self.k] - self.f) / self.scale).min(axis=2).max())

    def members(self) -> Table:
        return {f"member {name}": getattr(self, name) for name in _MEMBER}

    def restore(self, stored: Table) -> None:
        """From the `members` of an elite of any size."""
        members = {name: stored[f"member {name}"] for name in _MEMBER}
        if len(self.x) >= tables.length(members):
            for name, column in members.items():
                getattr(self, name)[: len(column)] = column
            members = tables.take(members, slice(0))
        members = tables.take(members, members["violation"] < np.inf)
        self.admit(members["x"], members["y"], members["violation"])

    def total_worth(self) -> float:
        """Of the front's members, without the excess of its ends."""
        return _total_worth(self.worth, self.front)

    def would_lead(self, y: np.ndarray) -> np.ndarray:
        """Whether no feasible member is as good as these outputs' objectives."""
        return _unmatched(
            self.y, self.front & (self.violation == 0), np.ascontiguousarray(y), self.k
        )

    def _rescale(self, new: np.ndarray) -> None:
        """The front's extent without its outliers, or where it has none, that of all points."""
        extent, whole_front, largest = _extents(self.y, self.front, new, self.k)
        if not extent.all():
            everyone = np.vstack([self.y[self.violation < np.inf], new])[:, : self.k] / 4
            for wider in whole_front, np.ptp(everyone, axis=0) if len(everyone) else 0, 1:
                extent = np.where(extent > 0, extent, wider)
        self.scale = np.maximum(4.8 * np.minimum(extent, 1e307), 1e-60 * largest)


@compiled
def _extents(y: np.ndarray, front: np.ndarray, new: np.ndarray, k: int) -> Arrays:
    """Quarters of the front's extent without its last tenth, and with it; and the greatest size."""
    extents = np.zeros((3, k))
    for axis in range(k):
        ordered = np.sort(y[:, axis][front] / 4)
        if len(ordered):
            extents[0, axis] = ordered[-1 - len(ordered) // 10] - ordered[0]
            extents[1, axis] = ordered[-1] - ordered[0]
        for rows in (y, new):
            for row in range(len(rows)):
                extents[2, axis] = max(extents[2, axis], abs(rows[row, axis]))
    return extents[0], extents[1], extents[2]


@compiled
def _total_worth(worth: np.ndarray, front: np.ndarray) -> float:
    ordered = np.sort(worth[front])
    return (
        float(len(ordered) * ordered[len(ordered) // 2] + ordered[: len(ordered) * 9 // 10].sum())
        / 2
    )


@compiled
def _unmatched(y: np.ndarray, counted: np.ndarray, points: np.ndarray, k: int) -> np.ndarray:
    slots = np.flatnonzero(counted)
    members = np.empty((k, len(slots)))
    for place, slot in enumerate(slots):
        for axis in range(k):
            members[axis, place] = y[slot, axis]
    unmatched = np.empty(len(points), np.bool_)
    worse = np.empty(members.shape[1], np.int64)
    for row in range(len(points)):
        worse[:] = 0
        for axis in range(len(members)):
            for other in range(len(worse)):
                worse[other] |= members[axis, other] > points[row, axis]
        total = 0
        for other in range(len(worse)):
            total += worse[other]
        unmatched[row] = total == len(worse)
    return unmatched


@inner
def _lag(point: int, f: np.ndarray, front: np.ndarray) -> float:
    """By how much a point must improve in all objectives to reach the front."""
    lag = -np.inf
    for other in range(len(front)):
        if front[other]:
            least = np.inf
            for axis in range(len(f)):
                least = min(least, f[axis, point] - f[axis, other])
            lag = max(lag, least)
    return lag


@compiled
def _take_in(slots: Arrays, scale: np.ndarray, newcomers: Arrays, space: Workspace) -> Arrays:
    """Change the slots. Returns the fates, the gains and each slot's worth."""
    (x, y, trail, violation, front), (new_x, new_y, trails, broken, parents) = slots, newcomers
    size, k = len(x), len(scale)
    # The slots' objectives as columns, and one more for the newcomer at hand.
    f, new = np.zeros((k, size + 1)), np.empty((len(new_y), k))
    held, leads = np.full(size + 1, np.inf), np.zeros(size + 1, np.bool_)
    for slot in range(size):
        held[slot], leads[slot] = violation[slot], front[slot]
    for axis in range(k):
        for slot in range(size):
            f[axis, slot] = y[slot, axis] / scale[axis]
        for row in range(len(new)):
            new[row, axis] = new_y[row, axis] / scale[axis]
    fates, gains, sources, worth = _absorb(f, held, leads, (new, broken, parents), space)
    for slot, row in enumerate(sources):
        violation[slot], front[slot] = held[slot], leads[slot]
        for axis in range(x.shape[1] * (row >= 0)):
            x[slot, axis], trail[slot, axis] = new_x[row, axis], trails[row, axis]
        for output in range(y.shape[1] * (row >= 0)):
            y[slot, output] = new_y[row, output]
    return fates, gains, worth


@compiled
def _absorb(
    f: np.ndarray, violation: np.ndarray, front: np.ndarray, newcomers: Arrays, space: Workspace
) -> Arrays:
    """The fates, the gains, for each slot the newcomer that now holds it or -1, and its worth."""
    k, size, (new, new_violation, parents) = f.shape[0], f.shape[1] - 1, newcomers
    margin = 2.0 if k < 3 else 0.3  # Wide keeps the ends, but would crowd the rim of a surface.
    fates, gains = np.zeros(len(new), np.int64), np.zeros(len(new))
    sources, lags, worth = np.zeros(size, np.int64), np.zeros(size), np.zeros(size)
    relations, distances, reference = np.zeros(size, np.int64), np.zeros(size), np.zeros(k)
    least, members = 1.7e308, 0
    reference[:] = -np.inf
    for slot in range(size):
        sources[slot] = -1
        if front[slot]:
            least, members = violation[slot], members + 1
            for axis in range(k):
                reference[axis] = max(reference[axis], f[axis, slot] + margin)
    for slot in range(size):
        if front[slot]:
            worth[slot] = contribution(slot, f, front, reference, space)
        elif violation[slot] < np.inf:
            lags[slot] = _lag(slot, f, front)
    for row in range(len(new)):
        broken, parent = new_violation[row], parents[row]
        # Bit 1 says that the slot is somewhere worse than the newcomer, bit 2 somewhere better.
        relations[:] = 0
        distances[:] = 0.0
        for axis in range(k):
            here = f[axis, size] = new[row, axis]
            for slot in range(size):
                relations[slot] |= (f[axis, slot] > here) + 2 * (f[axis, slot] < here)
                distances[slot] += (f[axis, slot] - here) ** 2
        met = 0
        for slot in range(size):
            met |= front[slot] << relations[slot]
        leads = broken < least or (broken == least and not met & 4)
        own = parent >= 0 and not front[parent]
        if not leads:
            slot = parent if own else -1
            if not own and members < size:
                slot = _last(violation, lags, front)
                slot = slot if parent < 0 or violation[slot] == np.inf else -1
            if slot < 0 or broken > violation[slot]:
                continue
            lag = _lag(size, f, front)
            if broken == violation[slot] and lag > lags[slot]:
                continue
            if own and (broken < violation[slot] or lag < lags[slot]):
                fates[row] = RESERVED
            lags[slot] = lag
        elif broken == least and met & 1:  # It drifts across a plateau.
            slot = 0
            while not front[slot] or relations[slot]:
                slot += 1
        else:
            if broken < least:
                fates[row], gains[row] = LESS_VIOLATING, 1 - broken / least
                least, members = broken, 0
                front[:] = False
                reference[:] = -np.inf
            for axis in range(k):
                reference[axis] = max(reference[axis], f[axis, size] + margin)
            if members == size and not met & 2:
                slot, gains[row] = _exchange(f, (front, worth, distances), reference, space)
                if slot < 0:
                    continue
                fates[row] = SPREAD
            else:
                if members:
                    fates[row] = ADVANCED if met & 2 else SPREAD
                    gains[row] = contribution(size, f, front, reference, space)
                for slot in range(size):
                    if front[slot] and relations[slot] == 1:
                        front[slot], members, lags[slot] = False, members - 1, np.inf
                        for axis in range(k):
                            lags[slot] = min(lags[slot], f[axis, slot] - f[axis, size])
                own = parent >= 0 and not front[parent] and (relations[parent] < 2 or not members)
                slot = parent if own else _last(violation, lags, front)
                front[slot], members = False, members + 1
                worth[slot] = contribution(size, f, front, reference, space)
        front[slot], violation[slot], sources[slot] = leads, broken, row
        for axis in range(k):
            f[axis, slot] = f[axis, size]
    return fates, gains, sources, worth


@inner
def _last(violation: np.ndarray, lags: np.ndarray, front: np.ndarray) -> int:
    """The worst slot of the reserve, which must have one."""
    last, broken, lag = 0, -1.0, 0.0
    for slot in range(len(lags)):
        worse = violation[slot] > broken or (violation[slot] == broken and lags[slot] > lag)
        if worse and not front[slot]:
            last, broken, lag = slot, violation[slot], lags[slot]
    return last


@compiled
def _exchange(
    f: np.ndarray, slots: Arrays, reference: np.ndarray, space: Workspace
) -> tuple[int, float]:
    """The slot that a full front best gives to the newcomer, and the gain, or -1 if none pays.

    Two are tried: the nearest member, and the one of least worth. A worth on record may be stale.
    """
    front, worth, distances = slots
    newcomer = len(worth)
    nearest, poorest, shortest, least = 0, 0, np.inf, np.inf
    for slot in range(len(worth)):
        if distances[slot] < shortest:
            nearest, shortest = slot, distances[slot]
        if worth[slot] < least:
            poorest, least = slot, worth[slot]
    front[nearest] = False
    value = contribution(newcomer, f, front, reference, space)
    front[nearest] = True
    if value > 0.9 * worth[nearest]:
        worth[nearest] = contribution(nearest, f, front, reference, space)
    slot, gain = nearest, value - worth[nearest]
    if value - least > max(gain, 0.0) and shortest > 0.02 * value ** (2 / len(f)):
        beside = contribution(newcomer, f, front, reference, space)
        if beside - least > max(gain, 0.0):
            worth[poorest] = contribution(poorest, f, front, reference, space)
            if beside - worth[poorest] > gain:
                slot, gain, value = poorest, beside - worth[poorest], beside
    if not gain > 0:
        return -1, 0.0
    worth[slot] = value
    return slot, gain
