"""The subdivision algorithm for relative global attractors."""

from dataclasses import dataclass, replace
from functools import partial
from typing import cast

import numpy as np

from parsub.boxes import Grid, Scatter, Table, keys, tables
from parsub.engine.collection import Collection
from parsub.errors import InputError
from parsub.methods.attractors import orbits
from parsub.methods.base import Method, Run, State
from parsub.methods.common import audit, evaluating
from parsub.methods.common.halving import Bisections, halved
from parsub.methods.settings import Count
from parsub.primitives.hashing import row_hashes
from parsub.problems import Model, Problem
from parsub.problems.attractor import AttractorProblem

_SAFETY = 1.25  # On the measured slopes, for what the probes do not see of a box.
_REACH = 0.45  # In boxes. Below a half, an enlarged image meets two cells of an axis at most.
_LEAST_SLOPE = 0.125  # A map that is flat at the probes may not be so between them.
_MOST_AXES = 6  # An enlarged image meets up to 2^n boxes, so beyond this none is enlarged.
_SLICE = 1 << 15  # Test points that a kernel holds at once.
_FAN = 32  # About the rows that a box turns into, which sizes the chunks.
_WORTHWHILE = 0.03  # The share of the boxes that a selection must remove for another to follow.


@dataclass(frozen=True)
class AttractorState(State):
    sampled: int = 0  # The boxes of all levels whose images could not be enlarged.
    selections: int = 0  # Of all levels.


@dataclass(frozen=True, kw_only=True)
class AttractorSubdivision(Method):
    """Halve every box, and keep those that the covering's image meets under every map.

    The thesis maps plain test points. Here their lattice is as fine as the maps' slopes demand, and
    each image is enlarged by the distance to the next, so that the images leave no gaps. For a
    single map, orbits of fresh points audit the covering.

    Parameters
    ----------
    points : int
        The most test points in a box. One that would need more gets so many quasi-random ones,
        whose images are not enlarged, and the result's message says so.
    bisections : int
        Halvings of each box between two selections.

    Notes
    -----
    For affine maps the covering holds the attractor, unless the message warns of holes. For others
    the slopes are estimates from samples.

    References
    ----------
    Schütze, "Set Oriented Methods for Global Optimization", sections 2.2 to 2.4.
    """

    name = "subdivision"
    solves = ("attractor",)
    state_type = AttractorState
    points: Count = 512
    bisections: Bisections = 1

    def check(self, problem: Problem, max_evals: int | None, start: np.ndarray | None) -> None:
        if start is not None:
            raise InputError(
                "start is given, but the subdivision of an attractor begins with the whole "
                "domain. Leave it out, or narrow the bounds."
            )

    def remarks(self, state: AttractorState) -> str:
        if not state.boxes:
            return "The attractor is empty: no orbit stays within the bounds."
        found = audit.in_words(state.audit, "none of {:,} points of orbits outside the covering")
        if sampled := state.sampled:
            return (
                f"In {sampled:,} boxes of all levels the maps failed, jumped or stretched too much "
                f"for {self.points} test points, or had over {_MOST_AXES} variables, so the "
                f"covering may have holes. {found}"
            )
        return found

    def start(self, run: Run, state: AttractorState) -> AttractorState:
        return state if run.deeper(state.grid) else self._select(run, state, state.grid)

    def step(self, run: Run, state: AttractorState) -> AttractorState | None:
        if after := orbits.audited(run, state, state.selections):
            return replace(after, points=run.engine.apply(_centres, after.boxes))
        if not state.boxes:
            return None
        grid, halves = halved(run, state, self.bisections, _FAN)
        if grid is state.grid:
            return None
        return self._select(run, replace(state, boxes=halves), grid)

    def _select(self, run: Run, state: AttractorState, grid: Grid) -> AttractorState:
        engine, n = run.engine, len(grid.domain.continuous)
        # Large boxes are far from linear, and few, so they get more points than their slopes ask.
        least = min(self.points, evaluating.points_per_box(run, len(state.boxes), 1, 4096))
        maps = cast(AttractorProblem, run.problem).n_maps
        probe = partial(_probe, grid, least, self.points, maps)
        boxes = engine.map(probe, state.boxes, cost=(2 * n + 1, 2 * n + 1))
        scatter = Scatter(grid, self.points, run.salt(), overhang=0.0)
        hits = engine.map(partial(_hits, scatter), boxes, cost=(1, self.points))
        kept, selections = _prune(run, boxes, hits)
        state = replace(state, sampled=state.sampled + boxes.count("sampled"))
        state = replace(state, selections=state.selections + selections)
        return replace(state, grid=grid, boxes=kept, points=engine.apply(_centres, kept))


def _prune(run: Run, boxes: Collection, hits: Collection) -> tuple[Collection, int]:
    """Select until few boxes go, and say how often. A box that goes takes its hits along."""
    engine, selections = run.engine, 1
    while True:
        targets = engine.apply(_by_target, hits, moves=True)
        kept = engine.regroup(targets, boxes, _keep_hit, fan=_FAN)
        if not kept or len(kept) > (1 - _WORTHWHILE) * len(boxes):
            return kept, selections
        boxes, hits = kept, engine.regroup(hits, kept, tables.arrivals_held)
        selections += 1


def _images(grid: Grid, maps: int, model: Model, x: np.ndarray) -> np.ndarray:
    """`(N, maps, n)`, with NaN where a point failed."""
    y = model.outputs(grid.domain.admit(x))
    if np.isnan(y[:, 0]).all():
        return np.full((len(x), maps, grid.domain.n), np.nan)
    return y.reshape(len(x), maps, model.k // maps)


def _probe(grid: Grid, least: int, most: int, maps: int, model: Model, rows: Table) -> Table:
    """From the images of each box's centre and faces: its lattice, and each image's reach."""
    axes, n = grid.domain.continuous, grid.domain.n
    centres = grid.corners(rows["key"])[0] + grid.widths / 2
    moves = np.diag(grid.widths / 2)[axes]
    x = centres[:, None] + np.concatenate([np.zeros((1, n)), moves, -moves])
    y = _images(grid, maps, model, x.reshape(-1, n)).reshape(len(x), -1, maps, n)
    with np.errstate(all="ignore"):
        changes = (y[:, 1:] - y[:, :1])[..., axes] / grid.widths[axes]
        ahead, behind = changes[:, : len(axes)], changes[:, len(axes) :]
        # A parabola's greatest slope in the box, as boxes of the image for half a box.
        slopes = _SAFETY * (np.abs(ahead - behind) / 2 + np.abs(ahead + behind))
        slopes = np.maximum(slopes, _LEAST_SLOPE * np.eye(len(axes))[:, None])
        roots = np.sqrt(slopes)
        needed = (roots * roots.sum(axis=1, keepdims=True)).max(axis=(2, 3), initial=0) / _REACH
        sides = np.maximum(np.ceil(needed), np.floor(least ** (1 / max(len(axes), 1))))
        sampled = ~(sides.prod(axis=1) <= most) | (len(axes) > _MOST_AXES)
        reach = (slopes / sides[:, :, None, None]).sum(axis=1)
    sides[sampled], reach[sampled] = 1, 0
    boxes = {"key": rows["key"], "x": grid.domain.admit(centres)}
    boxes |= {"image": y[:, 0].reshape(len(x), -1), "sampled": sampled}
    return boxes | {"sides": sides.astype(np.int32), "reach": reach.reshape(len(x), -1)}


def _hits(scatter: Scatter, model: Model, rows: Table) -> Table:
    """Under each key, the boxes that its image meets, as "target", and the number of the map."""
    counts = np.where(rows["sampled"], scatter.count, rows["sides"].prod(axis=1))
    cuts = np.flatnonzero(np.diff(np.cumsum(counts) // _SLICE)) + 1
    return tables.concatenate(
        _hits_of(scatter, model, tables.take(rows, some), counts[some])
        for some in np.split(np.arange(len(counts)), cuts)
    )


def _hits_of(scatter: Scatter, model: Model, rows: Table, counts: np.ndarray) -> Table:
    grid, axes = scatter.grid, scatter.grid.domain.continuous
    maps = rows["image"].shape[1] // grid.domain.n
    box, index = tables.repeated(counts)
    x, sides = rows["x"][box], rows["sides"][box]
    places = index[:, None] // (np.cumprod(sides, axis=1) // sides) % sides
    x[:, axes] += ((places + 0.5) / sides - 0.5) * grid.widths[axes]
    if (loose := rows["sampled"][box]).any():
        x[loose] = scatter({"key": rows["key"][box[loose]], "index": index[loose]})
    with np.errstate(over="ignore"):
        images = grid.coordinates(_images(grid, maps, model, x).reshape(-1, grid.domain.n))
    reach = rows["reach"][box].reshape(len(images), len(axes))
    image, cells = _cells_met(grid, images[:, axes], reach)
    source, target = rows["key"][box[image // maps]], grid.keys(cells)
    return _distinct({"key": source, "target": target, "map": (image % maps).astype(np.int32)})


def _distinct(hits: Table) -> Table:
    words = np.column_stack([column.astype(np.uint64, copy=False) for column in hits.values()])
    return tables.take(hits, np.sort(np.unique(row_hashes(0, words), return_index=True)[1]))


def _cells_met(grid: Grid, images: np.ndarray, reach: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each pair of an enlarged image's number and a cell that it meets, by image."""
    axes = grid.domain.continuous
    last = grid.last_cell[axes]
    image = np.flatnonzero(((images + reach >= 0) & (images - reach <= last + 1)).all(axis=1))
    ends = np.zeros((2, len(image), grid.domain.n), np.int64)
    ends[:, :, axes] = [np.clip(images + side * reach, 0, last)[image] for side in (-1, 1)]
    owner, cells = grid.between(*ends)
    return image[owner], cells


def _by_target(hits: Table) -> Table:
    """Each once, or a box into which a map sends most others would receive them all."""
    return _distinct({"key": hits["target"], "map": hits["map"]})


def _keep_hit(boxes: Table, hits: Table) -> Table:
    if not boxes or not hits:
        return {}
    met = np.zeros((tables.length(boxes), boxes["image"].shape[1] // boxes["x"].shape[1]), bool)
    places = keys.find(boxes["key"], hits["key"])
    met[places[places >= 0], hits["map"][places >= 0]] = True
    kept = np.flatnonzero(met.all(axis=1))
    return {name: boxes[name][kept] for name in ("key", "x", "image")}


def _centres(boxes: Table) -> Table:
    points = {"key": boxes["key"], "x": boxes["x"], "f": boxes["image"]}
    return tables.take(points, ~np.isnan(boxes["image"][:, 0]))
