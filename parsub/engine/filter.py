"""The global nondominance filter, as one chunk sees it.

Rows can only be dominated by rows whose lower corner lies below their upper corner. That test is
made between chunks from their summaries, then between blocks of rows. Only the blocks that pass
are read, a bounded number at a time, so the front is never gathered.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from parsub.boxes import Table, keys, tables
from parsub.engine.collection import BLOCK, Collection, Column, Part
from parsub.numerics.fronts.corner_tree import CornerTree, block_corners, bounds
from parsub.numerics.fronts.dominance import dominated, nondominated
from parsub.numerics.fronts.sieve import Sieve

_STREAM_ROWS = 1 << 18  # Rows of other chunks that are held at once, which bounds the memory.
_GAP_BLOCKS = 16  # A gap of up to so many blocks is cheaper to read than to skip.


@dataclass(frozen=True)
class OtherPart:
    """What the filter needs of another chunk's part."""

    f: Column
    floors: Column
    violation: Column | None


class PartFinder:
    """Finds, from summaries alone, the parts that could dominate rows of a chunk."""

    def __init__(self, collection: Collection) -> None:
        self._chunks = collection.chunks
        self._parts: list[tuple[int, Part]] = []
        if len(self._chunks) > 1:
            least = collection.least_violation
            for place, chunk in enumerate(self._chunks):
                self._parts += [(place, part) for part in chunk.parts if part.violation <= least]
            self._tree = CornerTree(np.array([part.low for _, part in self._parts]))

    def of(self, chunk: int) -> list[OtherPart]:
        if not self._parts:
            return []
        found = (self._parts[place] for place in self._tree.below(self._chunks[chunk].range()[1]))
        return [
            OtherPart(part.columns["f"], part.floors, part.columns.get("violation"))
            for owner, part in found
            if owner != chunk and part.floors is not None
        ]


class Rule(NamedTuple):
    """A row survives if it has the least violation, and a column `judged` that no such row's "f"
    dominates. That column must be nowhere greater than "f". With `one_per_box`, it must also be the
    first such row of its box.
    """

    least_violation: float
    judged: str
    one_per_box: bool


def survivors(table: Table, others: list[OtherPart], rule: Rule) -> np.ndarray:
    least_violation, judged, one_per_box = rule
    alive = np.zeros(len(table["f"]), bool)
    feasible = None
    if "violation" in table:
        feasible = np.flatnonzero(table["violation"] <= least_violation)
        needed = {"f", judged, "key"} & table.keys()
        table = tables.take({name: table[name] for name in needed}, feasible)
    own, targets = table["f"], table[judged]
    if not len(own):
        return alive
    stream = _stream(others, targets, least_violation)
    first = next(stream, own[:0])
    if judged != "f":
        unbeaten = ~dominated(targets, np.concatenate([own, first]))
    elif one_per_box and len(first) < _STREAM_ROWS:
        unbeaten = nondominated(own, first, keys.firsts(table["key"]))
    else:
        unbeaten = nondominated(own, first)
    for batch in stream:
        unbeaten[unbeaten] = ~dominated(targets[unbeaten], batch)
    rows = np.flatnonzero(unbeaten)
    rows = rows[keys.firsts(table["key"].take(rows, axis=0))] if one_per_box else rows
    alive[rows if feasible is None else feasible[rows]] = True
    return alive


def _stream(others: list[OtherPart], targets: np.ndarray, least: float) -> Iterator[np.ndarray]:
    """Batches of the other parts' rows that could dominate one of the targets."""
    if not others:
        return
    floors, ceilings = block_corners(np.ascontiguousarray(targets), BLOCK // 4)
    sieve = Sieve(targets, *bounds(floors, ceilings))
    # "Some ceiling lies above this floor" is "some negated ceiling lies below its negation".
    tree = CornerTree(-ceilings) if targets.shape[1] > 3 else None
    batch: list[np.ndarray] = []
    count = 0
    for other in others:
        wanted = sieve.passes(floors := np.asarray(other.floors))
        if tree:
            wanted[wanted] = tree.any_below(-floors[wanted])
        blocks = np.flatnonzero(wanted)
        for run in np.split(blocks, np.flatnonzero(np.diff(blocks) > _GAP_BLOCKS) + 1):
            if not len(run):
                continue
            rows = slice(run[0] * BLOCK, (run[-1] + 1) * BLOCK)
            f = np.asarray(other.f[rows])
            keep = np.repeat(wanted[run[0] : run[-1] + 1], BLOCK)[: len(f)] & sieve.passes(f)
            if other.violation is not None:
                keep &= np.asarray(other.violation[rows]) <= least
            batch.append(f.compress(keep, axis=0))
            count += len(batch[-1])
            if count >= _STREAM_ROWS:
                yield np.concatenate(batch)
                batch, count = [], 0
    if batch:
        yield np.concatenate(batch)
