"""Checking the points that a run starts from."""

import hashlib
from typing import Any

import numpy as np

from parsub.boxes import Domain
from parsub.errors import InputError
from parsub.results.result import Result


def read_start(start: Any, domain: Domain) -> np.ndarray | None:
    """The distinct points `(N, n)`, in a canonical order, or None if there are none."""
    if start is None:
        return None
    if isinstance(start, Result):
        start = start.x
    if set(domain.names) <= set(getattr(start, "columns", ())):  # A data frame, in any order.
        start = start[list(domain.names)]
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
    return np.unique(domain.admit(x) + 0.0, axis=0)


def find_fault(x: np.ndarray, domain: Domain) -> tuple[int, str] | None:
    """The first row that the function may not be called with, and why. Rounding is forgiven."""
    slack = 1e-9 * np.maximum(domain.extent, 1e-3 * np.abs(domain.upper))
    outside = ~((x >= domain.lower - slack) & (x <= domain.upper + slack))
    fractional = domain.integer & (np.abs(np.where(outside, 0, x) % 1 - 0.5) < 0.5 - 1e-9)
    if not (faults := np.argwhere(outside | fractional)).size:
        return None
    row, axis = faults[0]
    found = f"{domain.names[axis]} is {x[row, axis]:.15g}"
    if fractional[row, axis]:
        return int(row), f"{found}, but it is an integer variable. Round it."
    bounds = f"({domain.lower[axis]:.15g}, {domain.upper[axis]:.15g})"
    return int(row), f"{found}, outside its bounds {bounds}. Remove that point or widen the bounds."


def digest(x: np.ndarray | None) -> str | None:
    return None if x is None else hashlib.sha256(x.astype("<f8").tobytes()).hexdigest()
