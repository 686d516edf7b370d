"""Driving one elite to its front, by its children and by local runs."""

from copy import deepcopy

import numpy as np

from parsub.boxes import Table, tables
from parsub.engine.collection import Collection
from parsub.methods.base import Run
from parsub.methods.search.elite import Elite
from parsub.methods.search.evolution import Evolution, Means
from parsub.methods.search.local.batches import LocalRuns
from parsub.methods.search.local.planner import Planner
from parsub.methods.search.local.strategy import Strategy
from parsub.methods.search.shares import CHILDREN, DESCENTS, STRATEGIES
from parsub.methods.search.state import PopulationState

_CHILDREN_FLOOR = 0.1  # Their least share, however well the local runs do.


class Population:
    """It sees as many of the outputs as its elite holds. Its rows have an "origin" if they are
    children, and a "run" if they are of local runs. Where a round has both, the children's is 0.

    `progress` is how far the front has advanced in this step, in units of its total worth.
    """

    def __init__(self, run: Run, means: Means, elite: Elite, saved: PopulationState, block: int):
        self._run, self._claims, self.elite, self._block = run, means.claims, elite, block
        self._accounts = accounts = deepcopy(saved.accounts)
        self.evolution = Evolution(run, means, elite, saved.learned)
        self.evolution.repairs = saved.repairs.gather()
        self._planner = Planner(run, elite, accounts, saved.local, block)
        self._local = LocalRuns(run, means, self._planner, accounts, saved.local.runs)
        self._others = 0.0  # What all but the children have gained.

    @property
    def progress(self) -> float:
        others = min(self._others / (self.elite.total_worth() + 1e-100), 3)
        return float(self.evolution.progress + others)

    @property
    def iterates(self) -> bool:
        """Whether local runs have enough of the budget for their rounds to matter."""
        shares = self._planner.shares
        return bool(self._local.running and shares[DESCENTS] + shares[STRATEGIES] > 0.1)

    @property
    def hopes(self) -> bool:
        """Whether strategies are under way or due, so that the front may yet move."""
        return self._planner.has_hope or any(isinstance(r, Strategy) for r in self._local.running)

    @property
    def filling(self) -> float:
        """The rate of gain that its rounds must beat."""
        return self._planner.filling

    def saved(self) -> PopulationState:
        local, repairs = self._planner.saved(self._local.saved()), self.evolution.repairs
        return PopulationState(
            self.evolution.learned(), Collection.holding(repairs), local, self._accounts
        )

    def propose(self, count: int) -> Table:
        accounts, run, local = self._accounts, self._run, dict[str, np.ndarray]()
        memory = 10 * (run.problem.domain.n + 3) + 0.03 * run.horizon()
        accounts.fade(memory / (memory + count))
        self._planner.measure(run.n_evals + self._claims.count)
        # A few children cost as much time as many, so they have their least share in whole rounds.
        if accounts.credit[CHILDREN] < count and len(run.problem.domain.continuous):
            local = self._local.propose(count, max(self._block, run.engine.pending.count))
        rest = count - tables.length(local)
        children = self.evolution.propose(rest) if rest > count / 5 else {}
        credit = accounts.credit[CHILDREN] + _CHILDREN_FLOOR * count - tables.length(children)
        accounts.credit[CHILDREN] = max(credit, 0)
        return tables.padded([local, children])

    def observe(self, rows: Table) -> tuple[float, np.ndarray]:
        """Returns their gain, and which of them are more than differences."""
        rows = rows | {"y": rows["y"][:, : self.elite.y.shape[1]]}
        if "run" not in rows:
            return self._observe_children(rows), np.ones(len(rows["x"]), bool)
        is_child, distinct, gain = rows["run"] == 0, self._local.observe(rows), 0.0
        if is_child.any():
            children = tables.take(tables.without(rows, "run", "place"), is_child)
            gain = self._observe_children(children)
        if distinct.any():
            gains = self.offer(rows["x"][distinct], rows["y"][distinct])
            self._local.reward(rows["run"][distinct], gains)
            gain += gains.sum()
        return gain, distinct | is_child

    def offer(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Points that are no children. Returns by how much each has advanced the front."""
        y = y[:, : self.elite.y.shape[1]]
        gains = self.elite.offer(x, y, self._run.engine.model.violation(y))
        self._others += gains.sum()
        return gains

    def _observe_children(self, rows: Table) -> float:
        gain = self.evolution.observe(rows, self._run.engine.model.violation(rows["y"]))
        self._accounts.enter(CHILDREN, gain, len(rows["x"]))
        return gain
