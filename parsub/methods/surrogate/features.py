"""Points as the models see them: columns from 0 to 1."""

import numpy as np

from parsub.boxes import Domain
from parsub.boxes.scales import Listed
from parsub.methods.common import choices


class Features:
    """A column for each free variable with an order, and then several for each choice without.

    `owners` numbers each column's variable. The first `ordered` columns span the bounds and the
    points `x`, and `logarithms` has the bends that would give their logarithms, or 0.
    """

    def __init__(self, domain: Domain, x: np.ndarray) -> None:
        self._domain = domain
        self._axes = np.setdiff1d(np.flatnonzero(domain.free), domain.unordered)
        self.ordered = len(self._axes)
        values = self._values(np.vstack([domain.lower, domain.upper, x]))
        self._low, high = values.min(axis=0), values.max(axis=0)
        self._extent = high - self._low
        self.continuous = np.searchsorted(self._axes, domain.continuous)
        is_linear = [isinstance(domain.scales.get(a), Listed | None) for a in self._axes.tolist()]
        positive = (self._low > 0) & np.array(is_linear, bool)
        ratios = np.where(positive, high, 1) / np.where(
            positive, np.maximum(self._low, high / 1e9), 1
        )
        self.logarithms = np.log(ratios)
        widths = [1] * self.ordered + [choices.width(domain, axis) for axis in domain.unordered]
        self.count = len(widths)
        self.owners = np.repeat(np.arange(self.count), widths)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        shares = ((self._values(x) - self._low) / self._extent).clip(0, 1)
        if len(self._domain.unordered):
            return np.hstack([shares, choices.corners(self._domain, x)])
        return shares

    def _values(self, x: np.ndarray) -> np.ndarray:
        """A function is smooth in a listed number, and not in its place in the list."""
        values = x[:, self._axes]
        for column, axis in enumerate(self._axes.tolist() if self._domain.scales else ()):
            if isinstance(scale := self._domain.scales.get(axis), Listed):
                values[:, column] = scale.decode(values[:, column])
        return values
