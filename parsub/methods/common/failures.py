"""Telling from the points that have failed which new ones probably will."""

import numpy as np

from parsub.primitives.hashing import uniform_at

_NEAREST = 3  # Fewer failures may be accidents, or hide a small region that works.
_LET_THROUGH = 0.1  # The share that is tried anyway, since a good region may lie among failures.


def are_hopeless(
    x: np.ndarray, failed: np.ndarray, sound: np.ndarray, nearest: np.ndarray | float = np.inf
) -> np.ndarray:
    """Whether several failed points are nearer than any sound one.

    All are rows in the unit cube. `nearest` has the distances to other sound points.
    """
    if len(failed) < _NEAREST or not (len(x) and len(sound)):
        return np.zeros(len(x), bool)
    from scipy.spatial.distance import cdist

    reach = np.partition(cdist(x, failed), _NEAREST - 1, axis=1)[:, _NEAREST - 1]
    hopeless = (reach < nearest) & (uniform_at(0, x, 1)[:, 0] > _LET_THROUGH)
    hopeless[hopeless] = reach[hopeless] < cdist(x[hopeless], sound).min(axis=1)
    return np.asarray(hopeless)
