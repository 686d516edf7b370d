"""The one loop over step lengths, and the tests of whether a step has helped."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from parsub.numerics.local.linearised import Differentiable, advance

Outcome = tuple[np.ndarray, np.ndarray | float]
_SHRINK = 0.3  # Trials are few, so each is much shorter than the last.


def search_lengths(
    attempt: Callable[[int, np.ndarray, np.ndarray], Outcome], first: np.ndarray, trials: int
) -> np.ndarray:
    """For each row of a batch, the last step length that helped, or zero.

    `attempt(trial, rows, lengths)` tries these lengths, and keeps the points that are better. It
    tells which those are, and each row's next length, which is zero to end its search.
    """
    lengths, taken, rows = first.copy(), np.zeros(len(first)), np.arange(len(first))
    for trial in range(trials):
        if not len(rows):
            break
        better, following = attempt(trial, rows, lengths[rows])
        taken[rows[better]] = lengths[rows[better]]
        lengths[rows] = following
        rows = rows[lengths[rows] != 0]
    return taken


def within_reach(steps: np.ndarray, reach: float) -> np.ndarray:
    """`(N, 1)`: the share of each step that moves no variable by more than `reach`."""
    return reach / np.maximum(np.abs(steps).max(axis=1, keepdims=True), reach)


@dataclass(frozen=True)
class Backtracking:
    """Shortens moves until they come closer to the constraints, by the share `gain`.

    The last `n_eq` outputs are equalities. `adjust` may shift a point before it is evaluated.
    """

    model: Differentiable
    n_eq: int
    trials: int
    gain: float = 0.0
    adjust: Callable[[np.ndarray], np.ndarray] = np.asarray

    def __call__(
        self, x: np.ndarray, y: np.ndarray, rows: np.ndarray, moves: np.ndarray, scales: np.ndarray
    ) -> np.ndarray:
        """The share of each move that was taken. `x` and `y` are changed in place.

        The constraints are the last outputs, divided by the columns of `scales`.
        """

        def attempt(trial: int, some: np.ndarray, shares: np.ndarray) -> Outcome:
            who = rows[some]
            x_new = self.adjust(advance(self.model.domain, x[who], moves[some] * shares[:, None]))
            y_new = self.model.outputs(x_new)
            before, after = (self._distance(v, scales[some]) for v in (y[who], y_new))
            better = after < (1 - self.gain) * before
            x[who[better]], y[who[better]] = x_new[better], y_new[better]
            return better, ~better * _SHRINK ** (trial + 1)

        return search_lengths(attempt, np.ones(len(rows)), self.trials)

    def _distance(self, y: np.ndarray, scales: np.ndarray) -> np.ndarray:
        excess = y[:, -scales.shape[1] :] / scales
        inequalities = excess[:, : scales.shape[1] - self.n_eq]
        np.maximum(inequalities, 0, out=inequalities)
        return np.abs(excess).sum(axis=1)


def is_better(new: np.ndarray, old: np.ndarray) -> np.ndarray:
    """Row by row: less violation, which is the last column, or as much and dominating."""
    dominates = (new <= old).all(axis=1) & (new < old).any(axis=1)
    return (new[:, -1] < old[:, -1]) | dominates


def standing(model: Differentiable, y: np.ndarray) -> np.ndarray:
    """Outputs as `is_better` compares them: the objectives, and then the violation."""
    return np.column_stack([y[:, : model.k], model.violation(y)])


def improves(model: Differentiable, old: np.ndarray, new: np.ndarray) -> np.ndarray:
    """Whether the new outputs are better."""
    return is_better(standing(model, new), standing(model, old))
