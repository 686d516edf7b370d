"""Where the function fails: where a Gaussian process is positive, by expectation propagation.

Rasmussen and Williams, "Gaussian Processes for Machine Learning", section 3.6.
"""

import numpy as np
from scipy.special import log_ndtr

from parsub.methods.surrogate.covariance import Covariance
from parsub.methods.surrogate.fitting import Evidence
from parsub.methods.surrogate.output_model import Fit, Lessons
from parsub.methods.surrogate.process import Process, factor_of, solved

_SWEEPS = 10
_DAMPING = 0.6  # All points are updated at once, which overshoots.
_VAGUEST = 1e-4  # The least precision of a point that tells nothing new.
# The variance of chance in the outcome, from a sharp border to failures at random, and how much
# likelier each must be, in the logarithm.
_BLURS = {1e-6: 0.0, 1e-2: 2.0, 1.0: 2.0}


class FailureModel:
    """It serves as one more constraint. A failure teaches the other models nothing, so its chance
    has a `weight`, which grows with the share of the points that have failed.
    """

    def __init__(self, lessons: Lessons, failed: np.ndarray, fit: Fit | None, refits: bool) -> None:
        covariance, signs = lessons.covariance(fit), np.where(failed, 1.0, -1.0)
        self.weight = 1.5 + 4 * float(failed.mean())
        self._blur = fit.given[0] if fit else 0.0
        if refits or not fit:
            tried = {blur: _stand_ins(covariance, lessons.columns, signs, blur) for blur in _BLURS}
            self._blur = max(tried, key=lambda blur: tried[blur][1] - _BLURS[blur])
            covariance = tried[self._blur][0].likeliest(covariance, lessons.prior)
        evidence = _stand_ins(covariance, lessons.columns, signs, self._blur)[0]
        self._process = Process(covariance, lessons.columns, evidence.noise)
        self._process.learn(evidence.values)
        self.fit = Fit(covariance.vector.tolist(), [self._blur])

    def log_chances(self, columns: np.ndarray) -> np.ndarray:
        """That a point works, times the `weight`."""
        means, deviations = self._process.predict(columns)
        return np.asarray(self.weight * log_ndtr(-means / np.sqrt(deviations**2 + self._blur)))

    def margins(self, columns: np.ndarray, caution: np.ndarray) -> np.ndarray:
        means, deviations = self._process.predict(columns)
        return np.asarray(means + caution * deviations)

    def slopes(self, columns: np.ndarray) -> np.ndarray:
        return self._process.slopes(columns)


def _stand_ins(
    covariance: Covariance, columns: np.ndarray, signs: np.ndarray, blur: float
) -> tuple[Evidence, float]:
    """Noisy values that tell a process what the signs do, and how well the others foretell each."""
    places = covariance.at(columns)
    covariances, precisions, values = places.covariances(places)[0], np.ones(len(signs)), signs
    for _ in range(_SWEEPS):
        inverse = solved(factor_of(covariances, 1 / precisions), np.eye(len(signs)))
        diagonal = np.einsum("ij,ij->j", inverse, inverse)
        means = values - inverse.T @ (inverse @ values) / diagonal  # By the other points.
        variances = np.maximum(1 / diagonal - 1 / precisions, 1e-12)
        spreads = np.sqrt(variances + blur)
        z = (signs * means / spreads).clip(-30, 30)
        ratios = np.exp(-z * z / 2 - log_ndtr(z)) / np.sqrt(2 * np.pi)
        narrowing = np.clip(ratios * (z + ratios), 0, 1 - 1e-9) / spreads**2
        wanted = np.maximum(narrowing / (1 - narrowing * variances), _VAGUEST)
        pulls = wanted * means + signs * ratios / spreads * (1 + wanted * variances)
        pulls = _DAMPING * pulls + (1 - _DAMPING) * precisions * values
        precisions = _DAMPING * wanted + (1 - _DAMPING) * precisions
        values = pulls / precisions
    return Evidence(columns, values, 1 / precisions, 0 * values, are_plain=True), float(
        log_ndtr(z).sum()
    )
