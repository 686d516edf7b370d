"""Parts of a result: the designs near a target, and a thinned front. Both read chunk by chunk."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from parsub.boxes import Table, tables
from parsub.engine.collection import Collection, Part
from parsub.errors import InputError
from parsub.numerics.fronts.thinning import tighten
from parsub.results.contents import Contents
from parsub.results.front import front_of
from parsub.results.objectives import per_objective


def near(result: Contents, target: Any, epsilon: Any) -> Collection:
    result._require_pareto("designs near a target")
    epsilon, names = result._epsilon if epsilon is None else epsilon, result.objectives
    if epsilon is None:
        raise InputError(
            "The problem has no epsilon to take as the distance from the target. Give one: "
            "result.near(target, epsilon=0.1)."
        )
    centre = per_objective("target", target, names, one_for_all=True) * result._signs
    reach = _read_distances("epsilon", epsilon, names) * (1 + 1e-12)  # Rounding is forgiven.
    return collected(
        tables.take(table, (np.abs(table["f"] - centre) <= reach).all(axis=1))
        for table in result._points.tables()
    )


def thin(result: Contents, spacing: Any, epsilon: Any) -> Collection:
    result._require_front("one to thin")
    names = result.objectives
    spacing = _read_distances("spacing", spacing, names)
    epsilon = spacing if epsilon is None else _read_distances("epsilon", epsilon, names)
    archive, kept = np.empty((0, len(names))), []
    for table in front_of(result, result._points.tables):
        kept.append(tables.take(table, tighten(archive, table["f"].copy(), spacing, epsilon)))
        archive = np.concatenate([archive, kept[-1]["f"]])
    return collected(kept)


def collected(pieces: Iterable[Table]) -> Collection:
    return Collection.of([Part.of(piece)] for piece in pieces if tables.length(piece))


def _read_distances(argument: str, given: Any, names: list[str]) -> np.ndarray:
    """Infinity leaves an objective free."""
    wanted = "a number from 0 up"
    return per_objective(argument, given, names, wanted, lambda v: v >= 0, one_for_all=True)
