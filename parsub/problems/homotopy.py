"""The statement of a homotopy: a system of equations that changes with a parameter."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np

from parsub.arguments import as_floats
from parsub.errors import InputError
from parsub.problems.base import Problem
from parsub.problems.calls import CannotCall

ENDINGS = ("unfinished", "complete", "turns back", "ends", "escapes", "no start")  # Of a curve.


class HomotopyProblem(Problem):
    """Follow the curve h(x, t) = 0 from t = 0 to 1, without derivatives.

    The result's `x` has the points (x, t) in order of t, so t is its last column, and `f` has the
    values of `h` there. `result.endings` tells whether the curve reached t = 1, or why not.

    Parameters
    ----------
    h : callable
        Takes a point ``(n,)`` and a number t from 0 to 1, and returns ``n`` numbers. It must be
        continuous, and need not be smooth. There are no bounds on x.
    x0 : array_like or dict
        A zero of ``h(x, 0)``, or a point near one. A dict also names the variables. Several
        points ``(N, n)`` begin a curve each.
    vectorized : bool
        `h` takes ``(N, n)`` and ``(N,)``, and returns ``(N, n)`` or a tuple of ``n`` columns.
    formula : bool
        As for other problems, but the methods for this kind make no use of it.

    Examples
    --------
    >>> HomotopyProblem(lambda x, t: x**3 + x - 10 * t, {"current": 0})
    <HomotopyProblem in 2 variable(s): current, t>
    """

    kind = "homotopy"
    symbol = "h"

    def __init__(
        self, h: Callable, x0: Any, *, vectorized: bool = False, formula: bool = False
    ) -> None:
        if not callable(h):
            raise InputError(f"h is {h!r:.80}. Give a function h(x, t).")
        self.h = h
        names, self.x0 = _read_starts(x0)
        # These bounds confine nothing. They are what `depth` and `tol` are checked against.
        sizes = np.maximum(np.abs(self.x0).max(axis=0), 1.0)
        bounds = dict(zip(names, np.column_stack([-sizes, sizes]), strict=True)) | {"t": (0, 1)}
        super().__init__(_Joined(h), bounds, None, vectorized)
        self._declare(formula)
        residuals = [f"h{place}" for place in range(len(names))]
        self.objectives = None if set(residuals) & set(names) else residuals

    @classmethod
    def convex(cls, F: Callable, G: Callable | None, x0: Any, *, vectorized: bool = False) -> Self:
        """The homotopy t F(x) + (1 - t) G(x), from a known zero of G to a zero of F.

        Parameters
        ----------
        F, G : callable
            Each takes a point ``(n,)`` and returns ``n`` numbers. One evaluation calls both.
            None for `G` stands for x - x0.
        x0, vectorized
            As for the class. `x0` is a zero of `G`, or a point near one.

        Examples
        --------
        >>> HomotopyProblem.convex(lambda x: x**3 + x - 10, lambda x: x, [0.0])
        <HomotopyProblem in 2 variable(s): x0, t>
        """
        if G is None:
            starts = _read_starts(x0)[1]
            if len(starts) > 1:
                raise InputError(
                    f"G is None, which stands for x - x0, but x0 has {len(starts)} points. Give "
                    "one point, or a G that is zero at all of them."
                )
            G = partial(np.add, -starts[0])
        for name, function in (("F", F), ("G", G)):
            if not callable(function):
                raise InputError(f"{name} is {function!r:.80}. Give a function {name}(x).")
        return cls(_Convex(F, G), x0, vectorized=vectorized)

    def count_objectives(self, outputs: int) -> int:
        if outputs != self.x0.shape[1]:
            raise InputError(
                f"h returns {outputs} value(s), and x0 has {self.x0.shape[1]} variable(s). "
                "A curve needs as many equations as variables, t not counted."
            )
        return outputs

    def functions(self) -> Iterator[tuple[str, Callable]]:
        yield self.symbol, self.h

    def describe(self) -> dict[str, Any]:
        return super().describe() | {"x0": self.x0.tolist()}


@dataclass(frozen=True)
class _Joined:
    """h as a function of z = (x, t), for one point or a batch."""

    h: Callable

    def __call__(self, z: np.ndarray) -> Any:
        return self.h(z[:-1], float(z[-1])) if z.ndim == 1 else self.h(z[:, :-1], z[:, -1])


@dataclass(frozen=True)
class _Convex:
    """For one point or a batch. At each end, it does not matter if the other function fails."""

    F: Callable
    G: Callable

    def __call__(self, x: np.ndarray, t: Any) -> np.ndarray:
        t = np.asarray(t)[..., None]
        wanted, known = _values("F", self.F, x), _values("G", self.G, x)
        with np.errstate(all="ignore"):
            return t * np.where(t > 0, wanted, 0) + (1 - t) * np.where(t < 1, known, 0)


def _values(name: str, function: Callable, x: np.ndarray) -> np.ndarray:
    """In the shape of `x`. Broadcasting would hide a function with too few values."""
    given = function(x.copy())
    if x.ndim == 2 and isinstance(given, tuple | list) and len(given) == x.shape[1]:
        if isinstance(given, list) and len(x) == len(given) > 1:  # Rows, or columns?
            return np.concatenate([_values(name, function, row[None]) for row in x])
        if all(np.shape(column) in ((), x.shape[:1]) for column in given):
            given = np.column_stack([np.broadcast_to(column, len(x)) for column in given])
    y = as_floats(given)
    if y.shape == x.shape or (x.shape[-1] == 1 and y.shape == x.shape[:-1] and y.ndim):
        return y.reshape(x.shape)
    if isinstance(given, float | int | np.floating | np.integer) and (
        x.size == 1 or not np.isfinite(y)  # A bare NaN says that the point failed.
    ):
        return np.full(x.shape, y)
    raise CannotCall(
        f"{name} returned {given!r:.80} for x of shape {x.shape}. Return one real number for "
        "each variable."
    )


def _read_starts(x0: Any) -> tuple[list[str], np.ndarray]:
    remedy = 'Give a point such as [0.0, 1.0] or {"name": 0.0}, or points of shape (N, n).'
    try:
        given = np.array(list(x0.values())).T if isinstance(x0, Mapping) else np.asarray(x0)
        x = np.atleast_2d(given.astype(float, casting="same_kind"))
    except (TypeError, ValueError):
        raise InputError(f"x0 is {x0!r:.80}, not real numbers. {remedy}") from None
    if x.ndim > 2 or not x.size:
        raise InputError(f"x0 has shape {given.shape}. {remedy}")
    if not (np.abs(x) < 1e290).all():
        raise InputError(f"x0 is {x0!r:.80}. Give finite numbers, below 1e290 in size.")
    names = list(x0) if isinstance(x0, Mapping) else [f"x{place}" for place in range(x.shape[1])]
    for name in names:
        if not isinstance(name, str) or name in ("", "t"):
            raise InputError(
                f'x0 has the key {name!r}. Name each variable with a string other than "t", '
                "which is the parameter."
            )
    return names, x + 0.0
