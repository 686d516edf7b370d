"""Several bisections in one step: Schütze, "Set Oriented Methods for Global Optimization", 2.4."""

from typing import Annotated

from parsub.boxes import Grid
from parsub.engine.collection import Collection
from parsub.methods.base import Run, State
from parsub.methods.settings import Between

Bisections = Annotated[int, Between(1, 8)]  # The thesis finds no use for more than four.


def halved(run: Run, state: State, times: int, fan: int) -> tuple[Grid, Collection]:
    """The covering halved so many times, or as often as the goal allows, and its grid."""
    grid, boxes = state.grid, state.boxes
    while grid.depth < state.grid.depth + times and (finer := run.deeper(grid)):
        grid, boxes = finer, run.engine.apply(finer.halves, boxes, fan=fan)
    return grid, boxes
