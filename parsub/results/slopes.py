"""The objectives' slopes at a result's designs. A result holds no code, so a problem lends it."""

from typing import Any

import numpy as np

from parsub.boxes import Table
from parsub.errors import EvaluationError, InputError
from parsub.problems.calls import Caller
from parsub.problems.model import Model, make_model
from parsub.problems.pareto import ParetoProblem
from parsub.results.contents import Contents

_NUMBERS = 1 << 20  # Coordinates of the differences' points that are held at once.
_AGREEMENT = 1e-5  # Of an objective's size. Single precision may round differently in a batch.


def model_for(contents: Contents, problem: Any) -> Model:
    domain = contents.grid.domain
    if not isinstance(problem, ParetoProblem) or problem.domain.to_json() != domain.to_json():
        raise InputError(f"problem is {problem!r:.80}. Give the one that led to this result.")
    if problem.noisy or not len(domain.continuous):
        raise InputError(
            "This problem is noisy or has no real variable, so it has no gradients. "
            "Call knee() without it."
        )
    return make_model(problem, Caller(problem.vectorized))


def steepest_slopes(model: Model, units: np.ndarray, designs: Table) -> np.ndarray:
    """For each design the greatest 1-norm of an objective's gradient, by the user's variables."""
    domain, slopes = model.domain, []
    count, sizes = max(1, _NUMBERS // domain.n**2), np.abs(designs["f"]).max(axis=0)
    for start in range(0, len(designs["x"]), count):
        values, f = designs["x"][start : start + count], designs["f"][start : start + count]
        x = domain.admit(domain.encode(values))
        y = model.outputs(x)
        found = y[:, : f.shape[1]]
        if found.shape != f.shape or not (np.abs(found - f) <= _AGREEMENT * sizes).all():
            raise InputError("problem gives other values than this result has. Give its own.")
        gradients = np.abs(model.jacobian(x, y)[:, : f.shape[1]])
        for place, axis in enumerate(domain.continuous):
            if axis in domain.scales:
                gradients[:, :, place] /= np.log(10) * values[:, axis, None]
        slopes.append((gradients.sum(axis=2) / units).max(axis=1))
    steepest = np.concatenate(slopes)
    if not np.isfinite(steepest).any():
        raise EvaluationError("No design has finite gradients. Mend jac, or call knee() alone.")
    return np.asarray(np.nan_to_num(steepest, nan=np.inf))
