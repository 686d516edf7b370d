"""The statement of a search for the zeros of a holomorphic function."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from parsub.arguments import as_floats
from parsub.errors import EvaluationError, InputError
from parsub.numerics import winding
from parsub.primitives.threads import one_thread
from parsub.problems.base import Jacobian, Problem
from parsub.problems.bounds import read_domain
from parsub.problems.calls import Caller, complex_numbers
from parsub.problems.model import Model
from parsub.problems.text import unused_name

_DIGITS = 250  # A determinant beyond 1e250, or below 1e-250, has its power of ten set apart.
_MATRICES = 64  # In one call of a vectorised function, which bounds the memory.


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
            return np.array([self._numbers(name, value, 1)[0] for value in each], complex)
        try:
            value = self.caller.attempt(name, call, x)
        except EvaluationError:
            if len(x) > 1:  # To name the point at fault.
                self._in_halves(name, function, x)
            raise
        if value is Caller.SKIPPED and len(x) > 1:
            return self._in_halves(name, function, x)
        return self._numbers(name, value, len(x))

    def _numbers(self, name: str, value: Any, count: int) -> np.ndarray:
        return complex_numbers(name, value, count, constant=name == "jac")

    def _in_halves(self, name: str, function: Callable, x: np.ndarray) -> np.ndarray:
        return np.concatenate([self._apply(name, function, half) for half in np.array_split(x, 2)])


class LocusModel(ComplexModel):
    """Points are (re, im, p). Outputs are the parts of g, and a power of ten that multiplies it."""

    _gives_numbers = False

    @property
    def k(self) -> int:
        return 3

    def at(self, z: np.ndarray, p: np.ndarray | float) -> np.ndarray:
        """The outputs at points of any shape, along a last axis."""
        return self.outputs(_points(z, p)).reshape(*z.shape, 3)

    def logarithms_at(self, z: np.ndarray, p: np.ndarray | float) -> np.ndarray:
        y = self.at(z, p)
        return winding.logarithm(winding.join(y[..., 0], y[..., 1])) + np.log(10) * y[..., 2]

    def derivatives_at(self, z: np.ndarray, p: float) -> np.ndarray:
        assert callable(self.problem.jac)
        self.tally.n_jac_evals += z.size
        return self._apply("jac", self.problem.jac, _points(z, p)).reshape(z.shape)

    def _call_f(self, x: np.ndarray) -> np.ndarray:
        assert callable(self.problem.f)
        parts, done = [np.empty((0, 2), complex)], 0
        while done < len(x):
            some = x[done:] if self._gives_numbers else x[done : done + _MATRICES]
            parts.append(self._apply("g", self.problem.f, some))
            done += len(some)
        g, powers = np.concatenate(parts).T
        return np.column_stack([g.real, g.imag, powers.real])

    def _numbers(self, name: str, value: Any, count: int) -> np.ndarray:
        """For g, each number and its power of ten."""
        if name == "jac":
            return super()._numbers(name, value, count)
        if (matrices := _as_matrices(value, count)) is None:
            self._gives_numbers |= value is not Caller.SKIPPED
            return np.column_stack([super()._numbers(name, value, count), np.zeros(count)])
        if callable(self.problem.jac):
            raise InputError("g returns a matrix, for which jac has no use. Leave out jac.")
        with one_thread(), np.errstate(all="ignore"):
            sign, log = np.linalg.slogdet(matrices)
            digits = np.where(sign == 0, 0, log / np.log(10))
            powers = np.rint(digits - np.clip(digits, -_DIGITS, _DIGITS))
            return np.column_stack([sign * np.exp(log - np.log(10) * powers), powers])


def _points(z: np.ndarray, p: np.ndarray | float) -> np.ndarray:
    return np.column_stack([winding.parts(z.ravel()), np.broadcast_to(p, z.shape).ravel()])


def _as_matrices(value: Any, count: int) -> np.ndarray | None:
    """`(count, n, n)`, if that is what the value holds."""
    try:
        array = np.asarray(value, complex)
    except (TypeError, ValueError):
        return None
    order = array.shape[-1] if array.ndim > 1 else 0
    fits = order > 1 and array.shape[-2] == order and array.size == count * order**2
    return array.reshape(count, order, order) if fits else None


def _with_complex(function: Callable, parts: np.ndarray) -> Any:
    if parts.shape[-1] == 3:
        z, p = winding.join(parts[..., 0], parts[..., 1]), parts[..., 2]
        return function(z[()], p[()])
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
    parameter : pair, optional
        The range ``(lo, hi)`` of a real parameter. The functions are then ``g(z, p)`` and
        ``jac(z, p)``, and the result has the curves on which the zeros move. `g` may then return a
        square matrix in place of its determinant, which might overflow.
    vectorized : bool
        The functions map an array ``(N,)`` to ``(N,)``. A parameter is ``(N,)`` too.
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
        parameter: Any = None,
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
        if parameter is not None:
            self._vary(parameter)

    def _vary(self, parameter: Any) -> None:
        ends, domain = as_floats(parameter), self.domain
        if ends.shape != (2,) or not np.isfinite(ends).all() or ends[0] >= ends[1]:
            raise InputError(
                f"parameter is {parameter!r:.80}. Give its range (lo, hi), finite and with lo "
                "below hi. For one value, leave out parameter and fix it in g."
            )
        if ends[1] - ends[0] < 1e-6 * np.abs(ends).max():
            raise InputError(
                f"parameter is {parameter!r:.80}, a range in which float64 has too few digits. "
                "Let p be the offset from its lower bound, and add that in g."
            )
        names = [*domain.names, unused_name("p", list(domain.names))]
        pairs = [*zip(domain.lower, domain.upper, strict=True), tuple(ends)]
        self.domain = read_domain(dict(zip(names, pairs, strict=True)), None)
        self.kind, self.model_class = "locus", LocusModel
        self.objectives = [*(f"g_{name}" for name in domain.names), "g_exponent"]
