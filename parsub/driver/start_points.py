"""Checking the points that a run starts from."""

import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from parsub.arguments import as_list
from parsub.boxes import Domain, Table, tables
from parsub.boxes.scales import Listed
from parsub.errors import InputError
from parsub.problems.text import match_headings
from parsub.results.result import Result, contents_of


def check_start(start: Any, domain: Domain) -> np.ndarray | None:
    """The distinct points `(N, n)` as coordinates, in a canonical order. None for none."""
    if start is None:
        return None
    if isinstance(start, Result) and set(start.variables) != set(domain.names):
        start = start.x
    elif (columns := _named_columns(start, domain)) is not None:
        start = values_by_name(columns, domain, "start")
    try:
        x = np.array(start, float)
    except (TypeError, ValueError):
        raise InputError(
            f"start is {start!r:.80}. Give points of shape (N, {domain.n}), or a Result."
        ) from None
    if not x.size:
        return None
    if x.ndim < 2 and domain.n in (1, x.size):
        x = x.reshape(-1, domain.n)
    if x.ndim != 2 or x.shape[1] != domain.n:
        raise InputError(f"start has shape {x.shape}; expected (N, {domain.n}), one row a point.")
    if fault := find_fault(x, domain):
        raise InputError(f"start[{fault[0]}]: {fault[1]}")
    return np.unique(domain.admit(domain.encode(x)) + 0.0, axis=0)


def _named_columns(start: Any, domain: Domain) -> Table | None:
    """Of a Result, a data frame with the variables' names, a dict, or a list of dicts."""
    if isinstance(start, Result):
        return contents_of(start).grid.domain.columns(start.x) if start.x.ndim == 2 else None
    if isinstance(start, list | tuple) and start and all(isinstance(s, Mapping) for s in start):
        start = {name: [point.get(name) for point in start] for name in start[0]}
    headings = [str(heading) for heading in getattr(start, "columns", ())]
    if isinstance(start, Mapping) or match_headings(headings, domain.names):
        return {str(name): np.array(as_list(column), object) for name, column in start.items()}
    return None


def values_by_name(columns: Table, domain: Domain, label: str) -> np.ndarray:
    """Take the variables' columns out, as an array. It has NaN for a choice that is not listed."""
    headings, count = list(columns), tables.length(columns)
    found = match_headings(headings, domain.names)
    values = np.tile(domain.decode(domain.lower[None]), (count, 1))
    for axis, name in enumerate(domain.names):
        if name in found:
            cells = columns.pop(headings[found[name]])
            try:
                values[:, axis] = domain.places(axis, cells)
            except (TypeError, ValueError) as error:
                raise InputError(
                    f"{label} has other than one number a row for {name}: {error}."
                ) from None
        elif domain.free[axis]:
            raise InputError(
                f"{label} has no column {name!r}, only {', '.join(headings):.300}. Give each "
                "variable that is not fixed a column of its name."
            )
    return values


def admissible(x: np.ndarray, domain: Domain) -> np.ndarray:
    """Which coordinates the function may be called with. Rounding is forgiven."""
    slack = 1e-9 * np.maximum(domain.extent, 1e-3 * np.abs(domain.upper))
    inside = (x >= domain.lower - slack) & (x <= domain.upper + slack)
    x = np.where(inside, x, domain.lower)
    return inside & (np.abs(domain.admit(x) - x) <= np.where(domain.integer, 1e-9, 2 * slack))


def find_fault(values: np.ndarray, domain: Domain) -> tuple[int, str] | None:
    """The first row that the function may not be called with, and why."""
    x = domain.encode(values)
    if not (faults := np.argwhere(~admissible(x, domain))).size:
        return None
    row, axis = map(int, faults[0])
    found = f"{domain.names[axis]} is {values[row, axis]:.15g}"
    if isinstance(domain.scales.get(axis), Listed):
        found = f"{domain.names[axis]} is" if np.isnan(values[row, axis]) else f"{found}, which is"
        return row, f"{found} not {domain.range_of(axis):.300}. Remove that point or mend it."
    if domain.lower[axis] <= x[row, axis] <= domain.upper[axis]:
        return row, f"{found}, but it is an integer variable. Round it."
    bounds = domain.range_of(axis).partition(")")[0] + ")"
    return row, f"{found}, outside its bounds {bounds}. Remove that point or widen the bounds."


def digest(x: np.ndarray | None) -> str | None:
    return None if x is None else hashlib.sha256(x.astype("<f8").tobytes()).hexdigest()
