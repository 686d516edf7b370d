"""The user's helper objective, which makes a front out of a root or a minimum."""

import numpy as np

from parsub.boxes import Table
from parsub.errors import EvaluationError, InputError
from parsub.methods.hill_climbing.rules import residuals
from parsub.problems import Problem
from parsub.problems.calls import SKIP_THEM, Caller
from parsub.problems.naming import Naming


def values(problem: Problem, x: np.ndarray) -> np.ndarray:
    """What a walker lessens at these coordinates, as it does f or |g|². Infinite where it fails."""
    assert problem.helper is not None
    vectorized, named = problem.stated_form or (problem.vectorized, problem.named)
    caller = Caller(vectorized)
    caller.naming = Naming(problem.domain, named)
    try:
        y = caller("helper", problem.helper, problem.domain.decode(x))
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


def signature(problem: Problem, starts: np.ndarray) -> np.ndarray:
    """The helper at each start, where many are zero, and at a point beside it."""
    domain = problem.domain
    inner = domain.lower + domain.extent * np.linspace(0.3, 0.6, domain.n)
    found = np.column_stack([values(problem, x) for x in (starts, starts + (inner - starts) / 16)])
    for x in starts[np.isinf(found[:, 0])]:
        raise InputError(
            f"helper has no finite value at the start {domain.show(x)}. Mend it, or give another "
            "start."
        )
    return found


def check_unchanged(problem: Problem, walkers: Table) -> None:
    """A resumed run checks the problem's other functions against their stored values."""
    is_same = (problem.helper is None) == ("signature" not in walkers)
    if is_same and problem.helper is not None:
        now = signature(problem, walkers["origin"])
        is_same = np.allclose(now, walkers["signature"], rtol=1e-9, atol=0)
    if not is_same:
        raise InputError(
            "helper is not what it was when this run began. Make it a function of the point "
            "alone, and give a changed one another store."
        )
