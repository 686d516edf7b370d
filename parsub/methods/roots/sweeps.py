"""Starting the local solver from given points, around known solutions, or anywhere."""

from functools import partial

import numpy as np

from parsub.boxes import Domain, Grid, Scatter, Table, tables
from parsub.boxes.tables import numbered
from parsub.engine.collection import Collection
from parsub.methods.base import Run
from parsub.methods.roots.newton import Hints
from parsub.methods.roots.solutions import NEIGHBOURS, first_in_cells
from parsub.methods.roots.solvers import Solver
from parsub.primitives.hashing import point_hashes
from parsub.problems import Model

MOST_STARTS = 1 << 17  # Under one key, and so in one chunk.


def polish(run: Run, solver: Solver, starts: Collection, reach: float) -> Collection:
    """Where the solver ends from each point."""
    kernel = partial(_solve, solver, reach)
    return run.engine.map(kernel, starts, cost=(1, solver.cost), iterates=True)


def anywhere(run: Run, solver: Solver, total: int) -> Collection:
    """Where it ends from about so many points of the whole domain."""
    count = -(-total // MOST_STARTS)
    corners = np.tile(run.problem.domain.lower, (count, 1))
    seeds = numbered({"x": corners, "radius": np.full(count, -1.0)})  # No start returns to these.
    return _sweep(run, solver, run.engine.collect(seeds), 1.0, total)


def around(
    run: Run, solver: Solver, known: Collection, width: float, total: int
) -> tuple[Collection, Collection]:
    """The solutions, and where the starts around one active solution in each cell have ended.

    One to which all its starts return ceases to be active.
    """
    engine, domain = run.engine, run.problem.domain
    ends = _sweep(run, solver, engine.apply(partial(_seeds, domain, width), known), width, total)
    strayed = engine.apply(tables.only_keys, ends, moves=True)
    return engine.regroup(strayed, known, partial(_rest, domain, width), fan=NEIGHBOURS), ends


def retire(run: Run, known: Collection, radius: float) -> Collection:
    """The solutions, of which none with this radius or more is active."""
    return run.engine.apply(partial(_retire, radius), known, fan=NEIGHBOURS)


def _sweep(run: Run, solver: Solver, seeds: Collection, width: float, total: int) -> Collection:
    count = NEIGHBOURS * max(1, total // (NEIGHBOURS * len(seeds)))
    scatter = Scatter(Grid(run.problem.domain), count, run.salt(), overhang=0.0)
    return run.engine.map(
        partial(_solve_around, solver, scatter, width),
        run.engine.apply(dict, seeds, fan=count),
        repeat=count,
        cost=(1, solver.cost),
        iterates=True,
    )


def _chosen(domain: Domain, width: float, known: Table) -> np.ndarray:
    active = np.flatnonzero(known["active"])
    x = known["x"][active]
    return active[first_in_cells(domain, x, width, point_hashes(x))]


def _seeds(domain: Domain, width: float, known: Table) -> Table:
    seeds = {name: known[name] for name in ("key", "x", "radius")}
    return tables.take(seeds, _chosen(domain, width, known))


def _rest(domain: Domain, width: float, known: Table, strayed: Table) -> Table:
    seeds, active = _chosen(domain, width, known), known["active"].copy()
    active[seeds] = tables.holds(strayed, {"key": known["key"][seeds]})
    return known | {"active": active}


def _retire(radius: float, known: Table) -> Table:
    return known | {"active": known["active"] & (known["radius"] < radius)}


def _solve(solver: Solver, reach: float, model: Model, rows: Table) -> Table:
    return _ends(rows, *solver(model, rows["x"], Hints(reach)), np.ones(len(rows["x"]), bool))


def _ends(
    rows: Table, x: np.ndarray, f: np.ndarray, converged: np.ndarray, wanted: np.ndarray
) -> Table:
    """Starts that failed are left out, since their outputs may not even have a known width."""
    ends = {"key": rows["key"], "x": x, "f": f, "converged": converged}
    return tables.take(ends, wanted & ~np.isnan(f[:, 0]))


def _solve_around(
    solver: Solver, scatter: Scatter, width: float, model: Model, rows: Table
) -> Table:
    """Where the starts around each solution end, unless they return to it.

    They come in opposite pairs. One pair in four goes plainly, and so ends at the outermost
    solutions of a cluster, where a shortcut could take all starts to the one in its middle.
    """
    domain, index = model.domain, rows["index"]
    offsets = domain.shares(scatter({"key": rows["key"], "index": index // 2}))
    offsets = np.where(index[:, None] % 2, 1 - offsets, offsets)
    lower = np.maximum(rows["x"] - width * domain.extent, domain.lower)
    upper = np.minimum(rows["x"] + width * domain.extent, domain.upper)
    starts = domain.admit(lower + offsets * (upper - lower))
    homes = np.where(rows["radius"][:, None] > 0, rows["x"], np.nan)
    x, f, converged = solver(model, starts, Hints(width / 32, index % NEIGHBOURS < 2, homes))
    gaps = np.abs(domain.shares(x) - domain.shares(rows["x"])).max(axis=1)
    return _ends(rows, x, f, converged, gaps > rows["radius"])
