"""What the search knows between two steps."""

from dataclasses import dataclass, field

from parsub.engine.collection import EMPTY, Collection
from parsub.engine.state import State
from parsub.methods.search.shares import Accounts

Record = list[list[float]] | None  # A bandit's.


@dataclass(frozen=True)
class Learned:
    """How well each move and each axis has done, and the jumps that paid."""

    moves: Record = None
    mutated: Record = None
    copied: Record = None
    echoes: list[float] = field(default_factory=lambda: [0.1])  # Their lengths.
    tips: list[list[float]] = field(default_factory=list)  # Their axes, and where they led.
    merits: list[float] = field(default_factory=lambda: [0.0, 0.0])  # The latest: sum and number.


@dataclass
class Findings:
    """What local runs have shown of the problem."""

    descents: int = 0  # So many have begun.
    blind: int = 0  # Those that found no way down from their start.
    agreed: int = 0  # Fresh ones that ended on the front.
    fresh: int | None = 0  # The next of these is due after so many evaluations.
    revivals: int = 0  # Fresh ones that were begun because the front had shrunk.
    first_scale: list[float] = field(default_factory=list)  # The objectives', before that.
    idle: int = 0  # The latest that gained next to nothing.
    endings: list[list[float]] = field(default_factory=list)  # Of those aimed at the middle.
    strategies: int = 0
    ended: int = 0  # Of those.
    misses: int = 0  # The latest of those that gained nothing.
    hope: float = 0.0  # What the next may gain.


@dataclass(frozen=True)
class LocalState:
    runs: list[Collection] = field(default_factory=list)  # Those under way.
    memory: Collection = EMPTY  # The curvature that the next descent begins with.
    reached: Collection = EMPTY  # The anchors.
    tried: Collection = EMPTY  # The gaps between them that were aimed at.
    predicted: Collection = EMPTY  # Points between them that wait their turn.
    findings: Findings = field(default_factory=Findings)


@dataclass(frozen=True)
class PopulationState:
    learned: Learned = field(default_factory=Learned)
    repairs: Collection = EMPTY  # Infeasible children that get another try.
    local: LocalState = field(default_factory=LocalState)
    accounts: Accounts = field(default_factory=Accounts)


@dataclass(frozen=True)
class SearchState(State):
    version = 3
    seen: Collection = EMPTY  # The hashes of all points proposed so far.
    elite: Collection = EMPTY
    relaxed_elite: Collection = EMPTY  # The one that ignores the constraints.
    history: Collection = EMPTY  # The latest points, to which slopes are fitted.
    fill_repairs: Collection = EMPTY  # Infeasible points in gaps that get another try.
    failed: Collection = EMPTY  # The latest points that failed.
    samples: Collection = EMPTY  # Under noise, in place of the elite.
    strict: PopulationState = field(default_factory=PopulationState)
    relaxed: PopulationState = field(default_factory=PopulationState)
    accounts: Accounts = field(default_factory=Accounts)  # Of those two.
    fills: Record = None
    cursor: int = 0  # The explorer's place in its sequence.
    size: int = 0  # The elite's slots.
    evolved: int = 0  # All evaluations spent on converging.
    progress: list[list[float]] = field(default_factory=list)  # Those of a step, and their gain.
    iterates: bool = True  # Local runs had much of the last step, and need many rounds.
    hopes: bool = False  # Strategies are under way or due, so the front may yet move.
    filled: int = 0  # The last step's evaluations in gaps.
    success: float = 0.0  # The mean prominence of those last observed.
    screened: int = 0  # Up to so many evaluations, a model chooses among the children.
