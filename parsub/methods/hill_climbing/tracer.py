"""Following curves h(x, t) = 0 from t = 0 to 1 by embedding, with an adaptive step.

Where t will advance no further, the variable that moves fastest is advanced in its place. That
passes vertical tangents, and tells a curve that turns back from one that ends.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from parsub.boxes import Table
from parsub.methods.hill_climbing.climbers import TURN_COST
from parsub.methods.hill_climbing.corrector import FARTHEST, Corrector, distances, scales
from parsub.methods.hill_climbing.rules import Rules, residuals
from parsub.primitives.threads import one_thread
from parsub.problems.homotopy import ENDINGS

UNFINISHED, COMPLETE, TURNS_BACK, ENDS, ESCAPES, NO_START = range(len(ENDINGS))
ESCAPE = 1e8  # A curve that grows so many times larger than its start is going to infinity.

_MISS = 0.005  # A longer correction might have led to another branch.
_LEAST_T = 1e-6  # A shorter step in t means a vertical tangent.
_LEAST_ASIDE, _FIRST_ASIDE, _MOST_ASIDE = 1e-9, 1e-4, 0.02  # Steps in x in place of t.
_POINTS_ASIDE = 2000  # In a row, after which the curve counts as a loop at one value of t.
_START_ROUNDS = 20  # x0 may be far from the curve.


@dataclass(frozen=True)
class Tracer:
    """A curve is a row with its last point "z" = (x, t), the "trend" that led there, the "held"
    coordinate and the "step" that is to advance it, the greatest t so far ("top") and an "ending".

    `begin` and `advance` return the new rows, and which of their points belong to the result.
    Unless the rules are `guided` there is no predictor, and HCR alone corrects.
    """

    h: Callable[[np.ndarray], np.ndarray]
    step: float
    rules: Rules

    def begin(self, x0: np.ndarray, salt: int) -> tuple[Table, np.ndarray]:
        """Correct the starts at t = 0."""
        count, n = x0.shape
        z, held = np.pad(x0, ((0, 0), (0, 1))), np.full(count, n)
        models, widths = np.zeros((count, n, n + 1)), np.full(z.shape, 1e-7)
        corrector = Corrector(self.h, z, held, models, widths, self.rules.tolerance)
        for round_ in range(_START_ROUNDS):
            self._correct(corrector, np.full(count, self.rules.guided), 0.1, salt ^ round_)
        rows = {
            "key": np.arange(count, dtype=np.uint64)[:, None],
            "z": corrector.z,
            "y": corrector.y,
            "model": corrector.models,
            "trend": np.tile(np.eye(1, n + 1, n), (count, 1)),
            "held": held,
            "step": np.full(count, self.step),
            "top": np.zeros(count),
            "bound": ESCAPE * scales(corrector.z).max(axis=1),
            "aside": np.zeros(count, np.int64),
            "ending": np.where(corrector.arrived, UNFINISHED, NO_START),
        }
        return rows, corrector.arrived

    def advance(self, rows: Table, salt: int) -> tuple[Table, np.ndarray]:
        """Attempt one step on each of these unfinished curves."""
        z, held, step = rows["z"], rows["held"], rows["step"]
        by_t = held == z.shape[1] - 1
        modelled = self.rules.guided | ~by_t
        widths = np.clip(0.01 * step, 1e-8, 1e-6)[:, None] * np.where(rows["trend"] < 0, -1, 1)
        guess = self._predicted(rows, by_t, modelled)
        corrector = Corrector(
            self.h, guess, held, rows["model"].copy(), widths, self.rules.tolerance
        )
        guess = corrector.z.copy()
        # Such a point is off the curve by its tolerance, however short the step.
        drifted = residuals(corrector.y) <= 4 * self.rules.tolerance
        corrector.follow_models(modelled)
        self._correct(corrector, modelled, float(step.max()), salt)

        limit = np.where(modelled, _MISS, 10 * _MISS)
        last_step = by_t & (guess[:, -1] == 1) & (z[:, -1] > 1 - 10 * _LEAST_T)
        miss = distances(guess, corrector.z)
        moved = corrector.arrived & (miss <= np.where(drifted | last_step, FARTHEST, limit))
        growth = np.clip(0.7 * np.sqrt(limit / np.maximum(miss * ~drifted, 1e-12)), 0.5, 2.0)
        growth[~modelled & (2 * corrector.spent > self._allowance(z, False))] = 0.7
        step = step * np.where(moved, growth, 0.25)
        after = rows | {
            "z": np.where(moved[:, None], corrector.z, z),
            "y": np.where(moved[:, None], corrector.y, rows["y"]),
            "trend": np.where(moved[:, None], corrector.z - z, rows["trend"]),
            "model": corrector.models,
            "step": np.minimum(step, np.where(by_t, self.step, _MOST_ASIDE)),
            "aside": np.where(by_t, 0, rows["aside"] + moved),
        }
        after["top"] = np.maximum(rows["top"], after["z"][:, -1])
        after["ending"] = self._endings(after, by_t)
        return self._rechosen(after, by_t, moved), moved & (after["z"][:, -1] >= rows["top"])

    @staticmethod
    def _predicted(rows: Table, by_t: np.ndarray, modelled: np.ndarray) -> np.ndarray:
        """Along the last secant, by one step in the held coordinate."""
        z, trend, step = rows["z"], rows["trend"], rows["step"]
        t = np.where(z[:, -1] + 1.001 * step >= 1, 1.0, z[:, -1] + step)
        pace = np.abs(trend / scales(z))[np.arange(len(z)), rows["held"]]
        guess = z + trend * (modelled * np.where(by_t, t - z[:, -1], step) / pace)[:, None]
        guess[by_t, -1] = t[by_t]
        return guess

    def _correct(self, corrector: Corrector, modelled: np.ndarray, reach: float, salt: int) -> None:
        corrector.renew_models(modelled)
        corrector.follow_models(modelled)
        for guided, some in ((True, modelled), (False, ~modelled)):
            rules = replace(self.rules, guided=guided)
            corrector.climb(some, self._allowance(corrector.z, guided), reach, salt, rules)
        corrector.renew_models(modelled)
        corrector.follow_models(modelled)

    def _allowance(self, z: np.ndarray, guided: bool) -> int:
        """The evaluations of one climb, which has the whole work if it is not guided."""
        if self.rules.iterations:
            return self.rules.iterations * TURN_COST
        return (15 if guided else 200) * z.shape[1]

    def _endings(self, rows: Table, by_t: np.ndarray) -> np.ndarray:
        z = rows["z"]
        # Within the tolerance, t may seem to fall on a curve that is only steep.
        fall = (rows["top"] - z[:, -1]) * residuals(rows["model"][:, :, -1])
        stuck = ~by_t & ((rows["step"] < _LEAST_ASIDE) | (rows["aside"] > _POINTS_ASIDE))
        tests = [
            z[:, -1] == 1,
            np.abs(z).max(axis=1) > rows["bound"],
            fall > 4 * self.rules.tolerance,
        ]
        return np.select([*tests, stuck], [COMPLETE, ESCAPES, TURNS_BACK, ENDS], UNFINISHED)

    def _rechosen(self, rows: Table, by_t: np.ndarray, moved: np.ndarray) -> Table:
        """The rows with t given up where its step has become tiny, and taken up where it grows."""
        trend, unit = rows["trend"].copy(), scales(rows["z"])
        leaving = by_t & (rows["step"] < _LEAST_T)
        if (blind := leaving & ~trend[:, :-1].any(axis=1)).any():
            with one_thread():
                tangents = np.linalg.svd(rows["model"][blind])[2][:, -1]
            tangents[~tangents[:, :-1].any(axis=1), 0] = 1.0
            trend[blind] = tangents * np.where(tangents[:, -1:] < 0, -1, 1)
        rising = (trend[:, -1] > 10 * _LEAST_T) & (rows["z"][:, -1] == rows["top"])
        returning = ~by_t & moved & rising
        fastest = np.abs(trend / unit)[:, :-1].argmax(axis=1)
        held = np.where(returning | (by_t & ~leaving), trend.shape[1] - 1, fastest)
        first_steps: list = [_FIRST_ASIDE, np.minimum(trend[:, -1], self.step)]
        step = np.select([leaving, returning], first_steps, rows["step"])
        return rows | {"trend": trend, "held": held, "step": step}
