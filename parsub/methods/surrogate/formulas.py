"""The outputs of an expensive problem that take no simulation, and so need no model."""

import numpy as np

from parsub.methods.base import Run
from parsub.numerics.local import restore
from parsub.problems.expensive import CheapModel
from parsub.problems.external.command import Command

_RESTORATIONS = 12  # From anywhere in the domain.


def formulas_of(run: Run) -> CheapModel | None:
    """None if there are none, or if a program is among them."""
    problem = run.problem
    costly = {"f", "jac", *(f"f[{place}]" for place in problem.expensive or ())}
    cheap = [function for name, function in problem.functions() if name not in costly]
    if not (problem.expensive and cheap) or any(isinstance(one, Command) for one in cheap):
        return None
    return CheapModel(run.engine.model)


def violations(formulas: CheapModel, y: np.ndarray) -> np.ndarray:
    """Infinite where a formula fails."""
    failed = np.isnan(y[:, 0])
    return np.where(failed, np.inf, 0 if failed.all() else formulas.violation(y))


def allowed_first(formulas: CheapModel, x: np.ndarray, count: int) -> np.ndarray:
    """The points that meet the formulas' constraints, and if these are fewer than `count`, others
    that are carried as near as they can be.
    """
    y = formulas.outputs(x)
    broken = violations(formulas, y)
    if np.count_nonzero(broken == 0) < count:
        rows, x = np.flatnonzero(broken)[: 4 * count], x.copy()
        x[rows], y[rows] = restore(formulas, x[rows], y[rows], _RESTORATIONS)
        broken = violations(formulas, y)
    order = np.argsort(broken, kind="stable")
    return x[order[broken[order] == 0] if broken.min() == 0 else order]
