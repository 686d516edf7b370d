"""Evaluating only those outputs of a problem that take no simulation."""

import numpy as np

from parsub.numerics.local.differences import differentiate
from parsub.problems.model import Model

_STAND_IN = -1.0  # For a simulated output. As an inequality, it holds.


class CheapModel(Model):
    """The outputs that take no simulation, with a constant in place of the others.

    Nothing reads its tally, so its calls are not counted. Without `expensive`, all of `f` is
    taken for a simulation.
    """

    def __init__(self, model: Model) -> None:
        super().__init__(model.problem, model.caller)

    @property
    def k(self) -> int:
        problem = self.problem
        if callable(problem.f) and problem.symbol not in self.caller.shapes:  # Not yet simulated.
            senses = problem.maximize if isinstance(problem.maximize, list) else [False]
            return len(problem.objectives or senses)
        return super().k

    @property
    def simulated(self) -> np.ndarray:
        """For each output, whether it takes a simulation."""
        from_f, problem = range(self.k + self.problem.trailing), self.problem
        costly = from_f if callable(problem.f) else problem.expensive or from_f
        return np.isin(self.layout()[0], costly)

    def outputs(self, x: np.ndarray) -> np.ndarray:
        y = self._evaluated(x)
        self.calls.clear()
        if self.problem.limits and (sound := ~np.isnan(y[:, 0])).any():
            y[:, self.k :][np.ix_(sound, self.simulated[self.k :])] = _STAND_IN
        return y

    def jacobian(self, x: np.ndarray, y: np.ndarray, steps: np.ndarray | None = None) -> np.ndarray:
        """By differences, since `jac` gives the derivatives of the simulations too."""
        return differentiate(self.outputs, x, y, self.domain, steps)

    def _call_f(self, x: np.ndarray) -> np.ndarray:
        f, expensive = self.problem.f, self.problem.expensive
        y = np.full((len(x), self.k + self.problem.trailing), _STAND_IN)
        if expensive and not callable(f):
            for place in range(len(f)):
                if place not in expensive:
                    y[:, place] = self._call_one(place, f[place], x)[:, 0]
        return y
