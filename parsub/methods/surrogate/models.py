"""What the evaluations so far say of any point: its objectives, and its chance to be feasible."""

from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from parsub.boxes import Table, tables
from parsub.methods.base import Run
from parsub.methods.common import samples
from parsub.methods.surrogate.covariance import Prior
from parsub.methods.surrogate.failure_model import FailureModel
from parsub.methods.surrogate.features import Features
from parsub.methods.surrogate.formulas import formulas_of, violations
from parsub.methods.surrogate.output_model import Fit, Lessons, OutputModel
from parsub.numerics.local import finite, norms
from parsub.numerics.local.direction import Linearised

_MOST_OUTCOMES = 300  # For the model of failures, which takes ten factorisations.
_LEAST_LOG_CHANCE = -30.0  # Below it, a point is not worth asking further constraints about.


class Models:
    """Of the samples `tried`, of which some are sound. `fits` has one for each output, and last
    one for the failures. A model that `refits` goes on from its own, and the others keep it.
    """

    def __init__(
        self, run: Run, tried: Table, in_flight: np.ndarray, fits: list[Fit | None], refits: bool
    ) -> None:
        problem, failed = run.problem, tried["count"] == 0
        self.k, self.formulas = run.engine.model.k, formulas_of(run)
        self._features = features = Features(problem.domain, tried["x"])
        self._unit = problem.domain.extent[problem.domain.continuous]
        columns, sound = features(tried["x"]), tables.take(tried, ~failed)
        y, squares, width = sound["y"], sound["squares"], tried["y"].shape[1]
        prior, fits = Prior.of(features, problem.noisy), fits or [None] * (width + 1)
        lessons = Lessons(features, prior, columns[~failed], sound["count"], features(in_flight))
        # A point in flight does not show that those around it are feasible.
        settled = replace(lessons, in_flight=columns[:0])
        places = np.flatnonzero(self.formulas.simulated) if self.formulas else range(width)
        outputs = {
            place: OutputModel(
                lessons if place < self.k else settled,
                y[:, place],
                squares[:, place],
                fits[place],
                refits,
            )
            for place in map(int, places)
        }
        self._objectives = {place: model for place, model in outputs.items() if place < self.k}
        self._limits: dict[int, OutputModel | FailureModel] = {
            place: model for place, model in outputs.items() if place >= self.k
        }
        if failed.any():
            rows = _near_border(columns, failed)
            lessons = replace(settled, columns=columns[rows])
            self._limits[width] = FailureModel(lessons, failed[rows], fits[width], refits)
        models = self._objectives | self._limits
        self.fits = [models[p].fit if p in models else None for p in range(width + 1)]
        self._width, self._outputs = width, outputs

    def outcomes(self, x: np.ndarray, optimism: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The objectives so many standard deviations below their means, `(len(optimism), N, k)`,
        and by how much each point breaks the constraints that are formulas.
        """
        columns, f = self._features(x), np.zeros((len(optimism), len(x), self.k))
        broken = np.zeros(len(x))
        if self.formulas:
            exact = self.formulas.outputs(x)
            broken = violations(self.formulas, exact)
            f[:] = finite(exact[:, : self.k]) if np.isfinite(broken).any() else 0
        for place, model in self._objectives.items():
            f[:, :, place] = model.outcomes(columns, optimism)
        return f, broken

    def log_chances(self, x: np.ndarray, are_all_wanted: bool = True) -> np.ndarray:
        """That a point works, and meets the constraints that take a simulation."""
        columns, chances = self._features(x), np.zeros(len(x))
        for model in self._limits.values():
            if len(rows := np.flatnonzero(are_all_wanted | (chances > _LEAST_LOG_CHANCE))):
                chances[rows] += model.log_chances(columns[rows])
        return chances

    def linearised(self, x: np.ndarray, caution: np.ndarray) -> Linearised:
        """In the unit cube of the continuous variables, with gradients of length 1. The constraints
        are tightened by `caution` standard deviations.
        """
        columns, width = self._features(x), self._width
        slopes = np.zeros((len(x), width + 1, len(self._unit)))
        values = np.full((len(x), width + 1), -1.0)
        if self.formulas and (exact := self.formulas.outputs(x)).shape[1] == width:
            slack = 10 ** (2 * caution[:, None] - 9)  # Against rounding and curvature.
            slopes[:, :width] = finite(self.formulas.jacobian(x, exact) * self._unit)
            values[:, :width] = finite(exact) + slack * norms(slopes[:, :width])
        for place, model in (self._objectives | self._limits).items():
            slopes[:, place] = model.slopes(columns)[:, self._features.continuous]
            values[:, place] = model.margins(columns, caution) if place >= self.k else 0
        lengths, k = norms(slopes), self.k
        slopes, values = slopes / lengths[:, :, None], (values / lengths).clip(-1e3, 1e3)
        return Linearised(slopes[:, :k], slopes[:, k:], values[:, k:], 0)

    def estimates(self, sound: Table) -> tuple[np.ndarray, np.ndarray]:
        """Of the means of all outputs at these samples, with their standard errors."""
        columns, y = self._features(sound["x"]), sound["y"].copy()
        errors = samples.errors(sound)
        if self.formulas:
            errors[:, ~self.formulas.simulated] = 0
        for place, model in self._outputs.items():
            if model.fit:  # Else all means are equal, as with one point.
                low, y[:, place], high = model.outcomes(columns, np.array([1.0, 0.0, -1.0]))
                errors[:, place] = (high - low) / 2
        return y, errors


def _near_border(columns: np.ndarray, failed: np.ndarray) -> np.ndarray:
    """The rows nearest to one of the other outcome, and some from all over."""
    if len(failed) <= _MOST_OUTCOMES:
        return np.arange(len(failed))
    distances, nearest = cdist(columns[failed], columns[~failed]), np.empty(len(failed))
    nearest[failed], nearest[~failed] = distances.min(axis=1), distances.min(axis=0)
    near = np.argsort(nearest, kind="stable")[: _MOST_OUTCOMES // 2]
    return np.union1d(near, tables.evenly_spaced(len(failed), _MOST_OUTCOMES // 2))
