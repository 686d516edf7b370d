"""The hill climbers HCLS and HCR, for a root or a minimiser from each start."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Any, ClassVar

import numpy as np

from parsub.boxes import Table, tables
from parsub.engine.collection import EMPTY, Collection
from parsub.errors import InputError
from parsub.methods.base import Run, State
from parsub.methods.hill_climbing import outcomes
from parsub.methods.hill_climbing.climbers import Climbers, enlist
from parsub.methods.hill_climbing.multistart import Kappa, MultiStart, take_leg
from parsub.methods.hill_climbing.rules import Rules
from parsub.methods.settings import Between
from parsub.primitives.hashing import salt_of
from parsub.problems import Model, Problem

_FIRST_REACH = 0.01  # Short, so as to stay in the start's basin. It adapts.


@dataclass(frozen=True)
class ClimbingState(State):
    version = 2
    known: Collection = EMPTY  # The solutions of the stage before.
    climbers: Collection = EMPTY  # Towards a minimum, they have their "first" value.
    walkers: Collection = EMPTY  # On a front.


@dataclass(frozen=True, kw_only=True)
class RootClimbing(MultiStart):
    """Climbs from each start until it arrives, it stalls, or the budget ends."""

    solves: ClassVar[tuple[str, ...]] = ("root", "minimum")
    state_type = ClimbingState
    least: Annotated[float, Between(-1e300, 1e300)] | None = None

    def check(self, problem: Problem, max_evals: int | None, start: np.ndarray | None) -> None:
        super().check(problem, max_evals, start)
        if self.least is not None and problem.kind != "minimum":
            raise InputError("least is for the function of a MinimumProblem only. Leave it out.")

    def start(self, run: Run, state: ClimbingState) -> ClimbingState:
        first = self._first_points(run, self._given(run, state))
        if not first:
            return state if state.points else replace(state, boxes=Collection())
        extent = run.problem.domain.extent
        climbers = enlist(np.arange(len(first["x"])), first["x"], first["f"], extent, _FIRST_REACH)
        if run.problem.kind == "minimum":
            climbers["first"] = first["f"][:, 0]
        climbers = self._equipped(run, climbers)
        known = Collection.holding(state.points.gather("x", "f"))
        return self._with_solutions(run, replace(state, known=known), climbers)

    def step(self, run: Run, state: ClimbingState) -> ClimbingState | None:
        if not state.climbers:
            return None
        climbers = state.climbers.gather()
        going = self._rules(climbers).is_going(climbers)
        kernel = partial(self._climb, salt_of(run.seed, self.name))
        if moved := take_leg(run, kernel, tables.take(climbers, going)):
            everyone = tables.concatenate([moved, tables.take(climbers, ~going)])
            return self._with_solutions(
                run, state, tables.take(everyone, everyone["number"].argsort())
            )
        return self._with_solutions(run, state, climbers) if run.deeper(state.grid) else None

    def remarks(self, state: ClimbingState) -> str:
        if not state.climbers:
            return ""
        climbers = state.climbers.gather()
        return outcomes.in_words(state.grid.domain, self._rules(climbers), climbers)

    def _rules(self, rows: Table) -> Rules:
        radius = None if self.radius is None else np.array(self.radius)
        kappa, minimises = getattr(self, "kappa", None), "first" in rows
        return Rules(
            self.tolerance, self.guided, radius, kappa, self.iterations, minimises, self.least
        )

    def _given(self, run: Run, state: ClimbingState) -> Table:
        """The start points. Towards a minimum, also the best points of the stage before."""
        given = state.anchors.gather()
        if run.problem.kind != "minimum" or not state.points:
            return given
        earlier = state.points.rows(tables.evenly_spaced(len(state.points), self.starts))
        return tables.concatenate({"x": t["x"], "f": t["f"]} for t in (given, earlier) if t)

    def _equipped(self, run: Run, climbers: Table) -> Table:
        return climbers

    def _climb(self, salt: int, allowance: int, model: Model, rows: Table) -> Table:
        raise NotImplementedError

    def _arguments(self, model: Model, rows: Table, salt: int) -> tuple[Any, ...]:
        """Those of `Climbers`."""
        lower, upper = model.domain.lower, model.domain.upper
        return model.outputs, rows, lower, upper, salt, self._rules(rows)

    def _with_solutions(self, run: Run, state: ClimbingState, climbers: Table) -> ClimbingState:
        """The state with these climbers, and their solutions joined to the stage before's."""
        grid, known = run.deepest(state.grid), state.known.gather("x", "f")
        found = outcomes.solutions(grid.domain, self._rules(climbers), climbers, known)
        points = run.engine.collect(grid.relocate(found)) if found else Collection()
        boxes = run.engine.apply(tables.only_keys, points)
        state = replace(state, climbers=Collection.holding(climbers))
        return replace(state, grid=grid, boxes=boxes, points=points)


@dataclass(frozen=True, kw_only=True)
class HCR(RootClimbing):
    """The hill climber for roots: along a line, to where the tangent of |g| is zero.

    Parameters
    ----------
    tolerance : float
        A root is a point with |g| <= tolerance, in the Euclidean norm. Minima tie within it.
    starts : int
        Random starts, if no start points are given.
    guided : bool
        Mix single variables and the climber's own path in with the paper's random directions.
    radius : float, or one for each variable, optional
        The half-widths of the box from which neighbours are drawn, in the variables' units, or
        in decades for logarithmic ones. By default the distance adapts to the steps taken.
    kappa : float, optional
        A step aims at `kappa` times |g|², as in equation 15. By default it is twice that of 0.
    iterations : int, optional
        The most turns of a climber, in each of which it draws one neighbour.
    least : float
        For a `MinimumProblem`, the least value of f. Then f - least takes the place of |g|², and a
        climber stops once that is within the tolerance.

    Notes
    -----
    A long step can cross into another basin, so the root need not be the nearest. Roots closer than
    the share sqrt(tolerance) of the ranges, and 1% at most, count as one. A climber that stalls
    gives no root, and the message counts those. For a minimum, a climber rests after 50 + 10 n
    turns without a step, and constraints are refused.

    References
    ----------
    Schütze, Lara and Coello Coello, "Evolutionary Continuation Methods for Optimization Problems".
    """

    name = "hcr"
    kappa: Kappa | None = None

    def check(self, problem: Problem, max_evals: int | None, start: np.ndarray | None) -> None:
        super().check(problem, max_evals, start)
        if problem.kind == "minimum" and self.least is None:
            raise InputError(
                "hcr aims each step at the least value of f, so it must know that. Give "
                'HCR(least=...), or use "hcls" or "sidestep".'
            )

    def _climb(self, salt: int, allowance: int, model: Model, rows: Table) -> Table:
        climbers = Climbers(*self._arguments(model, rows, salt))
        return climbers.climb(climbers.hcr, allowance)


@dataclass(frozen=True, kw_only=True)
class HCLS(RootClimbing):
    """Like `HCR`, but it steps to the vertex of a parabola through three values of |g|², or of f.

    So it has no `kappa`, and `least` is optional.

    References
    ----------
    Schütze, Lara and Coello Coello, "Evolutionary Continuation Methods for Optimization Problems".
    """

    name = "hcls"

    def _climb(self, salt: int, allowance: int, model: Model, rows: Table) -> Table:
        climbers = Climbers(*self._arguments(model, rows, salt))
        return climbers.climb(climbers.hcls, allowance)
