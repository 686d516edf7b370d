"""How quickly one kind of operation has gone, and so how large its next task should be."""

import math
from dataclasses import dataclass

TASK_SECONDS = 1.0  # Long against a round trip, short against what a kill may lose.
SHORTEST_TASK = 0.04  # Seconds. A shorter task would be mostly overhead.
_HEAVY_ROW = 2e-7  # Seconds for a row, several times what it takes to send one.
_GROWTH = 32  # A task is at most so many times as large as the largest measured.


@dataclass
class Timing:
    per_row: float = 0.0
    largest: int = 0
    tasks: int = 0
    quickest: float = math.inf

    def note(self, rows: int, seconds: float) -> None:
        seconds = max(seconds, 1e-7)
        # A small task is mostly fixed cost, so it counts for less.
        weight = min(1.0, rows / max(self.largest, 1) + seconds / TASK_SECONDS)
        # The first tasks may have been slowed by imports. Later, those of few rows are averaged.
        weight *= 1 if self.tasks < 3 else rows / (rows + 10)
        self.per_row += weight * (seconds / rows - self.per_row)
        self.largest = max(self.largest, rows)
        self.quickest = min(self.quickest, seconds)
        self.tasks += 1

    def seconds_for(self, rows: int) -> float:
        """One task is not enough to judge by, since a function's first call may import a lot."""
        return self.per_row * (rows if self.tasks > 1 else 1)

    def is_heavy(self, rows: int) -> bool:
        """Whether so many rows are worth sending to workers and back."""
        return self.per_row > _HEAVY_ROW and self.seconds_for(rows) > SHORTEST_TASK

    def rows_in(self, seconds: float) -> int:
        if not self.largest:
            return 1
        return max(1, int(min(seconds / self.per_row, _GROWTH * self.largest)))

    def share(self, left: int, total: int, slots: int, shortest: float) -> int:
        """Tasks shrink with the rows that are left, so workers end together however uneven the
        rows are (Polychronopoulos and Kuck, "Guided Self-Scheduling").
        """
        return max(-(-left // (2 * slots)), min(self.rows_in(shortest), -(-total // slots)))
