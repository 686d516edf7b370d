"""Carrying points to the nearest zero of h: R^n -> R^m, with or without derivatives.

There are no inequalities, so unlike in `restoration.py` a step is a pseudo-inverse's, which is
exact to rounding and holds no n by n matrix. Variables are measured in shares of their ranges.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from parsub.methods.continuation.frames import Corrected, pivoted, snapped
from parsub.methods.continuation.gradients import Smooth, gradients
from parsub.methods.continuation.nelder_mead import simplex_cost, simplex_zeros
from parsub.numerics.local import finite, norms, room
from parsub.numerics.local.line_search import Backtracking, within_reach
from parsub.primitives.threads import one_thread

_ITERATIONS = 40  # Steps of limited reach may have far to go.
_TRIALS = 4  # Down to a fortieth of the step.
_GAIN = 1e-3  # A smaller share is creeping, and not convergence.
_AIM = 1e-13  # The estimated distance to the set.
_ENOUGH = 1e-9  # The same, once rounding stops all progress.
_FINEST = 1e-10  # Narrower secants are mostly rounding.


@dataclass(frozen=True)
class Projection:
    """Damped Gauss-Newton steps of at most `reach` ranges. `exact` says that the model has `jac`.

    For a `rough` function, which need only be continuous, secants as wide as the last step take
    the place of derivatives. Where those fail, a downhill simplex searches across the set.
    """

    reach: float
    exact: bool
    rough: bool

    def cost(self, n: int) -> int:
        """The most evaluations for a point."""
        newton = 1 + (_ITERATIONS + 3) * (2 * n * (not self.exact) + _TRIALS)
        return newton + simplex_cost(n) * self.rough

    def __call__(self, model: Smooth, x: np.ndarray) -> Corrected:
        y, n = model.outputs(x), len(model.domain.continuous)
        live = np.flatnonzero(~np.isnan(y[:, 0]))
        if not len(live):
            return Corrected.blank(x, y, 0, (0, 0))
        m = model.k
        found = Corrected.blank(x, y, 0, (n - m, n))
        self._newton(model, found, live)
        if self.rough and len(left := live[~found.solved[live]]):
            self._search(model, found, left)
        if len(rows := np.flatnonzero(found.solved)):
            normals = self._normals(model, found, rows, self.reach / 32)[0]
            with one_thread():
                _, strengths, vectors = np.linalg.svd(normals)
            found.tangents[rows] = pivoted(vectors[:, m:], np.ones(n))
            found.singular[rows] = strengths[:, -1] < 1e-6
            if self.rough:  # A long way back to the set is the sign of a crease.
                moved = np.abs(found.x - x)[rows] > self.reach / 8 * model.domain.extent
                found.singular[rows] |= moved.any(axis=1)
        return found

    def _normals(
        self, model: Smooth, found: Corrected, rows: np.ndarray, width: np.ndarray | float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Gradients or secants of length one, and the lengths that they had."""
        domain, x, y = model.domain, found.x[rows], found.y[rows]
        if self.rough:
            slopes = np.ascontiguousarray(model.jacobian(x, y, width * domain.extent))
            slopes *= domain.extent[domain.continuous]
        else:
            slopes = gradients(model, x, y)
        slopes = finite(slopes)
        lengths = norms(slopes)
        return slopes / lengths[:, :, None], lengths

    def _newton(self, model: Smooth, found: Corrected, live: np.ndarray) -> None:
        domain, x, y = model.domain, found.x, found.y
        extent, widths = domain.extent[domain.continuous], np.full((len(x), 1), self.reach / 32)
        snap = partial(snapped, domain, slack=1e-11)
        backtrack = Backtracking(model, y.shape[1], _TRIALS, _GAIN, snap)
        aim, enough = max(_AIM, model.noise), max(_ENOUGH, 30 * model.noise)
        finest = max(_FINEST, 100 * model.noise)
        for _ in range(_ITERATIONS):
            normals, lengths = self._normals(model, found, live, widths[live])
            values = y[live] / lengths
            flat = (~normals.any(axis=2) & (values != 0)).any(axis=1)
            distance = np.where(flat, np.inf, np.abs(values).max(axis=1))
            steps = _shortest(normals, values, *room(domain, x[live], extent))
            steps *= within_reach(steps, self.reach)
            going = (distance > aim) & steps.any(axis=1)
            shares = np.zeros(len(live))
            shares[going] = backtrack(x, y, live[going], steps[going] * extent, lengths[going])
            moved, taken = shares > 0, shares * np.abs(steps).max(axis=1)
            widths[live[moved], 0] = np.clip(taken[moved] / 4, finest, self.reach / 32)
            # A rough function's secants may be so steep that only the simplex can judge.
            found.solved[live] = ~moved & (distance < (aim if self.rough else enough))
            if not len(live := live[moved]):
                break

    def _search(self, model: Smooth, found: Corrected, rows: np.ndarray) -> None:
        domain, size = model.domain, self.reach / 8
        normals, lengths = self._normals(model, found, rows, size)
        across = np.zeros((len(rows), normals.shape[1], domain.n))
        with one_thread():
            across[:, :, domain.continuous] = np.linalg.svd(normals, full_matrices=False)[2]
        edges = size * across * domain.extent
        ends = simplex_zeros(model, found.x[rows], found.y[rows], edges, size * lengths)
        found.x[rows], found.y[rows], found.solved[rows] = ends


@one_thread()
def _shortest(
    normals: np.ndarray, values: np.ndarray, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """The shortest steps to the linearised zeros, without the variables that a bound stops."""
    steps, moving, todo = np.zeros(low.shape), np.ones(low.shape, bool), np.arange(len(low))
    while len(todo):
        inverse = np.linalg.pinv(normals[todo] * moving[todo, None], 1e-10)
        steps[todo] = -(inverse * values[todo, None]).sum(axis=2) * moving[todo]
        stopped = np.where(steps[todo] < 0, low[todo], high[todo]) == 0
        stopped &= steps[todo] != 0
        moving[todo] &= ~stopped
        todo = todo[stopped.any(axis=1)]
    return steps
