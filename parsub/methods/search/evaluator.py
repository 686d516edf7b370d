"""One step's evaluations: no point twice, and never more than the budget allows."""

import numpy as np

from parsub.boxes import Table, tables
from parsub.engine.collection import Collection
from parsub.methods.base import Run
from parsub.methods.common.evaluating import outputs_at
from parsub.primitives.hashing import point_hashes
from parsub.primitives.jit import compiled
from parsub.problems import Model


class Evaluator:
    """`seen` has the hashes of all earlier points as its keys. `left` is the step's allowance."""

    def __init__(self, run: Run, seen: Collection, allowance: int) -> None:
        self._engine, self._seen = run.engine, seen
        self.left = allowance
        self.spent = 0
        known = run.problem.known.hashes if run.problem.known else np.empty(0, np.uint64)
        self._slots = np.zeros(
            1 << (3 * (len(seen) + len(known) + allowance) // 2).bit_length(), np.uint64
        )
        _enter(self._slots, known, len(known))
        for table in seen.tables():
            _enter(self._slots, np.ascontiguousarray(table["key"][:, 0]), len(table["key"]))
        self._hashes: list[np.ndarray] = []
        self._found: list[Table] = []

    def claim(self, x: np.ndarray, most: int) -> np.ndarray:
        """The first rows that are new, up to `most`. They must be evaluated next."""
        hashes = point_hashes(x)
        rows = _enter(self._slots, hashes, min(most, self.left))
        self._hashes.append(hashes[rows])
        self.left -= len(rows)
        return rows

    def evaluate(self, x: np.ndarray, vetted: bool) -> Table:
        """The points that did not fail: their "row", "x", outputs "y" and "violation"."""
        self.spent += len(x)
        table = outputs_at(self._engine, x)
        if not table:
            return {}
        violation = self._engine.model.violation(table["y"])
        marks = np.full(len(violation), vetted)
        self._found.append({"x": table["x"], "y": table["y"], "vetted": marks})
        rows = table.pop("key")[:, 0].astype(np.int64)
        return {"row": rows, **table, "violation": violation}

    def jacobians(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        rows = Collection.holding(tables.numbered({"x": x, "y": y}))
        return self._engine.map(_jacobians, rows, cost=(0, 0)).gather()["slopes"]

    def found(self) -> Table:
        """All of this step's points, as solutions without keys."""
        table = tables.concatenate(self._found)
        return self._engine.model.tabulate(table, table.pop("y")) if table else {}

    def seen(self) -> Collection:
        hashes = np.concatenate([np.empty(0, np.uint64), *self._hashes])
        return self._seen + Collection.holding({"key": hashes[:, None]})


def _jacobians(model: Model, rows: Table) -> Table:
    return {"key": rows["key"], "slopes": model.jacobian(rows["x"], rows["y"])}


@compiled
def _enter(slots: np.ndarray, hashes: np.ndarray, most: int) -> np.ndarray:
    """Put up to `most` new hashes into a table with open addressing, and return their rows."""
    rows, count, mask = np.empty(len(hashes), np.int64), 0, len(slots) - 1
    for row in range(len(hashes)):
        if count >= most:
            break
        slot = np.int64(hashes[row] >> np.uint64(1)) & mask
        while slots[slot] != 0 and slots[slot] != hashes[row]:
            slot = (slot + 1) & mask
        if slots[slot] == 0:
            slots[slot], rows[count] = hashes[row], row
            count += 1
    return rows[:count]
