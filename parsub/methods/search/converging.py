"""The population that seeks the front, and beside it one that ignores the constraints.

That one can cross bands of infeasible points, where the first stops. Each takes in the other's best
points, and they share the rounds by their gains.

Tian, Zhang, Xiao, Zhang and Jin, "A Coevolutionary Framework for Constrained Multiobjective
Optimization Problems".
"""

from copy import deepcopy
from dataclasses import replace

import numpy as np

from parsub.boxes import Table, tables
from parsub.engine.collection import Collection
from parsub.methods.base import Run
from parsub.methods.search.budget_plan import Plan
from parsub.methods.search.elite import Elite
from parsub.methods.search.evolution import Means
from parsub.methods.search.population import Population
from parsub.methods.search.shares import in_proportion
from parsub.methods.search.state import SearchState

_RELAXED = 1  # Its place in the accounts, after the strict one.
_RELAXED_BUDGET = 300  # Evaluations for each variable, below which only one population pays.
_RELAXED_SHARES = 0.03, 0.7  # The least and the most.


class Converging:
    """The second population's rows have a column "relaxed"."""

    def __init__(self, run: Run, means: Means, elite: Elite, state: SearchState, plan: Plan):
        self._run, self._slopes, self._accounts = run, means.slopes, deepcopy(state.accounts)
        self._strict = Population(run, means, elite, state.strict, plan.batch)
        self._strict.evolution.screens = run.n_evals < state.screened
        self._relaxed, self._observed = None, 0
        if relaxed := self._relaxed_elite(state, plan):
            self._relaxed = Population(run, means, relaxed, state.relaxed, plan.batch)
        self._latest = self._strict

    @property
    def iterates(self) -> bool:
        return self._latest.iterates

    def propose(self, count: int) -> Table:
        self._latest = self._strict
        if self._relaxed and self._is_relaxed_due(count):
            self._latest, rows = self._relaxed, self._relaxed.propose(count)
            return rows and rows | {"relaxed": np.ones(len(rows["x"]), bool)}
        return self._strict.propose(count)

    def observe(self, rows: Table) -> None:
        self._observed += len(rows["x"])
        own, other, is_relaxed = self._strict, self._relaxed, "relaxed" in rows
        if is_relaxed and other:
            own, other = other, own
        gain, distinct = own.observe(rows)
        distinct &= ~np.isnan(rows["y"][:, 0])
        x, y = rows["x"][distinct], rows["y"][distinct]
        if len(x):
            self._slopes.remember({"x": x, "y": y})
        shared = other.offer(x, y).sum() if other and len(x) else 0.0
        gain = gain / 2 + shared if is_relaxed else gain  # Its own front may be of no use.
        self._accounts.enter(int(is_relaxed), float(gain), len(rows["x"]))

    def saved(self, state: SearchState) -> SearchState:
        strict, progress = self._strict, self._strict.progress
        if relaxed := self._relaxed:
            members = Collection.holding(relaxed.elite.members())
            state = replace(state, relaxed=relaxed.saved(), relaxed_elite=members)
            progress += 0.1 * relaxed.progress
        return replace(
            state,
            strict=strict.saved(),
            accounts=self._accounts,
            evolved=state.evolved + self._observed,
            progress=state.progress[-30:] + [[self._observed, progress]] * bool(self._observed),
            iterates=strict.iterates or self.iterates,
            hopes=bool(strict.hopes),
        )

    def _relaxed_elite(self, state: SearchState, plan: Plan) -> Elite | None:
        run, k, history = self._run, self._run.engine.model.k, self._slopes.history
        is_worth = run.horizon() >= _RELAXED_BUDGET * run.problem.domain.n and history
        if not (state.relaxed_elite or (run.problem.constrained and is_worth)):
            return None
        elite = Elite(plan.small_elite, run.problem.domain.n, k, k)
        if state.relaxed_elite:
            elite.restore(state.relaxed_elite.gather())
        else:
            elite.admit(history["x"], history["y"][:, :k], np.zeros(tables.length(history)))
        return elite

    def _is_relaxed_due(self, count: int) -> bool:
        accounts, memory = self._accounts, 0.03 * self._run.horizon()
        accounts.fade(memory / (memory + count))
        strict, relaxed = accounts.rates(10)[:2]
        share = in_proportion([strict, relaxed, self._strict.filling])[_RELAXED]
        accounts.credit[_RELAXED] += count * float(np.clip(share, *_RELAXED_SHARES))
        if is_due := accounts.credit[_RELAXED] > 0:
            accounts.credit[_RELAXED] -= count
        return is_due
