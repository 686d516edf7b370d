"""A covering that is proved to hold every Pareto point.

A half goes if `optimality` rules it out, or if a *rival* dominates its lower bounds. A rival is an
evaluated point that is surely feasible, with upper bounds in place of its rounded values.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from parsub.boxes import Grid, Table, over_domain, tables
from parsub.engine.collection import Collection
from parsub.engine.state import Proof
from parsub.errors import InputError
from parsub.formulas.enclosing import bounds
from parsub.formulas.intervals import MAY_FAIL
from parsub.formulas.rounding import check_arithmetic
from parsub.methods.base import Method, Run, State
from parsub.methods.common import evaluating
from parsub.methods.proofs import optimality
from parsub.numerics.local import Descent
from parsub.problems import Model, Problem

_AHEAD = 2  # Halvings within a test of a box. More keep fewer boxes, and take longer.
_FIRST_POINTS = 256
_HUGE = 1e300  # Bounds are held to it, so that their differences do not overflow.


@dataclass(frozen=True, kw_only=True)
class OptimaProof(Method):
    name = "proof"
    descents: int = 64  # Once a cycle, so many points are improved. That gives strong rivals.
    steps: int = 8

    def check(self, problem: Problem, max_evals: int | None, start: np.ndarray | None) -> None:
        obstacles = {
            "an equality, since no float need meet it. Solve it for one variable": (
                problem.has_equalities
            ),
            "epsilon. Leave that out": problem.epsilon is not None,
            "parameters. Fix each with equal bounds": problem.parameters,
        }
        for obstacle in filter(obstacles.get, obstacles):
            raise InputError(f"There is no proof for a problem with {obstacle}, or drop prove.")

    def remarks(self, state: State) -> str:
        if not state.boxes:
            return "It is proved that there is none."
        held = "It is proved that the boxes hold every Pareto point"
        held += ", but they are coarser than asked" * (not state.proof.is_complete)
        return f"{held}. The points are only the best that were tried; smaller boxes improve them."

    def start(self, run: Run, state: State) -> State:
        engine, grid = run.engine, state.grid
        count = evaluating.points_per_box(run, 1, 1, _FIRST_POINTS)
        x = over_domain(grid.domain, run.salt(), count)
        given = engine.apply(_places, state.points + state.anchors, moves=True)
        known = engine.map(_evaluate, given + Collection.holding({"x": x}))
        return self._level(run, self._with_sample(state, known), grid, state.boxes, known)

    def step(self, run: Run, state: State) -> State | None:
        if not state.boxes or (grid := self._finer(run, state)) is None:
            return None
        halves = run.engine.apply(grid.halves, state.boxes, fan=4)
        return self._level(run, state, grid, halves, state.points)

    def _with_sample(self, state: State, known: Collection) -> State:
        return state

    def _finer(self, run: Run, state: State) -> Grid | None:
        return run.deeper(state.grid)

    def _level(
        self, run: Run, state: State, grid: Grid, halves: Collection, known: Collection
    ) -> State:
        engine = run.engine
        tested = engine.map(partial(_test, grid), halves)
        centres = engine.apply(partial(_centres, run.problem.constrained), tested)
        if grid.bits[grid.domain.free].min(initial=99) == grid.bits.max():
            known += self._descended(run, grid, centres)
        known = engine.regroup(engine.apply(grid.relocate, known, moves=True), centres)
        rivals = engine.nondominated(engine.apply(_rivals, known))
        boxes = engine.apply(_floors, tested)
        if boxes and rivals:
            some = rivals.rows(np.zeros(1, int))["f"]
            both = engine.regroup(rivals, boxes, partial(_with_rivals, some))
            boxes = engine.nondominated(both, _kept_boxes, judged="floor")
        held = engine.regroup(known, boxes, tables.arrivals_held) if boxes else known
        state = replace(state, grid=grid, boxes=boxes)
        return self._concluded(run, state, held, rivals)

    def _descended(self, run: Run, grid: Grid, centres: Collection) -> Collection:
        descent = Descent(grid.widths, self.steps, rescales=True)
        cost = evaluating.descent_cost(run, descent)
        count = min(self.descents, int((run.max_evals or 10**15) / 20 / cost[1]))
        starts = Collection.holding(self._starts(run, centres, count) if count and centres else {})
        return run.engine.map(partial(_descend, descent), starts, cost=cost)

    def _starts(self, run: Run, centres: Collection, count: int) -> Table:
        return centres.rows(tables.evenly_spaced(len(centres), count))

    def _concluded(self, run: Run, state: State, held: Collection, rivals: Collection) -> State:
        is_deep = not (run.has_resolution and state.boxes and run.deeper(state.grid))
        points = run.engine.nondominated(held, one_per_box=True)
        return replace(state, points=points, proof=Proof(True, is_deep))


def _places(points: Table) -> Table:
    return {"x": points["x"]}


def _with_ceilings(model: Model, x: np.ndarray, y: np.ndarray) -> Table:
    """The "ceiling" of a point that is no rival is infinite."""
    check_arithmetic()
    _, high, doubt = bounds(model.problem.graph, x, x)
    is_rival = (doubt < MAY_FAIL).all(axis=1) & (high[:, model.k :] <= 0).all(axis=1)
    ceilings = np.where(np.reshape(is_rival, (-1, 1)), high[:, : model.k], np.inf)
    return {"x": x, "ceiling": ceilings, "y": y[:, : model.k], "excess": model.violation(y)}


def _evaluate(model: Model, rows: Table) -> Table:
    found = _with_ceilings(model, rows["x"], model.outputs(rows["x"]))
    return _centres(model.problem.constrained, found)


def _descend(descent: Descent, model: Model, rows: Table) -> Table:
    x, y, _ = descent(model, rows["x"])
    return _centres(model.problem.constrained, _with_ceilings(model, x, y))


def _test(grid: Grid, model: Model, halves: Table) -> Table:
    """Each half counts as one evaluation, and one that stays has its point evaluated."""
    check_arithmetic()
    domain = grid.domain
    lower, upper = grid.corners(halves["key"])
    boxes = np.where(domain.integer, [np.ceil(lower), np.floor(upper)], [lower, upper])
    setting = optimality.new_setting(model.problem.slopes, model.k, grid)
    floors, x = np.empty((len(lower), model.k)), np.empty(lower.shape)
    kept = optimality.examine(setting, boxes.swapaxes(0, 1).copy(), _AHEAD, floors, x)
    model.tally.n_evals += int((~kept).sum())
    if not kept.any():
        return {}
    x, floors = domain.admit(x[kept]), floors[kept].clip(-_HUGE, _HUGE)
    return {"key": halves["key"][kept], "floor": floors} | _with_ceilings(
        model, x, model.outputs(x)
    )


def _centres(is_constrained: bool, tested: Table) -> Table:
    """The points that have not failed, as solutions."""
    points: Table = {name: tested[name] for name in ("key", "x", "ceiling") if name in tested}
    points |= {"f": tested["y"]} | ({"violation": tested["excess"]} if is_constrained else {})
    return tables.take(points, ~np.isnan(tested["y"][:, 0]))


def _rivals(points: Table) -> Table:
    """Each objective is bounded, since the floors are."""
    rivals = {"key": points["key"], "f": np.maximum(points["ceiling"], -_HUGE)}
    return tables.take(rivals, points["ceiling"].max(axis=1) < _HUGE)


def _floors(tested: Table) -> Table:
    return {name: tested[name] for name in ("key", "floor")}


def _with_rivals(some: np.ndarray, boxes: Table, rivals: Table) -> Table:
    """Each row needs an "f", and a box takes one that is no better than `some` rival's."""
    if boxes:
        flags = np.ones(tables.length(boxes), bool)
        boxes = boxes | {"f": np.maximum(boxes["floor"], some), "is_box": flags}
    if rivals:
        rivals = rivals | {"floor": rivals["f"], "is_box": np.zeros(tables.length(rivals), bool)}
    return tables.merge(boxes, rivals)


def _kept_boxes(rows: Table, alive: np.ndarray) -> Table:
    return tables.take(_floors(rows), alive & rows["is_box"])
