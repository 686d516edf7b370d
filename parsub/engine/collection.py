"""Collections: lists of subtree chunks, of which the driver needs only the summaries."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, islice
from typing import Any

import numpy as np

from parsub.boxes import Table, keys, tables
from parsub.numerics.fronts.corner_tree import block_corners, bounds
from parsub.store import Extent, Files, PackWriter

BLOCK = 128  # Rows that share one lower corner in `Part.floors`.

Column = np.ndarray | Extent
View = list[dict[str, Column]]  # Rows that have not been read yet.


def read(view: View) -> Table:
    return tables.concatenate({n: np.asarray(c) for n, c in piece.items()} for piece in view)


@dataclass(frozen=True, eq=False)
class Part:
    """Rows that one job produced, in memory or in a pack, with their summary.

    `first` and `last` are the least and the greatest key, if it has any. `low` and `high` bound the
    column "f", and `floors` bounds it from below for each block of rows. `counts` has the true rows
    of each bool column.
    """

    columns: dict[str, Column]
    first: int
    last: int
    counts: dict[str, int]
    violation: float = 0.0
    low: np.ndarray | None = None
    high: np.ndarray | None = None
    floors: Column | None = None

    @classmethod
    def of(cls, table: Table) -> "Part":
        low = high = floors = None
        if "f" in table:
            floors, ceilings = block_corners(np.ascontiguousarray(table["f"]), BLOCK)
            low, high = bounds(floors, ceilings)
        first = last = 0
        if (key := table.get("key")) is not None:
            flat = keys.comparable(key)
            first, last = keys.to_int(key[flat.argmin()]), keys.to_int(key[flat.argmax()])
        counts = {name: int(np.count_nonzero(c)) for name, c in table.items() if c.dtype == bool}
        violation = float(table["violation"].min()) if "violation" in table else 0.0
        return cls(dict(table), first, last, counts, violation, low, high, floors)

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    @property
    def pack(self) -> str | None:
        column = next(iter(self.columns.values()))
        return column.pack if isinstance(column, Extent) else None

    def saved(self, writer: PackWriter) -> "Part":
        """This part in a pack: the writer's, unless it is in one already."""
        if self.pack:
            return self
        columns: dict[str, Column] = {
            n: writer.add_compressed(np.asarray(c)) for n, c in self.columns.items()
        }
        floors = None if self.floors is None else writer.add(np.asarray(self.floors))
        return replace(self, columns=columns, floors=floors)

    def to_json(self) -> dict[str, Any]:
        """The summary of a saved part, and where its rows are."""
        data: dict[str, Any] = {
            "columns": {n: c.to_json() for n, c in self.columns.items() if isinstance(c, Extent)},
            "keys": [f"{self.first:x}", f"{self.last:x}"],
            "counts": self.counts,
            "violation": self.violation,
        }
        if isinstance(self.floors, Extent):
            data |= {"range": np.array([self.low, self.high]).tolist()}
            data |= {"floors": self.floors.to_json()}
        return data

    @classmethod
    def from_json(cls, files: Files, data: dict[str, Any]) -> "Part":
        columns: dict[str, Column] = {
            name: Extent.from_json(files, extent) for name, extent in data["columns"].items()
        }
        first, last = (int(key, 16) for key in data["keys"])
        low, high = np.array(data["range"]) if "range" in data else (None, None)
        floors = Extent.from_json(files, data["floors"]) if "floors" in data else None
        return cls(columns, first, last, data["counts"], data["violation"], low, high, floors)


@dataclass(frozen=True, eq=False)
class Chunk:
    """The rows of one subtree. How they fall into parts is an accident that changes no result."""

    parts: tuple[Part, ...]

    @cached_property
    def _ends(self) -> list[int]:
        return list(accumulate(map(len, self.parts)))

    def __len__(self) -> int:
        return self._ends[-1]

    @property
    def first(self) -> int:
        return self.parts[0].first

    @property
    def last(self) -> int:
        return self.parts[-1].last

    def view(self, start: int = 0, stop: int | None = None, only: Sequence[str] = ()) -> View:
        """A range of rows, with all columns or `only` some."""
        stop = len(self) if stop is None else min(stop, len(self))
        if len(self.parts) == 1:
            columns = self.parts[0].columns
            return [{name: columns[name][start:stop] for name in only or columns}]
        first, last = bisect_left(self._ends, start + 1), bisect_left(self._ends, stop)
        view = []
        for place in range(first, min(last + 1, len(self.parts))):
            part, end = self.parts[place], self._ends[place]
            begin = end - len(part)
            rows = slice(max(start - begin, 0), stop - begin)
            view.append({name: part.columns[name][rows] for name in only or part.columns})
        return view

    def range(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest value of each objective."""
        corners = np.array([(part.low, part.high) for part in self.parts])
        return corners[:, 0].min(axis=0), corners[:, 1].max(axis=0)


@dataclass(frozen=True, eq=False)
class Collection:
    """Chunks in key order. Its properties fold the summaries and read no rows."""

    chunks: tuple[Chunk, ...] = ()

    @classmethod
    def of(cls, groups: Iterable[Sequence[Part]]) -> "Collection":
        return cls(tuple(Chunk(tuple(parts)) for parts in groups if parts))

    @classmethod
    def holding(cls, table: Table) -> "Collection":
        """One chunk with these rows as they are, so regroup it unless their order is no matter.

        Rows that are no boxes need no keys.
        """
        return cls.of([[Part.of(table)] if tables.length(table) else []])

    @cached_property
    def _rows(self) -> int:
        return sum(len(chunk) for chunk in self.chunks)

    def __len__(self) -> int:
        return self._rows

    def __add__(self, other: "Collection") -> "Collection":
        """The rows of both, in no order: regroup them next."""
        return Collection(self.chunks + other.chunks)

    def parts(self) -> Iterator[Part]:
        return (part for chunk in self.chunks for part in chunk.parts)

    def count(self, column: str) -> int:
        """The rows in which a bool column is true."""
        return sum(part.counts[column] for part in self.parts())

    @property
    def least_violation(self) -> float:
        return min((part.violation for part in self.parts()), default=0.0)

    @property
    def nbytes(self) -> int:
        return sum(column.nbytes for part in self.parts() for column in part.columns.values())

    @property
    def packs(self) -> set[str]:
        return {part.pack for part in self.parts() if part.pack}

    def has(self, column: str) -> bool:
        return any(column in part.columns for part in islice(self.parts(), 1))

    def width(self, column: str) -> int:
        """The length of a column's rows. The collection must not be empty."""
        return self.chunks[0].parts[0].columns[column].shape[1]

    def range(self) -> tuple[np.ndarray, np.ndarray]:
        return Chunk(tuple(self.parts())).range()

    def view(self, start: int = 0, stop: int | None = None, only: Sequence[str] = ()) -> View:
        return self._whole.view(start, stop, only) if self.chunks else []

    @cached_property
    def _whole(self) -> Chunk:
        return Chunk(tuple(self.parts()))

    def gather(self, *only: str) -> Table:
        """All rows at once, for collections that are known to be small."""
        return read(self.view(only=only))

    def rows(self, numbers: np.ndarray) -> Table:
        """A few rows by their numbers."""
        names = self.chunks[0].parts[0].columns if len(numbers) else ()
        return {name: self.column_at(name, numbers) for name in names}

    def column_at(self, name: str, numbers: np.ndarray) -> np.ndarray:
        """A column's rows by their numbers, of any shape and order. It reads a chunk at a time."""
        if len(self.chunks) == 1:
            return self.gather(name)[name].take(numbers, axis=0)
        like, first = self.chunks[0].parts[0].columns[name], 0
        values = np.empty(numbers.shape + like.shape[1:], like.dtype)
        for chunk in self.chunks:
            if (own := (numbers >= first) & (numbers < first + len(chunk))).any():
                values[own] = read(chunk.view(only=[name]))[name].take(numbers[own] - first, axis=0)
            first += len(chunk)
        return values

    def tables(self, *only: str) -> Iterator[Table]:
        return (read(chunk.view(only=only)) for chunk in self.chunks)

    def in_memory(self) -> "Collection":
        return Collection.of([Part.of(table)] for table in self.tables()) if self.packs else self

    def saved(self, writer: PackWriter) -> "Collection":
        return Collection.of([part.saved(writer) for part in c.parts] for c in self.chunks)

    def to_json(self) -> list[Any]:
        return [[part.to_json() for part in chunk.parts] for chunk in self.chunks]

    @classmethod
    def from_json(cls, files: Files, data: list[Any]) -> "Collection":
        return cls.of([Part.from_json(files, part) for part in chunk] for chunk in data)


EMPTY = Collection()
