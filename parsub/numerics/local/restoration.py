"""Gauss-Newton steps that carry infeasible points to the nearest feasible ones.

A step solves a quadratic programme, which inequalities need, in memory that grows like n².
"""

import numpy as np

from parsub.numerics.local.direction import Linearised, solve_directions
from parsub.numerics.local.line_search import Backtracking
from parsub.numerics.local.linearised import Differentiable, finite, norms, room

_TRIALS = 3  # Down to a tenth of the step, below which new slopes do better.


def restoration_cost(n: int, iterations: int) -> int:
    """The most evaluations that `restore` spends on a point."""
    return iterations * (n + _TRIALS)


def restore(
    model: Differentiable, x: np.ndarray, y: np.ndarray, iterations: int
) -> tuple[np.ndarray, np.ndarray]:
    """The points and their outputs after up to so many steps, each of which lessens violation."""
    x, y, domain = x.copy(), y.copy(), model.domain
    live = np.flatnonzero(~np.isnan(y[:, 0]))
    if not len(live) or not len(domain.continuous):
        return x, y
    k, n_eq, unit = model.k, model.n_eq, domain.extent[domain.continuous]
    for _ in range(iterations):
        live = live[model.violation(y[live]) > 0]
        if not len(live):
            break
        normals = finite(model.jacobian(x[live], y[live], None)[:, k:]) * unit
        steps = feasible_steps(normals, y[live, k:], n_eq, *room(domain, x[live], unit))
        moving = steps.any(axis=1)
        live, moves, scales = live[moving], steps[moving] * unit, norms(normals)[moving]
        live = live[Backtracking(model, n_eq, _TRIALS)(x, y, live, moves, scales) > 0]
    return x, y


def feasible_steps(
    normals: np.ndarray, values: np.ndarray, n_eq: int, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """The shortest steps that satisfy the linearised constraints.

    They aim a little inside broken inequalities, which curvature would otherwise leave broken.
    """
    count, m, n = normals.shape
    scales = norms(normals)
    values = values / scales
    inequalities = values[:, : m - n_eq]
    inequalities += np.clip(inequalities, 0, 1) * np.clip(inequalities, 1e-3, 0.05) + 1e-13
    no_objective = np.zeros((count, 1, n))
    normals = normals / scales[:, :, None]
    return solve_directions(Linearised(no_objective, normals, values, n_eq), low, high)[0]
