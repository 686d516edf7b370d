"""The rows that a report holds: the solutions, and the other evaluations by what became of them."""

from collections.abc import Iterable
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from parsub.boxes import Table, tables
from parsub.numerics.fronts.dominance import dominated
from parsub.primitives.hashing import point_hashes
from parsub.results.contents import Contents
from parsub.results.progress import are_feasible, values_of

MOST_NUMBERS = 9_000_000  # A page of about 100 MB, which a browser opens in a few seconds.
_MOST_COLUMNS = 2000  # More would not fit the page's menus.


class Kind(IntEnum):
    SOLUTION = 0
    DOMINATED = 1
    NOT_KEPT = 2  # It worked, and no solution is known to beat it.
    INFEASIBLE = 3
    FAILED = 4


class Rows(NamedTuple):
    """The solutions come first. `reason` names the column that says why a point failed."""

    table: Table
    kinds: np.ndarray
    kind_names: list[str]
    reason: str | None
    note: str


def rows_of(contents: Contents) -> Rows:
    """All rows if they fit, and otherwise evenly spaced ones, with each objective's extremes."""
    record = contents.evaluations
    own = list(next(contents.column_blocks()))
    more = [name for name in record.outputs if name not in own] if contents.optimises else []
    inputs = [name for name in own if name in contents.variables]
    outputs = [name for name in own + more if name not in contents.variables]
    names = (inputs[: _MOST_COLUMNS // 2] + outputs)[:_MOST_COLUMNS]
    calls, room = len(record.calls) * record.calls.recorded, MOST_NUMBERS // len(names)
    wanted = min(contents.n_rows, room - min(calls, room // 8))
    extremes = contents.objectives[:10] if contents.optimises else []
    solutions = _sampled(contents.column_blocks(), contents.n_rows, wanted, extremes)
    if more:
        solutions |= record.further_at(_points(contents, solutions), more)
    count, reason = tables.length(solutions), None
    table, kinds = {name: solutions[name] for name in names}, np.zeros(count, np.int8)
    cuts = [f"{count:,} of {contents.n_rows:,} solutions"] * (count < contents.n_rows)
    if calls:
        others = _sampled(record.column_blocks(), calls, room - wanted, [])
        cuts += [f"{room - wanted:,} of {calls:,} evaluations"] * (room - wanted < calls)
        judged = _judged(contents, others)
        others = tables.take(others, judged != Kind.SOLUTION)
        kinds = np.append(kinds, judged[judged != Kind.SOLUTION])
        blank = np.full(len(kinds) - count, np.nan)
        table = {name: np.concatenate([table[name], others.get(name, blank)]) for name in names}
        if (kinds == Kind.FAILED).any():
            reason = record.about["reason"]
            table[reason] = np.concatenate([np.full(count, None), others[reason]])
            table[reason][kinds != Kind.FAILED] = None
    width = len(inputs + outputs)
    cuts += [f"{len(names):,} of {width:,} columns"] * (len(names) < width)
    note = f"This page holds a sample: {' and '.join(cuts)}. parsub export writes them all."
    kind_names = [kind.name.lower().replace("_", " ") for kind in Kind]
    if contents.points.least_violation > 0:
        kind_names[Kind.SOLUTION] = "least infeasible"
    return Rows(table, kinds, kind_names, reason, note * any(cuts))


def _sampled(blocks: Iterable[Table], count: int, most: int, extremes: list[str]) -> Table:
    parts, start = [], 0
    for block in blocks:
        rows = start + np.arange(tables.length(block))
        kept = rows * min(most, count) % max(count, 1) < most
        for name in extremes if len(rows) else ():
            kept[[block[name].argmin(), block[name].argmax()]] = True
        parts.append({name: column[kept] for name, column in block.items()})
        start += len(rows)
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _points(contents: Contents, table: Table) -> np.ndarray:
    """A table's variables, as the rows of `result.x`."""
    domain = contents.grid.domain
    return np.column_stack([domain.places(a, table[name]) for a, name in enumerate(domain.names)])


def _judged(contents: Contents, calls: Table) -> np.ndarray:
    """The kind of each evaluation. The solutions are read one chunk at a time."""
    feasible = are_feasible(contents, calls)
    kinds = np.where(feasible, Kind.NOT_KEPT, Kind.INFEASIBLE).astype(np.int8)
    hashes, is_solution = point_hashes(_points(contents, calls)), np.zeros(len(kinds), bool)
    has_front = contents.optimises and not contents.parameters and contents.limits is not None
    for chunk in contents.points.tables("x", "f"):
        is_solution |= np.isin(hashes, point_hashes(contents.grid.domain.decode(chunk["x"])))
        if has_front and not contents.points.least_violation:
            f = values_of(contents, calls)
            rows = np.flatnonzero((kinds == Kind.NOT_KEPT) & np.isfinite(f).all(axis=1))
            kinds[rows[dominated(f[rows], chunk["f"])]] = Kind.DOMINATED
    kinds[is_solution] = Kind.SOLUTION
    kinds[calls[contents.evaluations.about["status"]] == "failed"] = Kind.FAILED
    return kinds
