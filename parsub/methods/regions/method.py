"""Regions, by their boundary."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated

import numpy as np

from parsub.boxes import Grid, Scatter, Table, keys, tables
from parsub.engine.collection import EMPTY, Collection
from parsub.methods.base import Method, Run, State
from parsub.methods.common import audit
from parsub.methods.regions import evidence, trials
from parsub.methods.settings import Between, Count

_DEFAULT_BOXES = 4000  # On the boundary: enough for a sharp picture.
_DEFAULT_BITS = 20  # For a boundary of isolated points, whose boxes never get many.
_MOST_AUDITED = 1 << 16  # Points of one audit, which the driver holds.
_SAMPLES = 64  # A changed function shows in one of so many, at little cost.


@dataclass(frozen=True)
class BoundaryState(State):
    evidence: Collection = EMPTY  # The table that `evidence.py` describes.


@dataclass(frozen=True, kw_only=True)
class Boundary(Method):
    """Halve only the boxes that hold tested points both inside and outside the region.

    Boxes are tested at their corners. Beyond the thesis, probes follow thin parts that corners miss
    into the boxes around, which are judged again, and fresh points all over the domain audit
    the verdicts. Without `depth` or `tol` it stops once 4,000 boxes lie on the boundary, or each
    variable is halved 20 times.

    Parameters
    ----------
    points : int
        Test points in the first survey of the whole domain, and three times as many more if they
        all agree. A separate part that is smaller than the gaps between them is likely missed.
    probes : int
        Test points in each of a box's rounds of following a thin part.

    Notes
    -----
    A thin part is followed while it is wider than about a tenth of a box, and gets inner boxes only
    at a depth where a whole box fits in it. With more than six free variables, a box is tested near
    64 of its corners only.

    References
    ----------
    Schütze, "Set Oriented Methods for Global Optimization", section 5.3.
    """

    name = "boundary"
    solves = ("region", "stability")
    state_type = BoundaryState
    points: Annotated[int, Between(1, 10**7)] = 4096
    probes: Count = 16

    def start(self, run: Run, state: BoundaryState) -> BoundaryState:
        engine, grid = run.engine, Grid(run.problem.domain)
        root = grid.root() | {"level": np.zeros(1, np.int16)}
        corners = tables.without(trials.corners(grid, root), "votes")
        known = engine.apply(_known, state.points + state.anchors, moves=True)
        tested = known + engine.map(trials.test, Collection.holding(corners))
        count = max(1, min(self.points, (run.max_evals or 8 * self.points) // 8))
        for share in (1, 3)[: 2 * bool(grid.domain.free.any())]:
            scatter = Scatter(grid, share * count, run.salt(share), overhang=0.0)
            survey = partial(trials.scattered, scatter)
            tested = tested + engine.map(survey, Collection.holding(root), repeat=scatter.count)
            if 0 < tested.count("inside") < len(tested):
                break
        cells = engine.regroup(tested, Collection(), partial(evidence.first_verdict, grid))
        return _with_cells(run, state, grid, cells)

    def step(self, run: Run, state: BoundaryState) -> BoundaryState | None:
        engine, grid, cells = run.engine, state.grid, state.evidence
        if cells.count("due"):
            rechecks = partial(trials.rechecks, grid, run.salt("launch"))
            requests = engine.apply(rechecks, cells, moves=True)
        elif evals := audit.allowance(run, state.audit):
            return _audited(run, state, min(evals, _MOST_AUDITED))
        elif finer := _finer(run, state):
            grid = finer
            requests = engine.apply(partial(trials.new_corners, grid), cells, moves=True)
            cells = engine.apply(partial(evidence.halve, grid), cells)
        else:
            return None
        schedule = partial(trials.schedule, grid, run.salt("probe"), self.probes)
        cells = _tested(run, grid, cells, engine.regroup(requests, cells, schedule))
        return _with_cells(run, state, grid, cells)

    def samples(self, state: BoundaryState) -> list[list[list[float]]]:
        """Two tests agree at most points, so it takes many on the boundary to tell them apart."""
        cells = state.evidence
        if not cells:
            return []
        rows = cells.rows(np.unique(np.linspace(0, len(cells) - 1, _SAMPLES).astype(np.int64)))
        rows = tables.take(rows, ~rows["failed"] & (rows["mixed"] | rows["inside"]))
        return [[x, [float(y)]] for x, y in zip(rows["x"].tolist(), rows["inside"], strict=True)]

    def remarks(self, state: BoundaryState) -> str:
        inner = len(state.inner)
        if not state.boxes:
            return "No tested point is in the region. If it may be small, give start points in it."
        if inner == len(state.boxes):
            return "Every tested point is in the region."
        found = audit.in_words(state.audit, "none of {:,} fresh points on the wrong side")
        return f"{inner:,} boxes are judged inside, and the rest lie on the boundary. {found}"


def _tested(run: Run, grid: Grid, cells: Collection, points: Collection) -> Collection:
    engine = run.engine
    tested = engine.map(trials.test, points)
    tested = engine.apply(partial(evidence.spread, grid), tested, moves=True)
    return engine.regroup(tested, cells, partial(evidence.absorb, grid))


def _audited(run: Run, state: BoundaryState, count: int) -> BoundaryState:
    """A fresh point that contradicts its box opens a cell, from which its part is followed."""
    fresh, record = audit.fresh(run, state.grid, state.audit, count)
    points = run.engine.collect(trials.unaimed(fresh["key"], fresh["x"]))
    cells = _tested(run, state.grid, state.evidence, points)
    record = audit.judged(audit.tried(record, count), cells.count("new"))
    return _with_cells(run, replace(state, audit=record), state.grid, cells)


def _finer(run: Run, state: BoundaryState) -> Grid | None:
    grid, on_boundary = state.grid, len(state.boxes) - len(state.inner)
    enough = on_boundary >= _DEFAULT_BOXES or grid.depth >= _DEFAULT_BITS * grid.domain.free.sum()
    return None if not on_boundary or (enough and not run.has_resolution) else run.deeper(grid)


def _with_cells(run: Run, state: BoundaryState, grid: Grid, cells: Collection) -> BoundaryState:
    boxes, points = run.engine.apply(_boxes, cells), run.engine.apply(_witnesses, cells)
    inner = run.engine.apply(_inner, boxes)
    return replace(state, grid=grid, boxes=boxes, points=points, evidence=cells, inner=inner)


def _known(points: Table) -> Table:
    root = np.zeros((tables.length(points), 1), np.uint64)
    return trials.with_verdicts(trials.unaimed(root, points["x"]), points["f"])


def _boxes(cells: Table) -> Table:
    boxes = {"key": cells["key"], "level": cells["level"], "inner": ~cells["mixed"] & ~cells["new"]}
    return tables.take(boxes, keys.firsts(cells["key"]))


def _inner(boxes: Table) -> Table:
    return tables.take(tables.without(boxes, "inner"), boxes["inner"])


def _witnesses(cells: Table) -> Table:
    inside = tables.take({"key": cells["key"], "x": cells["x"]}, cells["inside"])
    points = tables.one_per_box(inside)
    return {**points, "f": np.ones((tables.length(points), 1))}
