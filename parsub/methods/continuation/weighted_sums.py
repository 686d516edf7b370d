"""Minimising weighted sums of the objectives in memory that is linear in the variables.

L-BFGS-B keeps to the bounds, and an augmented Lagrangian to the constraints.
"""

from contextlib import suppress

import numpy as np

from parsub.methods.continuation.gradients import Smooth, gradients
from parsub.numerics.local import finite, norms
from parsub.primitives.threads import one_thread

_CALLS = 200  # For each round of the multipliers.
_ROUNDS = 6  # The penalty grows a thousandfold, and Newton steps do the rest.


class _Spent(Exception):
    """The round has had its calls."""


def weighted_cost(n: int, differences: bool, constrained: bool) -> int:
    """The most evaluations for a point."""
    return (1 + _CALLS * (_ROUNDS if constrained else 1)) * (1 + 2 * n * differences)


def weighted_minimum(
    model: Smooth, x: np.ndarray, y: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """From one point and its outputs, the point reached and its outputs."""
    from scipy.optimize import Bounds, minimize

    merit = _Merit(model, x, y, weights)
    domain, axes = model.domain, model.domain.continuous
    for _ in range(_ROUNDS if len(y) > model.k else 1):
        merit.calls, merit.least = 0, np.inf
        shares = (merit.x - domain.lower)[axes] / domain.extent[axes]
        with suppress(_Spent), one_thread():
            options = {"ftol": 1e-14, "gtol": 1e-10}
            minimize(merit, shares, (), "L-BFGS-B", jac=True, bounds=Bounds(0, 1), options=options)
        merit.multipliers, merit.penalty = merit.forces(merit.y), 4 * merit.penalty
    return merit.x, merit.y


class _Merit:
    """A function of shares of the ranges. It remembers its best point, `x`, with the outputs `y`.

    Outputs are divided by the first lengths of their gradients.
    """

    def __init__(self, model: Smooth, x: np.ndarray, y: np.ndarray, weights: np.ndarray) -> None:
        self.model, self.x, self.y, self.weights = model, x, y, weights
        first = gradients(model, x[None], y[None])[0]
        self.scales = norms(finite(first))
        self.multipliers, self.penalty = np.zeros(len(y) - model.k), 10.0
        self.calls, self.least = 0, np.inf

    def forces(self, y: np.ndarray) -> np.ndarray:
        forces = self.multipliers + self.penalty * (y / self.scales)[self.model.k :]
        inequalities = len(forces) - self.model.n_eq
        forces[:inequalities] = np.maximum(forces[:inequalities], 0)
        return forces

    def __call__(self, shares: np.ndarray) -> tuple[float, np.ndarray]:
        if self.calls == _CALLS:
            raise _Spent
        self.calls += 1
        model, domain, axes = self.model, self.model.domain, self.model.domain.continuous
        x = self.x.copy()
        inside = domain.lower[axes] + shares * domain.extent[axes]
        x[axes] = np.clip(inside, domain.lower[axes], domain.upper[axes])
        x[axes[shares == 1]] = domain.upper[axes[shares == 1]]
        y = model.outputs(x[None])[0]
        if np.isnan(y[0]):  # A little worse than the best, so that the line search backs off.
            return self.least + 1, np.zeros(len(axes))
        forces = self.forces(y)
        value = (self.weights * (y / self.scales)[: model.k]).sum()
        value += np.square(forces).sum() / (2 * self.penalty)
        if value < self.least:
            self.least, self.x, self.y = value, x, y
        slopes = finite(gradients(model, x[None], y[None])[0])
        factors = np.concatenate([self.weights, forces]) / self.scales
        return value, (factors[:, None] * slopes).sum(axis=0)
