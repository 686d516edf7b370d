"""Subdivision and recovering by short evolutionary runs."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated

import numpy as np

from parsub.boxes import Grid, Table, keys, tables
from parsub.engine.collection import Collection
from parsub.methods.base import Method, Run, State
from parsub.methods.common import coverings, evaluating
from parsub.methods.common.growth import Growth, GrowthState, all_marked, mark_new
from parsub.methods.pareto.sampling import Halving
from parsub.methods.pareto.short_runs import ShortRuns
from parsub.methods.settings import Between, CountFromZero, Factor
from parsub.primitives.hashing import point_hashes, row_hashes


@dataclass(frozen=True, kw_only=True)
class Breeding(Method):
    """The settings of the short runs."""

    population: Annotated[int, Between(2, 1000)] = 5
    generations: CountFromZero = 5

    def _runs(self, run: Run, grid: Grid, scale: float) -> ShortRuns:
        return ShortRuns(grid, self.population, self.generations, run.salt(scale), scale)

    def _breed(
        self, run: Run, grid: Grid, boxes: Collection, scale: float, repeat: int | None = None
    ) -> Collection:
        runs = self._runs(run, grid, scale)
        return run.engine.map(runs, boxes, repeat=repeat, cost=runs.cost(run.problem))


@dataclass(frozen=True, kw_only=True)
class Evolutionary(Breeding, Halving):
    """Sampling, with a short evolutionary run in each box in place of the test points. The thesis
    leaves the kind of run open; here it takes difference steps and mutations.

    Parameters
    ----------
    population, generations : int
        Of a run. While there are fewer than 16 boxes, each has several.

    References
    ----------
    Schütze, "Set Oriented Methods for Global Optimization", section 6.6.3.
    """

    name = "evolutionary"

    def _count(self, run: Run, boxes: Collection) -> int:
        each = self.population * (self.generations + 1)
        return each * max(1, evaluating.points_per_box(run, len(boxes), each, 512) // each)

    def _select(self, run: Run, grid: Grid, boxes: Collection, known: Collection) -> Collection:
        repeat = self._count(run, boxes) // (self.population * (self.generations + 1))
        finals = self._breed(run, grid, boxes, 1, repeat)
        return coverings.best_boxes(run, grid, boxes, known, finals)


@dataclass(frozen=True, kw_only=True)
class StaticRecover(Breeding, Growth):
    """Fill the holes of a covering by short evolutionary runs around its boxes. None is removed.

    It begins like `Recover`. Unlike in the thesis, a box is added only for a point that no other
    box's dominates: short runs leave many points beside the set, from which the covering would
    spread.

    Parameters
    ----------
    population, generations : int
        Of a run.
    scale : float
        A run stays in its box enlarged so many times.
    rounds : int
        The most rounds.

    References
    ----------
    Schütze, "Set Oriented Methods for Global Optimization", section 6.6.3.
    """

    name = "static_recover"

    def _grow(self, run: Run, state: GrowthState) -> GrowthState:
        grown = run.engine.nondominated(self._candidates(run, state), _old_or_alive)
        return coverings.with_front(run, state, state.grid, grown)

    def _candidates(self, run: Run, state: State) -> Collection:
        marked = run.engine.apply(partial(_where, "marked"), state.boxes, fan=self.population)
        # The growth ends with the first round that finds nothing, so few boxes get several runs.
        finals = self._breed(run, state.grid, marked, self.scale, max(1, 8 // len(marked)))
        return run.engine.regroup(finals, state.boxes, mark_new)


@dataclass(frozen=True, kw_only=True)
class DynamicRecover(StaticRecover):
    """Like `StaticRecover`, but a box goes once its points are dominated, so the covering moves to
    the Pareto set from far away. Unlike in the thesis, idle boxes keep their points.

    References
    ----------
    Schütze, "Set Oriented Methods for Global Optimization", section 6.6.3.
    """

    name = "dynamic_recover"

    def _grow(self, run: Run, state: GrowthState) -> GrowthState:
        boxes = run.engine.nondominated(self._candidates(run, state), one_per_box=True)
        return replace(state, boxes=boxes, points=boxes)


@dataclass(frozen=True, kw_only=True)
class ArchiveRecover(Breeding):
    """Dynamic recovering that keeps every nondominated point, for rough objectives (DRA, DRA II).

    A box gets a run whenever it gains a point, in batches where the thesis goes one by one. It ends
    with the budget, or without `explore`, when no box gains a point.

    Parameters
    ----------
    population, generations, scale
        As for `StaticRecover`.
    explore : float
        Runs over the whole domain, from points of the archive, for each run around a box. With
        them (DRA II) the archive converges to the Pareto set. 0 gives DRA.

    References
    ----------
    Schütze, "Set Oriented Methods for Global Optimization", section 6.6.4.
    """

    name = "archive_recover"
    scale: Factor = 3.0
    explore: Annotated[float, Between(0)] = 0.25

    def start(self, run: Run, state: State) -> State:
        grid = run.deepest(state.grid)
        known = coverings.first_points(run, state, grid, evaluating.points_per_box(run, 1, 1, 512))
        state = replace(state, grid=grid)
        return self._with_archive(run, state, run.engine.apply(all_marked, known))

    def step(self, run: Run, state: State) -> State | None:
        if run.deeper(state.grid) is not None:
            return self.start(run, state)
        engine, grid, archive = run.engine, state.grid, state.points
        least, most = self._runs(run, grid, 1).cost(run.problem)
        marked = state.boxes.count("marked")
        # A step takes a twentieth of the budget at most, so that later ones build on its finds.
        allowed = 4096
        if run.max_evals is not None:
            left = run.max_evals - run.n_evals
            allowed = min(max(run.max_evals // 20 // least, 2), left // most)
        wide = int(np.ceil(min(allowed, max(marked, 4)) * self.explore / (1 + self.explore)))
        near = min(marked, allowed - wide)
        if wide + near <= 0:
            return None
        archive = engine.apply(partial(_choose, near / max(marked, 1), run.salt()), archive)
        chosen = engine.apply(partial(_where, "chosen"), archive, fan=self.population)
        finals = self._breed(run, grid, chosen, self.scale)
        wide = wide if chosen else max(wide, 1)
        starts = engine.collect(_some_points(archive, wide, run.salt("wide")))
        finals = finals + self._breed(run, grid, starts, np.inf)
        return self._with_archive(run, state, engine.regroup(finals, archive, _archived))

    def _with_archive(self, run: Run, state: State, candidates: Collection) -> State:
        archive = run.engine.nondominated(candidates, _first_of_each)
        return replace(state, points=archive, boxes=run.engine.apply(_boxes_of, archive))


def _where(column: str, table: Table) -> Table:
    return tables.keep_solutions(table, table[column])


def _old_or_alive(table: Table, alive: np.ndarray) -> Table:
    """Each old box stays, with a nondominated point if it has one."""
    order = keys.order_preferring(table["key"], alive)
    return tables.one_per_box(tables.take(table, order[(alive | ~table["marked"])[order]]))


def _archived(archive: Table, finals: Table) -> Table:
    return tables.merge(tables.without(archive, "chosen"), all_marked(finals))


def _first_of_each(table: Table, alive: np.ndarray) -> Table:
    return tables.distinct(tables.take(table, alive))


def _boxes_of(archive: Table) -> Table:
    firsts = np.flatnonzero(keys.firsts(archive["key"]))
    marked = np.logical_or.reduceat(archive["marked"], firsts)
    return {"key": archive["key"][firsts], "marked": marked}


def _choose(share: float, salt: int, archive: Table) -> Table:
    """Choose one new point each in a share of the boxes that have one, and clear their marks."""
    marked = np.flatnonzero(archive["marked"])
    marked = marked[keys.firsts(archive["key"][marked])]
    lots = row_hashes(salt, point_hashes(archive["x"][marked])[:, None])
    chosen = np.zeros(tables.length(archive), bool)
    chosen[marked[np.argsort(lots, kind="stable")[: int(share * len(marked) + 1e-9)]]] = True
    box = np.cumsum(keys.firsts(archive["key"]))
    return {**archive, "chosen": chosen, "marked": archive["marked"] & ~np.isin(box, box[chosen])}


def _some_points(archive: Collection, count: int, salt: int) -> Table:
    """Evenly spaced rows, numbered by "index" since some may be the same."""
    rows = (salt % len(archive) + np.arange(count) * len(archive) // max(count, 1)) % len(archive)
    found = tables.solution_columns(archive.rows(np.sort(rows)))
    return found and found | {"index": np.arange(count)}
