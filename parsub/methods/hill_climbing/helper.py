"""The user's helper objective, which makes a front out of a root or a minimum."""

from collections.abc import Callable
from typing import Any

import numpy as np

from parsub.errors import EvaluationError, InputError
from parsub.methods.hill_climbing.rules import residuals
from parsub.problems import Problem
from parsub.problems.calls import SKIP_THEM, Caller
from parsub.problems.naming import Naming


def read_helper(given: Any) -> Callable:
    if not callable(given):
        raise ValueError("give a function of the point, like the problem's own")
    return given  # type: ignore[no-any-return]


def helper_values(helper: Callable, problem: Problem, x: np.ndarray) -> np.ndarray:
    """What a walker lessens at these coordinates, as it does f or |g|². Infinite where it fails."""
    vectorized, named = problem.stated_form or (problem.vectorized, problem.named)
    caller = Caller(vectorized)
    caller.naming = Naming(problem.domain, named)
    try:
        y = caller("helper", helper, problem.domain.decode(x))
    except EvaluationError as error:
        raise EvaluationError(str(error).replace(SKIP_THEM, "Mend it.")) from error.__cause__
    if problem.kind == "root":
        return np.square(residuals(y))
    if y.shape[1] != 1:
        raise InputError(
            f"helper returns {y.shape[1]} values for a point. For a MinimumProblem, return one "
            "number, such as their norm."
        )
    return np.where(np.isfinite(y[:, 0]), y[:, 0], np.inf)
