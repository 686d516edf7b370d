"""Calls of the user's function as tables, whose columns may differ from one to the next.

A table has the points "x" in the user's units, their "seconds", the "reason" of each that failed,
and a column for each output, as it was returned. Columns with text hold objects, and None where
there is no value.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from parsub.arguments import is_flag, is_number
from parsub.boxes import Table, tables
from parsub.problems.calls import Notes

OUTPUT = "output "  # Before the name of each output's column.
_LONGEST_TEXT = 1000  # Characters. A function may return a whole log or waveform.


def table_of(x: np.ndarray, outputs: Table, notes: Notes, seconds: float) -> Table:
    """Calls that have just been made, in so many `seconds`. `outputs` are those that count."""
    count = len(x)
    table = {"x": x.copy(), "seconds": np.full(count, seconds / max(count, 1))}
    if notes.seconds and len(notes.seconds[0]) == count + 1:
        table["seconds"] = np.diff(notes.seconds).sum(axis=0)
    reasons = reasons_of(outputs, count)
    if reasons is not None:
        for row, reason in notes.reasons.items():
            reasons[row] = reason
        table["reason"] = reasons
    further: dict[str, Any] = {}
    rows: Any
    for rows, others in [*notes.points, *notes.batches]:
        for name, value in others.items():
            if name not in further:
                further[name] = blank(count, True)
            is_column = isinstance(rows, slice) and np.shape(value)[:1] == (rows.stop - rows.start,)
            further[name][rows] = column_of(np.asarray(value)) if is_column else _cell(value)
    outputs = outputs | {name: column_of(c) for name, c in further.items() if name not in outputs}
    return table | {OUTPUT + name: column for name, column in outputs.items()}


def reasons_of(outputs: Table, count: int) -> np.ndarray | None:
    """For each point, an output that is not finite there. None if there is none anywhere."""
    reasons = None if outputs else np.full(count, "no values", object)
    for name, column in reversed(outputs.items()):
        if not np.isfinite(column).all():
            reasons = blank(count, True) if reasons is None else reasons
            reasons[np.isnan(column)] = f"{name} is NaN"
            reasons[np.isinf(column)] = f"{name} is infinite"
    return reasons


def have_failed(table: Table) -> np.ndarray:
    return table["reason"].astype(bool) if "reason" in table else np.zeros(len(table["x"]), bool)


def outputs_of(table: Table) -> Table:
    return {n.removeprefix(OUTPUT): column for n, column in table.items() if n.startswith(OUTPUT)}


def column_of(values: Iterable[Any]) -> np.ndarray:
    """Floats if the values are numbers or missing, and else objects."""
    if isinstance(values, np.ndarray) and values.ndim == 1 and values.dtype.kind in "fiub":
        return values.astype(float)
    cells = [value if type(value) is float else _cell(value) for value in values]
    return np.array(cells, object if any(isinstance(cell, str) for cell in cells) else float)


def blank(count: int, is_text: bool) -> np.ndarray:
    return np.full(count, None) if is_text else np.full(count, np.nan)


def joined(parts: Iterable[Table]) -> Table:
    """All rows, and all columns that any part has."""
    filled = [part for part in parts if tables.length(part)]
    if len(filled) < 2:
        return dict(filled[0]) if filled else {}
    is_text: dict[str, bool] = {}
    for part in filled:
        for name, column in part.items():
            is_text[name] = is_text.get(name, False) or column.dtype == object
    return {
        name: np.concatenate([p[name] if name in p else blank(len(p["x"]), text) for p in filled])
        for name, text in is_text.items()
    }


def _cell(value: Any) -> float | str | None:
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if is_number(value) or is_flag(value):
        return float(value)
    return None if value is None else str(value)[:_LONGEST_TEXT]
