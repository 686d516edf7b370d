"""The statement of a search for the stable parameters of a linear system."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from parsub.boxes import Table, tables
from parsub.errors import InputError
from parsub.numerics import winding
from parsub.problems.base import Problem
from parsub.problems.calls import Caller, complex_numbers, show
from parsub.problems.delays import DelaySystem
from parsub.problems.model import Model

_GROUP = 128  # Parameter points whose contours are held at once.
_WAYS = 8  # Pieces of a rough segment: a call costs more than its points do.
_MOST_OPEN = 1 << 13  # Unresolved segments at which a point fails, which bounds the memory.


class _StabilityModel(Model):
    """The one output is 1 for a stable point, and 0 for an unstable one."""

    problem: "StabilityProblem"

    @property
    def k(self) -> int:
        return 1

    def _call_f(self, x: np.ndarray) -> np.ndarray:
        groups = (x[start : start + _GROUP] for start in range(0, len(x), _GROUP))
        return np.concatenate([self._judge(group) for group in groups])[:, None]

    def _judge(self, x: np.ndarray) -> np.ndarray:
        """Count the zeros by the winding number round the window. One on its border counts too."""
        windows, count = self._windows(x), len(x)
        failed = np.isnan(windows).any(axis=(1, 2))
        lower, upper = winding.join(*windows[:, :, 0].T), winding.join(*windows[:, :, 1].T)
        # The real axis gets a point of its own, since many systems lose stability at z = 0.
        level = np.where((lower.imag < 0) & (upper.imag > 0), 0, (lower.imag + upper.imag) / 2)
        polygons = np.column_stack([winding.corners(lower, upper), winding.join(lower.real, level)])
        rows = {"owner": np.arange(count), "nudge": np.full(count, winding.NUDGE)}
        sample, size = partial(self._sample, x), np.abs(upper - lower)
        turns, touched = np.zeros(count), np.zeros(count, bool)
        sides = winding.sides(tables.take(rows, ~failed), polygons[~failed])
        segments = winding.begin(sides, sample)
        while tables.length(segments):
            owners, fault = segments["owner"], segments["fault"]
            closed = ~segments["open"] & (fault == 0)
            turns += np.bincount(owners[closed], segments["change"][closed].imag, count)
            waiting = np.bincount(owners, segments["open"], count)
            lengths = np.abs(segments["z"][:, 1] - segments["z"][:, 0])
            length = np.bincount(owners, lengths * segments["open"], count)
            failed[owners[fault == winding.UNDEFINED]] = True
            failed |= waiting > _MOST_OPEN
            # Many rough segments in a tiny stretch are the rounding noise about a multiple zero.
            touched |= (waiting > 256) & (length < 1e-4 * size)
            touched[owners[fault > 0]] = True
            segments = tables.take(segments, segments["open"] & ~(failed | touched)[owners])
            if tables.length(segments):
                segments = winding.refine(segments, sample, _WAYS, 1e-3 * size[segments["owner"]])
        zeros = np.where(touched | failed, 1, np.rint(turns / (2 * np.pi)))
        if zeros.min() < 0:
            raise InputError(
                f"characteristic is not holomorphic at p = {show(x[zeros.argmin()])}: it winds "
                f"{zeros.min():.0f} times round the window. Multiply it by its denominator."
            )
        return np.where(failed, np.nan, zeros == 0)

    def _windows(self, x: np.ndarray) -> np.ndarray:
        window = self.problem.window
        if not callable(window):
            return np.broadcast_to(window, (len(x), 2, 2))
        given = (self.caller.attempt("window", window, p) for p in x)
        unknown = np.full((2, 2), np.nan)
        read = [unknown if w is Caller.SKIPPED or w is None else _read_window(w) for w in given]
        return np.array(read)

    def _sample(
        self, x: np.ndarray, segments: Table, z: np.ndarray, steps: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        return winding.differenced(partial(self._logarithms, x, segments["owner"]), z, steps)

    def _logarithms(self, x: np.ndarray, owners: np.ndarray, z: np.ndarray) -> np.ndarray:
        """One call for each parameter point, with all its rows of `z`."""
        function = self.problem.characteristic
        direct = function.logarithm if isinstance(function, DelaySystem) else None
        values, width = z.flatten(), z.shape[1]
        borders = np.flatnonzero(np.diff(owners, prepend=-1, append=-1))
        for (start, stop), p in zip(
            pairwise((borders * width).tolist()), x[owners[borders[:-1]]], strict=True
        ):
            call = partial(direct or function, values[start:stop])
            value = self.caller.attempt("characteristic", call, p)
            values[start:stop] = complex_numbers("characteristic", value, stop - start)
        return (values if direct else winding.logarithm(values)).reshape(z.shape)


class StabilityProblem(Problem):
    """Find the parameters for which a characteristic function has no zero with Re z >= 0.

    One evaluation is one parameter point, and takes a few calls of `characteristic`.

    Parameters
    ----------
    characteristic : callable
        ``characteristic(z, p)`` takes a complex array ``(N,)`` and one parameter point ``(n,)``,
        and returns ``(N,)``. It must be holomorphic in `z` within the window, where Re z >= 0.
        A point at which it is not finite there has failed, and counts as unstable.
    bounds : pairs, dict or scipy.optimize.Bounds
        Finite ``(lower, upper)`` for each parameter. Equal bounds fix a parameter.
    window : pairs, or a function of p that returns them
        ``[(re_lower, re_upper), (im_lower, im_upper)]``. Zeros outside it are not seen, so it must
        hold all that have Re z >= 0. `from_delay_system` works one out.
    formula : bool
        As for other problems, but the methods for this kind make no use of it.

    Examples
    --------
    >>> StabilityProblem(
    ...     lambda z, p: z + p[0] * np.exp(-z), {"gain": (0.1, 3)}, window=[(0, 4), (-4, 4)]
    ... )
    <StabilityProblem in 1 variable(s): gain>
    """

    kind = "stability"
    symbol = "characteristic"
    model_class = _StabilityModel

    def __init__(
        self, characteristic: Callable, bounds: Any, *, window: Any, formula: bool = False
    ) -> None:
        super().__init__(self._one(characteristic), bounds, None, False)
        self.characteristic = characteristic
        self.window = window if callable(window) else _read_window(window).tolist()
        self._declare(formula)

    @classmethod
    def from_delay_system(cls, matrices: Any, delays: Any, bounds: Any) -> "StabilityProblem":
        """The stability of x'(t) = the sum over j of matrices[j] @ x(t - delays[j]).

        The characteristic function is det(z I - the sum of matrices[j] exp(-z delays[j])). Each
        parameter point gets a window that is sure to hold all zeros with Re z >= 0.

        Parameters
        ----------
        matrices : m square matrices of one size, or a function of p that returns them
            A scalar equation may have numbers in their place.
        delays : m numbers, or a function of p that returns them
            None is negative. The term without a delay has 0.
        bounds : as for the class

        Examples
        --------
        >>> StabilityProblem.from_delay_system(lambda p: [-p[0]], [1.0], {"gain": (0.1, 3)})
        <StabilityProblem in 1 variable(s): gain>
        """
        system = DelaySystem(matrices, delays)
        return cls(system, bounds, window=system.window)

    def functions(self) -> Iterator[tuple[str, Callable]]:
        yield from super().functions()
        if callable(self.window):
            yield "window", self.window

    def describe(self) -> dict[str, Any]:
        window = "a function" if callable(self.window) else self.window
        return super().describe() | {"window": window}


def _read_window(window: Any) -> np.ndarray:
    """The part of the window with Re z >= 0."""
    try:
        ends = np.array(window, float)
    except (TypeError, ValueError):
        ends = np.empty(0)
    if ends.shape != (2, 2) or not np.isfinite(ends).all() or (ends[:, 0] >= ends[:, 1]).any():
        raise InputError(
            f"window is {window!r:.80}. Give [(re_lower, re_upper), (im_lower, im_upper)], finite "
            "and each lower bound below its upper, or use StabilityProblem.from_delay_system."
        )
    if ends[0, 1] <= 0:
        raise InputError(
            f"window is {window!r:.80}, which has no point with Re z > 0, so every system would "
            "pass. Extend it to the right."
        )
    ends[0, 0] = max(ends[0, 0], 0.0)
    return ends
