"""Points on a solution set, each with a basis of the set's tangent space."""

from dataclasses import dataclass

import numpy as np

from parsub.boxes import Domain

_LATTICE = 1024  # Sets run along the faces of the first ten halvings, if any.
_FLAT = 1e-7  # A smaller pivot is the error of differences.


@dataclass(frozen=True)
class Corrected:
    """What a corrector made of each point. Only the rows that are `solved` mean anything.

    A tangent has the changes of the continuous variables, in shares of their ranges, then those
    of `weights`, then those of the objectives. `active` names the bounds and inequalities that
    bind. At a `singular` point the tangents do not describe the set, and on the `rim` it ends.
    """

    x: np.ndarray
    y: np.ndarray
    weights: np.ndarray
    tangents: np.ndarray
    active: np.ndarray
    solved: np.ndarray
    singular: np.ndarray
    rim: np.ndarray

    @classmethod
    def blank(
        cls, x: np.ndarray, y: np.ndarray, weights: int, tangents: tuple[int, int]
    ) -> "Corrected":
        count = len(x)
        numbers = np.zeros((count, weights)), np.zeros((count, *tangents))
        return cls(x.copy(), y, *numbers, np.zeros(count, np.uint64), *np.zeros((3, count), bool))


def pivoted(tangents: np.ndarray, units: np.ndarray) -> np.ndarray:
    """Bases `(N, dimension, length)` in which each vector moves one variable by its unit, and the
    other vectors leave that variable alone. A vector that moves no variable becomes zero.

    The largest entries are the pivots, so a cube of coefficients spans about a cube of units.
    """
    tangents, rows, n = tangents.copy(), np.arange(len(tangents)), len(units)
    for place in range(tangents.shape[1]):
        sizes = np.abs(tangents[:, place:, :n] / units).reshape(len(rows), -1)
        vector, axis = np.divmod(sizes.argmax(axis=1), n)
        chosen = tangents[rows, place + vector]
        tangents[rows, place + vector] = tangents[:, place]
        pivot = chosen[rows, axis] / units[axis]
        chosen /= np.where(np.abs(pivot) > _FLAT, pivot, np.inf)[:, None]
        tangents -= (tangents[rows, :, axis] / units[axis, None])[:, :, None] * chosen[:, None]
        tangents[:, place] = chosen
    return tangents


def snapped(
    domain: Domain, x: np.ndarray, slack: np.ndarray | float, cells: np.ndarray | int = _LATTICE
) -> np.ndarray:
    """Coordinates within `slack` ranges of a face between so many cells are put on that face.

    Sets often run along such faces, and rounding would spread their points over 2^n boxes.
    """
    width = np.where(domain.free, domain.extent, 1.0) / cells
    faces = domain.lower + np.rint((x - domain.lower) / width) * width
    return domain.admit(np.where(np.abs(faces - x) <= slack * domain.extent, faces, x))
