"""The share of the best known hypervolume that a front misses."""

from typing import NamedTuple

import moocore
import numpy as np
from scipy.stats import qmc

from parsub.numerics.fronts.dominance import dominated, nondominated

REFERENCE = 1.1
RESOLUTION = 1e-9  # Less than this counts as this, so that two exact fronts tie.


class Yardstick(NamedTuple):
    """Fronts are scaled to the unit cube of the best known one, whose volume is `best`."""

    ideal: np.ndarray
    extent: np.ndarray
    best: float

    @classmethod
    def of(cls, fronts):
        """The best known front is the union of these."""
        front = np.concatenate([front for front in fronts if len(front)])
        front = front[nondominated(front)]
        cube = cls(front.min(axis=0), np.where(np.ptp(front, axis=0), np.ptp(front, axis=0), 1), 0)
        return cls(cube.ideal, cube.extent, cube.volume(front))

    def volume(self, front):
        if not len(front):
            return 0.0
        front, k = (front - self.ideal) / self.extent, len(self.ideal)
        if k <= 3:
            return moocore.hypervolume(front, ref=np.full(k, REFERENCE))
        # The exact volume takes hours for fronts of this size. All get the same sample.
        sample = qmc.Sobol(k, seed=0).random_base2(18) * REFERENCE
        return dominated(sample, front).mean() * REFERENCE**k

    def missing(self, front):
        return max(1 - self.volume(front) / self.best, RESOLUTION)
