"""Stages that improve on a cell mapping within its grid.

Given a depth or a tolerance, they first carry the solutions to that grid. Given neither, nor a
stage before them, they begin with a cell mapping of their own.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from parsub.boxes import Grid, Scatter, Table
from parsub.engine.state import Kind
from parsub.methods.base import DEFAULT_EVALS, Run, State
from parsub.methods.cell_mapping.mapping import CellMapping, OnCells
from parsub.methods.common import coverings, evaluating
from parsub.methods.common.growth import Growth, GrowthState, add_new, marked_keys
from parsub.methods.settings import Count, Factor
from parsub.numerics.local import norms
from parsub.numerics.local.classical_descent import ClassicalDescent
from parsub.primitives.threads import one_thread
from parsub.problems import Model

_STRIDES = np.array([1.0, -1.0, 2.0, -2.0, 4.0, -4.0])  # Of a predictor, in cells.


@dataclass(frozen=True, kw_only=True)
class _Stage(OnCells):
    steps: Count = 20

    def _descent(self, grid: Grid) -> ClassicalDescent:
        return ClassicalDescent(grid.widths, self.steps, direction=self.direction)

    def _first(self, run: Run, state: Kind) -> Kind:
        """Boxes with one solution each, in the grid on which this stage works."""
        if run.has_resolution or state.grid.depth:
            count = evaluating.points_per_box(run, 1, 1, 512)
            return coverings.first_collection(_settled(run), state, count)
        half = run.n_evals + ((run.max_evals or DEFAULT_EVALS) - run.n_evals) // 2
        mapped = CellMapping(direction=self.direction).start(replace(run, max_evals=half), state)
        return mapped.handed_to(type(state))


def _settled(run: Run) -> Run:
    return run if run.has_resolution else replace(run, deeper=lambda grid: None)


@dataclass(frozen=True)
class RefinedState(State):
    refined: bool = False


@dataclass(frozen=True, kw_only=True)
class RefineInCell(_Stage):
    """Let each box's point take up to `steps` descent steps without leaving its box, as in the
    thesis. The covering stays as it is. `direction` is as for `CellMapping`.

    References
    ----------
    Hernández, "Cell-to-Cell Mapping for Global Multi-Objective Optimization", Algorithm 8.
    """

    name = "refine_in_cell"
    state_type = RefinedState

    def start(self, run: Run, state: RefinedState) -> RefinedState:
        return replace(self._first(run, state), refined=False)

    def step(self, run: Run, state: RefinedState) -> RefinedState | None:
        if _settled(run).deeper(state.grid) is not None:
            return self.start(run, state)
        if state.refined:
            return None
        descent = self._descent(state.grid)
        kernel = partial(_descend_within, state.grid, descent)
        boxes = run.engine.map(kernel, state.boxes, cost=evaluating.descent_cost(run, descent))
        return coverings.with_front(run, replace(state, refined=True), state.grid, boxes)


def _descend_within(grid: Grid, descent: ClassicalDescent, model: Model, rows: Table) -> Table:
    lower, upper = (grid.domain.admit(corner) for corner in grid.corners(rows["key"]))
    corners = np.minimum(lower, rows["x"]), np.maximum(upper, rows["x"])
    x, y = descent.within(model, rows["x"], corners, 0.5)
    return model.tabulate({"key": rows["key"], "x": x}, y)


@dataclass(frozen=True, kw_only=True)
class _Recovering(_Stage, Growth):
    def start(self, run: Run, state: GrowthState) -> GrowthState:
        state = self._first(run, state)
        return Growth.start(self, _settled(run), state) if state.boxes else state

    def step(self, run: Run, state: GrowthState) -> GrowthState | None:
        return Growth.step(self, _settled(run), state)


@dataclass(frozen=True, kw_only=True)
class MovingBoxes(_Recovering):
    """Add the boxes to which random points of the covering descend, until none is new.

    As in the thesis it closes small holes only, since a descent does not travel along the set. It
    has the settings of `Recover`, and the `direction` of `CellMapping`.

    References
    ----------
    Hernández, "Cell-to-Cell Mapping for Global Multi-Objective Optimization", Algorithm 10.
    """

    name = "moving_boxes"
    points: Count = 10
    steps: Count = 1
    scale: Factor = 1.0

    def _grow(self, run: Run, state: GrowthState) -> GrowthState:
        scatter = Scatter(state.grid, self.points, run.salt(), "random", self.scale)
        return self._descended(run, state, scatter, self._descent(state.grid))


@dataclass(frozen=True, kw_only=True)
class DirectedRecover(_Recovering):
    """From each new box, step along the front and descend again, without second derivatives.

    It follows a connected set from a single box. Unlike the thesis it tries three step lengths:
    `scale` times 1, 2 and 4 boxes. Its other settings are as for `MovingBoxes`.

    References
    ----------
    Hernández, "Cell-to-Cell Mapping for Global Multi-Objective Optimization", Algorithm 11.
    """

    name = "directed_recover"
    scale: Factor = 1.0

    def _grow(self, run: Run, state: GrowthState) -> GrowthState:
        engine, grid = run.engine, state.grid
        n = len(grid.domain.continuous)
        kernel, cost = partial(_predict, grid, self.scale), 1 + n * (not callable(run.problem.jac))
        seeds = engine.map(kernel, engine.apply(_marked, state.boxes, fan=12), cost=(1, cost))
        descent = self._descent(grid)
        kernel = partial(_correct, grid, descent)
        images = engine.map(kernel, seeds, cost=evaluating.descent_cost(run, descent))
        return coverings.with_front(run, state, grid, engine.regroup(images, state.boxes, add_new))


def _marked(boxes: Table) -> Table:
    return {**marked_keys(boxes), "x": boxes["x"][boxes["marked"]]}


def _predict(grid: Grid, scale: float, model: Model, rows: Table) -> Table:
    """On the Pareto set the Jacobian has rank k - 1, and its left singular vectors span the front's
    tangent plane. The pseudo-inverse takes them to multiples of the right ones.
    """
    domain, axes = grid.domain, grid.domain.continuous
    y = model.outputs(rows["x"])
    sound = ~np.isnan(y[:, 0])
    if not sound.any() or not len(axes) or model.k < 2:
        return {}
    x, widths = rows["x"][sound], grid.widths[axes]
    gradients = model.jacobian(x, y[sound], None)[:, : model.k] * widths
    inside = ((x > domain.lower) & (x < domain.upper))[:, None, axes]
    inside |= ~inside.any(axis=2, keepdims=True)  # From a corner, any way may lead on.
    gradients = np.where(np.isfinite(gradients) & inside, gradients, 0.0)
    gradients /= norms(gradients)[:, :, None]
    with one_thread():
        ways = np.linalg.svd(gradients, full_matrices=False)[2][:, : model.k - 1]
    ways = ways / np.abs(ways).max(axis=2, keepdims=True) * widths * scale
    moves = (ways[:, :, None] * _STRIDES[:, None]).reshape(len(x), -1, len(axes))
    guesses = np.repeat(x, moves.shape[1], axis=0)
    guesses[:, axes] += moves.reshape(-1, len(axes))
    return grid.relocate({"x": domain.admit(guesses)})


def _correct(grid: Grid, descent: ClassicalDescent, model: Model, rows: Table) -> Table:
    x, y, _ = descent(model, rows["x"])
    return model.tabulate({"key": grid.locate(x), "x": x}, y)
