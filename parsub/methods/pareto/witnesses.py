"""A witness is a point that has descended to the Pareto set, and stands for its box.

Its "promise" is the values that its gradients promise within the box, and its "margin" those within
its own accuracy.
"""

import numpy as np

from parsub.boxes import Grid, Table, keys, tables
from parsub.numerics.fronts.dominance import dominated, nondominated
from parsub.numerics.fronts.weak_optima import only_weakly_optimal
from parsub.numerics.local import Descent
from parsub.primitives.hashing import row_hashes
from parsub.primitives.jit import compiled
from parsub.problems import Model

_ACCURACY = 1 / 32  # In boxes, with much to spare.
_SAME_PLACES = (32, 4), (1024, 2)  # Parts of a box, at a corner of so many faces.


def tips_of(f: np.ndarray) -> np.ndarray:
    return np.array([column.argmin() for column in f.T])


def settle(grid: Grid, descent: Descent, model: Model, seeds: Table) -> Table:
    x, y, gradients = descent.aimed(model, seeds["x"], seeds["reach"], seeds["aim"])
    boxes, domain = grid.locate(x), grid.domain
    limits = domain.continuous, domain.lower, domain.upper, _ACCURACY * grid.widths
    promise, margin = _gains(x, gradients, grid.corners(boxes), limits)
    rows = tables.without(seeds, "reach", "aim") | {"key": boxes, "x": x}
    table = model.tabulate(rows | {"promise": promise, "margin": margin}, y)
    return table and table | {name: table["f"] + table[name] for name in ("promise", "margin")}


@compiled
def _gains(x: np.ndarray, gradients: np.ndarray, corners: keys.Pair, limits: tuple) -> keys.Pair:
    """How far each objective may fall within a point's box, and within its accuracy.

    The first is half the linear gain, or a box on a face would tie with the face itself.
    """
    (lows, highs), (axes, lower, upper, accuracy) = corners, limits
    in_box, nearby = np.zeros(gradients.shape[:2]), np.zeros(gradients.shape[:2])
    for row in range(len(x)):
        for place, axis in enumerate(axes):
            here = x[row, axis]
            down, up = lows[row, axis] - here, highs[row, axis] - here
            doubt = accuracy[axis] * (lower[axis] < here < upper[axis])
            for objective in range(gradients.shape[1]):
                slope = gradients[row, objective, place]
                in_box[row, objective] += min(slope * down, slope * up, 0.0) / 2
                nearby[row, objective] -= abs(slope) * doubt
    return in_box, nearby


def ties(witnesses: Table, is_best: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """Which of those chosen lose to none of the best by more than their margin in any objective."""
    f, chosen = witnesses["f"], chosen.copy()
    for objective in np.eye(f.shape[1], dtype=bool):
        if len(rows := np.flatnonzero(chosen & ~is_best)):
            lowered = np.where(objective, witnesses["margin"][rows], f[rows])
            chosen[rows] = ~dominated(lowered, f[is_best])
    return chosen


def best_per_box(grid: Grid, table: Table, alive: np.ndarray) -> Table:
    """One witness for each box. If it is only weakly optimal, the box's next takes its place."""
    table = table if alive.all() else tables.take(table, alive)
    while tables.length(table):
        rows, marked = _firsts(grid, table)
        chosen = tables.take(table | {"marked": marked}, rows)
        if not (weak := only_weakly_optimal(chosen["f"], chosen["margin"])).any():
            return chosen
        table = tables.take(table, np.delete(np.arange(len(marked)), rows[weak]))
    return {}


def _firsts(grid: Grid, table: Table) -> tuple[np.ndarray, np.ndarray]:
    """The first witness of each box that none in its chunk dominates, or else its first. The best
    in some objective goes before these.

    Also which witnesses stay marked: nothing grows from one that does not tie.
    """
    is_best = nondominated(table["f"])
    marked = ties(table, is_best, table["marked"])
    merits, best = is_best.astype(np.int8), np.flatnonzero(is_best)
    merits[best[tips_of(table["f"].take(best, axis=0))]] = 2
    rows = keys.order_preferring(table["key"], merits)[keys.firsts(table["key"])]
    places = grid.coordinates(table["x"].take(rows, axis=0))
    for parts, faces in _SAME_PLACES:
        if len(doubles := _doubles(grid, places, marked[rows], parts, faces)):
            rows, places = np.delete(rows, doubles), np.delete(places, doubles, axis=0)
    return rows, marked


def _doubles(
    grid: Grid, places: np.ndarray, marked: np.ndarray, parts: int, faces: int
) -> np.ndarray:
    """Of witnesses that all but coincide on a corner between many boxes, all but the oldest.

    Where the set passes through such a corner, rounding would spread them over 2^n boxes.
    """
    crowded = np.flatnonzero(_faces_met(places, grid.last_cell, parts) >= faces)
    if len(crowded) < 2:
        return crowded[:0]
    crowded = crowded[np.argsort(marked[crowded], kind="stable")]
    spots = row_hashes(0, np.rint(places[crowded] * parts).astype(np.int64).view(np.uint64))
    return np.delete(crowded, np.unique(spots, return_index=True)[1])


@compiled
def _faces_met(places: np.ndarray, last_cell: np.ndarray, parts: int) -> np.ndarray:
    """How many faces between boxes each point lies on, to one of so many parts of a box."""
    counts = np.zeros(len(places), np.int64)
    for row in range(len(places)):
        for axis in range(places.shape[1]):
            face = np.rint(places[row, axis])
            is_near = np.rint(places[row, axis] * parts) == face * parts
            counts[row] += is_near & (face > 0) & (face <= last_cell[axis])
    return counts
