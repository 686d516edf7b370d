"""What the methods for roots and minimisers share: subdivide, polish, and search on all scales."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Annotated, ClassVar

import numpy as np

from parsub.boxes import Grid, Table, tables
from parsub.engine.collection import EMPTY, Collection
from parsub.methods.base import Method, Run, State
from parsub.methods.common import isolated_points
from parsub.methods.roots import sweeps
from parsub.methods.roots.ruler import measure_features
from parsub.methods.roots.solutions import NEIGHBOURS, absorb, census
from parsub.methods.roots.solvers import Solver
from parsub.methods.settings import Between, Count

_BLURRED = 1e-4  # In ranges. A user would notice a greater error, and is told.
_UNSEEN = 0.03, 0.3  # Solutions, by estimate: so few end the search, and so many are warned of.
_LEAST_SAMPLE = 32  # Of minimisers that are not isolated.
_PATIENCE = 16  # Sweeps of the whole domain that may find nothing while the estimate stays high.


@dataclass(frozen=True)
class IsolatingState(State):
    version = 2
    phase: str = "subdivide"  # Then "sweep", and at last "done" or "limit".
    features: list[float] = field(default_factory=list)  # For the `Ruler`.
    given: Collection = EMPTY  # The start points, which are polished too.
    solutions: Collection = EMPTY
    level: int = 0  # Of the next sweep.
    deepest: int = 0  # Of all sweeps.
    new: int = 0  # The solutions that the last sweep found.
    audited: int = 0  # The starts of all sweeps of the whole domain,
    fruitless: int = 0  # and of those since the last new solution.
    doubtful: bool = False  # Whether too few of them have reached the solutions.
    thinned: int | None = None  # The budget, if it cut down the last sweep.
    loose: list[float] | None = None  # A solution that is not isolated.
    blur: float = 0.0  # The greatest radius of a solution.
    # Of the subdivision, for roots: the last level's boxes, and whether its steps were damped.
    before: int = 0
    damped: bool = False
    # For minimisers: how far typical values lie above the least, and whether to select by bounds.
    spread: float = 0.0
    bounding: bool = False


@dataclass(frozen=True, kw_only=True)
class Isolating(Method):
    """Goes through three phases.

    It subdivides until the boxes are small or many, polishes a point of each box, and then sweeps.
    A sweep at level l starts the local solver within a share 2^-l of the ranges around one active
    solution in each cell of that width, and is repeated while it finds solutions in new cells. A
    solution ceases to be active when all its starts return to it. Level 0 is the audit, with starts
    all over the domain. The method ends when no solution is active, an audit finds nothing new, and
    the solutions have been reached so often that no other is likely to be unseen.
    """

    state_type = IsolatingState
    noun: ClassVar[str]
    on_loose: ClassVar[str]  # What a result holds of solutions that are not isolated.
    thorough: ClassVar[str] = ""  # The public class that stands in for this one in advice.
    least_reached: ClassVar[int]  # By the audits' starts, for the estimate to be trusted.
    halvings: ClassVar[int] = 6  # Of each variable in the first phase, unless the goal says.
    wide_levels: ClassVar[int] = 3  # Below these, the least starts in a sweep halve each level.
    points: Count = 5
    boxes: Count = 64
    starts: Count = 256
    limit: Annotated[int, Between(1, 10**15)] = 10_000_000

    def start(self, run: Run, state: IsolatingState) -> IsolatingState:
        given = run.engine.apply(_places, state.points + state.anchors, moves=True)
        features = measure_features(run, anywhere=run.problem.optimises)
        return replace(state, given=given, features=features)

    def step(self, run: Run, state: IsolatingState) -> IsolatingState | None:
        if state.phase == "subdivide":
            if (grid := run.deeper(state.grid)) and self._goes_on(run, state):
                return self._subdivide(run, state, grid)
            return self._polish(run, state)
        has_more = state.thinned and (run.max_evals is None or run.max_evals > state.thinned)
        if state.phase == "sweep" or (state.phase == "done" and has_more):
            return self._sweep(run, replace(state, phase="sweep"))
        if run.has_resolution and run.deeper(state.grid):
            return self._reported(run, state, state.solutions)
        return None

    def remarks(self, state: IsolatingState) -> str:
        notes = []
        if state.phase == "limit":
            notes.append(
                f"The search ended at {self.limit:,} {self.noun}, and there may be no end of "
                f"them. Narrow the bounds, or raise {type(self).__name__}(limit=...)."
            )
        elif state.phase != "done":
            lately = " New ones were still turning up." * bool(
                state.solutions and not state.fruitless
            )
            notes.append(f"The search is unfinished, so {self.noun} may be missing.{lately}")
            notes.append("Raise max_evals.")
        elif state.thinned:
            notes.append(f"The budget has thinned the search, so {self.noun} may be missing.")
            notes.append("Raise max_evals.")
        else:
            notes.append(self._audit_in_words(state))
        if state.loose:
            notes.append(
                f"The {self.noun} are not isolated at {state.grid.domain.show(state.loose)}."
            )
            notes.append(self.on_loose)
        elif state.blur > _BLURRED:
            notes.append(f"Some are located only to {state.blur:.0e} of the ranges.")
        return " ".join(notes)

    def _audit_in_words(self, state: IsolatingState) -> str:
        more, tried = "more " * bool(state.solutions), self._tried(state.fruitless)
        found = f"No {more}{self.noun} came of {tried} all over the domain."
        if not state.doubtful:
            return found
        setting = f"{self.thorough or type(self).__name__}(starts={8 * self.starts})"
        why = "Few of the starts reach one, so some" if state.solutions else "Some"
        return f"{found} {why} may be missing: try narrower bounds, or {setting}."

    def _tried(self, starts: int) -> str:
        return f"{starts:,} starts"

    def _goes_on(self, run: Run, state: IsolatingState) -> bool:
        """Whether to subdivide once more. Most of a budget is kept for the other phases."""
        grid = state.grid
        coarse = run.has_resolution or grid.depth < self.halvings * len(grid.domain.continuous)
        cheap = run.max_evals is None or run.n_evals < run.max_evals / 5
        return coarse and cheap and 0 < len(state.boxes) <= self.boxes

    def _subdivide(self, run: Run, state: IsolatingState, grid: Grid) -> IsolatingState:
        """The covering in the next grid, with a point "x" in each box."""
        raise NotImplementedError

    def _solver(self, run: Run, state: IsolatingState) -> Solver:
        raise NotImplementedError

    def _promising(self, run: Run, state: IsolatingState) -> Collection:
        """The points of the covering that are polished."""
        boxes = state.boxes if state.boxes.has("x") else Collection()
        count = self._affordable(run, len(boxes))
        if count == len(boxes):
            return boxes
        return Collection.holding(boxes.rows(np.arange(count) * len(boxes) // count))

    def _affordable(self, run: Run, count: int) -> int:
        """Under a budget, no step takes so many starts that it could well use up all of it."""
        if run.max_evals is None:
            return count
        n = len(run.problem.domain.continuous) * (not callable(run.problem.jac))
        return min(count, max(NEIGHBOURS, run.max_evals // (200 * (2 + n))))

    def _polish(self, run: Run, state: IsolatingState) -> IsolatingState:
        solver, reach = self._solver(run, state), 0.5 ** int(state.grid.bits.max()) / 2
        starts = run.engine.apply(_places, self._promising(run, state), moves=True)
        ends = sweeps.polish(run, solver, state.given + starts, reach)
        known = absorb(run, solver, Collection(), ends, 1.0)[0]
        level = int(known.count("active") > 0 and self.halvings > 0)
        state = replace(state, phase="sweep", level=level, given=EMPTY)
        return self._reported(run, state, known)

    def _sweep(self, run: Run, state: IsolatingState) -> IsolatingState:
        solver, known, level = self._solver(run, state), state.solutions, state.level
        width, least = 0.5**level, self.starts >> max(level - self.wide_levels, 0)
        if level:
            wanted = min(max(least, NEIGHBOURS * state.new), sweeps.MOST_STARTS)
            total = self._affordable(run, wanted)
            known, ends = sweeps.around(run, solver, known, width, total)
        else:  # The more solutions there are, the smaller their basins.
            wanted = max(least, NEIGHBOURS * known.count("isolated"), state.fruitless)
            total = self._affordable(run, wanted)
            ends = self._audit(run, solver, known, total)
            state = replace(state, audited=state.audited + total, fruitless=state.fruitless + total)
        known, new, opened = absorb(run, solver, known, ends, width)
        thinned = run.max_evals if total < wanted else None
        state = replace(state, fruitless=0) if new else state
        state = replace(state, new=new, deepest=max(level, state.deepest), thinned=thinned)
        if not (level and opened and known.count("active")):
            known = sweeps.retire(run, known, width / 4)
            if known.count("active"):
                state = replace(state, level=level + 1)
            else:
                state = replace(state, level=0) if level else self._after_audit(run, state, known)
        state = replace(state, phase="limit") if len(known) >= self.limit else state
        return self._reported(run, state, known)

    def _audit(self, run: Run, solver: Solver, known: Collection, total: int) -> Collection:
        return sweeps.anywhere(run, solver, known, total)

    def _after_audit(self, run: Run, state: IsolatingState, known: Collection) -> IsolatingState:
        """Whether to go on, when nothing is new. Among thousands, a few are always hit seldom."""
        reached, unseen = census(run, known)
        unseen /= max(1, len(known) / 30)
        is_sure = reached >= self.least_reached and unseen < _UNSEEN[0]
        is_sure &= not (state.loose and run.problem.optimises and len(known) < _LEAST_SAMPLE)
        patience = max(_PATIENCE * self.starts, state.audited - state.fruitless)
        is_over = is_sure or state.fruitless >= patience or state.thinned
        doubtful = 4 * reached < self.least_reached or unseen > _UNSEEN[1]
        return replace(state, phase="done" if is_over else "sweep", doubtful=doubtful)

    def _reported(self, run: Run, state: IsolatingState, known: Collection) -> IsolatingState:
        """The state with these solutions, and with the boxes that hold them as its covering."""
        engine, grid = run.engine, state.grid
        depth = state.deepest * len(grid.domain.continuous)
        while (run.has_resolution or grid.depth < depth) and (finer := run.deeper(grid)):
            grid = finer
        if known:
            worst = _worst(engine.apply(_worst, known, moves=True).gather())
            loose = None if worst["isolated"][0] else worst["x"][0].tolist()
            state = replace(state, loose=loose, blur=float(worst["radius"][0]))
        shown = partial(_shown, grid, self._solver(run, state).by_value)
        points = engine.apply(shown, known, moves=True)
        boxes = isolated_points.boxes_of(run, points)
        return replace(state, grid=grid, boxes=boxes, points=points, solutions=known)


def _places(table: Table) -> Table:
    return {"key": table["key"][:, :1], "x": table["x"]}


def _worst(known: Table) -> Table:
    """One row: a solution that is not isolated if there is one, with the greatest radius of all."""
    row = tables.take(known, known["isolated"].argmin(axis=0, keepdims=True))
    return row | {"radius": known["radius"].max(keepdims=True)}


def _shown(grid: Grid, loose_too: bool, known: Table) -> Table:
    points = tables.take({name: known[name] for name in ("x", "f")}, known["isolated"] | loose_too)
    return tables.sort(grid.relocate(points))
