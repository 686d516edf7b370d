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
from parsub.methods.common.epsilon_pool import PoolState
from parsub.methods.nearly_optimal.basins import scouting, scouts
from parsub.primitives.hashing import salt_of

_POINTS = 12  # For each box: enough to reach most of its neighbours.
_SCALE = 1.5  # Test points reach into the boxes next door, which is how the covering floods.
_ROUNDS = 200  # Only a guard: flooding ends when a round adds
_NEGLIGIBLE = 1e-4  # less than this share of the boxes.
_SCOUT_ITERATIONS = 25  # Enough to reach the bottom of a basin.


@dataclass(frozen=True)
class WideningState(PoolState):
    core: State | None = None
    scouts: int = 0  # Those sent so far.


@dataclass(frozen=True, kw_only=True)
class Widening(Method):
    """`core` covers the Pareto set: "nearly optimal" means little against a poor front."""

    name = "widening"
    core: ClassVar[Method]

    def remarks(self, state: WideningState) -> str:
        scouted = f"{state.scouts:,} descents from all over the domain sought other basins."
        return f"{self.core.remarks(state.core)} {scouted}".lstrip()

    def start(self, run: Run, state: WideningState) -> WideningState:
        core = self.core.start(run, state.handed_to(self.core.state_type))
        if not core.boxes:
            return replace(state, boxes=Collection())
        boxes = run.engine.apply(tables.only_keys, state.boxes)
        return _widened(run, replace(state, core=core), core.points, state.grid, boxes)

    def step(self, run: Run, state: WideningState) -> WideningState | None:
        core = self.core.step(run, state.core)
        if core is None:
            return None
        if not core.boxes:
            return replace(state, boxes=Collection())
        halves = run.engine.apply(core.grid.halves, state.candidates or state.boxes, fan=_POINTS)
        return _widened(run, replace(state, core=core), core.points, core.grid, halves)


def _widened(
    run: Run, state: WideningState, front: Collection, grid: Grid, boxes: Collection
) -> WideningState:
    engine, sent = run.engine, state.scouts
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
    return epsilon_pool.reported(run, replace(state, scouts=sent + count), grid, pool)
