"""Choosing the most promising of many children, by a model of the latest evaluations."""

from copy import deepcopy

import numpy as np

from parsub.methods.base import Run
from parsub.methods.search.elite import Elite
from parsub.methods.search.slope_steps import SlopeSteps
from parsub.primitives.threads import one_thread

SURPLUS = 10  # So many times the usual children are made, to choose from.
_TRUSTED = 0.6  # The share of a batch that the model chooses. The rest guards against its errors.
_MOST_POINTS = 400  # A fit then takes milliseconds.
_MOST_VARIABLES = 60  # Beyond, so few points say too little.
_SMALL_BUDGET = 1000  # The fits of a whole run then take under a second.
_SIMULATIONS = 20_000  # Beyond, the batches grow large, and the fitted points are a small part.


def screened_evaluations(run: Run) -> int:
    """How many of a run's first evaluations are worth a model's time."""
    problem = run.problem
    most = _SIMULATIONS if problem.runs_programs or problem.expensive else _SMALL_BUDGET
    # A model meets no equality closely enough to tell which children would.
    can_tell = not problem.has_equalities and problem.domain.free.sum() <= _MOST_VARIABLES
    return most if can_tell and run.horizon() <= most else 0


def promising(run: Run, slopes: SlopeSteps, elite: Elite, x: np.ndarray, batch: int) -> np.ndarray:
    """The rows of `x` that would add most to the elite if the model were right, the best first.

    The points in flight are taken to turn out as the model says.
    """
    flying = np.vstack([x[:0], *(rows["x"] for rows in run.engine.pending.tables())])
    x, rows = np.vstack([flying, x]), np.arange(-len(flying), len(x))
    known, values = (slopes.history[name][-_MOST_POINTS:] for name in ("x", "y"))
    with np.errstate(all="ignore"):
        y = _predicted(slopes.units(known).T, values, slopes.units(x).T, elite.k)
    if not np.isfinite(y).all():
        return np.empty(0, int)
    trial = deepcopy(elite)
    trial.trail[:] = np.inf  # Each newcomer brings its row as its trail, which shows who stays.
    new = {"x": x, "y": y, "violation": run.engine.model.violation(y)}
    gains = trial.absorb(new, np.full(len(x), -1), rows[:, None] + 0 * x)[1]
    order = np.lexsort([-gains, ~np.isin(rows, trial.trail[trial.front, 0])])
    return rows[order[(gains[order] > 0) & (rows[order] >= 0)]][: round(_TRUSTED * batch)]


def _predicted(known: np.ndarray, values: np.ndarray, wanted: np.ndarray, k: int) -> np.ndarray:
    """Outputs far from an objective's best values, or from a constraint's zero, are compressed by
    asinh. Else a few huge ones would bend the whole model.
    """
    centre = np.quantile(values, 0.02, axis=0)
    centre[k:] = 0
    sizes = np.abs(values - centre).T
    scale = np.array([np.median(size[size > 0]) if size.any() else 1.0 for size in sizes])
    compressed = _interpolated(known, np.arcsinh((values - centre) / scale), wanted)
    return np.asarray(centre + scale * np.sinh(compressed.clip(-30, 30)))


def _interpolated(known: np.ndarray, values: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Cubic radial basis functions with a linear part. SciPy's refuse points that lie in a plane,
    as they do on a bound or with choices, so both parts are regularised here.
    """
    from scipy.spatial.distance import cdist

    def features(points: np.ndarray) -> np.ndarray:
        return np.column_stack([cdist(points, known) ** 3, np.ones(len(points)), points])

    count, terms = len(known), 1 + known.shape[1]
    upper = features(known)
    system = np.vstack([upper, np.pad(upper[:, count:].T, [(0, 0), (0, terms)])])
    system += 1e-9 * np.diag(np.repeat([1, -1], [count, terms]))
    with one_thread():
        weights = np.linalg.solve(system, np.pad(values, [(0, terms), (0, 0)]))
        return np.asarray(features(wanted) @ weights)
