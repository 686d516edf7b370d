"""The sampling algorithm."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from parsub.boxes import Grid, Scatter, Table, tables
from parsub.boxes.points import lattice_side
from parsub.engine.collection import Collection
from parsub.methods.base import Method, Run
from parsub.methods.common import coverings, epsilon_pool, evaluating
from parsub.methods.common.epsilon_pool import PoolState
from parsub.methods.pareto import reopening
from parsub.methods.settings import Count
from parsub.problems import Model


@dataclass(frozen=True, kw_only=True)
class Halving(Method):
    """Halves every box, and keeps those in which it finds a nondominated point."""

    state_type = PoolState

    def start(self, run: Run, state: PoolState) -> PoolState:
        if run.deeper(state.grid) is not None:
            return state
        boxes = run.engine.apply(tables.only_keys, state.boxes, fan=self._count(run, state.boxes))
        return self._level(run, state, state.grid, boxes, state.points + state.anchors)

    def remarks(self, state: PoolState) -> str:
        return reopening.in_words(state)

    def step(self, run: Run, state: PoolState) -> PoolState | None:
        if run.problem.epsilon is None and (after := reopening.audited(run, state, drops=True)):
            return after
        grid = run.deeper(state.grid)
        if grid is None:
            return None
        parents = state.candidates or state.boxes
        boxes = run.engine.apply(grid.halves, parents, fan=self._count(run, parents))
        return self._level(run, state, grid, boxes, state.anchors)

    def _level(
        self, run: Run, state: PoolState, grid: Grid, boxes: Collection, known: Collection
    ) -> PoolState:
        kept = self._select(run, grid, boxes, known)
        if state.audit.found:
            kept = coverings.best_boxes(run, grid, kept, state.audit.found, kept)
        return replace(state, grid=grid, boxes=kept, points=kept)

    def _count(self, run: Run, boxes: Collection) -> int:
        """The points that each of these boxes gets."""
        raise NotImplementedError

    def _select(self, run: Run, grid: Grid, boxes: Collection, known: Collection) -> Collection:
        """The boxes that stay, with one point each. The `known` points compete too."""
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class Sampling(Halving):
    """Halve every box, and keep those with a nondominated test point. It needs no derivatives.

    A box whose test points all lose is dropped, so the covering has small holes. As a later stage
    with no level left to go, it tightens the covering that it is given. Under a problem's epsilon
    it keeps the boxes that may hold a nearly optimal point. Unlike in the paper, some test points
    lie on the faces of the domain, and an audit brings back larger parts that were lost.

    Parameters
    ----------
    points : int, optional
        Test points in a box. By default 16, and more while there are fewer than 32 boxes.
    pattern : "quasi", "random" or "grid"
        A grid has the most points along each axis that `points` allows.

    References
    ----------
    Dellnitz, Schütze and Hestermeyer, "Covering Pareto Sets by Multilevel Subdivision Techniques",
    Algorithm 4.3.
    """

    name = "sampling"
    points: Count | None = None
    pattern: Literal["quasi", "random", "grid"] = "quasi"

    def _count(self, run: Run, boxes: Collection) -> int:
        count = self.points or evaluating.points_per_box(run, len(boxes), 16, 512)
        n = int(run.problem.domain.free.sum())
        return lattice_side(count, n) ** n if self.pattern == "grid" else count

    def _level(
        self, run: Run, state: PoolState, grid: Grid, boxes: Collection, known: Collection
    ) -> PoolState:
        if run.problem.epsilon is None:
            return super()._level(run, state, grid, boxes, known)
        scatter = Scatter(grid, self._count(run, boxes), run.salt(), self.pattern)
        known = epsilon_pool.pooled(run, grid, state.points + state.anchors)
        arrivals = known + epsilon_pool.probed(run, scatter, boxes)
        pool = epsilon_pool.admitted(run, arrivals, boxes, tables.only_arrivals)
        return epsilon_pool.reported(run, state, grid, pool)

    def _select(self, run: Run, grid: Grid, boxes: Collection, known: Collection) -> Collection:
        engine, count = run.engine, self._count(run, boxes)
        scatter = Scatter(grid, count, run.salt(), self.pattern)
        if not (known or run.problem.constrained or grid.domain.rounded.any()):
            # The points stay in their boxes, so only the survivors' need to be made again.
            tested = engine.map(partial(_sample, scatter), boxes, repeat=count)
            return engine.nondominated(tested, partial(_keep_and_remake, scatter), one_per_box=True)
        return coverings.best_boxes(run, grid, boxes, known, evaluating.sample(run, scatter, boxes))


def _sample(scatter: Scatter, model: Model, rows: Table) -> Table:
    return model.contenders(scatter, rows)


def _keep_and_remake(scatter: Scatter, table: Table, alive: np.ndarray) -> Table:
    kept = tables.take(table, alive)
    return tables.without({**kept, "x": scatter(kept)}, "index")
