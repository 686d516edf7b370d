"""Sharing one operation out as tasks whose size follows the measured time."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

from parsub.boxes import Table
from parsub.engine.call_log import CallLog
from parsub.engine.collection import Part
from parsub.engine.journal import Journal
from parsub.engine.pools import InlinePool, Pool, Workers
from parsub.engine.slow_rows import SlowRows, are_rows_slow, saved_values
from parsub.engine.task_sizes import SHORTEST_TASK, TASK_SECONDS, Timing
from parsub.engine.tasks import Outcome, Record, RowWork, Span, Task
from parsub.problems import Caller, Model, Problem, Shape, Tally, make_model
from parsub.problems.calls import learn_shapes
from parsub.store import Files

_BATCH_SECONDS = 0.2  # A task looks at the clock only between batches, so they are short.
_BATCH_NUMBERS = 1 << 16  # Coordinates in a batch: few enough to stay in the processor's cache.
_TASK_ROWS = 1 << 20  # Bounds the memory of a task.
_LOOP_DISCOUNT = 8  # The time of a kernel that iterates counts so many times less, outside `f`.


class BudgetSpent(Exception):
    """The evaluations that are left do not suffice to finish the step."""


@dataclass
class Operation:
    """`sizes` has the rows of each chunk, and `inputs` gives a span's arguments for `work`.

    A row takes between `cost[0]` and `cost[1]` evaluations. Outputs go to `files` if given.
    """

    name: str
    work: RowWork | Callable[..., list[Table]]
    sizes: list[int]
    inputs: Callable[[Span], tuple[Any, ...]]
    files: Files | None
    cost: tuple[int, int] = (0, 0)
    iterates: bool = False


class Dispatcher:
    """Runs operations, keeps their finished spans in the journal, and holds to the budget.

    `tick` is called after every outcome, and several times a second while waiting for one. It may
    commit, or raise to stop the run, which it must once `is_halted`.
    """

    def __init__(self, problem: Problem, pool: Pool, lenient: bool = False) -> None:
        self.pool = pool
        self.journal = Journal()
        self.log = CallLog()
        self.tally = Tally()
        self.shapes: dict[str, Shape] = {}
        self.max_evals: int | None = None
        self.tick: Callable[[], None] = lambda: None
        self.is_halted: Callable[[], bool] = lambda: False
        self.bytes_made = 0
        self._problem = problem
        self._lenient = lenient
        self._inline = InlinePool(problem)
        self._timings: defaultdict[str, Timing] = defaultdict(Timing)
        self._step = self._count = 0

    @property
    def model(self) -> Model:
        caller = Caller(self._problem.vectorized, self.shapes, self._lenient)
        return make_model(self._problem, caller)

    def begin_step(self, journal: Journal, step: int) -> None:
        self.journal, self._step, self._count, self.bytes_made = journal, step, 0, 0

    def run(self, operation: Operation) -> list[list[Part]]:
        """For each chunk, the parts that it gave, in the order of its rows."""
        self._count += 1
        label = f"{self._count}:{operation.name}"
        records = self.journal.records(label)
        waiting = deque(_gaps(operation.sizes, (record.span for record in records)))
        least, most = operation.cost
        while waiting:
            wave = waiting
            if self.max_evals is not None and most:
                # Rows go in order, in waves that cannot overspend. So the row at which the budget
                # ends does not depend on the workers.
                room = self.max_evals - self.tally.n_evals
                if room < max(most, least * _rows(waiting)):
                    raise BudgetSpent
                wave = deque(_take(waiting, room // most, True))
            records += self._run_wave(operation, label, wave)
        outputs: list[list[Part]] = [[] for _ in operation.sizes]
        for record in sorted(records, key=lambda record: record.span.start):
            outputs[record.span.chunk] += record.parts
            self.bytes_made += sum(c.nbytes for part in record.parts for c in part.columns.values())
        return outputs

    def _run_wave(self, operation: Operation, label: str, waiting: deque[Span]) -> list[Record]:
        # Work that evaluates nothing and stays in memory is cheaper to redo than to save.
        is_saved = isinstance(operation.work, RowWork) or operation.files is not None
        timing = self._timings[operation.name]
        records: list[Record] = []
        left = total = _rows(waiting)
        running, by_point = 0, False
        pool: Workers = self._inline
        while waiting or running:
            if not running:
                is_shared = is_saved or (len(waiting) > 1 and timing.is_heavy(left))
                pool = self.pool.choose(self._seconds_for(operation, left)) if is_shared else pool
                if by_point := self._are_rows_slow(operation, pool.slots()):
                    pool = self._slow_rows(pool, label)
            slots = pool.slots()
            # Spare tasks hide the round trip. All must end before the way of running changes.
            most = 2 * slots if slots > 1 and (timing.largest or by_point) else slots
            most *= by_point == self._are_rows_slow(operation, slots) or not running
            while waiting and running < most:
                rows = 1 if by_point else self._task_rows(operation, left, total, slots)
                task = self._task(operation, waiting, timing, rows, slots)
                left, running = left - _rows(span for span, _ in task.jobs), running + 1
                pool.submit(task)
            outcomes = pool.collect()
            if self.is_halted():
                # The signal may have hit a program that the function runs, and spoilt its values.
                self.tick()
            for outcome in outcomes:
                running -= 1
                waiting.extendleft(reversed(outcome.left))
                left += _rows(outcome.left)
                learn_shapes(self.shapes, outcome.shapes)
                if outcome.records and not by_point:
                    self._learn(outcome, timing, operation.iterates)
                for span, calls in outcome.calls:
                    self.log.add(calls, self._step, self._count, span.chunk << 32 | span.start)
                for record in outcome.records:
                    records.append(record)
                    self.tally.add(record.tally)
                    if is_saved:
                        self.journal.add(label, record)
            for outcome in outcomes:
                if outcome.error:
                    raise outcome.error
            self.tick()
        return records

    def _seconds_for(self, operation: Operation, rows: int) -> float:
        per_eval = self.tally.seconds / self.tally.n_evals if self.tally.n_evals > 1 else 0.0
        timing = self._timings[operation.name]
        return timing.seconds_for(rows) if timing.tasks else rows * operation.cost[0] * per_eval

    def _are_rows_slow(self, operation: Operation, slots: int) -> bool:
        return are_rows_slow(self._problem, self.tally, operation.cost[1], slots)

    def _slow_rows(self, workers: Workers, label: str) -> SlowRows:
        label = f"{label}, under way"
        known = saved_values(self.journal.records(label))
        on_value = partial(self.journal.note_underway, label)
        on_calls = partial(self.log.add, step=self._step, operation=self._count)
        hooks = self.is_halted, on_value, on_calls
        return SlowRows(workers, self._problem, self.shapes, known, *hooks)

    def _task_rows(self, operation: Operation, left: int, total: int, slots: int) -> int:
        if self._problem.expensive and operation.cost[1]:
            return 1  # So that each simulation is reported, and committed, as soon as it ends.
        timing = self._timings[operation.name]
        call = self._call_seconds(timing)
        longest = min(timing.rows_in(max(TASK_SECONDS * min(slots, 2), call)), _TASK_ROWS)
        shortest = call if call > _BATCH_SECONDS else SHORTEST_TASK
        return longest if slots == 1 else min(longest, timing.share(left, total, slots, shortest))

    def _call_seconds(self, timing: Timing) -> float:
        """A vectorised function may cost much for a call and little for a point."""
        if not self._problem.vectorized or not timing.largest:
            return _BATCH_SECONDS
        return max(_BATCH_SECONDS, min(3 * timing.quickest, timing.quickest + 3))

    def _task(
        self, operation: Operation, waiting: deque[Span], timing: Timing, rows: int, slots: int
    ) -> Task:
        """The next task. If it is much slower than expected, it hands its other rows back."""
        spans = _take(waiting, rows, isinstance(operation.work, RowWork))
        cached = max(16, _BATCH_NUMBERS // self._problem.domain.n)
        call = self._call_seconds(timing)
        batch = timing.rows_in(call) if call > _BATCH_SECONDS else min(timing.rows_in(call), cached)
        if operation.iterates:
            batch = max(batch, min(rows, cached))
        jobs = [(span, operation.inputs(span)) for span in spans]
        expected = _rows(spans) * timing.per_row * (_LOOP_DISCOUNT if operation.iterates else 1)
        seconds = min(1.3 * expected + 2 * SHORTEST_TASK, 1.5 * TASK_SECONDS * min(slots, 2))
        settings = dict(self.shapes), self._lenient, self.log.records
        return Task(operation.work, jobs, batch, seconds, operation.files, *settings)

    def _learn(self, outcome: Outcome, timing: Timing, iterates: bool) -> None:
        seconds = outcome.seconds
        if iterates:  # A long loop costs much for one row too, so smaller batches would not help.
            in_function = sum(record.tally.seconds for record in outcome.records)
            seconds = max(min(in_function, seconds), seconds / _LOOP_DISCOUNT)
        timing.note(_rows(record.span for record in outcome.records), seconds)


def _rows(spans: Iterable[Span]) -> int:
    return sum(span.stop - span.start for span in spans)


def _take(waiting: deque[Span], rows: int, divisible: bool) -> list[Span]:
    """Remove so many rows from the front: exactly if spans may be cut, else one span at least."""
    taken: list[Span] = []
    while waiting and rows > 0:
        span = waiting[0]
        if span.stop - span.start > rows and divisible:
            waiting[0] = Span(span.chunk, span.start + rows, span.stop)
            return [*taken, Span(span.chunk, span.start, span.start + rows)]
        if span.stop - span.start > rows and taken:
            break
        taken.append(waiting.popleft())
        rows -= span.stop - span.start
    return taken


def _gaps(sizes: list[int], done: Iterable[Span]) -> list[Span]:
    """The spans that are still to do, in order."""
    reached, gaps = [0] * len(sizes), []
    ends = (Span(chunk, size, size) for chunk, size in enumerate(sizes))
    for span in sorted([*done, *ends], key=lambda span: (span.chunk, span.start)):
        if span.start > reached[span.chunk]:
            gaps.append(Span(span.chunk, reached[span.chunk], span.start))
        reached[span.chunk] = span.stop
    return gaps
