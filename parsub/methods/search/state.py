"""What the search knows between two steps."""

from dataclasses import dataclass, field

from parsub.engine.collection import EMPTY, Collection
from parsub.engine.state import State

Record = list[list[float]] | None  # A bandit's.


@dataclass(frozen=True)
class Learned:
    """How well each move and each axis has done, and the lengths of the jumps that paid."""

    moves: Record = None
    mutated: Record = None
    copied: Record = None
    fills: Record = None
    echoes: list[float] = field(default_factory=lambda: [0.1])
    merits: list[float] = field(default_factory=lambda: [0.0, 0.0])  # The latest: sum and number.


@dataclass(frozen=True)
class SearchState(State):
    version = 2
    seen: Collection = EMPTY  # The hashes of all points proposed so far.
    elite: Collection = EMPTY
    history: Collection = EMPTY  # The latest points, to which slopes are fitted.
    repairs: Collection = EMPTY  # Infeasible children that get another try.
    fill_repairs: Collection = EMPTY  # The same for points in gaps.
    failed: Collection = EMPTY  # The latest points that failed.
    samples: Collection = EMPTY  # Under noise, in place of the elite.
    learned: Learned = field(default_factory=Learned)
    cursor: int = 0  # The explorer's place in its sequence.
    size: int = 0  # The elite's slots.
    evolved: int = 0  # All evaluations spent on the elite.
    progress: list[list[float]] = field(default_factory=list)  # Those of a step, and their gain.
    filled: int = 0  # The last step's evaluations in gaps.
    success: float = 0.0  # The mean prominence of those last observed.
    screened: int = 0  # Up to so many evaluations, a model chooses among the children.
