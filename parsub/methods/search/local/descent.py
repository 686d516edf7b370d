"""A quasi-Newton descent towards an aim, within bounds and constraints."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from parsub.methods.search.local.quasi_newton import Memory, Subproblem
from parsub.methods.search.local.run import LocalRun, Standing, unset
from parsub.numerics.local import finite, lengths
from parsub.primitives.hashing import uniform_rows

_STARTING, _SLOPING, _STEPPING = range(3)
_STARTS = 4  # Random points, of which a fresh descent takes the best.
# Shares of the step that are tried at once. The more a gradient costs, the more of them.
_SHARES = np.array([1, 0.3, 2.5, 0.07, 0.6, 1.6, 6, 0.01])
_MOST_FAILURES = 3


@dataclass(kw_only=True)
class Descent(LocalRun):
    """Its batches are differences of the relative `width`, and trials along a step, by turns.

    One that `is_fresh` starts at random and keeps to itself, so it shows whether there are other
    optima. The rest start at the best point for their aim, and once more if they fall behind it.
    """

    memory: Memory
    width: float
    is_fresh: bool
    n_eq: int
    phase: int = _SLOPING
    slopes: np.ndarray = field(default_factory=unset)
    sloped: np.ndarray = field(default_factory=unset)  # Where they were taken.
    multipliers: np.ndarray = field(default_factory=unset)  # Of the outputs, in the merit.
    margins: np.ndarray = field(default_factory=unset)  # For the constraints' curvature.
    step: np.ndarray = field(default_factory=unset)
    slope: float = 0.0  # Of the merit, along the step.
    radius: float = 0.3
    recent: np.ndarray = field(default_factory=lambda: np.full(3, np.inf))  # Gains in merit.
    failures: int = 0  # Batches of trials from this point.
    has_jumped: bool = False

    def begun(self) -> "Descent":
        self.multipliers = np.zeros(len(self.y))
        self.multipliers[: len(self.aim.origin)] = self.aim.weights.mean(axis=0)
        self._move_to(self.x, self.y)
        if self.is_fresh:
            self.phase, self.size = _STARTING, _STARTS
        return self

    @property
    def is_probing(self) -> bool:
        return self.phase == _SLOPING

    @property
    def is_blind(self) -> bool:
        """Whether its first differences misled it, or showed nothing."""
        has_failed = self.failures > _MOST_FAILURES or (self.rounds and not self.slopes.any())
        return bool(has_failed and self.recent[-1] == np.inf)

    def points(self, start: int, stop: int) -> np.ndarray:
        if self.phase == _STARTING:
            return 0.05 + 0.9 * uniform_rows(self.salt, stop, len(self.x))[start:]
        if self.phase == _STEPPING:
            return np.minimum(np.maximum(self.x + _SHARES[start:stop, None] * self.step, 0), 1)
        points = self.x[None].repeat(stop - start, axis=0)
        points[np.arange(stop - start), np.arange(start, stop)] += self._offsets()[start:stop]
        return points

    def tell(self, y: np.ndarray, violation: np.ndarray, best: Standing) -> None:
        if self.phase == _STARTING:
            row = int(np.lexsort([self.aim.value(y), violation])[0])
            self._move_to(self.points(row, row + 1)[0], y[row])
        elif self.phase == _SLOPING:
            self.take_slopes(finite((y - self.y).T / self._offsets()), best)
        elif (trial := self._best_trial(y, best)) is not None:
            self._advance(self.points(trial, trial + 1)[0], y[trial])
            self._judge(violation[trial] > 0, best)

    def take_slopes(self, slopes: np.ndarray, best: Standing) -> None:
        if self.slopes.any():
            self.memory = self.memory.with_pair(self.x - self.sloped, slopes - self.slopes)
        self.slopes, self.sloped, self.failures = slopes, self.x, 0
        self._choose_step(best)

    def _offsets(self) -> np.ndarray:
        # Each run has its own, since no point is evaluated twice.
        return np.where(self.x < 0.5, 1, -1) * self.width * (1 + self.salt % 1024 / 1024)

    def _move_to(self, x: np.ndarray, y: np.ndarray) -> None:
        self.x, self.y, self.phase, self.size = x, y, _SLOPING, len(x) * bool(np.isfinite(y).all())

    def _choose_step(self, best: Standing) -> None:
        aim, y, penalty = self.aim, self.y, self._penalty
        limits = y[len(aim.origin) :] + self.margins
        subproblem = Subproblem(self.x, aim.weights, aim.sums(y), limits, self.n_eq, self.slopes)
        self.step, self.multipliers = subproblem.solve(self.memory, self.multipliers, self.radius)
        self.slope = float(self.multipliers @ self.slopes @ self.step - penalty(y))
        # Before its first move, the curvature that it took over may be far too great.
        least = 0.1 * best.enough if self.recent[-1] < np.inf and not penalty(y) else 0
        self.phase, self.size = _STEPPING, min(3 + len(self.x) // 12, len(_SHARES))
        if not least < -self.slope < np.inf:
            self.size = 0

    def _penalty(self, y: np.ndarray) -> Any:
        """Beside the Lagrangian. A larger one would refuse good steps along a curved constraint."""
        k, first = len(self.aim.origin), y.shape[-1] - self.n_eq
        if y.shape[-1] == k:
            return 0.0
        excess = np.concatenate([y[..., k:first], np.abs(y[..., first:]) - 1e-9], axis=-1)
        return np.maximum(excess, 0) @ np.abs(self.multipliers[k:]) / 2

    def _change(self, y: np.ndarray) -> Any:
        """Of the merit."""
        return (y - self.y) @ self.multipliers + self._penalty(y) - self._penalty(self.y)

    def _best_trial(self, y: np.ndarray, best: Standing) -> int | None:
        """If none gains, shorten the step by a parabola, or else forget the curvature, or end."""
        shares, changes = _SHARES[: len(y)], finite(self._change(y), np.inf)
        if self.multipliers[len(self.aim.origin) :].any():
            changes[shares > 1] = np.inf
        if changes.min() < 0:
            return int(changes.argmin())
        t, change = shares.min(), changes[shares.argmin()]
        share = t * min(max(-self.slope * t / (2 * (change - self.slope * t)), 0.01), 0.4)
        self.step, self.slope = share * self.step, float(share * self.slope)
        self.failures += 1
        if self.failures == 2 and len(self.memory.moves):
            self.memory = Memory.empty(*self.slopes.shape)
            self._choose_step(best)
        elif self.failures > _MOST_FAILURES or -self.slope < 0.01 * best.enough:
            self.size = 0
        return None

    def _advance(self, x: np.ndarray, y: np.ndarray) -> None:
        surprises = (y - self.y - self.slopes @ (x - self.x))[len(self.aim.origin) :]
        self.margins = 0.3 * np.maximum(surprises, 0)
        self.margins[len(surprises) - self.n_eq :] = 0
        self.radius = max(self.radius / 2, float(lengths(x - self.x)))
        self.recent = np.append(self.recent[1:], -self._change(y))
        self._move_to(x, y)

    def _judge(self, is_infeasible: bool, best: Standing) -> None:
        """End once it gains too little, or lags by more than it will make up."""
        lag = self.aim.sums(self.y).mean() - best.value
        if (1e6 * self.recent.sum() if is_infeasible else self.recent[1:].sum()) < best.enough:
            self.size = 0
        elif lag > (30 if self.is_fresh else 3) * self.recent.sum():
            if self.is_fresh or self.has_jumped:
                self.size = 0
            else:
                self.base, self.has_jumped = best.point, True
                self._move_to(best.x, best.y)
