"""A problem as the methods see it: every objective minimised, every call counted."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np

from parsub.boxes import Table
from parsub.errors import InputError
from parsub.numerics.local.differences import differentiate
from parsub.problems.base import Problem
from parsub.problems.calls import Caller
from parsub.problems.tally import Tally

EQUALITY_TOLERANCE = 1e-8  # An equality holds within this, as `ParetoProblem` documents.


class Model:
    """Outputs are rows of `k` objectives, then the inequalities, then `n_eq` equalities.

    The numbers of outputs are known only once some point has been evaluated without failing.
    """

    def __init__(self, problem: Problem, caller: Caller) -> None:
        self.problem = problem
        self.domain = problem.domain
        self.tally = Tally()
        self.caller = caller

    @property
    def k(self) -> int:
        f, symbol = self.problem.f, self.problem.symbol
        outputs = self.caller.shapes[symbol][0] if callable(f) else len(f) * self.problem.each_width
        return self.problem.count_objectives(outputs)

    @property
    def n_eq(self) -> int:
        eq = self.problem.eq
        return self.caller.shapes["eq"][0] if callable(eq) else eq

    @property
    def width(self) -> int:
        """The number of all outputs."""
        separate = sum(self.caller.shapes[name][0] for name, _ in self._separate())
        return self.k + self.problem.trailing + separate

    @property
    def takes_differences(self) -> bool:
        """Whether a Jacobian needs a point for each variable."""
        return not callable(self.problem.jac) or bool(self._separate())

    def outputs(self, x: np.ndarray) -> np.ndarray:
        """All outputs at the points. The row of a point that failed is all NaN."""
        began = time.perf_counter()
        raw = self._call_f(x)
        separate = [self.caller(name, function, x) for name, function in self._separate()]
        self.tally.seconds += time.perf_counter() - began
        self.tally.n_evals += len(x)
        y = np.hstack([raw, *separate]) if separate else raw
        sound = 0
        if not np.isfinite(y).all():
            failed = ~np.isfinite(y).all(axis=1)
            y[failed] = np.nan
            self.tally.n_failed += int(failed.sum())
            self.tally.failing_x = self.tally.failing_x or x[failed.argmax()].tolist()
            self.tally.failure = self.tally.failure or self.caller.failure
            if failed.all():
                return y
            sound = int(failed.argmin())
        y = self._arranged(y, raw.shape[1])
        if not self.tally.samples:
            self.tally.samples = [[x[sound].tolist(), y[sound].tolist()]]
        return y

    def evaluate(self, rows: Table, x: np.ndarray) -> Table:
        """The rows with their values at `x` added, less those that failed."""
        return self.tabulate(rows, self.outputs(x))

    def tabulate(self, rows: Table, y: np.ndarray) -> Table:
        """The rows with the columns "f" and, under constraints, "violation", less failed ones."""
        failed = np.isnan(y[:, 0])
        if failed.all():
            return {}
        if failed.any():
            rows, y = {name: column[~failed] for name, column in rows.items()}, y[~failed]
        if not self.problem.constrained:
            return {**rows, "f": y}
        return {**rows, "f": y[:, : self.k].copy(), "violation": self.violation(y)}

    def violation(self, y: np.ndarray) -> np.ndarray:
        """The sum of the amounts by which constraints are broken; zero where all hold."""
        total = np.zeros(len(y))
        for column in range(self.k, y.shape[1]):
            equality = column >= y.shape[1] - self.n_eq
            excess = np.abs(y[:, column]) - EQUALITY_TOLERANCE if equality else y[:, column]
            total += np.maximum(excess, 0)
        return total

    def jacobian(self, x: np.ndarray, y: np.ndarray, steps: np.ndarray | None = None) -> np.ndarray:
        """`(N, outputs, continuous variables)`: from `jac`, or else by differences.

        `steps` asks for central differences of that size, which see past noise and kinks.
        """
        jac, domain = self.problem.jac, self.domain
        if not callable(jac):
            return differentiate(self.outputs, x, y, domain, steps)
        outputs = self.k + self.problem.trailing
        self.caller.shapes["jac"] = (outputs, domain.n)
        self.tally.n_jac_evals += len(x)
        blocks = [self.caller("jac", jac, x)[:, :, domain.continuous]]
        for name, function in self._separate():
            call = partial(self.caller, name, function)
            blocks.append(differentiate(call, x, call(x), domain, steps))
        return self._arranged(np.concatenate(blocks, axis=1), outputs)

    def _call_f(self, x: np.ndarray) -> np.ndarray:
        f = self.problem.f
        if callable(f):
            return self.caller(self.problem.symbol, f, x)
        return np.hstack([self._call_one(place, function, x) for place, function in enumerate(f)])

    def _call_one(self, place: int, function: Callable, x: np.ndarray) -> np.ndarray:
        """One function of a list."""
        name, width = f"{self.problem.symbol}[{place}]", self.problem.each_width
        column = self.caller(name, function, x)
        if self.caller.shapes.get(name, (width,)) != (width,):
            raise InputError(
                f"{name} returned shape {column.shape[1:]} for a point; expected ({width},). "
                "Each function in a list returns so many numbers."
            )
        return np.broadcast_to(column, (len(x), width))

    def _separate(self) -> list[tuple[str, Callable]]:
        given = (("ineq", self.problem.ineq), ("eq", self.problem.eq))
        return [(name, function) for name, function in given if callable(function)]

    def _arranged(self, y: np.ndarray, from_f: int) -> np.ndarray:
        """Flip the maximised objectives, and move equalities that `f` returned to the end."""
        maximize, eq = self.problem.maximize, self.problem.eq
        if maximize:
            flipped = np.flatnonzero(np.broadcast_to(maximize, self.k))
            y[:, flipped] = -y[:, flipped]
        if callable(self.problem.ineq) and isinstance(eq, int) and eq:
            y = np.concatenate([y[:, : from_f - eq], y[:, from_f:], y[:, from_f - eq : from_f]], 1)
        return y


def make_model(problem: Problem, caller: Caller) -> Model:
    return (problem.model_class or Model)(problem, caller)
