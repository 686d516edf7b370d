"""What `auto` does for a depth or a tolerance: subdivide, descend and heal at every level.

Each box holds a witness, a point that has descended to the Pareto set. At each level the
witnesses are corrected, and each empty half gets a test point. Then guesses between and beyond the
witnesses are corrected, until they find no new box. Meanwhile a few more points search the halves
and the whole domain, and a new part that they find is healed in the same way.

Boxes survive generously: a box stays unless the values that its witness's gradients promise within
it are dominated. The points reported are filtered strictly.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from parsub.boxes import Grid, Scatter, Table, keys, over_domain, tables
from parsub.engine.collection import EMPTY, Collection
from parsub.methods.base import Method, Run, State
from parsub.methods.common import coverings, evaluating
from parsub.methods.common.growth import best_guesses, mark_new, marked_keys
from parsub.methods.pareto.prediction import predict
from parsub.numerics.fronts.dominance import nondominated
from parsub.numerics.local import Descent
from parsub.problems import Model

_ITERATIONS = 25  # Enough for a descent from anywhere. Most need two or three.
_ROUNDS = 400  # Only a guard: healing ends by itself.
_NEGLIGIBLE = 1e-4  # Healing stops when a round adds less than this share of the boxes.
_HINTED_CYCLES = 3  # From 8 boxes a side on, parts of the set seldom share a box.
_PIECE = 1 << 14  # Boxes. Predicting is most of the work, and small chunks share it out.
_SAME_PLACE = 32  # Parts of a box.


@dataclass(frozen=True)
class CoveringState(State):
    """`hints` has the solutions known at the start. They seed the first levels, at which one
    witness cannot stand for all the parts of the set in its box.
    """

    version = 2
    hints: Collection = EMPTY


@dataclass(frozen=True, kw_only=True)
class Covering(Method):
    name = "covering"
    state_type = CoveringState

    def start(self, run: Run, state: CoveringState) -> CoveringState:
        """Begin with the best of a plain sample, unless an earlier stage has solutions."""
        engine, grid = run.engine, state.grid
        known = coverings.relocated(run, grid, state.points + state.anchors)
        if not grid.depth:
            count = evaluating.points_per_box(run, 1, 1, 256)
            kernel = partial(evaluating.evaluate_scatter, Scatter(grid, count, run.salt()))
            known = known + engine.map(kernel, state.boxes, repeat=count)
        known = engine.regroup(known, state.boxes, tables.only_arrivals)
        front = engine.nondominated(known, tables.keep_distinct)
        witnessed = grid.depth and state.boxes.has("x")
        boxes = state.boxes if witnessed else engine.apply(tables.one_per_box, front)
        return replace(state, boxes=boxes, points=front, hints=front)

    def step(self, run: Run, state: CoveringState) -> CoveringState | None:
        grid = run.deeper(state.grid)
        if grid is None:
            return None
        engine, level = run.engine, _Level(run, grid)
        extra = evaluating.points_per_box(run, len(state.boxes), 0, 16)
        seeds = engine.apply(partial(_seeds, grid, run.salt()), state.boxes, moves=True)
        extras = engine.apply(partial(_extras, grid, extra, run.salt()), state.boxes, moves=True)
        images, searched = level.settle_both(seeds, extras + level.explorers(len(state.boxes)))
        halves = engine.apply(grid.halves, state.boxes, fan=2)
        boxes = level.select(engine.regroup(images, halves, _mark_arrivals))

        hints = state.hints
        boxes = level.heal(boxes, engine.apply(partial(_as_guesses, grid), hints, moves=True))
        boxes = engine.regroup(searched(), boxes, partial(_mark_new_parts, grid))
        boxes = level.heal(level.select(boxes), EMPTY, 1)
        if grid.depth >= _HINTED_CYCLES * grid.domain.n and not state.anchors:
            hints = Collection()
        boxes = engine.nondominated(boxes, partial(_without_strays, grid))
        points = engine.apply(_best, boxes)
        return replace(state, grid=grid, boxes=boxes, points=points, hints=hints)


class _Level:
    def __init__(self, run: Run, grid: Grid) -> None:
        self._run, self._grid = run, grid
        self._descent = Descent(grid.widths, _ITERATIONS, rough=run.problem.jac is None)

    def explorers(self, boxes: int) -> Collection:
        """Seeds anywhere in the domain, for parts of the set that have been missed so far."""
        grid, count = self._grid, int(np.clip(boxes // 4, 8, 256))
        x = over_domain(grid.domain, self._run.salt("explorers"), count)
        reach = np.full(count, max(0.5, 2.0 ** grid.bits.max() / 16))
        return self._run.engine.collect({"key": grid.locate(x), "x": x, "reach": reach})

    def heal(self, boxes: Collection, hints: Collection, first: int = 0) -> Collection:
        """Correct guesses near the boxes last added, until they add next to none.

        The first round's guesses from beyond the set's rim end on the rim. They are all kept for
        the second round, which thereby finds the boxes that the rim only grazes.
        """
        run, engine, grid = self._run, self._run.engine, self._grid
        for round_ in range(first, _ROUNDS):
            if boxes.count("marked") <= _NEGLIGIBLE * len(boxes):
                break
            pieces = engine.apply(_for_prediction, boxes, most=_PIECE)
            guesses = engine.apply(partial(predict, grid, run.salt(round_)), pieces, moves=True)
            guesses = guesses if round_ else guesses + hints
            choose = partial(_uncovered, grid, round_ > 1, run.salt(round_, "around"))
            images = self.begin_settling(engine.regroup(guesses, boxes, choose))()
            if round_ or not images:
                boxes = self.select(engine.regroup(images, boxes, mark_new))
            else:
                boxes = engine.regroup(images, boxes, _mark_arrivals_too)
                boxes = engine.nondominated(boxes, judged="promise")
        return boxes

    def begin_settling(self, seeds: Collection) -> Callable[[], Collection]:
        cost = evaluating.descent_cost(self._run, self._descent)
        return self._run.engine.begin_map(
            partial(_settle, self._grid, self._descent), seeds, cost=cost
        )

    def settle_both(
        self, seeds: Collection, late: Collection
    ) -> tuple[Collection, Callable[[], Collection]]:
        """The images of the `late` seeds come when they are asked for. Until then their descents
        fill the workers, but few points of a cheap function go in one batch.
        """
        if not self._run.problem.is_cheap or len(seeds) + len(late) > _PIECE:
            wait = self.begin_settling(late)
            return self.begin_settling(seeds)(), wait
        both = (seeds + late).gather()
        both["late"] = np.arange(len(seeds) + len(late)) >= len(seeds)
        images = self.begin_settling(Collection.holding(both))().gather()
        is_late = images.pop("late", np.zeros(0, bool))
        seeds, late = (Collection.holding(tables.take(images, r)) for r in (~is_late, is_late))
        return seeds, lambda: late

    def select(self, witnesses: Collection) -> Collection:
        best = partial(_best_per_box, self._grid)
        return self._run.engine.nondominated(witnesses, best, judged="promise")


def _seeded(grid: Grid, x: np.ndarray) -> Table:
    return {"key": grid.locate(x), "x": x, "reach": np.full(len(x), 0.5)}


def _scattered(grid: Grid, boxes: np.ndarray, count: int, salt: int, scale: float) -> np.ndarray:
    rows = {"key": np.repeat(boxes, count, axis=0), "index": np.tile(np.arange(count), len(boxes))}
    return Scatter(grid, count, salt, scale=scale)(rows)


def _seeds(grid: Grid, salt: int, parents: Table) -> Table:
    """The witnesses, and a point in each half that has none."""
    halves = grid.halves(parents)
    witnesses = tables.sort(_seeded(grid, parents["x"]))
    empty = halves["key"][~tables.holds(witnesses, halves)]
    others = _seeded(grid, _scattered(grid, empty, 1, salt, 1))
    return tables.concatenate([witnesses, others])


def _extras(grid: Grid, extra: int, salt: int, parents: Table) -> Table:
    """So many points in and around every half."""
    return _seeded(grid, _scattered(grid, grid.halves(parents)["key"], extra, salt + 1, 2))


def _for_prediction(boxes: Table) -> Table:
    return {name: boxes[name] for name in ("key", "x", "f", "marked")}


def _as_guesses(grid: Grid, points: Table) -> Table:
    return grid.relocate({"x": points["x"], "between": np.ones(len(points["x"]), bool)})


def _uncovered(grid: Grid, around: bool, salt: int, boxes: Table, guesses: Table) -> Table:
    """Seeds for the boxes that are missing and, with `around`, near the marked ones."""
    missing = guesses and best_guesses(grid, tables.take(guesses, ~tables.holds(boxes, guesses)))
    seeds = [_seeded(grid, missing["x"])] if missing else []
    if around and boxes:
        marked = marked_keys(boxes)["key"]
        near = _seeded(grid, _scattered(grid, marked, 2, salt, 3))
        seeds.append({**near, "key": np.repeat(marked, 2, axis=0)})
    return tables.merge(*seeds)


def _settle(grid: Grid, descent: Descent, model: Model, seeds: Table) -> Table:
    x, y, gradients = descent(model, seeds["x"], seeds["reach"])
    boxes, axes = grid.locate(x), grid.domain.continuous
    lower, upper = (corner - x for corner in grid.corners(boxes))
    gains = np.minimum(gradients * lower[:, None, axes], gradients * upper[:, None, axes])
    # Half of the linear gain: all of it would make a box on a face tie with the face itself.
    gain = np.minimum(gains, 0).sum(axis=2) / 2
    table = model.tabulate(
        tables.without(seeds, "reach") | {"key": boxes, "x": x, "promise": gain}, y
    )
    return {**table, "promise": table["f"] + table["promise"]} if table else {}


def _mark_arrivals(halves: Table, arrivals: Table) -> Table:
    return mark_new({}, arrivals)


def _mark_arrivals_too(boxes: Table, arrivals: Table) -> Table:
    return tables.merge(mark_new(boxes, {}), mark_new({}, arrivals))


def _mark_new_parts(grid: Grid, boxes: Table, arrivals: Table) -> Table:
    """Only an arrival that touches no box is marked. The rest lie where healing has been."""
    table = mark_new(boxes, arrivals)
    if boxes and len(new := np.flatnonzero(table["marked"])):
        cells = grid.cells(table["key"][new])
        table["marked"][new] = grid.count(boxes["key"], cells - 1, cells + 1, 1) == 0
    return table


def _best_per_box(grid: Grid, table: Table, alive: np.ndarray) -> Table:
    """The first witness of each box that none in its chunk dominates, or else its first."""
    table = tables.take(table, alive)
    order = keys.order_preferring(table["key"], nondominated(table["f"]))
    return _without_doubles(grid, tables.one_per_box(tables.take(table, order)))


def _without_doubles(grid: Grid, boxes: Table) -> Table:
    """Of witnesses that all but coincide on a corner between many boxes, the oldest.

    Where the set passes through such a corner, rounding would spread them over 2^n boxes.
    """
    places = np.rint(grid.coordinates(boxes["x"]) * _SAME_PLACE).astype(np.int64)
    on_face = (places % _SAME_PLACE == 0) & (places > 0) & (places // _SAME_PLACE <= grid.last_cell)
    crowded = np.flatnonzero(on_face.sum(axis=1) > 3)
    crowded = crowded[np.argsort(boxes["marked"][crowded], kind="stable")]
    keep = on_face.sum(axis=1) <= 3
    keep[crowded[np.unique(places[crowded], axis=0, return_index=True)[1]]] = True
    return tables.take(boxes, keep)


def _without_strays(grid: Grid, boxes: Table, best: np.ndarray) -> Table:
    """Generosity ends at a box whose witness is dominated, and which touches no other."""
    keep, doubtful = best.copy(), np.flatnonzero(~best)
    cells = grid.cells(boxes["key"][doubtful])
    keep[doubtful] = grid.count(boxes["key"], cells - 1, cells + 1, 2) > 1
    return tables.take({**tables.solution_columns(boxes), "best": best}, keep)


def _best(boxes: Table) -> Table:
    return tables.keep_solutions(boxes, boxes["best"])
