"""Tasks on threads of this process, for functions so cheap that moving their rows costs more.

Most of parsub's work is compiled and leaves the GIL free. The user's function may not be safe for
threads, so they take turns to call it. It could also crash, so it first proves itself elsewhere.
"""

import queue
import threading
from contextlib import suppress
from contextvars import Context, copy_context

from parsub.engine.tasks import Outcome, RunningCall, Task
from parsub.engine.workers.guard import Guard
from parsub.engine.workers.turns import Turns
from parsub.errors import ParsubError, warn
from parsub.problems import Problem

MOST_THREADS = 4  # More would mostly wait for the GIL, and processes do better.
PROBATION = 30_000  # Evaluations without a crash.
_MOST_TURNS = 0.8  # The share of the time for which some thread may be in the function.
_WAIT = 0.1  # Seconds that `collect` blocks, so that the driver soon notices a signal.


class ThreadPool:
    """`driver` is the guard of the driver's own thread."""

    def __init__(self, problem: Problem, count: int, driver: Guard) -> None:
        self._is_formula, self._driver = problem.is_traced, driver
        self._turns = None if self._is_formula else Turns()
        self._guards = [Guard(problem) for _ in range(count)]
        self._tasks: queue.SimpleQueue[tuple[Task, Context] | None] = queue.SimpleQueue()
        self._ended: queue.SimpleQueue[tuple[Task, Outcome | BaseException]] = queue.SimpleQueue()
        self._has_begun = self.has_failed = False

    def trusts(self, n_evals: int) -> bool:
        return self._is_formula or n_evals >= PROBATION

    def suits(self, n_evals: int, share_in_calls: float) -> bool:
        """After so many evaluations, whose calls took this share of all work."""
        is_cheap = self._is_formula or share_in_calls * self.slots() <= _MOST_TURNS
        return is_cheap and self.trusts(n_evals)

    def slots(self) -> int:
        return len(self._guards)

    def submit(self, task: Task) -> None:
        for guard in self._guards * (not self._has_begun):
            guard.turns = self._driver.turns = self._turns
            threading.Thread(target=self._work, args=(guard,), daemon=True).start()
        self._has_begun = True
        self._tasks.put((task, copy_context()))  # It has NumPy's settings for errors.

    def collect(self) -> list[Outcome]:
        try:
            task, outcome = self._ended.get(timeout=_WAIT)
        except queue.Empty:
            return []
        if isinstance(outcome, BaseException):
            raise outcome
        return [self._retried(task, outcome.error) if outcome.error else outcome]

    def _retried(self, task: Task, error: ParsubError) -> Outcome:
        """The function may need the main thread, as for signals."""
        has_told, self.has_failed = self.has_failed, True
        if not ((outcome := self._driver.perform(task)).error or has_told):
            cause = getattr(error, "reason", "") or str(error)
            warn(
                f"A call failed on a thread ({cause}), but not when it was made again. "
                "The run goes on without threads."
            )
        return outcome

    def running_calls(self) -> list[RunningCall]:
        return [call for guard in self._guards if (call := guard.note.read())]

    def close(self) -> None:
        """Tasks under way end by themselves, and begin no further call."""
        with suppress(queue.Empty):
            while True:
                self._tasks.get_nowait()
        for _ in self._guards:
            self._tasks.put(None)
        if self._turns:
            self._turns.end()

    def _work(self, guard: Guard) -> None:
        while job := self._tasks.get():
            task, context = job
            try:
                self._ended.put((task, context.run(guard.perform, task)))
            except BaseException as error:
                self._ended.put((task, error))
            del job, task  # Or its rows would stay in memory until the next.
