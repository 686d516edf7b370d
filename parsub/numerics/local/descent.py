"""Batched descent to the Pareto set.

Each iteration takes the common descent direction in a quasi-Newton metric, and fits a parabola to
the weighted sum whose weights that direction gave. Gradients are divided by their first lengths,
and variables by their ranges, so no units matter.
"""

from dataclasses import dataclass

import numpy as np

from parsub.numerics.local.direction import Linearised, solve_directions
from parsub.numerics.local.line_search import Outcome, search_lengths
from parsub.numerics.local.linearised import (
    Differentiable,
    advance,
    coarseness,
    finite,
    lengths,
    norms,
    room,
)
from parsub.numerics.local.restoration import restoration_cost, restore

TRIALS = 4  # A fitted parabola seldom needs more than two.
_MOST_GROWTH = 3  # Of a metric in one step, since one secant may mislead.
_RESTORATIONS = 6  # Steps back to the feasible set, which the descent leaves only by curvature.
_PROBES = 1 / 256, 1 / 8  # In boxes. Between these, rough differences are as wide as the last step.
_FIRST_STEP = 1 / 32  # Of the reach. On fine slopes, more could leap out of a narrow valley.

# Each objective has this much of the others mixed in. Without it, a whole face on which one
# objective is at its least would count as solved. Unless it is fixed, the share falls with the
# objective's slope, which would else be outweighed at the bottom of a narrow valley.
_MIXING, _LEAST_MIXING = 1e-4, 1e-3


@dataclass(frozen=True, eq=False)
class Descent:
    """Moves points until their steps are below `tolerance` boxes of the given `widths`.

    `strict` takes only steps that lower every objective, as the paper does; without it, one may
    rise in second order, which converges much sooner. `rough` takes missing derivatives from
    differences across a part of a box, which suits functions that may not be smooth. `hopeful`
    puts those off, at half the cost, until a step falls far short of what its slopes promised.
    `rescales` enlarges a metric that proves too small, as after a start on a steep wall (Al-Baali,
    "Global and Superlinear Convergence of a Restricted Class of Self-Scaling Methods").
    """

    widths: np.ndarray
    iterations: int
    tolerance: float = 0.003
    strict: bool = False
    rough: bool = False
    hopeful: bool = False
    rescales: bool = False
    fixed_mixing: bool = False

    def cost(self, n: int, differences: bool, constrained: bool) -> int:
        """The most evaluations for a point, its first included."""
        gradient = n * (2 if self.rough else 1) * differences
        ending = restoration_cost(n * differences, _RESTORATIONS) * constrained
        return 1 + self.iterations * (gradient + TRIALS) + ending

    def __call__(
        self, model: Differentiable, x: np.ndarray, reach: np.ndarray | float = 0.5
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The points reached, their outputs, and their objectives' last gradients.

        `reach` is the length of the first step, in boxes.
        """
        y = model.outputs(x)
        axes = model.domain.continuous
        live = np.flatnonzero(~np.isnan(y[:, 0]))
        if not len(live):
            return x, y, np.zeros((len(x), 1, len(axes)))
        x, gradients = x.copy(), np.zeros((len(x), model.k, len(axes)))
        walk = _Walk(self, model, x, y)
        walk.radius[:] = reach
        finest = model.domain.extent * np.sqrt(model.noise) * (coarseness(model) > 1)
        for iteration in range(self.iterations if len(axes) else 0):
            jacobian = np.empty((len(live), y.shape[1], len(axes)))
            for rough in (False, True):
                if len(rows := live[some := walk.rough[live] == rough]):
                    steps = np.maximum(self.widths * walk.probe[rows, None], finest)
                    jacobian[some] = model.jacobian(x[rows], y[rows], steps if rough else None)
            jacobian = finite(jacobian)
            gradients[live] = jacobian[:, : model.k]
            live = live[walk.step(live, jacobian, iteration)]
            if not len(live):
                break
        if y.shape[1] > model.k:
            x, y = restore(model, x, y, _RESTORATIONS)
        return x, y, gradients


class _Walk:
    """The points' state between iterations. `x` and `y` are changed in place."""

    def __init__(
        self, descent: Descent, model: Differentiable, x: np.ndarray, y: np.ndarray
    ) -> None:
        self.descent, self.model, self.x, self.y = descent, model, x, y
        axes = model.domain.continuous
        extent, widths = model.domain.extent[axes], descent.widths[axes]
        self.unit = extent * (widths / extent).max(initial=0)
        self.boxes_per_unit = self.unit / widths
        self.radius = np.zeros(len(x))
        count, outputs, n = len(x), y.shape[1], len(axes)
        self.scales = np.ones((count, outputs))
        self.mixing = np.zeros((count, model.k))
        self.metrics = np.zeros((count, n, n))
        self.informed = np.zeros(count, bool)
        self.probe = np.full(count, _PROBES[1])
        self.calm = np.zeros(count, bool)
        self.rough = np.full(count, descent.rough and not descent.hopeful)
        self.last_rows = np.zeros((count, outputs, n))
        self.last_move = np.zeros((count, n))
        self.last_multipliers = np.zeros((count, outputs))

    def step(self, live: np.ndarray, jacobian: np.ndarray, iteration: int) -> np.ndarray:
        """Take one step from the points `live`, and tell which of them should go on."""
        k, tolerance = self.model.k, self.descent.tolerance
        jacobian = jacobian * self.unit
        if not iteration:
            self.scales[live] = norms(jacobian)
        rows = jacobian / self.scales[live][:, :, None]
        least = 1.0 if self.descent.fixed_mixing else _LEAST_MIXING
        self.mixing[live] = _MIXING * np.clip(lengths(rows[:, :k]), least, 1)
        rows = self._mixed(live, rows)
        if iteration:
            self._learn_curvature(live, rows)
        trust = _FIRST_STEP if self.descent.hopeful and not iteration else 1.0
        steps, multipliers = self._directions(live, rows, trust)
        length = self._length(steps)
        shorten = np.minimum(1.0, self.radius[live] / np.maximum(length, 1e-300))
        steps, length = steps * shorten[:, None], length * shorten
        slopes = (rows * steps[:, None]).sum(axis=2)
        downhill = (slopes * multipliers).sum(axis=1) < 0
        # In a narrow valley one short step proves little, so the last step must be short too.
        settled = self.informed[live] & self.calm[live] & (length < tolerance)
        going = np.flatnonzero(downhill & ~settled & (length > 1e-4 * tolerance))
        share = np.zeros(len(live))
        share[going] = self._search(live[going], steps[going], slopes[going], multipliers[going])
        self.last_rows[live], self.last_multipliers[live] = rows, multipliers
        self.last_move[live] = steps * share[:, None]
        self.calm[live] = (share * length < tolerance) | (rows.shape[2] <= k)
        self.radius[live] = np.maximum(self.radius[live], 3 * share * length)
        # Wide differences may be why a point found no way down.
        blurred = self.rough[live] & (self.probe[live] > _PROBES[0]) & (length > tolerance)
        # So may a kink, or a function that is constant between fine differences.
        misled = (share < 0.1) & (length > tolerance) & (self.informed[live] | (iteration > 1))
        misled |= (share == 0) & (length > tolerance) | (lengths(rows[:, :k]) == 0).any(axis=1)
        misled &= self.descent.rough & ~self.rough[live]
        self.rough[live[misled]], self.informed[live[misled]] = True, False
        self.probe[live] = np.where(misled, _PROBES[1], np.clip(share * length, *_PROBES))
        return (share > 0) | blurred | misled

    def _length(self, steps: np.ndarray) -> np.ndarray:
        return np.abs(steps * self.boxes_per_unit).max(axis=1)

    def _mixed(self, rows: np.ndarray, outputs: np.ndarray) -> np.ndarray:
        """Of values or of gradients."""
        objectives = outputs[:, : self.model.k]
        objectives += (self.mixing[rows].T * objectives.sum(axis=1, keepdims=True).T).T
        return outputs

    def _directions(
        self, live: np.ndarray, rows: np.ndarray, trust: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Where no curvature is known, the metric is sized for this share of the radius."""
        k, n_eq = self.model.k, self.model.n_eq
        values = self.y[live, k:] / self.scales[live, k:]
        low, high = room(self.model.domain, self.x[live], self.unit)

        def solve(some: np.ndarray | slice) -> tuple[np.ndarray, np.ndarray]:
            points = Linearised(rows[some, :k], rows[some, k:], values[some], n_eq)
            return solve_directions(points, low[some], high[some], self.metrics[live[some]])

        if len(blind := np.flatnonzero(~self.informed[live])):
            self.metrics[live[blind]] = np.eye(rows.shape[2])
            length = np.maximum(self._length(solve(blind)[0]), 1e-7)
            self.metrics[live[blind]] *= (self.radius[live[blind]] * trust / length)[:, None, None]
        return solve(slice(None))

    def _learn_curvature(self, live: np.ndarray, rows: np.ndarray) -> None:
        """The BFGS update of the inverse Hessian of the weighted sum."""
        move = self.last_move[live]
        change = ((rows - self.last_rows[live]) * self.last_multipliers[live][:, :, None]).sum(1)
        curvature, size = (move * change).sum(axis=1), (change * change).sum(axis=1)
        convex = (curvature > 1e-6 * np.sqrt(size * (move * move).sum(axis=1))) & (size > 1e-200)
        convex &= curvature < 1e9 * size
        was_informed = self.informed[live]
        self.informed[live] = convex
        live, move, change = live[convex], move[convex], change[convex]
        curvature, size = curvature[convex, None, None], size[convex, None, None]
        guess = np.eye(move.shape[1]) * (curvature / size)
        metrics = np.where(was_informed[convex, None, None], self.metrics[live], guess)
        image = (metrics * change[:, None]).sum(axis=2)
        if self.descent.rescales:
            growth = curvature / np.maximum((image * change).sum(axis=1)[:, None, None], 1e-300)
            growth = np.clip(growth, 1, _MOST_GROWTH)
            metrics, image = metrics * growth, image * growth[:, 0]
        factor = 1 + (image * change).sum(axis=1)[:, None, None] / curvature
        mixed = image[:, :, None] * move[:, None]
        outer = move[:, :, None] * move[:, None]
        self.metrics[live] = metrics + (factor * outer - mixed - mixed.swapaxes(1, 2)) / curvature

    def _search(
        self, rows: np.ndarray, steps: np.ndarray, slopes: np.ndarray, multipliers: np.ndarray
    ) -> np.ndarray:
        """Move to the best point found along each step, and return the share of it taken."""
        domain, k = self.model.domain, self.model.k
        x, y, length = self.x[rows], self.y[rows], self._length(steps)
        low, high = room(domain, x, self.unit)
        with np.errstate(all="ignore"):
            free = np.where(steps != 0, np.where(steps > 0, high, low) / steps, np.inf).min(axis=1)
        bound = (multipliers[:, k:] != 0).any(axis=1)
        longest = np.where(bound, 1.0, np.clip(free, 1.0, 4.0))
        strict = self.descent.strict & ~bound
        slope, best = (slopes * multipliers).sum(axis=1), np.zeros(len(x))

        def attempt(trial: int, trying: np.ndarray, t: np.ndarray) -> Outcome:
            x_new = advance(domain, x[trying], steps[trying] * t[:, None] * self.unit)
            y_new = self.model.outputs(x_new)
            with np.errstate(all="ignore"):
                changes = self._mixed(rows[trying], (y_new - y[trying]) / self.scales[rows[trying]])
                change = (changes * multipliers[trying]).sum(axis=1)
                ideal = _vertex(t, slope[trying], change)
                # An objective is back at its old value at twice the vertex of its own parabola.
                each = _vertex(t[:, None], slopes[trying, :k], changes[:, :k])
            ideal = np.where(strict[trying], np.minimum(ideal, 1.8 * each.min(axis=1)), ideal)
            better = (change < best[trying]) & (~strict[trying] | (changes[:, :k] <= 0).all(axis=1))
            won = trying[better]
            self.x[rows[won]], self.y[rows[won]] = x_new[better], y_new[better]
            best[won] = change[better]
            ideal = np.where(np.isnan(change), 0.3 * t, np.clip(ideal, 1e-4 * t, longest[trying]))
            found = best[trying] < 0
            done = found & ((trial > 0) | (np.abs(ideal - t) < 0.2 * t))
            t = np.where(found, ideal, np.minimum(ideal, 0.6 * t))
            worthwhile = t * length[trying] > 0.01 * self.descent.tolerance
            return better, np.where(~done & worthwhile, t, 0.0)

        return search_lengths(attempt, np.ones(len(x)), TRIALS)


def _vertex(t: np.ndarray, slope: np.ndarray, change: np.ndarray) -> np.ndarray:
    """The minimiser of the parabola that starts with `slope` and has changed so much at `t`."""
    bend = change - slope * t
    return np.where(bend > 0, -slope * t * t / (2 * bend), np.inf)
