"""Where each cell's centre goes, and what follows from that for all the cells."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import accumulate, pairwise

import numpy as np

from parsub.boxes import Grid, Table, keys, tables
from parsub.engine.collection import Collection, Part
from parsub.engine.state import Kind
from parsub.methods.base import Run
from parsub.methods.cell_mapping.cycles import SINK, unravel
from parsub.methods.cell_mapping.several_maps import attracting
from parsub.methods.common import coverings
from parsub.methods.common.epsilon_pool import nearly_optimal
from parsub.numerics.local.classical_descent import ClassicalDescent, Direction
from parsub.numerics.local.line_search import improves
from parsub.problems import Model, Problem
from parsub.problems.attractor import AttractorProblem

# The share of a step at which it is tested. A whole step overshoots an oblique set from cells that
# miss it, and half a step succeeds from cells that hold it.
_TRIAL = 0.75


def cell_cost(problem: Problem, direction: Direction) -> tuple[int, int]:
    """The centre, its differences if there is no `jac`, and a trial step in each direction."""
    n = len(problem.domain.continuous) * problem.optimises
    return (1, 1 + n * (not callable(problem.jac)) + len(_tried(direction))) if n else (1, 1)


def count_maps(problem: Problem) -> int:
    return problem.n_maps if isinstance(problem, AttractorProblem) else 1


def _tried(direction: Direction) -> list[Direction]:
    """A direction that all but follows one objective's level set fails on so long a step, however
    far the Pareto set is. The unit gradients' direction keeps clear of them all.
    """
    return [direction] if direction in (None, "lara") else [direction, None]


def mapped(run: Run, grid: Grid, cells: Collection, direction: Direction) -> Collection:
    """The cells with their values and their "image", a key, less those that fail or leave."""
    descends = run.problem.optimises
    kernel = partial(_descend_one_cell, grid, direction) if descends else partial(_follow, grid)
    return run.engine.map(kernel, cells, cost=cell_cost(run.problem, direction))


def _follow(grid: Grid, model: Model, rows: Table) -> Table:
    """For the user's own map. With several, the rows are only evaluated."""
    table = model.evaluate(rows, grid.centres(grid.cells(rows["key"])))
    return _landed(grid, table) if table and model.k == grid.domain.n else table


def _landed(grid: Grid, table: Table) -> Table:
    """The rows whose "f" is in the domain, with its cell. That of a fixed variable is ignored."""
    domain = grid.domain
    ends = np.where(domain.free, table["f"], domain.lower)
    inside = np.flatnonzero(((ends >= domain.lower) & (ends <= domain.upper)).all(axis=1))
    return tables.take({**table, "image": grid.locate(domain.admit(ends))}, inside)


def _descend_one_cell(grid: Grid, direction: Direction, model: Model, rows: Table) -> Table:
    """A cell maps to the neighbour that its direction points at, if a point on the way there is
    better than its centre.
    """
    cells = grid.cells(rows["key"])
    x = grid.centres(cells)
    y = model.outputs(x)
    live = np.flatnonzero(~np.isnan(y[:, 0]) & bool(len(grid.domain.continuous)))
    jacobian = model.jacobian(x[live], y[live], None) if len(live) else y[:0]
    for way in _tried(direction):
        if not len(live):
            break
        edges = cells[live] == 0, cells[live] == grid.last_cell
        descent = ClassicalDescent(grid.widths, 1, direction=way)
        moves = descent.moves(model, y[live], jacobian, edges)
        going = np.count_nonzero(moves, axis=1) > 0
        if len(some := live[going]):
            trials = grid.domain.admit(x[some] + moves[going] * _TRIAL)
            going[going] = improves(model, y[some], model.outputs(trials))
        cells[live[going]] = grid.cells_at(x[live[going]] + moves[going])
        live, jacobian = live[~going], jacobian[~going]
    return model.tabulate({"key": rows["key"], "image": grid.keys(cells)}, y)


def _finder(grid: Grid, everyone: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """From keys to their places among the sorted `everyone`: by a table if those fill the tree."""
    if not grid.depth or 2**grid.depth > 4 * len(everyone):
        return partial(keys.search, everyone)
    shift, places = np.uint64(64 - grid.depth), np.empty(2**grid.depth, np.int32)
    places[(everyone[:, 0] >> shift).view(np.int64)] = np.arange(len(everyone), dtype=np.int32)
    return lambda wanted: places[(wanted[:, 0] >> shift).view(np.int64)]


def cell_map(grid: Grid, cells: Collection, images: Collection, descends: bool) -> Table:
    """The analysis of all `cells`, whose "image" is a row's number. It is held whole."""
    everyone = cells.gather("key")["key"]
    image = np.full(len(everyone), SINK, np.int32)
    find, is_constrained = _finder(grid, everyone), images.has("violation")
    is_guarded = descends and (is_constrained or len(images) < len(cells))
    violation = np.full(len(everyone) * is_guarded, np.inf)
    for table in images.tables("key", "image", *["violation"] * is_constrained):
        places = find(table["key"])
        image[places] = find(table["image"])
        if is_guarded:
            violation[places] = table.get("violation", 0)
    if is_guarded:
        # A step into a cell whose centre fails, or breaks the constraints more, is no step.
        stays = np.flatnonzero(violation[image] > violation)
        image[stays] = stays
    group, period, steps = unravel(image)
    return {"key": everyone, "image": image, "group": group, "period": period, "steps": steps}


def analysed(run: Run, state: Kind, grid: Grid, cells: Collection, images: Collection) -> Kind:
    """The covering is the periodic cells or, under epsilon, the nearly optimal ones."""
    if count_maps(run.problem) > 1:
        return _analysed_by_map(run, state, grid, cells, images)
    engine, descends = run.engine, run.problem.optimises
    table = cell_map(grid, cells, images, descends)
    if run.problem.epsilon is None:
        periodic = engine.collect({"key": table["key"][table["steps"] == 0]})
        chosen = engine.regroup(periodic, images, partial(_chosen, images.least_violation))
        boxes = engine.apply(partial(_with_centres, grid), chosen)
        points = engine.nondominated(boxes) if descends else boxes
    else:
        boxes = points = nearly_optimal(run, images, partial(_with_centres, grid))
    if state.anchors:
        anchors = coverings.relocated(run, grid, state.anchors)
        select = partial(nearly_optimal, run) if run.problem.epsilon else engine.nondominated
        points = select(engine.regroup(anchors, points), tables.keep_distinct)
        boxes = engine.regroup(points, Collection() if run.problem.epsilon else boxes, _one_each)
    return replace(state, grid=grid, boxes=boxes, points=points, cells=_chunked(table, cells))


def _analysed_by_map(
    run: Run, state: Kind, grid: Grid, cells: Collection, images: Collection
) -> Kind:
    """Each map has a column in the analysis. The covering is that of their common attractor."""
    engine, maps, boxes = run.engine, count_maps(run.problem), Collection()
    each = [
        cell_map(grid, cells, engine.apply(partial(_landed_by, grid, place), images), False)
        for place in range(maps)
    ]
    table = {name: np.column_stack([one[name] for one in each]) for name in each[0]}
    table["key"] = each[0]["key"]
    if found := images.gather("key", "f"):
        ends = found["f"].reshape(-1, maps, grid.domain.n)
        kept = engine.collect(tables.take(found, attracting(grid, grid.cells(found["key"]), ends)))
        boxes = engine.apply(partial(_with_centres, grid), kept)
    return replace(state, grid=grid, boxes=boxes, points=boxes, cells=_chunked(table, cells))


def _landed_by(grid: Grid, place: int, images: Table) -> Table:
    n = grid.domain.n
    return _landed(grid, {"key": images["key"], "f": images["f"][:, place * n : (place + 1) * n]})


def _chunked(table: Table, like: Collection) -> Collection:
    ends = accumulate(map(len, like.chunks), initial=0)
    return Collection.of([Part.of(tables.take(table, slice(*span)))] for span in pairwise(ends))


def _chosen(least_violation: float, cells: Table, wanted: Table) -> Table:
    """Infeasible cells are no solutions, but stand in for them while there is no better."""
    if not cells:
        return {}
    keep = tables.holds(wanted, cells)
    if "violation" in cells:
        least = cells["violation"] <= least_violation
        keep = least if least_violation else keep & least
    return tables.take(cells, keep)


def _with_centres(grid: Grid, cells: Table, alive: np.ndarray | None = None) -> Table:
    cells = cells if alive is None else tables.take(cells, alive)
    return tables.solution_columns({**cells, "x": grid.centres(grid.cells(cells["key"]))})


def _one_each(boxes: Table, points: Table) -> Table:
    return tables.one_per_box(tables.merge(points, boxes))
