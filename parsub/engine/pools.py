"""Where tasks run. This module has the pools that need no Dask to begin with."""

import threading
from collections.abc import Callable
from typing import Protocol

from parsub.engine.tasks import Outcome, RunningCall, Task
from parsub.engine.workers.guard import Guard
from parsub.engine.workers.threads import ThreadPool
from parsub.errors import InputError
from parsub.problems import Problem

_PAYBACK = 4.0  # Seconds of work ahead, or behind, for which starting workers is worth its time.
TRIVIAL = 0.05  # Seconds of work that a round trip to a worker would not speed up.

Tick = Callable[[], None]  # Called while workers start. It may raise, to stop the run.


class Workers(Protocol):
    def slots(self) -> int:
        """How many tasks can run at once, just now."""

    def submit(self, task: Task) -> None: ...

    def collect(self) -> list[Outcome]:
        """The tasks that have ended, after a short wait at most."""

    def running_calls(self) -> list[RunningCall]:
        """As far as they are known without waiting. Asking may bring more for the next time."""

    def close(self) -> None: ...


class InlinePool:
    """Runs each task in this process when its outcome is asked for.

    The driver holds `lock` except during a task, when another thread may take it to look after
    the run.
    """

    threads, shields_driver = None, False

    def __init__(self, problem: Problem) -> None:
        self.guard, self.lock = Guard(problem), threading.Lock()
        self.lock.acquire()
        self._tasks: list[Task] = []

    @property
    def inline(self) -> "InlinePool":
        return self

    def choose(self, seconds: float, tick: Tick) -> Workers:
        return self

    def slots(self) -> int:
        return 1

    def submit(self, task: Task) -> None:
        self._tasks.append(task)

    def collect(self) -> list[Outcome]:
        if not self._tasks:
            return []
        self.lock.release()
        try:
            return [self.guard.perform(self._tasks.pop(0))]
        finally:
            self.lock.acquire()

    def running_calls(self) -> list[RunningCall]:
        return [call] if (call := self.guard.note.read()) else []

    def close(self) -> None:
        self._tasks.clear()
        self.guard.close()


class LazyPool:
    """Starts its workers when there is work, so a finished run returns without them.

    It may offer so many `threads` in their place. If it `shields_driver`, the calls of a function
    that those do not trust yet are made in another process.
    """

    shields_driver = True

    def __init__(
        self, problem: Problem, start: Callable[[Tick], Workers], threads: int = 0
    ) -> None:
        self.inline = InlinePool(problem)
        self.threads = ThreadPool(problem, threads, self.inline.guard) if threads else None
        self._start = start
        self._workers: Workers | None = None

    def choose(self, seconds: float, tick: Tick) -> Workers:
        """The workers to use for about so many seconds of work."""
        self._workers = self._workers or self._start(tick)
        return self._workers

    def close(self) -> None:
        for pool in self.inline, self.threads, self._workers:
            if pool:
                pool.close()


class AutomaticPool(LazyPool):
    """Stays in this process until the measured work pays for starting workers."""

    shields_driver = False

    def __init__(self, problem: Problem, start: Callable[[Tick], Workers], threads: int) -> None:
        super().__init__(problem, start, threads)
        self._sendable = True
        self._behind = self._ahead = 0.0

    def choose(self, seconds: float, tick: Tick) -> Workers:
        if seconds < TRIVIAL:
            return self.inline
        # The estimate falls while an operation goes on, and rises with the next.
        self._behind += self._ahead - seconds if seconds < self._ahead else self._ahead
        self._ahead = seconds
        if self._workers or (self._sendable and max(seconds, self._behind) > _PAYBACK):
            try:
                return super().choose(seconds, tick)
            except InputError:  # The function cannot be sent, and nobody asked for workers.
                self._sendable = False
        return self.inline


Pool = InlinePool | LazyPool
