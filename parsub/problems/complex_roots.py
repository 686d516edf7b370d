"""The statement of a search for the zeros of a holomorphic function."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from parsub.errors import EvaluationError, InputError
from parsub.numerics import winding
from parsub.problems.base import Jacobian, Problem
from parsub.problems.calls import Caller, complex_numbers
from parsub.problems.model import Model


class ComplexModel(Model):
    """Points and outputs are pairs of a real and an imaginary part."""

    @property
    def k(self) -> int:
        return 2

    def values(self, z: np.ndarray) -> np.ndarray:
        """g at points of any shape, and NaN where it fails."""
        return winding.join(*self.outputs(winding.parts(z.ravel())).T).reshape(z.shape)

    def logarithms(self, z: np.ndarray) -> np.ndarray:
        return winding.logarithm(self.values(z))

    def sample(self, z: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """log g and g'/g at points `(N, k)`: from `jac`, or else by differences."""
        if not callable(self.problem.jac):
            return winding.differenced(self.logarithms, z, steps)
        g, derivative = self.values(z), self.derivatives(z)
        with np.errstate(all="ignore"):
            slope = derivative / g
        return np.where(np.isfinite(derivative), winding.logarithm(g), np.nan), slope

    def derivatives(self, z: np.ndarray) -> np.ndarray:
        assert callable(self.problem.jac)
        self.tally.n_jac_evals += z.size
        return self._apply("jac", self.problem.jac, winding.parts(z.ravel())).reshape(z.shape)

    def _call_f(self, x: np.ndarray) -> np.ndarray:
        assert callable(self.problem.f)
        return winding.parts(self._apply("g", self.problem.f, x))

    def _apply(self, name: str, function: Callable, x: np.ndarray) -> np.ndarray:
        call = partial(_with_complex, function)
        if not self.problem.vectorized:
            each = (self.caller.attempt(name, call, p) for p in x)
            return np.array([complex_numbers(name, value, 1)[0] for value in each], complex)
        try:
            value = self.caller.attempt(name, call, x)
        except EvaluationError:
            if len(x) > 1:  # To name the point at fault.
                self._in_halves(name, function, x)
            raise
        if value is Caller.SKIPPED and len(x) > 1:
            return self._in_halves(name, function, x)
        return complex_numbers(name, value, len(x), constant=name == "jac")

    def _in_halves(self, name: str, function: Callable, x: np.ndarray) -> np.ndarray:
        return np.concatenate([self._apply(name, function, half) for half in np.array_split(x, 2)])


def _with_complex(function: Callable, parts: np.ndarray) -> Any:
    z = parts.view(complex)
    return function(z[0] if z.ndim == 1 else z[:, 0])


class ComplexRootProblem(Problem):
    """Find every zero of a holomorphic function in a rectangle, with its multiplicity.

    Parameters
    ----------
    g : callable
        Takes a complex number and returns one. It must be holomorphic in the rectangle and on its
        edge, and may be called somewhat outside.
    bounds : pairs or dict
        ``[(re_lower, re_upper), (im_lower, im_upper)]``. Zeros on the edge count.
    jac : callable, optional
        The derivative of `g`. It halves the evaluations of `g`.
    vectorized : bool
        The functions map an array ``(N,)`` to ``(N,)``.
    formula : bool
        As for other problems, but the methods for this kind make no use of it.

    Examples
    --------
    >>> ComplexRootProblem(lambda z: z**3 - 1, [(-2, 2), (-2, 2)])
    <ComplexRootProblem in 2 variable(s): re, im>
    """

    kind = "complex"
    symbol = "g"
    model_class = ComplexModel

    def __init__(
        self,
        g: Callable,
        bounds: Any,
        *,
        jac: Jacobian = None,
        vectorized: bool = False,
        formula: bool = False,
    ) -> None:
        super().__init__(self._one(g), bounds, jac, vectorized)
        self._declare(formula)
        if self.domain.n != 2:
            raise InputError(
                f"bounds has {self.domain.n} pair(s), and a rectangle needs two. "
                "Give [(re_lower, re_upper), (im_lower, im_upper)]."
            )
        if self.domain.scales:
            raise InputError("A rectangle in the complex plane has no scale. Leave out log.")
        if not isinstance(bounds, Mapping):
            self.domain = replace(self.domain, names=("re", "im"))
        self.objectives = [f"g_{name}" for name in self.domain.names]
