"""Evaluations that were made before the run, and are not to be made again."""

import numpy as np

from parsub.boxes import Domain
from parsub.primitives.hashing import point_hashes


class Known:
    """The points `x` as coordinates, and their outputs `y` as methods see them: NaN if failed.

    Those that are not `inside` the bounds can only inform a search.
    """

    def __init__(self, domain: Domain, x: np.ndarray, y: np.ndarray, inside: np.ndarray) -> None:
        self._domain, self.x, self.y, self.inside = domain, x, y, inside
        hashes = point_hashes(x)
        self._order = np.argsort(hashes, kind="stable")
        self.hashes = hashes[self._order]

    def __len__(self) -> int:
        return len(self.x)

    @property
    def sound(self) -> np.ndarray:
        return ~np.isnan(self.y[:, 0])

    @property
    def agrees_on_fixed(self) -> np.ndarray:
        """Which points have the present values of the fixed variables."""
        return np.asarray((self.x == self._domain.lower)[:, ~self._domain.free].all(axis=1))

    def rows_of(self, x: np.ndarray) -> np.ndarray:
        """Each point's row, or -1."""
        x = self._domain.encode(self._domain.decode(x))  # Neighbouring logarithms share a value.
        places = np.searchsorted(self.hashes, point_hashes(x)).clip(max=len(self) - 1)
        rows = self._order[places]
        return np.where((self.x[rows] == x).all(axis=1), rows, -1)
