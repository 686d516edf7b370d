"""How many worker jobs a run can keep busy.

The driver cuts its tasks to fit the workers that it has, so there is never a backlog to count.
Instead, demand is judged by whether those workers are all in use.
"""

import math
from collections import deque

_GROW_SECONDS, _BUSY = 5.0, 0.75  # The jobs double once this share has been busy for so long.
_SHRINK_SECONDS, _IDLE = 120.0, 0.35  # Shrinking is slow, since a job must queue to come back.


class Demand:
    def __init__(self, least: int, most: int, processes: int) -> None:
        self.jobs = least
        self._least, self._most, self._processes = least, most, processes
        self._samples: deque[tuple[float, int]] = deque()

    def note(self, now: float, busy: int, connected: int) -> None:
        """Take a sample. Only the time in which all requested workers are connected counts."""
        workers, samples = self.jobs * self._processes, self._samples
        if connected < workers:
            samples.clear()
            return
        samples.append((now, busy))
        watched, jobs = now - samples[0][0], self.jobs
        if watched >= _GROW_SECONDS and self._mean(now - _GROW_SECONDS) >= _BUSY * workers:
            jobs = min(2 * jobs, self._most)
        elif watched >= _SHRINK_SECONDS and (mean := self._mean(0)) < _IDLE * workers:
            jobs = max(math.ceil(2 * mean / self._processes), self._least)
        if jobs != self.jobs:
            self.jobs = jobs
            samples.clear()
        elif watched > _SHRINK_SECONDS:
            samples.popleft()

    def _mean(self, since: float) -> float:
        counts = [busy for when, busy in self._samples if when >= since]
        return sum(counts) / len(counts)
