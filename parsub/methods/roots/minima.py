"""Global minimisers: by descents from many starts, alone or after branch and bound."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, ClassVar

import numpy as np

from parsub.boxes import Grid, Scatter, Table, keys, tables
from parsub.engine.collection import Collection
from parsub.errors import InputError
from parsub.methods.base import Run
from parsub.methods.common import coverings, evaluating
from parsub.methods.roots import sweeps
from parsub.methods.roots.phases import Isolating, IsolatingState
from parsub.methods.roots.solvers import MinimumSolver, Solver
from parsub.methods.settings import Between, Count, Factor
from parsub.numerics.local import Descent
from parsub.problems import Problem

_DESCENT_STEPS = 2  # Few, so that points stay spread over their basins.
_FEW_BOXES = 32  # The thesis's C: up to so many, no box is judged by a bound.


@dataclass(frozen=True, kw_only=True)
class Minimising(Isolating):
    """What the methods for minimisers share."""

    solves = ("minimum",)
    noun: ClassVar[str] = "minimisers"
    on_loose = "The result has a sample of them."
    wide_levels: ClassVar[int] = 0
    least_reached = 4

    def check(self, problem: Problem, max_evals: int | None, start: np.ndarray | None) -> None:
        domain = problem.domain
        if problem.constrained or len(domain.discrete):
            why = domain.kind_of(domain.discrete[0]) if len(domain.discrete) else "there are some"
            raise InputError(
                f"{self.name} takes neither constraints nor discrete variables, and {why}. Use "
                '"search".'
            )

    def start(self, run: Run, state: IsolatingState) -> IsolatingState:
        """A first sample tells how far the function's values spread."""
        count = max(self._affordable(run, self.starts), min(64, (run.max_evals or 256) // 4))
        root = Grid(state.grid.domain)
        whole = Collection.holding(root.root())
        sample = evaluating.sample(run, Scatter(root, count, run.salt()), whole)
        known = sample + state.points + state.anchors
        if not known:
            return replace(state, boxes=Collection())
        points = tables.concatenate(map(state.grid.relocate, known.tables("x", "f")))
        spread = float(np.median(points["f"]) - points["f"].min())
        state = super().start(run, state)
        best = run.engine.collect(_lowest(points, 1))
        return replace(state, points=best, spread=spread)

    def _promising(self, run: Run, state: IsolatingState) -> Collection:
        count = self._affordable(run, self.starts)
        rows = state.boxes if state.boxes.has("x") else state.points
        lowest = run.engine.apply(partial(_lowest, count=count), rows).gather()
        return Collection.holding(_lowest(lowest, count))

    def _solver(self, run: Run, state: IsolatingState) -> MinimumSolver:
        best = float(state.points.range()[0][0])
        return MinimumSolver.of(run, state.features, best, state.spread, state.solutions)

    def _audit(self, run: Run, solver: Solver, known: Collection, total: int) -> Collection:
        ends = sweeps.anywhere(run, solver, known, total)
        ends += sweeps.along_axes(run, solver, known, total)
        are_few = 0 < known.count("isolated") == len(known) <= total / 2
        return ends + sweeps.beside(run, solver, known) if are_few else ends

    def _tried(self, starts: int) -> str:
        return f"{starts * sweeps.DRAWS:,} points, and descents from the best,"


@dataclass(frozen=True, kw_only=True)
class Multistart(Minimising):
    """What "auto" does. It has no first phase, whose boxes cost more than they tell the sweeps."""

    name = "multistart"
    thorough = "BranchAndBound"
    halvings: ClassVar[int] = 0
    starts: Count = 32

    def _goes_on(self, run: Run, state: IsolatingState) -> bool:
        return False


@dataclass(frozen=True, kw_only=True)
class BranchAndBound(Minimising):
    """The thesis's method for global minimisers.

    A level keeps the boxes into which a short descent carries a test point, or else those whose
    estimated lower bound is below the least value seen. It changes between the two whenever the
    boxes grow in number. Unlike the thesis it takes quasi-Newton steps, and ends like
    `AdaptiveNewton`.

    Parameters
    ----------
    safety : float
        The factor on the Lipschitz constant that a box's test points show.
    points, boxes, starts, limit : int
        As for `AdaptiveNewton`. `starts` is also the number of boxes that are polished.

    References
    ----------
    Schütze, "Set Oriented Methods for Global Optimization", section 3.4 (DSBB).
    """

    name = "branch_and_bound"
    points: Annotated[int, Between(2)] = 5
    boxes: Count = 1000
    starts: Count = 128
    safety: Factor = 1.5

    def _subdivide(self, run: Run, state: IsolatingState, grid: Grid) -> IsolatingState:
        engine, bounding = run.engine, state.bounding
        count = max(self.points, self._affordable(run, self.starts) // len(state.boxes) // 2)
        scatter = Scatter(grid, count, run.salt())
        halves = engine.apply(grid.halves, state.boxes, fan=2 * count)
        known = state.boxes if state.boxes.has("x") else state.points
        known = coverings.relocated(run, grid, known)
        if bounding:
            tested = engine.map(partial(evaluating.evaluate_scatter, scatter), halves, repeat=count)
        else:
            descent = Descent(grid.widths, _DESCENT_STEPS)
            tested = evaluating.descended(run, scatter, descent, halves)
        tested = engine.regroup(known + tested, halves, tables.only_arrivals)
        least = float(tested.range()[0][0]) if bounding else np.inf
        boxes = engine.apply(partial(_hopeful, grid, self.safety, least), tested)
        bounding ^= len(boxes) > max(len(state.boxes), _FEW_BOXES)
        best = engine.collect(_lowest(engine.apply(partial(_lowest, count=1), boxes).gather(), 1))
        return replace(state, grid=grid, boxes=boxes, points=best, bounding=bounding)


def _lowest(table: Table, count: int) -> Table:
    return tables.take(table, np.sort(np.argsort(table["f"][:, 0], kind="stable")[:count]))


def _hopeful(grid: Grid, safety: float, least: float, table: Table) -> Table:
    """The lowest point of each box in which the function may go down to `least`."""
    (starts, box), f = keys.groups(table["key"]), table["f"][:, 0]
    lowest = np.lexsort((f, box))[starts]
    places = grid.coordinates(table["x"])
    with np.errstate(all="ignore"):
        distances = np.sqrt(np.square(places - places[lowest][box]).sum(axis=1))
        slopes = np.fmax.reduceat((f - f[lowest][box]) / distances, starts)
        inside = places[lowest] - grid.cells(table["key"][starts])
        farthest = np.maximum(inside, 1 - inside)[:, grid.domain.continuous]
        bounds = f[lowest] - safety * slopes * np.sqrt(np.square(farthest).sum(axis=1))
    return tables.take(table, lowest[~(bounds > least)])
