"""The model of one objective or constraint."""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr

from parsub.methods.surrogate.bending import TIE, bent, unbent
from parsub.methods.surrogate.covariance import Covariance, Prior
from parsub.methods.surrogate.features import Features
from parsub.methods.surrogate.fitting import Evidence
from parsub.methods.surrogate.process import Process

_PENALTY = 1e9  # A value above this, and so many times all lesser ones, only says "very bad".


@dataclass(frozen=True)
class Fit:
    """A covariance's vector, and what else it was fitted for."""

    vector: list[float]
    given: list[float]


@dataclass(frozen=True)
class Lessons:
    """Points, each with so many `counts` of evaluations, and others that are `in_flight`."""

    features: Features
    prior: Prior
    columns: np.ndarray
    counts: np.ndarray
    in_flight: np.ndarray

    def covariance(self, fit: Fit | None) -> Covariance:
        return Covariance(self.features, np.array(fit.vector) if fit else self.prior.means)


class OutputModel:
    """Its process has the values' shares of their range, bent. It begins with the last `fit`.

    `y` and `squares` are the output's columns in the samples.
    """

    def __init__(
        self, lessons: Lessons, y: np.ndarray, squares: np.ndarray, fit: Fit | None, refits: bool
    ) -> None:
        y, covariance, counts = _without_penalties(y), lessons.covariance(fit), lessons.counts
        self._low, extent = float(y.min()), float(np.ptp(y))
        varies = extent > 1e-14 * np.abs(y).max()
        self._extent = extent if varies else abs(self._low) or 1.0
        shares = (y - self._low) / self._extent * varies
        scatter = np.minimum(np.sqrt(squares) / self._extent, 1e6) ** 2
        evidence = Evidence(lessons.columns, shares, 1 / counts, scatter)
        if varies and (refits or not fit):
            covariance = evidence.likeliest(covariance, lessons.prior)
        noise = covariance.nugget / np.append(counts, np.full(len(lessons.in_flight), counts[-1]))
        self._process = Process(covariance, np.vstack([lessons.columns, lessons.in_flight]), noise)
        self._bend, given = float(covariance.output_bend), [self._low, extent]
        if varies and not scatter.any() and not (fit and fit.given == given):
            self._bend = evidence.likeliest_bend(self._process, lessons.prior)
        self.fit = Fit([*covariance.vector[:-1].tolist(), self._bend], given) if varies else None
        values = bent(shares, self._bend)
        surprises = self._process.learn(values, float(values.mean()))
        if varies:
            self._process.amplitude = _amplitude(surprises**2, evidence, self._bend, covariance)
        # Values that tie for the least show a floor, as that of an absolute value or a shortfall.
        has_floor = varies and np.count_nonzero(shares < TIE) > 1
        self._floor = 0.0 if has_floor else -np.inf
        zero = -self._low / self._extent
        zero = shares[shares >= TIE].min() / 2 if has_floor and not self._low else zero
        self._limit = float(bent(np.clip([zero], -1e9, 1e9), self._bend).clip(-3, 4)[0])

    def outcomes(self, columns: np.ndarray, optimism: np.ndarray) -> np.ndarray:
        """`(len(optimism), points)`: the values so many standard deviations below the mean."""
        means, deviations = self._process.predict(columns)
        shares = unbent(means - optimism[:, None] * deviations, self._bend)
        return np.asarray(self._low + self._extent * np.maximum(shares, self._floor))

    def log_chances(self, columns: np.ndarray) -> np.ndarray:
        """Of a value that is not positive."""
        means, deviations = self._process.predict(columns)
        return np.asarray(log_ndtr((self._limit - means) / deviations))

    def margins(self, columns: np.ndarray, caution: np.ndarray) -> np.ndarray:
        """Positive where a value so many standard deviations above the mean would be."""
        means, deviations = self._process.predict(columns)
        return np.asarray(means + caution * deviations - self._limit)

    def slopes(self, columns: np.ndarray) -> np.ndarray:
        """Of the `margins`."""
        return self._process.slopes(columns)


def _amplitude(
    squares: np.ndarray, evidence: Evidence, bend: float, covariance: Covariance
) -> float:
    """Where points crowd, a smooth function holds no surprises. So without repeats, which show the
    noise and so the amplitude, the largest of their `squares` count most.
    """
    spare, within, _ = evidence.repeats(np.array([bend]))
    if spare:
        return float(
            np.sqrt((squares.sum() + within[0] / covariance.nugget) / (len(squares) + spare))
        )
    return float(np.sqrt(max(squares.mean(), 0.5 * squares @ squares / squares.sum())))


def _without_penalties(y: np.ndarray) -> np.ndarray:
    y = y.clip(-1e300, 1e300)
    sizes = np.unique(np.abs(y[y != 0]))
    jumps = (sizes[1:] / _PENALTY > sizes[:-1]) & (sizes[1:] > _PENALTY)
    most = 10 * sizes[jumps.argmax()] if jumps.any() else np.inf
    return np.asarray(y.clip(-most, most))
