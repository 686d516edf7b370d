"""Which local runs to begin, and what to conclude from those that end.

Descents aim at the middle of the front, at its ends, and then at the gaps between the places that
they have reached. If the front later passes a descent's end, or one from a random start ends behind
it, the problem is rough or has several optima. Then strategies follow, for as long as they gain.
"""

from copy import copy
from typing import Any

import numpy as np

from parsub.boxes import tables
from parsub.engine.collection import Collection
from parsub.methods.base import Run
from parsub.methods.search.elite import Elite
from parsub.methods.search.local import aims
from parsub.methods.search.local.aims import Aim
from parsub.methods.search.local.anchors import Anchors
from parsub.methods.search.local.descent import Descent
from parsub.methods.search.local.quasi_newton import Memory
from parsub.methods.search.local.run import LocalRun, Standing, packed, unpacked
from parsub.methods.search.local.strategy import Strategy, generation_size
from parsub.methods.search.shares import DESCENTS, STRATEGIES, Accounts, in_proportion
from parsub.methods.search.state import LocalState
from parsub.primitives.hashing import draw, salt_of, uniform_rows

_MOST_RUNS = 8  # Of each kind at once.
_ON_FRONT, _BEHIND = 30, 100  # Lags, in units of the one that would hardly show.

_WIDTHS = 1e-7, 1e-4, 1e-2  # Of differences. The wider ones see past rounding and steps.
_LEAST_BUDGET = 1200  # For differences. Below, children that a model has chosen do better.
_DESCENT_FLOOR = 0.03  # Their least share, since they may pay once the children have stalled.
_SHARPNESS = 0.8  # Of their aims in gaps. The rest keeps them going if one objective stalls.
_COLLAPSED = 0.05  # A front within so little of the unit cube may have lost its other parts.
_FRESH_BUDGET = 300  # Evaluations left for each variable, to act on what a fresh one shows.

_STRATEGY_COSTS = 80, 200  # Evaluations for each variable: at least, and as a rule.
_HOPES = 0.003, 0.05  # The least at first, and the most.
_LEAST_ROUNDS, _LEAST_VARIABLES = 100, 4  # With fewer, the children do as well.

# Their rates count so many times. The children gather much of what a descent has found, and what
# both gain around a poor optimum is lost once a strategy finds a better one.
_DESCENT_WEIGHT, _STRATEGY_WEIGHT, _FILLING_WEIGHT = 4, 100, 4


class Planner:
    """`predicted` has points between the anchors, which are to be evaluated. `filling` is the rate
    of gain that a source must beat.
    """

    def __init__(self, run: Run, elite: Elite, accounts: Accounts, saved: LocalState, block: int):
        self._run, self._elite, self._accounts, self._block = run, elite, accounts, block
        self._domain, self._model = run.problem.domain, run.engine.model
        self._budget, self._n = run.horizon(), len(self._domain.continuous)
        self._is_strict = elite.y.shape[1] == self._model.width  # It sees any constraints.
        self._stream = np.array([run.salt("local runs")], np.uint64)
        self._findings, self.predicted = copy(saved.findings), saved.predicted.gather()
        self._anchors = Anchors(elite, saved.reached.gather(), saved.tried.gather())
        self.memory = Memory.empty(elite.y.shape[1], self._n)
        if saved.memory:
            self.memory = unpacked(Memory, saved.memory.gather())
        self.measure(run.n_evals)

    def saved(self, runs: list[Collection]) -> LocalState:
        held = packed(self.memory), self._anchors.reached, self._anchors.tried, self.predicted
        memory, reached, tried, predicted = map(Collection.holding, held)
        return LocalState(runs, memory, reached, tried, predicted, self._findings)

    def measure(self, spent: int) -> None:
        """Against what the front would miss if the rest of the budget went into its gaps."""
        elite, self._spent, self._left = self._elite, spent, self._budget - spent
        points, dimension = max(self._left, 0) + self._budget / 20, max(elite.k - 1, 1)
        members = int(np.count_nonzero(elite.front))
        missed = min(elite.total_worth() * members ** (1 / dimension), 1) if members > 3 else 0.02
        missed = missed / 2 * points ** (-1 / dimension) if elite.k > 1 else 1e-12
        self._enough, self.filling = missed / 10, _FILLING_WEIGHT * missed / dimension / points
        children, descents, strategies = self._accounts.rates(self._n + 10)
        # A strategy gains nothing until late, so it counts with what is hoped of a whole one.
        hope = self._findings.hope
        strategies = max(hope / (_STRATEGY_COSTS[1] * self._n), strategies) if hope else 0.0
        rates = children, _DESCENT_WEIGHT * descents, _STRATEGY_WEIGHT * strategies, self.filling
        self.shares = in_proportion(rates)

    @property
    def has_hope(self) -> bool:
        return self.shares[STRATEGIES] > 0.3 and self._left > _STRATEGY_COSTS[0] * self._n

    def standing(self, aim: Aim) -> Standing:
        """An anchor may do better than the elite, which has dropped it for its neighbours' sake."""
        elite, (slot, value), reached = self._elite, aim.best(self._elite), self._anchors.reached
        point, y = elite.x[slot], elite.y[slot]
        if reached and (values := aim.value(reached["y"])).min() < value:
            point, y, value = reached["x"][row := values.argmin()], reached["y"][row], values[row]
        x = self._domain.shares(point)[self._domain.continuous]
        return Standing(point.copy(), x, y.copy(), value, self._enough * aim.breadth)

    def begin(self, count: int, running: list[LocalRun], width: int) -> LocalRun | None:
        """A run, if one is due as `count` more points are proposed, and `width` are in flight."""
        strategies = sum(isinstance(one, Strategy) for one in running)
        self._look_for_roughness()
        if self._is_strategy_due(count, strategies, width):
            return self._strategy()
        is_due = self._is_descent_due(count, len(running) - strategies, width)
        return self._descent() if is_due else None

    def conclude(self, one: LocalRun) -> None:
        best = self.standing(one.aim)
        is_near = (
            one.aim.sums(one.y).mean() - best.value < _ON_FRONT * best.enough + one.gained / 10
        )
        if is_near and self._model.violation(one.y[None])[0] == 0:
            x = self._anchors.add(one.placed(self._domain, one.x[None])[0], one.y)
            self.predicted = tables.concatenate([self.predicted, {"x": x}])
        if isinstance(one, Descent):
            self._after_descent(one, best)
        else:
            self._after_strategy(one)

    def _is_descent_due(self, count: int, running: int, width: int) -> bool:
        """The first few are a trial. Later ones that gain nothing become ever rarer."""
        findings, credit = self._findings, self._accounts.credit
        cost = 3 if callable(self._run.problem.jac) else self._n + 3  # Of an iteration.
        if self._left <= 4 * cost or self._budget <= max(20 * cost, _LEAST_BUDGET * (cost > 3)):
            return False
        floor = _DESCENT_FLOOR * min(self._n / 20, 1) * 0.6**findings.idle
        share = max(self.shares[DESCENTS], floor)
        credit[DESCENTS] = min(credit[DESCENTS] + share * count, 4 * cost)
        is_trial = findings.descents <= self._elite.k + 1
        # Its rounds are of differences and of trials by turns, so it fills half of each.
        wanted = min((1 if is_trial else 2 * share) * width / cost, _MOST_RUNS)
        return running + 0.5 < wanted or (not running and (is_trial or credit[DESCENTS] >= 0))

    def _descent(self) -> Descent:
        aim, is_fresh = self._next_of_descents()
        self._findings.descents += 1
        width, n_eq = _WIDTHS[self._findings.blind // 2 % 3], self._model.n_eq * self._is_strict
        return Descent(
            **self._start(aim), memory=self.memory, width=width, is_fresh=is_fresh, n_eq=n_eq
        ).begun()

    def _next_of_descents(self) -> tuple[Aim, bool]:
        """Its aim, and whether it starts afresh."""
        findings, elite, turn = self._findings, self._elite, self._findings.descents
        if not turn:
            findings.first_scale = elite.scale.tolist()
            return aims.middle(elite), False
        is_due = findings.fresh is not None and self._spent >= findings.fresh
        if is_due and self._is_strict and self._left > _FRESH_BUDGET * self._n:
            findings.fresh, objective = None, int(draw(self._stream) * elite.k)
            return aims.end(elite, objective, elite.scale) if turn > 1 else aims.middle(elite), True
        # A concave front can shrink to one of its ends, from which no small step leads on.
        extent = np.ptp(self._domain.shares(elite.x[elite.front]), axis=0).max()
        if extent < _COLLAPSED and elite.k > 1 and findings.revivals < 2 * elite.k:
            findings.revivals += 1
            return aims.end(
                elite, findings.revivals % elite.k, np.array(findings.first_scale)
            ), True
        if turn <= elite.k + 1:
            return aims.end(elite, turn % elite.k, elite.scale), False
        return self._later_aim(turn, _SHARPNESS), False

    def _after_descent(self, one: Descent, best: Standing) -> None:
        findings, gained = self._findings, self._accounts.gained
        # What the first descents gained says little of those that only correct a prediction.
        gained[DESCENTS] = 0.4 * gained[DESCENTS] + 0.6 * min(gained[DESCENTS], one.gained)
        findings.idle = 0 if one.gained > best.enough else findings.idle + 1
        findings.blind += one.is_blind
        if one.is_fresh:
            findings.agreed += self._elite.lag(one.y[None]) < _ON_FRONT * self._enough
            findings.fresh = 2 * self._spent if findings.agreed < 2 else None
        if one.aim.breadth == 1 and np.isfinite(one.y).all():
            findings.endings = [*findings.endings[-3:], one.y[: self._elite.k].tolist()]

    def _look_for_roughness(self) -> None:
        findings = self._findings
        can_pay = self._n >= _LEAST_VARIABLES and self._budget >= _LEAST_ROUNDS * self._block
        can_pay &= self._is_strict and not self._model.n_eq
        if can_pay and findings.endings and not (findings.hope or findings.ended):
            lag = self._elite.lag(np.array(findings.endings))
            findings.hope = float(np.clip(lag / 2, *_HOPES)) * (lag > _BEHIND * self._enough)

    def _is_strategy_due(self, count: int, running: int, width: int) -> bool:
        if not self._findings.hope or self._left <= _STRATEGY_COSTS[0] * self._n:
            return False
        share, credit = self.shares[STRATEGIES], self._accounts.credit
        wanted = min(share * width / generation_size(self._n, self._block), _MOST_RUNS)
        credit[STRATEGIES] += share * count * (not running)
        return running + 0.5 < wanted or credit[STRATEGIES] > 30 * self._n

    def _strategy(self) -> Strategy:
        """The ends come first. They are the hardest to find, and what lies between may follow."""
        elite, turn = self._elite, self._findings.strategies
        self._findings.strategies, self._accounts.credit[STRATEGIES] = turn + 1, 0.0
        if turn > elite.k:
            start = self._start(self._later_aim(turn, 0))
        else:
            start = self._start(
                aims.end(elite, turn, elite.scale) if turn < elite.k else aims.middle(elite)
            )
        mean = 0.25 + 0.5 * uniform_rows(start["salt"], 1, self._n)[0]
        if turn > elite.k and draw(self._stream) < 0.5:
            mean = start["x"]
        return Strategy(**start, size=generation_size(self._n, self._block), mean=mean).begun()

    def _after_strategy(self, one: LocalRun) -> None:
        """They stop after four in a row that gained nothing, or if the first two did not."""
        findings = self._findings
        findings.ended += 1
        findings.misses = 0 if one.gained > 0.02 * findings.hope else findings.misses + 1
        findings.hope = max(0.3 * findings.hope, min(one.gained / 2, _HOPES[1]))
        if findings.misses >= (2 if findings.misses == findings.ended else 4):
            findings.hope = 0.0

    def _later_aim(self, turn: int, sharpness: float) -> Aim:
        """Mostly a gap. The ends come again now and then, since the front's extent changes."""
        ends = self._anchors.gap(draw(self._stream), turn) if draw(self._stream) > 0.15 else None
        if ends is None:
            return aims.end(self._elite, turn % self._elite.k, self._elite.scale)
        return aims.between(self._elite, ends, sharpness)

    def _start(self, aim: Aim) -> dict[str, Any]:
        """The runs of the two populations have different numbers."""
        number = 2 * (self._findings.descents + self._findings.strategies) + self._is_strict
        best, salt = self.standing(aim), salt_of(self._run.seed, "local run", number)
        place = {"base": best.point, "x": best.x, "y": best.y}
        return {"number": number, "aim": aim, "salt": salt, **place}
