"""Continuation by embedding, for homotopies."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Annotated

import numpy as np

from parsub.boxes import Domain, Grid, Table, chords, tables
from parsub.engine.collection import Collection
from parsub.errors import InputError
from parsub.methods.base import Run, State
from parsub.methods.hill_climbing import tracer
from parsub.methods.hill_climbing.multistart import Climbing, Kappa
from parsub.methods.hill_climbing.rules import Rules, residuals
from parsub.methods.hill_climbing.units import Units, measured
from parsub.methods.settings import Between
from parsub.problems import Problem
from parsub.problems.homotopy import HomotopyProblem

_HALVINGS = 6  # Of each variable, unless a depth or a tolerance is given.
_MOST_CELL_NUMBERS = 1 << 18  # With more, the boxes between the points are left out.
_NAMED = 5  # Curves whose endings the message spells out.
_SENTENCES = {
    tracer.UNFINISHED: "has been followed to t = {t:.7g}",
    tracer.COMPLETE: "reaches t = 1",
    tracer.TURNS_BACK: "turns back at t = {t:.7g}",
    tracer.ENDS: "ends at t = {t:.7g}: h has no zero nearby beyond it, within the tolerance",
    tracer.ESCAPES: "escapes to infinity at t = {t:.7g}",
    tracer.NO_START: "has no start: |h(x, 0)| is {size:.3g} at best near x0",
}


@dataclass(frozen=True)
class EmbeddingState(State):
    version = 2
    joined: bool = True  # Whether the boxes hold the chords between the points too.
    units: Units = field(default_factory=Units)  # Those of the curves' rows.


@dataclass(frozen=True, kw_only=True)
class Embedding(Climbing):
    """Raise t step by step, and correct x after each. A step that fails is shortened.

    Parameters
    ----------
    spacing : float
        The longest step in t.
    tolerance : float
        Every point has |h| <= tolerance, in the Euclidean norm. The default follows h's rounding,
        and its size where that is below 0.01 or above 10,000.
    guided : bool
        Predict along the last secant, and correct by Broyden's method before the hill climber HCR.
        False leaves all to HCR, as the paper does, which suits loose tolerances only.
    radius, kappa, iterations
        As for `HCR`, in each correction.

    Notes
    -----
    A step is also shortened if its correction exceeds 0.005 max(1, |x|), so a jump or a second
    branch closer than that can go unnoticed. Where the step in t falls below 1e-6, the fastest
    variable is advanced instead, which passes vertical tangents and reveals turns. A curve
    "escapes" once x has grown 1e8 times. The boxes divide a box just around the curve, into 64
    parts along each axis unless `depth` or `tol` is given.

    References
    ----------
    Schütze, Lara and Coello Coello, "Evolutionary Continuation Methods for Optimization Problems".
    """

    name = "embedding"
    solves = ("homotopy",)
    state_type = EmbeddingState
    spacing: Annotated[float, Between(1e-5, 1)] = 0.01
    kappa: Kappa | None = None

    def check(self, problem: Problem, max_evals: int | None, start: np.ndarray | None) -> None:
        self._check_radius(problem.domain.n - 1)
        if start is not None:
            raise InputError(
                "start is given, but a homotopy begins at its x0. Leave out start; an x0 of shape "
                "(N, n) begins N curves."
            )

    def start(self, run: Run, state: EmbeddingState) -> EmbeddingState:
        assert isinstance(run.problem, HomotopyProblem)
        units = measured(partial(_evaluate, run, Units()), run.problem.x0, self.tolerance)
        if self.tolerance != Embedding.tolerance:
            units = replace(units, tolerance=None)
        curves, reached = self._tracer(run, units).begin(units.of(run.problem.x0), run.salt())
        return _covered(run, replace(state, units=units), curves, _points(units, curves, reached))

    def step(self, run: Run, state: EmbeddingState) -> EmbeddingState | None:
        curves = {name: c.copy() for name, c in state.curves.gather().items()}
        if not (curves["ending"] == tracer.UNFINISHED).any():
            points = state.points.gather()
            is_current = not points or _grid(run, points["x"]).axes == state.grid.axes
            return None if is_current else _covered(run, state, curves, points)
        found, advance = [state.points.gather()], self._tracer(run, state.units).advance
        # Steps grow with the curve, so that covering it again after each stays cheap.
        for attempt in range(1 + len(state.points) // (32 * tables.length(curves))):
            if len(live := np.flatnonzero(curves["ending"] == tracer.UNFINISHED)):
                rows, reached = advance(tables.take(curves, live), run.salt(attempt))
                found.append(_points(state.units, rows, reached))
                for name, column in rows.items():
                    curves[name][live] = column
        return _covered(run, state, curves, tables.merge(*found))

    def remarks(self, state: EmbeddingState) -> str:
        curves = state.curves.gather("ending", "top", "y")
        endings, sizes = curves["ending"], residuals(curves["y"])
        told, several = np.flatnonzero(endings != tracer.COMPLETE), len(endings) > 1
        sentences = [f"{len(endings) - len(told):,} of {len(endings):,} curves reach t = 1."]
        sentences = sentences[:several] + [
            (f"Curve {curve} " if several else "The curve ")
            + _SENTENCES[endings[curve]].format(t=curves["top"][curve], size=sizes[curve])
            + "."
            for curve in (told[:_NAMED] if several else [0])
        ]
        if ((endings == tracer.ESCAPES) & (curves["top"] > 1 - 1e-6)).any():
            sentences.append(
                "So near t = 1 it may yet be finite, if h at t = 0 dwarfs h at t = 1. Then scale "
                "the two alike."
            )
        if state.points and not state.joined:
            sentences.append("Boxes this small hold the points only; a smaller spacing gives more.")
        return " ".join(sentences)

    def _tracer(self, run: Run, units: Units) -> tracer.Tracer:
        radius, tolerance = None, units.tolerance or self.tolerance
        if self.radius is not None:  # t needs one where a variable is held in its place.
            radius = np.full(run.problem.domain.n - 1, self.radius) / (units.sizes[:-1] or 1)
            radius = np.append(radius, min(radius.min(), self.spacing))
        rules = Rules(tolerance, self.guided, radius, self.kappa, self.iterations)
        return tracer.Tracer(partial(_evaluate, run, units), self.spacing, rules)


def _evaluate(run: Run, units: Units, z: np.ndarray) -> np.ndarray:
    y = run.engine.outputs(units.points(z))
    n = z.shape[1] - 1 if np.isnan(y).all() else run.engine.model.k
    return np.full((len(y), n), y[:, :n])


def _points(units: Units, curves: Table, reached: np.ndarray) -> Table:
    """A point's key is the number of its curve, so sorting keeps each curve in order of t."""
    key = curves["key"]
    points = {"key": key, "curve": key[:, 0], "x": units.points(curves["z"]), "f": curves["y"]}
    return tables.take(points, reached)


def _grid(run: Run, z: np.ndarray) -> Grid:
    """A grid on the least box that holds the points, a little enlarged, and all t from 0 to 1."""
    domain = run.problem.domain
    lower, upper = z.min(axis=0), z.max(axis=0)
    sizes = np.abs(z).max(axis=0)
    margin = np.where(upper - lower > 1e-9 * sizes, (upper - lower) / 64, 1e-3 * sizes)
    margin = np.where(margin > 0, margin, 1e-6)
    lower, upper = np.append((lower - margin)[:-1], 0.0), np.append((upper + margin)[:-1], 1.0)
    root = Grid(Domain(domain.names, lower, upper, domain.integer))
    return run.deepest(root) if run.has_resolution else root.halved(*[*range(domain.n)] * _HALVINGS)


def _covered(run: Run, state: EmbeddingState, curves: Table, points: Table) -> EmbeddingState:
    """The state with these points, under the boxes that the chords between them pass through."""
    state = replace(state, curves=Collection.holding(curves))
    if not tables.length(points):
        return replace(state, boxes=Collection(), points=Collection())
    z, linked = points["x"], points["key"][1:, 0] == points["key"][:-1, 0]
    grid, starts, ends = _grid(run, z), z[:-1][linked], z[1:][linked]
    faces = chords.crossings(grid, starts, ends).sum(dtype=float)
    joined = bool(not run.has_resolution or faces * z.shape[1] <= _MOST_CELL_NUMBERS)
    keys = [grid.locate(z)] + ([chords.passed_through(grid, starts, ends)] if joined else [])
    boxes = run.engine.collect(tables.only_keys(tables.sort({"key": np.concatenate(keys)})))
    return replace(state, grid=grid, boxes=boxes, points=Collection.holding(points), joined=joined)
