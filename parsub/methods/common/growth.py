"""Growing a covering at one depth, from the boxes that were added last, which are marked."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from parsub.boxes import Grid, Scatter, Table, keys, tables
from parsub.methods.base import Method, Run, State
from parsub.methods.common import audit, coverings, evaluating
from parsub.methods.settings import Count, Factor
from parsub.numerics.local import Descent
from parsub.primitives.jit import compiled


@dataclass(frozen=True)
class GrowthState(State):
    round: int = 0


@dataclass(frozen=True, kw_only=True)
class Growth(Method):
    """Grows a covering at its final depth: test points around each marked box lead to new boxes,
    which are marked in turn, until none is added or `rounds` have passed.
    """

    state_type: ClassVar[type[State]] = GrowthState
    scale: Factor = 3.0
    rounds: Count = 1000

    def remarks(self, state: GrowthState) -> str:
        return audit.in_words(state.audit) or audit.NONE

    def start(self, run: Run, state: GrowthState) -> GrowthState:
        state = coverings.first_collection(run, state, evaluating.points_per_box(run, 1, 1, 512))
        return replace(state, boxes=run.engine.apply(all_marked, state.boxes), round=0)

    def step(self, run: Run, state: GrowthState) -> GrowthState | None:
        if run.deeper(state.grid) is not None:
            return self.start(run, state)
        if not state.boxes.count("marked") or state.round >= self.rounds:
            return None
        return replace(self._grow(run, state), round=state.round + 1)

    def _grow(self, run: Run, state: GrowthState) -> GrowthState:
        raise NotImplementedError

    def _descended(
        self, run: Run, state: GrowthState, scatter: Scatter, descent: Descent
    ) -> GrowthState:
        """The covering with the boxes added in which the marked ones' test points end."""
        engine = run.engine
        marked = engine.apply(marked_keys, state.boxes, fan=scatter.count)
        images = evaluating.descended(run, scatter, descent, marked)
        boxes = engine.regroup(images, state.boxes, add_new)
        return coverings.with_front(run, state, state.grid, boxes)


def with_mark(table: Table, mark: bool) -> Table:
    return {**table, "marked": np.full(tables.length(table), mark)} if table else {}


def all_marked(table: Table) -> Table:
    """The solutions alone, as rows to go on from."""
    return with_mark(tables.solution_columns(table), True)


def marked_keys(table: Table) -> Table:
    return {"key": table["key"][table["marked"]]}


def mark_new(boxes: Table, arrivals: Table) -> Table:
    """Both tables merged, with only the rows of boxes that were missing marked."""
    new = {**arrivals, "marked": ~tables.holds(boxes, arrivals)} if arrivals else {}
    return tables.merge(with_mark(boxes, False), new)


def add_new(boxes: Table, arrivals: Table) -> Table:
    return tables.one_per_box(mark_new(boxes, arrivals))


def best_guesses(grid: Grid, guesses: Table) -> Table:
    """Of each box's guesses, the one that is least likely to leave it when it is corrected.

    That is the most central, but one "between" known points before one beyond them.
    """
    if not tables.length(guesses):
        return {}
    order = keys.order(guesses["key"])
    places, starts = grid.coordinates(guesses["x"]), keys.starts(guesses["key"].take(order, axis=0))
    rows = _least_doubtful(places, grid.last_cell, guesses["between"], order, starts)
    return tables.take(guesses, rows)


@compiled
def _least_doubtful(
    places: np.ndarray,
    last_cell: np.ndarray,
    between: np.ndarray,
    order: np.ndarray,
    starts: np.ndarray,
) -> np.ndarray:
    rows = np.empty(len(starts) - 1, np.int64)
    for box in range(len(rows)):
        rows[box], least = order[starts[box]], np.inf
        for place in range(starts[box], starts[box + 1]):
            row, total = order[place], 0.0
            for axis in range(len(last_cell)):
                cell = np.floor(min(max(places[row, axis], 0.0), last_cell[axis]))
                total += (places[row, axis] - cell - 0.5) ** 8
            if total / len(last_cell) - between[row] < least:
                rows[box], least = row, total / len(last_cell) - between[row]
    return rows
