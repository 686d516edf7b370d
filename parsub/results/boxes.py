"""The covering of a result."""

from functools import cached_property
from typing import Any

import numpy as np

from parsub.boxes import Grid, keys, levels, tables
from parsub.boxes.adjacency import components
from parsub.engine.collection import Collection, read
from parsub.errors import InputError
from parsub.results.arrays import box_arrays, centers_and_radii, faces


class Boxes:
    """Boxes in the order of the bisection tree. Those of a region differ in size.

    `len`, `volume` and `contains` work in bounded memory; the others hold a row for every box.
    An integer variable's box reaches half a unit beyond its values, and a fixed one's has no width.
    On a logarithmic scale a centre is the geometric one, and a radius reaches the upper face.
    """

    def __init__(self, grid: Grid, rows: Collection, owner: Any = None) -> None:
        self._grid, self._rows, self._owner = grid, rows, owner
        self._centers, self._radii = box_arrays(grid, rows)
        self._mixed, self._sources = rows.has("level"), self._centers.sources

    def __len__(self) -> int:
        return len(self._rows)

    def __repr__(self) -> str:
        return f"<{len(self):,} boxes {'down to' if self._mixed else 'at'} depth {self.depth}>"

    @property
    def depth(self) -> int:
        """The number of bisections that made the smallest boxes."""
        return self._grid.depth

    @cached_property
    def centers(self) -> np.ndarray:
        """`(len, n)`."""
        return self._centers.whole()

    @cached_property
    def radii(self) -> np.ndarray:
        """Half the widths, `(len, n)`."""
        return self._radii.whole()

    @property
    def volume(self) -> float:
        """The total volume, in the variables that are not fixed."""
        grid, free = self._grid, self._grid.domain.free
        if grid.domain.scales:
            sides = (faces(grid, table) for table in self._rows.tables(*self._sources))
            return float(sum(np.prod((up - low)[:, free], axis=1).sum() for low, up in sides))
        if not grid.domain.integer.any() and not self._mixed:
            return len(self) * float(np.prod(grid.widths[free]))
        radii = (centers_and_radii(grid, table)[1] for table in self._rows.tables(*self._sources))
        return float(sum(np.prod(2 * part[:, free], axis=1).sum() for part in radii))

    def contains(self, points: Any) -> Any:
        """For points `(N, n)`, or one point, whether some box holds it. Faces count as inside.

        In two variables, a complex number stands for its real and imaginary parts.
        """
        grid, n = self._grid, self._grid.domain.n
        try:
            if (x := np.asarray(points)).dtype.kind == "c" and n != 2:
                raise TypeError
            planar = n == 2 and x.dtype.kind == "c"
            x = np.stack([x.real, x.imag], axis=-1) if planar else np.asarray(points, float)
        except (TypeError, ValueError):
            raise InputError(
                f"points is {points!r:.80}. Give real numbers, (N, {n}) or ({n},)."
            ) from None
        if x.ndim > 2 or (x.shape[-1:] != (n,) and x.size and not (n == 1 and x.ndim < 2)):
            raise InputError(
                f"points has shape {x.shape}; expected (N, {n}) or ({n},). Give one row a point, "
                "with a value for each variable, fixed ones too."
            )
        low, high, inside = grid.touching(grid.domain.encode(x.reshape(-1, n)))
        found = np.zeros(len(inside), bool)
        # A key grows with each of its cell numbers, so these two bracket all that a point touches.
        least, greatest = keys.comparable(grid.keys(low)), keys.comparable(grid.keys(high))
        for chunk in self._rows.chunks:
            ends = keys.from_ints([chunk.first, chunk.last], grid.words)
            if self._mixed:
                last = read(chunk.view(len(chunk) - 1, only=["level"]))["level"][0]
                ends[1] |= ~levels.masks(grid)[last]
            first, last = keys.comparable(ends)
            rows = np.flatnonzero(inside & ~found & (greatest >= first) & (least <= last))
            if len(rows):
                boxes, ranges = read(chunk.view(only=self._sources)), (low[rows], high[rows])
                found[rows] = (
                    levels.meet(grid, boxes["key"], boxes["level"], *ranges)
                    if self._mixed
                    else grid.count(boxes["key"], *ranges, 1) > 0
                )
        return bool(found[0]) if x.ndim < 2 and x.size == n else found

    def components(self) -> np.ndarray:
        """A label from 0 up for each box. Boxes that touch, if only at a corner, share a label."""
        table = self._rows.gather(*self._sources) or tables.take(self._grid.root(), slice(0))
        spans = levels.spans(self._grid, table["level"]) if self._mixed else None
        cells = self._grid.cells(table["key"])
        cells[:, self._grid.domain.unordered] *= 2  # No choice touches another.
        return components(cells, spans)
