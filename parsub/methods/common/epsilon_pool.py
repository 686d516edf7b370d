"""Which points are nearly optimal, and which boxes may hold such points.

A pool is a collection of solutions with two more columns. "promise" is a point's values less
epsilon and less what the space between the test points may hide, and "near" says that the point
itself is nearly optimal. A box is a candidate for as long as one of its promises is undominated.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np

from parsub.boxes import Grid, Scatter, Table, keys, tables
from parsub.engine.collection import EMPTY, Collection
from parsub.engine.engine import Merger, Selector
from parsub.methods.base import Run, State
from parsub.methods.common import evaluating
from parsub.numerics.fronts.dominance import nondominated


@dataclass(frozen=True)
class PoolState(State):
    candidates: Collection = EMPTY  # The boxes to test again, if those are more than the covering.


Pooling = TypeVar("Pooling", bound=PoolState)


def nearly_optimal(run: Run, rows: Collection, then: Selector) -> Collection:
    """Like `Engine.nondominated`, but a rival must be better by the problem's epsilon."""
    rows = run.engine.apply(partial(_with_margin, _epsilon(run)), rows)
    return run.engine.nondominated(rows, partial(_without_margin, then), judged="margin")


def pooled(run: Run, grid: Grid, points: Collection) -> Collection:
    """Evaluated points as rows for a pool, in no order. They promise no more than they are."""
    return run.engine.apply(partial(_pooled, grid, _epsilon(run), 0.0), points, moves=True)


def probed(run: Run, scatter: Scatter, boxes: Collection) -> Collection:
    """The boxes' test points as rows for a pool, in no order."""
    n = max(int(scatter.grid.domain.free.sum()), 1)
    spacing = min(0.5, scatter.count ** (-1 / n))
    tested = evaluating.sample(run, scatter, boxes, relocate=False)
    kernel = partial(_pooled, scatter.grid, _epsilon(run), spacing)
    return run.engine.apply(kernel, tested, moves=True)


def admitted(
    run: Run, arrivals: Collection, pool: Collection, merge: Merger = tables.merge
) -> Collection:
    """The pool with these rows in it, cut down to its front and one row for each candidate."""
    hopeful = run.engine.nondominated(run.engine.regroup(arrivals, pool, merge), judged="promise")
    return nearly_optimal(run, hopeful, _witnesses)


def reported(run: Run, state: Pooling, grid: Grid, pool: Collection) -> Pooling:
    """The covering has the candidates that hold a nearly optimal point or touch one that does.

    The other candidates are only tested again at the next level.
    """
    boxes = run.engine.apply(partial(_covering, grid), pool)
    state = replace(state, grid=grid, boxes=boxes, points=run.engine.apply(near_points, pool))
    return replace(state, candidates=run.engine.apply(tables.only_keys, pool))


def near_points(pool: Table) -> Table:
    return tables.keep_solutions(pool, pool["near"])


def _epsilon(run: Run) -> np.ndarray:
    return np.array(run.problem.epsilon)


def _with_margin(epsilon: np.ndarray, table: Table) -> Table:
    return {**table, "margin": table["f"] - epsilon}


def _without_margin(then: Selector, table: Table, alive: np.ndarray) -> Table:
    return then(tables.without(table, "margin"), alive)


def _pooled(grid: Grid, epsilon: np.ndarray, spacing: float, points: Table) -> Table:
    """A promise is lowered by the share `spacing` of the range of the values under its key."""
    f, promise = points["f"], points["f"] - epsilon
    if spacing:
        starts, box = keys.groups(points["key"])
        spread = spacing * np.maximum.reduceat(f, starts) - spacing * np.minimum.reduceat(f, starts)
        promise -= spread[box]
    rows = grid.relocate(tables.solution_columns(points))
    return {**rows, "promise": promise, "near": np.zeros(len(f), bool)}


def _witnesses(pool: Table, near: np.ndarray) -> Table:
    order = keys.order_preferring(pool["key"], near)
    keep = near.copy()
    keep[near] = nondominated(pool["f"][near])
    keep[order[keys.firsts(pool["key"])]] = True
    kept = tables.take({**pool, "near": near}, keep)
    return tables.distinct(kept)


def _covering(grid: Grid, pool: Table) -> Table:
    held = tables.only_keys(tables.take(pool, pool["near"]))
    boxes = tables.only_keys(pool)
    return tables.take(boxes, grid.with_neighbours(boxes["key"], tables.holds(held, boxes)))
