"""One batch of the search from known evaluations alone, for somebody else to evaluate."""

import numpy as np

from parsub.engine.collection import EMPTY
from parsub.methods.base import Run
from parsub.methods.common import known_points
from parsub.methods.common.claims import Claims
from parsub.methods.common.exploring import Explorer
from parsub.methods.search.elite import Elite
from parsub.methods.search.evolution import Evolution, Means
from parsub.methods.search.screening import screened_evaluations
from parsub.methods.search.slope_steps import SlopeSteps
from parsub.methods.search.state import Learned
from parsub.methods.search.steps import inform

_ELITE = 14  # As in a search that has just begun.


def proposals(run: Run, count: int) -> np.ndarray:
    """Evenly spread points until there are two for each variable, then offspring of the best."""
    model, domain, rows = run.engine.model, run.problem.domain, known_points.sound_rows(run)
    claims = Claims(run, EMPTY, count)
    explorer = Explorer(run, claims, 0)
    lacking = 2 * int(domain.free.sum()) + 2 - int(rows["inside"].sum() if rows else 0)
    moved = known_points.moved_inside(run, rows, count // 2)
    batches = [moved[claims.claim(moved, count)], explorer.claim(max(lacking, 0))]
    if claims.left and rows and rows["inside"].any():
        elite, slopes = Elite(_ELITE, domain.n, model.width, model.k), SlopeSteps(run, {}, {})
        slopes.remember_failed(known_points.failed(run))
        inform(rows, elite, slopes)
        evolution = Evolution(run, Means(claims, slopes, explorer), elite, Learned())
        evolution.screens = screened_evaluations(run) > 0
        batches.append(evolution.propose(claims.left).get("x", moved[:0]))
    return np.concatenate([*batches, explorer.claim(count)])
