"""What `auto` does for a budget, given epsilon.

The budget search finds the front, scouts descend to the local Pareto sets, and the rest of the
budget spreads the nearly optimal points out, from those that are farthest from their neighbours.
"""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import ClassVar

import numpy as np

from parsub.boxes import Domain, Grid, Table, tables
from parsub.engine.collection import Collection
from parsub.methods.base import Method, Run, State
from parsub.methods.common import choices, coverings, epsilon_pool, evaluating
from parsub.methods.nearly_optimal.basins import scouting, scouts
from parsub.numerics.local import restoration_cost, restore
from parsub.primitives.hashing import point_hashes, salt_of, uniform, uniform_rows
from parsub.problems import Model

_FRONT_SHARE, _SCOUT_SHARE = 0.3, 0.2  # Of the budget. Half is left for spreading.
_ROUNDS = 64  # Batches of spreading that would use up a whole budget.
_LARGEST_BATCH = 1 << 18  # One chunk.
_CHILDREN = 4  # For each parent, so that most get each kind of move.
_NEIGHBOUR = 3  # A point's gap is the distance to this nearest other, in units of the ranges.
_RESTORATIONS = 6  # Children begin near the feasible set.
_CYCLES = 2, 15  # How often the covering's boxes are halved in each variable.


@dataclass(frozen=True)
class SpreadingState(State):
    """The points have a column "gap"."""

    core: State | None = None
    spent: dict[str, int] = field(default_factory=dict)  # On "front", "scout" and "spread".
    task: str = "front"  # That of the last step.
    began: int = 0  # The count of evaluations before the last step.
    scouts: int = 0  # Those sent so far.


@dataclass(frozen=True, kw_only=True)
class Spreading(Method):
    """`core` finds the Pareto front: "nearly optimal" means little against a poor one."""

    name = "spreading"
    core: ClassVar[Method]

    def start(self, run: Run, state: SpreadingState) -> SpreadingState:
        core = self.core.start(run, state.handed_to(self.core.state_type))
        state = replace(state, core=core, began=run.n_evals)
        return _merged(run, state, state.anchors) if state.points or state.anchors else state

    def step(self, run: Run, state: SpreadingState) -> SpreadingState | None:
        budget = run.horizon(1000)
        if (left := budget - run.n_evals) <= 0:
            return None
        spent = {"front": 0, "scout": 0, "spread": 0} | state.spent
        spent[state.task] += run.n_evals - state.began
        state = replace(state, spent=spent, began=run.n_evals)

        share = min(max(int(_FRONT_SHARE * budget), min(budget, 32)), spent["front"] + left)
        inner = replace(run, max_evals=share, n_evals=spent["front"], has_resolution=False)
        if share > spent["front"] and (core := self.core.step(inner, state.core)):
            return _merged(run, replace(state, task="front", core=core), core.points)

        allowance, sent = int(_SCOUT_SHARE * budget), state.scouts
        once = evaluating.descent_cost(run, scouting(run, 1))[1]
        descent = scouting(run, int(np.clip(allowance // (8 * once), 2, 25)))
        most = evaluating.descent_cost(run, descent)[1]
        usual = spent["scout"] / sent if sent else most
        count = min(int((allowance - spent["scout"]) / usual), left // most, _LARGEST_BATCH)
        if count > sent // 16:
            found = scouts(run, descent, salt_of(run.seed, "scouts"), sent, count)
            return _merged(run, replace(state, task="scout", scouts=sent + count), found)

        most = (
            1 + restoration_cost(run.problem.domain.n, _RESTORATIONS) * run.problem.has_equalities
        )
        count = min(int(np.clip(budget // _ROUNDS, 32, _LARGEST_BATCH)), left // most)
        if not count or not state.points or not len(x := _children(run, state.points, count)):
            return None
        rows = Collection.holding(tables.numbered({"x": x}))
        found = run.engine.map(_evaluate, rows, cost=(1, most))
        return _merged(run, replace(state, task="spread"), found)


def _children(run: Run, points: Collection, count: int) -> np.ndarray:
    """Up to `count` new points near the loneliest ones.

    A child moves in all variables, in one, or along the line between two parents. Its step is of
    the order of its parent's gap or, one time in four, of any order.
    """
    domain, gaps = run.problem.domain, points.gather("gap")["gap"]
    # Chance keeps those that are lonely for good from taking all the children.
    luck = uniform_rows(run.salt("parents"), 1, len(gaps))[0]
    loneliest = np.argsort(-gaps * luck, kind="stable")[: -(-count // _CHILDREN)]
    parents = points.rows(np.sort(loneliest))
    x, total = parents["x"], 2 * count
    own = np.arange(total) % len(x)
    draws = uniform(run.salt(), np.zeros((total, 1), np.uint64), np.arange(total), 6 + domain.n)
    kind, wild, size, axis, first, second = draws[:, :6].T
    moves = (2 * draws[:, 6:] - 1) * domain.free
    free = np.flatnonzero(domain.free) if domain.free.any() else np.arange(1)
    single = np.arange(domain.n) == free[(axis * len(free)).astype(int), None]
    lines = _scaled(domain, x[(first * len(x)).astype(int)] - x[(second * len(x)).astype(int)])
    moves = np.where((kind < 0.25)[:, None], moves * single, moves)
    moves = np.where(((kind > 0.75) & lines.any(axis=1))[:, None], lines, moves)
    length = np.where(wild < 0.25, 2.0 ** (-10 * size), parents["gap"][own] * 2.0 ** (2 - 3 * size))
    moves *= (length / np.maximum(np.abs(moves).max(axis=1), 1e-300))[:, None] * domain.extent
    # A whole number must move by one at least, with a chance that keeps the mean.
    moves = np.where(domain.integer, np.floor(moves + 7 * draws[:, 6:] % 1), moves)
    moved, axes = domain.admit(x[own] + moves), domain.unordered
    drawn = choices.others(domain, x[own], 5 * draws[:, 6 + axes] % 1)
    moved[:, axes] = np.where((kind < 0.25)[:, None] & single[:, axes], drawn, x[own][:, axes])
    children = tables.distinct({"x": moved})["x"]
    hashes, new = point_hashes(children), np.ones(len(children), bool)
    for table in points.tables("x"):
        new &= ~np.isin(hashes, point_hashes(table["x"]))
    return children[new][:count]


def _evaluate(model: Model, rows: Table) -> Table:
    x, y = rows["x"], model.outputs(rows["x"])
    if model.problem.has_equalities:
        x, y = restore(model, x, y, _RESTORATIONS)
    return model.tabulate({**rows, "x": x}, y)


def _scaled(domain: Domain, x: np.ndarray) -> np.ndarray:
    return x / np.where(domain.free, domain.extent, 1.0)


def _with_gaps(domain: Domain, table: Table, alive: np.ndarray) -> Table:
    from scipy.spatial import KDTree

    if not alive.any():
        return {}
    table = tables.keep_distinct(table, alive)
    numbers = choices.without(domain, domain.shares(table["x"]))
    places = np.hstack([numbers, choices.corners(domain, table["x"])])
    # In many variables an exact search would compare all pairs.
    sloppiness = 0 if domain.n <= 4 else domain.n / 4
    gaps = KDTree(places).query(places, [_NEIGHBOUR + 1], eps=sloppiness, p=np.inf)[0][:, 0]
    return {**table, "gap": np.minimum(gaps, 1.0)}


def _merged(run: Run, state: SpreadingState, arrivals: Collection) -> SpreadingState:
    """The state with these points too, under boxes so wide that neighbours' boxes touch."""
    engine, domain = run.engine, state.grid.domain
    everyone = coverings.relocated(run, state.grid, state.points + arrivals)
    everyone = engine.regroup(everyone, Collection())
    points = epsilon_pool.nearly_optimal(run, everyone, partial(_with_gaps, domain))
    if not points:
        return replace(state, boxes=Collection())
    width = 1.5 * max(float(np.quantile(points.gather("gap")["gap"], 0.99)), 1e-9)
    grid = run.deepest(Grid(run.problem.domain), int(np.clip(-np.log2(width), *_CYCLES)))
    if grid.axes != state.grid.axes or domain.counts:
        points = engine.regroup(engine.apply(grid.relocate, points, moves=True), Collection())
    return replace(state, grid=grid, boxes=engine.apply(tables.only_keys, points), points=points)
