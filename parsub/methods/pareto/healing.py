"""How a covering grows from its witnesses over the rest of their part of the set.

Guesses between and beyond the "marked" witnesses are corrected, until they find no new box.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from parsub.boxes import Grid, Scatter, Table, tables
from parsub.engine.collection import EMPTY, Collection
from parsub.engine.state import Audit, State
from parsub.methods.base import Run
from parsub.methods.common import audit, evaluating
from parsub.methods.common.growth import best_guesses, mark_new
from parsub.methods.pareto.prediction import predict, turns
from parsub.methods.pareto.witnesses import best_per_box, settle, tips_of
from parsub.numerics.local import Descent
from parsub.numerics.local.walk import ALL
from parsub.numerics.neighbours import nearest
from parsub.primitives.hashing import uniform

_ITERATIONS = 25  # Enough for a descent from anywhere. Most need two or three.
_ROUNDS = 400  # Only a guard: healing ends by itself.
_AROUND = 2  # From this round on, points around new boxes join the guesses. A lone box has none.
_NEGLIGIBLE = 1e-4  # Healing stops when a round adds less than this share of the boxes.
_PIECE = 1 << 14  # Boxes. Predicting is most of the work, and small chunks share it out.
_FEW_SEEDS, _SEEDED_SHARE = 6, 0.2  # So many get a test point, or so great a share.
_INNER = 7  # A box within a surface has so many in its block of three a side.
_END_SEEDS = 8  # At most, for each end.
_TIP_SHARE, _TIP_MOVES = 1 / 32, (-1, -0.5, 0.5, 1)  # Of all boxes, and in boxes.


class Level:
    def __init__(self, run: Run, grid: Grid) -> None:
        self._run, self._grid = run, grid
        self._late = self._late_images = EMPTY
        self._descent = Descent(
            grid.widths, _ITERATIONS, rough=run.problem.jac is None, hopeful=True
        )

    @property
    def most_evals(self) -> int:
        """For one seed."""
        return evaluating.descent_cost(self._run, self._descent)[1]

    def audit_seeds(
        self, state: State, front: Collection, count: int, most: int
    ) -> tuple[Collection, Audit]:
        """Up to `most` of so many fresh points outside the state's covering."""
        points, record = audit.drawn(self._run, state.grid, state.boxes, state.audit, count)
        starts = audit.promising(self._grid, points, front, most)
        reach = max(0.5, 2.0 ** self._grid.bits.max() / 32)
        return Collection.holding(starts and seeded(self._grid, starts["x"], reach)), record

    def with_new_parts(self, boxes: Collection, images: Collection) -> tuple[Collection, int]:
        """With these witnesses too, and healed. Those that touch no box are counted."""
        boxes = self.select(
            self._run.engine.regroup(images, boxes, partial(_mark_apart, self._grid))
        )
        return self.heal(boxes, EMPTY, _AROUND), boxes.count("marked")

    def searched(self, boxes: Collection, halves: Collection) -> Collection:
        """With test points in a share of the empty halves, and around the set's ends.

        If those find a new box, guesses do not suffice here: all halves then get one.
        """
        engine, grid, salt = self._run.engine, self._grid, self._run.salt("halves")
        empty = engine.regroup(halves, boxes, tables.new_keys)
        share = max(_SEEDED_SHARE, _FEW_SEEDS / max(len(empty), 1))
        for lots in (0, share), (share, 1):
            seeds = engine.apply(partial(_in_halves, grid, lots, salt), empty, moves=True)
            seeds += engine.apply(partial(_around, grid, salt + bool(lots[0]), 0, False), boxes)
            boxes = self.select(engine.regroup(self.settled(seeds), boxes, mark_new))
            found, boxes = boxes.count("marked"), self.heal(boxes, EMPTY, 1)
            if found <= _NEGLIGIBLE * len(boxes):
                break
        return boxes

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
            choose = partial(_uncovered, grid, round_ >= _AROUND, run.salt(round_, "around"))
            images = self.settled(engine.regroup(guesses, boxes, choose))
            if round_ or not images:
                boxes = self.select(engine.regroup(images, boxes, mark_new))
            else:
                boxes = engine.regroup(images, boxes, _mark_arrivals_too)
                boxes = engine.nondominated(boxes, judged="promise")
        return boxes

    def settled(self, seeds: Collection) -> Collection:
        """Their witnesses. Late seeds that are still waiting go in the same batch."""
        if not (seeds and self._late) or len(seeds) + len(self._late) > _PIECE:
            return self._begin_settling(seeds)()
        both = (seeds + self._late).gather()
        both["late"] = np.arange(tables.length(both)) >= len(seeds)
        images = self._begin_settling(Collection.holding(both))().gather()
        is_late = images.pop("late", np.zeros(0, bool))
        self._late, self._late_images = EMPTY, Collection.holding(tables.take(images, is_late))
        return Collection.holding(tables.take(images, ~is_late))

    def begin_late(self, seeds: Collection) -> Callable[[], Collection]:
        """Their witnesses come when they are asked for. Until then their descents fill the workers,
        but with a cheap function they wait for a batch, whose calls cost more than its points.
        """
        if not self._run.problem.is_cheap:
            return self._begin_settling(seeds)
        self._late, self._late_images = seeds, EMPTY
        return lambda: self._late_images + self._begin_settling(self._late)()

    def _begin_settling(self, seeds: Collection) -> Callable[[], Collection]:
        cost = evaluating.descent_cost(self._run, self._descent)
        return self._run.engine.begin_map(
            partial(settle, self._grid, self._descent), seeds, cost=cost
        )

    def select(self, witnesses: Collection) -> Collection:
        best = partial(best_per_box, self._grid)
        return self._run.engine.nondominated(witnesses, best, judged="promise")


def seeded(grid: Grid, x: np.ndarray, reach: float = 0.5) -> Table:
    reaches, aims = np.full(len(x), reach), np.full(len(x), ALL)
    return {"key": grid.locate(x), "x": x, "reach": reaches, "aim": aims}


def scattered(grid: Grid, boxes: np.ndarray, count: int, salt: int, scale: float) -> np.ndarray:
    rows = {"key": np.repeat(boxes, count, axis=0), "index": np.tile(np.arange(count), len(boxes))}
    return Scatter(grid, count, salt, scale=scale)(rows)


def _in_halves(grid: Grid, lots: tuple[float, float], salt: int, halves: Table) -> Table:
    drawn = uniform(salt + 1, halves["key"], None, 1)[:, 0]
    return seeded(
        grid, scattered(grid, halves["key"][(drawn >= lots[0]) & (drawn < lots[1])], 1, salt, 1)
    )


def _for_prediction(boxes: Table) -> Table:
    return {name: boxes[name] for name in ("key", "x", "f", "marked")}


def _uncovered(grid: Grid, around: bool, salt: int, boxes: Table, guesses: Table) -> Table:
    """Seeds for the boxes that are missing and, with `around`, near the marked ones."""
    missing = guesses and best_guesses(grid, tables.take(guesses, ~tables.holds(boxes, guesses)))
    seeds = [seeded(grid, missing["x"])] if missing else []
    if around and boxes:
        seeds.append(_around(grid, salt, 2, True, boxes))
    return tables.merge(*seeds)


def _around(grid: Grid, salt: int, count: int, only_marked: bool, boxes: Table) -> Table:
    """So many seeds near each box, under its key, and more where the set ends or has a corner.

    There guesses have little to go by.
    """
    chosen = np.flatnonzero(boxes["marked"] | (not only_marked))
    own = boxes["key"].take(chosen, axis=0)
    if boxes["f"].shape[1] < 3:
        is_end, ahead = turns(grid, boxes, chosen)
    else:
        ahead = np.empty((0, grid.domain.n))
        is_end = np.isinf(nearest(grid.cells(boxes["key"]), chosen, _INNER, 1.5)[0][:, -1])
    more = min(_END_SEEDS, (_FEW_SEEDS / 2 + tables.length(boxes) / 8) / max(is_end.sum(), 1))
    counts = count + (is_end * more + uniform(salt, own, None, 1)[:, 0]).astype(np.int64)
    rows, index = tables.repeated(counts)
    x = Scatter(grid, _END_SEEDS, salt, scale=3)({"key": own[rows], "index": index})
    gaps = np.flatnonzero(np.isfinite(ahead).all(axis=1))
    onward = seeded(grid, grid.domain.admit(ahead[gaps]))
    onward = tables.take(onward | {"key": own[gaps]}, ~tables.holds(boxes, onward))
    return tables.merge(seeded(grid, x) | {"key": own[rows]}, onward, _at_tips(grid, boxes, chosen))


def _at_tips(grid: Grid, boxes: Table, chosen: np.ndarray) -> Table:
    """The best witness in each objective, as a seed that aims at that objective alone.

    A surface may taper there to a thread, which descents from further off do not reach. So it gets
    seeds along the axes too, if that makes but few more.
    """
    tips, axes = tips_of(boxes["f"]), grid.domain.continuous
    aims = np.flatnonzero((tips[:, None] == chosen).any(axis=1))
    x, own = boxes["x"][tips[aims]], boxes["key"][tips[aims]]
    seeds = seeded(grid, x) | {"key": own, "aim": aims}
    each = len(_TIP_MOVES) * len(axes)
    if len(tips) < 3 or not 0 < len(x) * each <= _TIP_SHARE * tables.length(boxes):
        return seeds
    moves = np.multiply.outer(_TIP_MOVES, np.diag(grid.widths)[axes])
    x = grid.domain.admit((x[:, None, None] + moves).reshape(-1, grid.domain.n))
    return tables.merge(seeds, seeded(grid, x) | {"key": own.repeat(each, axis=0)})


def _mark_arrivals_too(boxes: Table, arrivals: Table) -> Table:
    return tables.merge(mark_new(boxes, {}), mark_new({}, arrivals))


def _mark_apart(grid: Grid, boxes: Table, arrivals: Table) -> Table:
    """Only an arrival that touches no box is marked. The rest lie where healing has been."""
    table = mark_new(boxes, arrivals)
    new = np.flatnonzero(table["marked"])
    table["marked"][new] = audit.are_apart(grid, boxes, table["key"][new])
    return table
