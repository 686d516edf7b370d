"""A ball in the unit cube with models of all outputs, and the subproblems that are solved on it."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.optimize import Bounds, minimize

from parsub.methods.trust_region.interpolation import Quadratics
from parsub.numerics.local import advance, finite, restore, room
from parsub.numerics.local.differences import differentiate
from parsub.problems.expensive import CheapModel

_INSIDE = 1e-7  # How far a subproblem stays inside an inequality, in its spread over the region.
_SNAP = 1e-8  # In widths of the domain.
_RESTORATIONS = 12  # Generous, as they cost no simulation.
_FRACTIONS = np.array([1, 1 - 1e-6, 0.999, 0.9, 0.5, 0.2, 0.05])[:, None]


def admissible(cheap: CheapModel, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The points, carried into the cheap constraints, and by how much they still break them.

    The amount is infinite where a formula fails. Only points with zero are worth a simulation.
    """
    y = cheap.outputs(x)
    if np.isnan(y[:, 0]).all():
        return x, np.full(len(x), np.inf)
    if cheap.problem.constrained:
        x, y = restore(cheap, x, y, _RESTORATIONS)
    return x, np.where(np.isnan(y[:, 0]), np.inf, cheap.violation(y))


def taylor(cheap: CheapModel, x: np.ndarray, radius: float) -> Quadratics:
    """Second-order Taylor models of all outputs, by differences."""
    domain = cheap.domain
    steps, unit = 1e-4 * domain.extent, radius * domain.extent[domain.continuous]

    def gradients(points: np.ndarray) -> np.ndarray:
        return cheap.jacobian(points, cheap.outputs(points), steps).reshape(len(points), -1)

    first = gradients(x[None])
    second = differentiate(gradients, x[None], first, domain, steps)
    second = np.nan_to_num(second).reshape(-1, len(unit), len(unit)) * np.outer(unit, unit)
    first = np.nan_to_num(first).reshape(-1, len(unit)) * unit
    return Quadratics(first, (second + second.transpose(0, 2, 1)) / 2)


@dataclass(eq=False)
class Region:
    """Offsets from the centre `x` are in radii, and rises are above its outputs `y`.

    The outputs `modelled` follow `models`, and all others are their own models. `floor` is an
    objective's index with a lower bound for it, and `ceiling` an upper one. A modelled inequality
    is given a berth of `caution` times its spread at the rim, since a point that breaks it is a
    wasted simulation.
    """

    cheap: CheapModel
    x: np.ndarray
    y: np.ndarray
    radius: float
    modelled: np.ndarray = field(default_factory=lambda: np.empty(0, bool))
    models: Quadratics | None = None
    floor: tuple[int, float] | None = None
    caution: float = 0.0
    ceiling: float | None = None

    def __post_init__(self) -> None:
        domain = self.cheap.domain
        self.modelled = self.modelled if self.models else np.zeros(len(self.y), bool)
        self._unit = self.radius * domain.extent[domain.continuous]
        low, high = room(domain, self.x[None], self._unit)
        self._low, self._high = np.maximum(low[0], -1), np.minimum(high[0], 1)

    def points(self, offsets: np.ndarray) -> np.ndarray:
        centres = self.x[None].repeat(len(offsets), 0)
        return advance(self.cheap.domain, centres, offsets * self._unit)

    def offsets(self, x: np.ndarray) -> np.ndarray:
        return (x - self.x)[:, self.cheap.domain.continuous] / self._unit

    @property
    def poles(self) -> np.ndarray:
        """The offsets at which the axes leave the region."""
        return np.vstack([np.diag(self._high), np.diag(self._low)])

    def rises(self, offsets: np.ndarray, formulas: bool = True) -> np.ndarray:
        """`(N, outputs)`. Without `formulas`, the outputs that are not modelled stay zero."""
        rises = np.zeros((len(offsets), len(self.y)))
        if formulas and not self.modelled.all():
            rises = self.cheap.outputs(self.points(offsets)) - self.y
        if self.models:
            rises[:, self.modelled] = self.models.rises(offsets)
        return rises

    @cached_property
    def _at_poles(self) -> np.ndarray:
        return np.nan_to_num(self.rises(self.poles))

    @cached_property
    def spreads(self) -> np.ndarray:
        """How much each output varies over the region, or 1 if it does not."""
        spreads = np.abs(self._at_poles).max(axis=0)
        return np.where(spreads > 1e-290, spreads, 1.0)

    def ideal(self) -> np.ndarray:
        """How far each objective can fall alone."""
        rows = np.diag(1 / self.spreads)[: self.cheap.k]
        falls = [-self.lowest(row[None], np.zeros(1), 1e-7)[1][i] for i, row in enumerate(rows)]
        return np.maximum(falls, 0)

    def lowest(
        self, weights: np.ndarray, shifts: np.ndarray, accuracy: float, repairing: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """The point that minimises the largest of `weights @ rises + shifts`, with its rises.

        It is the centre if none better is found, and else it keeps the cheap constraints. While
        `repairing` the centre's violation, the modelled ones are left to `weights`.
        """
        limits, slack, equal = self._constraints(repairing)
        system = np.vstack([weights, limits])
        formulas = bool(system[:, ~self.modelled].any())
        count, n = len(weights), len(self._unit)
        berth = np.append(np.zeros(count), self.caution * limits[:, self.modelled].any(axis=1))
        constant, equal = np.append(shifts, slack), np.append(np.zeros(count, bool), equal)
        level = (np.arange(len(system)) < count).astype(float)

        @_remembered
        def rises(offset: np.ndarray) -> np.ndarray:
            return self.rises(offset[None], formulas)[0]

        def margins(z: np.ndarray) -> np.ndarray:
            excess = system @ rises(z[:n]) + constant + berth * (z[:n] @ z[:n])
            return level * z[n] - np.where(np.isnan(excess), 1e3, excess)

        @_remembered
        def normals(z: np.ndarray) -> np.ndarray:
            slopes = system @ self._slopes(z[:n], rises(z[:n]), formulas)
            return np.column_stack([-slopes - 2 * np.outer(berth, z[:n]), level])

        inside = {
            "fun": lambda z: np.append(margins(z)[~equal], 1 - z[:n] @ z[:n]),
            "jac": lambda z: np.vstack([normals(z)[~equal], np.append(-2 * z[:n], 0)]),
        }
        constraints = [{"type": "ineq", **inside}]
        if equal.any():
            equations = {"fun": lambda z: margins(z)[equal], "jac": lambda z: normals(z)[equal]}
            constraints.append({"type": "eq", **equations})
        # A pole leads off a saddle or a summit, where the slopes give no direction.
        excess = self._at_poles @ system.T + constant + berth
        heights = np.where((excess[:, count:] <= 0).all(axis=1), excess[:, :count].max(1), np.inf)
        start = np.append(np.zeros(n), shifts.max())
        if heights.min() < shifts.max():
            start = np.append(self.poles[heights.argmin()], heights.min())
        bounds = Bounds(np.append(self._low, -np.inf), np.append(self._high, np.inf))
        upwards = np.append(np.zeros(n), 1.0)
        solver = {"method": "SLSQP", "options": {"ftol": accuracy, "maxiter": 30}}
        limited = {"bounds": bounds, "constraints": constraints}
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Values in x were outside bounds")
            end = minimize(lambda z: z[n], start, jac=lambda z: upwards, **solver, **limited).x[:n]
        end = np.nan_to_num(end)
        end /= max(1.0, float(np.linalg.norm(end)))
        return self._best(np.vstack([end * _FRACTIONS, start[:n]]), weights, shifts, repairing)

    def _constraints(self, repairing: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Rows and constants with `rows @ rises + constants <= 0`, and which are equalities."""
        columns = np.arange(self.cheap.k, len(self.y))
        columns = columns[~self.modelled[columns]] if repairing else columns
        scaling = np.diag(1 / self.spreads)
        equal = columns >= len(self.y) - self.cheap.n_eq
        rows, constants = scaling[columns], scaling[columns] @ self.y + _INSIDE * ~equal
        if self.floor is None:
            return rows, constants, equal
        column, least = self.floor
        constant = min(least - self.y[column], 0) / self.spreads[column]
        rows, constants = np.vstack([rows, -scaling[column]]), np.append(constants, constant)
        if self.ceiling is not None:
            constant = min(self.y[column] - self.ceiling, 0) / self.spreads[column]
            rows, constants = np.vstack([rows, scaling[column]]), np.append(constants, constant)
        return rows, constants, np.append(equal, np.zeros(len(rows) - len(equal), bool))

    def _slopes(self, offset: np.ndarray, rises: np.ndarray, formulas: bool) -> np.ndarray:
        slopes = np.zeros((len(self.y), len(offset)))
        if formulas:
            found = self.cheap.jacobian(self.points(offset[None]), (self.y + rises)[None])[0]
            slopes = finite(found) * self._unit
        if self.models:
            slopes[self.modelled] = self.models.slopes(offset)
        return slopes

    def _best(
        self, offsets: np.ndarray, weights: np.ndarray, shifts: np.ndarray, repairing: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """The solver may end outside a constraint, or uphill. So choose among points on its way."""
        x, broken, domain = self.points(offsets), np.zeros(len(offsets)), self.cheap.domain
        for bound in (domain.lower, domain.upper):  # Rounding must not leave a point beside one.
            x = np.where(np.abs(x - bound) <= _SNAP * domain.extent, bound, x)
        if self.cheap.problem.constrained:
            x, broken = admissible(self.cheap, x)
        rises = self.rises(self.offsets(x))
        limits, slack, equal = self._constraints(repairing)
        holds = (rises @ limits[~equal].T + slack[~equal] <= 10 * _INSIDE).all(axis=1)
        heights = np.where(holds & (broken == 0), (rises @ weights.T + shifts).max(axis=1), np.inf)
        best = np.nan_to_num(heights, nan=np.inf).argmin()
        if heights[best] < shifts.max():
            return x[best], rises[best]
        return self.x, np.zeros(len(self.y))


def _remembered(function: Callable[[np.ndarray], np.ndarray]) -> Callable[[np.ndarray], np.ndarray]:
    """The solver asks for values and for slopes at the same point in turn."""
    last: dict[bytes, np.ndarray] = {}

    def call(point: np.ndarray) -> np.ndarray:
        if (key := point.tobytes()) not in last:
            last.clear()
            last[key] = function(point)
        return last[key]

    return call
