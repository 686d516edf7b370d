"""New points anywhere in the domain, for the first design and for when all else is known."""

import math

import numpy as np

from parsub.boxes import over_domain
from parsub.methods.base import Run
from parsub.methods.common.claims import Claims
from parsub.primitives.hashing import salt_of

EXHAUSTED = -1  # In a state, in place of the cursor: the domain has no new point.


class Explorer:
    """Goes through one evenly spread sequence. `cursor` is the place reached.

    If all variables are integers, it ends once it has been at every point.
    """

    def __init__(self, run: Run, claims: Claims, cursor: int) -> None:
        # Known evaluations may come from this very sequence, so they get another.
        domain, known = run.problem.domain, run.problem.known
        salt = salt_of(run.seed, "explorer", *([len(known)] if known else []))
        self._domain, self._claims, self._salt, self.cursor = domain, claims, salt, cursor
        self._sides = [int(extent) + 1 for extent in domain.extent]
        count = math.prod(self._sides)
        self._count = count if domain.integer[domain.free].all() and count < 1 << 31 else None
        self._is_barren = False

    @property
    def is_exhausted(self) -> bool:
        return self._is_barren or (self._count is not None and self.cursor >= self._count)

    def claim(self, count: int) -> np.ndarray:
        batches = [np.empty((0, self._domain.n))]
        while (count := min(count, self._claims.left)) > 0 and not self.is_exhausted:
            x = self._points(self.cursor + np.arange(max(count, 1024)))
            rows = self._claims.claim(x, count)
            self.cursor += int(rows[-1]) + 1 if len(rows) == count else len(x)
            # Bounds a few roundings apart hold only so many points.
            self._is_barren = self._count is None and not len(rows)
            batches.append(x[rows])
            count -= len(rows)
        return np.concatenate(batches)

    def _points(self, index: np.ndarray) -> np.ndarray:
        domain = self._domain
        if self._count is None:
            return over_domain(domain, self._salt, len(index), 0.04, int(index[0]))
        stride = int(self._count * 0.618) + 1
        while math.gcd(stride, self._count) > 1:
            stride += 1
        numbers = (index * stride + self._salt % self._count) % self._count
        places = np.cumprod([1, *self._sides[:-1]])
        return domain.lower + numbers[:, None] // places % np.array(self._sides)
