"""An evolution strategy that adapts the covariance of its samples, and needs no factorisation.

Beyer and Sendhoff, "Simplify Your Covariance Matrix Adaptation Evolution Strategy". The scales by
variable follow Akimoto and Hansen, "Diagonal Acceleration for Covariance Matrix Adaptation
Evolution Strategies". It learns half as fast again as theirs, since generations are few here.
"""

from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

import numpy as np

from parsub.methods.search.local.run import LocalRun, Standing, unset
from parsub.primitives.hashing import salt_of, uniform_rows
from parsub.primitives.jit import compiled

_MOST_ROTATED = 100  # Variables. Beyond, no budget would pay for a whole matrix.
_RIM = 0.05  # Samples so far beyond a bound lie on it, and those further out are mirrored.
_FIRST_SCALE = 0.2


def generation_size(n: int, block: int) -> int:
    """About twice Hansen's, and such that a whole number of generations fill a block."""
    return max(block // max(round(block / (8 + 6 * np.log(n))), 1) // 2 * 2, 8)


class _Rates(NamedTuple):
    weights: np.ndarray  # By rank. The positive ones add up to 1, and the others to -1.
    mass: float  # The effective number of the positive ones.
    path: float
    growth: float
    scales: tuple[float, float]  # From the path, and from the generation.
    shape: tuple[float, float]


@cache
def _rates(count: int, n: int) -> _Rates:
    weights = np.log((count + 1) / 2) - np.log(np.arange(1, count + 1))
    weights /= np.where(weights > 0, weights[weights > 0].sum(), -weights[weights < 0].sum())
    mass = 1 / np.square(weights[weights > 0]).sum()
    path, many = (mass + 2) / (n + mass + 5), mass + 1 / mass - 2 + count / (2 * count + 10)
    damping = 1 + path + 2 * max(0, np.sqrt((mass - 1) / (n + 1)) - 1)
    scales = 1 / (4 * (n + 1) ** 0.75 + mass / 2)
    shape = 1.5 / ((n + 3) * (n + 1) ** 0.75 + mass / 2)
    pairs = ((one, min(many * one, 0.5)) for one in (scales, shape))
    return _Rates(weights, mass, path, 1.5 * path / damping, *pairs)


@dataclass(kw_only=True)
class Strategy(LocalRun):
    """Its samples are `mean` plus `scales` times `shape` times `normals`, in mirrored pairs. `x` is
    the best of the last ones, and `medians` has the aim's value for the latest generations.
    """

    mean: np.ndarray
    scales: np.ndarray = field(default_factory=unset)
    shape: np.ndarray = field(default_factory=unset)
    path: np.ndarray = field(default_factory=unset)
    normals: np.ndarray = field(default_factory=unset)
    medians: np.ndarray = field(default_factory=lambda: np.zeros(0))

    def begun(self) -> "Strategy":
        n = len(self.x)
        self.scales, self.shape = np.full(n, _FIRST_SCALE), np.eye(n * (n <= _MOST_ROTATED))
        self.path = np.zeros(n)
        self._draw()
        return self

    def points(self, start: int, stop: int) -> np.ndarray:
        return _folded(self.mean, self._steps(self.normals[start:stop]))

    def tell(self, y: np.ndarray, violation: np.ndarray, best: Standing) -> None:
        """It ends once descents and children can do the rest, or it will not catch up."""
        values, span = self.aim.value(y), 3 + 9 * len(self.x) // len(y)
        order = np.lexsort([values, violation])
        first, median = int(order[0]), values[order[len(y) // 2]]
        self.x, self.y = self.points(first, first + 1)[0], y[first]
        self.medians = np.append(self.medians[-span:], median)
        self._adapt(self.normals[order])
        self._draw()
        pace = abs(self.medians[0] - median) + abs(median - values[first])
        little = 0.1 * min(self.gained, 0.03) + 300 * best.enough
        if len(self.medians) > span and not pace > max(little, (values[first] - best.value) / 3):
            self.size = 0

    def _draw(self) -> None:
        """By Box and Muller's transform."""
        draws = uniform_rows(salt_of(self.salt, self.rounds), self.size, len(self.x))
        radii, angles = draws[: self.size // 2], 2 * np.pi * draws[self.size // 2 :]
        half = np.sqrt(-2 * np.log1p(-radii)) * np.cos(angles)
        self.normals = np.concatenate([half, -half])

    def _steps(self, normals: np.ndarray) -> np.ndarray:
        return self.scales * (normals @ self.shape.T if len(self.shape) else normals)

    def _adapt(self, ranked: np.ndarray) -> None:
        """To the normal numbers of one generation, the best first."""
        rates = _rates(*ranked.shape)
        shift, self.path, factors, change = _learned(ranked, self.path, rates, len(self.shape) > 0)
        self.mean, (growth, by_axis) = self.mean + self._steps(shift), factors
        if len(self.shape):
            self.shape = self.shape + self.shape @ change / 2
            # They would undo a rotation.
            by_axis /= max(1, np.vdot(self.shape, self.shape) / len(self.x)) ** 2
        self.scales = self.scales * np.exp(growth + by_axis / 2)


@compiled
def _folded(mean: np.ndarray, steps: np.ndarray) -> np.ndarray:
    side, x = 1 + 2 * _RIM, np.empty(steps.shape)
    for row in range(len(x)):
        for axis in range(len(mean)):
            place = mean[axis] + _RIM + side + steps[row, axis]
            place -= 2 * side * np.floor(place / (2 * side))
            x[row, axis] = np.minimum(np.maximum(abs(place - side) - _RIM, 0.0), 1.0)
    return x


@compiled
def _learned(ranked: np.ndarray, path: np.ndarray, rates: _Rates, rotates: bool) -> tuple:
    """The mean's shift, the new path, the logarithms of the growth of all scales and of each, and
    if it `rotates`, the change of the shape.
    """
    n, m = len(path), len(path) * rotates
    shift, spread, change, excess = np.zeros(n), np.zeros(n), np.zeros((m, m)), -1.0
    for row, normal in enumerate(ranked):
        weight, size = rates.weights[row], 0.0
        for axis in range(n):
            size += normal[axis] ** 2 / n
            shift[axis] += max(weight, 0.0) * normal[axis]
        excess += max(weight, 0.0) * size
        # The worst samples count by their direction alone, or a long one could flip the shape.
        weight = weight if weight > 0 else weight / size
        for axis in range(n):
            spread[axis] += weight * normal[axis] ** 2
            for other in range(m):
                change[axis, other] += rates.shape[1] * weight * normal[axis] * normal[other]
    fading, path, squares, total = 1 - rates.path, path.copy(), 0.0, spread.sum()
    for axis in range(n):
        path[axis] = fading * path[axis] + np.sqrt((1 - fading**2) * rates.mass) * shift[axis]
        squares += path[axis] ** 2 / (n - 0.5)
    growth = min(rates.growth * (np.sqrt(squares) - 1), 0.5) + rates.shape[1] * excess * rotates
    (one, many), by_axis, trace = rates.scales, np.empty(n), 0.0
    for axis in range(n):
        by_axis[axis] = one * (path[axis] ** 2 - squares) + many * (spread[axis] - total / n)
    for axis in range(m):
        for other in range(m):
            change[axis, other] += rates.shape[0] / max(squares, 1.0) * path[axis] * path[other]
        trace += change[axis, axis]
    for axis in range(m):
        change[axis, axis] -= trace / n
    return shift, path, (growth, by_axis), change
