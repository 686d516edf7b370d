"""The statement of an implicitly defined curve, surface or manifold."""

from typing import Any

from parsub.errors import InputError
from parsub.problems.base import Functions, Jacobian, Problem


class ManifoldProblem(Problem):
    """Find the set on which fewer equations than variables hold: ``h(x) = 0``.

    Parameters
    ----------
    h : callable or list of callables
        Takes a point ``(n,)`` and returns ``m < n`` numbers. It is never called outside `bounds`.
    bounds : pairs, dict or scipy.optimize.Bounds
        Finite ``(lower, upper)`` for each variable; a dict also names them.
    jac : callable or "fd", optional
        The derivatives, ``(m, n)``. ``"fd"`` declares `h` smooth and takes finite differences.
        Without either, `h` need only be continuous.
    vectorized : bool
        `h` takes ``(N, n)`` and returns ``(N, m)``, or ``(N,)`` for one equation; `jac` returns
        ``(N, m, n)``.
    formula : bool
        The function is pure arithmetic on its argument, so parsub may trace it.

    Examples
    --------
    >>> ManifoldProblem(lambda x: x[0] ** 2 + x[1] ** 2 - 1, [(-2, 2)] * 2)
    <ManifoldProblem in 2 variable(s): x0, x1>
    """

    kind = "manifold"
    symbol = "h"

    def __init__(
        self,
        h: Functions,
        bounds: Any,
        *,
        jac: Jacobian = None,
        vectorized: bool = False,
        formula: bool = False,
    ) -> None:
        super().__init__(h, bounds, jac, vectorized)
        self._declare(formula)
        self.count_objectives(1)  # One variable leaves no room for any equation.

    def count_objectives(self, outputs: int) -> int:
        n = len(self.domain.continuous)
        if outputs >= n:
            raise InputError(
                f"h has {outputs} equation(s) in {n} free variable(s), and a manifold needs fewer "
                "equations than variables. For isolated zeros, use a RootProblem."
            )
        return outputs
