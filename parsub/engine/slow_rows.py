"""Sharing out single evaluations, where a row takes many and each is slow.

A descent of a hundred simulations, left to one worker, would keep the others waiting at the end of
an operation, and a kill would lose all of it. So such kernels run here, each row in a coroutine
that pauses whenever it wants values. Workers get one point at a time, and commits keep the values
of the rows under way, which a resumed row takes in place of new evaluations.
"""

import heapq
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import count

import numpy as np
from greenlet import getcurrent, greenlet

from parsub.boxes import Table
from parsub.engine.collection import Part, read
from parsub.engine.dispatch import Dispatcher
from parsub.engine.tasks import Kernel, Outcome, Record, RowWork, Span, Task, outputs, perform
from parsub.problems import Caller, Model, Problem, Tally

_SLOW = 0.02  # Seconds from which an evaluation is long against its round trip.
_LONG = 4.0  # Seconds from which a row is worth splitting into single evaluations.
_MOST_A_SECOND = 500  # Evaluations that one driver can hand out.

Answer = tuple[np.ndarray, Tally]


def are_calls_slow(problem: Problem, tally: Tally, seconds: float = _SLOW) -> bool:
    """Whether single points take so long. They count as slow until one is timed."""
    is_single = not (problem.model_class or problem.vectorized)
    return is_single and tally.seconds >= seconds * tally.n_evals


def are_rows_slow(problem: Problem, tally: Tally, most_evals: int, slots: int) -> bool:
    """Whether rows of up to so many evaluations are."""
    return most_evals > 1 and are_calls_slow(
        problem, tally, max(_SLOW, _LONG / most_evals, slots / _MOST_A_SECOND)
    )


def _saved_values(records: list[Record]) -> dict[bytes, np.ndarray]:
    """The values in records from a stopped `SlowRows`, by the bytes of their inputs."""
    tables = (read([part.columns]) for record in records for part in record.parts)
    return {x.tobytes(): y for t in tables for x, y in zip(t["x"], t["y"], strict=True)}


@dataclass(eq=False)
class _Row:
    """A row under way. `evaluated` has the inputs and values of its evaluations so far."""

    coroutine: greenlet
    answers: dict[int, Answer] = field(default_factory=dict)
    missing: int = 0
    samples: list[list[list[float]]] = field(default_factory=list)
    evaluated: list[tuple[np.ndarray, np.ndarray]] = field(default_factory=list)


class SlowRows:
    """The rows under way of the operation with this `label` and `number`.

    `on_end` gets the outcome of each.
    """

    def __init__(
        self, dispatcher: Dispatcher, label: str, number: int, on_end: Callable[[Outcome], None]
    ) -> None:
        self._dispatcher, self._number, self._on_end = dispatcher, number, on_end
        self._label = f"{label}, under way"
        self._known = _saved_values(dispatcher.journal.records(self._label))
        self._rows: set[_Row] = set()
        self._wanted: list[tuple[int, int, Kernel, Table]] = []  # A heap.
        self._asked: dict[int, tuple[_Row, int, np.ndarray]] = {}
        self._numbers = count()

    def __len__(self) -> int:
        return len(self._rows)

    def begin(self, task: Task) -> None:
        dispatcher = self._dispatcher

        def model(problem: Problem, caller: Caller) -> Model:
            return PausingModel(problem, replace(caller, shapes=dispatcher.shapes))

        coroutine = greenlet(lambda _: perform(task, dispatcher.problem, model_of=model))
        self._rows.add(row := _Row(coroutine))
        self._resume(row)

    def propose(self) -> Task | None:
        """One point, of the row that has come least far. So all rows end together."""
        if not self._wanted:
            return None
        _, number, kernel, point = heapq.heappop(self._wanted)
        return self._dispatcher.task(
            RowWork(kernel, None), [(Span(number, 0, 1), ([point],))], 1, 0
        )

    def observe(self, outcome: Outcome) -> None:
        dispatcher = self._dispatcher
        for _, calls in outcome.calls:
            dispatcher.log.add(calls, dispatcher.step, self._number)
        for record in outcome.records:
            row, place, inputs = self._asked.pop(record.span.chunk)
            value = np.asarray(record.parts[0].columns["y"])[0]
            row.answers[place] = value, record.tally
            if record.tally.n_evals or record.tally.n_jac_evals:  # Else known before the run.
                row.evaluated.append((inputs, value))
            row.samples = row.samples or record.tally.samples
            row.missing -= 1
            dispatcher.journal.note_underway(self._label, self._underway)
            self._resume(row)

    def _underway(self) -> list[Record]:
        """The values of the unfinished rows, unless all of them failed, as one record."""
        groups, tally = defaultdict(list), Tally()
        for row in self._rows:
            # Samples tell a resumed run whether the function is still the one that gave the values.
            tally.add(Tally(samples=row.samples))
            for x, y in row.evaluated if row.samples or self._known else ():
                groups[x.shape, y.shape].append((x, y))
        columns = (map(np.array, zip(*pairs, strict=True)) for pairs in groups.values())
        parts = [Part.of({"x": x, "y": y}) for x, y in columns]
        return [Record(Span(0, 0, 0), parts, tally)] if parts else []

    def _resume(self, row: _Row) -> None:
        """Run a row until it wants values that are not known, or ends."""
        while not row.missing:
            answers, row.answers = row.answers, {}
            request = row.coroutine.switch([answers[place] for place in sorted(answers)])
            if isinstance(request, Outcome):
                self._rows.remove(row)
                self._on_end(request)
                if request.error:
                    raise request.error
                return
            kernel, table = request
            for place, inputs in enumerate(np.hstack(list(table.values()))):
                if (value := self._known.get(inputs.tobytes())) is not None:
                    row.answers[place] = value, _tally_of(table["x"][place], value)
                    continue
                number, point = next(self._numbers), {n: c[[place]] for n, c in table.items()}
                self._asked[number] = row, place, inputs
                heapq.heappush(self._wanted, (len(row.evaluated), number, kernel, point))
                row.missing += 1


class PausingModel(Model):
    """Pauses its row at every call of the user's code, until a worker has made that call."""

    def outputs(self, x: np.ndarray) -> np.ndarray:
        if not len(x):
            return super().outputs(x)
        values = self._ask(outputs, {"x": x})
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


def _jacobians(model: Model, rows: Table) -> Table:
    return {"y": model.jacobian(rows["x"], rows["y"], rows.get("steps"))}


def _tally_of(x: np.ndarray, value: np.ndarray) -> Tally:
    if value.ndim > 1:
        return Tally(n_jac_evals=1)
    return Tally(1, n_failed=1, failing_x=x.tolist()) if np.isnan(value[0]) else Tally(1)
