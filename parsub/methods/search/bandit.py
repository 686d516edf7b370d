"""Choosing among moves by their recent success."""

from dataclasses import dataclass

import numpy as np

from parsub.primitives.jit import compiled

_PRIOR = 2.0  # Every arm is credited with so many trials of average success.


@dataclass
class Bandit:
    """The share `floor` of the trials goes by `weights`, of which zero turns an arm off. The rest
    go by the mean reward to some `power`. Older trials fade over `memory` newer ones.
    """

    weights: np.ndarray
    saved: list[list[float]] | None
    floor: float
    memory: float
    power: float = 1.5

    def __post_init__(self) -> None:
        self._floors = self.floor * self.weights / max(self.weights.sum(), 1e-300)
        self.record = np.array(self.saved or np.zeros((2, len(self.weights))))
        self.learn(np.empty(0, np.int64), np.empty(0))

    def learn(self, arms: np.ndarray, rewards: np.ndarray) -> None:
        _add(self.record, self.memory / (self.memory + len(arms)), arms, rewards)
        self.thresholds = _thresholds(self.record, self._floors, float(self.power))


@compiled
def _add(record: np.ndarray, fading: float, arms: np.ndarray, rewards: np.ndarray) -> None:
    for arm in range(record.shape[1]):
        record[0, arm], record[1, arm] = fading * record[0, arm], fading * record[1, arm]
    for trial in range(len(arms)):
        record[0, arms[trial]] += rewards[trial]
        record[1, arms[trial]] += 1


@compiled
def _thresholds(record: np.ndarray, floors: np.ndarray, power: float) -> np.ndarray:
    """Cumulative probabilities. `record` has each arm's total reward, and its trials."""
    thresholds = np.empty(len(floors))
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
    return thresholds
