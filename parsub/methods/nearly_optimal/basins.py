"""What both ways to the nearly optimal set rest on: the Pareto front, and the other basins.

"Nearly optimal" means little against a poor front. So the method that "auto" would be without
epsilon runs alongside, with its state kept inside the outer one.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from parsub.boxes import Grid, Scatter
from parsub.engine.collection import Collection
from parsub.methods.base import Run, State
from parsub.methods.common import evaluating
from parsub.numerics.local.descent import Descent

_PREFIX = "core "


def with_core(state: State, core: State) -> State:
    inner = {"boxes": core.boxes, "points": core.points, **core.private}
    private = state.private | {_PREFIX + name: rows for name, rows in inner.items()}
    values = state.values | {"core": core.values, "core axes": list(core.grid.axes)}
    values["core counts"] = list(core.grid.domain.counts)
    return replace(state, private=private, values=values)


def core_of(state: State) -> State:
    inner = {
        name.removeprefix(_PREFIX): rows
        for name, rows in state.private.items()
        if name.startswith(_PREFIX)
    }
    domain = replace(state.grid.domain, counts=tuple(state.values["core counts"]))
    grid = Grid(domain, tuple(state.values["core axes"]))
    boxes, points = inner.pop("boxes"), inner.pop("points")
    return State(grid, boxes, points, state.anchors, inner, state.values["core"])


def scouting(run: Run, iterations: int) -> Descent:
    """A descent whose first steps are short, so that it stays in the basin in which it begins."""
    return Descent(run.problem.domain.span / 64, iterations, rough=run.problem.jac is None)


def scouts(run: Run, descent: Descent, salt: int, first: int, count: int) -> Collection:
    """Where a stretch of a sequence that fills the domain evenly descends to, under any keys."""
    root = Grid(run.problem.domain)
    rows = {"key": np.zeros((count, 1), np.uint64), "index": first + np.arange(count)}
    kernel = partial(evaluating.descend_from, Scatter(root, count, salt, overhang=0.0), descent)
    return run.engine.map(
        kernel, Collection.holding(rows), cost=evaluating.descent_cost(run, descent)
    )
