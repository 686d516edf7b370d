"""Gauss-Newton steps to the nearest point that meets the first-order conditions for Pareto
optimality, within bounds and constraints. They converge to saddles as well as to minima, so there
is no merit for a line search to lessen: a point is given up once its residual stops falling.

Each output is divided by the size of its gradient near the point, so no units matter.
"""

from dataclasses import dataclass

import numpy as np

from parsub.methods.continuation.curvature import FEW, MOST, Curvature
from parsub.methods.continuation.frames import Corrected, pivoted, snapped
from parsub.methods.continuation.gradients import Smooth, gradients
from parsub.methods.continuation.optimality import Conditions
from parsub.numerics.local import advance, finite, norms, room
from parsub.numerics.local.line_search import within_reach
from parsub.primitives.hashing import row_hashes

_ITERATIONS = 24  # Steps of limited reach, and then a few that converge.
_PATIENCE = 4  # Steps without a new least residual.
_PROBE = 0.01  # In ranges: far enough from a minimum to see a slope.
_NEARLY_TIGHT = 1e-4  # A descent ends about so near to the constraints that bind.


@dataclass(frozen=True, eq=False)
class Stationary:
    """`parameters` marks the continuous variables that are not optimised. No step is longer than
    `reach` ranges. `exact` says that the model has `jac`.
    """

    parameters: np.ndarray
    reach: float
    exact: bool
    keep_weights: bool = False

    def cost(self) -> int:
        """The most evaluations for a point."""
        n = len(self.parameters)
        products = min(n, MOST) + int(self.parameters.sum()) + 1
        return _ITERATIONS + 1 if self.exact else (1 + 2 * n) * (_ITERATIONS + 2) * (products + 1)

    def __call__(self, model: Smooth, x: np.ndarray, weights: np.ndarray | None) -> Corrected:
        """`weights` are guesses of the multipliers of all outputs."""
        y, n = model.outputs(x), len(self.parameters)
        live = np.flatnonzero(~np.isnan(y[:, 0]))
        if not len(live):
            return Corrected.blank(x, y, 0, (0, 0))
        dimension = min(max(model.k - 1 + int(self.parameters.sum()), 1), n)
        found = Corrected.blank(x, y, y.shape[1], (dimension, n + y.shape[1] + model.k))
        newton = _Newton(self, model, found, weights)
        for iteration in range(_ITERATIONS + 1):
            if len(live := newton.iterate(live, iteration)):
                y[live] = model.outputs(found.x[live])
            if not len(live := live[~np.isnan(y[live, 0])]):
                break
        return found


class _Newton:
    """The points' state between iterations. `found` is filled in place."""

    def __init__(
        self, settings: Stationary, model: Smooth, found: Corrected, guesses: np.ndarray | None
    ) -> None:
        self.settings, self.model, self.found, self.guesses = settings, model, found, guesses
        self.extent = model.domain.extent[model.domain.continuous]
        # Aimed at; good enough once rounding stops all progress; as good as on a face.
        tolerances = (1e-11, 1e-7, 1e-10) if settings.exact else (1e-10, 1e-6, 1e-9)
        error = model.noise if settings.exact else model.noise ** (2 / 3)  # Of the gradients.
        self.aim, self.enough, self.slack = np.maximum(tolerances, error * np.array([1, 100, 1]))
        count = len(found.x)
        self.scales, self.weights = np.ones(found.y.shape), np.zeros(found.y.shape)
        self.last, self.least = np.full((2, count), np.inf)
        self.idle = np.zeros(count, int)
        # The size of the last subspace, and the most for the next.
        self.sizes, self.limits = np.zeros(count, int), np.full(count, FEW)

    def iterate(self, live: np.ndarray, iteration: int) -> np.ndarray:
        """Finish or move each of the points `live`, and return those that moved."""
        model, found, parameters = self.model, self.found, self.settings.parameters
        jacobian = gradients(model, found.x[live], found.y[live])
        sound = np.isfinite(jacobian).all(axis=(1, 2))
        if not len(live := live[sound]):
            return live
        jacobian, k, x = jacobian[sound], model.k, found.x[live]
        if not iteration:
            self._begin(live, jacobian)
        scales, weights = self.scales[live], self.weights[live]
        scaled, values = jacobian / scales[:, :, None], found.y[live, k:] / scales[:, k:]
        gradient = (weights[:, :, None] * scaled).sum(axis=1)
        low, high = room(model.domain, x, self.extent)
        sides = (high == 0).astype(int) - (low == 0)
        held = (sides != 0) & (sides * gradient <= 0) & ~parameters
        tight = (weights[:, k:] > 0) | (values > 0)
        tight[:, tight.shape[1] - model.n_eq :] = True
        gradient *= ~held & ~parameters
        residual = np.sqrt(np.square(gradient).sum(axis=1) + np.square(values * tight).sum(axis=1))
        done, going = self._judge(live, residual, iteration)
        if not iteration and self.guesses is None:  # The weights say nothing yet.
            held[going] = (sides[going] != 0) & ~parameters
            tight[going] |= values[going] > -_NEARLY_TIGHT

        wanted = np.flatnonzero(done | going)
        binding = np.hstack([np.ones((len(live), k), bool), tight])[:, :, None]
        seeds = np.concatenate([(gradient * going[:, None])[:, None], scaled * binding], axis=1)
        sums = x[wanted], jacobian[wanted], (weights / scales)[wanted], held[wanted]
        curvature = Curvature(model, self.settings.exact, *sums)
        for space in curvature.subspaces(parameters, seeds[wanted], self.limits[live[wanted]]):
            rows = wanted[space.rows]
            self.sizes[live[rows]] = space.basis.shape[1]
            local = scaled[rows], values[rows], weights[rows], tight[rows]
            conditions = Conditions(space, local, model.n_eq, int(parameters.sum()))
            if len(some := np.flatnonzero(done[rows])):
                active = np.hstack([sides[rows[some]] != 0, values[rows[some]] > -self.enough])
                self._finish(live[rows[some]], active, *conditions.tangents(some))
            if len(some := np.flatnonzero(going[rows])):
                step = conditions.step(some, sides[rows], self.settings.keep_weights)
                self._move(live[rows[some]], *step)
        return live[going]

    def _begin(self, live: np.ndarray, jacobian: np.ndarray) -> None:
        """An objective's gradient vanishes at its minimum, so a second one nearby is added in."""
        domain, k, x = self.model.domain, self.model.k, self.found.x[live]
        inwards = np.where(x < domain.lower + domain.extent / 2, _PROBE, -_PROBE) * domain.extent
        probe = domain.admit(x + inwards)
        y = self.found.y[live] if self.settings.exact else self.model.outputs(probe)
        nearby = finite(gradients(self.model, probe, y))
        self.scales[live] = norms(np.concatenate([jacobian, nearby], axis=2))
        self.weights[live, :k] = 1.0
        if self.guesses is not None:
            self.weights[live] = self.guesses[live] * self.scales[live]
        self._normalise(live)

    def _normalise(self, rows: np.ndarray) -> None:
        k = self.model.k
        self.weights[rows[~self.weights[rows, :k].any(axis=1)], :k] = 1.0
        self.weights[rows] /= self.weights[rows, :k].sum(axis=1, keepdims=True)

    def _judge(
        self, live: np.ndarray, residual: np.ndarray, iteration: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Which points are done, and which go on. The rest are given up."""
        last, limits = self.last[live], self.limits[live]
        stalled = residual > 0.7 * last
        done = (residual < self.aim) | (stalled & (residual < self.enough))
        done &= self.model.violation(self.found.y[live]) == 0
        self.idle[live] = np.where(residual < 0.9 * self.least[live], 0, self.idle[live] + 1)
        self.last[live], self.least[live] = residual, np.minimum(self.least[live], residual)
        slow = (self.sizes[live] >= limits) & (residual > 0.01 * last)
        self.limits[live] = np.where(slow, np.minimum(3 * limits, MOST), limits)
        hopeful = (self.idle[live] < _PATIENCE) & (residual < 1e12) & (iteration < _ITERATIONS)
        return done, ~done & hopeful

    def _move(self, rows: np.ndarray, steps: np.ndarray, weights: np.ndarray) -> None:
        domain, share = self.model.domain, within_reach(steps, self.settings.reach)
        x = advance(domain, self.found.x[rows], share * steps * self.extent)
        # A point that is all but solved, yet infeasible, may have to leave its face.
        slack = self.slack * (self.last[rows, None] >= self.aim)
        self.found.x[rows] = snapped(domain, x, slack)
        self.weights[rows] = share * weights + (1 - share) * self.weights[rows]
        self._normalise(rows)

    def _finish(
        self, rows: np.ndarray, active: np.ndarray, tangents: np.ndarray, degenerate: np.ndarray
    ) -> None:
        found, n, k, scales = self.found, len(self.extent), self.model.k, self.scales[rows]
        tangents = pivoted(tangents, np.ones(n))[:, :n]
        tangents[:, :, n:-k] /= scales[:, None]
        # Where the set is degenerate, a tangent promises nothing about the objectives.
        tangents[:, :, -k:] *= (scales[:, :k] * ~degenerate[:, None])[:, None]
        found.tangents[rows, : tangents.shape[1]] = tangents
        found.weights[rows], found.solved[rows] = self.weights[rows] / scales, True
        found.active[rows] = row_hashes(0, np.ascontiguousarray(active, np.uint64))
        found.singular[rows] = degenerate | ~found.tangents[rows, -1].any(axis=1)
        found.rim[rows] = (self.weights[rows, :k] < 1e-12).any(axis=1)
