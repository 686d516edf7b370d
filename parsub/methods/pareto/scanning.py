"""The step length of Algorithm 4.1 in Dellnitz, Schütze and Hestermeyer, "Covering Pareto Sets by
Multilevel Subdivision Techniques".

A point moves along its direction in even steps while all objectives fall. Once one rises, parabolas
say where each that rose is least, and the nearest of these places is tried. Remark 4.1 (a) passes a
step's length on as the next scan length within a box. Here each point passes it on to itself, so
that points stay independent of each other.
"""

from dataclasses import dataclass

import numpy as np

from parsub.numerics.local.classical_descent import ClassicalDescent, Corners
from parsub.numerics.local.line_search import Outcome, improves, search_lengths
from parsub.numerics.local.linearised import Differentiable, finite

_TRIALS = (
    16  # For one step. A scan that uses them up makes the next one's steps as many times longer.
)
_SHARES = 0.1, 0.5  # The usual safeguards of quadratic backtracking.


@dataclass(frozen=True, eq=False)
class ScanningDescent(ClassicalDescent):
    def cost(self, n: int, differences: bool, constrained: bool) -> int:
        return 1 + self.iterations * (n * differences + 2 * _TRIALS)

    def within(
        self, model: Differentiable, x: np.ndarray, corners: Corners, reach: np.ndarray | float
    ) -> tuple[np.ndarray, np.ndarray]:
        x, y = x.copy(), model.outputs(x)
        lower, upper = (np.broadcast_to(corner, x.shape) for corner in corners)
        live, length = np.flatnonzero(~np.isnan(y[:, 0])), np.full(len(x), reach)
        axes = model.domain.continuous
        for _ in range(self.iterations if len(axes) else 0):
            if not len(live):
                break
            jacobian = finite(model.jacobian(x[live], y[live], None))
            moves = self.moves(model, y[live], jacobian, ((x <= lower)[live], (x >= upper)[live]))
            slopes = (jacobian[:, : model.k] * moves[:, None, axes]).sum(axis=2)
            going = moves.any(axis=1)
            live = live[going]
            line = Line(
                model, x[live], y[live], moves[going], slopes[going], lower[live], upper[live]
            )
            length[live] = line.scan(length[live], self.tolerance)
            x[live], y[live] = line.x, line.y
            live = live[length[live] > self.tolerance]
        return x, y


@dataclass(frozen=True)
class Line:
    """Points, their outputs, their moves, and the objectives' slopes along those."""

    model: Differentiable
    x: np.ndarray
    y: np.ndarray
    moves: np.ndarray
    slopes: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    def scan(self, lengths: np.ndarray, shortest: float) -> np.ndarray:
        """Move the points, in steps of these lengths at first. Returns how far each has gone."""
        model, k = self.model, self.slopes.shape[1]
        gone, is_scanning = np.zeros(len(lengths)), np.ones(len(lengths), bool)

        def attempt(_: int, rows: np.ndarray, h: np.ndarray) -> Outcome:
            ends = self._ahead(rows, h)
            outputs = model.outputs(ends)
            better, rises = (
                improves(model, self.y[rows], outputs),
                outputs[:, :k] - self.y[rows, :k],
            )
            falls = -self.slopes[rows] * h[:, None]
            with np.errstate(all="ignore"):
                shares = np.where(rises > 0, falls / (2 * (rises + falls)), 1)
            following = h * np.clip(np.nan_to_num(shares.min(axis=1)), *_SHARES)
            following *= ~better & (following > shortest)
            self.x[rows[better]], self.y[rows[better]] = ends[better], outputs[better]
            gone[rows] += h * better
            is_scanning[rows] &= better
            if (on := is_scanning[rows]).any():
                following[on] = h[on] * self._still_falls(rows[on], h[on])
            return better, following

        search_lengths(attempt, lengths, _TRIALS)
        return gone

    def _ahead(self, rows: np.ndarray, h: np.ndarray) -> np.ndarray:
        ends = self.x[rows] + self.moves[rows] * h[:, None]
        return np.asarray(np.minimum(np.maximum(ends, self.lower[rows]), self.upper[rows]))

    def _still_falls(self, rows: np.ndarray, h: np.ndarray) -> np.ndarray:
        """Renew the slopes, from one point just ahead. An infeasible point goes on regardless."""
        model, axes = self.model, self.model.domain.continuous
        shares = np.abs(self.moves[rows][:, axes] / model.domain.extent[axes]).max(axis=1)
        nudges = np.minimum(np.sqrt(model.noise) / shares, h / 4)
        changes = model.outputs(self._ahead(rows, nudges))[:, : model.k] - self.y[rows, : model.k]
        self.slopes[rows] = changes / nudges[:, None]
        return np.asarray((changes < 0).all(axis=1) | (model.violation(self.y[rows]) > 0))
