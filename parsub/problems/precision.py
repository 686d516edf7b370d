"""How exact a problem's values are, as a run measures before its first step."""

from dataclasses import dataclass, field

import numpy as np

ROUNDING = 2.0**-52
EQUALITY_TOLERANCE = 1e-8  # For an equality whose values are of the size 1, or were not measured.


@dataclass(frozen=True)
class Precision:
    """`noise` is the share of the ranges over which the outputs change by as much as they are
    rounded. `tolerances` says for each equality how far from zero it still holds.
    """

    noise: float = ROUNDING
    tolerances: list[float] = field(default_factory=list)

    def tolerances_of(self, equalities: int) -> np.ndarray:
        return np.array(self.tolerances or [EQUALITY_TOLERANCE] * equalities)
