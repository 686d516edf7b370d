"""What a method is: settings, plus `start` and `step` on a state."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, ClassVar, NoReturn

import numpy as np

from parsub.arguments import is_flag, is_number, is_whole
from parsub.boxes import Grid
from parsub.engine.collection import Collection
from parsub.engine.engine import Engine
from parsub.errors import InputError
from parsub.primitives.hashing import salt_of
from parsub.problems.base import Problem

DEFAULT_EVALS = 20_000


def default_simulations(problem: Problem) -> int:
    return max(100, 20 * int(problem.domain.free.sum()))


@dataclass(frozen=True)
class State:
    """All that a method knows between two steps, and so all that a commit holds.

    `boxes` is the covering, one row a box. `points` has the mutually nondominated solutions, with
    the columns "x" and "f". `anchors` has the user's start points, under any keys. `private` and
    `values` (JSON) belong to the current stage.
    """

    grid: Grid
    boxes: Collection
    points: Collection = field(default_factory=Collection)
    anchors: Collection = field(default_factory=Collection)
    private: dict[str, Collection] = field(default_factory=dict)
    values: dict[str, Any] = field(default_factory=dict)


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

    def salt(self, *purpose: object) -> int:
        return salt_of(self.seed, self.step, *purpose)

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
    self_limiting: ClassVar[bool] = False  # It needs no depth and no budget to stop.
    open_ended: ClassVar[bool] = False  # It stops by a budget, not at a depth.
    descends_levels: ClassVar[bool] = True  # It goes level by level, as far as a budget allows.
    honours_epsilon: ClassVar[bool] = False  # It can find the nearly optimal set.
    evaluates_start: ClassVar[bool] = False  # It takes the start points without their values.
    follows_parameters: ClassVar[bool] = False  # It compares only points of equal parameters.
    depth: int | None = None

    def __post_init__(self) -> None:
        self._require("depth", 0, whole=True)

    @classmethod
    def fitness(cls, problem: Problem, by_budget: bool) -> int:
        """The fittest method is "auto". `by_budget` says that no depth or tolerance is given."""
        return 0

    def check(self, problem: Problem, max_evals: int | None, start: np.ndarray | None) -> None:
        """Refuse what this method cannot do, before anything is evaluated or stored."""

    def default_budget(self, problem: Problem, starts: int) -> int:
        """The evaluations of an open-ended method that is given no limit."""
        return default_simulations(problem) + starts if problem.expensive else DEFAULT_EVALS

    def remarks(self, state: State) -> str:
        """What the message of a run that ends in this state should add."""
        return ""

    def samples(self, state: State) -> list[list[list[float]]]:
        """Further pairs of a point and its outputs, for a resumed run whose code has changed."""
        return []

    def start(self, run: Run, state: State) -> State:
        """Take over from the stage before, or from the whole domain as one box."""
        return state

    def step(self, run: Run, state: State) -> State | None:
        """The next state, or None, before any work, if there is nothing left to do."""
        raise NotImplementedError

    def describe(self) -> dict[str, Any]:
        return {"name": self.name, **asdict(self)}

    def _require(
        self, setting: str, least: float, *, whole: bool = False, most: int = 10**6
    ) -> None:
        """Hold a setting to a range, and make it a plain number. A default of None may stay."""
        value = getattr(self, setting)
        if value is None and getattr(type(self), setting, 0) is None:
            return
        if not (is_whole if whole else is_number)(value) or not least <= value <= most:
            kind = "a whole number" if whole else "a number"
            self._refuse(setting, f"give {kind} from {least} to {most}")
        object.__setattr__(self, setting, int(value) if whole else float(value))

    def _require_flag(self, setting: str) -> None:
        if not is_flag(value := getattr(self, setting)):
            self._refuse(setting, "give True or False")
        object.__setattr__(self, setting, bool(value))

    def _require_choice(self, setting: str, choices: Sequence[str | None]) -> None:
        if not isinstance(value := getattr(self, setting), str | None) or value not in choices:
            self._refuse(setting, f"give one of {', '.join(map(repr, choices))}")

    def _refuse(self, setting: str, remedy: str) -> NoReturn:
        value = getattr(self, setting)
        raise InputError(f"{type(self).__name__}({setting}={value!r:.80}): {remedy}.")
