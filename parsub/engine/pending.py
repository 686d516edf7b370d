"""The points that a method has proposed and not yet observed, on their way to workers and back."""

from collections import defaultdict, deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, groupby

import numpy as np

from parsub.boxes import Table, tables
from parsub.engine.collection import Collection, Part
from parsub.engine.dispatch import Dispatcher
from parsub.engine.journal import Journal
from parsub.engine.pools import TRIVIAL, Workers
from parsub.engine.task_sizes import SHORTEST_TASK, TaskSizes, spare_tasks
from parsub.engine.tasks import (
    Outcome,
    Record,
    RowWork,
    Span,
    join_outputs,
    outputs,
    rows_in,
    take_rows,
)
from parsub.engine.usage import Cause
from parsub.primitives.hashing import point_hashes

# The journal's labels for results, which say whether the same points would be proposed again.
IN_ORDER, AS_ARRIVED = "points", "points as they arrived"
_ARRIVED = "pending arrived"
_BOOKKEEPING = ("y", _ARRIVED, "pending step", "pending place")


def has_points(journal: Journal) -> bool:
    return bool(journal.records(IN_ORDER) or journal.records(AS_ARRIVED))


def missing_in(saved: list[Collection]) -> int:
    """How many of the points from `Pending.saved` had not arrived then."""
    return sum(len(rows) - rows.count(_ARRIVED) for rows in saved)


@dataclass(eq=False)
class _Batch:
    """Rows that were proposed together, in `step`. `y` is NaN until they have `arrived`."""

    rows: Table
    y: np.ndarray
    arrived: np.ndarray
    step: int
    places: np.ndarray  # Their numbers within that step.

    def __post_init__(self) -> None:
        self.open = np.arange(len(self.y))  # The rows that have not been observed.

    def enter(self, rows: np.ndarray | slice, y: np.ndarray) -> None:
        if y.shape[1] > self.y.shape[1]:  # Only a point that works shows how many there are.
            self.y = np.full((len(self.y), y.shape[1]), np.nan)
        self.y[rows] = y if y.shape[1] == self.y.shape[1] else np.nan
        self.arrived[rows] = True


class Pending:
    """Sends points in the order of their proposal, and journals each result as it arrives.

    It lasts from step to step, so no worker waits for a step's end.
    """

    def __init__(self, dispatcher: Dispatcher, ordered: bool) -> None:
        self.ordered, self.window = ordered, 1
        self._by_arrival, self.cause = False, Cause.ORDER
        self.count = self.missing = 0  # All rows, and those that have not arrived.
        self._dispatcher, self._batches, self._numbers = dispatcher, dict[int, _Batch](), count()
        self._waiting: deque[Span] = deque()
        self._running = 0
        self._pool: Workers = dispatcher.pool.inline
        self._timing = dispatcher.timings[IN_ORDER]
        self._sizes = TaskSizes(dispatcher.problem, self._timing, False)
        self._step, self._proposed, self._arrivals = -1, 0, 0  # The last two count within the step.
        self._journaled: defaultdict[int, list[Table]] = defaultdict(list)

    def tables(self) -> Iterator[Table]:
        """The rows as they were proposed."""
        return (tables.take(batch.rows, batch.open) for batch in self._batches.values())

    def saved(self) -> list[Collection]:
        def table(batch: _Batch) -> Table:
            columns = batch.y, batch.arrived, np.full(len(batch.y), batch.step), batch.places
            whole = batch.rows | dict(zip(_BOOKKEEPING, columns, strict=True))
            return tables.take(whole, batch.open)

        return [Collection.holding(table(batch)) for batch in self._batches.values()]

    def restore(self, saved: list[Collection]) -> None:
        for table in (rows.gather() for rows in saved):
            y, arrived, step, places = (np.array(table.pop(name)) for name in _BOOKKEEPING)
            self._hold(_Batch(table, y, arrived, int(step[0]), places))

    @property
    def arrived(self) -> int:
        return self.count - self.missing

    def drop(self) -> None:
        """Give all up. The results of those under way are ignored."""
        self._batches.clear()
        self._waiting.clear()
        self.count = self.missing = 0

    def begin_step(self, in_any_order: bool = False) -> list[Table]:
        """Take from the journal what arrived before a stop. Returns the results of the points
        that will not be proposed again, as all will if they are the same `in_any_order`.
        """
        self._by_arrival = in_any_order or not self.ordered
        self.cause = Cause.POINTS if self._by_arrival else Cause.ORDER
        journal, is_first = self._dispatcher.journal, self._step < 0
        in_order, as_arrived = (
            journal.records(label) * is_first for label in (IN_ORDER, AS_ARRIVED)
        )
        self._step = self._dispatcher.step
        self._proposed, self._arrivals = 0, rows_in(r.span for r in in_order + as_arrived)
        for record in in_order + as_arrived:
            table = {name: np.asarray(c) for name, c in record.parts[0].columns.items()}
            for row, code in enumerate(point_hashes(table["x"]).tolist()):
                self._journaled[code].append(tables.take(table, slice(row, row + 1)))
        if self._journaled:
            self._waiting.clear()
            for number in self._batches:
                self._queue(number)
        return [] if in_any_order or (self.ordered and not as_arrived) else self.unclaimed()

    def unclaimed(self) -> list[Table]:
        """The journal's results that no proposal has matched."""
        rows = [row for rows in self._journaled.values() for row in rows]
        self._journaled.clear()
        return [join_outputs(rows)] if rows else []

    def add(self, rows: Table) -> None:
        size = len(rows["x"])
        places, self._proposed = self._proposed + np.arange(size), self._proposed + size
        self._hold(
            _Batch(rows, np.full((size, 1), np.nan), np.zeros(size, bool), self._step, places)
        )

    def have_arrived(self, oldest: int) -> bool:
        return not self.missing or all(b.arrived[rows].all() for _, b, rows in self._oldest(oldest))

    def take(self, oldest: int) -> list[Table]:
        """Those of so many oldest rows that have arrived, with their outputs "y"."""
        taken = []
        for number, batch, rows in list(self._oldest(oldest)):
            if (arrived := batch.arrived[rows]).any():
                batch.open = np.concatenate([rows[~arrived], batch.open[len(rows) :]])
                rows, table = rows[arrived], batch.rows | {"y": batch.y}
                taken.append(table if len(rows) == len(batch.y) else tables.take(table, rows))
                self.count -= len(rows)
                if not len(batch.open):
                    del self._batches[number]
        return [join_outputs(list(alike)) for _, alike in groupby(taken, set)]

    @property
    def can_advance(self) -> bool:
        """Whether any result is still to come, which a budget that was lowered may prevent."""
        return bool(self._running or (self._waiting and self._room() > 0))

    def capacity(self) -> int:
        """The points in flight that keep all workers busy. Quick ones go many to a task."""
        slots = self._chosen_pool().slots()
        quick = 2 * slots * self._timing.rows_in(SHORTEST_TASK)
        if self._is_slow:
            quick = 0
        elif self._dispatcher.problem.vectorized:
            quick = self.window
        # While the method waits for a Jacobian, it proposes nothing.
        spare = slots * callable(self._dispatcher.problem.jac) if slots > 1 else 0
        spare += spare_tasks(self._dispatcher.tally, slots)
        return max(slots + spare, min(self.window, quick))

    def feed(self) -> None:
        dispatcher = self._dispatcher
        if not self._waiting:
            return
        pool = self._chosen_pool()
        slots = pool.slots()
        most = self._sizes.most_tasks(slots)
        while self._waiting and dispatcher.running[pool] < most and (room := self._room()) > 0:
            left = rows_in(self._waiting)
            total = max(left, self.missing)
            rows = 1 if self._is_slow else min(self._sizes.rows(left, total, slots), room)
            spans = take_rows(self._waiting, rows, True)
            jobs = [
                (s, ([{"x": self._batches[s.chunk].rows["x"][s.start : s.stop]}],)) for s in spans
            ]
            limits = self._sizes.batch(rows), self._sizes.seconds(rows_in(spans), slots)
            self._running += rows_in(spans)
            dispatcher.submit(
                pool, dispatcher.task(RowWork(outputs, None), jobs, *limits), self._take_outcome
            )

    @property
    def _is_slow(self) -> bool:
        """Whether each point is a task, so that none waits for a slower one."""
        problem = self._dispatcher.problem
        is_long = not problem.vectorized and self._timing.per_row > SHORTEST_TASK / 2
        return bool(problem.expensive) or is_long

    def _chosen_pool(self) -> Workers:
        dispatcher, timing = self._dispatcher, self._timing
        if not self._running:
            left = min(self._room(), 100 * self.window)
            is_quick = timing.seconds_for(max(self.window, self.missing)) < TRIVIAL
            seconds = 0.0 if is_quick else timing.seconds_for(left)
            self._pool = dispatcher.choose(seconds)
        return self._pool

    def _room(self) -> int:
        budget = self._dispatcher.max_evals
        return (
            1 << 62 if budget is None else budget - self._dispatcher.tally.n_evals - self._running
        )

    def _hold(self, batch: _Batch) -> None:
        self._batches[number := next(self._numbers)] = batch
        self.count += len(batch.y)
        self.missing += int(np.count_nonzero(~batch.arrived))
        self._queue(number)

    def _queue(self, number: int) -> None:
        batch = self._batches[number]
        for row, code in enumerate(
            point_hashes(batch.rows["x"]).tolist() if self._journaled else ()
        ):
            if not batch.arrived[row] and self._journaled.get(code):
                batch.enter(slice(row, row + 1), self._journaled[code].pop()["y"])
                self.missing -= 1
        if not batch.arrived.any():
            self._waiting.append(Span(number, 0, len(batch.y)))
            return
        edges = np.flatnonzero(np.diff(batch.arrived, prepend=True, append=True)).tolist()
        self._waiting.extend(
            Span(number, *ends) for ends in zip(edges[::2], edges[1::2], strict=True)
        )

    def _oldest(self, most: int) -> Iterator[tuple[int, _Batch, np.ndarray]]:
        for number, batch in self._batches.items():
            if most > 0:
                yield number, batch, (rows := batch.open[:most])
                most -= len(rows)

    def _take_outcome(self, outcome: Outcome) -> None:
        dispatcher = self._dispatcher
        self._sizes.learn(outcome)
        self._running -= rows_in([*outcome.left, *(record.span for record in outcome.records)])
        self._waiting.extendleft(s for s in reversed(outcome.left) if s.chunk in self._batches)
        calls = {(span.chunk, span.start): table for span, table in outcome.calls}
        for record in outcome.records:
            span, y = record.span, np.asarray(record.parts[0].columns["y"])
            if batch := self._batches.get(span.chunk):
                batch.enter(rows := slice(span.start, span.stop), y)
                table = {"x": batch.rows["x"][rows], "y": y}
                parts = [Part.of(table)] if dispatcher.may_resume else []
                label = IN_ORDER if self.ordered else AS_ARRIVED
                dispatcher.journal.add(label, Record(span, parts, record.tally))
                dispatcher.tally.add(record.tally)
                step, place = batch.step, int(batch.places[span.start])
                if self._by_arrival:
                    step, place = self._step, self._arrivals
                dispatcher.log.add(calls.get((span.chunk, span.start), {}), step, 1, place)
                self.missing, self._arrivals = self.missing - len(y), self._arrivals + len(y)
