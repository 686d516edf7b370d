"""A table is a dict of equally long NumPy columns. Boxes have one named "key". `{}` is empty."""

from collections.abc import Iterable

import numpy as np

from parsub.boxes import keys
from parsub.primitives.hashing import point_hashes

Table = dict[str, np.ndarray]


def length(table: Table) -> int:
    return len(next(iter(table.values()))) if table else 0


def take(table: Table, rows: np.ndarray | slice) -> Table:
    """The rows given by a slice, a mask or their numbers."""
    if isinstance(rows, slice):
        return {name: column[rows] for name, column in table.items()}
    rows = np.flatnonzero(rows) if rows.dtype == bool else rows
    return {name: column.take(rows, axis=0) for name, column in table.items()}


def concatenate(tables: Iterable[Table]) -> Table:
    filled = [table for table in tables if length(table)]
    if len(filled) < 2:
        return dict(filled[0]) if filled else {}
    return {name: np.concatenate([table[name] for table in filled]) for name in filled[0]}


def padded(tables: list[Table]) -> Table:
    """All their rows, with zeros in the columns that some of them lack."""
    filled = [table for table in tables if length(table)]
    columns = {name: column for table in filled for name, column in table.items()}
    return concatenate(
        {
            name: table[name] if name in table else np.zeros((length(table), *c.shape[1:]), c.dtype)
            for name, c in columns.items()
        }
        for table in filled
    )


def sort(table: Table) -> Table:
    """The rows by key. Rows of one key keep their order."""
    return take(table, keys.order(table["key"])) if table else table


def merge(*tables: Table) -> Table:
    return sort(concatenate(tables))


def one_per_box(table: Table) -> Table:
    """The first row of each key in a sorted table."""
    return take(table, keys.firsts(table["key"])) if table else table


def without(table: Table, *names: str) -> Table:
    return {name: column for name, column in table.items() if name not in names}


def evenly_spaced(count: int, most: int) -> np.ndarray:
    """The numbers of up to `most` among `count` rows, from the first to the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)


def repeated(counts: np.ndarray) -> keys.Pair:
    """Each row's number as often as its count says, and for each copy its number within the row."""
    rows = np.repeat(np.arange(len(counts)), counts)
    return rows, np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]


def solution_columns(table: Table) -> Table:
    return {
        name: table[name] for name in ("key", "x", "f", "violation", "f_error") if name in table
    }


def keep_solutions(table: Table, alive: np.ndarray) -> Table:
    return take(solution_columns(table), alive)


def keep_distinct(table: Table, alive: np.ndarray) -> Table:
    """The survivors, each point once."""
    return distinct(keep_solutions(table, alive))


def distinct(table: Table) -> Table:
    """The first row of each point."""
    return take(table, np.sort(np.unique(point_hashes(table["x"]), return_index=True)[1]))


def only_keys(table: Table) -> Table:
    return one_per_box({"key": table["key"]})


def only_arrivals(residents: Table, arrivals: Table) -> Table:
    """For a regroup whose target lends its chunks and nothing else."""
    return arrivals


def holds(table: Table, wanted: Table) -> np.ndarray:
    """For each row of `wanted`, whether the sorted table has its key."""
    if not table:
        return np.zeros(length(wanted), bool)
    return keys.find(table["key"], wanted["key"]) >= 0


def arrivals_held(residents: Table, arrivals: Table) -> Table:
    """For a regroup that keeps the rows whose keys its target has."""
    return take(arrivals, holds(residents, arrivals)) if arrivals else {}


def new_keys(residents: Table, arrivals: Table) -> Table:
    """For a regroup: the boxes of the arrivals that its target lacks."""
    return only_keys(take(arrivals, ~holds(residents, arrivals))) if arrivals else {}


def numbered(table: Table) -> Table:
    """The rows under their numbers as keys."""
    return {**table, "key": np.arange(length(table), dtype=np.uint64)[:, None]}
