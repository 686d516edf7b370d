"""Collections of isolated points, which are sorted by their places and not by the run's boxes.

A coarse box may hold any number of points, and all rows of one key stay in one chunk. So such
points have the keys of a grid that is fine enough to part them.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from parsub.boxes import Domain, Grid, Table, adjacency, keys, tables
from parsub.engine.collection import Collection, Part, read
from parsub.engine.engine import Merger
from parsub.methods.base import Run

Units = Callable[[np.ndarray], np.ndarray]

_BITS = 32  # For each variable. Points that are closer count as one anyway.
_SAMPLES = 16  # Keys that are read for each chunk of a sorted collection.


def fine_grid(domain: Domain) -> Grid:
    return Grid(domain, tuple(domain.continuous.tolist()) * _BITS)


def sort(run: Run, rows: Collection, then: Merger = tables.only_arrivals) -> Collection:
    """Regroup rows that have no collection to join. A sample of their keys shares them out."""
    count = len(rows) // max(map(len, rows.chunks), default=1)
    if count < 2:
        return run.engine.regroup(rows, Collection(), then)
    numbers = range(0, len(rows), max(1, len(rows) // (count * _SAMPLES)))
    sample = read([piece for row in numbers for piece in rows.view(row, row + 1, ("key",))])
    marks = tables.one_per_box(tables.take(tables.sort(sample), slice(None, None, _SAMPLES)))
    owners = Collection.of([Part.of({"key": key[None]})] for key in marks["key"])
    return run.engine.regroup(rows, owners, then)


def in_grid(run: Run, grid: Grid, points: Collection) -> Collection:
    """The points in the same chunks, under their keys in another grid."""
    return run.engine.apply(partial(_relocated, grid), points, moves=True)


def boxes_of(run: Run, rows: Collection) -> Collection:
    """The distinct keys of rows that are in any order."""
    return sort(run, run.engine.apply(_distinct_keys, rows, moves=True), _first_arrivals)


def copies_across(run: Run, grid: Grid, points: Collection, units: Units) -> Collection:
    """A copy of each point for every other chunk within its "radius", a share of its `units`.

    Regroup them into `points`, which are sorted in this grid.
    """
    if len(points.chunks) < 2:
        return Collection()
    trees = [keys.subtree(chunk.first, chunk.last) for chunk in points.chunks]
    firsts = keys.from_ints([chunk.first for chunk in points.chunks], grid.words)
    low = grid.cells(keys.from_ints([start for start, _, _ in trees], grid.words))
    high = grid.cells(keys.from_ints([end - 1 for _, _, end in trees], grid.words))
    return run.engine.apply(partial(_copies, grid, units, firsts, low, high), points, moves=True)


def _relocated(grid: Grid, points: Table) -> Table:
    return tables.sort(grid.relocate(points))


def _distinct_keys(rows: Table) -> Table:
    return tables.one_per_box(tables.sort({"key": rows["key"]}))


def _first_arrivals(_: Table, arrivals: Table) -> Table:
    return tables.one_per_box(arrivals)


def _copies(
    grid: Grid, units: Units, firsts: np.ndarray, low: np.ndarray, high: np.ndarray, points: Table
) -> Table:
    """Each chunk has its first key, and the cells from `low` to `high`."""
    reach = points["radius"][:, None] * units(points["x"])
    least, most = grid.cells_at(points["x"] - reach), grid.cells_at(points["x"] + reach)
    near = ((least.min(axis=0) <= high) & (most.max(axis=0) >= low)).all(axis=1)
    near[keys.find(firsts, points["key"][:1])] = False
    copies = []
    for chunk in np.flatnonzero(near):
        rows = tables.take(points, ((least <= high[chunk]) & (most >= low[chunk])).all(axis=1))
        copies.append(rows | {"key": np.tile(firsts[chunk], (tables.length(rows), 1))})
    return tables.concatenate(copies)


def distinct(domain: Domain, points: Table, radius: float) -> Table:
    """The first row of each group of points that are linked by steps of this radius."""
    labels = linked_groups(domain.shares(points["x"]), np.full(tables.length(points), radius))
    return tables.take(points, np.unique(labels, return_index=True)[1])


def linked_groups(points: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """A label for each point, which it shares with all within its radius."""
    from scipy.spatial import KDTree

    tree, count = KDTree(points), len(points)
    crowded = np.flatnonzero(tree.query_ball_point(points, radii, np.inf, return_length=True) > 1)
    if not len(crowded):
        return np.arange(count)
    near = tree.query_ball_point(points[crowded], radii[crowded], np.inf)
    links = np.repeat(crowded, [len(some) for some in near]), np.concatenate(near)
    return adjacency.joined(np.arange(count), [np.array(links)])
