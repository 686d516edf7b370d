"""The outcome of a homotopy."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from parsub.boxes import Table
from parsub.problems.homotopy import ENDINGS
from parsub.problems.text import unused_name
from parsub.results.arrays import Array, vector
from parsub.results.contents import Contents
from parsub.results.snapshot import Snapshot


class HomotopyContents(Contents):
    def __init__(self, manifest: dict[str, Any], snapshot: Snapshot, owner: Any = None) -> None:
        state = snapshot.state
        super().__init__(manifest, snapshot, owner)
        codes = [ENDINGS.index("unfinished")] * len(manifest["problem"]["x0"])
        if state.curves:
            codes = state.curves.gather("ending")["ending"].tolist()
        self.endings: list[str] = [ENDINGS[code] for code in codes]

    def arrays(self) -> list[Array]:
        return [*super().arrays(), vector("curve", "point", self.points, "int64")]

    def column_blocks(self) -> Iterator[Table]:
        """With several curves, a last column tells them apart."""
        name, curves = unused_name("curve", self.variables), self.points.tables("curve")
        for block in super().column_blocks():
            curve = next(curves, {"curve": np.empty(0)})["curve"].astype(np.int64)
            yield block | ({name: curve} if len(self.endings) > 1 else {})
