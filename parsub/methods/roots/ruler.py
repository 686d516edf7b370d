"""How lengths are measured: in shares of the ranges, unless the bounds are far too wide.

Bounds of 1e20 say nothing about a function whose features have the size 1. Along such an axis,
lengths are measured in asinh(x / size), so that they are relative to x wherever that is larger.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from parsub.boxes import Domain, over_domain
from parsub.methods.base import Run
from parsub.numerics.local.differences import differentiate
from parsub.problems import Model

_DECADES = 16  # Features are sought to twice so many below the range, and so many below 1.
_FAR_TOO_WIDE = 3000  # Ranges of so many features are measured in the logarithm.
_EVEN_PART = 10  # In features: the part around zero that is measured evenly even then.


@dataclass(frozen=True, eq=False)
class Ruler:
    """`features` has for each variable the size of the function's finest features near zero."""

    domain: Domain
    features: np.ndarray

    @cached_property
    def warped(self) -> np.ndarray:
        """The numbers of the axes that are not measured evenly."""
        return np.flatnonzero(self.domain.extent > _FAR_TOO_WIDE * self.features)

    @cached_property
    def even(self) -> Domain:
        """The domain in the coordinates that are measured evenly."""
        lower, upper = self.evened(np.array([self.domain.lower, self.domain.upper]))
        return replace(self.domain, lower=lower, upper=upper)

    def evened(self, x: np.ndarray) -> np.ndarray:
        places, axes = x.copy(), self.warped
        places[..., axes] = np.arcsinh(x[..., axes] / (_EVEN_PART * self.features[axes]))
        return places

    def points(self, places: np.ndarray) -> np.ndarray:
        """The inverse of `evened`. The bounds are met exactly."""
        x, axes, domain = places.copy(), self.warped, self.domain
        x[..., axes] = _EVEN_PART * self.features[axes] * np.sinh(places[..., axes])
        x = np.where(places <= self.even.lower, domain.lower, x)
        return domain.admit(np.where(places >= self.even.upper, domain.upper, x))

    def stretch(self, x: np.ndarray) -> np.ndarray:
        """The derivatives of `points`."""
        slopes, axes = np.ones(x.shape), self.warped
        slopes[..., axes] = np.hypot(x[..., axes], _EVEN_PART * self.features[axes])
        return slopes

    def units(self, x: np.ndarray) -> np.ndarray:
        """What a whole share of each variable is worth at each point."""
        return np.asarray(self.stretch(x) * self.even.extent)

    def shares(self, x: np.ndarray) -> np.ndarray:
        """The points in the unit cube."""
        return self.even.shares(self.evened(x))

    def gaps(self, x: np.ndarray, others: np.ndarray) -> np.ndarray:
        return np.asarray(np.abs(self.shares(x) - self.shares(others)).max(axis=-1))

    def shrunk(self, x: np.ndarray, amounts: np.ndarray) -> np.ndarray:
        """Drawn towards zero: by nothing for the amount 0, and to the features' size for 1."""
        domain = self.domain
        origin = np.clip(0, domain.lower, domain.upper)
        least = np.minimum(self.features / np.where(domain.free, domain.extent, 1), 1)
        return domain.admit(origin + (x - origin) * least**amounts)


class Evened:
    """A model without constraints, in the coordinates that a ruler measures evenly."""

    k, n_eq = 1, 0

    def __init__(self, model: Model, ruler: Ruler) -> None:
        self._model, self._ruler, self.domain = model, ruler, ruler.even
        self.violation, self.noise = model.violation, model.noise

    def outputs(self, x: np.ndarray) -> np.ndarray:
        return self._model.outputs(self._ruler.points(x))

    def jacobian(self, x: np.ndarray, y: np.ndarray, steps: np.ndarray | None) -> np.ndarray:
        if self._model.takes_differences:
            return differentiate(self.outputs, x, y, self.domain, steps, self.noise)
        points = self._ruler.points(x)
        stretch = self._ruler.stretch(points)[:, None, self.domain.continuous]
        return np.asarray(self._model.jacobian(points, y) * stretch)


def measure_features(run: Run, anywhere: bool) -> list[float]:
    """Follow each axis towards zero, a decade at a time, until the function is only a power of x.

    The other variables are at zero, and with `anywhere` also at some other place. Axes along which
    nothing changes then take what is seen when all go to zero together.
    """
    domain, problem = run.problem.domain, run.problem
    origin = np.clip(0, domain.lower, domain.upper)
    ways = np.where(domain.upper - origin >= origin - domain.lower, domain.upper, domain.lower)
    axes = np.flatnonzero(np.abs(origin) < domain.extent / 100)
    bases = [origin, *over_domain(domain, run.salt("features"), int(anywhere), overhang=0.0)]
    depth = _DECADES + max(_DECADES, int(np.log10(domain.extent.max(initial=1))))
    cost = depth * (len(axes) * len(bases) + 1)
    if not len(axes) or problem.expensive or cost > (run.max_evals or np.inf) / 10:
        return domain.extent.tolist()
    moving = np.vstack([np.eye(domain.n, dtype=bool)[axes]] * len(bases) + [domain.free])
    ray = origin + 0.7 * 0.1 ** np.arange(depth)[:, None, None] * (ways - origin)
    x = np.where(moving, ray, np.vstack([np.repeat(bases, len(axes), axis=0), origin]))
    y = run.engine.outputs(domain.admit(x.reshape(-1, domain.n))).reshape(*x.shape[:2], -1)
    decades = _decades(y)
    own = np.fmax.reduce(decades[:-1].reshape(len(bases), -1))
    features = domain.extent.copy()
    features[axes] *= 0.1 ** np.nan_to_num(np.where(np.isnan(own), decades[-1], own))
    return np.maximum(features, np.abs(origin)).tolist()


def _decades(y: np.ndarray) -> np.ndarray:
    """For each ray of `(decades, rays, outputs)`, where its last feature is. NaN if it is flat."""
    with np.errstate(all="ignore"):
        changes = np.abs(np.diff(y, axis=0))
        powers = np.log10(changes[:-1] / changes[1:])
        steady = np.abs(np.diff(powers, axis=0)) < 0.02
        windows = steady[:-1] & steady[1:]  # Rounding keeps to no power law for four decades.
        begins = windows & ~np.concatenate([np.zeros_like(windows[:1]), windows[:-1]])
        bends = _last(begins) - 1  # A power law holds from a decade or two below a bend.
        poles = _last(windows & (powers[: len(windows)] < 0.1))
        relative = np.abs(y[:-1] / y[-1] - 1)
        is_resolved = ((relative > 0) & (relative < 1e-4)).any(axis=0)
        departures = _last(relative > 0.3) * is_resolved
    decades = np.maximum.reduce([bends, poles, departures]).max(axis=1)
    return np.where((changes > 0).any(axis=(0, 2)), decades, np.nan)


def _last(marks: np.ndarray) -> np.ndarray:
    return np.asarray((marks * np.arange(len(marks))[:, None, None]).max(axis=0))
