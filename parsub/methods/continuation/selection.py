"""Which witnesses a continuation keeps, goes on from, and reports."""

from functools import partial

import numpy as np

from parsub.boxes import Grid, Table, keys, tables
from parsub.engine.collection import Collection
from parsub.methods.base import Run
from parsub.methods.common.audit import only_apart
from parsub.methods.common.growth import with_mark
from parsub.methods.continuation.correctors import INNER
from parsub.methods.continuation.predictors import frames
from parsub.numerics.fronts.thinning import tighten
from parsub.numerics.fronts.weak_optima import only_weakly_optimal

_MOST_MISSES = 2  # A box that is missed more often does not hold the set.
_ROUNDING = 1e-22  # Of an objective's range: its excess at a corrected minimum of 0.


def admit(witnesses: Table, arrivals: Table) -> Table:
    """Add and mark an arrival if its box has no witness, or none in its special role.

    One that has just missed its box stays for a round as well. It lies next to that box, so its
    tangents tell best whether the set cuts a corner of it.
    """
    old = tables.take(witnesses, witnesses["misses"] == 0) if witnesses else {}
    table = tables.merge(with_mark(old, False), with_mark(arrivals, True))
    if not table:
        return {}
    first = keys.firsts(table["key"])
    special = np.zeros(len(first), bool)
    special[np.unique(3 * np.cumsum(first) + table["role"], return_index=True)[1]] = True
    lasting = ~table["marked"] | first | (special & (table["role"] != INNER))
    misses = table["misses"] * (~lasting & (table["misses"] <= _MOST_MISSES))
    return tables.take({**table, "misses": misses}, lasting | (misses > 0))


def add_all(witnesses: Table, arrivals: Table) -> Table:
    table = tables.merge(witnesses, with_mark(arrivals, False))
    return tables.distinct(table) if table else table


def add_apart(grid: Grid, witnesses: Table, arrivals: Table) -> Table:
    """Admit the arrivals that touch no witness's box."""
    return admit(witnesses, only_apart(grid, witnesses, arrivals))


def refined(grid: Grid, witnesses: Table) -> Table:
    """All marked, under their keys in a grid that subdivides the one that they had."""
    return tables.sort(grid.relocate(with_mark(witnesses, True)))


def images(grid: Grid, witnesses: Table) -> np.ndarray:
    """How much each objective changes along the set within one box."""
    return np.abs(frames(grid, witnesses)[:, :, -witnesses["f"].shape[1] :]).sum(axis=1)


def only_coarse(grid: Grid, spacing: np.ndarray, witnesses: Table) -> Table:
    """Unmark the witnesses for which the boxes of the level above were small enough."""
    coarse = (2 * images(grid, witnesses) > spacing / 4).any(axis=1)
    return {**witnesses, "marked": witnesses["marked"] & coarse}


def promising(run: Run, grid: Grid, witnesses: Collection) -> Collection:
    """The witnesses that are not dominated even at the best that their boxes promise."""
    judged = run.engine.apply(partial(_promise, grid, run.problem.parameters), witnesses)
    keep = _restore if run.problem.parameters else _without_weak
    return run.engine.nondominated(judged, keep, judged="promise")


def strictly_best(run: Run, points: Collection) -> Collection:
    """The points that none with the same parameters dominates."""
    judged = run.engine.apply(partial(_as_family, run.problem.parameters), points)
    return run.engine.nondominated(judged, _restore)


def _without_weak(table: Table, alive: np.ndarray) -> Table:
    """As `_restore`, less the points of a face on which one objective is least. They meet the
    first-order conditions, and only rounding keeps the set's end from dominating them. Inner
    witnesses are trusted.
    """
    witnesses = _restore(table, alive)
    if not len(outer := np.flatnonzero(witnesses["role"] != INNER)):
        return witnesses
    f = witnesses["f"][outer]
    margin = f - 2 * np.spacing(np.abs(f)) - _ROUNDING * np.ptp(f, axis=0)
    weak = outer[only_weakly_optimal(f, margin)]
    return tables.take(witnesses, np.delete(np.arange(tables.length(witnesses)), weak))


def _apart(f: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Vectors of which one can dominate another only if their labels are equal."""
    return np.hstack([f, labels, -labels])


def _promise(grid: Grid, parameters: list[int], table: Table) -> Table:
    f, margin = table["f"], images(grid, table) / 2
    cells = grid.cells_at(table["x"])[:, parameters]
    # A rival's parameters lie elsewhere in the same cell, so it counts at its worst.
    rival = f + margin if parameters else f
    return {**table, "own": f, "f": _apart(rival, cells), "promise": _apart(f - margin, cells)}


def _as_family(parameters: list[int], table: Table) -> Table:
    table = tables.solution_columns(table)
    return {**table, "own": table["f"], "f": _apart(table["f"], table["x"][:, parameters])}


def _restore(table: Table, alive: np.ndarray) -> Table:
    return tables.take(tables.without({**table, "f": table["own"]}, "own", "promise"), alive)


def beside_the_best(grid: Grid, boxes: Table, best: np.ndarray) -> Table:
    """A box whose witness is dominated may hold an end of the set only if it touches the set."""
    return tables.take(boxes, grid.with_neighbours(boxes["key"], best))


def evenly(spacing: np.ndarray, points: Table) -> Table:
    """Points that differ by half the spacing in some objective, and leave no greater gap."""
    order = np.argsort(points["f"][:, 0], kind="stable")
    f, half = points["f"][order], np.full(points["f"].shape[1], spacing / 2)
    return tables.take(points, np.sort(order[tighten(f[:0], f, half, half)]))
