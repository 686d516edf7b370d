"""The hill climbers HCLS and HCR, for a root from each start."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from parsub.boxes import Table, tables
from parsub.engine.collection import EMPTY, Collection
from parsub.methods.base import Run, State
from parsub.methods.common import isolated_points
from parsub.methods.hill_climbing.climbers import Climbers, enlist, is_going, residuals
from parsub.methods.hill_climbing.multistart import MultiStart, take_leg
from parsub.primitives.hashing import salt_of
from parsub.problems import Model

_FIRST_REACH = 0.01  # Short, so as to stay in the start's basin. It adapts.
_WIDEST_ROOT = 0.01  # As a share of the ranges.


@dataclass(frozen=True)
class ClimbingState(State):
    version = 2
    known: Collection = EMPTY  # The roots of the stage before.
    climbers: Collection = EMPTY  # On their way to roots.
    walkers: Collection = EMPTY  # On a front.


@dataclass(frozen=True, kw_only=True)
class RootClimbing(MultiStart):
    """Climbs from each start until |g| <= `tolerance`, it stalls, or the budget ends."""

    solves: ClassVar[tuple[str, ...]] = ("root",)
    state_type = ClimbingState

    def start(self, run: Run, state: ClimbingState) -> ClimbingState:
        first = self._first_points(run, state.anchors.gather())
        if not first:
            return state if state.points else replace(state, boxes=Collection())
        extent = run.problem.domain.extent
        climbers = self._equipped(
            enlist(np.arange(len(first["x"])), first["x"], first["f"], extent, _FIRST_REACH)
        )
        known = Collection.holding(state.points.gather("x", "f"))
        return self._with_roots(run, replace(state, known=known), climbers)

    def step(self, run: Run, state: ClimbingState) -> ClimbingState | None:
        if not state.climbers:
            return None
        climbers = state.climbers.gather()
        going = is_going(climbers, self.tolerance)
        kernel = partial(self._climb, salt_of(run.seed, self.name))
        if moved := take_leg(run, kernel, tables.take(climbers, going)):
            everyone = tables.concatenate([moved, tables.take(climbers, ~going)])
            return self._with_roots(run, state, tables.take(everyone, everyone["number"].argsort()))
        return self._with_roots(run, state, climbers) if run.deeper(state.grid) else None

    def remarks(self, state: ClimbingState) -> str:
        if not state.climbers:
            return ""
        climbers = state.climbers.gather()
        sizes, going = residuals(climbers["y"]), int(is_going(climbers, self.tolerance).sum())
        arrived, best = int((sizes <= self.tolerance).sum()), sizes.argmin()
        text = f"{arrived:,} of {len(sizes):,} starts reached a root"
        if arrived < len(sizes):
            text += f", {len(sizes) - arrived - going:,} stalled, {going:,} ran out of evaluations"
        if not arrived:
            where = state.grid.domain.show(climbers["x"][best])
            text += f"; the least |g| is {sizes[best]:.3g}, at {where}"
        return f"{text}. There may be other roots."

    def _equipped(self, climbers: Table) -> Table:
        return climbers

    def _climb(self, salt: int, allowance: int, model: Model, rows: Table) -> Table:
        raise NotImplementedError

    def _arguments(self, model: Model, rows: Table, salt: int) -> tuple[Any, ...]:
        """Those of `Climbers`."""
        lower, upper = model.domain.lower, model.domain.upper
        return model.outputs, rows, lower, upper, salt, self.tolerance, self.guided

    def _with_roots(self, run: Run, state: ClimbingState, climbers: Table) -> ClimbingState:
        """The state with these climbers, and their roots joined to those of the stage before."""
        grid, points = run.deepest(state.grid), Collection()
        arrived = tables.take(climbers, residuals(climbers["y"]) <= self.tolerance)
        known = state.known.gather("x", "f")
        roots = tables.concatenate([known, {"x": arrived["x"], "f": arrived["y"]}])
        if roots:
            # A double root is located to about the square root of its residual.
            radius = min(self.tolerance**0.5, _WIDEST_ROOT)
            roots = isolated_points.distinct(grid.domain, roots, radius)
            points = run.engine.collect(grid.relocate(roots))
        boxes = run.engine.apply(tables.only_keys, points)
        state = replace(state, climbers=Collection.holding(climbers))
        return replace(state, grid=grid, boxes=boxes, points=points)


@dataclass(frozen=True, kw_only=True)
class HCR(RootClimbing):
    """The hill climber for roots: along a line, to where the tangent of |g| is zero.

    Parameters
    ----------
    tolerance : float
        A root is a point with |g| <= tolerance, in the Euclidean norm.
    starts : int
        Random starts, if no start points are given.
    guided : bool
        Mix single variables and the climber's own path in with the paper's random directions.

    References
    ----------
    Schütze, Lara and Coello Coello, "Evolutionary Continuation Methods for Optimization Problems".
    """

    name = "hcr"

    def _climb(self, salt: int, allowance: int, model: Model, rows: Table) -> Table:
        climbers = Climbers(*self._arguments(model, rows, salt))
        return climbers.climb(climbers.hcr, allowance)


@dataclass(frozen=True, kw_only=True)
class HCLS(RootClimbing):
    """Like `HCR`, but it steps to the vertex of a parabola through three values of |g|².

    References
    ----------
    Schütze, Lara and Coello Coello, "Evolutionary Continuation Methods for Optimization Problems".
    """

    name = "hcls"

    def _climb(self, salt: int, allowance: int, model: Model, rows: Table) -> Table:
        climbers = Climbers(*self._arguments(model, rows, salt))
        return climbers.climb(climbers.hcls, allowance)
