"""Boxes that are proved to hold every global minimiser, and bounds on the least value."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from parsub.boxes import Grid, Table, tables
from parsub.engine.collection import Collection
from parsub.engine.state import Proof
from parsub.methods.base import Run, State
from parsub.methods.common import isolated_points
from parsub.methods.proofs.optima import OptimaProof

_BITS = 24  # Of each variable. Beyond them, the values near a minimiser differ only by rounding.
_TIE = 1e-9  # Of the function's spread: values that are closer count as equal.
_CROWD, _LOOSE_TIE = 1 << 15, 1e-4  # So many boxes with such close values fill a curve or more.
_MOST_BOXES = 1 << 22  # Unless a depth asks for more.
_APART = 1e-6, 1e-3  # In ranges. Between these, points count as one if their boxes are near.


@dataclass(frozen=True)
class MinimaState(State):
    spread: float = 0.0  # How far typical values lie above the least.


@dataclass(frozen=True, kw_only=True)
class MinimaProof(OptimaProof):
    """Without a depth it ends once the boxes are tiny and the least value has nine digits."""

    solves = ("minimum",)
    state_type = MinimaState
    descents: int = 256
    steps: int = 20

    def remarks(self, state: State) -> str:
        if not state.boxes:
            return "It is proved that there is none."
        low, high = state.proof.least
        proved = (
            "It is proved that the boxes hold every minimiser, and that the least value lies from "
            f"{low!r} to {high!r}."
        )
        if state.proof.is_complete:
            return proved
        if (state.grid.bits >= state.grid.domain.max_bits).all():
            return f"{proved} No smaller box narrows that, as where f has a pole or a jump."
        return f"{proved} Raise max_evals, or give a depth, to narrow that."

    def _with_sample(self, state: State, known: Collection) -> State:
        values = known.gather("f")["f"] if known else np.zeros(1)
        return replace(state, spread=float(np.median(values) - values.min()))  # type: ignore[call-arg]

    def _finer(self, run: Run, state: State) -> Grid | None:
        is_over = state.proof.is_complete or len(state.boxes) > _MOST_BOXES
        return None if is_over and not run.has_resolution else run.deeper(state.grid)

    def _starts(self, run: Run, centres: Collection, count: int) -> Table:
        return _lowest(count, run.engine.apply(partial(_lowest, count), centres).gather())

    def _concluded(self, run: Run, state: State, held: Collection, rivals: Collection) -> State:
        assert isinstance(state, MinimaState)
        engine, grid = run.engine, state.grid
        floors = engine.apply(_least_floor, state.boxes, moves=True).gather()
        low = float(floors["floor"].min()) if floors else np.inf
        high = min([*state.proof.least[1:], float(rivals.range()[0][0]) if rivals else np.inf])
        points = engine.nondominated(held, one_per_box=True)
        if points and not points.least_violation:
            best = float(points.range()[0][0])
            points = engine.apply(partial(_minimisers, grid, best + _tie(state, best)), held)
        is_complete = not state.boxes or (run.has_resolution and not run.deeper(grid))
        if not run.has_resolution and high < np.inf:
            is_fine = (grid.bits >= np.minimum(grid.domain.max_bits, _BITS)).all()
            is_complete |= bool(is_fine and high - low <= _tie(state, high))
            is_complete |= len(state.boxes) > _CROWD and high - low <= _LOOSE_TIE * state.spread
        low = -np.inf if low <= -1e300 else low
        return replace(state, points=points, proof=Proof(True, is_complete, [low, high]))


def _tie(state: MinimaState, value: float) -> float:
    return _TIE * state.spread + 1e-13 * abs(value)


def _lowest(count: int, points: Table) -> Table:
    order = np.lexsort((points["f"][:, 0], points.get("violation", points["f"][:, 0])))
    return tables.take(points, np.sort(order[:count]))


def _least_floor(boxes: Table) -> Table:
    return {"floor": boxes["floor"].min(axis=0)}


def _minimisers(grid: Grid, highest: float, points: Table) -> Table:
    """The lowest point of each cluster."""
    points = tables.take(points, (points["f"][:, 0] <= highest) & (points.get("violation", 0) == 0))
    if not tables.length(points):
        return {}
    points = tables.one_per_box(_by_box(points))
    ranked = tables.take(points, np.argsort(points["f"][:, 0], kind="stable"))
    radius = float(np.clip(3 * 0.5 ** grid.bits[grid.domain.continuous].min(initial=99), *_APART))
    return tables.sort(isolated_points.distinct(grid.domain, ranked, radius))


def _by_box(points: Table) -> Table:
    """Sorted, with the lowest of each box first."""
    return tables.sort(tables.take(points, np.argsort(points["f"][:, 0], kind="stable")))
