"""Local solvers: what differs between finding roots and finding minimisers."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from parsub.boxes import Table, tables
from parsub.methods.roots.newton import Ends, Hints, Newton, resolution
from parsub.numerics.local import Descent
from parsub.problems import Model, Problem

_PROBE_BOX = 1e-4  # `Descent` takes differences across a part of a box, which is this wide.
_SCREENING = 1e-3  # Shares of the function's spread by which a point may lie above the best,
_CONTENDING = 1e-7  # to be polished, and then to be examined.


@dataclass(frozen=True)
class Solver:
    """Carries points to solutions. Distances are shares of the variables' ranges."""

    by_value: ClassVar[bool] = False  # Lower values are better solutions.
    n: int
    differences: bool
    finest: float  # Solutions that are closer than this are not told apart.

    @property
    def cost(self) -> int:
        """The most evaluations for a point."""
        raise NotImplementedError

    def __call__(self, model: Model, x: np.ndarray, hints: Hints) -> Ends:
        """The points reached, their outputs, and which have converged."""
        raise NotImplementedError

    def contenders(self, candidates: Table, least: float) -> np.ndarray:
        """Which are worth examining. `least` is the lowest first output of all candidates."""
        return np.ones(tables.length(candidates), bool)

    def winners(self, solutions: Table, least: float) -> np.ndarray:
        """Which of the examined solutions stay. `least` is the lowest first output of them all."""
        return np.ones(tables.length(solutions), bool)

    def judge(self, f: np.ndarray, restarts: Table) -> tuple[np.ndarray, np.ndarray]:
        """Which candidates their restarts confirm, and which restarts end at equal solutions.

        The columns of `restarts` have a row for each candidate, and in it one for each restart.
        """
        raise NotImplementedError


@dataclass(frozen=True)
class RootSolver(Solver):
    @classmethod
    def of(cls, problem: Problem) -> "RootSolver":
        domain = problem.domain
        return cls(len(domain.continuous), not callable(problem.jac), 1000 * resolution(domain))

    @property
    def cost(self) -> int:
        return Newton().cost(self.n, self.differences)

    def __call__(self, model: Model, x: np.ndarray, hints: Hints) -> Ends:
        return Newton()(model, x, self.differences, hints)

    def judge(self, f: np.ndarray, restarts: Table) -> tuple[np.ndarray, np.ndarray]:
        """Every equation grows away from a root, as it does not from a pole or a jump."""
        grows = np.fmax.reduce(np.abs(restarts["before"]), axis=1) / 4 >= np.abs(f)
        return grows.all(axis=1) | (self.n == 0), restarts["converged"]


@dataclass(frozen=True)
class MinimumSolver(Solver):
    """`best` is the least value so far, and `spread` how far typical values lie above it."""

    by_value: ClassVar[bool] = True
    best: float
    spread: float

    @classmethod
    def of(cls, problem: Problem, best: float, spread: float) -> "MinimumSolver":
        domain = problem.domain
        finest = max(1e-6, 1000 * resolution(domain))
        return cls(len(domain.continuous), not callable(problem.jac), finest, best, spread)

    @property
    def cost(self) -> int:
        descents = self._descents(np.ones(1))
        return sum(descent.cost(self.n, self.differences, False) for descent in descents)

    def _descents(self, extent: np.ndarray) -> tuple[Descent, Descent]:
        """A quick one for all points, and one with central differences for those that do well."""
        widths, steps = extent * _PROBE_BOX, 20 + 10 * self.n
        return Descent(widths, steps, 1e-2), Descent(widths, steps, 1e-5, rough=self.differences)

    def __call__(self, model: Model, x: np.ndarray, hints: Hints) -> Ends:
        quick, fine = self._descents(model.domain.extent)
        x, y, _ = quick(model, x, hints.reach / _PROBE_BOX)
        good = y[:, 0] <= self.best + _SCREENING * self.spread
        if good.any():
            x[good], y[good], _ = fine(model, x[good], min(hints.reach / _PROBE_BOX, 1.0))
        return x, y, good & ~np.isnan(y[:, 0])

    def contenders(self, candidates: Table, least: float) -> np.ndarray:
        best = np.minimum(least, self.best)
        return candidates["f"][:, 0] <= best + _CONTENDING * self.spread + _rounding(best)

    def winners(self, solutions: Table, least: float) -> np.ndarray:
        """Values tie if they differ by less than f changes within the accuracy of the places."""
        f = solutions["f"][:, 0]
        return f - solutions["rise"][:, 0] / 4 - _rounding(f) <= least

    def judge(self, f: np.ndarray, restarts: Table) -> tuple[np.ndarray, np.ndarray]:
        rise = np.fmax.reduce(np.abs(restarts["before"][..., 0] - f), axis=1, initial=0)
        equals = restarts["f"][..., 0] <= f + rise[:, None] / 100 + _rounding(f)
        return np.ones(len(f), bool), equals


def _rounding(f: np.ndarray) -> np.ndarray:
    return 32 * np.spacing(np.abs(f))
