"""How much of the workers' time goes to the function, and where the rest goes."""

import time
from collections import defaultdict
from dataclasses import dataclass, field
from enum import Enum
from typing import Any

_LOW = 0.7  # Below this share, the user is told why.
_SHORTEST = 2.0  # Seconds. Of a shorter run, the workers' start is most.


class Cause(Enum):
    """Why workers idle, and what to change."""

    ORDER = (
        "Results are used in order, so workers wait for the slowest point of a limited number. "
        "Give ordered=False (--unordered)."
    )
    POINTS = (
        "The method had fewer points to try than there are workers, as at the end of a budget. "
        "Fewer workers would do."
    )
    ROWS = (
        "Each step waits for its slowest rows, and has too few for so many workers. "
        "Fewer workers would do."
    )
    DRIVER = "The function is quick against parsub's own work, so fewer workers would do as well."


@dataclass
class Usage:
    """In seconds, summed over the workers, since the first task was sent to one."""

    may_vectorize: bool = False
    workers: int = 0
    worked: float = 0.0
    available: float = 0.0
    idle: defaultdict[Cause, float] = field(default_factory=lambda: defaultdict(float))
    until: float | None = None

    def advance(self, workers: int, tasks: int, cause: Cause) -> None:
        """Count the time since the last call."""
        now = time.monotonic()
        seconds, self.until, self.workers = now - (self.until or now), now, workers
        self.available += workers * seconds
        self.idle[cause] += max(workers - tasks, 0) * seconds

    def to_json(self) -> dict[str, Any] | None:
        """None unless there are several workers."""
        if self.workers < 2 or not self.available:
            return None
        busy, idle = min(self.worked / self.available, 1.0), dict(self.idle)
        # A worker that has a task and is not in the function is sending, receiving or selecting.
        idle[Cause.DRIVER] = self.available - self.worked - sum(idle.values()) + idle[Cause.DRIVER]
        is_low = busy < _LOW and self.available > _SHORTEST * self.workers
        advice = max(idle, key=idle.__getitem__).value if is_low else ""
        if advice == Cause.DRIVER.value and self.may_vectorize:
            advice += " If it can take many points at once, give vectorized=True."
        return {"count": self.workers, "busy": busy, "advice": advice}


def in_words(usage: dict[str, Any]) -> str:
    return f"{usage['count']:,} workers, {usage['busy']:.0%} busy. {usage['advice']}".rstrip()
