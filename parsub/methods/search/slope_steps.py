"""Steps that follow slopes back to the feasible set.

The slopes come from `jac`, or else from models of the latest evaluations.
"""

import numpy as np

from parsub.boxes import Table, tables
from parsub.engine.collection import Collection
from parsub.methods.base import Run
from parsub.methods.common import choices
from parsub.methods.common.failures import are_hopeless
from parsub.methods.search.fitted_slopes import fit_slopes
from parsub.numerics.local import advance, finite, norms, room
from parsub.numerics.local.linearised import broyden
from parsub.numerics.local.restoration import feasible_steps
from parsub.primitives.hashing import point_hashes, salt_of
from parsub.problems import Model

_HISTORY = 768  # Points. The search for neighbours among them must stay cheap.
_FAILURES = 256  # The latest that are remembered.
_LARGEST_BUDGET = 50_000  # Beyond, a failure costs less time than foreseeing it would.
_MOST_VARIABLES = 40  # Beyond, a fitted slope costs more time than it saves evaluations.
_EQUALITY_TRIES = 12  # Secant steps need so many to meet an equality's tolerance.


class SlopeSteps:
    """`history` has the points "x" and outputs "y" to which models are fitted, and `failed` the
    points that had none. A repair is a row with the "last x" of its way to the feasible set.
    """

    def __init__(self, run: Run, history: Table, failed: Table) -> None:
        self._engine, self._model, self._domain = run.engine, run.engine.model, run.problem.domain
        self.are_exact = callable(run.problem.jac)
        domain = self._domain
        self._unit = domain.extent[domain.continuous]
        is_free = domain.free.copy()
        is_free[domain.unordered] = False
        self._free = np.flatnonzero(is_free)
        self.history, self.failed = history, failed
        self._shuns = run.horizon() <= _LARGEST_BUDGET
        self._known: np.ndarray | None = None
        can_step, has_equalities = len(domain.continuous) > 0, run.problem.has_equalities
        can_fit = self.are_exact or len(self._free) <= _MOST_VARIABLES
        self.repairs = run.problem.constrained and can_step and (can_fit or has_equalities)
        self._tries = _EQUALITY_TRIES if has_equalities else 2

    def units(self, x: np.ndarray) -> np.ndarray:
        """The points as columns, with their free variables scaled to the unit cube."""
        return np.ascontiguousarray(self.unit_rows(x).T)

    def unit_rows(self, x: np.ndarray) -> np.ndarray:
        domain, free = self._domain, self._free
        units = x.take(free, axis=1) - domain.lower[free]
        units /= domain.extent[free]
        return np.hstack([units, choices.corners(domain, x)]) if len(domain.unordered) else units

    def remember(self, found: Table) -> None:
        joined = tables.concatenate([self.history, {"x": found["x"], "y": found["y"]}])
        self._known = None
        self.history = tables.take(joined, slice(-max(_HISTORY, 4 * len(self._free)), None))

    def remember_failed(self, x: np.ndarray) -> None:
        if self._shuns and len(x):
            self.failed = tables.take(
                tables.concatenate([self.failed, {"x": x}]), slice(-_FAILURES, None)
            )

    def hopeful(self, x: np.ndarray, *sound: np.ndarray) -> np.ndarray:
        """The rows that are not likely to fail. Each was made from its row of the `sound` ones."""
        if not (self.failed and self.history):
            return np.arange(len(x))
        own, failed, history = (self.units(a).T for a in (x, self.failed["x"], self.history["x"]))
        nearest = np.min([norms(own - self.units(points).T) for points in sound], axis=0)
        return np.flatnonzero(~are_hopeless(own, failed, history, nearest))

    def begin_repair(self, broken: Table) -> Table:
        """Infeasible points, with what their repair needs."""
        normals = self.at(broken["x"], broken["y"])[:, self._model.k :]
        return _as_last(broken) | {"normals": normals, "tries": np.ones(len(normals), np.int64)}

    def repaired(self, repairs: Table) -> np.ndarray:
        x, values = repairs["last x"], repairs["last y"][:, self._model.k :]
        limits = room(self._domain, x, self._unit)
        steps = feasible_steps(repairs["normals"], values, self._model.n_eq, *limits)
        return self._advance(x, steps)

    def unfinished(self, found: Table) -> Table:
        """Of repairs whose points have been evaluated, those that go on, with Broyden's update."""
        # A first step on poor normals may fail, and still teach the next.
        hopeful = (found["violation"] < found["last violation"]) | (found["tries"] < 3)
        going = (found["violation"] > 0) & hopeful & (found["tries"] < self._tries)
        if not going.any():
            return {}
        found = tables.take(found, going)
        steps = (found["x"] - found["last x"])[:, self._domain.continuous] / self._unit
        change = (found["y"] - found["last y"])[:, self._model.k :]
        normals = finite(broyden(found["normals"], steps, change))
        return _as_last(found) | {"normals": normals, "tries": found["tries"] + 1}

    def _advance(self, x: np.ndarray, steps: np.ndarray) -> np.ndarray:
        return self._domain.admit(advance(self._domain, x, finite(steps) * self._unit))

    def at(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """By the continuous variables, in the unit cube."""
        if self.are_exact:
            rows, identity = Collection.holding({"x": x, "y": y}), salt_of(point_hashes(x).tolist())
            exact = self._engine.map(_jacobians, rows, cost=(0, 0), identity=str(identity))
            return finite(exact.gather()["slopes"] * self._unit)
        if not self.history:
            return np.zeros((*y.shape, len(self._unit)))
        self._known = self.units(self.history["x"]) if self._known is None else self._known
        slopes = fit_slopes(self.units(x), y, self._known, np.array(self.history["y"]))
        return finite(slopes[:, :, np.searchsorted(self._free, self._domain.continuous)])


def _as_last(found: Table) -> Table:
    moved = ("x", "y", "violation")
    return tables.without(found, *moved) | {f"last {name}": found[name] for name in moved}


def _jacobians(model: Model, rows: Table) -> Table:
    return {"slopes": model.jacobian(rows["x"], rows["y"])}
