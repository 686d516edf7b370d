"""The outcome of a search for complex zeros."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from parsub.boxes import Table, tables
from parsub.engine.collection import Collection, View, read
from parsub.numerics import winding
from parsub.problems.text import unused_name
from parsub.results.arrays import Array, box_arrays, vector
from parsub.results.contents import Contents
from parsub.results.snapshot import Snapshot

_SHOWN = 10  # Zeros in a summary, so that it fits on a screen.
_SMALL_BYTES = 1 << 20  # Fewer bytes of unresolved rectangles are copied into memory.
_OUTLINE = ("lower", "upper", "count")

Unresolved = list[tuple[list[tuple[float, float]], int | None]]


class ComplexRootContents(Contents):
    def __init__(self, manifest: dict[str, Any], snapshot: Snapshot, owner: Any = None) -> None:
        super().__init__(manifest, snapshot, owner)
        outlines = snapshot.state.unresolved
        is_small = outlines.nbytes < _SMALL_BYTES
        self._outlines = outlines.in_memory() if is_small else outlines
        self.owner, self._begun = self.owner if is_small else owner, snapshot.begun

    def unresolved(self) -> Unresolved:
        if not self._begun:
            return [([tuple(pair) for pair in self.manifest["problem"]["bounds"]], None)]
        return [
            ([(low.real, high.real), (low.imag, high.imag)], count if count >= 0 else None)
            for table in self._outlines.tables()
            for low, high, count in zip(*(table[name].tolist() for name in _OUTLINE), strict=True)
        ]

    def summary(self) -> str:
        """The message and the rightmost zeros, which decide stability."""
        lines, shown, rest = [self.message], Table(), len(self.points) - _SHOWN
        for table in self.points.tables("x", "multiplicity"):
            shown = tables.concatenate([shown, table | {"x": winding.join(*table["x"].T)}])
            shown = tables.take(shown, np.argsort(-shown["x"], kind="stable")[:_SHOWN])
        for z, times in zip(shown.get("x", ()), shown.get("multiplicity", ()), strict=True):
            lines.append(f"{z:.12g}" + f" (multiplicity {times})" * bool(times > 1))
        if rest > 0:
            lines.append(f"and {rest:,} more, none further right")
        return "\n  ".join(lines)

    def arrays(self) -> list[Array]:
        return [
            *(_complex_array(name, self.points) for name in ("x", "f")),
            vector("multiplicity", "point", self.points, "int64"),
            *box_arrays(self.grid, self.covering),
        ]

    def column_blocks(self) -> Iterator[Table]:
        counts = self.points.tables("multiplicity")
        for block in super().column_blocks():
            yield block | next(counts, {"multiplicity": np.empty(0, np.int64)})


class LocusContents(ComplexRootContents):
    def unresolved(self) -> Unresolved:
        return [(rectangle[:2], count) for rectangle, count in super().unresolved()]

    def summary(self) -> str:
        return self.message

    def arrays(self) -> list[Array]:
        p = Array("p", ("point",), self.points, ("x",), _parameter)
        return [*super().arrays(), p, vector("curve", "point", self.points, "int64")]

    def column_blocks(self) -> Iterator[Table]:
        name, curves = unused_name("curve", self.variables), self.points.tables("curve")
        for block in super().column_blocks():
            yield block | {name: next(curves, {"curve": np.empty(0, np.int64)})["curve"]}


def _parameter(view: View) -> np.ndarray:
    return read(view)["x"][:, 2]


def _complex_array(name: str, points: Collection) -> Array:
    return Array(name, ("point",), points, (name,), partial(_joined, name), dtype="complex128")


def _joined(column: str, view: View) -> np.ndarray:
    return winding.join(*read(view)[column].T[:2])
