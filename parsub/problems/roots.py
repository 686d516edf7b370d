"""The statements of the problems whose solutions are isolated points."""

from collections.abc import Callable, Mapping
from typing import Any

from parsub.errors import InputError
from parsub.problems.base import Functions, Jacobian, Problem
from parsub.problems.external.command import Command


class RootProblem(Problem):
    """Find every point within the bounds at which all equations are zero.

    Parameters
    ----------
    g : callable or list of callables
        Takes a point ``(n,)`` and returns ``n`` numbers, or one function for each number. More
        equations than variables are allowed. It is never called outside `bounds`. A point with any
        NaN or infinite output has failed: it is counted in ``n_failed`` and is no root.
    bounds : pairs, dict or scipy.optimize.Bounds
        Finite ``(lower, upper)`` for each variable; a dict also names them. Equal bounds fix a
        variable, which then needs no equation.
    jac : callable, optional
        The derivatives, ``(equations, n)``. Without it, finite differences are taken.
    vectorized : bool
        `g` takes ``(N, n)`` and returns ``(N, n)`` or a tuple of ``n`` columns; `jac` returns
        ``(N, n, n)``.
    formula : bool
        The function is pure arithmetic on its argument, so parsub may trace it. That gives exact
        derivatives and batches, and allows ``solve(..., prove=True)``.
    helper : callable, optional
        A cheap function that is called like `g`, and has a known zero. The method "sidestep" walks
        from there along the front of the two norms. Other methods ignore it.

    Examples
    --------
    >>> RootProblem(lambda x: (x[0] ** 2 + x[1] ** 2 - 1, x[0] - x[1]), [(-2, 2)] * 2)
    <RootProblem in 2 variable(s): x0, x1>
    """

    kind = "root"
    symbol = "g"

    def __init__(
        self,
        g: Functions,
        bounds: Any,
        *,
        jac: Jacobian = None,
        vectorized: bool = False,
        formula: bool = False,
        helper: Callable | None = None,
    ) -> None:
        super().__init__(g, bounds, jac, vectorized)
        self._declare(formula)
        self.helper = _read_helper(helper)

    def count_objectives(self, outputs: int) -> int:
        if outputs < (free := len(self.domain.continuous)):
            raise InputError(
                f"g returns {outputs} value(s) for {free} free variables, so its zeros are not "
                "isolated. Add equations, fix variables, or state a ManifoldProblem."
            )
        return outputs


class MinimumProblem(Problem):
    """Find every point within the bounds at which a function takes its least value.

    Parameters
    ----------
    f : callable
        Takes a point ``(n,)`` and returns one number. It is never called outside `bounds`. A point
        with a NaN or infinite value, of either sign, has failed: it is counted in ``n_failed`` and
        is no minimiser.
    bounds : pairs, dict or scipy.optimize.Bounds
        Finite ``(lower, upper)`` for each variable; a dict also names them. Equal bounds fix a
        variable.
    jac : callable, optional
        The gradient, ``(n,)``. Without it, finite differences are taken.
    vectorized : bool
        `f` takes ``(N, n)`` and returns ``(N,)``; `jac` returns ``(N, n)``.
    ineq, eq, constraints, named
        As for `ParetoProblem`, whose kinds of variable it takes too. With constraints, integers or
        choices, "auto" seeks the best point for a budget, and may miss others that tie with it.
    formula : bool
        The function is pure arithmetic on its argument, so parsub may trace it. That gives exact
        derivatives and batches, and allows ``solve(..., prove=True)``.
    helper : callable, optional
        A cheap function that is called like `f`, and has a known minimiser. The method "sidestep"
        walks from there along the front of the two. Other methods ignore it.

    Examples
    --------
    >>> MinimumProblem(lambda x: (x[0] ** 2 - 1) ** 2, {"gap": (-2, 2)})
    <MinimumProblem in 1 variable(s): gap>
    """

    kind = "minimum"
    may_be_empty = False
    optimises = True

    def __init__(
        self,
        f: Callable | None,
        bounds: Any,
        *,
        jac: Jacobian = None,
        vectorized: bool = False,
        ineq: Callable | int | None = None,
        eq: Callable | int | None = None,
        constraints: Mapping[str, tuple[float | None, float | None]] | None = None,
        named: bool = False,
        formula: bool = False,
        helper: Callable | None = None,
    ) -> None:
        super().__init__(f, bounds, jac, vectorized)
        self._constrain(ineq, eq, constraints, named)
        self._declare(formula)
        self.helper = _read_helper(helper)

    def count_objectives(self, outputs: int) -> int:
        if outputs - self.trailing != 1:
            more = f" and {self.trailing} for the constraints" * bool(self.trailing)
            raise InputError(
                f"f returns {outputs} values for a point. Return one number{more}, or state a "
                "ParetoProblem for several objectives."
            )
        return 1


def _read_helper(given: Any) -> Callable | None:
    if given is None or (callable(given) and not isinstance(given, Command)):
        return given
    raise InputError(f"helper is {given!r:.80}. Give a Python function of the point, or None.")
