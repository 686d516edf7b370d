"""Every call of a run's function, as a table that is read when it is used."""

import re
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from parsub.boxes import Domain, Table, tables
from parsub.engine.call_log import Calls, were_reused
from parsub.errors import InputError
from parsub.extras import require
from parsub.primitives.hashing import point_hashes
from parsub.problems.call_tables import OUTPUT, blank, have_failed, joined
from parsub.problems.text import unused_name

ABOUT = ("status", "reason", "seconds", "reused")


class Evaluations:
    """Every call that was made or reused, in order.

    `len` reads nothing. `x` has the points `(N, n)`. `to_pandas()` has the variables, all outputs
    as they were returned, `status` ("ok" or "failed"), `reason`, `seconds` and `reused`.
    """

    def __init__(self, table: "CallTable") -> None:
        self._table = table

    def __len__(self) -> int:
        return len(self._table.calls) if self._table.calls.recorded else 0

    def __repr__(self) -> str:
        return f"<{len(self):,} evaluations{'' if self._table.calls.recorded else ' recorded'}>"

    @cached_property
    def x(self) -> np.ndarray:
        empty = np.empty((0, self._table.domain.n))
        return np.concatenate([empty, *(table["x"] for table in self._table.recorded())])

    def to_pandas(self) -> Any:
        return as_frame(self._table.column_blocks())


class CallTable:
    """The data behind `Evaluations`. `further` has the named outputs that are no objectives, and
    `about` the headings of the columns that tell about each call.
    """

    def __init__(
        self, calls: Calls, domain: Domain, objectives: list[str], problem: dict[str, Any]
    ) -> None:
        self.calls, self.domain = calls, domain
        self.outputs = dict.fromkeys(objectives, False) | calls.outputs
        kinds = "|".join(kind for kind in ("ineq", "eq") if problem[kind]) or "$^"
        named = (name for name in calls.outputs if not re.fullmatch(rf"({kinds})_*\d+", name))
        self.further = [name for name in named if name not in objectives]
        self.about = {name: unused_name(name, [*domain.names, *self.outputs]) for name in ABOUT}

    def recorded(self) -> Iterator[Table]:
        if not self.calls.recorded:
            raise InputError(
                "This run's evaluations were not recorded, as is usual for a cheap vectorised "
                "function, and in stores of parsub 0.1. Solve with record=True."
            )
        return self.calls.tables()

    def column_blocks(self) -> Iterator[Table]:
        """As in `Contents`. Text is in columns of objects, with None where there is none."""
        parts = self.recorded()
        empty = {"x": np.empty((0, self.domain.n)), "key": np.empty((0, 2), np.uint64)}
        for table in parts if len(self.calls) else [empty]:
            count = len(table["x"])
            reasons, failed = table.get("reason", blank(count, True)), have_failed(table)
            status = np.array(["ok", "failed"], object)[failed.astype(int)]
            seconds = table.get("seconds", blank(count, False))
            facts = status, np.where(failed, reasons, ""), seconds, were_reused(table)
            columns = self.domain.columns(table["x"]) | self._outputs(table, list(self.outputs))
            yield columns | dict(zip(self.about.values(), facts, strict=True))

    def further_at(self, x: np.ndarray, names: list[str] | None = None) -> Table:
        """The further outputs, or those with these names, at some decoded points."""
        names = self.further if names is None else names
        if not names:
            return {}
        wanted, found = point_hashes(x), []
        for table in self.calls.tables() if len(x) else ():
            table["hash"] = point_hashes(table["x"])
            del table["key"]
            found.append(tables.take(table, np.isin(table["hash"], wanted) & ~have_failed(table)))
        # A last row without values stands for the points that have none.
        table = joined(
            [*found, {"x": np.zeros((1, self.domain.n)), "hash": np.zeros(1, np.uint64)}]
        )
        order = np.argsort(table["hash"], kind="stable")
        rows = order[np.searchsorted(table["hash"][order], wanted).clip(max=len(order) - 1)]
        rows = np.where(table["hash"][rows] == wanted, rows, len(order) - 1)
        return tables.take(self._outputs(table, names), rows)

    def _outputs(self, table: Table, names: list[str]) -> Table:
        columns = {}
        for name in names:
            column = table.get(OUTPUT + name, blank(len(table["x"]), self.outputs[name]))
            if self.outputs[name]:
                column = np.array([None if c is None or c != c else str(c) for c in column], object)
            columns[name] = column
        return columns


def as_frame(blocks: Iterator[Table]) -> Any:
    pandas = require("pandas", "to_pandas")
    return pandas.concat(map(pandas.DataFrame, blocks), ignore_index=True).infer_objects()


def table_of(evaluations: Evaluations) -> CallTable:
    """The data behind them, for the rest of parsub."""
    return evaluations._table
