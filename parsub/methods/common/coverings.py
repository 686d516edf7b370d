"""Short sequences of operations that make a covering from evaluated points."""

from dataclasses import replace
from functools import partial

import numpy as np

from parsub.boxes import Grid, Scatter, Table, tables
from parsub.engine.collection import Collection
from parsub.engine.state import Kind
from parsub.methods.base import Run, State
from parsub.methods.common.evaluating import sample
from parsub.numerics.fronts.dominance import nondominated


def _relocated(grid: Grid, table: Table) -> Table:
    return grid.relocate(tables.solution_columns(table))


def relocated(run: Run, grid: Grid, points: Collection) -> Collection:
    """Evaluated points under their keys in this grid, in no order."""
    return run.engine.apply(partial(_relocated, grid), points, moves=True)


def with_front(run: Run, state: Kind, grid: Grid, boxes: Collection) -> Kind:
    """The state with this covering, whose rows hold a point each."""
    points = run.engine.nondominated(boxes, tables.keep_solutions)
    return replace(state, grid=grid, boxes=boxes, points=points)


def best_boxes(
    run: Run, grid: Grid, boxes: Collection, known: Collection, tested: Collection
) -> Collection:
    """One nondominated point a box, from points that may have left the `boxes` they began in."""
    everyone = relocated(run, grid, known) + tested
    grouped = run.engine.regroup(everyone, boxes, tables.only_arrivals)
    return run.engine.nondominated(grouped, one_per_box=True)


def first_points(run: Run, state: State, grid: Grid, count: int) -> Collection:
    """The last stage's points and the start points, or else `count` test points, in this grid."""
    known = state.points + state.anchors
    if not known:
        count = -(-count // 8) if run.problem.has_equalities else count
        known = sample(run, Scatter(state.grid, count, run.salt("first")), state.boxes)
    return run.engine.regroup(relocated(run, grid, known), Collection())


def first_collection(run: Run, state: Kind, count: int) -> Kind:
    """For methods that grow a covering at one depth: boxes with one solution each."""
    grid = run.deepest(state.grid)
    if state.points and grid.depth == state.grid.depth and grid.depth and state.boxes.has("x"):
        return state
    front = run.engine.nondominated(first_points(run, state, grid, count), one_per_box=True)
    return replace(state, grid=grid, boxes=front, points=front)


def best_rows(solutions: Table) -> np.ndarray:
    """Of those with the least violation, the nondominated."""
    violation = solutions.get("violation", np.zeros(len(solutions["f"])))
    rows = np.flatnonzero(violation == violation.min())
    return np.asarray(rows[nondominated(solutions["f"][rows])])


def known_solutions(run: Run) -> Collection:
    """The best of the evaluations that were known before the run, or under epsilon, all."""
    problem, known = run.problem, run.problem.known
    if not (known and problem.optimises and (rows := known.sound & known.inside).any()):
        return Collection()
    table = run.engine.model.tabulate({"x": known.x[rows]}, known.y[rows])
    if problem.epsilon is None and not problem.parameters:
        table = tables.take(table, best_rows(table))
    return Collection.holding(Grid(problem.domain).relocate(table))
