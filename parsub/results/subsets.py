"""Parts of a result: the designs near a target, a thinned front, or a member of a family."""

import copy
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from parsub.boxes import Table, tables
from parsub.engine.collection import Collection, Part
from parsub.errors import InputError
from parsub.numerics.fronts.thinning import tighten
from parsub.results.boxes import Boxes
from parsub.results.contents import Contents
from parsub.results.objectives import per_objective


def near(contents: Contents, target: Any, epsilon: Any) -> Contents:
    contents.require_pareto("designs near a target")
    epsilon, names = contents.epsilon if epsilon is None else epsilon, contents.objectives
    if epsilon is None:
        raise InputError(
            "The problem has no epsilon to take as the distance from the target. Give one: "
            "result.near(target, epsilon=0.1)."
        )
    centre = per_objective("target", target, names, one_for_all=True) * contents.signs
    reach = _read_distances("epsilon", epsilon, names) * (1 + 1e-12)  # Allows for rounding.
    pieces = _where(contents, lambda table: np.abs(table["f"] - centre) <= reach)
    return _part(contents, pieces, "Near the target")


def thin(contents: Contents, spacing: Any, epsilon: Any) -> Contents:
    contents.require_front("one to thin")
    names = contents.objectives
    spacing = _read_distances("spacing", spacing, names)
    epsilon = spacing if epsilon is None else _read_distances("epsilon", epsilon, names)
    archive, kept = np.empty((0, len(names))), []
    for table in contents.front_of(contents.points.tables):
        kept.append(tables.take(table, tighten(archive, table["f"].copy(), spacing, epsilon)))
        archive = np.concatenate([archive, kept[-1]["f"]])
    return _part(contents, kept, "Thinned")


def sliced(contents: Contents, values: Any) -> Contents:
    """One member of a family of Pareto sets."""
    grid, chosen = contents.grid, _read_values(contents, values)
    axes = [contents.variables.index(name) for name in chosen]
    point = grid.domain.decode(grid.domain.lower[None].copy())
    point[0, axes] = list(chosen.values())
    cell = grid.cells_at(grid.domain.encode(point))[0, axes]
    pieces = _where(contents, lambda table: grid.cells(table["key"])[:, axes] == cell)
    member = _part(contents, pieces, "At " + ", ".join(f"{n} = {v:g}" for n, v in chosen.items()))
    member.parameters = [name for name in contents.parameters if name not in chosen]
    return member


def _where(contents: Contents, test: Callable[[Table], Any]) -> Iterable[Table]:
    """The points that pass the test in all of its columns."""
    return (tables.take(table, test(table).all(axis=1)) for table in contents.points.tables())


def _part(contents: Contents, pieces: Iterable[Table], which: str) -> Contents:
    """A copy with only these points, and only their boxes."""
    points = Collection.of([Part.of(piece)] for piece in pieces if tables.length(piece))
    boxes = Collection.of([Part.of(tables.only_keys(table))] for table in points.tables("key"))
    part = copy.copy(contents)
    part.points, part.covering, part.boxes = points, boxes, Boxes(contents.grid, boxes)
    part.cells = None
    part.message = f"{which}: {len(boxes):,} boxes and {len(points):,} points."
    return part


def _read_distances(argument: str, given: Any, names: list[str]) -> np.ndarray:
    """Infinity leaves an objective free."""
    wanted = "a number from 0 up"
    return per_objective(argument, given, names, wanted, lambda v: v >= 0, one_for_all=True)


def _read_values(contents: Contents, values: Any) -> dict[str, float]:
    names, domain = contents.parameters, contents.grid.domain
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
        low, high = domain.decode(np.array(domain.limits[:2]))[:, contents.variables.index(name)]
        if not low <= value <= high:
            raise InputError(
                f"Cannot slice at {name} = {value:g}: the family was computed from {low:g} to "
                f"{high:g}. Give a value in that range."
            )
    return chosen
