"""Starting the local solver from given points, around known solutions, or anywhere.

A descent to a minimiser costs as much as many values, and values tell where it is worth while. So
many points are drawn for each such start, and only those go on that are lower than their
neighbours (Törn and Viitanen, "Topographical Global Optimization"), and that a hill parts from the
next lower one (Ursem, "Multinational Evolutionary Algorithms").
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from parsub.boxes import Grid, Scatter, Table, tables
from parsub.boxes.tables import numbered
from parsub.engine.collection import Collection
from parsub.methods.base import Run
from parsub.methods.roots.newton import Hints
from parsub.methods.roots.ruler import Ruler
from parsub.methods.roots.solutions import NEIGHBOURS, first_in_cells
from parsub.methods.roots.solvers import Solver
from parsub.primitives.hashing import point_hashes, uniform
from parsub.problems import Model

MOST_STARTS = 1 << 17  # Under one key, and so in one chunk.
DRAWS = 16  # Points for each start of a descent.
_GROUP = 16  # Starts whose points are compared with each other, in a sweep of the whole domain.
_LINE_STARTS = 4  # Along each axis through a solution.
_MANY = 256  # Solutions. Starts grow with them, but those near zero need not.
_BESIDE = 1 / 32
_ON_THE_WAY = np.array([0.1, 0.3, 0.55, 0.8])  # Where a hill is sought.

Draw = Callable[[Table], np.ndarray]


def polish(run: Run, solver: Solver, starts: Collection, reach: float) -> Collection:
    """Where the solver ends from each point."""
    kernel = partial(_solve, solver, reach)
    return run.engine.map(kernel, starts, cost=(1, solver.cost), iterates=True)


def anywhere(run: Run, solver: Solver, known: Collection, total: int) -> Collection:
    """Where it ends from about so many points of the whole domain."""
    count = -(-total // (_GROUP if solver.by_value else MOST_STARTS))
    corners = np.tile(run.problem.domain.lower, (count, 1))
    seeds = {"x": corners, "f": np.full((count, 1), np.inf), "radius": np.full(count, -1.0)}
    draw = partial(_at_all_scales, solver.ruler, _scatter(run), 1 + len(known) // _MANY)
    return _sweep(run, solver, run.engine.collect(numbered(seeds)), draw, 1.0, total)


def along_axes(run: Run, solver: Solver, known: Collection, total: int) -> Collection:
    """Where it ends from lines through some of the solutions, on which the next ones often lie."""
    axes = run.problem.domain.continuous
    count = min(len(known), -(-total // (_LINE_STARTS * max(len(axes), 1))))
    if not (count and len(axes) > 1):
        return Collection()
    seeds = known.rows((np.arange(count) * len(known) + run.salt() % len(known)) // count)
    seeds = {name: np.repeat(seeds[name], len(axes), axis=0) for name in ("x", "f", "radius")}
    lines = run.engine.collect(numbered(seeds | {"axis": np.tile(axes, count)}))
    draw = partial(_on_line, solver.ruler, run.salt("lines"))
    return _sweep(run, solver, lines, draw, 1 / 8, 0, _LINE_STARTS)


def beside(run: Run, solver: Solver, known: Collection) -> Collection:
    """Where it ends from two opposite points near each solution, whose twin no hill need hide."""
    draw = partial(_near, solver.ruler, _scatter(run), _BESIDE)
    kernel = partial(_solve_drawn, solver, draw, _BESIDE)
    return run.engine.map(kernel, known, repeat=2, cost=(1, solver.cost), iterates=True)


def around(
    run: Run, solver: Solver, known: Collection, width: float, total: int
) -> tuple[Collection, Collection]:
    """The solutions, and where the starts around one active solution in each cell have ended.

    One to which all its starts return ceases to be active.
    """
    engine, ruler = run.engine, solver.ruler
    seeds = engine.apply(partial(_seeds, ruler, width), known)
    ends = _sweep(run, solver, seeds, partial(_near, ruler, _scatter(run), width), width, total)
    strayed = engine.apply(tables.only_keys, ends, moves=True)
    return engine.regroup(strayed, known, partial(_rest, ruler, width), fan=NEIGHBOURS), ends


def retire(run: Run, known: Collection, radius: float) -> Collection:
    """The solutions, of which none with this radius or more is active."""
    return run.engine.apply(partial(_retire, radius), known, fan=NEIGHBOURS)


def _sweep(
    run: Run,
    solver: Solver,
    seeds: Collection,
    draw: Draw,
    width: float,
    total: int,
    least: int = NEIGHBOURS,
) -> Collection:
    engine, count = run.engine, least * max(1, total // (least * len(seeds)))
    cost = 1, solver.cost
    if not solver.by_value:
        seeds, kernel = (
            engine.apply(dict, seeds, fan=count),
            partial(_solve_drawn, solver, draw, width),
        )
        return engine.map(kernel, seeds, repeat=count, cost=cost, iterates=True)
    seeds = engine.apply(dict, seeds, fan=count * DRAWS)
    drawn = engine.map(partial(_evaluated, draw), seeds, repeat=count * DRAWS)
    starts = engine.apply(partial(_lower_than_neighbours, solver.ruler, count), drawn)
    starts = engine.map(partial(_behind_hills, solver.ruler), starts, cost=(0, len(_ON_THE_WAY)))
    return engine.map(partial(_solve_from, solver, width), starts, cost=cost, iterates=True)


def _scatter(run: Run) -> Scatter:
    return Scatter(Grid(run.problem.domain), 0, run.salt(), overhang=0.0)


def _at_all_scales(ruler: Ruler, scatter: Scatter, period: int, rows: Table) -> np.ndarray:
    """Half of the points are spread evenly. The others are drawn towards zero, for wide bounds
    often hold a problem of the size 1: by one amount in all variables, or by one for each. With
    a `period`, so many times fewer are.
    """
    kinds, n = rows["index"][:, None] % (4 * period), ruler.domain.n
    x = scatter(rows | {"index": rows["index"] // 2 + (rows["index"] % 2 << 20)})
    amounts = uniform(scatter.salt, rows["key"], rows["index"], n)
    return ruler.shrunk(x, np.select([kinds == 1, kinds == 3], [amounts[:, :1], amounts], 0.0))


def _on_line(ruler: Ruler, salt: int, rows: Table) -> np.ndarray:
    places, axes, even = ruler.evened(rows["x"]), rows["axis"], ruler.even
    shares = (uniform(salt, rows["key"], None, 1)[:, 0] + rows["index"] * (5**0.5 - 1) / 2) % 1
    places[np.arange(len(axes)), axes] = even.lower[axes] + shares * even.extent[axes]
    return ruler.points(places)


def _near(ruler: Ruler, scatter: Scatter, width: float, rows: Table) -> np.ndarray:
    """In opposite pairs."""
    index, even, places = rows["index"], ruler.even, ruler.evened(rows["x"])
    offsets = ruler.domain.shares(scatter({"key": rows["key"], "index": index // 2}))
    offsets = np.where(index[:, None] % 2, 1 - offsets, offsets)
    lower = np.maximum(places - width * even.extent, even.lower)
    upper = np.minimum(places + width * even.extent, even.upper)
    return ruler.points(lower + offsets * (upper - lower))


def _evaluated(draw: Draw, model: Model, rows: Table) -> Table:
    x = draw(rows)
    return rows | {"start": x, "value": np.nan_to_num(model.outputs(x)[:, 0], nan=np.inf)}


def _lower_than_neighbours(ruler: Ruler, count: int, drawn: Table) -> Table:
    """The lowest such points of each seed, up to `count`, with the seed among the neighbours.

    Each has as "lower" the nearest of them that is lower still, or the seed, or else NaN.
    """
    size, own = count * DRAWS, tables.length(drawn)
    seeds = tables.take(drawn, slice(None, None, size))
    x = np.vstack([drawn["start"], seeds["x"]])
    values = np.concatenate([drawn["value"], seeds["f"][:, 0]])
    groups = np.concatenate([np.arange(own) // size, np.arange(own // size)])
    places = np.column_stack([ruler.shares(x), groups * 2.0 * x.shape[1]])
    neighbours = 2 if "axis" in drawn else min(2 * len(ruler.domain.continuous) + 2, DRAWS)
    is_lowest = values <= values[_nearest(places, neighbours)].min(axis=1)
    hopes = np.where(is_lowest, values, np.inf)[:own]
    best = np.argsort(hopes.reshape(-1, size), axis=1, kind="stable")[:, :count]
    rows = np.sort((best + size * np.arange(len(best))[:, None]).ravel())
    rows = rows[hopes[rows] < np.inf]

    chosen = np.append(rows, np.arange(own, len(x)))
    near = chosen[_nearest(places[chosen], NEIGHBOURS)[: len(rows)]]
    is_lower = (values[near] < values[rows, None]) & (groups[near] == groups[rows, None])
    lower = x[near[np.arange(len(rows)), is_lower.argmax(axis=1)]]
    return tables.take(drawn, rows) | {"lower": np.where(is_lower.any(1)[:, None], lower, np.nan)}


def _nearest(places: np.ndarray, count: int) -> np.ndarray:
    """For each point itself and so many others, the nearest first."""
    from scipy.spatial import KDTree

    ranks = np.arange(min(count + 1, len(places))) + 1
    return np.asarray(KDTree(places).query(places, ranks)[1])


def _behind_hills(ruler: Ruler, model: Model, starts: Table) -> Table:
    own, lower = ruler.evened(starts["start"]), ruler.evened(starts["lower"])
    keep = np.isnan(starts["lower"][:, 0])
    for share in _ON_THE_WAY:
        if len(rows := np.flatnonzero(~keep)):
            x = ruler.points(own[rows] * (1 - share) + lower[rows] * share)
            keep[rows] = ~(model.outputs(x)[:, 0] <= starts["value"][rows])
    return tables.take(starts, keep)


def _chosen(ruler: Ruler, width: float, known: Table) -> np.ndarray:
    active = np.flatnonzero(known["active"])
    x = known["x"][active]
    return active[first_in_cells(ruler, x, width, point_hashes(x))[0]]


def _seeds(ruler: Ruler, width: float, known: Table) -> Table:
    seeds = {name: known[name] for name in ("key", "x", "f", "radius")}
    return tables.take(seeds, _chosen(ruler, width, known))


def _rest(ruler: Ruler, width: float, known: Table, strayed: Table) -> Table:
    seeds, active = _chosen(ruler, width, known), known["active"].copy()
    active[seeds] = tables.holds(strayed, {"key": known["key"][seeds]})
    return known | {"active": active}


def _retire(radius: float, known: Table) -> Table:
    return known | {"active": known["active"] & (known["radius"] < radius)}


def _solve(solver: Solver, reach: float, model: Model, rows: Table) -> Table:
    return _ends(
        solver, rows | {"radius": np.full(1, -1.0)}, *solver(model, rows["x"], Hints(reach))
    )


def _solve_drawn(solver: Solver, draw: Draw, width: float, model: Model, rows: Table) -> Table:
    return _solve_from(solver, width, model, rows | {"start": draw(rows)})


def _solve_from(solver: Solver, width: float, model: Model, rows: Table) -> Table:
    """One pair of starts in four goes plainly, and so ends at the outermost solutions of a
    cluster, where a shortcut could take all starts to the one in its middle.
    """
    homes = np.where(rows["radius"][:, None] > 0, rows["x"], np.nan)
    hints = Hints(width / 32, rows["index"] % NEIGHBOURS < 2, homes, persists=width == 1)
    return _ends(solver, rows, *solver(model, rows["start"], hints))


def _ends(
    solver: Solver, seeds: Table, x: np.ndarray, f: np.ndarray, converged: np.ndarray
) -> Table:
    """Starts that returned to their seeds are left out, and so are those that failed, whose outputs
    may not even have a known width. A seed with a negative radius stands for the whole domain.
    """
    hits = np.ones((len(x), 2), np.int64)
    hits[:, 1] = seeds["radius"] < 0
    ends = {"key": seeds["key"], "x": x, "f": f, "converged": converged, "hits": hits}
    has_strayed = solver.ruler.gaps(x, seeds["x"]) > seeds["radius"]
    return tables.take(ends, has_strayed & ~np.isnan(f[:, 0]))
