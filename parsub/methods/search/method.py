"""The best front for a budget: an elite converges, and then the gaps between its members fill.

It is recovering with an archive (DRA II), in which the global generator has most of the work at
first, and the search around a point is aimed at the front's largest gaps.
"""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from parsub.boxes import Grid, Table, tables
from parsub.engine.collection import Collection
from parsub.methods.base import Method, Run, State
from parsub.methods.common import coverings
from parsub.methods.search.budget_plan import Plan
from parsub.methods.search.elite import Elite
from parsub.methods.search.evaluator import Ledger
from parsub.methods.search.evolution import Evolution
from parsub.methods.search.exploring import Explorer
from parsub.methods.search.filling import Filling
from parsub.methods.search.slope_steps import Guide
from parsub.primitives.hashing import point_hashes, salt_of
from parsub.problems.base import Problem

_EXHAUSTED = -1  # In place of the explorer's cursor: the domain has no new point.
_MEMBER = ("x", "y", "violation", "trail", "front")
_CYCLES = range(3, 16)  # How often the covering's boxes are halved in each variable.


@dataclass(frozen=True, kw_only=True)
class Search(Method):
    """What "auto" does under a budget. No point is evaluated twice, and no nondominated one lost.

    Parameters
    ----------
    batch : int, optional
        The points that are evaluated together, and so the most workers that can be busy. By
        default an eightieth of the budget, and 32 at least. Larger ones learn less from a budget.
    """

    name: ClassVar[str] = "search"
    open_ended: ClassVar[bool] = True
    batch: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.batch is not None:
            self._require("batch", 1, whole=True)

    @classmethod
    def fitness(cls, problem: Problem, by_budget: bool) -> int:
        return 1 if by_budget else 0

    def start(self, run: Run, state: State) -> State:
        """Take the solutions known so far as the archive."""
        engine, grid = run.engine, state.grid
        known = state.points + state.anchors
        seen = engine.apply(_hashed, known, moves=True)
        known = engine.regroup(coverings.relocated(run, grid, known), Collection())
        points = engine.apply(_unvetted, engine.nondominated(known, tables.keep_distinct))
        values = {"cursor": 0, "size": 0, "evolved": 0, "progress": [], "learned": {}}
        return replace(state, points=points, private={"seen": seen}, values=values)

    def step(self, run: Run, state: State) -> State | None:
        plan = Plan(run, self.batch, state.values)
        is_spent = not plan.left or state.values["cursor"] == _EXHAUSTED
        if state.points and "elite" not in state.private:
            return self._explore(run, state, plan)
        if is_spent:
            return None
        if "elite" not in state.private:
            return self._explore(run, state, plan)
        most = 0 if state.points.least_violation else plan.fill_allowance(len(state.points))
        ledger = Ledger(run, state.private["seen"], min(plan.left, plan.stride + most))
        explorer, learned = _explorer(run, ledger, state), state.values["learned"]
        elite, repairs = _restored(run, state, plan.elite_size())
        guide = Guide(run, ledger, _unpacked(state.private["history"]))

        filling = Filling(run, ledger, guide, elite, learned.get("fills"))
        success = filling.fill(state.points, most, plan.unit) if most else 0.0
        filled = ledger.spent
        evolution = Evolution(run, ledger, guide, explorer, elite, repairs, learned, plan.caution)
        for _ in range(plan.batches(filled, success)):
            if ledger.left and not explorer.is_exhausted:
                evolution.breed(plan.batch)

        evolved = ledger.spent - filled
        values = state.values | {
            "size": len(elite.x),
            "filled": filled,
            "evolved": state.values["evolved"] + evolved,
            "progress": state.values["progress"][-30:]
            + [[evolved, evolution.progress]] * bool(evolved),
            "learned": evolution.to_json() | {"fills": filling.bandit.to_json()},
        }
        private = _packed(elite, guide.history, evolution.repairs)
        return _merged(run, replace(state, private=private, values=values), ledger, explorer)

    def _explore(self, run: Run, state: State, plan: Plan) -> State:
        """The first design, and more of it for as long as every point fails."""
        ledger = Ledger(run, state.private["seen"], min(plan.left, plan.design))
        explorer = _explorer(run, ledger, state)
        x = explorer.claim(plan.design)
        found = ledger.evaluate(x, vetted=False) if len(x) else {}
        if not found and not state.points:
            return _merged(run, state, ledger, explorer)
        elite, guide = _empty_elite(run, plan.elite_size()), Guide(run, ledger, {})
        for table in state.points.tables():
            # The values of their constraints were not kept.
            unknown = np.full((len(table["f"]), elite.y.shape[1] - elite.k), np.nan)
            violation = table.get("violation", np.zeros(len(unknown)))
            elite.admit(table["x"], np.hstack([table["f"], unknown]), violation)
        if found:
            elite.admit(found["x"], found["y"], found["violation"])
            guide.remember(found)
        private = _packed(elite, guide.history, {})
        return _merged(run, replace(state, private=private), ledger, explorer)


def _explorer(run: Run, ledger: Ledger, state: State) -> Explorer:
    salt = salt_of(run.seed, "explorer")
    return Explorer(run.problem.domain, ledger, salt, state.values["cursor"])


def _hashed(points: Table) -> Table:
    return {"key": point_hashes(points["x"])[:, None]}


def _unvetted(points: Table) -> Table:
    return {**points, "vetted": np.zeros(tables.length(points), bool)}


def _packed(elite: Elite, history: Table, repairs: Table) -> dict[str, Collection]:
    members = {f"member {name}": getattr(elite, name) for name in _MEMBER}
    named = {"elite": members, "history": history, "repairs": repairs}
    return {
        name: Collection.holding({"key": np.zeros((tables.length(table), 1), np.uint64), **table})
        for name, table in named.items()
    }


def _unpacked(rows: Collection) -> Table:
    return tables.without(rows.gather(), "key")


def _empty_elite(run: Run, size: int) -> Elite:
    model = run.engine.model
    return Elite(size, run.problem.domain.n, model.width, model.k)


def _restored(run: Run, state: State, size: int) -> tuple[Elite, Table]:
    """The elite with so many slots, and its unfinished repairs."""
    elite, repairs = _empty_elite(run, size), _unpacked(state.private["repairs"])
    stored = _unpacked(state.private["elite"])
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


def _merged(run: Run, state: State, ledger: Ledger, explorer: Explorer) -> State:
    """The state with the step's points in its archive, under a covering that shows their shape."""
    engine, grid, points = run.engine, state.grid, state.points
    if found := ledger.found():
        arrivals = Collection.holding(grid.relocate(found))
        points = engine.nondominated(engine.regroup(arrivals, points))
    boxes = engine.apply(tables.only_keys, points)
    while points and (finer := _finer(run, grid, len(points) / len(boxes))):
        grid = finer
        points = engine.regroup(engine.apply(grid.relocate, points, moves=True), Collection())
        boxes = engine.apply(tables.only_keys, points)
    values = state.values | {"cursor": _EXHAUSTED if explorer.is_exhausted else explorer.cursor}
    private = state.private | {"seen": ledger.seen()}
    return replace(state, grid=grid, boxes=boxes, points=points, private=private, values=values)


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
