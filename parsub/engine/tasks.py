"""The work that a worker is given, and how it carries it out."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from parsub.boxes import Table, tables
from parsub.engine.collection import Part, View, read
from parsub.errors import ParsubError
from parsub.primitives.jit import working_time
from parsub.problems import Caller, Model, Problem, Shape, Tally, make_model
from parsub.problems.call_tables import joined
from parsub.problems.calls import Call
from parsub.problems.precision import Precision
from parsub.store import Files, PackWriter

Kernel = Callable[[Model, Table], Table]

_LEAST_PACK = 1 << 18  # Bytes. Smaller outputs go to the driver, which packs many together.


@dataclass(frozen=True)
class Span:
    """A range of one chunk's rows."""

    chunk: int
    start: int
    stop: int


def rows_in(spans: Iterable[Span]) -> int:
    return sum(span.stop - span.start for span in spans)


def take_rows(waiting: deque[Span], rows: int, divisible: bool) -> list[Span]:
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


@dataclass(frozen=True)
class Record:
    """A span that is done: what it gave, and what it cost."""

    span: Span
    parts: list[Part]
    tally: Tally


def bytes_in(records: list[Record]) -> int:
    columns = (c for record in records for part in record.parts for c in part.columns.values())
    return sum(column.nbytes for column in columns)


def pack(records: list[Record], files: Files, compresses: bool = True) -> str:
    """Move the records' rows into one new pack, and return its name."""
    writer = PackWriter(files, compresses)
    saved = [[part.saved(writer) for part in record.parts] for record in records]
    writer.save()
    for record, parts in zip(records, saved, strict=True):
        record.parts[:] = parts
    return writer.name


@dataclass(frozen=True)
class RowWork:
    """A kernel that treats each row alone, so that its input may be cut anywhere.

    With `repeat`, each stored row stands for so many, numbered by a column "index".
    """

    kernel: Kernel
    repeat: int | None

    def rows(self, table: Table, origin: int, start: int, stop: int) -> Table:
        """Rows `start..stop`, from a table that begins with the stored row of row `origin`."""
        if self.repeat is None:
            return tables.take(table, slice(start - origin, stop - origin))
        first, skip = divmod(start, self.repeat)
        offset = origin // self.repeat
        table = tables.take(table, slice(first - offset, (stop - 1) // self.repeat + 1 - offset))
        rows = {name: np.repeat(column, self.repeat, axis=0) for name, column in table.items()}
        rows["index"] = np.tile(np.arange(self.repeat, dtype=np.int32), tables.length(table))
        return tables.take(rows, slice(skip, skip + stop - start))


@dataclass(frozen=True)
class Task:
    """Spans with their inputs. `work` is a `RowWork`, or maps one span's inputs to tables.

    Row work goes in batches of `batch` rows. After `seconds`, the rest is handed back. Large
    outputs go into one pack in `files`, if those are given, and all others back to the driver.
    """

    work: RowWork | Callable[..., list[Table]]
    jobs: list[tuple[Span, tuple[Any, ...]]]
    batch: int
    seconds: float
    files: Files | None
    shapes: dict[str, Shape]
    precision: Precision
    lenient: bool
    records: bool = False  # Whether every call is to be reported.
    timeout: float | None = None  # For each call.
    isolated: bool = False  # Whether calls go to a process of their own even without a timeout.
    ticket: int = 0  # Its outcome has the same.


@dataclass
class Outcome:
    """What came of a task. Work that was finished before an `error` is kept."""

    records: list[Record] = field(default_factory=list)
    calls: list[tuple[Span, Table]] = field(default_factory=list)  # For the run's `CallLog`.
    left: list[Span] = field(default_factory=list)
    shapes: dict[str, Shape] = field(default_factory=dict)
    seconds: float = 0.0
    error: ParsubError | None = None
    ticket: int = 0
    in_calls: float = 0.0  # The seconds of all its calls of the user's functions.
    longest: float = 0.0  # Those of the longest.
    crashed: bool = False  # Whether a call has ended its process.


@dataclass(frozen=True)
class RunningCall:
    """A call that has not returned after `seconds`. `x` is the last of its `count` points."""

    x: tuple[float, ...]
    count: int
    seconds: float


def outputs(model: Model, rows: Table) -> Table:
    """The plainest kernel."""
    return {"y": model.outputs(rows["x"])}


def join_outputs(parts: list[Table]) -> Table:
    """Where all points have failed, that may have been before the width of "y" was known."""
    if len(parts) > 1 and (shapes := [part["y"].shape[1:] for part in parts if "y" in part]):
        for part in parts:
            if "y" in part and part["y"].shape[1:] != max(shapes):
                part["y"] = np.full((len(part["y"]), *max(shapes)), np.nan)
    return tables.concatenate(parts)


def perform(
    task: Task,
    problem: Problem,
    guard: Call | None = None,
    model_of: Callable[[Problem, Caller], Model] = make_model,
) -> Outcome:
    began = working_time()
    caller = Caller(problem.vectorized, dict(task.shapes), task.lenient, guard, task.precision)
    outcome = Outcome(shapes=caller.shapes, ticket=task.ticket)
    new_model = partial(model_of, problem, caller)

    def is_over() -> bool:
        return outcome.error is not None or working_time() - began > task.seconds

    for span, inputs in task.jobs:
        reached, given, tally, calls = span.start, [], Tally(), []
        try:
            if not (outcome.records and is_over()):
                for reached, output, model in _steps(task, span, inputs, new_model):  # noqa: B007
                    given += output
                    calls += model.calls
                    tally.add(model.tally)
                    if is_over():
                        break
        except ParsubError as error:
            outcome.error = error
        if reached > span.start:
            given = [join_outputs(given)] if isinstance(task.work, RowWork) else given
            parts = [Part.of(table) for table in given if tables.length(table)]
            outcome.records.append(Record(Span(span.chunk, span.start, reached), parts, tally))
            outcome.calls += [(span, joined(calls))] if calls else []
        if reached < span.stop:
            outcome.left.append(Span(span.chunk, reached, span.stop))
        if outcome.error:
            break
    try:
        if task.files and bytes_in(outcome.records) >= _LEAST_PACK:
            # Test points are many, are read in small pieces, and do not outlast their step.
            pack(outcome.records, task.files, not isinstance(task.work, RowWork))
    except ParsubError as error:
        return Outcome(error=error, ticket=task.ticket)
    outcome.seconds = working_time() - began
    return outcome


def _steps(
    task: Task, span: Span, inputs: tuple[Any, ...], new_model: Callable[[], Model]
) -> Iterator[tuple[int, list[Table], Model]]:
    """Work through a span, and tell the row reached, the output and the model after each batch."""
    if not isinstance(task.work, RowWork):
        yield span.stop, task.work(*inputs), new_model()
        return
    view: View = inputs[0]
    table = read(view)
    for start in range(span.start, span.stop, task.batch):
        stop = min(start + task.batch, span.stop)
        model = new_model()
        model.records = task.records
        output = task.work.kernel(model, task.work.rows(table, span.start, start, stop))
        yield stop, [output], model
