"""Where a run stands: what its models learn from, its solutions, and the front to be beaten."""

from dataclasses import dataclass

import numpy as np

from parsub.boxes import Table, tables
from parsub.methods.base import Run
from parsub.methods.common import samples
from parsub.methods.common.coverings import best_rows
from parsub.methods.surrogate.gains import Front
from parsub.methods.surrogate.models import Models

_MOST_LESSONS = 1000  # For three outputs. The time grows like the outputs times its square.
_MOST_LEADERS = 1000  # Each candidate is compared with all of them.
_FEW_LEADERS = 5  # While no point is feasible, and under one objective.
_LEAST_CHANCE = 0.01  # A point in flight that has it keeps others from trying the same.


def lessons(run: Run, tried: Table, most: int | None = None) -> Table:
    """Of too many samples, the best and the latest, and some from all times."""
    count, width = tried["y"].shape
    most = most or int(np.clip(_MOST_LESSONS * (3 / width) ** 0.5, 300, _MOST_LESSONS))
    if count <= most:
        return tried
    best = np.flatnonzero(tried["count"])
    if len(best):
        best = best[best_rows(run.engine.model.tabulate({}, tried["y"][best]))]
    best = best[tables.evenly_spaced(len(best), most // 2)]
    rows = np.union1d(best, np.arange(count - most // 4, count))
    others = np.setdiff1d(np.arange(count), rows)
    others = others[tables.evenly_spaced(len(others), most - len(rows))]
    return tables.take(tried, np.union1d(rows, others))


def solutions(run: Run, tried: Table, models: Models | None) -> Table:
    """The sound samples within the bounds, without keys. Under noise, as the models see them."""
    model, domain, is_noisy = run.engine.model, run.problem.domain, run.problem.noisy
    tried = lessons(run, tried) if is_noisy else tried
    is_inside = (domain.admit(tried["x"]) == tried["x"]).all(axis=1)
    tried = tables.take(tried, is_inside & (tried["count"] > 0))
    if not (is_noisy and len(tried["x"])):
        return model.tabulate({"x": tried["x"]}, tried["y"])
    estimates = models.estimates(tried) if models else (tried["y"], samples.errors(tried))
    return samples.solutions(model, tried["x"], *estimates)


@dataclass(frozen=True)
class Standing:
    """`leaders` are the best points. `front` has their values and those expected of the points
    `in_flight`, unless none is feasible.
    """

    leaders: np.ndarray
    front: Front | None
    in_flight: np.ndarray

    @classmethod
    def of(cls, found: Table, models: Models, in_flight: np.ndarray, margin: float) -> "Standing":
        found = tables.distinct(found)
        violation = found.get("violation", np.zeros(len(found["x"])))
        few = np.lexsort([found["f"][:, 0], violation])[:_FEW_LEADERS]
        if violation.min() > 0:
            return cls(found["x"][few], None, in_flight)
        best = best_rows(found)
        best = best[tables.evenly_spaced(len(best), _MOST_LEADERS)]
        f = found["f"][best]
        if len(in_flight):
            are_likely = models.log_chances(in_flight) > np.log(_LEAST_CHANCE)
            expected, broken = models.outcomes(in_flight, np.zeros(1))
            f = np.vstack([f, expected[0, are_likely & (broken == 0)]])
        leaders = found["x"][few if models.k == 1 else best]
        return cls(leaders, Front(f, found["f"], margin), in_flight)
