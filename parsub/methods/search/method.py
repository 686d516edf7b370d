"""The search for the best front that a budget can buy."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from parsub.boxes import Grid, Table, tables
from parsub.engine.collection import Collection
from parsub.methods.base import PointMethod, Run
from parsub.methods.common import coverings
from parsub.methods.common.exploring import EXHAUSTED
from parsub.methods.search.budget_plan import Plan
from parsub.methods.search.repeating import Repeating
from parsub.methods.search.screening import screened_evaluations
from parsub.methods.search.state import SearchState
from parsub.methods.search.steps import Design, Refinement, Step
from parsub.methods.settings import Count
from parsub.primitives.hashing import point_hashes

_FAN = 4  # The archive's chunks are so many times smaller, since seeking gaps takes much memory.
_CYCLES = range(3, 16)  # How often the covering's boxes are halved in each variable.


@dataclass(frozen=True, kw_only=True)
class Search(PointMethod):
    """What "auto" does under a budget. No point is evaluated twice, and no nondominated one lost.

    A small population is driven to the front by its children, quasi-Newton descents and evolution
    strategies, whichever have lately paid. Then the largest gaps of the front are filled. Of the
    thesis's DRA II it keeps only the archive.
    A `noisy` problem's best points are evaluated many times instead, and no gap is filled.

    Parameters
    ----------
    batch : int, optional
        The points in flight at once, and so the most workers that an ordered run can keep busy. By
        default it follows the budget and the problem, from 32 up. Larger ones learn less.

    Notes
    -----
    A fiftieth of the budget goes to an even design. Four sources then share it by the hypervolume
    that each has lately gained, so the objectives' units do not matter.

    - Children of the best points, by sixteen kinds of move. Infeasible ones are repaired along
      slopes. With a budget up to 1,000, or 20,000 for a simulator, a radial basis model chooses
      among fifteen times as many; that needs 60 variables at most, and no equality.
    - Quasi-Newton descents. Without `jac` they need a budget above 1,200, and 20 for each variable.
    - Evolution strategies, for rough functions. They need a budget of 3,200, four continuous
      variables, and no equality.
    - A second population that ignores the constraints, and so crosses infeasible bands. It needs a
      budget of 300 for each variable.

    With a budget up to 50,000, it seldom tries a point whose three nearest neighbours have failed.
    Beside the front it keeps 8 bytes for each evaluation. Under noise, the last fifth of the budget
    goes to repeats, and an error is infinite until its point has been repeated.

    References
    ----------
    Schütze, "Set Oriented Methods for Global Optimization", section 6.6.4.
    """

    name = "search"
    solves = ("pareto", "minimum")
    state_type = SearchState
    batch: Count | None = None

    def remarks(self, state: SearchState) -> str:
        is_minimum = state.points and state.points.width("f") == 1
        return "A search may miss better points, or others as good." if is_minimum else ""

    def start(self, run: Run, state: SearchState) -> SearchState:
        """Take the solutions known so far as the archive."""
        engine, grid = run.engine, state.grid
        known = state.points + state.anchors
        if run.problem.noisy and state.points:  # Only they may have errors.
            known = state.points
        seen = engine.apply(_hashed, known, moves=True)
        known = engine.regroup(coverings.relocated(run, grid, known), Collection())
        points = engine.apply(_unvetted, engine.nondominated(known, tables.keep_distinct))
        return replace(state, points=points, seen=seen, screened=screened_evaluations(run))

    def proposer(self, run: Run, state: SearchState) -> Step | None:
        plan = Plan(run, self.batch, state)
        is_spent = (not plan.left or state.cursor == EXHAUSTED) and not run.engine.pending.count
        if run.problem.noisy:
            return None if is_spent else Repeating(run, state, plan)
        if not state.elite and (state.points or not is_spent):
            return Design(run, state, plan)
        return None if is_spent else Refinement(run, state, plan)

    def concluded(self, run: Run, step: Step) -> SearchState:
        """The state with the step's points in its archive, under a covering of their shape."""
        engine, state = run.engine, step.state()
        grid, points = state.grid, state.points
        if found := step.found():
            points = Collection() if run.problem.noisy else points  # Their estimates are outdated.
            arrivals, found = engine.collect(grid.relocate(found), fan=_FAN), {}
            points = engine.merge_fronts(arrivals, points, fan=_FAN)
        boxes = engine.apply(tables.only_keys, points)
        while points and (finer := _finer(run, grid, len(points) / len(boxes))):
            grid, points = finer, engine.apply(partial(_under_keys, finer), points, fan=_FAN)
            boxes = engine.apply(tables.only_keys, points)
        return replace(state, grid=grid, boxes=boxes, points=points)


def _hashed(points: Table) -> Table:
    return {"hash": point_hashes(points["x"])}


def _under_keys(grid: Grid, points: Table) -> Table:
    return tables.sort(grid.relocate(points))


def _unvetted(points: Table) -> Table:
    return {**points, "vetted": np.zeros(tables.length(points), bool)}


def _finer(run: Run, grid: Grid, per_box: float) -> Grid | None:
    """One more cycle through the variables, if the boxes would still hold a few points each."""
    if run.has_resolution:
        return run.deeper(grid) and run.deepest(grid)
    cycles, crowded = int(grid.bits.max()), per_box >= 2 ** min(run.engine.model.k + 1, 5)
    if cycles >= _CYCLES.stop or (cycles >= _CYCLES.start and not crowded):
        return None
    finer, wanted = grid, max(cycles + 1, _CYCLES.start)
    while (deeper := run.deeper(finer)) is not None and deeper.bits.max() <= wanted:
        finer = deeper
    return finer if finer is not grid else None
