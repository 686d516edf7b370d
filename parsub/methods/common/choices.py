"""Choices without an order. No step leads from one to the next: they are kept, copied or drawn."""

import numpy as np

from parsub.boxes import Domain
from parsub.primitives.hashing import uniform_rows

_MOST_COLUMNS = 16  # For one variable. Beyond, its values get random corners of a cube.


def without(domain: Domain, x: np.ndarray) -> np.ndarray:
    """The points with their choices blanked out, for arithmetic on the other variables."""
    if len(domain.unordered):
        x = x.copy()
        x[..., domain.unordered] = 0
    return x


def others(domain: Domain, x: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """For each choice of each point, any of its other values."""
    counts = domain.upper[domain.unordered] + 1
    return (x[:, domain.unordered] + 1 + np.floor(draws * (counts - 1))) % counts


def width(domain: Domain, axis: int) -> int:
    """How many of the `corners`' columns a choice has."""
    return min(int(domain.upper[axis]) + 1, _MOST_COLUMNS)


def corners(domain: Domain, x: np.ndarray) -> np.ndarray:
    """Columns in which all the values of a choice are equally far apart, by about 1."""
    columns = [np.empty((len(x), 0))]
    for axis in domain.unordered:
        count = int(domain.upper[axis]) + 1
        places = np.eye(width(domain, axis)) * 0.5**0.5
        if count > _MOST_COLUMNS:
            places = (uniform_rows(axis, count, _MOST_COLUMNS) < 0.5) * (2 / _MOST_COLUMNS) ** 0.5
        columns.append(places[x[:, axis].astype(int)])
    return np.hstack(columns)
