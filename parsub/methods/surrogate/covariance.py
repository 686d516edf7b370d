"""How alike an output is expected to be at two points.

The covariance is Matérn's of order 5/2, plus that of a trend: a sum of parabolas of one variable
each. Without the trend, a model takes the many variables that matter a little for irrelevant.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parsub.methods.surrogate.bending import bent, slopes_of
from parsub.methods.surrogate.features import Features

_LEAST_NUGGET = 1e-12  # Of the variance. Rounding would swamp a smaller one.


@dataclass(frozen=True)
class Prior:
    """For each parameter, what is expected before any evaluation, how firmly, and its limits."""

    means: np.ndarray
    spreads: np.ndarray
    limits: np.ndarray

    @classmethod
    def of(cls, features: Features, is_noisy: bool) -> "Prior":
        length = np.log(0.7 * features.count**0.5)
        # Halfway between a variable and its logarithm, with room for either.
        bends = [(b, 1.0 + b, -8, 8) for b in np.minimum(features.logarithms, 6) / 2]
        nugget = (-3, 3) if is_noisy else (-16, 10)
        rows = np.array(
            [
                *[(length, 0.7, np.log(0.01), np.log(1000))] * features.count,
                *bends,
                *[(-2, 2, -20, 6)] * 2,
                (*nugget, np.log(_LEAST_NUGGET), 8),
                (0, 4, 0, 0),
            ]
        )
        return cls(rows[:, 0], rows[:, 1], rows[:, 2:])


class Covariance:
    """`vector` has the logarithms of the variables' length scales, their bends, the logarithms of
    the variances of the linear terms, the quadratic ones and the `nugget`, and the output's bend.

    The nugget is the share of the variance that is noise, or too fine to be resolved.
    """

    def __init__(self, features: Features, vector: np.ndarray) -> None:
        self.features, self.vector = features, vector
        lengths, self.bends, trend, (nugget, self.output_bend) = np.split(
            vector, [features.count, features.count + features.ordered, -2]
        )
        self.scales = 5**0.5 * np.exp(-lengths[features.owners])
        self.trend = np.sqrt(np.exp(trend) / features.count)
        self.nugget = float(np.exp(nugget))

    def at(self, columns: np.ndarray) -> "Places":
        return Places(self, columns)


class Places:
    """Points as one covariance sees them: `scaled` for the kernel, and the trend's `terms`."""

    def __init__(self, covariance: Covariance, columns: np.ndarray) -> None:
        self._covariance, self._ordered = covariance, columns[:, : len(covariance.bends)]
        self._offsets = offsets = 2 * columns - 1
        linear, quadratic = covariance.trend
        self.terms = np.hstack([linear * offsets, quadratic * (1.5 * offsets**2 - 0.5)])
        self.scaled = columns - 0.5
        self.scaled[:, : len(covariance.bends)] = bent(self._ordered, covariance.bends) - 0.5
        self.scaled *= covariance.scales

    @cached_property
    def squares(self) -> np.ndarray:
        return np.asarray(np.einsum("ij,ij->i", self.scaled, self.scaled))

    @property
    def variances(self) -> np.ndarray:
        return np.asarray(2 + np.einsum("ij,ij->i", self.terms, self.terms))

    def distances(self, others: "Places") -> np.ndarray:
        squares = self.scaled @ (-2 * others.scaled.T)
        squares += self.squares[:, None]
        squares += others.squares
        return np.asarray(np.sqrt(np.abs(squares, out=squares), out=squares))

    def covariances(self, others: "Places") -> tuple[np.ndarray, np.ndarray]:
        """With a constant for the unknown mean. Also the kernel's slope, over -distance / 3."""
        r = self.distances(others)
        decay = np.exp(-r)
        falls = r * decay
        r *= falls
        r *= 1 / 3
        falls += decay
        r += falls
        r += self.terms @ others.terms.T
        r += 1
        return r, falls

    def pulled(self, others: "Places", weights: np.ndarray, falls: np.ndarray) -> np.ndarray:
        """The slopes of the kernel's weighted sum over the others, by `scaled`."""
        pulls = falls * weights / -3
        return np.asarray(pulls.sum(axis=1)[:, None] * self.scaled - pulls @ others.scaled)

    def by_columns(self, by_scaled: np.ndarray, by_terms: np.ndarray) -> np.ndarray:
        """From slopes by `scaled` and by `terms` to those by the columns that have an order."""
        covariance, ordered = self._covariance, slice(self._ordered.shape[1])
        linear, quadratic = by_terms.reshape(2, -1) * covariance.trend[:, None]
        by_trend = 2 * linear + 6 * quadratic * self._offsets
        stretch = covariance.scales[ordered] * slopes_of(self._ordered, covariance.bends)
        return np.asarray(by_scaled[:, ordered] * stretch + by_trend[:, ordered])
