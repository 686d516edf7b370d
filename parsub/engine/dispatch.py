"""The one loop that keeps the workers fed, and the accounts of all that they have done."""

import time
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import replace
from itertools import count
from typing import Any, Protocol

from parsub.engine.call_log import CallLog
from parsub.engine.journal import Journal
from parsub.engine.pools import Pool, Workers
from parsub.engine.task_sizes import Timing
from parsub.engine.tasks import Outcome, RunningCall, Span, Task
from parsub.engine.usage import Cause, Usage
from parsub.engine.workers.threads import ThreadPool
from parsub.problems import Caller, Model, Problem, Shape, Tally, make_model
from parsub.problems.calls import learn_shapes
from parsub.problems.precision import Precision
from parsub.store import Files

_TICKETS = count(1)  # Dispatchers may share a pool, and ignore what another has left there.
_WORTH_THREADS = 0.004  # Seconds of work.
_WORTH_PROCESSES = 0.5  # Seconds in the function, before which threads may yet prove to do.
_LEAST_PATIENCE = 3.0  # Seconds, below which no call is worth a word.
_FIRST_PATIENCE = 600.0  # While there is no other call to go by.


class BudgetSpent(Exception):
    """The evaluations that are left do not suffice to finish the step."""


class Source(Protocol):
    """Of tasks. `cause` is why workers idle while the run waits for it."""

    cause: Cause

    def feed(self) -> None:
        """Submit as many tasks as the workers should now have."""


class Dispatcher:
    """The last of the `sources` has the first call on the workers.

    `tick` is called after every outcome, and several times a second while waiting for one. It may
    commit, or raise to stop the run, which it must once `is_halted`. Once a call has crashed its
    process, the run `isolates` all that follow.
    """

    def __init__(
        self, problem: Problem, pool: Pool, lenient: bool = False, timeout: float | None = None
    ) -> None:
        self.problem, self.pool, self.lenient, self.timeout = problem, pool, lenient, timeout
        self.isolates = self.has_values = False
        self.journal, self.may_resume = Journal(), True
        self.log = CallLog()
        self.tally = Tally()
        is_program = any(hasattr(f, "takes_one_point") for _, f in problem.functions())
        self.usage = Usage(may_vectorize=not (problem.vectorized or is_program))
        self.shapes: dict[str, Shape] = {}
        self.precision = Precision()
        self.timings: defaultdict[str, Timing] = defaultdict(Timing)
        self.sources: list[Source] = []
        self.max_evals: int | None = None
        self.tick: Callable[[], None] = lambda: None
        self.is_halted: Callable[[], bool] = lambda: False
        self.step = self.operations = self.bytes_made = self.checksum = 0
        self.running: Counter[Workers] = Counter()
        self._tasks: dict[int, tuple[Workers, Callable[[Outcome], None], float]] = {}
        self._workers: Workers | None = None  # The last used, unless in this process.
        self._longest = self._in_calls = 0.0
        self.worked = 0.0  # The seconds of all tasks.

    @property
    def model(self) -> Model:
        caller = Caller(self.problem.vectorized, self.shapes, self.lenient, None, self.precision)
        return make_model(self.problem, caller)

    def begin_step(self, journal: Journal, step: int) -> None:
        self.journal, self.step = journal, step
        self.operations = self.bytes_made = self.checksum = 0

    def task(
        self,
        work: Any,
        jobs: list[tuple[Span, tuple[Any, ...]]],
        batch: int,
        seconds: float,
        files: Files | None = None,
    ) -> Task:
        threads = self._usable_threads()
        is_on_probation = threads and not threads.trusts(self.tally.n_evals) and self._is_early
        isolates = self.isolates or bool(is_on_probation and self.pool.shields_driver)
        calls = self.lenient, self.log.records, self.timeout, isolates
        settings = dict(self.shapes), self.precision, *calls
        return Task(work, jobs, batch, seconds, files, *settings, next(_TICKETS))

    def choose(self, seconds: float) -> Workers:
        """Where to run about so many seconds of work."""
        if threads := self._usable_threads():
            share = self._in_calls / self.worked if self.worked else 1.0
            if threads.suits(self.tally.n_evals, share):
                return threads if seconds > _WORTH_THREADS else self.pool.inline
            if self._is_early:
                return self.pool.inline
        return self.pool.choose(seconds, self.tick)

    def submit(self, pool: Workers, task: Task, then: Callable[[Outcome], None]) -> None:
        self._tasks[task.ticket] = pool, then, time.monotonic()
        self.running[pool] += 1
        self._workers = self._workers if pool is self.pool.inline else pool
        pool.submit(task)

    def feed(self) -> None:
        for source in reversed(self.sources):
            source.feed()

    def turn(self) -> None:
        """Feed the workers, wait a moment for outcomes, and hand those to their sources."""
        self.feed()
        workers, inline = self._workers, self.pool.inline
        pool = next((p for p in (inline, *self.running) if self.running[p]), workers or inline)
        self._measure(Cause.DRIVER)
        outcomes = pool.collect() if self.running[pool] else []
        self._measure(self.sources[-1].cause if pool is workers else Cause.DRIVER)
        if self.is_halted():
            # The signal may have hit a program that the function runs, and spoilt its values.
            self.tick()
        outcomes = [outcome for outcome in outcomes if outcome.ticket in self._tasks]
        for outcome in outcomes:
            then = self._tasks.pop(outcome.ticket)[1]
            self.running[pool] -= 1
            self.isolates |= outcome.crashed
            self.has_values = self.has_values or any(r.tally.samples for r in outcome.records)
            self._longest = max(self._longest, outcome.longest)
            self.worked += outcome.seconds
            self._in_calls += outcome.in_calls
            if pool is workers:
                self.usage.worked += sum(record.tally.seconds for record in outcome.records)
            learn_shapes(self.shapes, outcome.shapes)
            then(outcome)
        for outcome in outcomes:
            if outcome.error:
                raise outcome.error
        self.tick()

    def usage_now(self) -> Usage:
        """With the time of the calls under way, which may be most of it."""
        now, tasks = time.monotonic(), list(self._tasks.values())
        ages = [now - began for pool, _, began in tasks if pool is self._workers]
        return replace(self.usage, worked=self.usage.worked + sum(ages[: self.usage.workers]))

    def long_calls(self) -> list[RunningCall]:
        """Those that take far longer than any that has returned. The first to return are quick."""
        factor = 10 if self.tally.n_evals > 10 + 2 * self.usage.workers else 100
        patience = max(_LEAST_PATIENCE, factor * self._longest or _FIRST_PATIENCE)
        now, tasks = time.monotonic(), list(self._tasks.values())
        pools = {pool for pool, _, began in tasks if now - began > patience}
        return [call for pool in pools for call in pool.running_calls() if call.seconds > patience]

    @property
    def _is_early(self) -> bool:
        return self._in_calls < _WORTH_PROCESSES

    def _usable_threads(self) -> ThreadPool | None:
        """They can neither end a call nor survive its crash, and a skipped error may be theirs."""
        threads, needs_processes = self.pool.threads, self.isolates or self.timeout or self.lenient
        return threads if threads and not (needs_processes or threads.has_failed) else None

    def _measure(self, cause: Cause) -> None:
        if self._workers:
            self.usage.advance(self._workers.slots(), self.running[self._workers], cause)
