"""Where to test next: at the corners of boxes, and near points that hint at a thin part.

A request is a point "x" with a "heading". It is for a "corner", which is tested as it is, or else
for a launch of probes. A launch from a "tip" takes place only if it gathers two "votes".
"""

import numpy as np

from parsub.boxes import Grid, Scatter, Table, keys, levels, tables
from parsub.methods.regions import evidence
from parsub.primitives.hashing import point_hashes, salt_of, uniform
from parsub.problems import Model

_ALL_CORNERS = 6  # With more free variables, a box is tested near 2 ** 6 of its corners.
_LAUNCHES = 4  # From a thin box in one round.


def corners(grid: Grid, boxes: Table) -> Table:
    """Requests for the corners of boxes, which have a "key" and a "level"."""
    return _requests(grid, _corner_points(grid, boxes)[0], corner=True)


def new_corners(grid: Grid, cells: Table) -> Table:
    """Requests for the corners that the mixed boxes gain when they are halved into this grid."""
    parents = tables.take({"key": cells["key"]}, keys.firsts(cells["key"]) & cells["mixed"])
    halves = grid.halves(parents)
    halves["level"] = np.full(tables.length(halves), grid.depth)
    if grid.domain.free.sum() > _ALL_CORNERS:
        return corners(grid, halves)
    x, nodes = _corner_points(grid, tables.take(halves, slice(0, None, 2)))
    return _requests(grid, x[nodes[:, grid.axes[-1]] % 2 == 1], corner=True)


def rechecks(grid: Grid, salt: int, cells: Table) -> Table:
    """The requests of the boxes that are due."""
    cells = tables.take(cells, cells["due"])
    fresh = tables.take(cells, keys.firsts(cells["key"]) & cells["new"])
    cells = tables.take(cells, cells["mixed"])
    if not tables.length(cells):
        return corners(grid, fresh)
    # A smooth boundary leaves a corner alone in one box at most. A tip does so in several.
    alone = cells["corner"] & (evidence.like_corners(cells) == 1)
    lone = cells["x"][alone & (cells["tries"] == 0)]
    domain = grid.domain
    at_face = (((lone == domain.lower) | (lone == domain.upper)) & domain.free).any(axis=1)
    tips = _requests(grid, lone, corner=False)
    tips |= {"votes": 1 + at_face, "tip": np.ones(len(lone), bool)}
    thin = _launches(grid, salt, tables.take(cells, evidence.odd_ones(cells)))
    return tables.concatenate([corners(grid, fresh), tips, thin])


def _corner_points(grid: Grid, boxes: Table) -> tuple[np.ndarray, np.ndarray]:
    """The points, and their places in the lattice. Neighbours get the very same numbers."""
    domain, free = grid.domain, np.flatnonzero(grid.domain.free)
    count = 2 ** min(len(free), _ALL_CORNERS)
    boxes = tables.take(boxes, np.arange(tables.length(boxes)).repeat(count))
    index = np.arange(tables.length(boxes)) % count
    offsets = np.zeros((len(index), domain.n))
    if len(free) <= _ALL_CORNERS:
        offsets[:, free] = index[:, None] >> np.arange(len(free)) & 1
    else:  # Just inside, since a true corner would have to be sent to 2 ** n boxes.
        upper = uniform(salt_of("corners"), boxes["key"], index // 2, len(free)) < 0.5
        offsets[:, free] = np.where(upper ^ (index[:, None] % 2 == 1), 0.999, 0.001)
    nodes = grid.cells(boxes["key"]) + offsets * levels.spans(grid, boxes["level"])
    x = np.where(nodes > grid.last_cell + 0.9995, domain.upper, domain.origin + nodes * grid.widths)
    return domain.admit(x), nodes


def _requests(grid: Grid, x: np.ndarray, corner: bool) -> Table:
    flags = {"corner": np.full(len(x), corner), "votes": np.zeros(len(x), np.int64)}
    return unaimed(grid.locate(x), x) | flags


def _lengths(grid: Grid, headings: np.ndarray) -> np.ndarray:
    """In cells, along the axis where that is most."""
    return np.abs(headings / np.where(grid.domain.free, grid.widths, 1)).max(axis=1)


def _launches(grid: Grid, salt: int, odd: Table) -> Table:
    """From each box's points that show a thin part: the outermost in a few directions.

    A launch heads away from another of these points, or on along the move that found it.
    """
    if not tables.length(odd):
        return {}
    starts, owners = keys.groups(odd["key"])
    sizes, n = np.bincount(owners), grid.domain.n
    places, launches = grid.coordinates(odd["x"]), []
    for launch in range(_LAUNCHES):
        draws = uniform(salt, odd["key"][starts], np.full(len(starts), launch // 2), n + 1)
        direction = (-1) ** launch * (draws[:, 1:] - 0.5) ** 3
        rows = np.lexsort([(places * direction[owners]).sum(axis=1), owners])[starts]
        across = odd["x"][rows] - odd["x"][starts + (draws[:, 0] * sizes).astype(np.int64)]
        is_longer = _lengths(grid, across) > 0.5 * _lengths(grid, odd["heading"][rows])
        heading = np.where(is_longer[:, None], across, odd["heading"][rows])
        launches.append(_requests(grid, odd["x"][rows], corner=False) | {"heading": heading})
    return tables.concatenate(launches)


def schedule(grid: Grid, salt: int, probes: int, _: Table, requests: Table) -> Table:
    """The points to test, under the keys of their requests: each corner once, and the probes."""
    if not requests:
        return {}
    corner, tip = requests["corner"], requests["tip"]
    names = point_hashes(np.column_stack([requests["x"], requests["heading"], corner, tip]))
    first, which, times = np.unique(names, True, True, True)[1:]
    launched = np.where(np.bincount(which, requests["votes"]) > 1, probes // 2 + 1, 0)
    launched = np.where(tip[first], launched, -(-probes * times // _LAUNCHES))
    counts = np.zeros(len(names), np.int64)
    counts[first] = np.where(corner[first], 1, launched)
    rows, index = tables.repeated(counts)
    trials = tables.take(tables.without(requests, "votes"), rows)
    moving = np.flatnonzero(~trials["corner"])
    origin = trials["x"][moving]
    draws = uniform(salt, names[rows[moving], None], index[moving], 2 * grid.domain.n + 4)
    trials["x"][moving] = grid.domain.admit(origin + _moves(grid, trials["heading"][moving], draws))
    trials["heading"][moving] = trials["x"][moving] - origin
    return trials


def _moves(grid: Grid, headings: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """Some go on along the heading, which follows a thin part that lies aslant. The others have a
    log-uniform length of their own on each axis, or a long one on a single axis and short ones on
    the rest, which follows a part that lies along some axes.
    """
    kind, sense, stretch, blur = draws[:, :4].T[:, :, None]
    signs, sizes = np.hsplit(draws[:, 4:], 2)
    ranks = np.where(grid.domain.free, sizes, 1)
    single = np.where(ranks == ranks.min(axis=1, keepdims=True), 2.5 * stretch, 2 + 7 * sizes)
    halvings = np.where(kind > 0.65, single, 8 * sizes)
    anywhere = np.where(signs < 0.5, -1.5, 1.5) * 2**-halvings * grid.widths
    length = _lengths(grid, headings)[:, None]
    reach = np.minimum(length * 2 ** (2.5 * stretch - 0.5), 0.5 + stretch)
    along = headings / np.where(length > 0, length, 1) * np.where(sense < 0.7, reach, -reach)
    along += (2 * signs - 1) * reach * 2 ** (-3 - 7 * blur) * grid.widths
    return np.where((kind < 0.4) & (length > 0), along, anywhere)


def scattered(scatter: Scatter, model: Model, rows: Table) -> Table:
    x = scatter(rows)
    return test(model, unaimed(rows["key"], x))


def unaimed(boxes: np.ndarray, x: np.ndarray) -> Table:
    flags = {name: np.zeros(len(x), bool) for name in ("corner", "tip")}
    return {"key": boxes, "x": x, "heading": np.zeros_like(x), **flags}


def test(model: Model, trials: Table) -> Table:
    return with_verdicts(trials, model.outputs(trials["x"]))


def with_verdicts(trials: Table, outputs: np.ndarray) -> Table:
    return {**trials, "inside": outputs[:, 0] == 1, "failed": np.isnan(outputs[:, 0])}
