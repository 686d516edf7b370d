"""The Karush-Kuhn-Tucker conditions of a batch of points, linearised on a subspace.

The unknowns are a step `d` and new weights `w` for all outputs. The equations are

    H d + J' w = 0,    the objectives' weights add up to 1,

with `c + J d = 0` for each constraint that is tight, and a given value for each weight that is
pinned. They leave free as many directions as the Pareto set has dimensions.
"""

import numpy as np

from parsub.methods.continuation.curvature import Subspace
from parsub.primitives.threads import one_thread

# A change of the weights counts so many times less than the step that has the same effect. So
# the shortest solution leads to the nearest point of the set.
_CHEAPER = 30.0
_INSIDE = 1e-12  # Tight inequalities aim so far inside, lest rounding leave them broken.
_RANK = 1e-12  # Smaller singular values are rounding,
_DEGENERATE = 1e-8  # and up to this they may be the error of differences.


class Conditions:
    """`points` has Jacobians, the constraints' values (`n_eq` equalities last), the weights, and
    which constraints are tight. The first `leading` vectors of the basis are parameters.
    """

    @one_thread()
    def __init__(self, space: Subspace, points: tuple[np.ndarray, ...], n_eq: int, leading: int):
        jacobian, values, weights, tight = points
        self._basis, self._weights, self._leading = space.basis, weights, leading
        count, outputs = weights.shape
        self._k = k = outputs - values.shape[1]
        self._signed = np.arange(outputs) < outputs - n_eq
        self._slopes = jacobian @ space.basis.swapaxes(1, 2)
        self._gain = _CHEAPER * np.abs(space.hessian).max(axis=(1, 2), initial=1.0)[:, None]
        self._hessian = space.hessian / self._gain[:, :, None]
        self._values = values + _INSIDE * self._signed[k:]
        self._tight = tight.copy()
        self._pinned = np.hstack([np.zeros((count, k), bool), ~tight])
        self._pins = np.zeros((count, outputs))
        self._walls = np.zeros((count, leading + 1, space.basis.shape[1]))

    @one_thread()
    def tangents(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The changes of the variables, weights and objectives along each free direction, and
        whether more directions are free than there should be.
        """
        dimension, size = self._k - 1 + self._leading, self._basis.shape[1]
        _, strengths, vectors = np.linalg.svd(self._system(rows)[0], full_matrices=False)
        free = np.ascontiguousarray(vectors[:, vectors.shape[1] - dimension :])
        steps = np.ascontiguousarray(free[:, :, :size])
        changes = [
            steps @ self._basis[rows],
            free[:, :, size:] * (self._gain[rows] * ~self._pinned[rows])[:, None],
            steps @ self._slopes[rows, : self._k].swapaxes(1, 2),
        ]
        return np.concatenate(changes, axis=2), strengths[:, -dimension - 1] < _DEGENERATE

    @one_thread()
    def step(
        self, rows: np.ndarray, sides: np.ndarray, keep_weights: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """The shortest steps and their weights, with the signs that the conditions demand.

        `sides` is -1 or 1 for each variable at its lower or upper bound. One change of the active
        set is made at a time.
        """
        k, size = self._k, self._basis.shape[1]
        if keep_weights:
            self._pinned[:, :k], self._pins[:, :k] = True, self._weights[:, :k]
        steps, weights = np.zeros(sides.shape), self._weights.copy()
        released, walls = np.zeros_like(self._pinned), np.zeros(len(sides), int)
        todo = rows
        for _ in range(2 * weights.shape[1] + self._leading + 2):
            matrix, target = self._system(todo)
            solution = (np.linalg.pinv(matrix, _RANK) * target[:, None]).sum(axis=2)
            reduced = solution[:, None, :size]
            steps[todo] = (reduced @ self._basis[todo])[:, 0]
            changed = self._weights[todo] + solution[:, size:] * self._gain[todo]
            weights[todo] = np.where(self._pinned[todo], self._pins[todo], changed)

            wrong = np.where(self._signed, -weights[todo], 0.0)
            negative = wrong.max(axis=1) > 1e-14
            some, output = todo[negative], wrong[negative].argmax(axis=1)
            self._pinned[some, output] = released[some, output] = True
            self._tight[some[output >= k], output[output >= k] - k] = False

            after = self._values[todo] + (self._slopes[todo, k:] * reduced).sum(axis=2)
            excess = np.where(self._tight[todo], 0.0, after)
            broken = ~negative & (excess > 0).any(axis=1)
            if broken.any():
                some, output = todo[broken], excess[broken].argmax(axis=1)
                self._tight[some, output] = True
                # If it can be neither active nor inactive, the set ends where it is both.
                self._pinned[some, k + output] = released[some, k + output]

            outward = steps[todo] * sides[todo]
            leaving = (outward.max(axis=1) > 1e-14) & (walls[todo] <= self._leading)
            leaving &= ~negative & ~broken
            some = todo[leaving]
            self._walls[some, walls[some]] = self._basis[some, :, outward[leaving].argmax(axis=1)]
            walls[some] += 1
            if not len(todo := todo[negative | broken | leaving]):
                break
        return steps[rows], np.where(self._signed, np.maximum(weights, 0), weights)[rows]

    def _system(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The matrix and the right side for the step and the change of the weights over the gain.
        An equation that does not apply is a row of zeros.
        """
        k, leading, size = self._k, self._leading, self._basis.shape[1]
        slopes, weights, gain = self._slopes[rows], self._weights[rows], self._gain[rows]
        tight, pinned, outputs = self._tight[rows], self._pinned[rows], weights.shape[1]
        ends = np.cumsum([size - leading, outputs - k, outputs, 1, leading + 1])
        matrix = np.zeros((len(rows), ends[-1], size + outputs))
        target = np.zeros(matrix.shape[:2])
        matrix[:, : ends[0], :size] = self._hessian[rows, leading:]
        matrix[:, : ends[0], size:] = slopes[:, :, leading:].swapaxes(1, 2)
        target[:, : ends[0]] = -(weights[:, None] @ slopes)[:, 0, leading:] / gain
        matrix[:, ends[0] : ends[1], :size] = slopes[:, k:] * tight[:, :, None]
        target[:, ends[0] : ends[1]] = -self._values[rows] * tight
        matrix[:, ends[1] : ends[2], size:] = np.eye(outputs) * pinned[:, :, None]
        target[:, ends[1] : ends[2]] = (self._pins[rows] - weights) * pinned / gain
        matrix[:, ends[2], size : size + k] = 1.0
        matrix[:, ends[3] :, :size] = self._walls[rows]
        return matrix, target
