"""The hill climber with sidestep, HCS, on a batch of independent starts.

Far from a Pareto set, a random neighbour mostly dominates a point or is dominated by it, which
shows a way down. Near the set it mostly does neither, and the mean direction of such neighbours,
each turned towards a chosen end of the front, leads along it.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from parsub.boxes import Table
from parsub.methods.hill_climbing.climbers import Climbers
from parsub.numerics.local import Outcome, finite, lengths, search_lengths
from parsub.numerics.local.line_search import is_better

_RADIUS = 0.03  # The distance of a neighbour, in strides.
_CLIMB = 1.0  # In strides. After a longer step down, the neighbours seen before say little.
_NEAR = 1e-3  # A root is near once |function| is this share of its first value.
_SHORTEST = 1e-3  # A stride of this share of the longest means that the front ends here.


def enlist_walkers(climbers: Table, headings: np.ndarray) -> Table:
    """Climbers whose sidesteps lessen the sum of their objectives, weighted by `headings`."""
    x, k = climbers["x"], headings.shape[1]
    return {
        **climbers,
        "heading": headings,
        "variation": np.zeros_like(headings),
        "slopes": np.zeros((len(x), k, x.shape[1])),
        "products": np.zeros((len(x), k, k)),
        "record": np.full(len(x), np.inf),
        "origin": x,
        "sideways": np.zeros_like(x),
        "seen": np.zeros(len(x), np.int64),
        "stride": climbers["reach"],
        "farthest": np.full(len(x), 32.0),
    }


@dataclass(kw_only=True)
class _Walkers(Climbers):
    """A sidestep follows after `trials` neighbours that showed no way down."""

    trials: int

    def hcs(self, who: np.ndarray) -> None:
        """One turn: a neighbour, then a line search or a vote, and a sidestep if that is due."""
        rows, start, own = self.rows, self.x[who], self.values[who]
        moves = self._neighbours(who)
        x, y, values = self.test(who, start, moves)
        moves, change = self.between(who, start, x), (values - own)[:, :-1]
        usable = (values[:, -1] == 0) & (own[:, -1] == 0) & np.isfinite(change).all(axis=1)
        change[~usable] = 0.0
        self._note(who, moves, change)
        ranked = is_better(values, own) | (is_better(own, values) & (usable | (own[:, -1] > 0)))
        votes = -np.sign((change * rows["heading"][who]).sum(axis=1)) * ~ranked
        rows["sideways"][who] += moves * votes[:, None]
        rows["seen"][who] += own[:, -1] == 0
        if ranked.any():
            some = who[ranked]
            self._descend(some, moves[ranked], x[ranked], y[ranked], values[ranked])
            climbed = lengths(self.between(some, start[ranked], self.x[some]))
            self._forget(some[climbed > _CLIMB * rows["stride"][some]])
        if len(due := who[rows["seen"][who] >= self.trials]):
            if self.rules.guided:
                self._settle(due)
            sideways = rows["sideways"][due]
            self._forget(due)
            self._sidestep(due, sideways / np.maximum(lengths(sideways), 1e-300)[:, None])

    def _descend(self, who: np.ndarray, moves: np.ndarray, *tested: np.ndarray) -> None:
        farthest = self.rows["farthest"][who]
        gained = self.search_line(who, moves, farthest, *tested)
        self.rows["farthest"][who] = np.clip(farthest * np.where(gained, 2, 0.5), 4, 1e4)

    def _note(self, who: np.ndarray, moves: np.ndarray, change: np.ndarray) -> None:
        """Learn from the change of the objectives at a neighbour."""

    def _settle(self, who: np.ndarray) -> None:
        """Come closer to the front before a sidestep."""

    def _sidestep(self, who: np.ndarray, directions: np.ndarray) -> None:
        raise NotImplementedError

    def _forget(self, who: np.ndarray) -> None:
        self.rows["sideways"][who], self.rows["seen"][who] = 0.0, 0

    def _neighbours(self, who: np.ndarray) -> np.ndarray:
        """Fronts often lie on faces of the domain, so a variable seldom leaves its bound."""
        x, n, free = self.x[who], self.x.shape[1], self.rows["scale"][who] > 0
        draws = self.draw(who, 2 * n)
        on_face = free & ((x == self.lower) | (x == self.upper))
        stays = on_face & (2 * on_face.sum(axis=1, keepdims=True) * draws[:, n:] > 1)
        moves = (2 * draws[:, :n] - 1) * (free & ~stays)
        moves = np.where(on_face, np.where(x == self.lower, 1, -1) * np.abs(moves), moves)
        return self.sized(who, moves, _RADIUS * self.rows["stride"][who])


@dataclass(kw_only=True)
class FrontWalkers(_Walkers):
    """Walks to and fro on a front, in strides of up to `step`. The function returns the objectives
    and then a violation. `trail` gets who is about to sidestep, their points and their values.

    In many variables few neighbours show a way down. So a `guided` walker first tries the
    combination of its neighbours along which all objectives fall.
    """

    step: float
    trail: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = field(default_factory=list)

    def going(self) -> np.ndarray:
        return self.rules.has_turns(self.rows)

    def judge(self, who: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return y.copy()

    def _note(self, who: np.ndarray, moves: np.ndarray, change: np.ndarray) -> None:
        rows = self.rows
        rows["variation"][who] += np.abs(change)
        rows["slopes"][who] += change[:, :, None] * moves[:, None]
        rows["products"][who] += change[:, :, None] * change[:, None]

    def _forget(self, who: np.ndarray) -> None:
        super()._forget(who)
        self.rows["slopes"][who], self.rows["products"][who] = 0.0, 0.0

    def _settle(self, who: np.ndarray) -> None:
        products = self.rows["products"][who]
        sizes = np.sqrt(np.diagonal(products, axis1=1, axis2=2))
        sizes = np.where(sizes > 0, sizes, np.inf)
        products = finite(products / sizes[:, :, None] / sizes[:, None])
        products += 1e-9 * np.eye(sizes.shape[1])
        weights = np.linalg.solve(products, np.ones((*sizes.shape, 1))) / sizes[:, :, None]
        moves = -(weights * self.rows["slopes"][who]).sum(axis=1)
        moves *= (_RADIUS * self.rows["stride"][who] / lengths(moves))[:, None]
        known = np.isfinite(moves).all(axis=1)
        if known.any():
            who, moves = who[known], moves[known]
            self._descend(who, moves, *self.test(who, self.x[who], moves))

    def _sidestep(self, who: np.ndarray, directions: np.ndarray) -> None:
        """It may break constraints, since the way back to them leads along the front."""
        rows, start, own = self.rows, self.x[who], self.values[who]
        self.trail.append((who, start, own))
        level = (own[:, :-1] * rows["heading"][who]).sum(axis=1)
        factor = np.where(level < rows["record"][who], 1.5, 0.7)
        rows["record"][who] = np.minimum(rows["record"][who], level)
        moves = directions * rows["stride"][who, None]

        def attempt(_: int, some: np.ndarray, shares: np.ndarray) -> Outcome:
            x, y, values = self.test(who[some], start[some], shares[:, None] * moves[some])
            gain = ((own[some] - values)[:, :-1] * rows["heading"][who[some]]).sum(axis=1)
            better = self.go(who[some], x, y, values, gain > 0)
            factor[some[~better]] *= 0.5
            return better, 0.3 * ~better

        search_lengths(attempt, np.ones(len(who)), 2)
        rows["stride"][who] = np.minimum(rows["stride"][who] * factor, self.step)
        self._turn(who)

    def _turn(self, who: np.ndarray) -> None:
        """Turn back at the end of a curve. On a surface, also take a new heading now and then."""
        rows, k = self.rows, self.rows["heading"].shape[1]
        turning = rows["stride"][who] < _SHORTEST * self.step
        if k <= 2:
            who = who[turning]
            rows["heading"][who] = rows["heading"][who, ::-1]
        else:
            who = who[turning | (self.draw(who, 1, purpose=1)[:, 0] < 4 * self.step)]
            variation = rows["variation"][who]
            weights = np.square(np.log1p(-self.draw(who, k, purpose=2)))
            rows["heading"][who] = np.where(variation > 0, weights / variation, 0.0)
        rows["stride"][who], rows["record"][who] = self.step, np.inf


@dataclass(kw_only=True)
class _HelpedWalkers(_Walkers):
    """Follows the front of f and a `helper`, by default the distance from the start, to f's end.

    Once its gap is below `handover`, or where the front ends, the stride becomes zero and a plain
    climber takes over.
    """

    helper: Callable[[np.ndarray], np.ndarray] | None = None
    handover: float | None = None

    def judge(self, who: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        values, walking = np.zeros((len(who), 3)), self.rows["stride"][who] > 0
        values[:, 0] = super().judge(who, x, y)[:, 0]
        if self.helper is None:
            scale = self.rows["scale"][who]
            away = (x - self.rows["origin"][who]) / np.where(scale > 0, scale, 1.0)
            values[:, 1] = (away * away).sum(axis=1) * walking
        elif walking.any():
            values[walking, 1] = self.helper(x[walking])
        return values

    def hcs(self, who: np.ndarray) -> None:
        if self.handover is not None:
            self._stop(who[self.rules.gaps(self.y[who]) < self.handover])
        arriving = self.rows["stride"][who] == 0
        if arriving.any():
            has_aim = not self.rules.minimises or self.rules.least is not None
            (self.hcr if has_aim else self.hcls)(who[arriving])
        if not arriving.all():
            super().hcs(who[~arriving])

    def _stop(self, who: np.ndarray) -> None:
        self.rows["stride"][who], self.values[who, 1] = 0.0, 0.0


@dataclass(kw_only=True)
class MinimumWalkers(_HelpedWalkers):
    """Its sidesteps are up to `step` long, and follow how far f still falls."""

    step: float

    def _sidestep(self, who: np.ndarray, directions: np.ndarray) -> None:
        rows, start, f = self.rows, self.x[who], self.values[who, 0]
        stride = np.minimum(rows["stride"][who], self.step)

        def attempt(_: int, some: np.ndarray, t: np.ndarray) -> Outcome:
            x, y, values = self.test(who[some], start[some], t[:, None] * directions[some])
            better = self.go(who[some], x, y, values, values[:, 0] < f[some])
            return better, 0.3 * t * ~better

        taken = search_lengths(attempt, stride, 2)
        stride = np.minimum(stride * np.where(taken == stride, 1.5, 0.5), self.step)
        rows["reach"][who] = rows["stride"][who] = stride
        self._stop(who[stride < _SHORTEST * self.step])


@dataclass(kw_only=True)
class RootWalkers(_HelpedWalkers):
    """Its sidesteps are those of HCR."""

    def _sidestep(self, who: np.ndarray, directions: np.ndarray) -> None:
        rows, start, f = self.rows, self.x[who], self.values[who, 0]
        stride = rows["stride"][who]
        self.aim_at_zero(who, directions * stride[:, None])
        taken = lengths(self.between(who, start, self.x[who]))
        growth = np.clip(taken / stride, 0.3, 2) ** 0.5
        rows["reach"][who] = stride = np.minimum(stride * growth, 0.1)
        idle = np.where(self.values[who, 0] < 0.98 * f, 0, rows["idle"][who] + 1)
        rows["stride"][who], rows["idle"][who] = stride, idle
        is_near = (self.values[who, 0] <= _NEAR**2) & (self.handover is None)
        self._stop(who[(idle >= 10) | is_near])
