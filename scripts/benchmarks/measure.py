"""The share of the best known hypervolume that a front misses."""

import moocore
import numpy as np
from scipy.stats import qmc

from parsub.numerics.fronts.dominance import dominated, nondominated

REFERENCE = 1.1
RESOLUTION = 1e-9  # Less than this counts as this, so that two exact fronts tie.


class Yardstick:
    """The best known front is the union of all fronts given. It is scaled to the unit cube."""

    def __init__(self, fronts):
        best = np.concatenate([front for front in fronts if len(front)])
        best = best[nondominated(best)]
        self.ideal = best.min(axis=0)
        self.extent = np.where(np.ptp(best, axis=0) > 0, np.ptp(best, axis=0), 1)
        self.best = self.volume(best)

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
