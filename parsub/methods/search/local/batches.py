"""Passing the points of local runs to a step, and their outputs back."""

from dataclasses import dataclass

import numpy as np

from parsub.boxes import Table, tables
from parsub.engine.collection import Collection
from parsub.methods.base import Run
from parsub.methods.search.evolution import Means
from parsub.methods.search.local.descent import Descent
from parsub.methods.search.local.planner import Planner
from parsub.methods.search.local.run import LocalRun, packed, unpacked
from parsub.methods.search.local.strategy import Strategy
from parsub.methods.search.shares import DESCENTS, STRATEGIES, Accounts
from parsub.primitives.threads import one_thread

PREDICTED = -1  # In place of a run's number.


@dataclass
class _Batch:
    """Of a run's points, so many have been `asked`, and those `missing` have no outputs `y` yet."""

    y: np.ndarray
    asked: int
    missing: int


class LocalRuns:
    """Each row has the number of its "run", and its "place" in that run's batch."""

    def __init__(
        self, run: Run, means: Means, planner: Planner, accounts: Accounts, saved: list[Collection]
    ) -> None:
        self._domain, self._model, self._claims = run.problem.domain, run.engine.model, means.claims
        self._slopes, self._planner, self._accounts = means.slopes, planner, accounts
        self._runs: dict[int, tuple[LocalRun, _Batch]] = {}  # The longest waiting first.
        flying = [rows["run"] for rows in run.engine.pending.tables() if "run" in rows]
        for table in (one.gather() for one in saved):
            one = unpacked(Strategy if "mean" in table else Descent, table)
            batch = unpacked(_Batch, table, "batch ")
            # A lowered budget drops the points in flight.
            coming = sum(np.count_nonzero(numbers == one.number) for numbers in flying)
            if coming == batch.missing - (one.size - batch.asked):
                self._runs[one.number] = one, batch

    @property
    def running(self) -> list[LocalRun]:
        return [one for one, _ in self._runs.values()]

    def saved(self) -> list[Collection]:
        return [Collection.holding(packed(a) | packed(b, "batch ")) for a, b in self._runs.values()]

    def propose(self, count: int, width: int) -> Table:
        """Up to `count` points. As many runs go on as fill their share of `width` points."""
        with np.errstate(all="ignore"), one_thread():
            if begun := self._planner.begin(count, self.running, width):
                self._go_on(begun)
        self._take_jacobians()
        with one_thread():
            rows = tables.concatenate(self._points(min(count, self._claims.left)))
        if not rows:
            return rows
        rows["x"] = self._domain.admit(rows["x"])
        if len(new := self._claims.claim(rows["x"], count)) < len(rows["x"]):
            known = tables.take(rows, np.delete(np.arange(len(rows["x"])), new))
            self.observe(known | {"y": np.full((len(known["x"]), 1), np.nan)})
            return tables.take(rows, new)
        return rows

    def observe(self, rows: Table) -> np.ndarray:
        """Before the elite sees them. Returns which of them are more than differences."""
        distinct = rows["run"] != 0
        with np.errstate(all="ignore"), one_thread():
            self._observe(rows, distinct)
        return np.asarray(distinct)

    def _observe(self, rows: Table, distinct: np.ndarray) -> None:
        for number in sorted(self._runs.keys() & rows["run"].tolist()):
            own, (one, batch) = np.flatnonzero(rows["run"] == number), self._runs[number]
            batch.y[rows["place"][own]], distinct[own] = rows["y"][own], not one.is_probing
            batch.missing -= len(own)
            if not batch.missing:
                one.rounds += 1
                one.tell(batch.y, self._model.violation(batch.y), self._planner.standing(one.aim))
                self._go_on(one)
            self._accounts.enter(_source(one), 0.0, len(own))
            self._accounts.credit[DESCENTS] -= len(own) * isinstance(one, Descent)

    def reward(self, numbers: np.ndarray, gains: np.ndarray) -> None:
        """By how far the elite was advanced by points of these runs."""
        for number in np.unique(numbers[gains > 0]).tolist():
            gain, (one, _) = gains[numbers == number].sum(), self._runs.get(number, (None, None))
            self._accounts.enter(_source(one), float(gain), 0)
            if one:
                one.gained += float(gain)

    def _points(self, count: int) -> list[Table]:
        """A strategy rather waits for a round than spreads a generation over two."""
        parts, room = [], count
        for number, (one, batch) in self._runs.items():
            size = min(one.size - batch.asked, room)
            if size > 0 and (isinstance(one, Descent) or size in (one.size - batch.asked, count)):
                x = one.placed(self._domain, one.points(batch.asked, batch.asked + size))
                places = np.arange(batch.asked, batch.asked + size)
                parts.append({"x": x, "run": np.full(size, number), "place": places})
                batch.asked, room = batch.asked + size, room - size
        if room and (predicted := self._planner.predicted):
            x, later = predicted["x"][:room], {"x": predicted["x"][room:]}
            self._planner.predicted = tables.concatenate([later])
            parts.append({"x": x, "run": np.full(len(x), PREDICTED), "place": np.arange(len(x))})
        return parts

    def _take_jacobians(self) -> None:
        due = [one for one in self.running if isinstance(one, Descent) and one.is_probing]
        if self._slopes.are_exact and due:
            x = np.vstack([one.placed(self._domain, one.x[None]) for one in due])
            jacobians = self._slopes.at(
                self._domain.admit(x), np.zeros((len(x), self._model.width))
            )
            with np.errstate(all="ignore"), one_thread():
                for one, slopes in zip(due, jacobians, strict=True):
                    one.take_slopes(slopes[: len(one.y)], self._planner.standing(one.aim))
                    self._go_on(one)

    def _go_on(self, one: LocalRun) -> None:
        self._runs.pop(one.number, None)
        if isinstance(one, Descent) and len(one.memory.moves) and not one.is_fresh:
            self._planner.memory = one.memory
        if one.size:
            self._runs[one.number] = one, _Batch(np.zeros((one.size, len(one.y))), 0, one.size)
        else:
            self._planner.conclude(one)


def _source(one: LocalRun | None) -> int:
    """What is predicted between anchors counts for the descents."""
    return STRATEGIES if isinstance(one, Strategy) else DESCENTS
