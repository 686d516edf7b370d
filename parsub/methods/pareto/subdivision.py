"""The subdivision algorithm."""

from dataclasses import dataclass, replace
from typing import ClassVar, Literal

import numpy as np

from parsub.boxes import Grid, Scatter, Table, tables
from parsub.boxes.points import lattice_side
from parsub.engine.collection import Collection
from parsub.methods.base import Run, State
from parsub.methods.common import coverings, evaluating
from parsub.methods.common.direction_setting import Steered
from parsub.methods.common.halving import Bisections, halved
from parsub.methods.pareto import reopening
from parsub.methods.pareto.scanning import ScanningDescent
from parsub.methods.settings import Count
from parsub.numerics.local import Descent
from parsub.numerics.local.classical_descent import ClassicalDescent
from parsub.problems import Problem


@dataclass(frozen=True, kw_only=True)
class Subdivision(Steered):
    """Halve every box, let test points descend, and keep the boxes in which some arrive.

    It covers the points that satisfy the Kuhn-Tucker conditions, so locally optimal ones too.
    Without `jac` it takes finite differences. With `step_length="scan"` it descends as the paper
    does. An audit brings back nondominated parts that were lost.

    Parameters
    ----------
    points : int, optional
        Test points in a box. By default 4, and more while there are fewer than 32 boxes.
    steps : int
        The most descent steps for a point. Each lowers all objectives.
    direction : "schaeffler", "fliege_svaiter", "lara", "directed" or rates, optional
        A classical direction, with backtracking. Rates, one for each objective, steer directed
        search. By default a quasi-Newton direction, which converges in fewer steps.
    step_length : "scan", optional
        The paper's Algorithm 4.1: even steps while all objectives fall, then quadratic
        backtracking. The direction is then "schaeffler", unless another is given.
    pattern : "quasi", "random" or "grid"
        Where the test points lie. A grid is the largest with at most `points`, so with one point
        it is the centre.
    bisections : int
        Halvings of each box between two selections.

    References
    ----------
    Dellnitz, Schütze and Hestermeyer, "Covering Pareto Sets by Multilevel Subdivision Techniques",
    section 4.1.
    """

    name: ClassVar[str] = "subdivision"
    points: Count | None = None
    steps: Count = 10
    step_length: Literal["scan", None] = None
    pattern: Literal["quasi", "random", "grid"] = "quasi"
    bisections: Bisections = 1

    def check(self, problem: Problem, max_evals: int | None, start: np.ndarray | None) -> None:
        if self.direction is not None or self.step_length:
            super().check(problem, max_evals, start)

    def start(self, run: Run, state: State) -> State:
        if run.deeper(state.grid) is not None:
            return state
        return self._select(run, state, state.grid, run.engine.apply(tables.only_keys, state.boxes))

    def remarks(self, state: State) -> str:
        return reopening.in_words(state)

    def step(self, run: Run, state: State) -> State | None:
        if after := reopening.audited(run, state, drops=False):
            return after
        grid, boxes = halved(run, state, self.bisections, self.points or 4)
        if grid is state.grid:
            return None
        return self._select(run, state, grid, boxes)

    def _select(self, run: Run, state: State, grid: Grid, boxes: Collection) -> State:
        engine = run.engine
        count = self.points or evaluating.points_per_box(run, len(boxes), 4, 128)
        descent = Descent(grid.widths, self.steps, strict=True, fixed_mixing=True)
        if self.step_length:
            direction = self.direction or "schaeffler"
            descent = ScanningDescent(grid.widths, self.steps, direction=direction)
        elif self.direction is not None:
            descent = ClassicalDescent(grid.widths, self.steps, direction=self.direction)
        scatter = Scatter(grid, count, run.salt(), self.pattern)
        if self.pattern == "grid":
            n = int(grid.domain.free.sum())
            scatter = replace(scatter, count=lattice_side(count, n) ** n, overhang=0.0)
        images = evaluating.descended(run, scatter, descent, boxes)
        images = images + coverings.relocated(run, grid, state.anchors + state.audit.found)
        # If every image has left the collection, the set is where they went.
        kept = engine.regroup(images, boxes, _hit) or engine.regroup(images, boxes, _reached)
        return coverings.with_front(run, state, grid, kept)


def _hit(boxes: Table, images: Table) -> Table:
    return tables.arrivals_held(boxes, tables.one_per_box(images))


def _reached(boxes: Table, images: Table) -> Table:
    return tables.one_per_box(images)
