"""The collection of distinct solutions, under the keys of `places.fine_grid`.

Beside "x" and "f" it has "radius", the share of the ranges within which another point is the same
solution; "rise", how much the outputs change close by; "isolated"; "active", which says that the
solution's surroundings are still to be searched; and "hits", which counts the starts that ended at
it: all, and those that were spread over the whole domain.
"""

from functools import partial

import numpy as np

from parsub.boxes import Grid, Table, tables
from parsub.engine.collection import Collection
from parsub.methods.base import Run
from parsub.methods.common import isolated_points
from parsub.methods.roots.ruler import Ruler
from parsub.methods.roots.solvers import Solver
from parsub.methods.roots.verification import examine
from parsub.primitives.hashing import point_hashes

NEIGHBOURS = 8  # Starts near a solution, on one scale. Chunks leave room for so many.


def first_in_cells(
    ruler: Ruler, x: np.ndarray, width: float, ranks: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The numbers of the points of least rank in the cells of a lattice, in ascending order, and
    for every point that of its cell.
    """
    order = np.argsort(ranks, kind="stable")
    cells = point_hashes(np.floor(np.minimum(ruler.shares(x), 1 - 2.0**-53) / width))
    hashes, firsts = np.unique(cells[order], return_index=True)
    return np.sort(order[firsts]), order[firsts][np.searchsorted(hashes, cells)]


def census(run: Run, known: Collection) -> tuple[int, float]:
    """How many starts from the whole domain have reached the solutions, and how many are unseen.

    One that was hit h times would have been missed with the chance exp(-h), and so stands for
    1 / (exp(h) - 1) like it that were: the estimate of Horvitz and Thompson. Those that were only
    found from their neighbours owe nothing to luck.
    """
    counts = run.engine.apply(_counts, known, moves=True).gather()
    return (int(counts["reached"].sum()), float(counts["unseen"].sum())) if counts else (0, 0.0)


def absorb(
    run: Run, solver: Solver, known: Collection, ends: Collection, width: float
) -> tuple[Collection, int, int]:
    """All solutions, given where the local solver ended.

    The counts are of the new isolated ones, and of the cells of this width that had none before.
    """
    engine, grid = run.engine, isolated_points.fine_grid(run.problem.domain)
    ends = engine.apply(partial(_converged, grid, solver), ends, moves=True)
    if not ends:
        return known, 0, 0
    unknown = engine.regroup(ends, known, partial(_unknown, solver, float(ends.range()[0][0])))
    known = known and engine.regroup(ends, known, partial(_with_hits, solver.ruler), fan=NEIGHBOURS)
    if not (found := examine(run, solver, unknown)):
        return known, 0, 0
    found = engine.apply(grid.relocate, found, moves=True)
    both = engine.regroup(found, known, _joined, fan=NEIGHBOURS)
    merge = partial(_merged, grid, solver)
    copies = isolated_points.copies_across(run, grid, both, solver.ruler.units)
    merged = engine.regroup(copies, both, merge, fan=NEIGHBOURS)
    if merged.count("moved"):
        moved = engine.apply(grid.relocate, merged, moves=True)
        merged = engine.regroup(moved, merged, tables.only_arrivals, fan=NEIGHBOURS)
    settle = partial(_settled, solver, float(merged.range()[0][0]), width)
    known = engine.apply(settle, merged, fan=NEIGHBOURS)
    return known, known.count("new"), known.count("opens")


def _counts(known: Table) -> Table:
    hits, from_afar = known["hits"].T
    unseen = (known["isolated"] & (from_afar > 0)) / np.expm1(np.minimum(hits, 100))
    return {"reached": from_afar.sum(keepdims=True), "unseen": unseen.sum(keepdims=True)}


def _converged(grid: Grid, solver: Solver, ends: Table) -> Table:
    ends = tables.take({name: ends[name] for name in ("x", "f", "hits")}, ends["converged"])
    return grid.relocate(_thinned(solver, ends))


def _thinned(solver: Solver, ends: Table) -> Table:
    ranks = ends["f"][:, 0] * solver.by_value
    firsts, owners = first_in_cells(solver.ruler, ends["x"], solver.finest, ranks)
    return tables.take(ends | {"hits": _sums(ends["hits"], owners, len(owners))}, firsts)


def _sums(hits: np.ndarray, groups: np.ndarray, count: int) -> np.ndarray:
    sums = np.zeros((count, hits.shape[1]), np.int64)
    np.add.at(sums, groups, hits)
    return sums


def _owners(ruler: Ruler, known: Table, ends: Table) -> np.ndarray:
    """The solution that each end belongs to, or else the number of solutions."""
    from scipy.spatial import KDTree

    distances, nearest = KDTree(ruler.shares(known["x"])).query(
        ruler.shares(ends["x"]), p=np.inf, distance_upper_bound=known["radius"].max()
    )
    return np.where(distances > np.append(known["radius"], 0)[nearest], len(known["x"]), nearest)


def _with_hits(ruler: Ruler, known: Table, ends: Table) -> Table:
    if not (known and ends):
        return known
    hits = _sums(ends["hits"], _owners(ruler, known, ends), len(known["x"]) + 1)
    return known | {"hits": known["hits"] + hits[:-1]}


def _unknown(solver: Solver, least: float, known: Table, ends: Table) -> Table:
    """The ends that are worth examining. One that belongs to a solution in another chunk passes."""
    if not ends:
        return {}
    ends = _thinned(solver, tables.take(ends, solver.contenders(ends, least)))
    return (
        tables.take(ends, _owners(solver.ruler, known, ends) == len(known["x"])) if known else ends
    )


def _joined(known: Table, found: Table) -> Table:
    return tables.merge(
        tables.without(known, "opens") | {"new": np.zeros(tables.length(known), bool)},
        found | {"new": np.ones(tables.length(found), bool)},
    )


def _merged(grid: Grid, solver: Solver, own: Table, copies: Table) -> Table:
    """One row for each group that the radii link, in the chunk that has its widest solution.

    That one is copied to all whom it reaches, so their chunks agree on it. The row is the group's
    oldest, with the place and value of its lowest if that counts. It has "moved" if its key no
    longer fits its place.
    """
    both = tables.concatenate([own, copies])
    if not both["new"].any():
        return own | {"moved": np.zeros_like(own["new"])}
    labels = isolated_points.linked_groups(solver.ruler.shares(both["x"]), both["radius"])
    by_age = np.lexsort((point_hashes(both["x"]), ~both["isolated"], both["new"]))

    def least(ranks: np.ndarray) -> np.ndarray:
        order = by_age[np.argsort(ranks[by_age], kind="stable")]
        return order[np.unique(labels[order], return_index=True)[1]]

    widest, groups = least(-both["radius"]), tables.take(both, least(both["new"]))
    groups |= {name: both[name][widest] for name in ("key", "radius")}
    groups["hits"] = _sums(both["hits"], np.unique(labels, return_inverse=True)[1], len(widest))
    if solver.by_value:
        lowest = least(both["f"][:, 0])
        groups |= {name: both[name][lowest] for name in ("x", "f")}
    groups["moved"] = (grid.locate(groups["x"]) != groups["key"]).any(axis=1)
    return tables.sort(tables.take(groups, widest < tables.length(own)))


def _settled(solver: Solver, least: float, width: float, merged: Table) -> Table:
    """The solutions that stay. Some isolated ones are "new", and one "opens" each new cell."""
    known = tables.take(tables.without(merged, "moved"), solver.winners(merged, least))
    new, rows = known["new"] & known["isolated"], np.flatnonzero(known["isolated"])
    first = np.zeros_like(new)
    first[rows[first_in_cells(solver.ruler, known["x"][rows], width, new[rows])[0]]] = True
    return known | {"new": new, "opens": new & first}
