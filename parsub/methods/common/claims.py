"""Keeping one step's points new, and within its share of the budget."""

import numpy as np

from parsub.engine.collection import Collection
from parsub.methods.base import Run
from parsub.primitives.hashing import point_hashes
from parsub.primitives.jit import compiled


class Claims:
    """`seen` has the "hash" of each earlier point, whether its result has come or not. The step
    has claimed `count` more, and `left` is what remains of its allowance.
    """

    def __init__(self, run: Run, seen: Collection, allowance: int) -> None:
        self._seen, self._allowance, self.count = seen, allowance, 0
        known = run.problem.known.hashes if run.problem.known else np.empty(0, np.uint64)
        size = 1 << (3 * (len(seen) + len(known) + allowance) // 2).bit_length()
        self._slots, self._hashes = np.zeros(size, np.uint64), [np.empty(0, np.uint64)]
        for hashes in known, *(table["hash"] for table in seen.tables()):
            _enter(self._slots, np.array(hashes), len(hashes))

    @property
    def left(self) -> int:
        return self._allowance - self.count

    def claim(self, x: np.ndarray, most: int) -> np.ndarray:
        """The first rows that are new, up to `most`. They must be proposed next."""
        hashes = point_hashes(x)
        rows = _enter(self._slots, hashes, min(most, self.left))
        self._hashes.append(hashes[rows])
        self.count += len(rows)
        return rows

    def close(self) -> Collection:
        """Free the table, and return `seen` with this step's points."""
        self._slots, self._hashes = np.zeros(1, np.uint64), [np.concatenate(self._hashes)]
        self._allowance = self.count
        return self._seen + Collection.holding({"hash": self._hashes[0]})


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
