"""Units for a homotopy, which has no bounds to give them. The tracer expects sizes near 1.

The size of h is how much it changes with t. That of a variable is the move that changes h as much.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from parsub.methods.hill_climbing.rules import residuals
from parsub.numerics.local import finite

Function = Callable[[np.ndarray], np.ndarray]

_PLAIN = 1e-2, 1e4  # Sizes that need no unit.
_SHARE = 1e-2  # Of h's size: the change by which a variable's size is judged.
_DECADES = 40
_NOISE_STEP = 1e-5  # So short that only rounding has fourth differences.


@dataclass(frozen=True)
class Units:
    """A point z = (x, t) is `origin + sizes * u`. Without sizes it is u."""

    origin: list[float] = field(default_factory=list)
    sizes: list[float] = field(default_factory=list)
    tolerance: float | None = None  # For |h|, in place of the default.

    def points(self, u: np.ndarray) -> np.ndarray:
        return np.asarray(self.origin + u * self.sizes) if self.sizes else u

    def of(self, x: np.ndarray) -> np.ndarray:
        return np.asarray((x - self.origin[:-1]) / self.sizes[:-1]) if self.sizes else x


def measured(h: Function, x0: np.ndarray, tolerance: float) -> Units:
    """At the first start. The `tolerance` is that for an h of the size 1."""
    z = np.append(x0[0], 0.0)
    times = np.outer([0, _SHARE, 0.5], np.eye(len(z))[-1])
    y = h(z + times)
    size = float(finite(residuals(y[1:] - y[0]) / times[1:, -1]).max())
    if not size:
        return Units()
    sizes = _sizes(h, z, y[0], size)
    is_far = (np.abs(x0) > _PLAIN[1] * sizes).all(axis=0) & (np.ptp(x0, axis=0) < _PLAIN[1] * sizes)
    is_plain = (sizes >= _PLAIN[0]) & (sizes <= _PLAIN[1] * np.maximum(np.abs(z[:-1]), 1))
    origin, sizes = np.append(z[:-1] * is_far, 0), np.append(np.where(is_plain, 1, sizes), 1)
    line = z + times[2] + np.arange(7)[:, None] * _NOISE_STEP * sizes
    noise = float(np.median(finite(residuals(np.diff(h(line), 4, axis=0)))))
    tolerance = max(tolerance * size / np.clip(size, *_PLAIN), 2 * noise)
    if is_plain.all() and not is_far.any():
        return Units(tolerance=float(tolerance))
    return Units(origin.tolist(), sizes.tolist(), float(tolerance))


def _sizes(h: Function, z: np.ndarray, y: np.ndarray, size: float) -> np.ndarray:
    """Moves grow or shrink by decades from 0.01. One that h does not follow has the size 1."""
    n = len(z) - 1
    moves, sizes = np.maximum(_SHARE, 1e-12 * np.abs(z[:-1])), np.ones(n)
    live, before, is_long = np.arange(n), np.zeros(n), None
    for _ in range(_DECADES):
        changes = residuals(h(z + np.eye(n + 1)[live] * moves[live, None]) - y)
        is_over = ~(changes < _SHARE * size)
        is_long = is_over if is_long is None else is_long
        has_crossed = (is_over != is_long[live]) & ~np.isnan(changes)
        sizes[live[has_crossed]] = moves[live[has_crossed]] / _SHARE
        follows = is_long[live] | (changes >= 3 * before[live])
        before[live] = changes
        if not len(live := live[follows & ~has_crossed]):
            break
        moves[live] *= np.where(is_long[live], 0.1, 10)
    return sizes
