"""Derivatives that are exact enough for tangents, and for differences of them in turn."""

from typing import Protocol

import numpy as np

from parsub.numerics.local import Differentiable, coarseness

CALL_NUMBERS = 1 << 22  # The most coordinates that one call of the function is given.
_CENTRAL_STEP = 1e-6  # Near the cube root of the rounding error, where it is best.


class Smooth(Differentiable, Protocol):
    @property
    def takes_differences(self) -> bool: ...


def gradients(model: Smooth, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The Jacobian by shares of the ranges. Whatever `jac` lacks comes from central differences."""
    domain = model.domain
    steps = _CENTRAL_STEP * coarseness(model) ** (1 / 3) * domain.extent
    batch = max(1, CALL_NUMBERS // domain.n**2) if model.takes_differences else len(x)
    batches = (slice(start, start + batch) for start in range(0, len(x), batch))
    parts = [model.jacobian(x[rows], y[rows], steps) for rows in batches]
    return np.ascontiguousarray(np.concatenate(parts)) * domain.extent[domain.continuous]
