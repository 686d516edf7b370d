"""The collection of distinct solutions, under the keys of `places.fine_grid`.

Beside "x" and "f" it has "radius", the share of the ranges within which another point is the same
solution; "rise", how much the outputs change close by; "isolated"; and "active", which says that
the solution's surroundings are still to be searched.
"""

from functools import partial

import numpy as np

from parsub.boxes import Domain, Grid, Table, tables
from parsub.engine.collection import Collection
from parsub.methods.base import Run
from parsub.methods.common import isolated_points
from parsub.methods.roots.solvers import Solver
from parsub.methods.roots.verification import examine
from parsub.primitives.hashing import point_hashes

NEIGHBOURS = 8  # Starts near a solution, on one scale. Chunks leave room for so many.


def first_in_cells(domain: Domain, x: np.ndarray, width: float, ranks: np.ndarray) -> np.ndarray:
    """The number of the point of least rank in each cell of a lattice, in ascending order."""
    order = np.argsort(ranks, kind="stable")
    cells = np.floor(np.minimum(domain.shares(x[order]), 1 - 2.0**-53) / width)
    return np.sort(order[np.unique(point_hashes(cells), return_index=True)[1]])


def absorb(
    run: Run, solver: Solver, known: Collection, ends: Collection, width: float
) -> tuple[Collection, int, int]:
    """All solutions, given where the local solver ended. It is `known` itself if none was found.

    The counts are of the new isolated ones, and of the cells of this width that had none before.
    """
    engine, domain = run.engine, run.problem.domain
    grid = isolated_points.fine_grid(domain)
    ends = engine.apply(partial(_converged, grid, solver), ends, moves=True)
    if not ends:
        return known, 0, 0
    sift = partial(_unknown, domain, solver, float(ends.range()[0][0]))
    if not (found := examine(run, solver, engine.regroup(ends, known, sift))):
        return known, 0, 0
    found = engine.apply(grid.relocate, found, moves=True)
    both = engine.regroup(found, known, _joined, fan=NEIGHBOURS)
    merge = partial(_merged, grid, solver.by_value)
    copies = isolated_points.copies_across(run, grid, both)
    merged = engine.regroup(copies, both, merge, fan=NEIGHBOURS)
    if merged.count("moved"):
        moved = engine.apply(grid.relocate, merged, moves=True)
        merged = engine.regroup(moved, merged, tables.only_arrivals, fan=NEIGHBOURS)
    settle = partial(_settled, domain, solver, float(merged.range()[0][0]), width)
    known = engine.apply(settle, merged, fan=NEIGHBOURS)
    return known, known.count("new"), known.count("opens")


def _converged(grid: Grid, solver: Solver, ends: Table) -> Table:
    ends = tables.take({name: ends[name] for name in ("x", "f")}, ends["converged"])
    return grid.relocate(_thinned(grid.domain, solver, ends))


def _thinned(domain: Domain, solver: Solver, ends: Table) -> Table:
    ranks = ends["f"][:, 0] * solver.by_value
    return tables.take(ends, first_in_cells(domain, ends["x"], solver.finest, ranks))


def _unknown(domain: Domain, solver: Solver, least: float, known: Table, ends: Table) -> Table:
    """The ends that are worth examining. One that belongs to a solution in another chunk passes."""
    from scipy.spatial import KDTree

    if not ends:
        return {}
    ends = _thinned(domain, solver, tables.take(ends, solver.contenders(ends, least)))
    if not known:
        return ends
    distances, nearest = KDTree(domain.shares(known["x"])).query(
        domain.shares(ends["x"]), p=np.inf, distance_upper_bound=known["radius"].max()
    )
    return tables.take(ends, distances > np.append(known["radius"], 0)[nearest])


def _joined(known: Table, found: Table) -> Table:
    return tables.merge(
        tables.without(known, "opens") | {"new": np.zeros(tables.length(known), bool)},
        found | {"new": np.ones(tables.length(found), bool)},
    )


def _merged(grid: Grid, by_value: bool, own: Table, copies: Table) -> Table:
    """One row for each group that the radii link, in the chunk that has its widest solution.

    That one is copied to all whom it reaches, so their chunks agree on it. The row is the group's
    oldest, with the place and value of its lowest if that counts. It has "moved" if its key no
    longer fits its place.
    """
    both = tables.concatenate([own, copies])
    if not both["new"].any():
        return own | {"moved": np.zeros_like(own["new"])}
    labels = isolated_points.linked_groups(grid.domain.shares(both["x"]), both["radius"])
    by_age = np.lexsort((point_hashes(both["x"]), ~both["isolated"], both["new"]))

    def least(ranks: np.ndarray) -> np.ndarray:
        order = by_age[np.argsort(ranks[by_age], kind="stable")]
        return order[np.unique(labels[order], return_index=True)[1]]

    widest, groups = least(-both["radius"]), tables.take(both, least(both["new"]))
    groups |= {name: both[name][widest] for name in ("key", "radius")}
    if by_value:
        lowest = least(both["f"][:, 0])
        groups |= {name: both[name][lowest] for name in ("x", "f")}
    groups["moved"] = (grid.locate(groups["x"]) != groups["key"]).any(axis=1)
    return tables.sort(tables.take(groups, widest < tables.length(own)))


def _settled(domain: Domain, solver: Solver, least: float, width: float, merged: Table) -> Table:
    """The solutions that stay. Some isolated ones are "new", and one "opens" each new cell."""
    known = tables.take(tables.without(merged, "moved"), solver.winners(merged, least))
    new, rows = known["new"] & known["isolated"], np.flatnonzero(known["isolated"])
    first = np.zeros_like(new)
    first[rows[first_in_cells(domain, known["x"][rows], width, new[rows])]] = True
    return known | {"new": new, "opens": new & first}
