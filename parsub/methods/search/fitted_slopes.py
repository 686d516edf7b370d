"""Slopes from points that have been evaluated already, at no cost in evaluations."""

import numpy as np

from parsub.methods.search.moves import keep_least, squared_distances
from parsub.primitives.jit import compiled

_CURVED_UP_TO = 6  # Variables, up to which a model has squares as well as slopes.


@compiled
def fit_slopes(
    centres: np.ndarray, values: np.ndarray, units: np.ndarray, outputs: np.ndarray
) -> np.ndarray:
    """`(centres, outputs, n)`, by weighted least squares over each centre's nearest known points.

    Centres and known points (`units`) are columns, in the unit cube.
    """
    (n, count), m = centres.shape, values.shape[1]
    terms = 2 * n if n <= _CURVED_UP_TO else n
    slopes = np.zeros((count, m, n))
    rows, kept = np.zeros(terms + n + 3, np.int64), np.empty(terms + n + 3)
    distances, features = np.empty(units.shape[1]), np.empty(terms + m)
    system = np.empty((terms, terms + m))
    for centre in range(count):
        squared_distances(units, centres, centre, distances)
        keep_least(distances, rows, kept)
        found = len(kept)
        while found and kept[found - 1] == np.inf:
            found -= 1
        if not found:
            continue
        radius = np.sqrt(kept[found - 1])
        system[:] = 0.0
        for place in range(found):
            for axis in range(n):
                features[axis] = (units[axis, rows[place]] - centres[axis, centre]) / radius
                if terms > n:
                    features[n + axis] = features[axis] ** 2
            for output in range(m):
                features[terms + output] = outputs[rows[place], output] - values[centre, output]
            # What the model leaves out grows with the square of the distance.
            weight = 1 / (kept[place] / kept[found - 1] + 1e-3) ** 2
            for term in range(terms):
                factor = weight * features[term]
                for other in range(terms + m):
                    system[term, other] += factor * features[other]
        for term in range(terms):
            system[term, term] += 1e-6 if term < n else 1e-3
        _solve(system)
        for output in range(m):
            for axis in range(n):
                slopes[centre, output, axis] = system[axis, terms + output] / radius
    return slopes


@compiled
def _solve(system: np.ndarray) -> None:
    """Solve in place. It holds a positive definite matrix, then the right sides."""
    size, width = system.shape
    for pivot in range(size):
        for row in range(pivot + 1, size):
            factor = system[pivot, row] / system[pivot, pivot]
            for column in range(width):
                system[row, column] -= factor * system[pivot, column]
    for row in range(size - 1, -1, -1):
        for column in range(size, width):
            for later in range(row + 1, size):
                system[row, column] -= system[row, later] * system[later, column]
            system[row, column] /= system[row, row]
