"""Set-oriented continuation: CONT-Recover and ND-Cont."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Annotated, Any

import numpy as np

from parsub.arguments import as_floats, is_positive
from parsub.boxes import Grid, Table, over_domain, tables
from parsub.engine.collection import EMPTY, Collection
from parsub.errors import InputError
from parsub.methods.base import Method, Run, State
from parsub.methods.common import audit, coverings
from parsub.methods.continuation import predictors, selection
from parsub.methods.continuation.correctors import DENSE, Correctors
from parsub.methods.settings import Count
from parsub.problems import Problem

_ROUNDS = 10_000  # Only a guard: growth ends by itself.
_MOST_STARTS = 1024  # Of an audit.
_RESERVE = 50  # A start may take so many times the usual evaluations.


def _read_spacing(given: Any) -> Any:
    spacing = as_floats(given)
    if spacing.ndim > 1 or not spacing.size or not is_positive(spacing).all():
        raise ValueError("give a positive number, or one for each objective")
    return spacing.tolist()


@dataclass(frozen=True)
class ContinuationState(State):
    witnesses: Collection = EMPTY
    grown: bool = False  # Whether they have spread over the set in this grid.
    finer: list[int] = field(default_factory=list)  # Their bisections beyond the covering's.
    own_starts: int = 0  # Without any, only the parts that the user has pointed to are wanted.
    start_cost: int = 0  # The evaluations for each of them.


@dataclass(frozen=True, kw_only=True)
class Continuation(Method):
    """Follow a smooth Pareto set, a family of them, or a manifold from box to box.

    Points on the tangents of known solutions are corrected by Gauss-Newton steps. It covers the
    connected parts of the set that its starts lead to, and audits them with further starts. The
    thesis grows the covering at its final depth. Here it is grown again after each cycle of
    halvings, which takes a few large rounds for any depth, and leaves a whole covering after each
    step.

    Parameters
    ----------
    starts : int, optional
        Random starts. By default there are none if start points or an earlier stage are given, and
        else 128, or 16 for a Pareto problem in more than 128 variables.
    dominated : bool
        Keep every point that meets the first-order conditions (CONT-Recover), and not only the
        nondominated ones (ND-Cont).
    spacing : float, or one for each objective, optional
        Make the front even: neighbours differ by at most so much in every objective, and by half
        of it at least in one. Boxes are halved beyond the depth only where that takes it.

    Notes
    -----
    It solves the Karush-Kuhn-Tucker conditions to 1e-11 of the gradients' size, or to 1e-6 where
    rounding allows no better. Parts of a Pareto set that lie on a kink are missed. Beyond 24
    variables, second derivatives are taken on a Krylov space of up to 192 vectors, so memory is
    linear in the variables, and a step may cost as many calls of `jac`.

    Where an objective ignores some variables and has a minimum as flat as that of x^4, weakly
    optimal points may remain. An end may lack the stretch over which such an objective changes by
    less than 1e-22 of its range.

    With k objectives, a surface meets about (n m)^(k-1) boxes if each of n variables crosses m of
    them. So keep `tol` coarse for three objectives in many variables.

    References
    ----------
    Schütze, "Set Oriented Methods for Global Optimization", section 6.8.
    """

    name = "continuation"
    solves = ("pareto", "manifold")
    state_type = ContinuationState
    starts: Count | None = None
    dominated: bool = False
    spacing: Annotated[float | Sequence[float], _read_spacing] | None = None

    def check(self, problem: Problem, max_evals: int | None, start: np.ndarray | None) -> None:
        domain = problem.domain
        if len(domain.discrete):
            raise InputError(
                f"continuation needs continuous variables, and {domain.kind_of(domain.discrete[0])}"
                ". Fix it with equal bounds and solve for each value, or use another method."
            )
        if not len(domain.continuous):
            raise InputError("continuation has nothing to vary: all bounds are equal. Widen some.")
        if self.spacing is not None and (problem.kind != "pareto" or problem.parameters):
            raise InputError(
                "Continuation(spacing=...) evens out one front, and this problem has "
                f"{'a family of them' if problem.parameters else 'none'}. Give tol instead."
            )

    def remarks(self, state: ContinuationState) -> str:
        if state.witnesses:
            return audit.in_words(state.audit, "no other part from {:,} starts", 1) or audit.NONE
        if not state.points:
            return "No start led to a solution; more starts, or start points, may find one."
        return (
            "No point meets the optimality conditions, so these are only the best of the starts. "
            "Continuation needs smooth functions and a correct jac."
        )

    def start(self, run: Run, state: ContinuationState) -> ContinuationState:
        engine, grid = run.engine, state.grid
        given = coverings.relocated(run, grid, state.points + state.anchors)
        own = self._own_starts(run, grid, bool(given))
        found, reached = self._from_starts(run, grid, given, own)
        witnesses = engine.regroup(found, state.boxes, _first_witnesses)
        if witnesses:
            self._spacing(witnesses)
        points = engine.regroup(reached, state.boxes, tables.only_arrivals)
        state = replace(state, points=points, grown=not grid.depth, own_starts=len(own))
        return self._report(run, state, witnesses)

    def step(self, run: Run, state: ContinuationState) -> ContinuationState | None:
        engine, grid, witnesses = run.engine, state.grid, state.witnesses
        if state.own_starts and not state.start_cost:
            state = replace(state, start_cost=1 + run.n_evals // state.own_starts)
        if state.grown:
            if after := self._audited(run, state):
                return after
            grid = _next_cycle(run, grid)
            if grid is state.grid:
                return self._even_out(run, state)
        if state.finer:
            witnesses = _regrouped(run, state, witnesses)
        witnesses = engine.apply(partial(selection.refined, grid), witnesses)
        witnesses = self._grow(run, grid, witnesses, None)
        if self._filters(run) and not run.problem.parameters:
            guesses = engine.apply(predictors.toward_knee_and_ends, witnesses)
            found = Correctors(run, grid).correct(guesses, keep_weights=True)
            witnesses = engine.regroup(found, witnesses, selection.add_all)
        state = replace(state, grid=grid, grown=True, finer=[])
        if not witnesses:
            points = engine.apply(partial(selection.refined, grid), state.points)
            state = replace(state, points=points)
        return self._report(run, state, witnesses)

    def _from_starts(
        self, run: Run, grid: Grid, given: Collection, own: Collection
    ) -> tuple[Collection, Collection]:
        """The witnesses that the starts lead to, and where their descents have ended."""
        correctors, raw, reached = Correctors(run, grid), given + own, Collection()
        if run.problem.kind == "pareto":
            reached = correctors.descend(raw, far=True)
            # Descent leads to no saddle, and a weighted sum leads away from the points given.
            if not self.dominated:
                raw = Collection() if correctors.descends_anywhere else given
        return correctors.correct(reached + raw, far=True), reached

    def _audited(self, run: Run, state: ContinuationState) -> ContinuationState | None:
        """With the parts that more starts lead to. None if no audit is due."""
        engine, grid, cost = run.engine, state.grid, state.start_cost
        count = cost and audit.allowance(run, state.audit, _RESERVE * cost) // cost
        if not (count and grid.depth and state.witnesses) or state.finer:
            return None
        for _ in range(audit.ROUNDS):
            starts, record = audit.fresh(run, grid, state.audit, min(count, _MOST_STARTS))
            found = self._from_starts(run, grid, EMPTY, engine.collect(starts))[0]
            witnesses = engine.regroup(found, state.witnesses, partial(selection.add_apart, grid))
            if self._filters(run) and witnesses.count("marked"):
                witnesses = selection.promising(run, grid, witnesses)
            record, before = audit.tried(record, tables.length(starts)), state.boxes
            if witnesses.count("marked"):
                state = self._report(run, state, self._grow(run, grid, witnesses, None))
            new = engine.regroup(state.boxes, before, partial(audit.only_apart, grid))
            state = replace(state, audit=audit.judged(record, len(new)))
            if not new:
                break
        return state

    def _filters(self, run: Run) -> bool:
        return run.problem.kind == "pareto" and not self.dominated

    def _own_starts(self, run: Run, grid: Grid, given: bool) -> Collection:
        problem, count = run.problem, self.starts
        if count is None:
            if given:
                return Collection()
            is_large = problem.kind == "pareto" and len(problem.domain.continuous) > DENSE
            count = 16 if is_large else 128
            if run.max_evals is not None:
                each = 100 if callable(problem.jac) else 100 * problem.domain.n
                count = min(count, max(2, run.max_evals // (2 * each)))
        x = over_domain(grid.domain, run.salt("starts"), count, overhang=0.1)
        return run.engine.collect(grid.relocate({"x": x}))

    def _grow(
        self, run: Run, grid: Grid, witnesses: Collection, spacing: np.ndarray | None
    ) -> Collection:
        """Predict from the marked witnesses, correct, and mark what is new, until nothing is."""
        engine, correctors = run.engine, Correctors(run, grid)
        uncovered = partial(predictors.uncovered, grid)
        for round_ in range(_ROUNDS):
            if self._filters(run):
                witnesses = selection.promising(run, grid, witnesses)
            if spacing is not None:
                witnesses = engine.apply(partial(selection.only_coarse, grid, spacing), witnesses)
            if not witnesses.count("marked"):
                break
            stride, salt = 2.0 ** np.clip(round_ - 3, 0, 6), run.salt(round_)
            ahead = partial(predictors.along_tangents, grid, engine.model.n_eq, stride, salt)
            guesses, aside = (
                engine.regroup(engine.apply(predict, witnesses, moves=True), witnesses, uncovered)
                for predict in (ahead, partial(predictors.along_axes, grid, salt))
            )
            aside = correctors.descend(aside) if correctors.descends_anywhere else aside
            found = correctors.correct(guesses) + correctors.correct(aside)
            witnesses = engine.regroup(found, witnesses, selection.admit)
        return witnesses

    def _spacing(self, points: Collection) -> np.ndarray | None:
        if self.spacing is None:
            return None
        spacing, k = np.array(self.spacing, float), points.width("f")
        if spacing.size not in (1, k):
            raise InputError(
                f"Continuation(spacing={self.spacing}) has {spacing.size} entries, but f returns "
                f"{k} objective(s). Give one number, or one for each."
            )
        return spacing

    def _even_out(self, run: Run, state: ContinuationState) -> ContinuationState | None:
        """Halve once more those boxes whose images are too large for the spacing."""
        engine, witnesses, domain = run.engine, state.witnesses, state.grid.domain
        spacing = self._spacing(witnesses) if witnesses else None
        grid = state.grid.halved(*state.finer)
        axes = np.flatnonzero(grid.bits < domain.max_bits).tolist()
        if spacing is None or not axes:
            return None
        grid = grid.halved(*axes)
        witnesses = engine.apply(partial(selection.refined, grid), witnesses)
        witnesses = engine.apply(partial(selection.only_coarse, grid, spacing), witnesses)
        if not witnesses.count("marked"):
            return None
        state = replace(state, finer=state.finer + axes)
        return self._report(run, state, self._grow(run, grid, witnesses, spacing))

    def _report(
        self, run: Run, state: ContinuationState, witnesses: Collection
    ) -> ContinuationState:
        """The witnesses' boxes and the best of their points. With none, the state's points."""
        engine, filters = run.engine, self._filters(run)
        every = engine.apply(tables.solution_columns, witnesses)
        every = _regrouped(run, state, every) if state.finer else every
        points = every if witnesses else state.points
        points = selection.strictly_best(run, points) if filters or not witnesses else points
        boxes = engine.regroup(every, points, _best_first)
        if filters and not run.problem.parameters:
            boxes = engine.nondominated(boxes, partial(selection.beside_the_best, state.grid))
        if witnesses and (spacing := self._spacing(points)) is not None:
            points = engine.apply(partial(selection.evenly, spacing), points)
        return replace(state, boxes=boxes, points=points, witnesses=witnesses)


def _first_witnesses(boxes: Table, arrivals: Table) -> Table:
    """All are kept, since several parts of the set may share a box while boxes are large."""
    return selection.add_all({}, arrivals)


def _best_first(points: Table, others: Table) -> Table:
    return tables.one_per_box(tables.merge(points, others))


def _regrouped(run: Run, state: ContinuationState, rows: Collection) -> Collection:
    """Rows of a finer grid under their keys in the covering's."""
    moved = run.engine.apply(state.grid.relocate, rows, moves=True)
    return run.engine.regroup(moved, state.boxes, tables.only_arrivals)


def _next_cycle(run: Run, grid: Grid) -> Grid:
    """The grid after the next bisections, of which none repeats a variable."""
    halved: set[int] = set()
    while (finer := run.deeper(grid)) is not None and finer.axes[-1] not in halved:
        grid = finer
        halved.add(grid.axes[-1])
    return grid
