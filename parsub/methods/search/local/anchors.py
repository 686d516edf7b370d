"""The places where local runs have reached the front, and what they predict for those between."""

import numpy as np

from parsub.boxes import Table, tables
from parsub.methods.search.elite import Elite
from parsub.numerics.fronts import gaps
from parsub.numerics.fronts.dominance import nondominated
from parsub.numerics.local import lengths

_MOST = 200
_SAME = 1e-3  # A new anchor replaces those so near it, as a share of the front's extent.


class Anchors:
    """`reached` has their points "x" and outputs "y", and `tried` the "middle" of each gap that was
    aimed at.
    """

    def __init__(self, elite: Elite, reached: Table, tried: Table) -> None:
        self._elite, self.reached, self.tried = elite, reached, tried

    def gap(self, lot: float, turn: int) -> np.ndarray | None:
        """The objectives at the ends of one of the larger gaps. One that has stayed open after a
        try is chosen less often, since it may be a hole in the front.
        """
        elite, k = self._elite, self._elite.k
        extremes = elite.f[elite.f.argmin(axis=0)]
        known = np.vstack([self.reached.get("y", extremes[:0])[:, :k], extremes])
        known = known[nondominated(known)]
        f = known / elite.scale
        pairs, sizes = gaps.find_gaps(f, f.max(axis=0) + 0.1 * np.ptp(f, axis=0), turn)
        if self.tried:
            sides = np.abs(f[pairs[:, 0]] - f[pairs[:, 1]])
            reach = 0.2 * (sides if k == 2 else sides.max(axis=1, keepdims=True))
            apart = np.abs(self.tried["middle"][:, None] / elite.scale - f[pairs].mean(axis=1))
            sizes = sizes * 0.1 ** np.minimum((apart <= reach).all(axis=2).sum(axis=0), 9)
        if not 0 < sizes.sum() < np.inf:
            return None
        odds = np.cumsum((sizes / sizes.max()) ** 2)
        ends = known[pairs[np.searchsorted(odds, lot * odds[-1])]]
        self.tried = _latest(self.tried, {"middle": ends.mean(axis=0, keepdims=True)})
        return np.asarray(ends)

    def add(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Returns the points that are predicted between it and its neighbours."""
        known, k, scale = self.reached, self._elite.k, self._elite.scale
        if known:
            known = tables.take(known, (np.abs(known["y"] - y)[:, :k] > _SAME * scale).any(axis=1))
        known = _latest(known, {"x": x[None], "y": y[None]})
        leading = nondominated(np.ascontiguousarray(known["y"][:, :k]))
        self.reached = known = tables.take(known, leading)
        if not leading[-1] or len(known["x"]) < 2:
            return np.empty((0, len(x)))
        if k == 2:
            return self._on_curve(known)
        near = lengths((known["y"][:-1] - y)[:, :k] / scale).argsort()[:k]
        shares = np.array([0.25, 0.5, 0.75])[:, None, None]
        return np.asarray(x + shares * (known["x"][near] - x)).reshape(-1, len(x))

    def _on_curve(self, known: Table) -> np.ndarray:
        """On both sides of the last anchor, and enough to replace the elite's members there."""
        order, members, parts = known["y"][:, 0].argsort(), self._elite.f[:, 0], []
        place, x, first = int(order.argmax()), known["x"][order], known["y"][order, 0]
        for left in range(max(place - 1, 0), min(place + 1, len(x) - 1)):
            inside = np.count_nonzero((members > first[left]) & (members < first[left + 1]))
            count = min(max(2 * int(inside), 3), 32)
            parts.append(_between(x, left, (np.arange(count) + 0.5) / count))
        return np.concatenate(parts)


def _latest(table: Table, new: Table) -> Table:
    return tables.take(tables.concatenate([table, new]), slice(-_MOST, None))


def _between(x: np.ndarray, left: int, shares: np.ndarray) -> np.ndarray:
    """From a row to the next, on the polynomial through them and their neighbours. Every third
    point is on the chord, in case those neighbours lie on another branch of the set.
    """
    chord = x[left] + shares[:, None] * (x[left + 1] - x[left])
    nodes, start = x[max(left - 1, 0) : left + 3], min(left, 1)
    places = np.append(0, lengths(np.diff(nodes, axis=0)).cumsum())
    at = places[start] + shares * (places[start + 1] - places[start])
    others = ~np.eye(len(places), dtype=bool)
    factors = (at[:, None, None] - places) / np.where(others, places[:, None] - places, 1)
    curve = np.where(others, factors, 1).prod(axis=2) @ nodes
    curve[1::3] = chord[1::3]
    return np.where(np.isfinite(curve), curve, chord)
