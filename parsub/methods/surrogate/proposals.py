"""The next points from known evaluations alone, for somebody else to evaluate."""

import numpy as np

from parsub.boxes import Grid, tables
from parsub.engine.collection import Collection
from parsub.methods.base import Run
from parsub.methods.surrogate.method import Modelling
from parsub.methods.surrogate.state import SurrogateState
from parsub.methods.surrogate.step import Step

MOST_PROPOSALS = 200  # Of more, most would be a blind guess, at the models' full cost.
_BLOCK = 4


def proposals(run: Run, count: int) -> np.ndarray:
    """Each block takes those before it to be in flight, so the engine must be unordered."""
    grid, batches = Grid(run.problem.domain), [np.empty((0, run.problem.domain.n))]
    state = Modelling().start(run, SurrogateState(grid, Collection.holding(grid.root())))
    step = Step(run, state, None, count)
    while tables.length(rows := step.propose(_BLOCK)):
        run.engine.pending.add(rows)
        batches.append(rows["x"])
    return np.concatenate(batches)
