"""Local solvers: what differs between finding roots and finding minimisers."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from parsub.boxes import Table, tables
from parsub.engine.collection import Collection
from parsub.methods.base import Run
from parsub.methods.roots.newton import Ends, Hints, Newton, resolution
from parsub.methods.roots.ruler import Evened, Ruler
from parsub.numerics.local import Descent, coarseness
from parsub.problems import Model

_PROBE_BOX = 1e-4  # `Descent` takes differences across a part of a box, which is this wide.
_SCREENING = 1e-3  # Shares of the function's spread by which a point may lie above the best,
_CONTENDING = 1e-7  # to be polished, and then to be examined.
_POLISHINGS = 4  # A descent is begun again while it still moves, as along a narrow valley.
_REMEMBERED = 64  # Minimisers. Each descent's end is compared with all of them.


@dataclass(frozen=True)
class Solver:
    """Carries points to solutions. Distances are shares by the `ruler`."""

    by_value: ClassVar[bool] = False  # Lower values are better solutions.
    ruler: Ruler
    differences: bool
    finest: float  # Solutions that are closer than this are not told apart.

    @property
    def n(self) -> int:
        return len(self.ruler.domain.continuous)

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

    def winners(self, solutions: Table, least: float | np.ndarray) -> np.ndarray:
        """Which of the examined solutions stay. `least` is the lowest first output of them all."""
        return np.ones(tables.length(solutions), bool)

    def judge(self, candidates: Table, restarts: Table) -> tuple[np.ndarray, np.ndarray]:
        """Which candidates their restarts confirm, and which restarts end at equal solutions.

        The columns of `restarts` have a row for each candidate, and in it one for each restart.
        """
        raise NotImplementedError


@dataclass(frozen=True)
class RootSolver(Solver):
    @classmethod
    def of(cls, run: Run, features: list[float]) -> "RootSolver":
        ruler = Ruler(run.problem.domain, np.array(features))
        finest = max(10 * resolution(ruler.even), 100 * run.engine.model.noise)
        return cls(ruler, not callable(run.problem.jac), finest)

    @property
    def cost(self) -> int:
        return Newton(self.ruler).cost(self.n, self.differences)

    def __call__(self, model: Model, x: np.ndarray, hints: Hints) -> Ends:
        return Newton(self.ruler)(model, x, self.differences, hints)

    def judge(self, candidates: Table, restarts: Table) -> tuple[np.ndarray, np.ndarray]:
        """Every equation grows away from a root, as it does not from a pole or a jump."""
        grows = np.fmax.reduce(np.abs(restarts["before"]), axis=1) / 4 >= np.abs(candidates["f"])
        return grows.all(axis=1) | (self.n == 0), restarts["converged"]


@dataclass(frozen=True, eq=False)
class MinimumSolver(Solver):
    """`best` is the least value so far, `spread` how far typical values lie above it, and `noise`
    by how much they are rounded beyond double precision. `known` has the "x" and "f" of some
    minimisers, at which descents need no polish.
    """

    by_value: ClassVar[bool] = True
    best: float
    spread: float
    noise: float
    known: Table
    iterations: int

    @classmethod
    def of(
        cls, run: Run, features: list[float], best: float, spread: float, known: Collection
    ) -> "MinimumSolver":
        ruler, model = Ruler(run.problem.domain, np.array(features)), run.engine.model
        finest = max(1e-6, 1000 * resolution(ruler.even), model.noise**0.5)
        noise = 4 * model.noise * spread * (coarseness(model) > 1)
        some = known.rows(tables.evenly_spaced(len(known), _REMEMBERED))
        differences, n = not callable(run.problem.jac), len(ruler.domain.continuous)
        affordable = (run.max_evals or np.inf) / (40 * (2 + n * differences))
        iterations = int(np.clip(affordable, 3, 40 + 10 * n))
        return cls(ruler, differences, finest, best, spread, noise, some, iterations)

    @property
    def cost(self) -> int:
        quick, fine = (each.cost(self.n, self.differences, False) for each in self._descents())
        return quick + _POLISHINGS * fine

    def _descents(self) -> tuple[Descent, Descent]:
        """A quick one for all points, and one with central differences for those that do well."""
        widths, steps = self.ruler.even.extent * _PROBE_BOX, self.iterations
        quick = Descent(widths, steps, 1e-2, rescales=True)
        return quick, replace(quick, tolerance=1e-5, rough=self.differences)

    def __call__(self, model: Model, x: np.ndarray, hints: Hints) -> Ends:
        ruler, (quick, fine) = self.ruler, self._descents()
        evened = Evened(model, ruler)
        places, y, _ = quick(evened, ruler.evened(x), hints.reach / _PROBE_BOX)
        x, good = ruler.points(places), y[:, 0] <= self.best + _SCREENING * self.spread
        live = np.flatnonzero(good)
        for _ in range(_POLISHINGS):
            if not len(live := live if hints.homes is None else self._away(x, y, live)):
                break
            before, reach = x[live], min(hints.reach / _PROBE_BOX, 1.0)
            places, y[live], _ = fine(evened, ruler.evened(before), reach)
            x[live] = ruler.points(places)
            live = live[ruler.gaps(x[live], before) > 10 * self.finest]
        return x, y, good & ~np.isnan(y[:, 0])

    def _away(self, x: np.ndarray, y: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """The rows that are not beside a known minimiser and above it. Those are put there."""
        if not (self.known and len(rows)):
            return rows
        gaps = self.ruler.gaps(x[rows, None], self.known["x"])
        nearest = tables.take(self.known, gaps.argmin(axis=1))
        beside = (gaps.min(axis=1) < 10 * self.finest) & (y[rows] >= nearest["f"])[:, 0]
        x[rows[beside]], y[rows[beside]] = nearest["x"][beside], nearest["f"][beside]
        return rows[~beside]

    def contenders(self, candidates: Table, least: float) -> np.ndarray:
        best = np.minimum(least, self.best)
        return candidates["f"][:, 0] <= best + _CONTENDING * self.spread + self._rounding(best)

    def winners(self, solutions: Table, least: float | np.ndarray) -> np.ndarray:
        """Values tie if they differ by less than f changes within the accuracy of the places."""
        f = solutions["f"][:, 0]
        return f - solutions["rise"][:, 0] / 4 - self._rounding(f) <= least

    def judge(self, candidates: Table, restarts: Table) -> tuple[np.ndarray, np.ndarray]:
        f = candidates["f"]
        equals = restarts["f"][..., 0] <= f + candidates["rise"] / 100 + self._rounding(f)
        return np.ones(len(f), bool), equals

    def _rounding(self, f: np.ndarray) -> np.ndarray:
        return 32 * np.spacing(np.abs(f)) + self.noise
