"""Points that escape dominance only by rounding, or by a lead that is not worth its price."""

import numpy as np

from parsub.numerics.fronts.corner_tree import block_corners, bounds
from parsub.numerics.fronts.dominance import dominated

_NEAR_LEAST = 1e-4  # Of an objective's range. A greater lead is never put down to rounding.
_SAFETY = 4  # Margins. On a parabola, the way to the least value takes two.


def mixed(f: np.ndarray, share: float) -> np.ndarray:
    """Each objective in units of its range, with this share of all added. A point then leads in
    one only if it pays less than about 1 / `share` for that in the others.
    """
    units = (f - f.min(axis=0)) / np.maximum(np.ptp(f, axis=0), 1e-300)
    return np.asarray(units + share * units.sum(axis=1, keepdims=True))


def only_weakly_optimal(f: np.ndarray, margin: np.ndarray) -> np.ndarray:
    """Where an objective is least on a whole face, rounding decides which point leads in it.

    So those count as tied that reach its least value within their accuracy, with the values in
    `margin`. One of them goes if another is better in the rest by far more than it would cost to
    get there.
    """
    weak = np.zeros(len(f), bool)
    least, greatest = bounds(*block_corners(np.ascontiguousarray(f), len(f)))
    slack = _NEAR_LEAST * greatest - _NEAR_LEAST * least
    for objective, values in enumerate(f.T):
        rows = np.flatnonzero(values <= least[objective] + slack[objective])
        if len(rows) > 1:
            tied = rows[margin[rows, objective] <= least[objective]]
            arrived = f[tied] + _SAFETY * (f[tied] - margin[tied]) + slack
            arrived[:, objective] = least[objective]
            weak[rows] |= dominated(f[rows], arrived)
    return weak
