"""The classical descent directions, and steps along them that are measured in boxes.

Variables are divided by their ranges. Each direction is the solution of the problem in
`direction.py` for other rows, so each also slides along bounds and inequalities. Unlike
in `descent.py`, no curvature is learned: a point only remembers how long its last step could be.
"""

from dataclasses import dataclass

import numpy as np

from parsub.errors import InputError
from parsub.numerics.local.descent import TRIALS, Descent
from parsub.numerics.local.direction import Linearised, solve_directions
from parsub.numerics.local.line_search import Outcome, improves, search_lengths
from parsub.numerics.local.linearised import Differentiable, finite, norms
from parsub.numerics.local.restoration import feasible_steps

NAMES = ("schaeffler", "fliege_svaiter", "lara", "directed")
Direction = str | tuple[float, ...] | None
Corners = tuple[np.ndarray, np.ndarray]

_WIDEST_RATIO = 1e8  # Between the lengths of two gradients. Beyond it the direction is the same.
_STALLED = 0.5  # Directed search gives way once it gains less than this share of what is possible.


@dataclass(frozen=True, eq=False)
class ClassicalDescent(Descent):
    """Steps that lower some objective and raise none, or else lessen the violation.

    The `direction` None is the common descent direction of the unit gradients, which for two
    objectives is Lara's. There must be no equality constraints.
    """

    direction: Direction = None

    def cost(self, n: int, differences: bool, constrained: bool) -> int:
        return super().cost(n, differences, False)

    def __call__(
        self, model: Differentiable, x: np.ndarray, reach: np.ndarray | float = 1.0
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The points reached, their outputs, and no gradients."""
        domain = model.domain
        return *self.within(model, x, (domain.lower, domain.upper), reach), np.empty(0)

    def within(
        self, model: Differentiable, x: np.ndarray, corners: Corners, reach: np.ndarray | float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The points reached without leaving the boxes with these corners, and their outputs."""
        x, y = x.copy(), model.outputs(x)
        lower, upper = (np.broadcast_to(corner, x.shape) for corner in corners)
        live, length = np.flatnonzero(~np.isnan(y[:, 0])), np.full(len(x), reach)

        def attempt(trial: int, trying: np.ndarray, t: np.ndarray) -> Outcome:
            rows = live[trying]
            ends = x[rows] + moves[trying] * t[:, None]
            ends = np.minimum(np.maximum(ends, lower[rows]), upper[rows])
            outputs = model.outputs(ends)
            better = improves(model, y[rows], outputs)
            x[rows[better]], y[rows[better]] = ends[better], outputs[better]
            length[rows] = t = t * np.where(better, 0.7 if trial else 2.0, 0.3)
            return better, t * (~better & (t > self.tolerance))

        for _ in range(self.iterations if len(model.domain.continuous) else 0):
            if not len(live):
                break
            jacobian = model.jacobian(x[live], y[live], None)
            moves = self.moves(model, y[live], jacobian, ((x <= lower)[live], (x >= upper)[live]))
            live, moves = live[moves.any(axis=1)], moves[moves.any(axis=1)]
            search_lengths(attempt, length[live], TRIALS)
            live = live[length[live] > self.tolerance]
        return x, y

    def moves(
        self, model: Differentiable, y: np.ndarray, jacobian: np.ndarray, touching: Corners
    ) -> np.ndarray:
        """For each point a move that is one box long on some axis and longer on none, or zero.

        It does not cross the lower and upper bounds that the point is `touching`.
        """
        at_lower, at_upper = touching
        axes, k, moves = model.domain.continuous, model.k, np.zeros(at_lower.shape)
        self._check(k)
        extent = model.domain.extent[axes]
        box = self.widths[axes] / extent
        jacobian = finite(jacobian) * extent
        low, high = np.where(at_lower[:, axes], 0.0, -2.0), np.where(at_upper[:, axes], 0.0, 2.0)
        steps = self._steps(jacobian, y[:, k:], box, (low, high))
        if len(out := np.flatnonzero(model.violation(y) > 0)):
            steps[out] = feasible_steps(jacobian[out, k:], y[out, k:], 0, low[out], high[out])
        going = np.abs(steps).max(axis=1, keepdims=True) > 1e-11
        longest = np.where(going, np.abs(steps / box).max(axis=1, keepdims=True), np.inf)
        moves[:, axes] = steps / longest * extent
        return moves

    def _check(self, k: int) -> None:
        if self.direction == "lara" and k != 2:
            raise InputError(
                f'direction is "lara", which is defined for two objectives, but f returns {k}. '
                "Choose another direction."
            )
        if isinstance(self.direction, tuple) and len(self.direction) != k:
            raise InputError(
                f"direction has {len(self.direction)} rates, but f returns {k} objective(s). "
                "Give one rate for each."
            )

    def _steps(
        self, jacobian: np.ndarray, values: np.ndarray, box: np.ndarray, room: Corners
    ) -> np.ndarray:
        gradients, normals = np.split(jacobian, [jacobian.shape[1] - values.shape[1]], axis=1)
        if isinstance(self.direction, tuple):
            gradients = gradients / np.array(self.direction)[:, None]
        lengths = norms(gradients)
        if self.direction not in (None, "lara"):
            lengths = np.maximum(lengths.min(axis=1, keepdims=True), lengths / _WIDEST_RATIO)
        rows = gradients / lengths[:, :, None]
        # As in Zoutendijk's method, an inequality within a box's reach counts as an objective.
        near = values + (np.abs(normals) * box).sum(axis=2) > 0
        walls = np.where(near[:, :, None], normals / norms(normals)[:, :, None], rows[:, :1])
        everything = np.concatenate([rows, walls], axis=1)
        common = _steepest(everything, rows[:, :0], *room)
        if self.direction != "directed" and not isinstance(self.direction, tuple):
            return common
        # Equal slopes in all objectives give a multiple of the pseudo-inverse's solution.
        directed = _steepest(everything, rows[:, 1:] - rows[:, :1], *room)
        works = _rate(everything, directed) <= _STALLED * _rate(everything, common)
        return np.where(works[:, None], directed, common)


def _steepest(rows: np.ndarray, level: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The common descent direction of the `rows` along which the rows `level` do not change."""
    level, zeros = level / norms(level)[:, :, None], np.zeros(level.shape[:2])
    return solve_directions(Linearised(rows, level, zeros, level.shape[1]), low, high)[0]


def _rate(rows: np.ndarray, steps: np.ndarray) -> np.ndarray:
    return (rows * (steps / norms(steps)[:, None])[:, None]).sum(axis=2).max(axis=1)
