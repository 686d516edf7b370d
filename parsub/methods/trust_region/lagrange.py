"""The thesis's models: full quadratics, on points chosen by Lagrange polynomials (section 3.2).

As in `interpolation`, points are offsets from the centre in radii. The centre is the first point of
every set, so the other polynomials have no constant term.
"""

import numpy as np

from parsub.methods.trust_region.interpolation import Quadratics

_POISED = 0.05  # The least pivot. In a corner of the bounds, the best that can be had is 0.25.
_REUSED = 2.0  # Points further off than so many radii do not count towards poisedness.
_SCALES = 2.0 ** np.array(sorted(range(-6, 13), key=abs))  # In radii, the nearest to one first.


def fit(offsets: np.ndarray, rises: np.ndarray) -> Quadratics:
    """Interpolate on a set that is poised in this region, or else in a smaller or a larger one.

    So the points of an earlier model serve until new ones are needed. If no set is whole, the
    largest gives a partial model.
    """
    n, distances = offsets.shape[1], np.linalg.norm(offsets, axis=1)
    coefficients, most = np.zeros((rises.shape[1], n * (n + 3) // 2)), 0
    for scale in _SCALES:
        near = np.flatnonzero(distances <= _REUSED * scale)
        if len(near) <= most or most == coefficients.shape[1]:
            continue
        rows, polynomials = _pivoted(_monomials(offsets[near] / scale), len(near))
        if len(rows) > most:
            units = _monomials(np.full((1, n), scale))
            coefficients, most = (polynomials @ rises[near[rows]]).T / units, len(rows)
    halves = np.zeros((rises.shape[1], n, n))
    halves[:, *np.triu_indices(n)] = coefficients[:, n:]
    return Quadratics(coefficients[:, :n], halves + halves.transpose(0, 2, 1))


def completing(offsets: np.ndarray, candidates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows of a poised set: those of the points at hand, and those of the candidates."""
    near = np.flatnonzero(np.linalg.norm(offsets, axis=1) <= _REUSED)
    rows = _pivoted(_monomials(np.vstack([offsets[near], candidates])), len(near))[0]
    return near[rows[rows < len(near)]], rows[rows >= len(near)] - len(near)


def stencil(poles: np.ndarray) -> np.ndarray:
    """The poles, the points halfway to them, and those on the rim between any two."""
    first, second = np.triu_indices(len(poles), 1)
    return np.vstack([poles, poles / 2, (poles[first] + poles[second]) / 2**0.5])


def _monomials(offsets: np.ndarray) -> np.ndarray:
    first, second = np.triu_indices(offsets.shape[1])
    return np.hstack([offsets, offsets[:, first] * offsets[:, second]])


def _pivoted(values: np.ndarray, known: int) -> tuple[np.ndarray, np.ndarray]:
    """Algorithms 2 and 3: the rows chosen, and a column of coefficients for each one's polynomial.

    Each polynomial takes the point at which it is largest, and one after the first `known` only if
    none of those is large enough. It is then scaled to be one there, and the others to vanish.
    """
    count = values.shape[1]
    table = np.vstack([values, np.eye(count)])  # Below its values, each has its coefficients.
    rows, columns = [], []
    for column in range(count if len(values) else 0):
        sizes = np.abs(table[: len(values), column])
        row = int((sizes[:known] if (sizes[:known] >= _POISED).any() else sizes).argmax())
        if sizes[row] >= _POISED:
            polynomial = table[:, column] / table[row, column]
            table -= np.outer(polynomial, table[row])
            table[:, column] = polynomial
            rows.append(row)
            columns.append(column)
    return np.array(rows, int), table[len(values) :, columns]
