"""Carrying points z = (x, t) onto the curve h = 0 without derivatives, one coordinate held.

x has no bounds, so units and differences go by each point's own size, and not by a domain. The held
coordinate makes the system square, and secant updates spare most of the differences.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from parsub.methods.hill_climbing.climbers import Climbers, enlist
from parsub.methods.hill_climbing.rules import Rules, residuals
from parsub.numerics.local import finite
from parsub.numerics.local.linearised import broyden
from parsub.primitives.threads import one_thread

FARTHEST = 0.25  # No correction is longer, in units of `scales`.
_SECANT_STEPS = 20  # After so many, fresh differences are cheaper.


def scales(z: np.ndarray) -> np.ndarray:
    """The unit of each coordinate: its size, and 1 at least."""
    return np.maximum(np.abs(z), 1.0)


def distances(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    return (np.abs(end - start) / scales(start)).max(axis=1)


@dataclass
class Corrector:
    """Evaluates the points `z`, and improves them until |h| <= `tolerance`. t stays within [0, 1].

    `models`, `(N, n, n + 1)`, estimate the slopes of h from values, and are improved as well.
    `widths` are signed lengths for differences, in units of `scales`.
    """

    h: Callable[[np.ndarray], np.ndarray]
    z: np.ndarray
    held: np.ndarray
    models: np.ndarray
    widths: np.ndarray
    tolerance: float

    def __post_init__(self) -> None:
        count, size = self.z.shape
        self._holds = np.arange(size) == self.held[:, None]
        self._lower = np.append(np.full(size - 1, -np.inf), 0.0)
        self._upper = np.append(np.full(size - 1, np.inf), 1.0)
        self.z = np.clip(self.z, self._lower, self._upper)
        self.y, self.spent = self.h(self.z), np.zeros(count, np.int64)

    @property
    def arrived(self) -> np.ndarray:
        return residuals(self.y) <= self.tolerance

    def follow_models(self, chosen: np.ndarray) -> None:
        """Broyden's method, until a third step has failed to lessen |h|."""
        who = self._unfinished(chosen & self.models.any(axis=(1, 2)))
        failures, damping = np.zeros(len(self.z), int), np.ones(len(self.z))
        for _ in range(_SECANT_STEPS):
            if not len(who):
                break
            z, y, unit = self.z[who], self.y[who], scales(self.z[who])
            steps = self._newton_steps(who, unit)
            longest = np.maximum(np.abs(steps).max(axis=1), FARTHEST)
            steps *= (damping[who] * FARTHEST / longest)[:, None]
            z_new = np.clip(z + steps * unit, self._lower, self._upper)
            y_new, models = self.h(z_new), self.models[who]
            self.models[who] = finite(broyden(models, z_new - z, y_new - y, unit), models)
            better = residuals(y_new) < residuals(y)
            self.z[who[better]], self.y[who[better]] = z_new[better], y_new[better]
            failures[who] += ~better
            damping[who] = np.where(better, 1.0, 0.4 * damping[who])
            who = who[(failures[who] < 3) & ~self.arrived[who]]

    def renew_models(self, chosen: np.ndarray) -> None:
        """Take differences in every coordinate, as one batch."""
        if not len(who := self._unfinished(chosen)):
            return
        z, size = self.z[who], self.z.shape[1]
        moves = self.widths[who] * scales(z)
        moves *= np.where((z + moves > self._upper) | (z + moves < self._lower), -1, 1)
        y = self.h((z[:, None] + moves[:, None] * np.eye(size)).reshape(-1, size))
        with np.errstate(all="ignore"):
            changes = y.reshape(len(who), size, -1) - self.y[who, None]
            self.models[who] = finite(changes.swapaxes(1, 2) / moves[:, None], self.models[who])

    def climb(
        self, chosen: np.ndarray, allowance: int, reach: float, salt: int, rules: Rules
    ) -> None:
        """HCR, which needs no slopes and so passes kinks and singular points."""
        if not len(who := self._unfinished(chosen)):
            return
        z = self.z[who]
        rows = enlist(who, z, self.y[who], scales(z) * ~self._holds[who] * FARTHEST, reach)
        climbers = Climbers(self.h, rows, self._lower, self._upper, salt, rules)
        rows = climbers.climb(climbers.hcr, allowance)
        self.z[who], self.y[who] = rows["x"], rows["y"]
        self.spent[who] += rows["spent"]

    def _unfinished(self, chosen: np.ndarray) -> np.ndarray:
        return np.flatnonzero(chosen & ~self.arrived & ~np.isnan(self.y[:, 0]))

    @one_thread()
    def _newton_steps(self, who: np.ndarray, unit: np.ndarray) -> np.ndarray:
        count, n = self.y[who].shape
        axes = np.nonzero(~self._holds[who])[1].reshape(count, n)
        with np.errstate(all="ignore"):
            slopes = np.take_along_axis(self.models[who] * unit[:, None], axes[:, None], axis=2)
            slopes, wanted = finite(slopes), -self.y[who][:, :, None]
            try:
                solved = np.linalg.solve(slopes, wanted)
            except np.linalg.LinAlgError:
                solved = np.linalg.pinv(slopes) @ wanted
        steps = np.zeros((count, n + 1))
        np.put_along_axis(steps, axes, finite(solved[:, :, 0]), axis=1)
        return steps
