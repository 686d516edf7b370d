"""All that one call of `solve` asks for, once its arguments are checked."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from parsub.boxes import Grid
from parsub.driver.goal import Goal
from parsub.driver.reuse_sources import Source
from parsub.driver.stopping import Until
from parsub.engine.collection import Collection
from parsub.methods.base import Method, State
from parsub.problems import Problem
from parsub.results.snapshot import Snapshot
from parsub.store import Files


@dataclass(frozen=True)
class Request:
    """With `shares_disk` the workers are local, so a temporary folder can stand in for `files`."""

    problem: Problem
    stages: list[Method | None]
    goal: Goal
    deadline: float | None
    start: np.ndarray | None
    seed: int
    files: Files | None
    shares_disk: bool
    has_client: bool
    lenient: bool
    progress: bool | Callable | None
    reuse: list[Source]
    until: Until
    records: bool
    ordered: bool
    timeout: float | None
    proves: bool
    original: Problem | None  # As the user gave it, if `problem` is its trace.

    def first_snapshot(self) -> Snapshot:
        grid, x = Grid(self.problem.domain), self.start
        anchors = Collection() if x is None else Collection.holding(grid.relocate({"x": x}))
        return Snapshot(State(grid, Collection.holding(grid.root()), anchors=anchors))
