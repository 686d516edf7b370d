"""The search's step under noise: new points, and more values at those that seem best.

Fieldsend and Everson, "The Rolling Tide Evolutionary Algorithm".
"""

from dataclasses import replace

import numpy as np

from parsub.boxes import Table, tables
from parsub.engine.collection import Collection
from parsub.methods.base import Run
from parsub.methods.common import samples
from parsub.methods.common.coverings import best_rows
from parsub.methods.search.budget_plan import Plan
from parsub.methods.search.elite import Elite
from parsub.methods.search.evolution import Evolution
from parsub.methods.search.state import PopulationState, SearchState
from parsub.methods.search.steps import Step

_LAST_SHARE = 0.2  # Of the budget, which goes to repeats alone.
_REPEATED = 0.4  # The share of the evaluations before that which do.
_MEMBERS = 8, 100  # The least and the most.
_NEGLIGIBLE = 0.003  # A standard error, as a share of the front's extent.
_MOST_POINTS = 40_000  # With a larger budget, each new point is evaluated several times at once.
_REPEATS = 24  # Values of a reported point. What is left of its luck is then a fraction of a sigma.
_REMEMBERED = 1000  # Samples beside the elite's, which may yet prove better.
_STARTS = 200  # Solutions from before the search, which are evaluated afresh.


class Repeating(Step):
    def __init__(self, run: Run, state: SearchState, plan: Plan) -> None:
        super().__init__(run, state, plan, plan.stride + plan.design + _STARTS)
        self._samples, self._left, budget = state.samples.gather(), plan.left, run.horizon()
        self._last = int(_LAST_SHARE * budget)
        self._size = int(np.clip(self._last // _REPEATS, *_MEMBERS))
        self._copies = 1 + budget // _MOST_POINTS  # Of each new point.
        self._evolution: Evolution | None = None
        self._proposed = self._repeated = 0
        self.block = min(plan.batch, max(64, plan.batch // 4), max(budget // 40, 4))
        self.window = plan.window if plan.window == plan.batch else 2 * self.block
        if not self._samples and (known := run.problem.known):
            self._samples = samples.merged({}, known.x[known.inside], known.y[known.inside])

    @property
    def ends_step(self) -> bool:
        is_due = self._proposed >= self._plan.stride and self._observed > 0
        return is_due and self._run.n_evals + self._proposed < (self._run.max_evals or np.inf)

    def propose(self, count: int) -> Table:
        is_late = self._left <= self._last
        if (count := min(count, self._left - self._last * (not is_late))) <= 0:
            return {}
        sound, rows = self._sound(), dict[str, np.ndarray]()
        if not sound or not (self._state.samples or self._proposed):
            rows = self._first_points(count)
        elif not is_late and self._repeated >= _REPEATED * self._proposed:
            rows = self._children(sound, count)
        if sound and not tables.length(rows):
            rows = self._repeats(sound, count, is_late)
            self._repeated += count
        rows = tables.take(rows, slice(self._left))
        self._proposed, self._left = self._proposed + len(rows["x"]), self._left - len(rows["x"])
        return rows | {"asked": np.ones(len(rows["x"]), bool)}

    def observe(self, rows: Table) -> None:
        if "asked" not in rows:
            self._proposed += len(rows["x"])
            self._left -= len(rows["x"])
        self._observed += len(rows["x"])
        self._samples = samples.merged(self._samples, rows["x"], rows["y"])
        if "origin" in rows and self._evolution:
            failed = np.isnan(rows["y"][:, 0])
            self._slopes.remember(tables.take(rows, ~failed))
            self._slopes.remember_failed(rows["x"][failed])
            self._evolution.observe(rows, self._model.violation(rows["y"]))

    def found(self) -> Table:
        """The best of the points with few values are the luckiest. So they count only where the
        noise is too small to matter beside the front.
        """
        if not (sound := self._sound()):
            return {}
        members, errors, k = self._members(sound), samples.errors(sound), self._model.k
        rows = sound["count"] >= min(_REPEATS, np.median(sound["count"][members]) / 2)
        rows |= (errors[:, :k] <= _NEGLIGIBLE * np.ptp(sound["y"][members, :k], axis=0)).all(axis=1)
        return samples.solutions(self._model, sound["x"][rows], sound["y"][rows], errors[rows])

    def state(self) -> SearchState:
        table, state = self._samples, super().state()
        if sound := self._sound():
            kept = np.arange(len(sound["x"])) >= len(sound["x"]) - _REMEMBERED
            kept[self._members(sound)] = True
            table = tables.take(sound, kept | (sound["count"] >= _REPEATS / 2))
        state = replace(state, samples=Collection.holding(table), cursor=self._explorer.cursor)
        if evolution := self._evolution:
            repairs = Collection.holding(evolution.repairs)
            return replace(state, strict=PopulationState(evolution.learned(), repairs))
        return state

    def _sound(self) -> Table:
        is_sound = self._samples.get("count", np.empty(0)) > 0
        return tables.take(self._samples, is_sound) if is_sound.any() else {}

    def _cautious(self, sound: Table) -> Elite:
        """The elite by means plus standard errors. Each member's trail is its row."""
        model, n = self._model, self._model.domain.n
        y = sound["y"] + np.nan_to_num(samples.errors(sound), posinf=0)
        elite, rows = Elite(self._size, n, model.width, model.k), np.arange(len(y))
        new = {"x": sound["x"], "y": y, "violation": model.violation(y)}
        elite.absorb(new, np.full(len(y), -1), rows[:, None] + np.zeros(n))
        return elite

    def _members(self, sound: Table) -> np.ndarray:
        elite = self._cautious(sound)
        return np.unique(elite.trail[elite.violation < np.inf, 0].astype(int))

    def _first_points(self, count: int) -> Table:
        """The solutions from before the search, and evenly spread points. Some come twice, to show
        how large the noise is.
        """
        x, points = self._explorer.claim(max(3 * count // 4, 1)), self._state.points
        x = np.vstack([x, x[: count - len(x)]])
        if points and not (self._proposed or self._state.samples):
            x = np.vstack([points.rows(tables.evenly_spaced(len(points), _STARTS))["x"], x])
        return {"x": x}

    def _repeats(self, sound: Table, count: int, is_late: bool) -> Table:
        """Of the elite, and early on of the apparent front. The least sampled get the most."""
        rows = self._members(sound)
        if not is_late:
            rows = np.union1d(rows, best_rows(self._model.tabulate({}, sound["y"])))
        turns = sound["count"][rows, None] + np.arange(-(-count // len(rows)) + 2)
        chosen = np.argsort(turns, axis=None, kind="stable")[:count] // turns.shape[1]
        return {"x": sound["x"][rows[chosen]]}

    def _children(self, sound: Table, count: int) -> Table:
        elite = self._cautious(sound)
        elite.trail[:] = 0
        if not self._evolution:
            self._evolution = Evolution(self._run, self._means, elite, self._state.strict.learned)
            self._evolution.repairs = self._state.strict.repairs.gather()
        self._evolution.elite = elite
        rows = self._evolution.propose(-(-count // self._copies))
        return rows and tables.take(rows, np.arange(len(rows["x"])).repeat(self._copies))
