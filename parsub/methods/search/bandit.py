"""Choosing among moves by their recent success."""

import numpy as np

from parsub.primitives.jit import compiled

_PRIOR = 2.0  # Every arm is credited with so many trials of average success.


class Bandit:
    """The share `floor` of the trials goes by `weights`, of which zero turns an arm off. The rest
    go by the mean reward to some `power`. Older trials fade over `memory` newer ones.
    """

    def __init__(
        self, weights: np.ndarray, saved: list[list[float]] | None, *, floor: float, memory: float,
        power: float = 1.5,
    ) -> None:  # fmt: skip
        self._floors = floor * weights / max(weights.sum(), 1e-300)
        self._memory, self._power = float(memory), float(power)
        self.record = np.array(saved) if saved else np.zeros((2, len(weights)))
        self.thresholds = np.empty(len(weights))  # Cumulative probabilities.
        self.learn(np.empty(0, np.int64), np.empty(0))

    def learn(self, arms: np.ndarray, rewards: np.ndarray) -> None:
        _learn(self.record, arms, rewards, self._memory, self._floors, self._power, self.thresholds)


@compiled
def _learn(
    record: np.ndarray, arms: np.ndarray, rewards: np.ndarray, memory: float, floors: np.ndarray,
    power: float, thresholds: np.ndarray,
) -> None:  # fmt: skip
    """`record` has each arm's total reward, and its trials."""
    for arm in range(len(floors)):
        record[0, arm] *= memory / (memory + len(arms))
        record[1, arm] *= memory / (memory + len(arms))
    for trial in range(len(arms)):
        record[0, arms[trial]] += rewards[trial]
        record[1, arms[trial]] += 1
    won, trials, floor, merits, reached = 1e-9, 1e-9, 0.0, 1e-300, 0.0
    for arm in range(len(floors)):
        won, trials, floor = won + record[0, arm], trials + record[1, arm], floor + floors[arm]
    for arm in range(len(floors)):
        merit = (record[0, arm] * trials / won + _PRIOR) / (record[1, arm] + _PRIOR)
        thresholds[arm] = merit**power * (floors[arm] > 0)
        merits += thresholds[arm]
    for arm in range(len(floors)):
        reached += floors[arm] + (1 - floor) * thresholds[arm] / merits
        thresholds[arm] = reached
