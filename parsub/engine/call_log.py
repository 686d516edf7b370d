"""The record of a run's evaluations, which is written as they arrive and stays out of memory.

Each row's "key" gives its order: the run's era, step and operation, and then its place there. An
era ends when a run takes in known evaluations, whose operation is 0.
"""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from parsub.boxes import Table, tables
from parsub.problems.call_tables import joined, outputs_of
from parsub.store import Extent, Files, PackWriter
from parsub.store.temporary import Lease

BLOCK_BYTES = 1 << 22  # So much is held in memory. A block of this size is never written again.
_MOST_PIECES = 256  # Small tables cost more than their rows, so they are joined.
_STEP_BITS, _OPERATION_BITS = 28, 24


@dataclass(frozen=True)
class Block:
    """Rows in a pack. A column of text has numbers there, which are places in a list of `words`."""

    columns: dict[str, Extent]
    words: dict[str, Extent]

    @classmethod
    def written(cls, table: Table, files: Files) -> "Block":
        writer, columns, words = PackWriter(files), {}, {}
        for name, column in table.items():
            if column.dtype == object:
                places: dict[Any, int] = {}
                cells = (None if cell != cell else cell for cell in column)
                column = np.array([places.setdefault(c, len(places)) for c in cells], np.int32)
                words[name] = writer.add(np.frombuffer(json.dumps([*places]).encode(), np.uint8))
            columns[name] = writer.add(column)
        writer.save()
        return cls(columns, words)

    def __len__(self) -> int:
        return len(self.columns["key"])

    @property
    def pack(self) -> str:
        return self.columns["key"].pack

    def read(self) -> Table:
        table = {name: np.asarray(extent) for name, extent in self.columns.items()}
        for name, words in self.words.items():
            table[name] = np.array(json.loads(np.asarray(words).tobytes()), object)[table[name]]
        return table

    def to_json(self) -> list[dict[str, Any]]:
        return [{n: e.to_json() for n, e in part.items()} for part in (self.columns, self.words)]

    @classmethod
    def from_json(cls, files: Files, data: list[dict[str, Any]]) -> "Block":
        return cls(*({n: Extent.from_json(files, e) for n, e in part.items()} for part in data))


@dataclass(frozen=True)
class Calls:
    """The record at one moment: full `blocks`, and a `tail` of small ones or of tables.

    `outputs` tells for each name whether it has text. Unless the run is `recorded`, there are only
    known rows and the solutions' own.
    """

    blocks: tuple[Block, ...] = ()
    tail: tuple[Block | Table, ...] = ()
    outputs: dict[str, bool] = field(default_factory=dict)
    recorded: bool = False
    era: int = 0
    owner: Any = None  # Keeps a temporary folder alive.

    def __len__(self) -> int:
        return sum(len(p) if isinstance(p, Block) else len(p["key"]) for p in self._parts)

    @property
    def _parts(self) -> tuple[Block | Table, ...]:
        return self.blocks + self.tail

    @property
    def packs(self) -> set[str]:
        return {part.pack for part in self._parts if isinstance(part, Block)}

    def tables(self) -> Iterator[Table]:
        yield from (block.read() for block in self.blocks)
        if self.tail:
            yield tables.sort(joined(map(_table, self.tail)))

    def with_tail_read(self) -> "Calls":
        """The tail's packs last only until a running driver has written them anew."""
        return replace(self, tail=tuple(map(_table, self.tail)))

    def without(self, packs: set[str]) -> "Calls":
        tail = (part for part in self.tail if getattr(part, "pack", None) not in packs)
        blocks = (block for block in self.blocks if block.pack not in packs)
        return replace(self, blocks=tuple(blocks), tail=tuple(tail))

    def to_json(self) -> dict[str, Any]:
        tail = [part.to_json() for part in self.tail if isinstance(part, Block)]
        data = {"blocks": [block.to_json() for block in self.blocks], "tail": tail}
        return data | {"outputs": self.outputs, "recorded": self.recorded, "era": self.era}

    @classmethod
    def from_json(cls, files: Files, data: dict[str, Any] | None) -> "Calls":
        if not data:
            return cls()
        blocks, tail = (
            tuple(Block.from_json(files, b) for b in data[n]) for n in ("blocks", "tail")
        )
        return cls(blocks, tail, data["outputs"], data["recorded"], data["era"])


class CallLog:
    """Writes to a store's `files`, or else to a temporary folder once it needs one.

    With `records` the workers report every call. `spent` gets the packs that are no longer needed.
    """

    def __init__(
        self, files: Files | None = None, records: bool = False, before: Calls | None = None
    ) -> None:
        before = before or Calls()
        self.records, self.spent = records, set[str]()
        self._files, self._saved = files, replace(before, recorded=before.recorded or records)
        self._pending: list[Table] = []
        self._outputs = dict(before.outputs)
        self._bytes = sum(_size(part) for part in before.tail)

    @property
    def calls(self) -> Calls:
        tail = self._saved.tail + tuple(self._pending)
        return replace(self._saved, tail=tail, outputs=dict(self._outputs))

    def add(self, table: Table, step: int, operation: int, place: int = 0) -> None:
        if not table:
            return
        order = (self._saved.era << _STEP_BITS | step) << _OPERATION_BITS | operation
        self._append(
            table | {"key": np.tile(np.array([order, place], np.uint64), (len(table["x"]), 1))}
        )

    def end_era(self) -> None:
        """From now on, all rows so far are known evaluations."""
        self._saved = replace(self._saved, era=self._saved.era + 1)

    def known(self) -> Table:
        parts = self.calls.tables() if self._saved.era else ()
        return joined(tables.take(table, self._is_known(table)) for table in parts)

    def prune(self, is_needed: Callable[[Table], np.ndarray]) -> None:
        before = self.calls
        self._saved = replace(self._saved, blocks=(), tail=())
        self._pending, self._bytes = [], 0
        for table in before.tables():
            self._append(tables.take(table, is_needed(table) | self._is_known(table)))
        self._release(before.packs)

    def save(self) -> Calls:
        """Write the new rows, and with them the small blocks that are no larger. So there are few
        blocks, and each row is written a logarithmic number of times.
        """
        if self._pending:
            tail, count = list(self._saved.tail), sum(map(tables.length, self._pending))
            while tail and len(tail[-1]) <= count:
                count += len(tail.pop())
            self._saved = replace(self._saved, tail=(*tail, self._written(len(tail))))
        return self.calls

    def _append(self, table: Table) -> None:
        for name, column in outputs_of(table).items():
            self._outputs[name] = self._outputs.get(name, False) or column.dtype == object
        self._pending += [table] if tables.length(table) else []
        self._bytes += _size(table)
        if self._bytes >= BLOCK_BYTES:
            block, self._bytes = self._written(0), 0
            self._saved = replace(self._saved, blocks=(*self._saved.blocks, block), tail=())
        elif len(self._pending) > _MOST_PIECES:
            self._pending = [joined(self._pending)]

    def _written(self, kept: int) -> Block:
        """One block of the new rows and of the tail, but for its first `kept` blocks."""
        if self._files is None:
            self._saved = replace(self._saved, owner=Lease())
            self._files = Files(self._saved.owner.path, durable=False)
            self._files.create("data", {})
        merged = Calls(tail=self._saved.tail[kept:] + tuple(self._pending))
        block = Block.written(next(merged.tables()), self._files)
        self._pending = []
        self._release(merged.packs)
        return block

    def _release(self, packs: set[str]) -> None:
        self.spent |= packs
        while self._files and self._saved.owner and self.spent:
            self._files.remove(f"data/{self.spent.pop()}")

    def _is_known(self, table: Table) -> np.ndarray:
        return table["key"][:, 0] >> (_STEP_BITS + _OPERATION_BITS) < self._saved.era


def were_reused(table: Table) -> np.ndarray:
    return table["key"][:, 0] % (1 << _OPERATION_BITS) == 0


def _table(part: Block | Table) -> Table:
    return part.read() if isinstance(part, Block) else part


def _size(part: Block | Table) -> int:
    return sum(c.nbytes for c in (part.columns if isinstance(part, Block) else part).values())
