"""The hypervolume that one point dominates and no member of a front does.

It is exact for up to three objectives. Beyond, it is estimated along a few fixed rays. Neither
depends on the objectives' scales, except as a common factor.
"""

from functools import lru_cache

import numpy as np

from parsub.primitives.hashing import uniform_rows
from parsub.primitives.jit import inner

_RAYS = 24  # Enough to rank members, which is all that the estimate is for.


@lru_cache
def _rays(k: int) -> np.ndarray:
    """`(k, rays)`: the reciprocals of points that are spread over the unit cube's far faces."""
    shuffles = uniform_rows(0, k, _RAYS).argsort(axis=1)
    points = (shuffles + 0.5) / _RAYS
    points[np.arange(_RAYS) % k, np.arange(_RAYS)] = 1.0
    return np.ascontiguousarray(1 / points)


Workspace = tuple[np.ndarray, np.ndarray]


def workspace(size: int, k: int) -> Workspace:
    """The rays and the scratch memory of `contribution`, for so many points."""
    return _rays(k), np.empty((size + 3, max(k, _RAYS, size)))


@inner
def contribution(
    point: int, f: np.ndarray, counted: np.ndarray, reference: np.ndarray, space: Workspace
) -> float:
    """Of one column of `f` `(k, N)` against the others that are `counted`, up to `reference`."""
    (k, size), (rays, scratch) = f.shape, space
    box, worse = size, size + 1  # Rows of `scratch`.
    for other in range(size):
        scratch[worse, other] = 0.0 if counted[other] else 2.0
    scratch[worse, point] = 2.0
    for axis in range(k):
        here = f[axis, point]
        for other in range(size):
            scratch[worse, other] += f[axis, other] > here
    # A member that is worse in one objective alone cuts the box short along that axis.
    volume = 1.0
    for axis in range(k):
        here, cuts = f[axis, point], scratch[size + 2]
        for other in range(size):
            is_cut = (scratch[worse, other] == 1) & (f[axis, other] > here)
            cuts[other] = f[axis, other] if is_cut else np.inf
        end = min(reference[axis], _least(cuts[:size]))
        scratch[box, axis] = end
        volume *= max(end - here, 0.0)
    for other in range(size):
        scratch[worse, other] = not counted[other]
    scratch[worse, point] = 1.0
    for axis in range(k):
        end = scratch[box, axis]
        for other in range(size):
            scratch[worse, other] += f[axis, other] >= end
    inside = 0
    for other in range(size):
        if scratch[worse, other] == 0:
            scratch[inside, 2] = 0.0
            for axis in range(k):
                offset = max(f[axis, other] - f[axis, point], 0.0)
                scratch[inside, axis] = offset / (scratch[box, axis] - f[axis, point])
            inside += 1
    if not inside or not volume > 0:
        return volume
    return volume * (_by_slices(scratch, inside) if k <= 3 else _by_rays(scratch, inside, rays))


@inner
def _least(values: np.ndarray) -> float:
    """In four chains, which need not wait for one another."""
    a = b = c = d = np.inf
    whole = len(values) // 4 * 4
    for place in range(np.uint64(0), np.uint64(whole), np.uint64(4)):
        a, b = min(a, values[place]), min(b, values[place + np.uint64(1)])
        c, d = min(c, values[place + np.uint64(2)]), min(d, values[place + np.uint64(3)])
    for value in values[whole:]:
        a = min(a, value)
    return min(a, b, c, d)


@inner
def _by_slices(corners: np.ndarray, count: int) -> float:
    """The share of the unit cube that lies above none of the corners."""
    for row in range(1, count):
        place = row
        while place and corners[place - 1, 0] > corners[place, 0]:
            for axis in range(3):
                held = corners[place, axis]
                corners[place, axis] = corners[place - 1, axis]
                corners[place - 1, axis] = held
            place -= 1
    free, floor = 0.0, 0.0
    while floor < 1:
        ceiling, area, left, height = 1.0, 0.0, 0.0, 1.0
        for row in range(count):
            if corners[row, 2] > floor:
                ceiling = min(ceiling, corners[row, 2])
            elif corners[row, 1] < height:
                area += (corners[row, 0] - left) * height
                left, height = corners[row, 0], corners[row, 1]
        free += (area + (1 - left) * height) * (ceiling - floor)
        floor = ceiling
    return free


@inner
def _by_rays(corners: np.ndarray, count: int, rays: np.ndarray) -> float:
    k, reach, entry = len(rays), len(corners) - 1, len(corners) - 2
    for ray in range(_RAYS):
        corners[reach, ray] = 1.0
    for row in range(count):
        for ray in range(_RAYS):
            corners[entry, ray] = corners[row, 0] * rays[0, ray]
        for axis in range(1, k):
            corner = corners[row, axis]
            for ray in range(_RAYS):
                corners[entry, ray] = max(corners[entry, ray], corner * rays[axis, ray])
        for ray in range(_RAYS):
            corners[reach, ray] = min(corners[reach, ray], corners[entry, ray])
    # The mean of reach^k is unbiased, but for large k it is all noise.
    mean = 0.0
    for ray in range(_RAYS):
        mean += (corners[reach, ray] * corners[reach, ray]) ** 2 / _RAYS
    return float(mean ** (k / 4))
