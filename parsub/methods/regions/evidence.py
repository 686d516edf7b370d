"""What the tested points say about the boxes.

One table holds it all. A "mixed" box is a cell of the finest grid, and has a row for every tested
point "x" in it or on its faces: whether that is "inside" the region, "failed" or a "corner", the
"heading" of the move that led to it, and whether that move began at a "tip". A box judged inside
has one row, and its own "level". A box judged outside has none. A "new" box awaits the test of its
corners. "tries" counts a box's rounds at this depth, and it is "due" while it needs another.
"extent" grades how much of the box its thin part is known to cross.
"""

import numpy as np

from parsub.boxes import Grid, Table, keys, levels, tables

_TRIES = 5  # Rounds of probes from a box with a thin part, since its known part last grew.
_EXTENTS = (0.1, 0.25, 0.6)  # In boxes. Each that a thin part passes earns it new rounds.


def like_corners(cells: Table) -> np.ndarray:
    """For each row, how many rows of its box are corners with the same verdict."""
    sides = 2 * keys.groups(cells["key"])[1] + cells["inside"]
    return np.bincount(sides, cells["corner"])[sides]


def odd_ones(cells: Table) -> np.ndarray:
    """The points that show a thin part: no corner of their box agrees, or near a tip only one."""
    owners = keys.groups(cells["key"])[1]
    return like_corners(cells) <= (np.bincount(owners, cells["tip"]) > 0)[owners]


def spread(grid: Grid, tested: Table) -> Table:
    """Each point under the key of every cell that it touches."""
    low, high, _ = grid.touching(tested["x"])
    rows = np.arange(len(low))
    for axis in np.flatnonzero((low != high).any(axis=0)):
        twice = np.flatnonzero(low[:, axis] != high[rows, axis])
        beyond = low[twice]
        beyond[:, axis] += 1
        low, rows = np.concatenate([low, beyond]), np.concatenate([rows, rows[twice]])
    return {**tables.take(tested, rows), "key": grid.keys(low)}


def halve(grid: Grid, cells: Table) -> Table:
    """The table in the next finer grid: each point goes to the halves that it touches."""
    cells = {**cells, "key": keys.widen(cells["key"], grid.words)}
    mixed, axis = tables.take(cells, cells["mixed"]), grid.axes[-1]
    for name, value in (("level", grid.depth), ("tries", -1), ("extent", 0), ("tip", False)):
        mixed[name][:] = value
    low, high, _ = grid.touching(mixed["x"])
    lower_half = grid.cells(mixed["key"])[:, axis]
    upper = {**mixed, "key": keys.children(mixed["key"], grid.depth - 1)[1::2]}
    return tables.merge(
        tables.take(cells, ~cells["mixed"]),
        tables.take(mixed, low[:, axis] <= lower_half),
        tables.take(upper, high[:, axis] > lower_half),
    )


def first_verdict(grid: Grid, _: Table, tested: Table) -> Table:
    return _judge(grid, _as_evidence(grid, tested, np.zeros(tables.length(tested), bool)))


def absorb(grid: Grid, cells: Table, tested: Table) -> Table:
    """Judge the boxes anew. A point that belies an earlier verdict opens its cell again."""
    inner: Table = {}
    mixed: Table = {}
    if cells:
        cells = {**cells, "new": np.zeros_like(cells["new"]), "due": np.zeros_like(cells["due"])}
        inner, mixed = (tables.take(cells, rows) for rows in (~cells["mixed"], cells["mixed"]))
        mixed["tries"] = np.minimum(mixed["tries"] + 1, _TRIES)
    if tested:
        known, owners = tables.holds(mixed, tested), np.full(tables.length(tested), -1)
        if inner:
            owners = levels.owners(grid, inner["key"], inner["level"], tested["key"])
        belying = tables.take(tested, ~known & (tested["inside"] != (owners >= 0)))
        if inner:
            _witness(inner, tables.take(tested, owners >= 0), owners[owners >= 0])
            inner = _carve(grid, inner, belying["key"])
        opened = tables.holds(belying, tested)
        rows = _as_evidence(grid, tested, opened)
        mixed = tables.merge(mixed, tables.take(rows, known | opened))
    return tables.merge(inner, _judge(grid, mixed) if tables.length(mixed) else {})


def _as_evidence(grid: Grid, tested: Table, new: np.ndarray) -> Table:
    count = len(new)
    return tested | {
        "level": np.full(count, grid.depth, np.int16),
        "tries": -new.astype(np.int8),
        "extent": np.zeros(count, np.int8),
        "mixed": np.ones(count, bool),
        "due": np.ones(count, bool),
        "new": new,
    }


def _judge(grid: Grid, cells: Table) -> Table:
    starts, owners = keys.groups(cells["key"])

    def anywhere(rows: np.ndarray) -> np.ndarray:
        return (np.bincount(owners, rows) > 0)[owners]

    mixed = cells["new"] | anywhere(cells["inside"]) & anywhere(~cells["inside"])
    odd, places = odd_ones(cells), grid.coordinates(cells["x"])
    signed = (np.where(odd[:, None], sign * places, -np.inf) for sign in (1, -1))
    highest, lowest = (np.maximum.reduceat(ends, starts) for ends in signed)
    extent = np.digitize((highest + lowest).max(axis=1), _EXTENTS).astype(np.int8)
    tries, before = cells["tries"][starts], cells["extent"][starts]
    tries = np.where(extent > before, np.minimum(tries, 1), tries)[owners]
    due = mixed & ((tries <= 0) | anywhere(odd) & (tries < _TRIES))
    judged = {**cells, "mixed": mixed, "tries": tries, "due": due}
    judged["extent"] = np.maximum(extent, before)[owners]
    return tables.take(judged, mixed | keys.firsts(cells["key"]) & cells["inside"])


def _witness(inner: Table, tested: Table, owners: np.ndarray) -> None:
    """Give the inner boxes that lack one a point that is known to be inside."""
    rows = np.flatnonzero(tested["inside"] & ~inner["inside"][owners])
    boxes, first = np.unique(owners[rows], return_index=True)
    inner["x"][boxes], inner["inside"][boxes] = tested["x"][rows[first]], True


def _carve(grid: Grid, inner: Table, holes: np.ndarray) -> Table:
    """Halve the boxes down to these cells, and drop those. What is split off is tested again."""
    masks, kept = levels.masks(grid), []
    while tables.length(inner):
        hit = np.zeros(tables.length(inner) + 1, bool)
        hit[levels.owners(grid, inner["key"], inner["level"], holes)] = True
        kept.append(tables.take(inner, ~hit[:-1]))
        halved = np.flatnonzero(hit[:-1] & (inner["level"] < grid.depth))
        inner = tables.take(inner, halved.repeat(2))
        inner["level"] += 1
        level = inner["level"][1::2]
        inner["key"][1::2] |= masks[level] ^ masks[level - 1]
        inner["inside"][:], inner["new"][:], inner["due"][:] = False, True, True
    return tables.merge(*kept)
