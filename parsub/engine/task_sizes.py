"""How quickly one kind of operation has gone, and so how large its next task should be."""

import math
from dataclasses import dataclass

from parsub.engine.tasks import Outcome, rows_in
from parsub.problems import Problem, Tally

TASK_SECONDS = 1.0  # Long against a round trip, short against what a kill may lose.
SHORTEST_TASK = 0.04  # Seconds. A shorter task would be mostly overhead.
_HEAVY_ROW = 2e-7  # Seconds for a row, several times what it takes to send one.
_GROWTH = 32  # A task is at most so many times as large as the largest measured.
_BATCH_SECONDS = 0.2  # A task looks at the clock only between batches, so they are short.
_BATCH_NUMBERS = 1 << 18  # Coordinates in a batch: few enough for the processor's last cache.
_TASK_ROWS = 1 << 20  # Bounds the memory of a task.
_LOOP_DISCOUNT = 8  # The time of a kernel that iterates counts so many times less, outside `f`.
_DRIVER_PAUSE = 0.06  # Seconds for which a commit or a method may keep the driver from feeding.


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


@dataclass(frozen=True)
class TaskSizes:
    """For one kind of operation, whose kernel `iterates` many times over its batch or does not."""

    problem: Problem
    timing: Timing
    iterates: bool

    def rows(self, left: int, total: int, slots: int) -> int:
        timing, call = self.timing, self._call_seconds()
        longest = min(timing.rows_in(max(TASK_SECONDS * min(slots, 2), call)), _TASK_ROWS)
        shortest = call if call > _BATCH_SECONDS else SHORTEST_TASK
        return longest if slots == 1 else min(longest, timing.share(left, total, slots, shortest))

    def most_tasks(self, slots: int) -> int:
        """Once their size is known, a spare one for each worker hides the round trip."""
        return 2 * slots if slots > 1 and self.timing.largest else slots

    def batch(self, rows: int) -> int:
        cached, call = max(16, _BATCH_NUMBERS // self.problem.domain.n), self._call_seconds()
        batch = self.timing.rows_in(call)
        batch = batch if call > _BATCH_SECONDS else min(batch, cached)
        return max(batch, min(rows, cached)) if self.iterates else batch

    def seconds(self, rows: int, slots: int) -> float:
        """After which a task that is much slower than expected hands its other rows back."""
        expected = rows * self.timing.per_row * (_LOOP_DISCOUNT if self.iterates else 1)
        return min(1.3 * expected + 2 * SHORTEST_TASK, 1.5 * TASK_SECONDS * min(slots, 2))

    def learn(self, outcome: Outcome) -> None:
        seconds = outcome.seconds
        if self.iterates:  # A long loop costs much for one row too: smaller batches would not help.
            in_function = sum(record.tally.seconds for record in outcome.records)
            seconds = max(min(in_function, seconds), seconds / _LOOP_DISCOUNT)
        if outcome.records:
            self.timing.note(rows_in(record.span for record in outcome.records), seconds)

    def _call_seconds(self) -> float:
        """A vectorised function may cost much for a call and little for a point."""
        if not self.problem.vectorized or not self.timing.largest:
            return _BATCH_SECONDS
        return max(_BATCH_SECONDS, min(3 * self.timing.quickest, self.timing.quickest + 3))


def spare_tasks(tally: Tally, slots: int) -> int:
    """Of one evaluation each: as many as end during a pause of the driver."""
    if slots == 1 or not tally.seconds:
        return 0
    return min(slots, math.ceil(slots * _DRIVER_PAUSE * tally.n_evals / tally.seconds))
