"""The hypervolume that a point may add to a front."""

import numpy as np

from parsub.numerics.fronts.contribution import Workspace, contribution, workspace
from parsub.numerics.fronts.dominance import nondominated
from parsub.numerics.fronts.weak_optima import mixed
from parsub.primitives.jit import compiled

# The outcomes that stand for a prediction: so many standard deviations better, with these weights.
OPTIMISM = np.array([0.0, 1.0, 3.0])
_WEIGHTS = np.array([0.8, 0.2, 0.015])
_TRADE_OFF = 0.02  # A point that pays over 50 to 1 for its gain does not widen the front.


class Front:
    """Objectives that are known or expected, in units of their extent or, where they have none,
    of that of all `values`.

    A volume ends `margin` beyond the front, or beyond the new point if that lies further out.
    """

    def __init__(self, f: np.ndarray, values: np.ndarray, margin: float) -> None:
        f = f[nondominated(f)].clip(-1e300, 1e300)
        core = f[nondominated(mixed(f, _TRADE_OFF))]
        self._low, extent = core.min(axis=0), np.ptp(core, axis=0)
        usual = np.median(np.abs(values.clip(-1e300, 1e300) - self._low), axis=0)
        self._unit = np.where(extent > 1e-9 * usual, extent, np.where(usual > 0, usual, 1.0))
        self._f = np.tile(self._scaled(f), (len(OPTIMISM), 1, 1))
        self._ends, self._margin = extent / self._unit, margin
        self._space = workspace(0, f.shape[1])

    def add(self, outcomes: np.ndarray) -> None:
        """A point's. Each outcome of another point is then measured against the like one."""
        self._f = np.concatenate([self._f, self._scaled(outcomes)[:, None]], axis=1)

    def gains(self, outcomes: np.ndarray) -> np.ndarray:
        """The weighted sum over each point's outcomes, `(len(OPTIMISM), N, k)`."""
        f, outcomes = self._f, np.ascontiguousarray(self._scaled(outcomes))
        size, k = f.shape[1:]
        if k == 1:
            return np.asarray(_WEIGHTS @ np.maximum(f.min(axis=1) - outcomes[:, :, 0], 0))
        if len(self._space[1]) < size + 4:
            self._space = workspace(size + 32, k)
        columns = np.ascontiguousarray(np.concatenate([f, f[:, :1]], axis=1).swapaxes(1, 2))
        return _gains(columns, outcomes, _WEIGHTS, (self._ends, self._margin), self._space)

    def _scaled(self, f: np.ndarray) -> np.ndarray:
        return np.asarray((f - self._low).clip(-1e3 * self._unit, 1e3 * self._unit) / self._unit)


@compiled
def _gains(
    f: np.ndarray,
    outcomes: np.ndarray,
    weights: np.ndarray,
    reach: tuple[np.ndarray, float],
    space: Workspace,
) -> np.ndarray:
    """`f` has a front for each outcome, whose last column takes each point in turn."""
    (ends, margin), last = reach, f.shape[2] - 1
    gains, counted, reference = np.zeros(outcomes.shape[1]), np.ones(last + 1, np.bool_), 0 * ends
    for row in range(len(gains)):
        for outcome in range(len(weights)):
            for axis in range(len(ends)):
                f[outcome, axis, last] = value = outcomes[outcome, row, axis]
                reference[axis] = max(ends[axis], value) + margin
            gains[row] += weights[outcome] * contribution(
                last, f[outcome], counted, reference, space
            )
    return gains
