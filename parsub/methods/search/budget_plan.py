"""How a budget is shared out between converging and filling."""

import numpy as np

from parsub.methods.base import Run
from parsub.methods.search.state import SearchState

_UNIT = 32  # Batches are multiples of this, so that as many workers all have work.
_OVERLAP = 48  # Points. With a batch, enough to keep 16 workers fairly busy on uneven times.
_LONGEST_STEP = 1 << 20  # Evaluations, all of which a step holds in memory.
_LARGE_ROUND = 100_000  # From here on, a round of filling is kept to a small part of the memory.
_FEWEST_ROUNDS = 80
_STEPS = 16  # In a run that never stops converging.


class Plan:
    """The sizes of one step's batches, from the budget and from how the last steps went."""

    def __init__(self, run: Run, batch: int | None, state: SearchState) -> None:
        budget, n = run.horizon(), max(int(run.problem.domain.free.sum()), 1)
        self._run, self._budget, self._state = run, budget, state
        self.left = max(budget - run.n_evals, 0)
        # More variables take more rounds to learn. Time allows a few more with a larger budget.
        rounds = 70 * min(n, 100) ** 0.5 * max(budget / 1000 / n, 1) ** 0.1 * self._learns
        size = budget / max(rounds, _FEWEST_ROUNDS)
        self.batch = batch or _UNIT * int(np.clip(round(size / _UNIT), 1, 512))
        self.unit = batch or _UNIT
        # Older points stay in flight while a batch is proposed, so that a slow one holds up none.
        overlap = min(budget // (60 + 4 * n), max(_OVERLAP, self.batch // 4))
        self.window = batch or self.batch + overlap
        self.stride = self.batch * max(1, round(min(budget / _STEPS, _LONGEST_STEP) / self.batch))
        self.design = -(-min(budget // 50 + 2 * n, _LONGEST_STEP) // self.unit) * self.unit

    @property
    def _learns(self) -> bool:
        """Each round costs time, so they are many only while the front moves or local runs pay."""
        state = self._state
        if state.hopes or not state.progress:
            return not self._run.problem.noisy
        return not state.filled and (state.iterates or self._pace > 0.3)

    @property
    def _pace(self) -> float:
        """The last step's progress, for the length of a whole one."""
        evals, progress = self._state.progress[-1]
        stride = min(self._budget / _STEPS, _LONGEST_STEP)
        return progress * stride / max(evals, stride / 2)

    @property
    def small_elite(self) -> int:
        return max(self._full_size // 4, 14)

    @property
    def _dimension(self) -> int:
        return max(self._run.engine.model.k - 1, 1)

    @property
    def _full_size(self) -> int:
        return int(np.clip(0.5 * self._budget**0.5 * min(self._dimension, 4) ** 0.7, 16, 400))

    @property
    def _is_late(self) -> bool:
        return self.left < 0.3 * self._budget

    def elite_size(self) -> int:
        """Small while the front moves, since each member must be moved; large once it rests."""
        small = self.small_elite
        size: int = max(self._state.size, small)
        if not self._state.progress:
            return size
        if (pace := self._pace) < 0.3 or self._is_late:
            return min((4 if pace < 0.03 else 2) * size, self._full_size)
        return max(size // 2, small) if pace > 1 else size

    def fill_allowance(self, archive: int) -> int:
        """Nothing while converging gains more than the last evaluations of filling would."""
        state, budget, dimension = self._state, self._budget, self._dimension
        if self.left > 0.1 * budget:
            growing = state.size < self._full_size and not self._is_late
            findings = state.strict.local.findings
            is_smooth = findings.agreed and not findings.strategies
            if growing or state.hopes or state.evolved < (0.1 if is_smooth else 0.25) * budget:
                return 0
            spent = gained = 0.0
            for evals, progress in reversed(state.progress):
                if spent < 0.1 * budget:
                    spent, gained = spent + evals, gained + progress
            # N even points of a d-dimensional front miss a volume in proportion to N^(-1/d).
            final = self.left + archive / 2
            marginal = 0.5 * (self._full_size / final) ** (1 / dimension) / (dimension * final)
            if gained > marginal * spent:
                return 0
        most = min(budget // 5, max(budget // 10, _LARGE_ROUND), _LONGEST_STEP)
        return min(self.left, max(self.batch, min(archive, most)))

    def children(self, filled: int, success: float) -> int:
        """The elite's points beside so much filling. They take over where that fails.

        On a front of a few distinct values, the rounds of filling stay small.
        """
        if filled <= min(self._state.filled, self.batch // 4):
            return self.stride
        share = 0.1 + 3 * max(0.0, 1 - success / 0.15)
        return self.batch * round(share * filled / self.batch)
