"""The audit of a covering: fresh points in all that it has discarded.

The points come from one evenly spread sequence, which goes on from round to round. For a Pareto
set, a point's *lag* is how far the front is ahead of it. One with less lag than its neighbours may
lie in the basin of a part that the covering lacks, and is worth a local run.
"""

from dataclasses import replace

import numpy as np

from parsub.boxes import Grid, Table, over_domain, tables
from parsub.engine.collection import Collection
from parsub.engine.state import Audit
from parsub.methods.base import Run
from parsub.methods.common import evaluating
from parsub.methods.common.lags import lags, leads_neighbours
from parsub.primitives.hashing import salt_of

ROUNDS = 4  # At one level, for as long as each finds a new part.
FIRST_POINTS = 1024  # They meet a valley that is a five-hundredth of one range wide.
_MOST_POINTS, _MOST_STARTS = 2048, 128
_FRONT_POINTS = 128  # Those with which each point is compared.
_SHARE, _LEAST_ALLOWANCE = 1 / 8, 64
_GROWTH = 4  # Of a run's evaluations from round to round, so that rounds are few.

NONE = "No other part of the set was sought, so some may be missing."


def allowance(run: Run, audit: Audit, reserve: int = 0) -> int:
    """The evaluations of an audit that is a step of its own, or 0 if none is due.

    One that a budget might not hold, with the `reserve` for its last row, is left out.
    """
    evals = int(_SHARE * (run.n_evals - audit.after))
    is_due = evals >= _LEAST_ALLOWANCE and run.n_evals >= _GROWTH * audit.after
    is_affordable = run.max_evals is None or run.n_evals + 2 * evals + reserve <= run.max_evals
    return evals * (run.audits and is_due and is_affordable)


def fresh(run: Run, grid: Grid, audit: Audit, count: int) -> tuple[Table, Audit]:
    """The next so many points under their keys."""
    x = over_domain(grid.domain, salt_of(run.seed, "audit"), count, 0.05, audit.drawn)
    return grid.relocate({"x": x}), replace(audit, drawn=audit.drawn + count, after=run.n_evals)


def within_limits(points: int, starts: int) -> tuple[int, int]:
    return min(points, _MOST_POINTS), int(np.clip(starts, 1, _MOST_STARTS))


def sizes(run: Run, boxes: int) -> tuple[int, int]:
    """The points and the starts of a round within a level: about a tenth of its evaluations."""
    points = evaluating.points_per_box(run, 1, 1, int(np.clip(2 * boxes, 64, _MOST_POINTS)))
    return within_limits(points, max(boxes, points) // 16)


def drawn(
    run: Run, grid: Grid, boxes: Collection, audit: Audit, count: int
) -> tuple[Collection, Audit]:
    """Of the next so many points, those outside the boxes, evaluated."""
    points, audit = fresh(run, grid, audit, count)
    outside = uncovered(run, run.engine.collect(points), boxes)
    return run.engine.map(evaluating.evaluate, outside), tried(audit, len(outside))


def uncovered(run: Run, rows: Collection, boxes: Collection) -> Collection:
    """Of a few rows, those that the boxes lack, in one chunk."""
    return Collection.holding(run.engine.regroup(rows, boxes, _outside).gather())


def are_apart(grid: Grid, boxes: Table, keys: np.ndarray) -> np.ndarray:
    """Which of the keys' boxes touch none of the sorted `boxes`."""
    if not (boxes and len(keys)):
        return np.ones(len(keys), bool)
    cells = grid.cells(keys)
    return np.asarray(grid.count(boxes["key"], cells - 1, cells + 1, 1) == 0)


def only_apart(grid: Grid, boxes: Table, arrivals: Table) -> Table:
    return arrivals and tables.take(arrivals, are_apart(grid, boxes, arrivals["key"]))


def tried(audit: Audit, count: int) -> Audit:
    return replace(audit, points=audit.points + count)


def promising(grid: Grid, points: Collection, front: Collection, count: int) -> Table:
    """Up to `count` of the points: those with the least lag that no neighbour beats."""
    if not (table := points.gather()):
        return {}
    known = front.rows(tables.evenly_spaced(len(front), _FRONT_POINTS)) or table
    behind = lags(table["f"], known["f"])
    order = (
        np.lexsort((behind, table["violation"]))
        if "violation" in table
        else behind.argsort(kind="stable")
    )
    # The covering's own points are among the neighbours, since their basins are known.
    x = np.vstack([known["x"][: len(known["x"]) * bool(front)], table["x"].take(order, axis=0)])
    leads = leads_neighbours(
        grid.domain.shares(x), len(x) - len(order), 2 + int(grid.domain.free.sum())
    )
    is_ahead = (behind < 0) & (table.get("violation", 0) == 0)
    rows = np.concatenate([order[leads], order[~leads & is_ahead[order]]])
    return tables.take(table, np.sort(rows[:count]))


def judged(audit: Audit, found: int) -> Audit:
    """After a round whose local runs have led to so many boxes that touch no other."""
    return replace(audit, points=0, finds=audit.finds + 1) if found else audit


def in_words(
    audit: Audit, nothing: str = "no better point among {:,} outside the covering", least: int = 16
) -> str:
    """Fewer than the `least` points since the last find say nothing."""
    if audit.finds and audit.points < least:
        return (
            "Parts of the set were still turning up in the audit, so some may be missing. Raise "
            "depth, or max_evals if that ended the run."
        )
    if not audit.points:
        return ""
    first = "led to parts that are now covered, and then " * bool(audit.finds)
    return f"An audit {first}found {nothing.format(audit.points)}."


def _outside(boxes: Table, points: Table) -> Table:
    return tables.take(points, ~tables.holds(boxes, points)) if points else {}
