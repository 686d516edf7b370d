"""Subdivision with damped Newton steps as the dynamical systems."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, ClassVar

import numpy as np

from parsub.boxes import Grid, Scatter, Table, tables
from parsub.engine.collection import Collection
from parsub.methods.base import Run
from parsub.methods.roots.newton_steps import TRIALS, Iterates
from parsub.methods.roots.phases import Isolating, IsolatingState
from parsub.methods.roots.ruler import Ruler
from parsub.methods.roots.solvers import RootSolver
from parsub.methods.settings import Between, Count, CountFromZero
from parsub.problems import Model

_CONTRACTION = 0.1  # The thesis's epsilon, 0.2, times the share to which a bisection shrinks a box.
_DELTA = 0.1  # The thesis's least rate of contraction.
_MOST_POWER = 10  # Bounds the cost of a point with very short steps.


@dataclass(frozen=True, kw_only=True)
class NewtonSubdivision(Isolating):
    """Keeps the halves into which some damped Newton steps carry a test point."""

    solves = ("root",)
    noun: ClassVar[str] = "zeros"
    least_reached = 32
    on_loose = "Such zeros are left out; a ManifoldProblem covers a curve or a surface of them."

    def _system(self, state: IsolatingState) -> tuple[float | None, int]:
        """The next level's step length, or None for Armijo's, and its most steps."""
        raise NotImplementedError

    def _subdivide(self, run: Run, state: IsolatingState, grid: Grid) -> IsolatingState:
        engine, solver = run.engine, self._solver(run, state)
        count = max(self.points, self._affordable(run, self.starts // 4) // len(state.boxes) // 2)
        length, power = self._system(state)
        halves = engine.apply(grid.halves, state.boxes, fan=2 * count)
        kernel = partial(_images, solver.ruler, Scatter(grid, count, run.salt()), length, power)
        most = TRIALS + power * (1 + solver.n * solver.differences)
        images = engine.map(kernel, halves, repeat=count, cost=(1, most))
        boxes = engine.regroup(images, halves, _keep_hit)
        state = replace(state, before=len(state.boxes), damped=power > 1)
        return replace(state, grid=grid, boxes=boxes, points=Collection())

    def _solver(self, run: Run, state: IsolatingState) -> RootSolver:
        return RootSolver.of(run, state.features)


@dataclass(frozen=True, kw_only=True)
class AdaptiveNewton(NewtonSubdivision):
    """The default for roots. It is mostly Newton's method from many starts.

    The thesis subdivides until the boxes part the roots. This does so only while boxes are few,
    with steps of each point's own length. It then starts Newton's method from the boxes, around the
    roots found on every scale, and anywhere, until no root is new.

    Parameters
    ----------
    points : int
        Test points in a box, and more while the boxes are few.
    boxes : int
        Subdivision gives way to polishing once there are more boxes.
    starts : int
        The least starts in a sweep of the whole domain. More find roots with smaller basins.
    limit : int
        The search ends once it has so many roots.

    Notes
    -----
    A root is judged by the Newton step, never by the size of g, so scaling an equation changes
    nothing. The step must be below 1e-12 of the ranges, or g no greater than its rounding noise,
    and every equation must grow away from the point. A root of multiplicity m is reported once, to
    about 1e-16^(1/m). Without `jac`, g needs about six good digits.

    Roots that form a curve are left out of `x`, and the message says so. Of such minimisers, `x`
    has a sample. A set smaller than a hundredth of the ranges passes for one blurred solution.
    `depth` and `tol` size the boxes, and do not change the accuracy of `x`.

    References
    ----------
    Schütze, "Set Oriented Methods for Global Optimization", section 3.2.
    """

    name = "adaptive"

    def _system(self, state: IsolatingState) -> tuple[float | None, int]:
        return None, _MOST_POWER


@dataclass(frozen=True, kw_only=True)
class TwoSystems(NewtonSubdivision):
    """Chooses between one full Newton step and `steps` of the length `damping`."""

    halvings: ClassVar[int] = 10
    boxes: Count = 5000
    damping: Annotated[float, Between(1e-6, 1)] = 0.1
    steps: Count = 10

    def _system(self, state: IsolatingState) -> tuple[float | None, int]:
        return (self.damping, self.steps) if self._is_damped(state) else (1.0, 1)

    def _is_damped(self, state: IsolatingState) -> bool:
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class AlternatingNewton(TwoSystems):
    """Levels of full Newton steps alternate with damped ones. It ends like `AdaptiveNewton`, whose
    settings it has too.

    Parameters
    ----------
    full, damped : int
        So many levels of each kind follow each other.
    damping, steps : float, int
        The length of a damped step, and how many a test point takes.

    References
    ----------
    Schütze, "Set Oriented Methods for Global Optimization", section 3.2, Algorithm A.
    """

    name = "alternating"
    full: Count = 2
    damped: CountFromZero = 2

    def _is_damped(self, state: IsolatingState) -> bool:
        return state.grid.depth % (self.full + self.damped) >= self.full


@dataclass(frozen=True, kw_only=True)
class SwitchingNewton(TwoSystems):
    """Like `AlternatingNewton`, but it takes damped steps once there are more than `threshold`
    boxes, and for as long as that makes them fewer.

    References
    ----------
    Schütze, "Set Oriented Methods for Global Optimization", section 3.2, Algorithm B.
    """

    name = "switching"
    threshold: Count = 500

    def _is_damped(self, state: IsolatingState) -> bool:
        grew = len(state.boxes) > state.before
        if state.damped:
            return not grew
        return grew and len(state.boxes) > self.threshold


def _images(
    ruler: Ruler, scatter: Scatter, length: float | None, power: int, model: Model, rows: Table
) -> Table:
    iterates = Iterates(model, ruler, scatter(rows))
    count = len(iterates.x)
    lengths, powers = np.full(count, length or 0.0), np.full(count, power)
    for step in range(power):
        iterates.live = iterates.live[powers[iterates.live] > step]
        if not len(iterates.live):
            break
        iterates.linearise()
        if length is None and step == 0:
            lengths[iterates.live] = iterates.search()
            powers = _powers(lengths)
        else:
            iterates.advance(lengths)
    x = iterates.x[~np.isnan(iterates.y[:, 0])]
    return {"key": scatter.grid.locate(x), "x": x}


def _powers(lengths: np.ndarray) -> np.ndarray:
    """Equation 3.2.4: so many steps of these lengths contract enough near a root."""
    rates = np.clip(1 - lengths, _DELTA, 1 - 1e-9)
    return np.where(lengths > 0, np.ceil(np.log(_CONTRACTION) / np.log(rates) - 1e-9), 1)


def _keep_hit(halves: Table, images: Table) -> Table:
    return tables.one_per_box(tables.arrivals_held(halves, images))
