"""Shortening the steps of a batch of points, and telling whether they have helped."""

from collections.abc import Callable

import numpy as np

from parsub.numerics.local.linearised import Differentiable, advance

_SHRINK = 0.3


def within_reach(steps: np.ndarray, reach: float) -> np.ndarray:
    """`(N, 1)`: the share of each step that moves no variable by more than `reach`."""
    return reach / np.maximum(np.abs(steps).max(axis=1, keepdims=True), reach)


def backtrack(
    model: Differentiable, x: np.ndarray, y: np.ndarray, rows: np.ndarray, moves: np.ndarray,
    scales: np.ndarray, n_eq: int, trials: int, gain: float = 0.0,
    adjust: Callable[[np.ndarray], np.ndarray] | None = None,
) -> np.ndarray:  # fmt: skip
    """Shorten each row's move until it comes closer to the constraints, by the share `gain`.

    The constraints are the last outputs, one for each column of `scales`, by which they are
    divided. The last `n_eq` are equalities. `adjust` may shift a point before it is evaluated.
    `x` and `y` are changed in place. Returns the share of each move that was taken, or zero.
    """
    taken, trying = np.zeros(len(rows)), np.arange(len(rows))
    for trial in range(trials):
        if not len(trying):
            break
        some, share = rows[trying], _SHRINK**trial
        x_new = advance(model.domain, x[some], moves[trying] * share)
        x_new = adjust(x_new) if adjust else x_new
        y_new = model.outputs(x_new)
        before, after = (_distance(v, scales[trying], n_eq) for v in (y[some], y_new))
        better = after < (1 - gain) * before
        x[some[better]], y[some[better]] = x_new[better], y_new[better]
        taken[trying[better]] = share
        trying = trying[~better]
    return taken


def _distance(y: np.ndarray, scales: np.ndarray, n_eq: int) -> np.ndarray:
    excess = y[:, -scales.shape[1] :] / scales
    inequalities = excess[:, : scales.shape[1] - n_eq]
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
