"""The likeliest covariance for some values.

Rasmussen and Williams, "Gaussian Processes for Machine Learning", section 5.4.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize

from parsub.boxes import tables
from parsub.methods.surrogate.bending import bent, most_bends, slopes_of, stretches
from parsub.methods.surrogate.covariance import Covariance, Prior
from parsub.methods.surrogate.process import Process, factor_of

_MOST_POINTS = 200  # More would tell little more, at eight times the cost for twice as many.
_TRIALS = 25  # A fit goes on from the last, so it need not converge.
_STEP = 1e-3  # For derivatives by a bend, which are needed to a few digits.


@dataclass(frozen=True)
class Evidence:
    """Values from 0 to 1 at some points. The variance of their noise is `noise` times the nugget.

    If a value is the mean of 1 / `noise` draws, `scatter` has the sum of their squared deviations.
    Those that `are_plain` have the variance `noise` itself, and no mean, amplitude or bend.
    """

    columns: np.ndarray
    values: np.ndarray
    noise: np.ndarray
    scatter: np.ndarray
    are_plain: bool = False

    def likeliest(self, start: Covariance, prior: Prior) -> Covariance:
        limits, some = prior.limits.copy(), self._some()
        limits[-1] = 0 if self.are_plain else most_bends(self.values)

        def cost(vector: np.ndarray) -> tuple[float, np.ndarray]:
            value, slopes = some.misfit(Covariance(start.features, vector))
            offsets = (vector - prior.means) / prior.spreads
            return value + offsets @ offsets / 2, slopes + offsets / prior.spreads

        options = {"maxfun": _TRIALS, "maxiter": _TRIALS, "ftol": 1e-5, "maxls": 6}
        first = start.vector.clip(*limits.T)
        found = minimize(cost, first, jac=True, method="L-BFGS-B", bounds=limits, options=options)
        return Covariance(start.features, found.x)

    def likeliest_bend(self, process: Process, prior: Prior) -> float:
        """Of the output alone, by ever finer grids. It costs far less than a whole fit."""
        least, most = low, high = most_bends(self.values)
        for _ in range(3):
            bends, step = np.linspace(low, high, 17, retstep=True)
            values = bent(self.values[:, None], bends)
            squares = np.square(process.surprises(values - values.mean(axis=0))).sum(axis=0)
            costs = len(values) * np.log(squares) + np.square(bends / prior.spreads[-1])
            best = bends[(costs / 2 - stretches(self.values, bends)).argmin()]
            low, high = max(best - step, least), min(best + step, most)
        return float(best)

    def repeats(self, bends: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """The draws beyond each point's first, if they differ; and for each bend of the output,
        their squared deviations, and what they add to the logarithm of the likelihood.
        """
        if not self.scatter.any():
            return 0.0, 0 * bends, 0 * bends
        spare, slopes = 1 / self.noise - 1, slopes_of(self.values[:, None], bends)
        return float(spare.sum()), self.scatter @ slopes**2, spare @ np.log(slopes)

    def misfit(self, covariance: Covariance) -> tuple[float, np.ndarray]:
        """The negative logarithm of the likelihood, and its gradient by the covariance's vector."""
        places, nugget = covariance.at(self.columns), 1.0 if self.are_plain else covariance.nugget
        covariances, falls = places.covariances(places)
        factor = factor_of(covariances, noise := self.noise * nugget)
        bends = covariance.output_bend + np.array([0, -_STEP, _STEP])
        values, (spare, within, stretch) = self.values[:, None] + 0 * bends, self.repeats(bends)
        if not self.are_plain:
            values, stretch = bent(values, bends), stretch + stretches(self.values, bends)
            values -= values.mean(axis=0)
        weights = lapack.dpotrs(factor, values[:, 0], lower=True)[0]
        within, count = within / nugget, len(values) + spare
        square = max(weights @ values[:, 0] + within[0], 1e-300)
        precision = 1.0 if self.are_plain else count / square  # The likeliest amplitude's.
        misfit = square if self.are_plain else count * np.log(square) + spare * np.log(nugget)
        misfit = misfit / 2 + np.log(factor.diagonal()).sum() - stretch[0]

        inverse = lapack.dpotri(factor, lower=True)[0]
        inverse = inverse + inverse.T - np.diag(inverse.diagonal())
        by_covariance = inverse - precision * np.outer(weights, weights)  # Twice the derivative.
        by_scaled = places.pulled(places, by_covariance, falls)
        by_terms = by_covariance @ places.terms
        ordered = self.columns[:, : len(covariance.bends)]
        moves = bent(ordered, covariance.bends + _STEP) - bent(ordered, covariance.bends - _STEP)
        by_bend = ((by_scaled * covariance.scales)[:, : moves.shape[1]] * moves).sum(axis=0)
        by_nugget = by_covariance.diagonal() @ noise + spare - precision * within[0]
        sides = precision * (weights @ values + within / 2) - stretch
        slopes = [
            np.bincount(covariance.features.owners, -(by_scaled * places.scaled).sum(axis=0)),
            by_bend / (2 * _STEP),
            (by_terms * places.terms).sum(axis=0).reshape(2, -1).sum(axis=1) / 2,
            [by_nugget / 2 * (not self.are_plain), (sides[2] - sides[1]) / (2 * _STEP)],
        ]
        return float(misfit), np.concatenate(slopes)

    def _some(self) -> "Evidence":
        """The latest points show the fine structure, and the others the coarse."""
        count, values = len(self.values), self.values
        latest = np.arange(max(count - _MOST_POINTS // 3, 0), count)
        earlier = tables.evenly_spaced(latest[0], _MOST_POINTS - len(latest))
        rows = np.unique([*earlier, *latest, values.argmin(), values.argmax()])
        return Evidence(
            self.columns[rows], values[rows], self.noise[rows], self.scatter[rows], self.are_plain
        )
