"""How far points lie behind a front, and which of them lie less far than their neighbours.

There are a few thousand at most, so each is compared with all, in loops that run on vectors.
"""

import numpy as np

from parsub.primitives.jit import inner


def lags(f: np.ndarray, front: np.ndarray) -> np.ndarray:
    """By how much all objectives must fall for no point of the front to dominate, in its ranges."""
    ranges = np.ptp(front, axis=0)
    if not (ranges > 0).all():
        ranges = np.where(ranges > 0, ranges, np.ptp(f, axis=0))
        ranges = np.where(ranges > 0, ranges, 1.0)
    with np.errstate(all="ignore"):
        own, theirs = (((each - front[0]) / ranges).T.copy() for each in (f, front))
    greatest = np.full(len(f), -np.inf)
    _raise_to_lags(own, theirs, np.empty(len(f)), greatest)
    return greatest


@inner
def _raise_to_lags(f: np.ndarray, front: np.ndarray, gaps: np.ndarray, lags: np.ndarray) -> None:
    for member in range(front.shape[1]):
        gaps[:] = np.inf
        for axis in range(len(f)):
            value = front[axis, member]
            for row in range(len(lags)):
                gaps[row] = min(gaps[row], f[axis, row] - value)
        for row in range(len(lags)):
            lags[row] = max(lags[row], gaps[row])


def leads_neighbours(places: np.ndarray, first: int, neighbours: int) -> np.ndarray:
    """For the rows from `first` on: whether none of so many nearest others comes before it."""
    leads = np.zeros(len(places) - first, bool)
    _find_leaders(
        places.T.astype(np.float32, "C"), neighbours, np.empty(len(places), np.float32), leads
    )
    return leads


@inner
def _find_leaders(
    places: np.ndarray, neighbours: int, squares: np.ndarray, leads: np.ndarray
) -> None:
    bits = squares.view(np.int32)  # They sort as positive floats do, and have a quicker minimum.
    first = len(squares) - len(leads)
    for row in range(first, len(squares)):
        squares[:] = 0
        for axis in range(len(places)):
            here = places[axis, row]
            for other in range(len(squares)):
                squares[other] += (places[axis, other] - here) * (places[axis, other] - here)
        earlier, closer = np.int32(0x7FFFFFFF), np.int32(0)
        for other in range(row):
            earlier = min(earlier, bits[other])
        for other in range(np.uint64(row + 1), np.uint64(len(bits))):
            closer = np.int32(closer + (bits[other] < earlier))
        leads[row - first] = closer >= neighbours or not row
