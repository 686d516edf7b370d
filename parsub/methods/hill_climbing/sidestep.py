"""The hill climber with sidestep, along a Pareto front, or to a root or a minimiser."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Any

import numpy as np

from parsub.boxes import Table, tables
from parsub.engine.collection import Collection
from parsub.errors import InputError
from parsub.methods.base import Run
from parsub.methods.common import coverings
from parsub.methods.hill_climbing import helper
from parsub.methods.hill_climbing.climbers import enlist
from parsub.methods.hill_climbing.multistart import Kappa, take_leg
from parsub.methods.hill_climbing.roots import ClimbingState, RootClimbing
from parsub.methods.hill_climbing.walkers import (
    FrontWalkers,
    MinimumWalkers,
    RootWalkers,
    enlist_walkers,
)
from parsub.methods.settings import Between, Count
from parsub.numerics.local.line_search import standing
from parsub.primitives.hashing import salt_of
from parsub.problems import Model, Problem

_LEAST_SHARE = 50  # Evaluations for a walker on a front. Starts beyond that get no walkers.


@dataclass(frozen=True, kw_only=True)
class Sidestep(RootClimbing):
    """Climb down to a front and walk along it, without derivatives (HCS).

    On a Pareto problem, each start sends a walker towards each objective's minimum, and they go to
    and fro until the budget ends. On a root or a minimum problem, one walker follows the front of
    |g| or f and the problem's `helper`, or else the distance from its start. HCR or HCLS takes
    over at the front's end. The paper has no `guided`.

    Parameters
    ----------
    stride : float
        The longest sidestep on a front or to a minimum, as a share of the unit cube's diagonal.
    trials : int, optional
        The neighbours whose mean direction makes a sidestep. More keep closer to the front. By
        default the number of variables, and 5 at least.
    handover : float, optional
        The |g|, or f - least, below which HCR takes over. By default a thousandth of the first |g|.
    starts, tolerance, guided, radius, kappa, iterations, least
        As for `HCR`. On a front, the starts may be solutions of the stage before, and a `guided`
        walker descends along a combination of its neighbours before each sidestep.

    References
    ----------
    Schütze, Lara and Coello Coello, "Evolutionary Continuation Methods for Optimization Problems".
    """

    name = "sidestep"
    solves = ("pareto", "root", "minimum")
    stride: Annotated[float, Between(1e-9, 1)] = 0.01
    trials: Count | None = None
    handover: Annotated[float, Between(0, 1e300)] | None = None
    kappa: Kappa | None = None

    def check(self, problem: Problem, max_evals: int | None, start: np.ndarray | None) -> None:
        super().check(problem, max_evals, start)
        for name in (name for name in ("handover", "kappa") if getattr(self, name) is not None):
            if problem.kind == "pareto":
                raise InputError(f"{name} is for roots and minima, and not a front. Leave it out.")
            if problem.kind == "minimum" and self.least is None:
                raise InputError(
                    f"{name} is for HCR, which must know the least value of f. Give least too, or "
                    f"leave out {name}."
                )

    def start(self, run: Run, state: ClimbingState) -> ClimbingState:
        if run.problem.kind != "pareto":
            return super().start(run, state)
        rows = tables.evenly_spaced(len(state.points), self.starts)
        earlier = state.points.rows(rows) if state.points else {}
        given = [tables.solution_columns(table) for table in (state.anchors.gather(), earlier)]
        first = self._first_points(run, tables.concatenate(tables.without(t, "key") for t in given))
        if not first:
            return replace(state, boxes=Collection())
        state = _with_front(run, state, first)
        count, k = first["f"].shape
        most = (run.max_evals - run.n_evals) // k // _LEAST_SHARE if run.max_evals else count
        first = tables.take(first, tables.evenly_spaced(count, max(most, 1)).repeat(k))
        y = np.column_stack([first["f"], first.get("violation", np.zeros(len(first["f"])))])
        scale = run.problem.domain.extent * np.sqrt(len(run.problem.domain.continuous))
        climbers = enlist(np.arange(len(y)), first["x"], y, scale, self.stride)
        walkers = enlist_walkers(climbers, np.tile(np.eye(k), (len(y) // k, 1)))
        return replace(state, walkers=Collection.holding(walkers))

    def step(self, run: Run, state: ClimbingState) -> ClimbingState | None:
        if run.problem.kind != "pareto":
            if state.climbers:
                helper.check_unchanged(run.problem, state.climbers.rows(np.zeros(1, np.int64)))
            return super().step(run, state)
        walkers = state.walkers.gather()
        kernel = partial(self._walk, salt_of(run.seed, self.name))
        may_move = walkers and self._rules(walkers).has_turns(walkers).any()
        moved = (
            take_leg(run, kernel, walkers) if may_move and run.problem.domain.free.any() else None
        )
        if not moved:
            return _with_front(run, state, {}) if run.deeper(state.grid) and walkers else None
        trail = moved.pop("trail")
        trail, n = trail[~np.isnan(trail[:, :, 0])], run.problem.domain.n
        found = {"x": trail[:, :n], "f": trail[:, n:-1]}
        found |= {"violation": trail[:, -1]} if run.problem.constrained else {}
        return replace(_with_front(run, state, found), walkers=Collection.holding(moved))

    def _walk(self, salt: int, allowance: int, model: Model, rows: Table) -> Table:
        """The walkers after one leg, with a "trail" of their points and values, padded with NaN."""
        trials, arguments = self._trials(model), self._arguments(model, rows, salt)[1:]
        walkers = FrontWalkers(partial(_judged, model), *arguments, trials=trials, step=self.stride)
        rows = walkers.climb(walkers.hcs, allowance)
        everyone, filled = np.arange(len(walkers.x)), np.zeros(len(walkers.x), np.int64)
        width = walkers.x.shape[1] + walkers.y.shape[1]
        trail = np.full((len(everyone), allowance // trials + 2, width), np.nan)
        for who, x, values in [*walkers.trail, (everyone, walkers.x, walkers.y)]:
            trail[who, filled[who]] = np.hstack([x, values])
            filled[who] += 1
        return {**rows, "trail": trail}

    def _equipped(self, run: Run, climbers: Table) -> Table:
        walkers = enlist_walkers(climbers, np.tile([1.0, 0.0], (tables.length(climbers), 1)))
        if run.problem.helper is None:
            return walkers
        return walkers | {"signature": helper.signature(run.problem, walkers["origin"])}

    def _climb(self, salt: int, allowance: int, model: Model, rows: Table) -> Table:
        second = None if model.problem.helper is None else partial(helper.values, model.problem)
        arguments, trials = self._arguments(model, rows, salt), self._trials(model)
        options: dict[str, Any] = {"trials": trials, "helper": second, "handover": self.handover}
        if model.problem.kind == "root":
            walkers: RootWalkers | MinimumWalkers = RootWalkers(*arguments, **options)
        else:
            step = self.stride * np.sqrt(max(len(model.domain.continuous), 1))
            walkers = MinimumWalkers(*arguments, **options, step=step)
        return walkers.climb(walkers.hcs, allowance)

    def _trials(self, model: Model) -> int:
        return self.trials or max(5, len(model.domain.continuous))


def _judged(model: Model, x: np.ndarray) -> np.ndarray:
    y = model.outputs(x)
    return y if np.isnan(y).all() else standing(model, y)


def _with_front(run: Run, state: ClimbingState, found: Table) -> ClimbingState:
    """The state with these points in its archive, under the boxes that hold the archive."""
    engine, grid, points = run.engine, run.deepest(state.grid), state.points
    if grid is not state.grid or not state.walkers:
        points = engine.regroup(coverings.relocated(run, grid, points), Collection())
    if found:
        points = engine.regroup(Collection.holding(grid.relocate(found)), points)
    points = engine.nondominated(points, tables.keep_distinct)
    return replace(state, grid=grid, boxes=engine.apply(tables.only_keys, points), points=points)
