"""A Gaussian process, given its covariance and its values at some points.

Rasmussen and Williams, "Gaussian Processes for Machine Learning", chapter 2.
"""

import numpy as np
from scipy.linalg import lapack

from parsub.methods.surrogate.covariance import Covariance


def factor_of(covariances: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Cholesky's lower factor, with as much more noise as rounding demands."""
    for jitter in (0.0, *10.0 ** np.arange(-12, 1)):
        matrix = covariances.copy()
        matrix.flat[:: len(matrix) + 1] += noise + jitter
        factor, has_failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
        if not has_failed:
            break
    return np.asarray(factor)


def solved(factor: np.ndarray, right: np.ndarray, transposed: bool = False) -> np.ndarray:
    return np.asarray(lapack.dtrtrs(factor, right, lower=True, trans=transposed)[0])


class Process:
    """It may `learn` fewer values than it has points. The last are then in flight: they lessen the
    doubt around them, and leave the mean as it is.
    """

    def __init__(self, covariance: Covariance, columns: np.ndarray, noise: np.ndarray) -> None:
        self._covariance, self._places = covariance, covariance.at(columns)
        self._factor = factor_of(self._places.covariances(self._places)[0], noise)
        self._weights, self._mean, self.amplitude = np.zeros(len(columns)), 0.0, 1.0

    def learn(self, values: np.ndarray, mean: float = 0.0) -> np.ndarray:
        """Returns how far each value is from what those before it foretold, in deviations."""
        surprises, self._mean = self.surprises(values - mean), mean
        in_flight = np.zeros(len(self._weights) - len(values))
        self._weights = solved(self._factor, np.append(surprises, in_flight), transposed=True)
        return surprises

    def surprises(self, values: np.ndarray) -> np.ndarray:
        return solved(self._factor[: len(values), : len(values)], values)

    def predict(self, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The means and the standard deviations."""
        places = self._covariance.at(columns)
        shared = places.covariances(self._places)[0]
        means, explained = self._mean + shared @ self._weights, solved(self._factor, shared.T)
        variances = places.variances - np.einsum("ij,ij->j", explained, explained)
        return means, self.amplitude * np.sqrt(np.maximum(variances, 1e-15))

    def slopes(self, columns: np.ndarray) -> np.ndarray:
        """Of the mean, by the columns that have an order."""
        places, known = self._covariance.at(columns), self._places
        by_scaled = places.pulled(known, self._weights, places.covariances(known)[1])
        return places.by_columns(by_scaled, self._weights @ known.terms)
