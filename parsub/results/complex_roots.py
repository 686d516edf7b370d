"""The outcome of a search for complex zeros."""

from collections.abc import Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np

from parsub.boxes import Table, tables
from parsub.engine.collection import View, read
from parsub.numerics import winding
from parsub.results.arrays import Array, geometry, vector
from parsub.results.result import Result
from parsub.results.snapshot import Snapshot

_SHOWN = 10
_SMALL_BYTES = 1 << 20
_OUTLINE = ("lower", "upper", "count")


class ComplexRootResult(Result):
    """The zeros of a holomorphic function.

    Attributes
    ----------
    x, f : ndarray
        The distinct zeros, and g at them: complex, `(N,)`.
    multiplicity : ndarray
        Of each zero, `(N,)`.
    unresolved : list
        Pairs of a rectangle, written like `bounds`, and the number of zeros in it that are missing
        from `x`, or None if they could not be counted. It is empty if all zeros were found.
    boxes : Boxes
        They cover the zeros and the unresolved rectangles.
    """

    def __init__(self, manifest: dict[str, Any], snapshot: Snapshot, owner: Any = None) -> None:
        super().__init__(manifest, snapshot, owner)
        outlines = snapshot.state.unresolved
        is_small = outlines.nbytes < _SMALL_BYTES
        self._outlines = outlines.in_memory() if is_small else outlines
        self._owner, self._begun = self._owner if is_small else owner, snapshot.begun

    @cached_property
    def unresolved(self) -> list[tuple[list[tuple[float, float]], int | None]]:
        if not self._begun:
            return [([tuple(pair) for pair in self._manifest["problem"]["bounds"]], None)]
        return [
            ([(low.real, high.real), (low.imag, high.imag)], count if count >= 0 else None)
            for table in self._outlines.tables()
            for low, high, count in zip(*(table[name].tolist() for name in _OUTLINE), strict=True)
        ]

    @cached_property
    def x(self) -> np.ndarray:
        return self._arrays()[0].whole()

    @cached_property
    def f(self) -> np.ndarray:
        return self._arrays()[1].whole()

    @cached_property
    def multiplicity(self) -> np.ndarray:
        return self._arrays()[2].whole()

    def __str__(self) -> str:
        """With the rightmost zeros, which decide stability."""
        lines, shown, rest = [self.message], Table(), len(self._points) - _SHOWN
        for table in self._points.tables("x", "multiplicity"):
            shown = tables.concatenate([shown, table | {"x": winding.join(*table["x"].T)}])
            shown = tables.take(shown, np.argsort(-shown["x"], kind="stable")[:_SHOWN])
        for z, times in zip(shown.get("x", ()), shown.get("multiplicity", ()), strict=True):
            lines.append(f"{z:.12g}" + f" (multiplicity {times})" * bool(times > 1))
        if rest > 0:
            lines.append(f"and {rest:,} more, none further right")
        return "\n  ".join(lines)

    def _arrays(self) -> list[Array]:
        points = self._points
        x, f = (
            Array(name, ("point",), 1, points, (name,), partial(_joined, name), "complex128")
            for name in ("x", "f")
        )
        return [x, f, vector("multiplicity", "point", points, "int64"), *geometry(self.boxes)]

    def _column_blocks(self) -> Iterator[Table]:
        counts = self._points.tables("multiplicity")
        for block in super()._column_blocks():
            yield block | next(counts, {"multiplicity": np.empty(0, np.int64)})


def _joined(column: str, view: View) -> np.ndarray:
    return winding.join(*read(view)[column].T)
