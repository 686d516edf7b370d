"""The outcome of a search for a region."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from parsub.boxes import Table, tables
from parsub.engine.collection import Collection
from parsub.problems.text import unused_name
from parsub.results.arrays import Array, centers_and_radii, vector
from parsub.results.boxes import Boxes
from parsub.results.contents import Contents
from parsub.results.snapshot import Snapshot


class RegionContents(Contents):
    def __init__(self, manifest: dict[str, Any], snapshot: Snapshot, owner: Any = None) -> None:
        super().__init__(manifest, snapshot, owner)
        inner = snapshot.state.inner
        inner = inner if self.covering.packs else inner.in_memory()
        self.inner = Boxes(self.grid, inner, self.owner)
        self.labelled = self.covering  # The boxes, with the columns "level" and "inner".
        if not snapshot.begun and not self.covering.has("inner"):
            self.labelled = Collection.holding(self._whole_domain())

    def _whole_domain(self) -> Table:
        return self.grid.root() | {"level": np.zeros(1, np.int16), "inner": np.zeros(1, bool)}

    @property
    def n_rows(self) -> int:
        return len(self.labelled)

    def summary(self) -> str:
        return f"{self.message}\n  volume: {self.inner.volume:.6g} to {self.boxes.volume:.6g}"

    def arrays(self) -> list[Array]:
        return [*super().arrays(), vector("inner", "box", self.labelled, "bool")]

    def column_blocks(self) -> Iterator[Table]:
        """One row a box: its centre under the variables' names, its radii, and 1 if it is inner."""
        names = list(self.variables)
        for name in [*(f"{variable}_radius" for variable in self.variables), "inner"]:
            names.append(unused_name(name, names))
        empty = tables.take(self._whole_domain(), slice(0))
        for table in self.labelled.tables() if self.labelled else [empty]:
            centers, radii = centers_and_radii(self.grid, table)
            columns = [*centers.T, *radii.T, table["inner"].astype(np.int64)]
            yield dict(zip(names, columns, strict=True))
