"""A result's plain arrays, block by block, for everything that writes them out."""

from collections.abc import Callable, Iterator
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial

import numpy as np

from parsub.boxes import Grid, Table, levels
from parsub.engine.collection import Collection, View, read
from parsub.results.cells import count_maps

_BLOCK_NUMBERS = 1 << 22  # 32 MiB of floats, which is one chunk of the store's arrays.


@dataclass(frozen=True)
class Array:
    """`convert` turns a view of the columns `sources` of `rows` into a block of this array.

    It is pickled for workers. With one name in `dimensions` the array is flat, and `width` is 1.
    """

    name: str
    dimensions: tuple[str, ...]
    rows: Collection
    sources: tuple[str, ...]
    convert: Callable[[View], np.ndarray]
    _: KW_ONLY
    width: int = 1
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


def matrix(name: str, across: str, width: int, points: Collection, shown: Callable) -> Array:
    """A column with several numbers a point, as the function `shown` turns it into the user's."""
    convert = partial(_converted, name, shown)
    return Array(name, ("point", across), points, (name,), convert, width=width)


def vector(name: str, along: str, rows: Collection, dtype: str) -> Array:
    """A column with one value a row."""
    return Array(name, (along,), rows, (name,), partial(_cast, name, dtype), dtype=dtype)


def box_arrays(grid: Grid, rows: Collection) -> list[Array]:
    """The centres and the radii of boxes."""
    layout = ("box", "variable"), rows, ("key", "level") if rows.has("level") else ("key",)
    return [
        Array(name, *layout, partial(_geometry, grid, which), width=grid.domain.n)
        for which, name in enumerate(("centers", "radii"))
    ]


def cell_arrays(grid: Grid, rows: Collection) -> list[Array]:
    """The cells of a cell mapping, in the order of the tree."""
    layout = ("cell", "variable"), rows, ("key",), partial(_cell_centers, grid)
    labels = [vector(name, "cell", rows, "int64") for name in ("group", "period", "steps")]
    if (maps := count_maps(rows)) > 1:
        labels = [replace(label, dimensions=("cell", "map"), width=maps) for label in labels]
    return [Array("cell_centers", *layout, width=grid.domain.n), *labels]


def centers_and_radii(grid: Grid, boxes: Table) -> tuple[np.ndarray, np.ndarray]:
    """In the user's units. Where a scale is uneven, a radius reaches the farther face."""
    centers, radii = _centres(grid, boxes)
    if not grid.domain.scales:
        return centers, radii
    lower, upper = faces(grid, boxes)
    axes, centers = list(grid.domain.scales), grid.domain.decode(centers)
    radii = np.array(np.broadcast_to(radii, centers.shape))
    radii[:, axes] = np.maximum(upper - centers, centers - lower)[:, axes]
    return centers, radii


def faces(grid: Grid, boxes: Table) -> tuple[np.ndarray, np.ndarray]:
    """The lower and upper corners, in the user's units."""
    centers, radii = _centres(grid, boxes)
    return grid.domain.decode(centers - radii), grid.domain.decode(centers + radii)


def _centres(grid: Grid, boxes: Table) -> tuple[np.ndarray, np.ndarray]:
    lower, upper = grid.corners(boxes["key"])
    widths = grid.widths * (levels.spans(grid, boxes["level"]) if "level" in boxes else 1)
    radii = np.subtract(upper, lower, out=upper)
    for axis in np.flatnonzero(~grid.domain.integer):
        radii[:, axis] = widths[..., axis]
    radii /= 2
    return np.add(lower, radii, out=lower), radii


def _converted(column: str, shown: Callable, view: View) -> np.ndarray:
    return np.asarray(shown(read(view)[column]))


def _cast(column: str, dtype: str, view: View) -> np.ndarray:
    return read(view)[column].astype(dtype)


def _geometry(grid: Grid, which: int, view: View) -> np.ndarray:
    return centers_and_radii(grid, read(view))[which]


def _cell_centers(grid: Grid, view: View) -> np.ndarray:
    return grid.domain.decode(grid.centres(grid.cells(read(view)["key"])))
