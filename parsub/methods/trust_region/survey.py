"""What can be learned about the whole domain from the formulas alone."""

import numpy as np

from parsub.boxes import over_domain
from parsub.methods.trust_region.subproblems import Region, admissible
from parsub.problems.expensive import CheapModel

OVERHANG = 0.02  # Few simulations can be spared for the faces of the domain.

_POINTS = 512  # Formulas are cheap, but each point may need restoring.
_POLISHED = 3  # Local searches for a global minimum.


class Survey:
    """`x` is a sample, with the `known` points last, within the cheap constraints.

    If none of it can be carried there, it is the least violating point alone.
    """

    def __init__(self, cheap: CheapModel, salt: int, known: np.ndarray) -> None:
        self._cheap = cheap
        sample = over_domain(cheap.domain, salt, _POINTS, OVERHANG)
        x, broken = admissible(cheap, np.vstack([sample, known]))
        self.is_feasible = bool(broken.min() == 0)
        self.x = x[broken == 0] if self.is_feasible else x[[broken.argmin()]]

    def extreme(self, objective: int, sign: float = 1.0) -> np.ndarray:
        """The global minimiser of a cheap objective, or of its negative, as far as it is found."""
        cheap = self._cheap
        best = np.argsort(sign * cheap.outputs(self.x)[:, objective], kind="stable")[:_POLISHED]
        ends = self.x[best]
        for radius in (0.1, len(cheap.domain.continuous) ** 0.5, 0.01):
            ends = np.array([downhill(cheap, x, radius, objective, sign) for x in ends])
        return ends[np.argmin(sign * cheap.outputs(ends)[:, objective])]

    def on_level(self, objective: int, level: float) -> np.ndarray:
        """A point at which a cheap objective has come down to this level."""
        values = self._cheap.outputs(self.x)[:, objective]
        above = np.where(values >= level, values, np.inf)
        x = self.x[above.argmin()] if above.min() < np.inf else self.extreme(objective, -1.0)
        return downhill(self._cheap, x, 1.0, objective, floor=level)


def downhill(
    cheap: CheapModel,
    x: np.ndarray,
    radius: float,
    objective: int,
    sign: float = 1.0,
    floor: float | None = None,
) -> np.ndarray:
    """The minimiser of a cheap objective in a ball, within the cheap constraints."""
    y = cheap.outputs(x[None])[0]
    if not len(cheap.domain.continuous) or np.isnan(y[0]):
        return x
    region = Region(cheap, x, y, radius, floor=None if floor is None else (objective, floor))
    weights = sign * np.diag(1 / region.spreads)[[objective]]
    return region.lowest(weights, np.zeros(1), 1e-10)[0]
