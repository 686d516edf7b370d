"""What a cell mapping knows about each of its cells."""

from functools import cached_property
from typing import Any

import numpy as np

from parsub.arguments import is_whole
from parsub.boxes import Grid, keys
from parsub.boxes.adjacency import components, joined
from parsub.engine.collection import Collection, read
from parsub.errors import InputError


def count_maps(rows: Collection) -> int:
    """The columns of each cell's labels."""
    return int(read(rows.view(0, 1, ("steps",)))["steps"].size)


class Cells:
    """One row for each cell that was mapped, with the last variable changing fastest.

    So after a mapping of the whole grid, `cells.group.reshape(cells.shape)[i, j]` is the group of
    cell (i, j). Cells that fail or lead out of the domain end in the sink.

    Attributes
    ----------
    shape : tuple of int
        The grid's cells along each variable.
    index, centers : ndarray
        Each cell's place in the grid, counted from 0, and the point that stood for it; `(N, n)`.
    image : ndarray
        The row of the cell to which it maps, or -1 for the sink.
    group, period, steps : ndarray
        The number of the cycle in which it ends, that cycle's length, and the steps to reach it.
        The sink is group -1, of period 0. The periodic cells are those with `steps == 0`.
    basin : ndarray
        Like `group`, but cycles that touch share a number: one for each local Pareto set.

    For a problem with several maps, the last five have a column for each; see `under`.
    """

    def __init__(
        self, grid: Grid, rows: Collection, owner: Any = None, place: int | None = None
    ) -> None:
        self._grid, self._rows, self._owner, self._place = grid, rows, owner, place
        self.shape: tuple[int, ...] = tuple((grid.last_cell + 1).tolist())

    def __len__(self) -> int:
        return len(self._rows)

    def __repr__(self) -> str:
        return f"<{len(self):,} cells of a grid of {' x '.join(map(str, self.shape))}>"

    @cached_property
    def index(self) -> np.ndarray:
        return self._grid.cells(self._column("key"))

    @cached_property
    def centers(self) -> np.ndarray:
        return self._grid.domain.decode(self._grid.centres(self.index))

    @cached_property
    def image(self) -> np.ndarray:
        return np.append(self._places, -1)[self._column("image")]

    @cached_property
    def group(self) -> np.ndarray:
        return self._column("group")

    @cached_property
    def period(self) -> np.ndarray:
        return self._column("period")

    @cached_property
    def steps(self) -> np.ndarray:
        return self._column("steps")

    @cached_property
    def basin(self) -> np.ndarray:
        if self._maps > 1:
            return np.column_stack([self.under(place).basin for place in range(self._maps)])
        periodic = np.flatnonzero(self.steps == 0)
        if not len(periodic):
            return self.group
        groups, size = self.group[periodic], self.group.max() + 1
        links = np.array([groups, size + components(self.index[periodic])])
        return np.append(joined(np.arange(links.max() + 1), [links])[:size], -1)[self.group]

    def under(self, place: int) -> "Cells":
        """The same cells under one of the problem's maps alone, counted from 0."""
        if not is_whole(place) or not 0 <= place < self._maps:
            raise InputError(
                f"There is no map {place!r:.80}. Give a whole number from 0 to {self._maps - 1}."
            )
        return Cells(self._grid, self._rows, self._owner, place) if self._maps > 1 else self

    def path(self, point: Any) -> np.ndarray:
        """The rows of the cells from this point's to the sink, or once around their cycle."""
        if self._maps > 1:
            raise InputError(
                f"There are {self._maps} maps, and a path for each. Choose one, as in "
                "cells.under(0).path(point)."
            )
        grid = self._grid
        try:
            x = grid.domain.encode(np.array(point, float).reshape(1, grid.domain.n))
        except (TypeError, ValueError):
            raise InputError(f"point is {point!r:.80}. Give {grid.domain.n} number(s).") from None
        mapped = self._rows.gather("key")["key"]
        found = keys.find(mapped, grid.locate(x))[0] if grid.touching(x)[2][0] else -1
        if found < 0:
            raise InputError(
                f"point is {point!r:.80}, which is in no cell that was mapped. Give one within the "
                "bounds and, after a refinement, near cells.centers."
            )
        rows = [self._places[found]]
        for _ in range(self.steps[rows[0]] + self.period[rows[0]] - 1):
            rows.append(self.image[rows[-1]])
        return np.array(rows)

    @cached_property
    def _maps(self) -> int:
        return count_maps(self._rows) if self._place is None else 1

    @cached_property
    def _order(self) -> np.ndarray:
        """For each row, its place in the order of the tree."""
        return np.lexsort(self._grid.cells(self._rows.gather("key")["key"]).T[::-1])

    @cached_property
    def _places(self) -> np.ndarray:
        places = np.empty(len(self), np.int64)
        places[self._order] = np.arange(len(self))
        return places

    def _column(self, name: str) -> np.ndarray:
        column = self._rows.gather(name)[name][self._order]
        return column if self._place is None or name == "key" else column[:, self._place]
