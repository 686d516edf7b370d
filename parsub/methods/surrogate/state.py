"""What the surrogate method knows between two steps."""

from dataclasses import dataclass, field

from parsub.engine.collection import EMPTY, Collection
from parsub.engine.state import State
from parsub.methods.surrogate.output_model import Fit


@dataclass(frozen=True)
class SurrogateState(State):
    tried: Collection = EMPTY  # The samples that the models may learn from.
    starts: Collection = EMPTY  # Points "x" that are to be evaluated first.
    seen: Collection = EMPTY  # The hashes of all points proposed so far.
    hopes: Collection = EMPTY  # The candidates that were next best.
    fits: list[Fit | None] = field(default_factory=list)
    cursor: int = 0  # The explorer's place in its sequence.
