"""The nondominated among a result's points, one chunk at a time."""

from collections.abc import Callable, Iterator

import numpy as np

from parsub.boxes import Table, tables
from parsub.numerics.fronts.dominance import dominated, nondominated
from parsub.results.contents import Contents


def front_of(result: Contents, chunks: Callable[[], Iterator[Table]]) -> Iterator[Table]:
    """Of some of the result's points, those that none of the others dominates. No chunk is empty.

    If any can be dominated, the chunks are read twice, and their front's values are held.
    """
    if not result._may_hold_dominated:
        return chunks()
    best = np.empty((0, len(result.objectives)))
    for table in chunks():
        best = np.concatenate([best, table["f"]])
        best = best[nondominated(best)]
    return filter(tables.length, (tables.take(t, ~dominated(t["f"], best)) for t in chunks()))


def front_values(result: Contents) -> Iterator[np.ndarray]:
    """As minimised."""
    return (table["f"] for table in front_of(result, lambda: result._points.tables("f")))


def front_range(result: Contents) -> tuple[np.ndarray, np.ndarray]:
    """Each objective's best value on the front, as minimised, and its extent there, or else 1."""
    low, high = result._points.range()
    if result._may_hold_dominated:
        high = np.max([f.max(axis=0) for f in front_values(result)], axis=0)
    return low, np.where(high > low, high - low, 1.0)
