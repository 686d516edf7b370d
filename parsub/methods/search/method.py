"""The search for the best front that a budget can buy."""

from dataclasses import dataclass, replace

import numpy as np

from parsub.boxes import Grid, Table, tables
from parsub.engine.collection import Collection
from parsub.methods.base import Method, Run
from parsub.methods.common import coverings
from parsub.methods.search import known_points
from parsub.methods.search.budget_plan import Plan
from parsub.methods.search.elite import Elite
from parsub.methods.search.evaluator import Evaluator
from parsub.methods.search.evolution import Evolution
from parsub.methods.search.exploring import Explorer
from parsub.methods.search.filling import Filling
from parsub.methods.search.screening import screened_evaluations
from parsub.methods.search.slope_steps import SlopeSteps
from parsub.methods.search.state import EXHAUSTED, SearchState
from parsub.methods.settings import Count
from parsub.primitives.hashing import point_hashes

_MEMBER = ("x", "y", "violation", "trail", "front")
_CYCLES = range(3, 16)  # How often the covering's boxes are halved in each variable.


@dataclass(frozen=True, kw_only=True)
class Search(Method):
    """What "auto" does under a budget. No point is evaluated twice, and no nondominated one lost.

    A small population is driven to the front by whichever moves have lately paid, and then the
    largest gaps of the front are filled. Of the thesis's DRA II it keeps only the archive.

    Parameters
    ----------
    batch : int, optional
        The points that are evaluated together, and so the most workers that can be busy. By
        default an eightieth of the budget, and 32 at least. Larger ones learn less from a budget.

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
        seen = engine.apply(_hashed, known, moves=True)
        known = engine.regroup(coverings.relocated(run, grid, known), Collection())
        points = engine.apply(_unvetted, engine.nondominated(known, tables.keep_distinct))
        return replace(state, points=points, seen=seen, screened=screened_evaluations(run))

    def step(self, run: Run, state: SearchState) -> SearchState | None:
        plan = Plan(run, self.batch, state)
        is_spent = not plan.left or state.cursor == EXHAUSTED
        if not state.elite and (state.points or not is_spent):
            return self._explore(run, state, plan)
        if is_spent:
            return None
        most = 0 if state.points.least_violation else plan.fill_allowance(len(state.points))
        evaluator = Evaluator(run, state.seen, min(plan.left, plan.stride + most))
        explorer, learned = Explorer(run, evaluator, state.cursor), state.learned
        elite, repairs = _restored(run, state, plan.elite_size())
        slopes = SlopeSteps(run, evaluator, _unpacked(state.history))

        filling = Filling(run, evaluator, slopes, elite, learned.fills)
        success = filling.fill(state.points, most, plan.unit) if most else 0.0
        filled = evaluator.spent
        evolution = Evolution(run, slopes, explorer, elite, learned)
        evolution.repairs, evolution.screens = repairs, run.n_evals < state.screened
        for _ in range(plan.batches(filled, success)):
            if evaluator.left and not explorer.is_exhausted:
                evolution.breed(plan.batch)

        evolved = evaluator.spent - filled
        state = replace(
            _packed(state, elite, slopes.history, evolution.repairs),
            size=len(elite.x),
            filled=filled,
            evolved=state.evolved + evolved,
            progress=state.progress[-30:] + [[evolved, evolution.progress]] * bool(evolved),
            learned=evolution.learned(filling.bandit),
        )
        return _merged(run, state, evaluator, explorer)

    def _explore(self, run: Run, state: SearchState, plan: Plan) -> SearchState:
        """The first design, and more of it for as long as every point fails."""
        evaluator = Evaluator(run, state.seen, min(plan.left, plan.design))
        explorer = Explorer(run, evaluator, state.cursor)
        known = known_points.sound_rows(run)
        x = known_points.moved_inside(run, known, plan.design // 2)
        lacking = plan.design - (int(known["inside"].sum()) if known else 0)
        x = np.concatenate([x[evaluator.claim(x, len(x))], explorer.claim(max(lacking, 0))])
        found = evaluator.evaluate(x, vetted=False) if len(x) else {}
        if not found and not state.points:
            return _merged(run, state, evaluator, explorer)
        elite, slopes = _empty_elite(run, plan.elite_size()), SlopeSteps(run, evaluator, {})
        known_points.inform(known, elite, slopes)
        for table in state.points.tables():
            if run.problem.known:
                table = tables.take(table, run.problem.known.rows_of(table["x"]) < 0)
            # The values of their constraints were not kept.
            unknown = np.full((len(table["f"]), elite.y.shape[1] - elite.k), np.nan)
            violation = table.get("violation", np.zeros(len(unknown)))
            elite.admit(table["x"], np.hstack([table["f"], unknown]), violation)
        if found:
            elite.admit(found["x"], found["y"], found["violation"])
            slopes.remember(found)
        return _merged(run, _packed(state, elite, slopes.history, {}), evaluator, explorer)


def _hashed(points: Table) -> Table:
    return {"key": point_hashes(points["x"])[:, None]}


def _unvetted(points: Table) -> Table:
    return {**points, "vetted": np.zeros(tables.length(points), bool)}


def _packed(state: SearchState, elite: Elite, history: Table, repairs: Table) -> SearchState:
    members = {f"member {name}": getattr(elite, name) for name in _MEMBER}
    held = [Collection.holding(tables.numbered(table)) for table in (members, history, repairs)]
    return replace(state, elite=held[0], history=held[1], repairs=held[2])


def _unpacked(rows: Collection) -> Table:
    return tables.without(rows.gather(), "key")


def _empty_elite(run: Run, size: int) -> Elite:
    model = run.engine.model
    return Elite(size, run.problem.domain.n, model.width, model.k)


def _restored(run: Run, state: SearchState, size: int) -> tuple[Elite, Table]:
    """The elite with so many slots, and its unfinished repairs."""
    elite, repairs = _empty_elite(run, size), _unpacked(state.repairs)
    stored = _unpacked(state.elite)
    members = {name: stored[f"member {name}"] for name in _MEMBER}
    if size >= tables.length(members):
        for name, column in members.items():
            getattr(elite, name)[: len(column)] = column
        members = tables.take(members, slice(0))
    elif repairs:
        repairs["parent"] = np.full(tables.length(repairs), -1)
    members = tables.take(members, members["violation"] < np.inf)
    elite.admit(members["x"], members["y"], members["violation"])
    return elite, repairs


def _merged(run: Run, state: SearchState, evaluator: Evaluator, explorer: Explorer) -> SearchState:
    """The state with the step's points in its archive, under a covering that shows their shape."""
    engine, grid, points = run.engine, state.grid, state.points
    if found := evaluator.found():
        arrivals = Collection.holding(grid.relocate(found))
        points = engine.nondominated(engine.regroup(arrivals, points))
    boxes = engine.apply(tables.only_keys, points)
    while points and (finer := _finer(run, grid, len(points) / len(boxes))):
        grid = finer
        points = engine.regroup(engine.apply(grid.relocate, points, moves=True), Collection())
        boxes = engine.apply(tables.only_keys, points)
    cursor = EXHAUSTED if explorer.is_exhausted else explorer.cursor
    state = replace(state, seen=evaluator.seen(), cursor=cursor)
    return replace(state, grid=grid, boxes=boxes, points=points)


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
