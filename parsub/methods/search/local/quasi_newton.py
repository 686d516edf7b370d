"""An inverse Hessian of limited memory, and the step of sequential quadratic programming with it.

Byrd, Nocedal and Schnabel, "Representations of Quasi-Newton Matrices and Their Use in Limited
Memory Methods".
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from parsub.numerics.local import lengths, norms
from parsub.numerics.local.direction import solve_direction

_MOST_PAIRS = 60
_MOST_NUMBERS = 2_000_000  # In a memory, unless that leaves it fewer than five pairs.
_DIAGONAL_PAIRS = 10
_INSIDE = 1e-10  # A step ends so far within an inequality, or rounding would leave half outside.


@dataclass(frozen=True)
class Memory:
    """Some `moves`, the latest last, and the `changes` of all outputs' slopes over them. They give
    the curvature of any sum of the outputs, so one descent can hand them to the next.
    """

    moves: np.ndarray
    changes: np.ndarray

    @classmethod
    def empty(cls, outputs: int, n: int) -> "Memory":
        return cls(np.zeros((0, n)), np.zeros((0, outputs, n)))

    def with_pair(self, move: np.ndarray, change: np.ndarray) -> "Memory":
        first = -max(min(_MOST_NUMBERS // change.size, _MOST_PAIRS, 4 * len(move)), 4)
        pairs = (self.moves[first:], move[None]), (self.changes[first:], change[None])
        return Memory(*map(np.concatenate, pairs))

    def images(self, rows: np.ndarray, factors: np.ndarray, free: np.ndarray) -> np.ndarray | None:
        """The `rows` times BFGS's inverse Hessian of the outputs' sum with these `factors`, in the
        variables where `free` is 1. None if no pair shows a convex function.
        """
        from scipy.linalg.lapack import dtrtrs

        s, y = self.moves * free, factors @ self.changes * free
        curvatures = (s * y).sum(axis=1)
        if not (convex := curvatures > 1e-7 * lengths(s) * lengths(y)).any():
            return None
        unit = 1 / np.sqrt(curvatures[convex, None])
        s, y = s[convex] * unit, y[convex] * unit
        upper = s @ y.T
        first = dtrtrs(upper, s @ rows.T)[0]
        rest = _diagonal(s[-_DIAGONAL_PAIRS:], y[-_DIAGONAL_PAIRS:]) * (rows - first.T @ y)
        return np.asarray(rest + dtrtrs(upper, first - y @ rest.T, trans=1)[0].T @ s)


def _diagonal(s: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The guess that the pairs correct. Each variable has its own curvature, as far as that
    explains them.
    """
    moved, changed = np.square(s).sum(axis=0), np.square(y).sum(axis=0)
    ratios = (moved + 1e-6 * moved.max()) / (changed + 1e-12 * changed.max())
    agreement = len(s) / np.sqrt(moved * changed).sum()  # It is 1 if the Hessian is diagonal.
    diagonal = ratios ** (agreement / 2)
    return np.asarray(diagonal / (diagonal @ y[-1] ** 2))


class Subproblem(NamedTuple):
    """Lessen the greatest of some sums of the objectives, within the unit cube and constraints."""

    x: np.ndarray
    weights: np.ndarray  # A row for each sum.
    sums: np.ndarray
    limits: np.ndarray  # The constraints' values, with `n_eq` equalities last.
    n_eq: int
    slopes: np.ndarray  # Of the objectives, and then of the constraints.

    def solve(self, memory: Memory, multipliers: np.ndarray, radius: float) -> list[np.ndarray]:
        """The step, and the outputs' new multipliers. Where no curvature is known, the step is as
        long as `radius`. Variables that press against a bound are held there.
        """
        x, weights, sums, limits, n_eq, slopes = self
        count, k = weights.shape
        rows = np.vstack([weights @ slopes[:k], slopes[k:]])
        units = norms(rows)
        units[:count] = size = units[:count].max()
        rows, values = rows / units[:, None], np.append(sums - sums.max(), limits) / units
        values[count : len(values) - n_eq] += _INSIDE
        step, free, bounded = -multipliers @ slopes, np.ones(len(x)), (x <= 0) | (x >= 1)
        for turn in range(3):
            held = bounded & (step * (x - 0.5) > 0)
            if turn and not held.any():
                break
            free[held] = 0
            rows = rows * free
            if (images := memory.images(rows, multipliers / size, free)) is None:
                images = rows * radius / max(lengths(rows[:count].mean(axis=0)), 1e-9)
            step, duals = solve_direction(rows, images, values.clip(-1e3, 1e3), count, n_eq)
            multipliers = np.append(duals[:count] @ weights, duals[count:] * size / units[count:])
        return [step * min(1, 4 * radius / max(float(lengths(step)), 1e-300)), multipliers]
