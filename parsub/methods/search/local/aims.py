"""One number for a local run to lessen, which stands for one place on the front."""

from dataclasses import dataclass

import numpy as np

from parsub.methods.search.elite import Elite
from parsub.primitives.jit import compiled


@dataclass(frozen=True)
class Aim:
    """The greatest of some weighted sums of the objectives, from `origin` on.

    A unit of it is a unit of the elite's hypervolume, if the front advances by so much all around
    that place. `breadth` is the share of the front that this is.
    """

    origin: np.ndarray
    weights: np.ndarray  # A row for each sum.
    breadth: float

    def sums(self, y: np.ndarray) -> np.ndarray:
        return (y[..., : len(self.origin)] - self.origin) @ self.weights.T

    def value(self, y: np.ndarray) -> np.ndarray:
        return _greatest_sums(np.ascontiguousarray(y), self.origin, self.weights)

    def best(self, elite: Elite) -> tuple[int, float]:
        """The slot of the member that does best, and its value."""
        values = np.where(elite.front, self.value(elite.y), np.inf)
        return int(slot := values.argmin()), float(values[slot])


@compiled
def _greatest_sums(y: np.ndarray, origin: np.ndarray, weights: np.ndarray) -> np.ndarray:
    values = np.full(len(y), -np.inf)
    for row in range(len(y)):
        for term in range(len(weights)):
            total = 0.0
            for axis in range(len(origin)):
                total += (y[row, axis] - origin[axis]) * weights[term, axis]
            values[row] = np.maximum(values[row], total)
    return values


def middle(elite: Elite) -> Aim:
    return Aim(elite.f.min(axis=0), 1 / elite.scale[None] / elite.k, 1.0)


def end(elite: Elite, objective: int, scale: np.ndarray) -> Aim:
    """The others count a little, or a whole face on which that one is least would do."""
    weights = 0.3 * np.where(np.arange(elite.k) == objective, 1, 0.01) / scale
    return Aim(elite.f[elite.f[:, objective].argmin()], weights[None], 0.1)


def between(elite: Elite, ends: np.ndarray, sharpness: float) -> Aim:
    """For the gap between two objective vectors. With no `sharpness` it is one weighted sum, which
    has no kink, but passes over the concave parts of a front.
    """
    k, sides = elite.k, np.abs(ends[0] - ends[1]) / elite.scale
    sides = np.maximum(sides, (0.3 if k > 2 else 1e-6) * sides.max())
    mixing = (sharpness * np.eye(k) + (1 - sharpness) / k)[: k if sharpness else 1]
    weights = mixing * sides.prod() / sides
    aim = Aim(ends.mean(axis=0), weights / elite.scale, float(weights[0].sum()))
    # A member near the middle need only advance, which takes fewer steps.
    member = elite.y[aim.best(elite)[0], :k]
    is_near = np.ptp((member - aim.origin) / elite.scale / sides) < 0.5
    return Aim(member, aim.weights, aim.breadth) if is_near and sharpness else aim
