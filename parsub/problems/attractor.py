"""The statement of a problem of invariant sets."""

from typing import Any

import numpy as np

from parsub.errors import InputError
from parsub.problems.base import Functions, Problem
from parsub.problems.model import Model


class _AttractorModel(Model):
    """Images are coordinates, like the points."""

    def arranged(self, raw: np.ndarray) -> np.ndarray:
        return self.domain.encode(raw)


class AttractorProblem(Problem):
    """Find the relative global attractor: the points whose whole past lies within the bounds.

    It holds every invariant set within the bounds, with its unstable manifold as far as that
    stays inside. With several maps, the past must stay inside for every sequence of them.

    Parameters
    ----------
    maps : callable or list of callables
        Each takes a point ``(n,)`` and returns its image ``(n,)``, which may lie outside the
        bounds. A point at which any map gives NaN or infinity has failed, and has no image.
    bounds : pairs, dict or scipy.optimize.Bounds
        Finite ``(lower, upper)`` for each variable. Equal bounds make a variable a parameter,
        whose image is ignored.
    vectorized : bool
        The maps take ``(N, n)`` and return ``(N, n)`` or a tuple of ``n`` columns.
    formula : bool
        The function is pure arithmetic on its argument, so parsub may trace it.

    Examples
    --------
    >>> AttractorProblem(lambda x: (1 - 1.4 * x[0] ** 2 + x[1], 0.3 * x[0]), [(-2, 2), (-1, 1)])
    <AttractorProblem in 2 variable(s): x0, x1>
    """

    kind = "attractor"
    symbol = "maps"
    returns_points = True

    def __init__(
        self, maps: Functions, bounds: Any, *, vectorized: bool = False, formula: bool = False
    ) -> None:
        super().__init__(maps, bounds, None, vectorized)
        self._declare(formula)
        self.model_class = _AttractorModel if self.domain.scales else None

    @property
    def n_maps(self) -> int:
        """A point's outputs are its images under so many maps, side by side."""
        return 1 if callable(self.f) else len(self.f)

    def count_objectives(self, outputs: int) -> int:
        if outputs != self.n_maps * self.domain.n:
            raise InputError(
                f"maps returns {outputs} value(s) for a point, but there are {self.domain.n} "
                "variable(s). Return the point's image, with one value for each variable."
            )
        return outputs
