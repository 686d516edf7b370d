"""The choice of a descent direction, which subdivision and the cell mappings offer."""

from dataclasses import dataclass

import numpy as np

from parsub.arguments import as_floats, is_positive
from parsub.errors import InputError
from parsub.methods.base import Method
from parsub.numerics.local.classical_descent import NAMES, Direction
from parsub.problems.base import Problem


@dataclass(frozen=True, kw_only=True)
class Steered(Method):
    """`direction` is a name, or the rates at which directed search is to lower the objectives."""

    direction: Direction = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.direction, str | None) and self.direction in (None, *NAMES):
            return
        rates = as_floats(self.direction)
        if rates.ndim != 1 or not rates.size or not is_positive(rates).all():
            remedy = "or give directed search a positive rate for each objective"
            self._refuse("direction", f"choose one of {NAMES}, {remedy}")
        object.__setattr__(self, "direction", tuple(rates.tolist()))

    def check(self, problem: Problem, max_evals: int | None, start: np.ndarray | None) -> None:
        if problem.eq != 0:
            raise InputError(
                f"The descent directions of {self.name!r} cannot follow equality constraints. "
                'Use "auto", or "subdivision" without a direction.'
            )
