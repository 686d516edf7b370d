"""Sharing one operation on a collection out as tasks whose size follows the measured time."""

from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from parsub.boxes import Table
from parsub.engine.collection import Part
from parsub.engine.dispatch import BudgetSpent, Dispatcher
from parsub.engine.pools import Workers
from parsub.engine.slow_rows import SlowRows, are_rows_slow
from parsub.engine.task_sizes import TaskSizes, spare_tasks
from parsub.engine.tasks import (
    Outcome,
    Record,
    RowWork,
    Span,
    Task,
    bytes_in,
    pack,
    rows_in,
    take_rows,
)
from parsub.engine.usage import Cause
from parsub.store import Files
from parsub.store.temporary import TemporaryFiles

_PACK_BYTES = 1 << 22  # Small outputs are held until they make a pack of this size.


@dataclass
class Operation:
    """`sizes` has the rows of each chunk, and `inputs` gives a span's arguments for `work`.

    A row takes between `cost[0]` and `cost[1]` evaluations. Outputs go to `files` if given. Where
    a step may differ when it is run again, an `identity` tells the journal which inputs are meant.
    Without one, the `checksum` does, which covers the step's inputs so far. They may differ on
    another type of processor, and the journal's spans would then mean other rows.
    """

    name: str
    work: RowWork | Callable[..., list[Table]]
    sizes: list[int]
    inputs: Callable[[Span], tuple[Any, ...]]
    files: Files | None
    cost: tuple[int, int] = (0, 0)
    iterates: bool = False
    identity: str = ""
    checksum: str = ""


class Sharing:
    """An operation under way. Its finished spans go to the journal.

    Until it is asked to `finish`, it only takes up workers that later operations leave idle.
    """

    cause = Cause.ROWS

    def __init__(self, dispatcher: Dispatcher, operation: Operation) -> None:
        dispatcher.operations += 1
        self._dispatcher, self._operation = dispatcher, operation
        self._number = dispatcher.operations
        plain = f"{operation.identity or self._number}:{operation.name}"  # As format 1 has it.
        self._label = f"{plain} {operation.checksum}".rstrip()
        self._records = [
            r for label in {plain, self._label} for r in dispatcher.journal.records(label)
        ]
        self._held = deque(_gaps(operation.sizes, (record.span for record in self._records)))
        self._waiting: deque[Span] = deque()  # The spans that the budget has admitted.
        self._left = self._total = self._running = 0
        self._timing = dispatcher.timings[operation.name]
        self._sizes = TaskSizes(dispatcher.problem, self._timing, operation.iterates)
        # Work that evaluates nothing and stays in memory is cheaper to redo than to save.
        self._is_saved = isinstance(operation.work, RowWork) or operation.files is not None
        self._pool: Workers = dispatcher.pool.inline
        self._slow = SlowRows(dispatcher, plain, self._number, self._keep)
        self._is_awaited, self._files = False, operation.files
        self._unpacked: list[Record] = []
        self._unpacked_bytes = 0
        if dispatcher.max_evals is None:
            self._admit()
        dispatcher.sources.append(self)

    def finish(self) -> list[list[Part]]:
        """For each chunk, the parts that it gave, in the order of its rows."""
        dispatcher, self._is_awaited = self._dispatcher, True
        dispatcher.sources.remove(self)
        dispatcher.sources.append(self)
        try:
            while self._waiting or self._is_underway or self._admit():
                dispatcher.turn()
        finally:
            dispatcher.sources.remove(self)
        del self._slow  # It refers back to this, whose rows would then wait for a collection.
        self._pack()
        dispatcher.bytes_made += bytes_in(self._records)
        outputs: list[list[Part]] = [[] for _ in self._operation.sizes]
        for record in sorted(self._records, key=lambda record: record.span.start):
            outputs[record.span.chunk] += record.parts
        return outputs

    def feed(self) -> None:
        dispatcher = self._dispatcher
        if self._waiting and not self._is_underway:
            self._choose_pool()
        if self._waiting and isinstance(files := self._operation.files, TemporaryFiles):
            is_here = self._pool in (dispatcher.pool.inline, dispatcher.pool.threads)
            self._files = None if is_here and not files.is_memory_short() else files
        pool, slots = self._pool, self._pool.slots()
        by_point = are_rows_slow(
            dispatcher.problem, dispatcher.tally, self._operation.cost[1], slots
        )
        while dispatcher.running[pool] < self._most_tasks(slots, by_point):
            if by_point and self._waiting and len(self._slow) < 2 * slots - 1:
                self._slow.begin(self._task(self._last_row(), 1, slots))
            elif point := self._slow.propose():
                self._submit(point, self._observe)
            elif by_point or not self._waiting:
                break
            else:
                is_simulation = dispatcher.problem.expensive and self._operation.cost[1]
                # Each simulation is reported, and committed, as soon as it ends.
                rows = 1 if is_simulation else self._sizes.rows(self._left, self._total, slots)
                spans = take_rows(self._waiting, rows, isinstance(self._operation.work, RowWork))
                self._submit(self._task(spans, rows, slots), self._take)

    @property
    def _is_underway(self) -> bool:
        return bool(self._running or self._slow)

    def _admit(self) -> bool:
        """Rows go in order, in waves that cannot overspend. So the row at which the budget ends
        does not depend on the workers.
        """
        dispatcher, rows = self._dispatcher, rows_in(self._held)
        least, most = self._operation.cost
        if rows and dispatcher.max_evals is not None and most:
            room = dispatcher.max_evals - dispatcher.tally.n_evals
            if room < max(most, least * rows):
                raise BudgetSpent
            rows = room // most
        self._waiting.extend(take_rows(self._held, rows, True))
        self._left = self._total = rows_in(self._waiting)
        return bool(self._waiting)

    def _choose_pool(self) -> None:
        dispatcher, timing, tally = self._dispatcher, self._timing, self._dispatcher.tally
        if self._is_saved or (len(self._waiting) > 1 and timing.is_heavy(self._left)):
            per_eval = tally.seconds / tally.n_evals if tally.n_evals > 1 else 0.0
            guess = self._left * self._operation.cost[0] * per_eval
            seconds = timing.seconds_for(self._left) if timing.tasks else guess
            self._pool = dispatcher.choose(seconds)

    def _most_tasks(self, slots: int, by_point: bool) -> int:
        """Spare tasks hide the round trip, and delay whatever is sent after them."""
        if not self._is_awaited:
            return slots + spare_tasks(self._dispatcher.tally, slots) // 3 if slots > 1 else 0
        if by_point:
            return slots + spare_tasks(self._dispatcher.tally, slots)
        return self._sizes.most_tasks(slots)

    def _last_row(self) -> list[Span]:
        """Slow rows begin from the end, where methods put those that have the farthest to go."""
        span = self._waiting.pop()
        if span.stop - span.start > 1:
            self._waiting.append(Span(span.chunk, span.start, span.stop - 1))
        return [Span(span.chunk, span.stop - 1, span.stop)]

    def _task(self, spans: list[Span], rows: int, slots: int) -> Task:
        operation = self._operation
        self._left -= rows_in(spans)
        jobs = [(span, operation.inputs(span)) for span in spans]
        limits = self._sizes.batch(rows), self._sizes.seconds(rows_in(spans), slots)
        return self._dispatcher.task(operation.work, jobs, *limits, self._files)

    def _submit(self, task: Task, then: Callable[[Outcome], None]) -> None:
        self._running += 1
        self._dispatcher.submit(self._pool, task, then)

    def _observe(self, outcome: Outcome) -> None:
        self._running -= 1
        self._slow.observe(outcome)

    def _take(self, outcome: Outcome) -> None:
        self._running -= 1
        self._sizes.learn(outcome)
        self._keep(outcome)

    def _keep(self, outcome: Outcome) -> None:
        dispatcher = self._dispatcher
        self._waiting.extendleft(reversed(outcome.left))
        self._left += rows_in(outcome.left)
        for span, calls in outcome.calls:
            dispatcher.log.add(calls, dispatcher.step, self._number, span.chunk << 32 | span.start)
        for record in outcome.records:
            self._records.append(record)
            dispatcher.tally.add(record.tally)
            if self._is_saved:
                dispatcher.journal.add(self._label, record)
            if self._files and record.parts and not record.parts[0].pack:
                self._unpacked.append(record)
                self._unpacked_bytes += bytes_in([record])
        if self._unpacked_bytes >= _PACK_BYTES:
            self._pack()

    def _pack(self) -> None:
        if self._operation.files and self._unpacked_bytes:
            self._dispatcher.journal.packs.add(pack(self._unpacked, self._operation.files))
            self._unpacked, self._unpacked_bytes = [], 0


def _gaps(sizes: list[int], done: Iterable[Span]) -> list[Span]:
    """The spans that are still to do, in order."""
    reached, gaps = [0] * len(sizes), []
    ends = (Span(chunk, size, size) for chunk, size in enumerate(sizes))
    for span in sorted([*done, *ends], key=lambda span: (span.chunk, span.start)):
        if span.start > reached[span.chunk]:
            gaps.append(Span(span.chunk, reached[span.chunk], span.start))
        reached[span.chunk] = span.stop
    return gaps
