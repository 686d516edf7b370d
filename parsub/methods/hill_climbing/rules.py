"""What a climber seeks, when it stops, and the parameters of its steps."""

from dataclasses import dataclass

import numpy as np

from parsub.boxes import Table


def residuals(y: np.ndarray) -> np.ndarray:
    """The Euclidean norm of each row, without overflow. Infinite where the point failed."""
    sizes = np.hypot.reduce(np.abs(y), axis=1)
    return np.where(np.isnan(sizes), np.inf, sizes)


@dataclass(frozen=True)
class Rules:
    """A climber lessens f = |function|², or if it `minimises`, the function less its `least` value.

    `guided` mixes two kinds of direction in with the random ones: single variables, which pass
    kinks and bad scaling, and the climber's own recent path, which runs along a valley. `radius`
    is in coordinates. The rest are the methods' settings of those names.
    """

    tolerance: float = 0.0
    guided: bool = True
    radius: np.ndarray | None = None
    kappa: float | None = None
    iterations: int | None = None
    minimises: bool = False
    least: float | None = None

    @property
    def fall(self) -> float:
        """The share of f by which HCR's step lowers its tangent. At 2, that of √f reaches zero."""
        return 2.0 if self.kappa is None else 1 - self.kappa

    def gaps(self, y: np.ndarray) -> np.ndarray:
        """How far outputs are from those sought. Infinite if that is not known."""
        if not self.minimises:
            return residuals(y)
        return np.full(len(y), np.inf) if self.least is None else residuals(y - self.least)

    def has_arrived(self, rows: Table) -> np.ndarray:
        return self.gaps(rows["y"]) <= self.tolerance

    def has_stalled(self, rows: Table) -> np.ndarray:
        """At what is probably a local minimum."""
        return (rows["idle"] >= 50 + 10 * rows["x"].shape[1]) & ~self.has_arrived(rows)

    def has_turns(self, rows: Table) -> np.ndarray:
        return rows["turn"] < (self.iterations or np.inf)

    def is_going(self, rows: Table) -> np.ndarray:
        return self.has_turns(rows) & ~self.has_arrived(rows) & ~self.has_stalled(rows)
