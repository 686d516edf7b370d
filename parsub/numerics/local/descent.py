"""Batched descent to the Pareto set.

Each iteration takes the common descent direction in a quasi-Newton metric, and fits a parabola to
the weighted sum whose weights that direction gave. Gradients are divided by their first lengths,
and variables by their ranges, so no units matter.
"""

from dataclasses import dataclass

import numpy as np

from parsub.numerics.local.linearised import Differentiable, coarseness
from parsub.numerics.local.restoration import restoration_cost, restore
from parsub.numerics.local.walk import ALL, PROBES, Rules, Walk, conclude, judge, plan

TRIALS = 4  # A fitted parabola seldom needs more than two.
_RESTORATIONS = 6  # Steps back to the feasible set, which the descent leaves only by curvature.
_FIRST_STEP = 1 / 32  # Of the reach. On fine slopes, more could leap out of a narrow valley.
_LEAST_MIXING = 1e-3  # Of the usual share of the other objectives in each, unless that is fixed.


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
        return self.aimed(model, x, reach, np.full(len(x), ALL))

    def aimed(
        self, model: Differentiable, x: np.ndarray, reach: np.ndarray | float, aim: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A point whose `aim` is the number of an objective goes to where that is least."""
        y = model.outputs(x)
        axes = model.domain.continuous
        live = np.flatnonzero(~np.isnan(y[:, 0]))
        if not len(live):
            return x, y, np.zeros((len(x), 1, len(axes)))
        rules = self._rules(model)
        walk = Walk.at(np.array(x, float, order="C"), np.ascontiguousarray(y), rules.k, len(axes))
        status = walk.status
        status["radius"], status["probe"], status["aim"] = reach, PROBES[1], aim
        status["rough"] = self.rough and not self.hopeful
        for iteration in range(self.iterations if len(axes) else 0):
            trust = _FIRST_STEP if self.hopeful and not iteration else 1.0
            trials = plan(
                walk, rules, live, self._jacobian(model, walk, live), not iteration, trust
            )
            for trial in range(TRIALS):
                if len(trials[0]):
                    y = np.ascontiguousarray(model.outputs(trials[1]))
                    trials = judge(walk, rules, trials, y, not trial)
            if not len(live := conclude(walk, rules, live, iteration)):
                break
        x, y = walk.x, walk.y
        if y.shape[1] > rules.k:
            x, y = restore(model, x, y, _RESTORATIONS)
        return x, y, walk.gradients

    def _rules(self, model: Differentiable) -> Rules:
        domain, axes = model.domain, model.domain.continuous
        extent, widths = domain.extent[axes], self.widths[axes]
        unit = extent * (widths / extent).max(initial=0)
        by_variable = axes, domain.lower[axes], domain.upper[axes], unit, unit / widths
        numbers = float(self.tolerance), 1.0 if self.fixed_mixing else _LEAST_MIXING
        flags = map(bool, (self.strict, self.rough, self.rescales))
        return Rules(*by_variable, int(model.k), int(model.n_eq), *numbers, *flags)

    def _jacobian(self, model: Differentiable, walk: Walk, live: np.ndarray) -> np.ndarray:
        x, y = walk.x.take(live, axis=0), walk.y.take(live, axis=0)
        if not (self.rough and (is_rough := walk.status["rough"][live]).any()):
            return np.ascontiguousarray(model.jacobian(x, y, None), float)
        jacobian = np.empty((len(live), *walk.rows.shape[1:]))
        if not is_rough.all():
            jacobian[~is_rough] = model.jacobian(x[~is_rough], y[~is_rough], None)
        finest = model.domain.extent * np.sqrt(model.noise) * (coarseness(model) > 1)
        steps = np.maximum(self.widths * walk.status["probe"][live[is_rough], None], finest)
        jacobian[is_rough] = model.jacobian(x[is_rough], y[is_rough], steps)
        return jacobian
