"""The common descent direction of any number of objectives, within bounds and constraints.

For each point it solves

    minimise  t + d' inv(H) d / 2   subject to   g_i . d <= t,   a_j . d <= b_j,   low <= d <= high.

With H = I and neither bounds nor constraints, d = -q(x) of Schäffler, Schultz and Weinzierl:
q is the shortest vector in the convex hull of the gradients g_i. The dual problem is solved by
an active-set method, which is exact after a few small linear systems.
"""

import numpy as np

from parsub.primitives.jit import compiled

# Added to the dual's diagonal. It settles dependent rows, and turns constraints that contradict
# one another into a least-squares compromise.
_RIDGE = 1e-12


@compiled
def directions(
    rows: np.ndarray, limits: np.ndarray, k: int, metrics: np.ndarray, low: np.ndarray,
    high: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:  # fmt: skip
    """Each point's step `d`, and the multipliers of its rows.

    `rows[p]` holds `k` gradients and then the constraints' normals; `limits[p]` holds `k` zeros
    and then the `b_j`. The first `k` multipliers are the weights, and add up to one.
    """
    count, given, n = rows.shape
    total = given + 2 * n
    steps, multipliers = np.zeros((count, n)), np.zeros((count, given))
    normals, images = np.zeros((total, n)), np.zeros((total, n))
    bounds, duals = np.zeros(total), np.zeros(total)
    active = np.zeros(total, np.int64)
    system = np.zeros((min(total, k + n + 2) + 1, min(total, k + n + 2) + 2))
    for axis in range(n):
        normals[given + axis, axis], normals[given + n + axis, axis] = 1.0, -1.0
    for point in range(count):
        metric, scale = metrics[point], 0.0
        for axis in range(n):
            scale = max(scale, metric[axis, axis])
            bounds[given + axis], bounds[given + n + axis] = high[point, axis], -low[point, axis]
            for other in range(n):
                images[given + axis, other] = metric[axis, other]
                images[given + n + axis, other] = -metric[axis, other]
        for row in range(given):
            bounds[row] = limits[point, row]
            for axis in range(n):
                normals[row, axis] = rows[point, row, axis]
                images[row, axis] = _dot(metric, axis, rows[point], row)
        _solve_dual(normals, images, bounds, k, scale, duals, active, system, steps[point])
        for row in range(given):
            multipliers[point, row] = duals[row]
    return steps, multipliers


@compiled
def _dot(left: np.ndarray, left_row: int, right: np.ndarray, right_row: int) -> float:
    total = 0.0
    for axis in range(left.shape[1]):
        total += left[left_row, axis] * right[right_row, axis]
    return total


@compiled
def _solve_dual(
    normals: np.ndarray, images: np.ndarray, bounds: np.ndarray, k: int, scale: float,
    duals: np.ndarray, active: np.ndarray, system: np.ndarray, step: np.ndarray,
) -> None:  # fmt: skip
    """Add the most violated row, and drop rows whose multiplier would turn negative."""
    duals[:] = 0.0
    duals[0], active[0], size, worst = 1.0, 0, 1, -1
    for _ in range(4 * len(bounds) + 8):
        step[:] = 0.0
        for place in range(size):
            for axis in range(len(step)):
                step[axis] -= duals[active[place]] * images[active[place], axis]
        if worst >= 0 and duals[worst] == 0.0:
            return  # Rounding keeps that row out, and would do so again.
        level = 0.0
        for row in range(k):
            for axis in range(len(step)):
                level += duals[row] * normals[row, axis] * step[axis]
        worst, excess = -1, 1e-15 * scale
        for row in range(len(bounds)):
            if duals[row] == 0.0:
                reach = -bounds[row] - (level if row < k else 0.0)
                for axis in range(len(step)):
                    reach += normals[row, axis] * step[axis]
                if reach > excess:
                    worst, excess = row, reach
        if worst < 0 or size + 1 >= len(system):
            return
        active[size] = worst
        size += 1
        while True:
            _solve_active(normals, images, bounds, k, scale * _RIDGE, active, size, system)
            share, blocking = 1.0, -1
            for place in range(size):
                old, new = duals[active[place]], system[place, size + 1]
                if not np.isfinite(new):
                    return
                if new <= 0.0 and (old == 0.0 or old / (old - new) <= share):
                    share, blocking = (old / (old - new) if old > 0.0 else 0.0), place
            for place in range(size):
                duals[active[place]] += share * (system[place, size + 1] - duals[active[place]])
            if blocking < 0:
                break
            duals[active[blocking]] = 0.0
            size -= 1
            active[blocking] = active[size]


@compiled
def _solve_active(
    normals: np.ndarray, images: np.ndarray, bounds: np.ndarray, k: int, ridge: float,
    active: np.ndarray, size: int, system: np.ndarray,
) -> None:  # fmt: skip
    """Leave in `system[:size, size + 1]` the multipliers that make all active rows tight."""
    last = size + 1
    for row in range(size):
        for column in range(row + 1):
            product = _dot(normals, active[row], images, active[column])
            system[row, column] = system[column, row] = product
        system[row, row] += ridge
        system[row, size] = system[size, row] = 1.0 if active[row] < k else 0.0
        system[row, last] = -bounds[active[row]]
    system[size, size], system[size, last] = 0.0, 1.0
    for column in range(last):
        pivot = column
        for row in range(column + 1, last):
            if abs(system[row, column]) > abs(system[pivot, column]):
                pivot = row
        for place in range(column, last + 1):
            system[column, place], system[pivot, place] = (
                system[pivot, place],
                system[column, place],
            )
        for row in range(column + 1, last):
            factor = system[row, column] / system[column, column]
            for place in range(column, last + 1):
                system[row, place] -= factor * system[column, place]
    for row in range(size, -1, -1):
        for column in range(row + 1, last):
            system[row, last] -= system[row, column] * system[column, last]
        system[row, last] /= system[row, row]
