"""One member of a family of Pareto sets."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from parsub.boxes import tables
from parsub.engine.collection import Collection
from parsub.errors import InputError
from parsub.results.contents import Contents
from parsub.results.subsets import collected


def sliced(result: Contents, values: Any) -> tuple[Collection, dict[str, float]]:
    """The member's points, read one chunk at a time, and the parameters' values by name."""
    grid, chosen = result._grid, _read_values(result, values)
    axes, point = [result.variables.index(name) for name in chosen], grid.domain.lower.copy()
    point[axes] = list(chosen.values())
    cell = grid.cells_at(point)[axes]
    pieces = (
        tables.take(table, (grid.cells(table["key"])[:, axes] == cell).all(axis=1))
        for table in result._points.tables()
    )
    return collected(pieces), chosen


def _read_values(result: Contents, values: Any) -> dict[str, float]:
    names, domain = result.parameters, result._grid.domain
    if not names:
        raise InputError(
            "This result has no parameters to slice at. State them: "
            "ParetoProblem(..., parameters=[name])."
        )
    try:
        named = isinstance(values, Mapping)
        given = values if named else dict(zip(names, np.atleast_1d(values), strict=True))
        chosen = {name: float(value) for name, value in given.items()}
    except (TypeError, ValueError):
        chosen = {}
    if not chosen or not set(chosen) <= set(names):
        raise InputError(
            f"Cannot slice at {values!r:.80}. Give a number for each parameter "
            f"({', '.join(names)}), or a dict with some of them."
        )
    for name, value in chosen.items():
        low, high = (end[result.variables.index(name)] for end in (domain.lower, domain.upper))
        if not low <= value <= high:
            raise InputError(
                f"Cannot slice at {name} = {value:g}: the family was computed from {low:g} to "
                f"{high:g}. Give a value in that range."
            )
    return chosen
