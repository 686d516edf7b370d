"""The outcome of a search for a region."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from parsub.boxes import Table, tables
from parsub.engine.collection import Collection
from parsub.results.arrays import Array, vector
from parsub.results.boxes import Boxes, centers_and_radii
from parsub.results.result import Result
from parsub.results.snapshot import Snapshot


class RegionResult(Result):
    """A region, between an outer and an inner covering with boxes of mixed sizes.

    Attributes
    ----------
    boxes : Boxes
        They cover the region.
    inner : Boxes
        Those of `boxes` in which every tested point is in the region.
    x : ndarray
        For each box, a tested point of it that is in the region; `f` is 1 there. Neighbours may
        share one, and in an unfinished run a few boxes may have none.
    """

    def __init__(self, manifest: dict[str, Any], snapshot: Snapshot, owner: Any = None) -> None:
        super().__init__(manifest, snapshot, owner)
        inner = snapshot.state.inner
        inner = inner if self._covering.packs else inner.in_memory()
        self.inner = Boxes(self._grid, inner, self._owner)
        if not snapshot.begun and not self._covering.has("inner"):
            self._covering = Collection.holding(self._whole_domain())

    def _whole_domain(self) -> Table:
        return self._grid.root() | {"level": np.zeros(1, np.int16), "inner": np.zeros(1, bool)}

    def __str__(self) -> str:
        return f"{self.message}\n  volume: {self.inner.volume:.6g} to {self.boxes.volume:.6g}"

    def _arrays(self) -> list[Array]:
        return [*super()._arrays(), vector("inner", "box", self._covering, "bool")]

    def _column_blocks(self) -> Iterator[Table]:
        """One row a box: its centre under the variables' names, its radii, and 1 if it is inner."""
        names = list(self.variables)
        for name in [*(f"{variable}_radius" for variable in self.variables), "inner"]:
            while name in names:
                name += "_"
            names.append(name)
        empty = tables.take(self._whole_domain(), slice(0))
        for table in self._covering.tables() if self._covering else [empty]:
            centers, radii = centers_and_radii(self._grid, table)
            columns = [*centers.T, *radii.T, table["inner"].astype(np.int64)]
            yield dict(zip(names, columns, strict=True))
