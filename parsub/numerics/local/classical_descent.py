"""The classical descent directions, and steps along them that are measured in boxes.

Variables are divided by their ranges. Each direction is the solution of the problem in
`direction.py` for other rows, so each also slides along bounds and inequalities. Unlike
in `descent.py`, no curvature is learned: a point only remembers how long its last step could be.
"""

from dataclasses import dataclass

import numpy as np

from parsub.errors import InputError
from parsub.numerics.local.line_search import improves
from parsub.numerics.local.linearised import Differentiable, finite, norms, solve_directions
from parsub.numerics.local.restoration import feasible_steps

NAMES = ("schaeffler", "fliege_svaiter", "lara", "directed")
Direction = str | tuple[float, ...] | None

_TRIALS = 4
_TOLERANCE = 0.003  # In boxes.
_WIDEST_RATIO = 1e8  # Between the lengths of two gradients. Beyond it the direction is the same.
_STALLED = 0.5  # Directed search gives way once it gains less than this share of what is possible.


@dataclass(frozen=True, eq=False)
class Flow:
    """Steps that lower some objective and raise none, or else lessen the violation.

    The `direction` None is the common descent direction of the unit gradients, which for two
    objectives is Lara's. There must be no equality constraints.
    """

    widths: np.ndarray
    direction: Direction
    iterations: int = 1

    def cost(self, n: int, differences: bool, constrained: bool) -> int:
        """The most evaluations for a point in a call, its first included."""
        return 1 + self.iterations * (n * differences + _TRIALS)

    def __call__(
        self, model: Differentiable, x: np.ndarray,
        within: tuple[np.ndarray, np.ndarray] | None = None,
    ) -> tuple[np.ndarray, np.ndarray, None]:  # fmt: skip
        """The points reached and their outputs. `within` has corners to stay between."""
        domain, x, y = model.domain, x.copy(), model.outputs(x)
        lower, upper = (np.broadcast_to(c, x.shape) for c in within or (domain.lower, domain.upper))
        live, length = np.flatnonzero(~np.isnan(y[:, 0])), np.full(len(x), 0.5 if within else 1.0)
        for _ in range(self.iterations if len(domain.continuous) else 0):
            if not len(live):
                break
            jacobian = model.jacobian(x[live], y[live], None)
            moves = self.moves(model, y[live], jacobian, (x <= lower)[live], (x >= upper)[live])
            live, moves = live[moves.any(axis=1)], moves[moves.any(axis=1)]
            trying = np.arange(len(live))
            for trial in range(_TRIALS):
                if not len(rows := live[trying]):
                    break
                ends = x[rows] + moves[trying] * length[rows, None]
                ends = np.minimum(np.maximum(ends, lower[rows]), upper[rows])
                outputs = model.outputs(ends)
                better = improves(model, y[rows], outputs)
                x[rows[better]], y[rows[better]] = ends[better], outputs[better]
                length[rows] *= np.where(better, 0.7 if trial else 2.0, 0.3)
                trying = trying[~better & (length[rows] > _TOLERANCE)]
            live = live[length[live] > _TOLERANCE]
        return x, y, None

    def moves(
        self, model: Differentiable, y: np.ndarray, jacobian: np.ndarray, at_lower: np.ndarray,
        at_upper: np.ndarray,
    ) -> np.ndarray:  # fmt: skip
        """For each point a move that is one box long on some axis and longer on none, or zero.

        It does not go down in the variables `at_lower`, nor up in those `at_upper`.
        """
        axes, k, moves = model.domain.continuous, model.k, np.zeros(at_lower.shape)
        self._check(k)
        extent = model.domain.extent[axes]
        box = self.widths[axes] / extent
        jacobian = finite(jacobian) * extent
        low, high = np.where(at_lower[:, axes], 0.0, -2.0), np.where(at_upper[:, axes], 0.0, 2.0)
        steps = self._steps(jacobian[:, :k], jacobian[:, k:], y[:, k:], box, low, high)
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
        self, gradients: np.ndarray, normals: np.ndarray, values: np.ndarray, box: np.ndarray,
        low: np.ndarray, high: np.ndarray,
    ) -> np.ndarray:  # fmt: skip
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
        common = _steepest(everything, rows[:, :0], low, high)
        if self.direction != "directed" and not isinstance(self.direction, tuple):
            return common
        # Equal slopes in all objectives give a multiple of the pseudo-inverse's solution.
        directed = _steepest(everything, rows[:, 1:] - rows[:, :1], low, high)
        works = _rate(everything, directed) <= _STALLED * _rate(everything, common)
        return np.where(works[:, None], directed, common)


def _steepest(rows: np.ndarray, level: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The common descent direction of the `rows` along which the rows `level` do not change."""
    level, zeros = level / norms(level)[:, :, None], np.zeros(level.shape[:2])
    return solve_directions(rows, level, zeros, level.shape[1], None, low, high)[0]


def _rate(rows: np.ndarray, steps: np.ndarray) -> np.ndarray:
    return (rows * (steps / norms(steps)[:, None])[:, None]).sum(axis=2).max(axis=1)
