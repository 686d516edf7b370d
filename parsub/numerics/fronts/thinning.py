"""ArchiveUpdateTight2 of Schütze, Laumanns, Tantar, Coello Coello and Talbi, for a front."""

import numpy as np

from parsub.primitives.jit import compiled


@compiled
def tighten(
    archive: np.ndarray, values: np.ndarray, spacing: np.ndarray, epsilon: np.ndarray
) -> np.ndarray:
    """Which rows of `values` join the archive, one after the other. None may dominate another.

    A row stays out if some member is within `spacing` of it in every objective, and some member is
    nowhere worse than it by more than `epsilon`.
    """
    size, width = archive.shape
    members = np.empty((size + len(values), width))
    for member in range(size):
        for column in range(width):
            members[member, column] = archive[member, column]
    joins = np.zeros(len(values), np.bool_)
    for row in range(len(values)):
        crowded, matched = False, False
        for member in range(size - 1, -1, -1):  # The latest are the likeliest to be close.
            close, as_good = True, True
            for column in range(width):
                excess = members[member, column] - values[row, column]
                close &= abs(excess) <= spacing[column]
                as_good &= excess <= epsilon[column]
            crowded, matched = crowded or close, matched or as_good
            if crowded and matched:
                break
        if not (crowded and matched):
            joins[row] = True
            for column in range(width):
                members[size, column] = values[row, column]
            size += 1
    return joins
