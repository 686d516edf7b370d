"""Descents from all over the domain, which find the basins of the local Pareto sets."""

from functools import partial

import numpy as np

from parsub.boxes import Grid, Scatter
from parsub.engine.collection import Collection
from parsub.methods.base import Run
from parsub.methods.common import evaluating
from parsub.numerics.local import Descent


def scouting(run: Run, iterations: int) -> Descent:
    """A descent whose first steps are short, so that it stays in the basin in which it begins."""
    return Descent(run.problem.domain.span / 64, iterations, rough=run.problem.jac is None)


def scouts(run: Run, descent: Descent, salt: int, first: int, count: int) -> Collection:
    """Where a stretch of a sequence that fills the domain evenly descends to, under any keys."""
    root = Grid(run.problem.domain)
    rows = {"key": np.zeros((count, 1), np.uint64), "index": first + np.arange(count)}
    kernel = partial(evaluating.descend_from, Scatter(root, count, salt, overhang=0.0), descent)
    cost = evaluating.descent_cost(run, descent)
    return run.engine.map(kernel, Collection.holding(rows), cost=cost)
