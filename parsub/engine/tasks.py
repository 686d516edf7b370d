"""The work that a worker is given, and how it carries it out."""

from collections.abc import Callable, Iterator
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
from parsub.store import Files, PackWriter

Kernel = Callable[[Model, Table], Table]


@dataclass(frozen=True)
class Span:
    """A range of one chunk's rows."""

    chunk: int
    start: int
    stop: int


@dataclass(frozen=True)
class Record:
    """A span that is done: what it gave, and what it cost."""

    span: Span
    parts: list[Part]
    tally: Tally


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

    Row work goes in batches of `batch` rows. After `seconds`, the rest is handed back. Outputs go
    into one pack in `files`, or without that, back to the driver.
    """

    work: RowWork | Callable[..., list[Table]]
    jobs: list[tuple[Span, tuple[Any, ...]]]
    batch: int
    seconds: float
    files: Files | None
    shapes: dict[str, Shape]
    lenient: bool
    records: bool = False  # Whether every call is to be reported.


@dataclass
class Outcome:
    """What came of a task. Work that was finished before an `error` is kept."""

    records: list[Record] = field(default_factory=list)
    calls: list[tuple[Span, Table]] = field(default_factory=list)  # For the run's `CallLog`.
    left: list[Span] = field(default_factory=list)
    shapes: dict[str, Shape] = field(default_factory=dict)
    seconds: float = 0.0
    error: ParsubError | None = None


def perform(
    task: Task,
    problem: Problem,
    on_call: Callable[[np.ndarray], None] | None = None,
    model_of: Callable[[Problem, Caller], Model] = make_model,
) -> Outcome:
    began = working_time()
    caller = Caller(problem.vectorized, dict(task.shapes), task.lenient, on_call)
    outcome = Outcome(shapes=caller.shapes)
    new_model = partial(model_of, problem, caller)
    writer = PackWriter(task.files) if task.files else None

    def is_over() -> bool:
        return outcome.error is not None or working_time() - began > task.seconds

    for span, inputs in task.jobs:
        reached, outputs, tally, calls = span.start, [], Tally(), []
        try:
            if not (outcome.records and is_over()):
                for reached, output, model in _steps(task, span, inputs, new_model):  # noqa: B007
                    outputs += output
                    calls += model.calls
                    tally.add(model.tally)
                    if is_over():
                        break
        except ParsubError as error:
            outcome.error = error
        if reached > span.start:
            outputs = [tables.concatenate(outputs)] if isinstance(task.work, RowWork) else outputs
            parts = [Part.of(table) for table in outputs if tables.length(table)]
            parts = [part.saved(writer) for part in parts] if writer else parts
            outcome.records.append(Record(Span(span.chunk, span.start, reached), parts, tally))
            outcome.calls += [(span, joined(calls))] if calls else []
        if reached < span.stop:
            outcome.left.append(Span(span.chunk, reached, span.stop))
        if outcome.error:
            break
    try:
        if writer:
            writer.save()
    except ParsubError as error:
        return Outcome(error=error)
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
