"""The kernels that carry points to the set, and make witnesses of them.

A witness is a row with a solution and all that predicts its neighbours: "weights", "tangents" and
"active" as in `Corrected`, and a "role". Its "misses" count the corrections in a row that led to it
and left the box that they were meant for.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from parsub.boxes import Grid, Table, tables
from parsub.engine.collection import Collection
from parsub.methods.base import Run
from parsub.methods.continuation.frames import Corrected, snapped
from parsub.methods.continuation.projection import Projection
from parsub.methods.continuation.stationary import Stationary
from parsub.methods.continuation.weighted_sums import weighted_cost, weighted_minimum
from parsub.numerics.local import Descent
from parsub.primitives.hashing import uniform_at
from parsub.problems import Model, Problem

# Roles. At a junction the set may go on in a direction that no tangent shows.
INNER, RIM, JUNCTION = range(3)

DENSE = 128  # The most variables for `Descent`, which holds an n by n matrix for each point.
_ITERATIONS = 40  # Generous, as a start may be far from the set.


def parameter_mask(problem: Problem) -> np.ndarray:
    """Which of the continuous variables are parameters."""
    return np.isin(problem.domain.continuous, problem.parameters)


@dataclass(frozen=True)
class Correctors:
    """The operations that evaluate, for boxes of one grid. Their output is in no order."""

    run: Run
    grid: Grid

    @property
    def descends_anywhere(self) -> bool:
        """Whether `descend` keeps a point near where it is, if the set is near."""
        problem = self.run.problem
        return problem.kind == "pareto" and len(problem.domain.continuous) <= DENSE

    def correct(
        self, guesses: Collection, *, far: bool = False, keep_weights: bool = False
    ) -> Collection:
        """Witnesses near the guesses. With `keep_weights`, no objective's weight changes."""
        problem, grid = self.run.problem, self.grid
        exact, axes = callable(problem.jac), problem.domain.continuous
        box = float(0.5 ** grid.bits[axes].min())
        reach = 0.25 if far else min(0.25, 2 * box)
        kernel: Callable[[Model, Table], Table]
        if problem.kind == "manifold":
            projection = Projection(reach, exact, problem.jac is None)
            kernel, most = partial(_project, grid, projection), projection.cost(len(axes))
        else:
            newton = Stationary(parameter_mask(problem), max(reach, 0.01), exact, keep_weights)
            kernel, most = partial(_make_stationary, grid, newton), newton.cost()
        return self.run.engine.map(kernel, guesses, cost=(1, most))

    def descend(self, points: Collection, *, far: bool = False) -> Collection:
        """Evaluated points close to the Pareto set, each for the parameters that it had."""
        problem, grid = self.run.problem, self.grid
        limits = len(problem.domain.continuous), not callable(problem.jac), problem.constrained
        if not self.descends_anywhere:
            kernel = partial(_minimise, grid, self.run.salt("weights"))
            return self.run.engine.map(kernel, points, cost=(1, weighted_cost(*limits)))
        descent = Descent(problem.domain.extent / 64 if far else grid.widths, _ITERATIONS)
        kernel = partial(_descend, grid, descent, 4.0 if far else 0.5)
        return self.run.engine.map(kernel, points, cost=(1, descent.cost(*limits)))


class _AtFixedParameters:
    """The model with only those variables continuous that are to be optimised."""

    def __init__(self, model: Model) -> None:
        self._model, self._columns = model, ~parameter_mask(model.problem)
        still = np.isin(np.arange(model.domain.n), model.problem.parameters)
        self.domain = replace(model.domain, integer=still)
        self.outputs, self.violation = model.outputs, model.violation
        self.takes_differences, self.noise = model.takes_differences, model.noise

    @property
    def k(self) -> int:
        return self._model.k

    @property
    def n_eq(self) -> int:
        return self._model.n_eq

    def jacobian(self, x: np.ndarray, y: np.ndarray, steps: np.ndarray | None) -> np.ndarray:
        return np.ascontiguousarray(self._model.jacobian(x, y, steps)[:, :, self._columns])


def _descend(grid: Grid, descent: Descent, reach: float, model: Model, rows: Table) -> Table:
    x, y, _ = descent(_AtFixedParameters(model), rows["x"], reach)
    return model.tabulate(grid.relocate({"x": x}), y)


def _minimise(grid: Grid, salt: int, model: Model, rows: Table) -> Table:
    x, y = rows["x"].copy(), model.outputs(rows["x"])
    for row in np.flatnonzero(~np.isnan(y[:, 0])):
        draws = uniform_at(salt, x[row, None], model.k)[0]
        weights = 1e-3 - np.log1p(-draws)
        start = _AtFixedParameters(model), x[row].copy(), y[row].copy()
        x[row], y[row] = weighted_minimum(*start, weights / weights.sum())
    return model.tabulate(grid.relocate({"x": x}), y)


def _make_stationary(grid: Grid, newton: Stationary, model: Model, rows: Table) -> Table:
    found = newton(model, snapped(grid.domain, rows["x"], 1e-9), rows.get("weights"))
    return _witnesses(grid, model, rows, found)


def _project(grid: Grid, projection: Projection, model: Model, rows: Table) -> Table:
    return _witnesses(grid, model, rows, projection(model, rows["x"]))


def _witnesses(grid: Grid, model: Model, guesses: Table, found: Corrected) -> Table:
    if not found.solved.any():
        return {}
    switched = found.active != guesses.get("active", found.active)
    boxes = grid.locate(found.x)
    missed = (boxes != guesses["key"]).any(axis=1)
    role = np.where(found.singular | switched, JUNCTION, np.where(found.rim, RIM, INNER))
    table = {
        "key": boxes,
        "x": found.x,
        "misses": (missed * (guesses.get("misses", -1) + 1)).astype(np.uint8),
        "tangents": found.tangents.reshape(len(role), -1),
        "active": found.active,
        "role": role.astype(np.uint8),
    } | ({"weights": found.weights} if found.weights.size else {})
    return model.tabulate(tables.take(table, found.solved), found.y[found.solved])
