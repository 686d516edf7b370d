"""The outcome of a homotopy."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from parsub.boxes import Table
from parsub.problems.homotopy import ENDINGS
from parsub.results.arrays import Array, vector
from parsub.results.result import Result
from parsub.results.snapshot import Snapshot


class HomotopyResult(Result):
    """Curves h(x, t) = 0, one after another in the order of `x0`, each in order of t.

    Attributes
    ----------
    x, f : ndarray
        The points (x, t), `(N, n + 1)`, and what `h` gave there, `(N, n)`.
    t, curve : ndarray
        For each point, its t, and the row of `x0` at which its curve began.
    endings : list of str
        For each curve: "complete" if it reached t = 1, else "turns back", "ends", "escapes",
        "no start" or "unfinished".
    boxes : Boxes
        Boxes in (x, t) that hold the points and the chords between them.
    """

    def __init__(self, manifest: dict[str, Any], snapshot: Snapshot, owner: Any = None) -> None:
        state = snapshot.state
        super().__init__(manifest, snapshot, owner)
        codes = [ENDINGS.index("unfinished")] * len(manifest["problem"]["x0"])
        if state.curves:
            codes = state.curves.gather("ending")["ending"].tolist()
        self.endings: list[str] = [ENDINGS[code] for code in codes]

    @property
    def t(self) -> np.ndarray:
        return self.x[:, -1]

    @cached_property
    def curve(self) -> np.ndarray:
        return self._curve().whole()

    def _curve(self) -> Array:
        return vector("curve", "point", self._points, "int64")

    def _arrays(self) -> list[Array]:
        return [*super()._arrays(), self._curve()]

    def _column_blocks(self) -> Iterator[Table]:
        """With several curves, a last column tells them apart."""
        name, start = "curve", 0
        while name in self.variables:
            name += "_"
        for block in super()._column_blocks():
            stop = start + len(block["t"])
            yield block | ({name: self.curve[start:stop]} if len(self.endings) > 1 else {})
            start = stop
