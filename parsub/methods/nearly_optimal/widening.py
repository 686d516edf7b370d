"""What `auto` does for a depth or a tolerance, given epsilon.

At each level the Pareto set is covered as usual, and scouts descend from all over the domain to
local Pareto sets. The covering then floods outwards from every nearly optimal point found.
"""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from parsub.boxes import Grid, Scatter, tables
from parsub.engine.collection import Collection
from parsub.methods.base import Method, Run, State
from parsub.methods.common import epsilon_pool, evaluating
from parsub.methods.nearly_optimal.basins import core_of, scouting, scouts, with_core
from parsub.methods.pareto.covering import Covering
from parsub.primitives.hashing import salt_of
from parsub.problems.base import Problem

_POINTS = 12
_SCALE = 1.5  # Test points reach into the boxes next door, which is how the covering floods.
_ROUNDS = 200
_NEGLIGIBLE = 1e-4
_SCOUT_ITERATIONS = 25


@dataclass(frozen=True, kw_only=True)
class Widening(Method):
    name: ClassVar[str] = "widening"
    honours_epsilon: ClassVar[bool] = True

    @classmethod
    def fitness(cls, problem: Problem, by_budget: bool) -> int:
        return 1 if problem.epsilon is not None and not by_budget else -1

    def start(self, run: Run, state: State) -> State:
        core = Covering().start(run, state)
        if not core.boxes:
            return core
        boxes = run.engine.apply(tables.only_keys, state.boxes)
        return _widened(run, with_core(state, core), core.points, state.grid, boxes)

    def step(self, run: Run, state: State) -> State | None:
        core = Covering().step(run, core_of(state))
        if core is None:
            return None
        if not core.boxes:
            return replace(state, boxes=Collection())
        halves = run.engine.apply(core.grid.halves, epsilon_pool.candidates(state), fan=_POINTS)
        return _widened(run, with_core(state, core), core.points, core.grid, halves)


def _widened(run: Run, state: State, front: Collection, grid: Grid, boxes: Collection) -> State:
    engine, sent = run.engine, state.values.get("scouts", 0)
    count = int(np.clip(len(boxes) // 16, evaluating.points_per_box(run, 16, 1, 256), 256))
    descent = scouting(run, _SCOUT_ITERATIONS)
    found = scouts(run, descent, salt_of(run.seed, "scouts"), sent, count)
    known = epsilon_pool.pooled(run, grid, state.points + state.anchors + front + found)
    pool, tested = Collection(), Collection()
    for round_ in range(_ROUNDS):
        points = evaluating.points_per_box(run, len(boxes) + len(tested), _POINTS, 256)
        scatter = Scatter(grid, points, run.salt("widen", round_), scale=_SCALE)
        arrivals = known + epsilon_pool.probed(run, scatter, boxes)
        # The boxes lend their chunks to the first round, so that no worker gets all of it.
        into = (pool,) if pool else (boxes, tables.only_arrivals)
        pool, known = epsilon_pool.admitted(run, arrivals, *into), Collection()
        tested = engine.regroup(boxes, tested)
        near = engine.apply(epsilon_pool.near_points, pool)
        boxes = engine.regroup(near, tested, tables.new_keys, fan=_POINTS)
        if len(boxes) <= _NEGLIGIBLE * len(tested):
            break
    state = replace(state, values=state.values | {"scouts": sent + count})
    return epsilon_pool.reported(run, state, grid, pool)
