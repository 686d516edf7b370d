"""Newton's method run to the end: to a root of any multiplicity, or to a stall that is none."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from parsub.boxes import Domain
from parsub.methods.roots.newton_steps import TRIALS, Iterates, least_squares, lengths_of
from parsub.methods.roots.ruler import Ruler
from parsub.methods.roots.sign_changes import bisect_cost, bisected
from parsub.numerics.local import lengths
from parsub.numerics.local.line_search import within_reach
from parsub.problems import Model

_NEAR = 1e-3  # After so short a step, a point that makes slow progress is at a singular root.
_NOISE_PROBES = 5  # Enough for two fourth differences.
_HOMING = 0.01  # A step that misses a root by this share of the way shows g to be linear up to it.
_LEAPS = 2  # Out of a hollow of |g| that holds no root.
_EXACT = 1e-15  # So near a root, what is left of g is rounding.

# For functions with about seven good digits, as in single precision.
_ROUGH_STEP = 1e-3
_ROUGH_SPACING = 1e-6
_ROUGH_ITERATIONS = 20


Ends = tuple[np.ndarray, np.ndarray, np.ndarray]


class Hints(NamedTuple):
    reach: float  # A good length for a first step.
    plain: np.ndarray | bool = False  # The points that take no shortcuts.
    homes: np.ndarray | None = None  # A point that heads straight for its row here is put there.
    persists: bool = False  # Whether points that are stuck leap on, for better or worse.


def resolution(domain: Domain, least: float = 1e-12) -> float:
    """The step below which a point has all but converged."""
    axes = domain.continuous
    ulps = np.spacing(np.maximum(np.abs(domain.lower), np.abs(domain.upper)))[axes]
    return float((4 * ulps / domain.extent[axes]).max(initial=least))


@dataclass(frozen=True)
class Newton:
    """Armijo steps until a point has converged to a root, stalls, or has had its `iterations`.

    Convergence is judged by the step and never by the size of g. Where an equation behaves like a
    power, as near a multiple root or far from a cluster, its exponent lengthens the step. Where
    noise or rounding in g spoils fine differences, wide ones take over. Where g has no slope,
    bisection finds a change of its sign.
    """

    ruler: Ruler
    iterations: int = 60

    def cost(self, n: int, differences: bool) -> int:
        """The most evaluations for a point."""
        walks = (self.iterations, self.iterations, _ROUGH_ITERATIONS)[: 2 + differences]
        ending = 2 * n + TRIALS + 3 * _NOISE_PROBES + 2
        steps = sum(iterations * (2 + n * differences) + ending for iterations in walks)
        return steps + bisect_cost(n)

    def __call__(self, model: Model, x: np.ndarray, differences: bool, hints: Hints) -> Ends:
        """The points reached, their outputs, and which are roots.

        A pole or a jump can pass for a root if a point begins within rounding of it.
        """
        walk = _Walk(model, self.ruler, x, hints)
        found, spacing = walk.run(self.iterations, differences), 1000 * walk.tolerance

        def again(rows: np.ndarray, other: _Walk, iterations: int, spacing: float) -> None:
            found[rows] = other.run(iterations, differences, spacing)
            walk.x[rows], walk.y[rows] = other.x, other.y

        plainly = Hints(hints.reach, True)
        if differences and len(rows := walk.rough(np.flatnonzero(walk.stalled & ~found))):
            other = _Walk(model, self.ruler, walk.x[rows], plainly)
            other.central[:], other.central_steps[:] = True, _ROUGH_STEP
            again(rows, other, _ROUGH_ITERATIONS, max(_ROUGH_SPACING, spacing))
        flat = (lengths(walk.slopes) == 0) | (walk.slopes.shape[2] == 1)
        if len(rows := np.flatnonzero(walk.stalled & ~found & flat.any(axis=1))):
            starts, crossed = bisected(model, self.ruler, walk.x[rows], walk.y[rows], flat[rows])
            if crossed.any():
                other = _Walk(model, self.ruler, starts[crossed], plainly)
                again(rows[crossed], other, self.iterations, spacing)
        return walk.x, walk.y, found


class _Walk(Iterates):
    """Iterates that remember their last move."""

    def __init__(self, model: Model, ruler: Ruler, x: np.ndarray, hints: Hints) -> None:
        super().__init__(model, ruler, x)
        self.plain, self.homes = np.broadcast_to(hints.plain, len(x)), hints.homes
        self.tolerance, self.exact = resolution(ruler.even), resolution(ruler.even, _EXACT)
        self.leaps = np.full(len(x), _LEAPS * hints.persists)
        self.found, self.stalled = np.zeros((2, len(x)), bool)
        self.move = np.zeros_like(self.steps)
        self.shortest = np.full(len(x), np.inf)
        self.ratios, self.orders = np.full((2, *self.y.shape), np.nan)
        self.crawls = np.zeros(len(x), np.int64)

    def run(self, iterations: int, differences: bool, spacing: float = 0.0) -> np.ndarray:
        """Iterate, and tell which points are roots. Noise is measured at this `spacing`."""
        gradient = len(self.axes) * differences
        for _ in range(iterations):
            live = self.live[self.spent[self.live] < iterations * (2 + gradient)]
            self.live = live[self.y[live].any(axis=1)]
            if not len(self.live):
                break
            self.spent[self.live] += gradient * (1 + self.central[self.live])
            self.linearise()
            self._stop_converged()
            self._stop_homing()
            self._step(differences)
        self._judge_stalled(max(spacing, 1000 * self.tolerance, 10 * self.model.noise))
        return self.found | ~self.y.any(axis=1)

    def _stop_converged(self) -> None:
        live, tolerance = self.live, self.tolerance
        # A short step alone may also mean equations that contradict each other, or have no slope.
        short = lengths_of(self.steps[live]) <= tolerance
        if not len(rows := live[short & self._vanish(live, 4 * tolerance).all(axis=1)]):
            return
        moved = self._polish(rows)
        self.found[rows] = self._vanish(rows, self.exact).all(axis=1)
        # Else differences may have been wider than the function's features, and too steep.
        self.central_steps[rows] = np.maximum(self.central_steps[rows] / 100, 100 * self.exact)
        self.central[rows], self.steps[rows[moved]] = True, self._steps_of(rows[moved])
        self.live = live[~self.found[live]]

    def _polish(self, rows: np.ndarray) -> np.ndarray:
        """Take the last step if it does no harm, and tell who did. What is all but zero may be."""
        x, moved = self.moved(rows, self.steps[rows]), np.zeros(len(rows), bool)
        zeroed = x.copy()
        is_tiny = np.abs(x[:, self.axes]) < 100 * self.tolerance * self.units[rows]
        zeroed[:, self.axes] = np.where(is_tiny, 0.0, x[:, self.axes])
        for points, tried in (x, self.x[rows]), (self.model.domain.admit(zeroed), x):
            if len(some := np.flatnonzero((points != tried).any(axis=1))):
                who, y = rows[some], self.outputs(rows[some], points[some])
                won = lengths(self.residuals(who, y)) <= lengths(self.residuals(who))
                self.x[who[won]], self.y[who[won]], moved[some[won]] = (
                    points[some[won]],
                    y[won],
                    True,
                )
        return moved

    def _steps_of(self, rows: np.ndarray, powers: np.ndarray | float = 1.0) -> np.ndarray:
        return least_squares(self.slopes[rows], self.residuals(rows) * powers)

    def _stop_homing(self) -> None:
        if self.homes is None:
            return
        live = self.live
        way = (self.homes[live] - self.x[live])[:, self.axes] / self.units[live]
        homing = lengths_of(self.steps[live] - way) < _HOMING * lengths_of(way)
        rows, self.live = live[homing], live[~homing]
        self.x[rows], self.y[rows] = self.homes[rows], 0

    def _step(self, differences: bool) -> None:
        live = self.live
        if not len(live):
            return
        self.shortest[live] = np.minimum(self.shortest[live], lengths_of(self.steps[live]))
        residuals = self.residuals(live)
        powers = self._powers(live, residuals)
        boosted = (powers > 1).any(axis=1)
        if (leap := boosted & ~self.plain[live]).any():
            self.steps[live[leap]] = self._steps_of(live[leap], powers[leap])
        before = self.x[live]
        taken = self.search()
        move = self.move[live] = (self.x[live] - before)[:, self.axes] / self.units[live]
        self.ratios[live] = self._ratios(live, move, residuals)
        # One-sided differences are too biased for a singular root.
        sharpen = (boosted | (taken == 0)) & (self.shortest[live] < _NEAR) & differences
        again = sharpen & ~self.central[live] | leap
        self.central[live[sharpen]] = True
        self.crawls[live] = np.where((taken < 0.1) & ~self.overshot[live], self.crawls[live] + 1, 0)
        stalled = ((taken == 0) & ~again) | (self.crawls[live] > 3)
        stuck = stalled & (self.leaps[live] > 0) & (lengths_of(self.steps[live]) > _NEAR)
        self.stalled[live[stalled & ~stuck]] = True
        self.live = live[stuck]
        self.leaps[self.live] -= 1
        self.crawls[self.live] = 0
        self.advance(within_reach(self.steps, 0.5)[:, 0])
        self.live = np.union1d(self.live, live[~stalled])

    def _powers(self, live: np.ndarray, residuals: np.ndarray) -> np.ndarray:
        """For g = l(x)^m, the ratio of g to its slope along a move grows by 1/m over that move.

        An exponent counts once two moves in a row agree on it.
        """
        with np.errstate(all="ignore"):
            orders = 1 / (self._ratios(live, self.move[live], residuals) - self.ratios[live])
            steady = (np.abs(orders - self.orders[live]) < 0.03 * orders) & (orders > 1.5)
        self.orders[live] = orders
        return np.where(steady & (orders < 200), orders, 1.0)

    def _ratios(self, live: np.ndarray, move: np.ndarray, residuals: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return residuals / (self.slopes[live] * move[:, None]).sum(axis=2)

    def _vanish(self, rows: np.ndarray, distance: float) -> np.ndarray:
        near = (np.abs(self.residuals(rows)) <= distance) & self.slopes[rows].any(axis=2)
        return near | (self.y[rows] == 0)

    def _judge_stalled(self, spacing: float) -> None:
        """A point that stalled on its way in is a root if g there is no more than its own noise."""
        rows = np.flatnonzero(self.stalled & (self.shortest < 10 * _NEAR))
        if not len(rows):
            return
        tolerance = self.tolerance
        # A jump looks like noise, but on one side only.
        noise = np.fmin(*(_noise(self._line(rows, side * spacing)) for side in (-1, 1)))
        noisy = np.abs(self.y[rows]) <= noise
        # Noise in one equation keeps the steps from settling the others.
        loose = self._vanish(rows, 1e4 * tolerance) & noisy.any(axis=1, keepdims=True)
        self.found[rows] = (noisy | loose | self._vanish(rows, _EXACT)).all(axis=1)

    def rough(self, rows: np.ndarray) -> np.ndarray:
        """The rows near which some equation is constant or noisy on the scale of differences."""
        if not len(rows):
            return rows
        line = self._line(rows, 1000 * self.tolerance)
        with np.errstate(all="ignore"):
            return rows[(100 * _noise(line) >= np.ptp(line, axis=0)).any(axis=1)]

    def _line(self, rows: np.ndarray, spacing: float) -> np.ndarray:
        """The outputs at even steps along a line from each point; NaN if it leaves the domain."""
        step = spacing * np.sin(1.0 + np.arange(len(self.axes)))
        line = [self.moved(rows, place * step) for place in range(1, _NOISE_PROBES + 1)]
        values = np.array([self.y[rows], *(self.outputs(rows, x) for x in line)])
        domain, end = self.model.domain, line[-1]
        inside = ((end > domain.lower) & (end < domain.upper))[:, self.axes].all(1, keepdims=True)
        return np.where(inside, values, np.nan)


def _noise(line: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        return np.abs(np.diff(line, 4, axis=0)).max(axis=0)
