"""The choice of a descent direction, which subdivision and the cell mappings offer."""

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

from parsub.arguments import as_floats, is_positive
from parsub.errors import InputError
from parsub.methods.base import Method
from parsub.numerics.local.classical_descent import NAMES, Direction
from parsub.problems import Problem


def _read_direction(given: Any) -> Direction:
    if isinstance(given, str | None) and given in (None, *NAMES):
        return given
    rates = as_floats(given)
    if rates.ndim != 1 or not rates.size or not is_positive(rates).all():
        raise ValueError(
            f"choose one of {NAMES}, or give directed search a positive rate for each objective"
        )
    return tuple(rates.tolist())


@dataclass(frozen=True, kw_only=True)
class Steered(Method):
    """`direction` is a name, or the rates at which directed search is to lower the objectives."""

    direction: Annotated[Direction, _read_direction] = None

    def check(self, problem: Problem, max_evals: int | None, start: np.ndarray | None) -> None:
        if problem.has_equalities:
            raise InputError(
                f"The descent directions of {self.name!r} cannot follow equality constraints. "
                'Use "auto", or "subdivision" without a direction.'
            )
