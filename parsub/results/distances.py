"""The distances between a result and a reference set: GD, IGD, and the greater of the two.

They are equations 2.27 and 2.29 of Hernández, "Cell-to-Cell Mapping for Global Multi-Objective
Optimization". The result is read chunk by chunk, and the reference is held.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from parsub.arguments import as_floats, is_number
from parsub.errors import InputError
from parsub.results.contents import Contents

_SETS = ("front", "f", "x")


def gd(contents: Contents, reference: Any, p: Any, of: Any) -> float:
    from scipy.spatial import KDTree

    p, tree = _read_power(p), KDTree(read_reference(contents, reference, of))
    found = [tree.query(block)[0] for block in _solutions(contents, of)]
    return _power_mean(np.concatenate(found), p) if found else np.inf


def igd(contents: Contents, reference: Any, p: Any, of: Any) -> float:
    from scipy.spatial import KDTree

    p, targets = _read_power(p), read_reference(contents, reference, of)
    nearest = np.full(len(targets), np.inf)
    for block in _solutions(contents, of):
        nearest = np.minimum(nearest, KDTree(block).query(targets)[0])
    return _power_mean(nearest, p)


def _power_mean(distances: np.ndarray, p: float) -> float:
    """In units of the greatest, so that no power overflows."""
    greatest = float(distances.max())
    if p == np.inf or greatest in (0, np.inf):
        return greatest
    return greatest * float(np.mean((distances / greatest) ** p) ** (1 / p))


def _read_power(p: Any) -> float:
    if not (is_number(p) and p >= 1):
        raise InputError(f"p is {p!r:.80}. Give a number from 1 up, or numpy.inf for the maximum.")
    return float(p)


def _width(contents: Contents, of: Any) -> int:
    """The columns of that set, if this result has it."""
    if not isinstance(of, str) or of not in _SETS:
        raise InputError(f"of is {of!r:.80}. Give one of {', '.join(map(repr, _SETS))}.")
    if of != "x":
        contents.require_front("a measure of it")
        return len(contents.objectives)
    for axis in contents.grid.domain.unordered:
        raise InputError(
            f"{contents.variables[axis]} is a choice without an order, so there is no distance "
            'among the variables. Measure of="front" or of="f".'
        )
    return len(contents.variables)


def _blocks(contents: Contents, of: str) -> Iterator[np.ndarray]:
    """In the user's units and signs."""
    if not contents.points:
        return iter(())
    if of == "x":
        return (contents.grid.domain.decode(table["x"]) for table in contents.points.tables("x"))
    every = (table["f"] for table in contents.points.tables("f"))
    return (f * contents.signs for f in (every if of == "f" else contents.front_values()))


def _solutions(contents: Contents, of: str) -> Iterator[np.ndarray]:
    return iter(()) if contents.points.least_violation else _blocks(contents, of)


def read_reference(contents: Contents, given: Any, of: Any) -> np.ndarray:
    """The reference as rows to compare with those of this result, in the user's units and signs."""
    width = _width(contents, of)
    if isinstance(given, Contents):
        given = _rows_of(given, of, contents.variables)
    elif hasattr(given, "columns"):
        names = list(contents.variables if of == "x" else contents.objectives)
        given = given[names] if set(names) <= set(given.columns) else given
    else:
        given = getattr(given, "x" if of == "x" else "f", given)
    if contents.kind == "complex" and np.ndim(given) == 1:
        given = np.column_stack([np.real(given), np.imag(given)])
    values = as_floats(given)
    if values.ndim != 2 or values.shape[1] != width or not values.size:
        shown = f"has shape {values.shape}" if values.ndim else f"is {given!r:.80}"
        wanted = "points" if of == "x" else "a front"
        raise InputError(f"reference {shown}. Give {wanted} (N, {width}), or a Result.")
    if not np.isfinite(values).all():
        raise InputError("reference holds NaN or infinity. Give finite values.")
    return values


def _rows_of(other: Contents, of: str, variables: list[str]) -> np.ndarray:
    """Variables of the same names are matched by them."""
    rows = np.concatenate([np.empty((0, _width(other, of))), *_blocks(other, of)])
    if of == "x" and set(other.variables) == set(variables):
        return rows[:, [other.variables.index(name) for name in variables]]
    return rows
