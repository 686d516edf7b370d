"""Tasks on threads of this process, for functions so cheap that moving their rows costs more.

Most of parsub's work is compiled and leaves the GIL free. The user's function may not be safe for
threads, so they take turns to call it. It could also crash, so it first proves itself elsewhere.
"""

import queue
import threading
from contextlib import suppress

from parsub.engine.tasks import Outcome, RunningCall, Task
from parsub.engine.workers.guard import Guard
from parsub.problems import Problem

MOST_THREADS = 4  # More would mostly wait for the GIL, and processes do better.
PROBATION = 100_000  # Evaluations without a crash.
_MOST_TURNS = 0.8  # The share of the time for which some thread may be in the function.
_WAIT = 0.1  # Seconds that `collect` blocks, so that the driver soon notices a signal.


class ThreadPool:
    """`driver` is the guard of the driver's own thread."""

    def __init__(self, problem: Problem, count: int, driver: Guard) -> None:
        self._is_formula, self._driver = problem.is_traced, driver
        if not self._is_formula:
            driver.turn = threading.Lock()
        self._guards = [Guard(problem) for _ in range(count)]
        self._tasks: queue.SimpleQueue[Task | None] = queue.SimpleQueue()
        self._ended: queue.SimpleQueue[tuple[Task, Outcome | BaseException]] = queue.SimpleQueue()
        self._has_begun = self._has_failed = False

    def suits(self, n_evals: int, share_in_calls: float) -> bool:
        """After so many evaluations, whose calls took this share of all work."""
        is_cheap = n_evals >= PROBATION and share_in_calls * self.slots() <= _MOST_TURNS
        return (self._is_formula or is_cheap) and not self._has_failed

    def slots(self) -> int:
        return len(self._guards)

    def submit(self, task: Task) -> None:
        for guard in self._guards * (not self._has_begun):
            guard.turn = self._driver.turn
            threading.Thread(target=self._work, args=(guard,), daemon=True).start()
        self._has_begun = True
        self._tasks.put(task)

    def collect(self) -> list[Outcome]:
        try:
            task, outcome = self._ended.get(timeout=_WAIT)
        except queue.Empty:
            return []
        if isinstance(outcome, BaseException):
            raise outcome
        if outcome.error:  # The function may need the main thread, as for signals.
            self._has_failed, outcome = True, self._driver.perform(task)
        return [outcome]

    def running_calls(self) -> list[RunningCall]:
        return [call for guard in self._guards if (call := guard.note.read())]

    def close(self) -> None:
        """Tasks under way end by themselves, within seconds."""
        with suppress(queue.Empty):
            while True:
                self._tasks.get_nowait()
        for _ in self._guards:
            self._tasks.put(None)

    def _work(self, guard: Guard) -> None:
        while task := self._tasks.get():
            try:
                self._ended.put((task, guard.perform(task)))
            except BaseException as error:
                self._ended.put((task, error))
            del task  # Or its rows would stay in memory until the next.
