"""Where tasks run. This module has the pools that need no Dask to begin with."""

import os
from collections.abc import Callable
from typing import Protocol

from parsub.engine.tasks import Outcome, Task, perform
from parsub.errors import InputError
from parsub.problems import Problem

_PAYBACK = 4.0  # Seconds of work ahead, or behind, for which starting workers is worth its time.
_TRIVIAL = 0.05  # Seconds of work that a round trip to a worker would not speed up.


class Workers(Protocol):
    def slots(self) -> int:
        """How many tasks can run at once, just now."""

    def submit(self, task: Task) -> None: ...

    def collect(self) -> list[Outcome]:
        """The tasks that have ended, after a short wait at most."""

    def close(self) -> None: ...


class InlinePool:
    """Runs each task in this process when its outcome is asked for."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._tasks: list[Task] = []

    def choose(self, seconds: float) -> Workers:
        return self

    def slots(self) -> int:
        return 1

    def submit(self, task: Task) -> None:
        self._tasks.append(task)

    def collect(self) -> list[Outcome]:
        return [perform(self._tasks.pop(0), self._problem)] if self._tasks else []

    def close(self) -> None:
        self._tasks.clear()


class LazyPool:
    """Starts its workers when there is work, so a finished run returns without them."""

    def __init__(self, start: Callable[[], Workers]) -> None:
        self._start = start
        self._workers: Workers | None = None

    def choose(self, seconds: float) -> Workers:
        """The workers to use for about so many seconds of work."""
        self._workers = self._workers or self._start()
        return self._workers

    def close(self) -> None:
        if self._workers:
            self._workers.close()


class AutomaticPool(LazyPool):
    """Stays in this process until the measured work pays for starting workers."""

    def __init__(self, problem: Problem, start: Callable[[], Workers]) -> None:
        super().__init__(start)
        self._inline = InlinePool(problem)
        self._sendable = True
        self._behind = self._ahead = 0.0

    def choose(self, seconds: float) -> Workers:
        if seconds < _TRIVIAL:
            return self._inline
        # The estimate falls while an operation goes on, and rises with the next.
        self._behind += self._ahead - seconds if seconds < self._ahead else self._ahead
        self._ahead = seconds
        if self._workers or (self._sendable and max(seconds, self._behind) > _PAYBACK):
            try:
                return super().choose(seconds)
            except InputError:  # The function cannot be sent, and nobody asked for workers.
                self._sendable = False
        return self._inline


Pool = InlinePool | LazyPool


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
