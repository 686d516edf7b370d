"""The statement of a search for the set in which a test is true."""

from collections.abc import Callable
from typing import Any

import numpy as np

from parsub.errors import InputError
from parsub.problems.base import Problem
from parsub.problems.model import Model


class _RegionModel(Model):
    """The one output is 1 inside the region, and 0 outside."""

    def _call_f(self, x: np.ndarray) -> np.ndarray:
        verdicts = super()._call_f(x)
        self.problem.count_objectives(verdicts.shape[1])
        odd = np.flatnonzero((verdicts != 0) & (verdicts != 1) & ~np.isnan(verdicts))
        if len(odd):
            raise InputError(
                f"test returned {verdicts[odd[0], 0]} at {self.domain.spell(x[odd[0]])}; expected "
                "True or False. Return a comparison, such as value <= 0."
            )
        return verdicts


class RegionProblem(Problem):
    """Find the set of all points at which a test is true.

    Parameters
    ----------
    test : callable
        Takes a point ``(n,)`` and returns True or False. It is never called outside `bounds`.
        A point at which it returns NaN has failed, and counts as outside.
    bounds : pairs, dict or scipy.optimize.Bounds
        Finite ``(lower, upper)`` for each variable. Equal bounds fix a variable.
    vectorized : bool
        `test` takes ``(N, n)`` and returns ``(N,)``.
    formula : bool
        The function is pure arithmetic on its argument, so parsub may trace it.

    Examples
    --------
    >>> RegionProblem(lambda x: x[0] ** 2 + x[1] ** 2 <= 1, [(-2, 2), (-2, 2)])
    <RegionProblem in 2 variable(s): x0, x1>
    """

    kind = "region"
    symbol = "test"
    model_class = _RegionModel

    def __init__(
        self, test: Callable, bounds: Any, *, vectorized: bool = False, formula: bool = False
    ) -> None:
        super().__init__(self._one(test), bounds, None, vectorized)
        self._declare(formula)

    def count_objectives(self, outputs: int) -> int:
        if outputs != 1:
            raise InputError(
                f"test returns {outputs} values for a point. Join them into one with `and` or `&`."
            )
        return 1
