"""Evaluations by point, where a point may have many.

A table of samples has each point "x" once, the "count" of its sound evaluations, their mean "y",
and the sum of the "squares" of their deviations. The mean of a point that always failed is NaN.
"""

import numpy as np

from parsub.boxes import Table, tables
from parsub.engine.tasks import join_outputs
from parsub.errors import InputError
from parsub.primitives.hashing import point_hashes
from parsub.problems import Model

_POOLED = 8  # The scatter of all points counts as so many evaluations of each.
_CAUTION = 2.0  # Standard errors by which an estimate must meet an inequality.


def merged(samples: Table, x: np.ndarray, y: np.ndarray) -> Table:
    """With these evaluations too. Points keep their rows, and new ones follow."""
    if not len(x):
        return samples
    new = {"x": x, "y": y, "count": 1.0 - np.isnan(y[:, 0])}
    old = tables.without(samples, "squares")
    table = join_outputs([part for part in (old, new) if part])
    y, weights = np.nan_to_num(table["y"]), table["count"]
    _, firsts, groups = np.unique(point_hashes(table["x"]), return_index=True, return_inverse=True)
    firsts, groups = np.sort(firsts), np.argsort(np.argsort(firsts))[groups]

    def sums(values: np.ndarray) -> np.ndarray:
        return np.column_stack([np.bincount(groups, weights * column) for column in values.T])

    counts = np.bincount(groups, weights)
    with np.errstate(all="ignore"):
        # As offsets from one value, so that the mean of equal values is that value exactly.
        means = y[firsts] + sums(y - y[firsts][groups]) / counts[:, None]
        squares = sums(np.square(np.nan_to_num(y - means[groups])))
    if samples and samples["squares"].shape[1] == squares.shape[1]:
        squares[: len(samples["x"])] += samples["squares"]
    return {"x": table["x"][firsts], "y": means, "count": counts, "squares": squares}


def errors(samples: Table) -> np.ndarray:
    """The standard errors of the means. They are infinite until some point has two values."""
    counts, squares = samples["count"][:, None], samples["squares"]
    spare = np.maximum(counts - 1, 0)
    pooled = squares.sum(axis=0) / spare.sum() if spare.any() else np.inf
    variances = (squares + _POOLED * pooled) / (spare + _POOLED)
    return np.asarray(np.sqrt(variances / np.maximum(counts, 1)))


def solutions(model: Model, x: np.ndarray, y: np.ndarray, errors: np.ndarray) -> Table:
    """Estimates as rows of a result, without keys. Luck must not make one feasible."""
    inequalities, cautious = slice(model.k, y.shape[1] - model.n_eq), y.copy()
    known_errors = np.nan_to_num(errors, posinf=0)
    if (known_errors[:, inequalities.stop :] > model.tolerances).any():
        raise InputError(
            "An equality has other values each time, so no point can be known to meet it. Give "
            "that output a lower and an upper limit, some standard deviations apart."
        )
    cautious[:, inequalities] += _CAUTION * known_errors[:, inequalities]
    return model.tabulate({"x": x, "f_error": errors[:, : model.k].copy()}, cautious)
