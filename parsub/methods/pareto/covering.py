"""What `auto` does for a depth or a tolerance: subdivide, descend and heal at every level.

Each box holds one of the `witnesses`. At each level some of the empty halves get a test
point, each objective is followed to its least value, and the covering is healed. Meanwhile an audit
searches all that was discarded, and a part that it finds is healed in the same way.

Boxes survive generously: one stays if its witness is as good as nondominated, or if it touches such
a box and its promise is not dominated. The points reported are filtered strictly.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from parsub.boxes import Grid, Table, tables
from parsub.engine.collection import EMPTY, Collection
from parsub.methods.base import Method, Run, State
from parsub.methods.common import audit, coverings, evaluating
from parsub.methods.common.growth import mark_new
from parsub.methods.pareto.healing import Level, seeded
from parsub.methods.pareto.witnesses import ties
from parsub.numerics.fronts.dominance import nondominated

_HINTED_CYCLES = 4  # From 16 boxes a side on, parts of the set seldom share a box.
_FIRST_STARTS = 32


@dataclass(frozen=True)
class CoveringState(State):
    """`hints` has the solutions known at the start. They seed the first levels, at which one
    witness cannot stand for all the parts of the set in its box.
    """

    version = 3
    hints: Collection = EMPTY


@dataclass(frozen=True, kw_only=True)
class Covering(Method):
    name = "covering"
    state_type = CoveringState

    def remarks(self, state: CoveringState) -> str:
        return audit.in_words(state.audit)

    def start(self, run: Run, state: CoveringState) -> CoveringState:
        """Begin with the best of an even sample, unless an earlier stage has solutions."""
        engine, grid = run.engine, state.grid
        known = coverings.relocated(run, grid, state.points + state.anchors)
        if not grid.depth:
            count = evaluating.points_per_box(run, 1, 1, audit.FIRST_POINTS)
            sample, record = audit.drawn(run, grid, EMPTY, state.audit, count)
            known += sample + _descended(run, grid, sample)
            state = replace(state, audit=record)
        known = engine.regroup(known, state.boxes, tables.only_arrivals)
        front = engine.nondominated(known, tables.keep_distinct)
        witnessed = grid.depth and state.boxes.has("x")
        boxes = state.boxes if witnessed else front
        boxes = engine.apply(_plain_witnesses, boxes)
        return replace(state, boxes=boxes, points=front, hints=front)

    def step(self, run: Run, state: CoveringState) -> CoveringState | None:
        grid = run.deeper(state.grid)
        if grid is None:
            return None
        engine, level, record = run.engine, Level(run, grid), state.audit
        # A witness is far more accurate than its box is wide, so it is corrected once a cycle.
        corrects = not state.boxes.has("promise") or grid.axes[-1] == grid.bits.argmax()
        witnesses = engine.apply(partial(_carried, grid, corrects), state.boxes, moves=True)
        starts, record = level.audit_seeds(state, state.points, *audit.sizes(run, len(state.boxes)))
        audited = level.begin_late(starts)
        witnesses = level.settled(witnesses) if corrects else witnesses
        halves, hints = engine.apply(grid.halves, state.boxes, fan=2), state.hints
        boxes = level.select(engine.regroup(witnesses, halves, _mark_arrivals))
        boxes = level.heal(boxes, engine.apply(partial(_as_guesses, grid), hints, moves=True))
        boxes = level.searched(boxes, halves)
        boxes, found = level.with_new_parts(boxes, audited())
        state = replace(state, grid=grid, boxes=boxes, audit=audit.judged(record, found))
        for _ in range(audit.ROUNDS):
            if not found:
                break
            starts, record = level.audit_seeds(state, state.boxes, *audit.sizes(run, len(boxes)))
            boxes, found = level.with_new_parts(state.boxes, level.settled(starts))
            state = replace(state, boxes=boxes, audit=audit.judged(record, found))
        if grid.depth >= _HINTED_CYCLES * grid.domain.n and not state.anchors:
            hints = Collection()
        boxes = engine.nondominated(state.boxes, partial(_without_strays, grid), judged="margin")
        points = engine.nondominated(boxes, tables.keep_solutions)
        return replace(state, boxes=boxes, points=points, hints=hints)


def _descended(run: Run, grid: Grid, sample: Collection) -> Collection:
    """From the most promising of the first points, with steps as for boxes of a later level."""
    count = min(_FIRST_STARTS, -(-len(sample) // _FIRST_STARTS))
    if not (starts := audit.promising(grid, sample, EMPTY, count)):
        return EMPTY
    finer = grid.halved(*grid.domain.continuous.tolist() * _HINTED_CYCLES)
    images = Level(run, finer).settled(Collection.holding(seeded(finer, starts["x"])))
    return coverings.relocated(run, grid, images)


def _plain_witnesses(solutions: Table) -> Table:
    return tables.one_per_box(tables.solution_columns(solutions))


def _carried(grid: Grid, as_seeds: bool, parents: Table) -> Table:
    return seeded(grid, parents["x"]) if as_seeds else grid.relocate(parents)


def _as_guesses(grid: Grid, points: Table) -> Table:
    return grid.relocate({"x": points["x"], "between": np.ones(len(points["x"]), bool)})


def _mark_arrivals(halves: Table, arrivals: Table) -> Table:
    return mark_new({}, arrivals)


def _without_strays(grid: Grid, boxes: Table, is_close: np.ndarray) -> Table:
    is_tied = ties(boxes, nondominated(boxes["f"]), is_close)
    return tables.take(tables.without(boxes, "marked"), grid.with_neighbours(boxes["key"], is_tied))
