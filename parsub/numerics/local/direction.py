"""The common descent direction of any number of objectives, within bounds and constraints.

For each point it solves

    minimise  t + d' inv(H) d / 2   subject to   g_i . d <= t,   a_j . d <= b_j,   low <= d <= high.

With H = I and neither bounds nor constraints, d = -q(x) of Schäffler, Schultz and Weinzierl:
q is the shortest vector in the convex hull of the gradients g_i. The dual problem is solved by
an active-set method, which is exact after a few small linear systems.
"""

from typing import NamedTuple

import numpy as np

from parsub.primitives.jit import compiled, inner

# Added to the dual's diagonal. It settles dependent rows, and turns constraints that contradict
# one another into a least-squares compromise.
_RIDGE = 1e-12


class Linearised(NamedTuple):
    """The objectives' gradients, and the constraints' normals and values, with equalities last."""

    gradients: np.ndarray
    normals: np.ndarray
    values: np.ndarray
    n_eq: int


def solve_directions(
    points: Linearised, low: np.ndarray, high: np.ndarray, metrics: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Steps, by default of least Euclidean length, and a multiplier for each output."""
    gradients, normals, values, n_eq = points
    count, _, n = gradients.shape
    metrics = np.tile(np.eye(n), (count, 1, 1)) if metrics is None else metrics
    rows = np.concatenate([gradients, normals], axis=1)
    given = (np.ascontiguousarray(array, float) for array in (rows, values, low, high, metrics))
    rows, values, low, high, metrics = given
    return common_directions(rows, values, int(n_eq), (low, high), metrics, np.ones(count, bool))


def solve_direction(
    rows: np.ndarray, images: np.ndarray, values: np.ndarray, k: int, n_eq: int
) -> tuple[np.ndarray, np.ndarray]:
    """For one point without bounds, whose metric is known only by the `images` of its rows. The
    first `k` of them are gradients, and those objectives stand at `values` too.
    """
    m = len(rows)
    rows, images, values = (np.concatenate([a, -a[m - n_eq :]]) for a in (rows, images, values))
    step, duals, size = np.zeros(rows.shape[1]), np.zeros(len(rows)), len(rows) + 2
    dual = _Dual(rows, images, -values, np.zeros(size, np.int64), np.zeros((size, size + 1)))
    _solve_dual(dual, k, float((rows * images).sum(axis=1).max()), duals, step)
    duals[m - n_eq : m] -= duals[m:]
    return step, duals[:m]


class _Dual(NamedTuple):
    """One point's rows, those times its metric, their limits, and room to work in."""

    normals: np.ndarray
    images: np.ndarray
    bounds: np.ndarray
    active: np.ndarray
    system: np.ndarray


@compiled
def common_directions(
    rows: np.ndarray,
    values: np.ndarray,
    n_eq: int,
    room: tuple[np.ndarray, np.ndarray],
    metrics: np.ndarray,
    chosen: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """As `solve_directions`, for the `chosen` points. `rows[p]` has the gradients and then the
    normals, and `room` is `low` and `high`. The objectives' multipliers add up to one.
    """
    count, outputs, n = rows.shape
    k, given = outputs - values.shape[1], outputs + n_eq  # An equality is two inequalities.
    total, size = given + 2 * n, min(given + 2 * n, k + n + 2)
    steps, multipliers = np.zeros((count, n)), np.zeros((count, outputs))
    normals, images, bounds = np.zeros((total, n)), np.zeros((total, n)), np.zeros(total)
    dual = _Dual(normals, images, bounds, np.zeros(total, np.int64), np.zeros((size + 1, size + 2)))
    for axis in range(n):
        normals[given + axis, axis], normals[given + n + axis, axis] = 1.0, -1.0
    _solve_each(dual, (rows, values, metrics), room, chosen, np.zeros(total), (steps, multipliers))
    return steps, multipliers


@inner
def _solve_each(
    dual: _Dual, points: tuple, room: tuple, chosen: np.ndarray, duals: np.ndarray, solved: tuple
) -> None:
    (rows, values, metrics), (low, high), (steps, multipliers) = points, room, solved
    (count, outputs, n), (normals, images, bounds, _, _) = rows.shape, dual
    k, given = outputs - values.shape[1], len(bounds) - 2 * n
    for point in range(count):
        if not chosen[point]:
            continue
        metric, scale = metrics[point], 0.0
        for axis in range(n):
            scale = max(scale, metric[axis, axis])
            bounds[given + axis], bounds[given + n + axis] = high[point, axis], -low[point, axis]
            for other in range(n):
                images[given + axis, other] = metric[axis, other]
                images[given + n + axis, other] = -metric[axis, other]
        for row in range(given):
            source, sign = (row, 1.0) if row < outputs else (row - given + outputs, -1.0)
            bounds[row] = 0.0 if row < k else -sign * values[point, source - k]
            for axis in range(n):
                normals[row, axis] = sign * rows[point, source, axis]
                images[row, axis] = sign * _dot(metric, axis, rows[point], source)
        step = steps[point]
        _solve_dual(dual, k, scale, duals, step)
        for axis in range(n):
            step[axis] = np.minimum(np.maximum(step[axis], low[point, axis]), high[point, axis])
        for row in range(outputs):
            multipliers[point, row] = duals[row]
        for row in range(outputs, given):
            multipliers[point, row - given + outputs] -= duals[row]


@inner
def _dot(left: np.ndarray, left_row: int, right: np.ndarray, right_row: int) -> float:
    total = 0.0
    for axis in range(left.shape[1]):
        total += left[left_row, axis] * right[right_row, axis]
    return total


@inner
def _solve_dual(dual: _Dual, k: int, scale: float, duals: np.ndarray, step: np.ndarray) -> None:
    """Add the most violated row, and drop rows whose multiplier would turn negative."""
    normals, images, bounds, active, system = dual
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
            level -= duals[row] * bounds[row]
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
            _solve_active(dual, k, scale * _RIDGE, size)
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


@inner
def _solve_active(dual: _Dual, k: int, ridge: float, size: int) -> None:
    """Leave in `system[:size, size + 1]` the multipliers that make all active rows tight."""
    normals, images, bounds, active, system = dual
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
            upper, lower = system[column, place], system[pivot, place]
            system[column, place], system[pivot, place] = lower, upper
        for row in range(column + 1, last):
            factor = system[row, column] / system[column, column]
            for place in range(column, last + 1):
                system[row, place] -= factor * system[column, place]
    for row in range(size, -1, -1):
        for column in range(row + 1, last):
            system[row, last] -= system[row, column] * system[column, last]
        system[row, last] /= system[row, row]
