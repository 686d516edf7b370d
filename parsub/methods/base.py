"""What a method is: settings, plus `start` and `step` on a state, or else a proposer of points."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, fields
from typing import Any, ClassVar, cast

import numpy as np

from parsub.boxes import Grid
from parsub.engine.engine import Engine
from parsub.engine.point_loop import Proposer
from parsub.engine.state import State as State
from parsub.errors import InputError
from parsub.methods.settings import CountFromZero, checked
from parsub.primitives.hashing import salt_of
from parsub.problems import Problem

DEFAULT_EVALS = 20_000  # Seconds of a cheap function, and enough for a good front.


def default_simulations(problem: Problem) -> int:
    return max(100, 20 * int(problem.domain.free.sum()))


@dataclass(frozen=True)
class Run:
    """What a step may use. `deeper` gives the next grid, or None once the goal is reached.

    `n_evals` is the count before this step, and `max_evals` the budget, which the engine keeps.
    `has_resolution` says whether the goal has a depth or a tolerance.
    """

    engine: Engine
    problem: Problem
    deeper: Callable[[Grid], Grid | None]
    seed: int
    step: int
    n_evals: int
    max_evals: int | None
    has_resolution: bool
    is_open: bool = False  # The run may be ended at any step, long before its budget.
    audits: bool = True  # Not if it began before the papers' methods had audits: its steps stay.

    def salt(self, *purpose: object) -> int:
        return salt_of(self.seed, self.step, *purpose)

    def horizon(self, spare: int = 0) -> int:
        """The budget to plan for. If the end is open, one that is tripled once `spare` is left."""
        if self.max_evals and not self.is_open:
            return self.max_evals
        budget = DEFAULT_EVALS // 10
        while budget <= self.n_evals + spare:
            budget *= 3
        return min(budget, self.max_evals or budget)

    def deepest(self, grid: Grid, cycles: int | None = None) -> Grid:
        """The goal's grid, or the last before a variable is halved more than `cycles` times."""
        while (finer := self.deeper(grid)) and (cycles is None or finer.bits.max() <= cycles):
            grid = finer
        return grid


@dataclass(frozen=True, kw_only=True)
class Method:
    """The settings of a method. As a stage, it stops at its own `depth` if that comes first."""

    name: ClassVar[str]
    solves: ClassVar[tuple[str, ...]] = ("pareto",)  # Kinds of problem.
    state_type: ClassVar[type[State]] = State
    depth: CountFromZero | None = None

    def __post_init__(self) -> None:
        for setting in fields(self):
            value = getattr(self, setting.name)
            try:
                object.__setattr__(self, setting.name, checked(setting.type, value))
            except ValueError as remedy:
                given = f"{type(self).__name__}({setting.name}={value!r:.80})"
                raise InputError(f"{given}: {remedy}.") from None

    def check(self, problem: Problem, max_evals: int | None, start: np.ndarray | None) -> None:
        """Refuse what this method cannot do, before anything is evaluated or stored."""

    def default_budget(self, problem: Problem, starts: int) -> int:
        """The evaluations of a method that needs a budget and is given none."""
        return default_simulations(problem) + starts if problem.expensive else DEFAULT_EVALS

    def remarks(self, state: Any) -> str:
        """What the message of a run that ends in this state should add."""
        return ""

    def samples(self, state: Any) -> list[list[list[float]]]:
        """Further pairs of a point and its outputs, for a resumed run whose code has changed."""
        return []

    def start(self, run: Run, state: Any) -> State:
        """Take over from the stage before, or from the whole domain as one box."""
        return cast(State, state)

    def step(self, run: Run, state: Any) -> State | None:
        """The next state, or None, before any work, if there is nothing left to do."""
        raise NotImplementedError

    def describe(self) -> dict[str, Any]:
        return {"name": self.name, **asdict(self)}


@dataclass(frozen=True, kw_only=True)
class PointMethod(Method):
    """It proposes points and observes their outputs, and makes boxes only to show its result.

    `run.n_evals` counts the points in flight too, which `run.engine.pending` has.
    """

    def proposer(self, run: Run, state: Any) -> Proposer | None:
        """For the next step, or None if there is nothing left to propose or observe."""
        raise NotImplementedError

    def concluded(self, run: Run, proposer: Any) -> State:
        raise NotImplementedError

    def step(self, run: Run, state: Any) -> State | None:
        if (proposer := self.proposer(run, state)) is None:
            return None
        run.engine.run_points(proposer, run.is_open)
        return self.concluded(run, proposer)
