"""The two kinds of step, as the engine's loop sees them: the first design, and all that follow."""

from dataclasses import replace

import numpy as np

from parsub.boxes import Table, tables
from parsub.engine.collection import Collection
from parsub.methods.base import Run
from parsub.methods.common import known_points
from parsub.methods.common.claims import Claims
from parsub.methods.common.exploring import EXHAUSTED, Explorer
from parsub.methods.search.budget_plan import Plan
from parsub.methods.search.converging import Converging
from parsub.methods.search.elite import Elite
from parsub.methods.search.evolution import Means
from parsub.methods.search.filling import Filling
from parsub.methods.search.slope_steps import SlopeSteps
from parsub.methods.search.state import SearchState

_MOST_MEMBERS = 20_000  # Candidates for an elite of a few hundred, which weighs each in turn.
_FILLERS = 4096  # Points beyond the design, for the workers of an unordered run that waits for it.


def inform(known: Table, elite: Elite, slopes: SlopeSteps) -> None:
    """All known points teach the slopes, and those within the bounds may join the elite."""
    if known:
        slopes.remember(known)
        members = tables.take(known, np.flatnonzero(known["inside"])[::-1][:_MOST_MEMBERS])
        elite.admit(members["x"], members["y"], members["violation"])


class Step:
    """It may propose up to `allowance` points."""

    def __init__(self, run: Run, state: SearchState, plan: Plan, allowance: int) -> None:
        self._run, self._state, self._plan, self._model = run, state, plan, run.engine.model
        self.window, self.block = plan.window, plan.batch
        self._claims = Claims(run, state.seen, min(allowance, plan.left))
        self._explorer = Explorer(run, self._claims, state.cursor)
        self._slopes = SlopeSteps(run, state.history.gather(), state.failed.gather())
        self._means = Means(self._claims, self._slopes, self._explorer)
        self._elite: Elite | None = None
        self._found: list[Table] = []
        self._observed = 0

    @property
    def ends_step(self) -> bool:
        raise NotImplementedError

    def propose(self, count: int) -> Table:
        raise NotImplementedError

    def observe(self, rows: Table) -> None:
        if rows.keys() == {"x", "y"}:  # They may be from before a stop, and not claimed yet.
            self._claims.claim(rows["x"], len(rows["x"]))
        self._observed += len(rows["x"])
        sound = ~np.isnan(rows["y"][:, 0])
        found = rows
        if not sound.all():
            self._slopes.remember_failed(rows["x"][~sound])
            found = tables.take(rows, sound) if sound.any() else {}
        if found:
            found = found | {"violation": self._model.violation(found["y"])}
            vetted = np.full(len(found["x"]), "ends" in rows)
            self._found.append({"x": found["x"], "y": found["y"], "vetted": vetted})
        self._learn(rows, sound, found)

    def found(self) -> Table:
        """All of this step's points, as solutions without keys. They are given only once."""
        table, self._found = tables.concatenate(self._found), []
        return self._model.tabulate(table, table.pop("y")) if table else {}

    def state(self) -> SearchState:
        """All but the archive."""
        return replace(
            self._state,
            seen=self._claims.close(),
            cursor=EXHAUSTED if self._explorer.is_exhausted else self._explorer.cursor,
            elite=Collection.holding(self._elite.members() if self._elite else {}),
            history=Collection.holding(self._slopes.history),
            failed=Collection.holding(self._slopes.failed),
        )

    @property
    def _is_last(self) -> bool:
        """Whether the run has no more points to propose, so this step must see all results."""
        is_spent = self._run.n_evals + self._claims.count >= (self._run.max_evals or np.inf)
        return is_spent or self._explorer.is_exhausted

    def _learn(self, rows: Table, sound: np.ndarray, found: Table) -> None:
        """From points that have no parents."""
        if found:
            assert self._elite
            self._elite.admit(found["x"], found["y"], found["violation"])
            self._slopes.remember(found)

    def _empty_elite(self) -> Elite:
        model = self._model
        return Elite(self._plan.elite_size(), model.domain.n, model.width, model.k)


class Design(Step):
    """Evenly spread points, and more of them for as long as every point fails."""

    def __init__(self, run: Run, state: SearchState, plan: Plan) -> None:
        super().__init__(
            run, state, plan, plan.design + _FILLERS * (not run.engine.pending.ordered)
        )
        self._known = known_points.sound_rows(run)
        self._slopes.remember_failed(known_points.failed(run))
        self._size: int | None = None
        if state.points:
            self._begin_elite()

    @property
    def ends_step(self) -> bool:
        if self._size is None or self._is_last:
            return False
        return self._observed >= (self._size // 2 if self._elite else max(self._size, 1))

    def propose(self, count: int) -> Table:
        run, known, design = self._run, self._known, self._plan.design
        if self._size is not None:
            return {} if run.engine.pending.ordered else {"x": self._explorer.claim(count)}
        x = known_points.moved_inside(run, known, design // 2)
        x = x[self._claims.claim(x, len(x))]
        lacking = design - (int(known["inside"].sum()) if known else 0)
        x = np.concatenate([x, self._explorer.claim(min(lacking, design - self._claims.count))])
        self._size = len(x)
        return {"x": x}

    def _learn(self, rows: Table, sound: np.ndarray, found: Table) -> None:
        if found and not self._elite:
            self._begin_elite()
        super()._learn(rows, sound, found)

    def _begin_elite(self) -> None:
        self._elite, known = (elite := self._empty_elite()), self._run.problem.known
        inform(self._known, elite, self._slopes)
        for table in self._state.points.tables():
            table = tables.take(table, known.rows_of(table["x"]) < 0) if known else table
            # The values of their constraints were not kept.
            unknown = np.full((len(table["f"]), elite.y.shape[1] - elite.k), np.nan)
            violation = table.get("violation", np.zeros(len(unknown)))
            elite.admit(table["x"], np.hstack([table["f"], unknown]), violation)


class Refinement(Step):
    """Points in the front's largest gaps, once that pays, and then those that move the front."""

    def __init__(self, run: Run, state: SearchState, plan: Plan) -> None:
        self._fills = 0 if state.points.least_violation else plan.fill_allowance(len(state.points))
        super().__init__(run, state, plan, plan.stride + self._fills)
        self._elite = elite = self._empty_elite()
        elite.restore(state.elite.gather())
        self._filling = Filling(run, self._claims, self._slopes, elite, state)
        self._converging = Converging(run, self._means, elite, state, plan)
        self._filled = self._bred = 0
        self._is_stuck = False

    @property
    def ends_step(self) -> bool:
        return not self._is_last and not self._fills and not self._children_left

    def propose(self, count: int) -> Table:
        if not tables.length(rows := self._filling.mend()) and self._fills:
            rows = self._filling.propose(self._state.points, self._fills, self._plan.unit)
            self._fills = 0
        self._filled += tables.length(rows)
        if not tables.length(rows) and (count := min(count, self._children_left)):
            rows = self._converging.propose(count)
            self._bred, self._is_stuck = self._bred + tables.length(rows), not rows
            # A local run can go on only when its points are back.
            self.window = self.block if self._converging.iterates else self._plan.window
        return rows

    def state(self) -> SearchState:
        assert self._elite
        return replace(
            self._converging.saved(super().state()),
            size=len(self._elite.x),
            fill_repairs=Collection.holding(self._filling.repairs),
            fills=self._filling.bandit.record.tolist(),
            filled=self._filled,
            success=self._filling.success,
        )

    @property
    def _children_left(self) -> int:
        if self._is_stuck or self._explorer.is_exhausted:
            return 0
        wanted = self._plan.children(self._filled, self._filling.success)
        return max(min(wanted - self._bred, self._claims.left), 0)

    def _learn(self, rows: Table, sound: np.ndarray, found: Table) -> None:
        if "ends" in rows:
            self._filling.observe(rows, sound, found)
        elif "origin" in rows or "run" in rows:
            self._converging.observe(rows)
        else:
            super()._learn(rows, sound, found)
