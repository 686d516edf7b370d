"""A result's plain arrays, block by block, for everything that writes them out."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from parsub.boxes import Grid
from parsub.engine.collection import Collection, View, read
from parsub.results.boxes import Boxes, centers_and_radii

_BLOCK_NUMBERS = 1 << 22


@dataclass(frozen=True)
class Array:
    """`convert` turns a view of the columns `sources` of `rows` into a block of this array.

    It is pickled for workers. With one name in `dimensions` the array is flat, and `width` is 1.
    """

    name: str
    dimensions: tuple[str, ...]
    width: int
    rows: Collection
    sources: tuple[str, ...]
    convert: Callable[[View], np.ndarray]
    dtype: str = "float64"

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.rows), self.width)[: len(self.dimensions)]

    @property
    def block_rows(self) -> int:
        return max(1, min(len(self.rows), _BLOCK_NUMBERS // max(self.width, 1)))

    def view(self, start: int) -> View:
        return self.rows.view(start, start + self.block_rows, self.sources)

    def starts(self) -> range:
        return range(0, len(self.rows), self.block_rows)

    def blocks(self) -> Iterator[np.ndarray]:
        return (self.convert(self.view(start)) for start in self.starts())

    def whole(self) -> np.ndarray:
        array = np.empty(self.shape, self.dtype)
        for start, block in zip(self.starts(), self.blocks(), strict=True):
            array[start : start + len(block)] = block
        return array


def matrix(name: str, across: str, width: int, points: Collection, factor: Any = 1.0) -> Array:
    """A column with several numbers a point, times `factor`."""
    return Array(name, ("point", across), width, points, (name,), partial(_scaled, name, factor))


def vector(name: str, along: str, rows: Collection, dtype: str) -> Array:
    """A column with one value a row."""
    return Array(name, (along,), 1, rows, (name,), partial(_cast, name, dtype), dtype)


def geometry(boxes: Boxes) -> list[Array]:
    grid, rows, sources = boxes._grid, boxes._rows, boxes._sources
    shape = ("box", "variable"), grid.domain.n
    return [
        Array(name, *shape, rows, sources, partial(_geometry, grid, which))
        for which, name in enumerate(("centers", "radii"))
    ]


def _scaled(column: str, factor: Any, view: View) -> np.ndarray:
    return read(view)[column] * factor


def _cast(column: str, dtype: str, view: View) -> np.ndarray:
    return read(view)[column].astype(dtype)


def _geometry(grid: Grid, which: int, view: View) -> np.ndarray:
    return centers_and_radii(grid, read(view))[which]
