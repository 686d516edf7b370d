"""Evaluating test points, and what that costs."""

from functools import partial

import numpy as np

from parsub.boxes import Scatter, Table
from parsub.engine.collection import Collection
from parsub.methods.base import Run
from parsub.numerics.local import Descent, restoration_cost, restore
from parsub.problems import Model

_RESTORATIONS = 8  # Enough for Newton steps from anywhere in a large box.


def points_per_box(run: Run, boxes: int, least: int, total: int) -> int:
    """More than `least` while boxes are few, because a box that is lost early is a large hole."""
    if run.max_evals is not None:
        total = min(total, run.max_evals // 16)
    return max(least, total // max(boxes, 1))


def descent_cost(run: Run, descent: Descent) -> tuple[int, int]:
    problem = run.problem
    n = len(problem.domain.continuous)
    return 1, descent.cost(n, not callable(problem.jac), problem.constrained)


def evaluate(model: Model, rows: Table) -> Table:
    return model.evaluate(rows, rows["x"])


def descend_from(scatter: Scatter, descent: Descent, model: Model, rows: Table) -> Table:
    """Where test points end up, each under the key of its new box."""
    x, y, _ = descent(model, scatter(rows))
    return model.tabulate({"key": scatter.grid.locate(x), "x": x}, y)


def descended(run: Run, scatter: Scatter, descent: Descent, boxes: Collection) -> Collection:
    kernel, cost = partial(descend_from, scatter, descent), descent_cost(run, descent)
    return run.engine.map(kernel, boxes, repeat=scatter.count, cost=cost)


def evaluate_scatter(scatter: Scatter, model: Model, rows: Table) -> Table:
    x = scatter(rows)
    return model.evaluate({"key": rows["key"], "x": x}, x)


def sample(run: Run, scatter: Scatter, boxes: Collection, relocate: bool = True) -> Collection:
    """The boxes' test points, evaluated. Under constraints they may leave their boxes, whose keys
    they keep unless they `relocate`.
    """
    most = 1 + restoration_cost(run.problem.domain.n, _RESTORATIONS) * run.problem.constrained
    kernel = partial(_sample_feasible, scatter, relocate)
    return run.engine.map(kernel, boxes, repeat=scatter.count, cost=(1, most))


def _sample_feasible(scatter: Scatter, relocate: bool, model: Model, rows: Table) -> Table:
    """Chance meets no equality and few thin regions, so test points are carried there: all under
    equalities, else one in eight.
    """
    x = scatter(rows)
    y = model.outputs(x)
    chosen = np.flatnonzero((rows["index"] % 8 == 0) | model.problem.has_equalities)
    if model.problem.constrained and len(chosen):
        x[chosen], y[chosen] = restore(model, x[chosen], y[chosen], _RESTORATIONS)
    return model.tabulate({"key": scatter.grid.locate(x) if relocate else rows["key"], "x": x}, y)
