"""Sharing out single evaluations, where a row takes many and each is slow.

A descent of a hundred simulations, left to one worker, would keep the others waiting at the end of
an operation, and a kill would lose all of it. So such kernels run here, each row in a coroutine
that pauses whenever it wants values. Workers get one point at a time, and commits keep the values
of the rows under way, which a resumed row takes in place of new evaluations.
"""

from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import count

import numpy as np
from greenlet import getcurrent, greenlet

from parsub.boxes import Table
from parsub.engine.collection import Part, read
from parsub.engine.pools import Workers
from parsub.engine.tasks import Kernel, Outcome, Record, RowWork, Span, Task, perform
from parsub.problems import Caller, Model, Problem, Shape, Tally
from parsub.problems.calls import learn_shapes

_SLOW = 0.02  # Seconds from which an evaluation is long against its round trip.
_LONG = 4.0  # Seconds from which a row is worth splitting into single evaluations.
_MOST_A_SECOND = 500  # Evaluations that one driver can hand out.

Answer = tuple[np.ndarray, Tally]


def are_rows_slow(problem: Problem, tally: Tally, most_evals: int, slots: int) -> bool:
    """Whether rows of up to so many evaluations are slow. They count as slow until one is timed."""
    if problem.model_class or problem.vectorized or problem.expensive or most_evals < 2:
        return False
    shortest = max(_SLOW, _LONG / most_evals, slots / _MOST_A_SECOND)
    return tally.seconds >= shortest * tally.n_evals


def saved_values(records: list[Record]) -> dict[bytes, np.ndarray]:
    """The values in records from `SlowRows.underway`, by the bytes of their inputs."""
    tables = (read([part.columns]) for record in records for part in record.parts)
    return {x.tobytes(): y for t in tables for x, y in zip(t["x"], t["y"], strict=True)}


@dataclass(eq=False)
class _Row:
    """A row under way. `evaluated` has the inputs and values of its evaluations so far."""

    task: Task
    coroutine: greenlet
    answers: dict[int, Answer] = field(default_factory=dict)
    missing: int = 0
    samples: list[list[list[float]]] = field(default_factory=list)
    evaluated: list[tuple[np.ndarray, np.ndarray]] = field(default_factory=list)


@dataclass(eq=False)
class SlowRows:
    """Takes tasks in place of `workers`, and sends them single points.

    `known` has the values that were saved before a stop. After each new one, `on_value` gets
    the method `underway`, and `on_calls` the call.
    """

    workers: Workers
    problem: Problem
    shapes: dict[str, Shape]
    known: dict[bytes, np.ndarray]
    is_halted: Callable[[], bool]
    on_value: Callable[[Callable[[], list[Record]]], None]
    on_calls: Callable[[Table], None]

    def __post_init__(self) -> None:
        self._rows: set[_Row] = set()
        self._waiting: deque[Task] = deque()
        self._asked: dict[int, tuple[_Row, int, np.ndarray]] = {}
        self._numbers = count()
        self._ended: list[Outcome] = []

    def slots(self) -> int:
        return self.workers.slots()

    def submit(self, task: Task) -> None:
        def model(problem: Problem, caller: Caller) -> Model:
            return _PausingModel(problem, replace(caller, shapes=self.shapes))

        row = _Row(task, greenlet(lambda _: perform(task, self.problem, model_of=model)))
        self._rows.add(row)
        self._resume(row)

    def collect(self) -> list[Outcome]:
        self._send()
        outcomes = [] if self._ended else self.workers.collect()
        for outcome in () if self.is_halted() else outcomes:
            if outcome.error:
                self._ended.append(Outcome(error=outcome.error))
            else:
                learn_shapes(self.shapes, outcome.shapes)
                for _, calls in outcome.calls:
                    self.on_calls(calls)
                self._take(*outcome.records)
        self._send()
        ended, self._ended = self._ended, []
        return ended

    def close(self) -> None:
        """Nothing is closed, since the workers belong to the pool."""

    def underway(self) -> list[Record]:
        """The values of the unfinished rows, unless all of them failed, as one record."""
        groups, tally = defaultdict(list), Tally()
        for row in self._rows:
            # Samples tell a resumed run whether the function is still the one that gave the values.
            tally.add(Tally(samples=row.samples))
            for x, y in row.evaluated if row.samples or self.known else ():
                groups[x.shape, y.shape].append((x, y))
        columns = (map(np.array, zip(*pairs, strict=True)) for pairs in groups.values())
        parts = [Part.of({"key": _keys(len(x)), "x": x, "y": y}) for x, y in columns]
        return [Record(Span(0, 0, 0), parts, tally)] if parts else []

    def _take(self, record: Record) -> None:
        row, place, inputs = self._asked.pop(record.span.chunk)
        value = np.asarray(record.parts[0].columns["y"])[0]
        row.answers[place] = value, record.tally
        if record.tally.n_evals or record.tally.n_jac_evals:  # Else it was known before the run.
            row.evaluated.append((inputs, value))
        row.samples = row.samples or record.tally.samples
        row.missing -= 1
        self.on_value(self.underway)
        if not row.missing:
            self._resume(row)

    def _resume(self, row: _Row) -> None:
        """Run a row until it wants values that are not known, or ends."""
        while not row.missing:
            answers, row.answers = row.answers, {}
            request = row.coroutine.switch([answers[place] for place in sorted(answers)])
            if isinstance(request, Outcome):
                self._rows.remove(row)
                self._ended.append(request)
                return
            kernel, table = request
            for place, inputs in enumerate(np.hstack(list(table.values()))):
                if (value := self.known.get(inputs.tobytes())) is not None:
                    row.answers[place] = value, _tally_of(table["x"][place], value)
                    continue
                number, point = next(self._numbers), {n: c[[place]] for n, c in table.items()}
                self._asked[number] = row, place, inputs
                jobs = [(Span(number, 0, 1), ([point],))]
                work = RowWork(kernel, None)
                self._waiting.append(replace(row.task, work=work, jobs=jobs, files=None))
                row.missing += 1

    def _send(self) -> None:
        slots = self.workers.slots()
        while self._waiting and len(self._asked) - len(self._waiting) < 2 * slots:
            self.workers.submit(replace(self._waiting.popleft(), shapes=dict(self.shapes)))


class _PausingModel(Model):
    """Pauses its row at every call of the user's code, until a worker has made that call."""

    def outputs(self, x: np.ndarray) -> np.ndarray:
        if not len(x):
            return super().outputs(x)
        values = self._ask(_outputs, {"x": x})
        sound = [row for row, value in enumerate(values) if not np.isnan(value[0])]
        # A point that failed may have done so before the number of outputs was known.
        y = np.full((len(x), len(values[sound[0]] if sound else max(values, key=len))), np.nan)
        y[sound] = [values[row] for row in sound] or np.nan
        return y

    def jacobian(self, x: np.ndarray, y: np.ndarray, steps: np.ndarray | None = None) -> np.ndarray:
        if not callable(self.problem.jac) or not len(x):
            return super().jacobian(x, y, steps)
        more = {} if steps is None else {"steps": np.broadcast_to(steps, x.shape)}
        return np.array(self._ask(_jacobians, {"x": x, "y": y, **more}))

    def _ask(self, kernel: Kernel, table: Table) -> list[np.ndarray]:
        driver = getcurrent().parent
        assert driver is not None
        answers: list[Answer] = driver.switch((kernel, table))
        for _, tally in answers:
            self.tally.add(tally)
        return [value for value, _ in answers]


def _keys(count: int) -> np.ndarray:
    return np.zeros((count, 1), np.uint64)


def _outputs(model: Model, rows: Table) -> Table:
    return {"key": _keys(1), "y": model.outputs(rows["x"])}


def _jacobians(model: Model, rows: Table) -> Table:
    return {"key": _keys(1), "y": model.jacobian(rows["x"], rows["y"], rows.get("steps"))}


def _tally_of(x: np.ndarray, value: np.ndarray) -> Tally:
    if value.ndim > 1:
        return Tally(n_jac_evals=1)
    return Tally(1, n_failed=1, failing_x=x.tolist()) if np.isnan(value[0]) else Tally(1)
