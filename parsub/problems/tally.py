"""The count of what has been evaluated."""

from dataclasses import asdict, dataclass, field
from typing import Any

_SAMPLES = 3  # The first and the two latest. A resumed run evaluates them again.


@dataclass
class Tally:
    """`samples` holds a few pairs of a point and its outputs, with which a resumed run checks its
    function. `failing_x` is one point that failed, and `failure` is a program's reason.
    `conversions` has an example for each output whose unit's prefixes were multiplied out.
    """

    n_evals: int = 0
    n_jac_evals: int = 0
    n_failed: int = 0
    seconds: float = 0.0
    failing_x: list[float] | None = None
    samples: list[list[list[float]]] = field(default_factory=list)
    failure: str | None = None
    conversions: dict[str, str] = field(default_factory=dict)

    def add(self, other: "Tally") -> None:
        self.n_evals += other.n_evals
        self.n_jac_evals += other.n_jac_evals
        self.n_failed += other.n_failed
        self.seconds += other.seconds
        self.failing_x = self.failing_x or other.failing_x
        self.failure = self.failure or other.failure
        self.conversions = other.conversions | self.conversions
        # The first is from anywhere in the domain, and the latest are near the solutions.
        samples = self.samples + other.samples
        self.samples = samples[:1] + samples[1:][1 - _SAMPLES :]

    def explained(self, message: str) -> str:
        """A message about failed points, with what a program said about one."""
        return f"{message}\n{self.failure}" if self.failure else message

    def to_json(self) -> dict[str, Any]:
        return asdict(self)
