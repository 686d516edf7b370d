"""The Hessian of a weighted sum of outputs on a small subspace, from differences of gradients.

With few variables the subspace is the whole space. With many it is the block Krylov space of the
gradients, which holds both Newton's step and the tangents, so no n by n matrix is ever formed.
Variables are measured in shares of their ranges.
"""

from collections.abc import Iterator
from dataclasses import InitVar, dataclass

import numpy as np

from parsub.methods.continuation.gradients import CALL_NUMBERS, Smooth, gradients
from parsub.numerics.local import coarseness, finite, lengths
from parsub.primitives.threads import one_thread

FEW = 24  # Variables for which the whole space is taken, and the first size of a Krylov space.
MOST = 192  # Beyond it, the dense algebra costs more than the gradients.


@dataclass(frozen=True)
class Subspace:
    """For some `rows`, orthonormal vectors `(rows, size, n)` and the Hessian between them."""

    rows: np.ndarray
    basis: np.ndarray
    hessian: np.ndarray


@dataclass
class Curvature:
    """At the points `x` with this `jacobian`, of the sum of the outputs times `weights`.

    Variables that are `held` do not move. `exact` says that the model has `jac`.
    """

    model: Smooth
    exact: bool
    x: InitVar[np.ndarray]
    jacobian: InitVar[np.ndarray]
    weights: np.ndarray
    held: np.ndarray

    def __post_init__(self, x: np.ndarray, jacobian: np.ndarray) -> None:
        coarse = coarseness(self.model)
        self._step = 1e-7 * coarse**0.5 if self.exact else 1e-4 * coarse**0.25
        domain, axes = self.model.domain, self.model.domain.continuous
        # A point at a bound is moved inwards, so that it has room for a step in any direction.
        margin = self._step * domain.extent[axes]
        inner = np.clip(x[:, axes], domain.lower[axes] + margin, domain.upper[axes] - margin)
        self._x = x.copy()
        self._x[:, axes] = np.where(self.held, x[:, axes], inner)
        self._gradient = (self.weights[:, :, None] * jacobian).sum(axis=1)
        if len(moved := np.flatnonzero((self._x != x).any(axis=1))):
            self._gradient[moved] = self._gradient_at(moved, self._x[moved])

    def subspaces(
        self, leading: np.ndarray, seeds: np.ndarray, limits: np.ndarray
    ) -> Iterator[Subspace]:
        """Each basis begins with the axes marked `leading`. A Krylov space grows from those and a
        row's `seeds` until it is invariant, or has the size in `limits`.

        Rows come in groups of one size, since padding would make rounding depend on the batch.
        """
        n = len(leading)
        for limit in np.unique(limits):
            chosen = np.flatnonzero(limits == limit)
            batch = max(1, CALL_NUMBERS // (n * min(n, limit)) // 4)
            for rows in np.split(chosen, range(batch, len(chosen), batch)):
                if limit >= n:
                    yield from self._whole(rows, leading)
                else:
                    yield from self._krylov(rows, leading, seeds[rows], int(limit + leading.sum()))

    def _whole(self, rows: np.ndarray, leading: np.ndarray) -> Iterator[Subspace]:
        order = np.argsort(self.held[rows].astype(int) - leading, axis=1, kind="stable")
        basis, sizes = np.eye(len(leading))[order], (~self.held[rows]).sum(axis=1)
        images = np.zeros_like(basis)
        some, places = np.nonzero(np.arange(len(leading)) < sizes[:, None])
        if len(some):
            images[some, places] = self._times(rows[some], basis[some, places])
        return _grouped(rows, basis, images, sizes)

    def _krylov(
        self, rows: np.ndarray, leading: np.ndarray, seeds: np.ndarray, limit: int
    ) -> Iterator[Subspace]:
        first, moving = int(leading.sum()), ~self.held[rows] & ~leading
        basis, images = (np.zeros((len(rows), limit, len(leading))) for _ in range(2))
        basis[:, np.arange(first), np.flatnonzero(leading)] = 1.0
        sizes = np.full(len(rows), first)

        def extend(some: np.ndarray, vectors: np.ndarray, filled: int, noise: float) -> None:
            vectors, known = (vectors * moving[some])[:, None], basis[some, :filled]
            before = lengths(vectors[:, 0])
            with one_thread():
                for _ in range(2):  # Once is not enough to make them orthogonal in floating point.
                    vectors = vectors - (known @ vectors.swapaxes(1, 2)).swapaxes(1, 2) @ known
            after = lengths(vectors[:, 0])
            new = (after > noise * before) & (sizes[some] < limit)
            basis[some[new], sizes[some[new]]] = vectors[new, 0] / after[new, None]
            sizes[some[new]] += 1

        for place in range(seeds.shape[1]):
            extend(np.arange(len(rows)), seeds[:, place], first + place, 1e-7)
        for place in range(limit):
            if not len(some := np.flatnonzero(sizes > place)):
                break
            images[some, place] = self._times(rows[some], basis[some, place])
            extend(some, images[some, place], first + seeds.shape[1] + place, 100 * self._step)
        return _grouped(rows, basis, images, sizes)

    def _times(self, rows: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        domain, x = self.model.domain, self._x[rows]
        x[:, domain.continuous] += self._step * vectors * domain.extent[domain.continuous]
        change = self._gradient_at(rows, domain.admit(x)) - self._gradient[rows]
        return finite(change) / self._step

    def _gradient_at(self, rows: np.ndarray, x: np.ndarray) -> np.ndarray:
        weights = self.weights[rows]
        y = np.zeros_like(weights) if self.exact else self.model.outputs(x)
        jacobian = gradients(self.model, x, y)
        jacobian[~np.isfinite(jacobian)] = np.nan  # In place, as a copy costs with many variables.
        return (weights[:, :, None] * jacobian).sum(axis=1)


def _grouped(
    rows: np.ndarray, basis: np.ndarray, images: np.ndarray, sizes: np.ndarray
) -> Iterator[Subspace]:
    for size in np.unique(sizes):
        some = np.flatnonzero(sizes == size)
        vectors = basis[some, :size]
        with one_thread():
            hessian = vectors @ images[some, :size].swapaxes(1, 2)
        yield Subspace(rows[some], vectors, hessian)
