"""A problem as the methods see it: every objective minimised, every call counted."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np

from parsub.boxes import Scatter, Table, tables
from parsub.errors import InputError
from parsub.formulas.fused import sampled
from parsub.numerics.fronts.nearby import unbeaten_nearby
from parsub.numerics.local.differences import differentiate
from parsub.problems.base import Problem
from parsub.problems.call_tables import table_of
from parsub.problems.calls import Caller, Notes
from parsub.problems.limits import Limit
from parsub.problems.tally import Tally
from parsub.problems.text import free_names


class Model:
    """Outputs are rows of `k` objectives, then the inequalities, then `n_eq` equalities.

    Points are coordinates. The numbers of outputs are known only once some point has been
    evaluated without failing. `calls` gets tables of the evaluations: with `records` of all, and
    else only of those with further outputs, which a result must show.
    """

    def __init__(self, problem: Problem, caller: Caller) -> None:
        self.problem = problem
        self.domain = problem.domain
        self.tally = Tally()
        self.caller = caller
        self.records = False
        self.calls: list[Table] = []
        self._layouts: dict[int, tuple[np.ndarray, ...]] = {}  # By the number of values.
        self._k = 0
        caller.naming = problem.naming

    @property
    def k(self) -> int:
        if not self._k:
            problem, f = self.problem, self.problem.f
            count = (
                self.caller.shapes[problem.symbol][0]
                if callable(f)
                else len(f) * problem.each_width
            )
            self._k = problem.count_objectives(count)
        return self._k

    @property
    def n_eq(self) -> int:
        return self._count("eq") + sum(limit.equal for limit in self.problem.limits)

    @property
    def noise(self) -> float:
        return self.caller.precision.noise

    @property
    def tolerances(self) -> np.ndarray:
        """How far from zero each equality still holds."""
        return self.caller.precision.tolerances_of(self.n_eq)

    @property
    def width(self) -> int:
        """The number of all outputs."""
        return self.k + len(self.problem.limits) + self._count("ineq") + self._count("eq")

    @property
    def takes_differences(self) -> bool:
        """Whether a Jacobian needs a point for each variable."""
        problem = self.problem
        return not (problem.is_traced or (callable(problem.jac) and not self.separate()))

    @property
    def main_names(self) -> list[str]:
        """Of the outputs of `f`. It raises `KeyError` until a call has shown their number."""
        problem, learned = self.problem, self.caller.shapes.get(f"{self.problem.symbol} names")
        if learned and not problem.returns_points:
            return list(learned)
        names = (problem.objectives or free_names("f", self.k, self.domain.names)) + problem.limited
        for kind in ("ineq", "eq"):
            count = 0 if callable(getattr(problem, kind)) else self._count(kind)
            names += free_names(kind, count, [*self.domain.names, *names])
        return names

    @property
    def names(self) -> list[str]:
        """Of all that the user's functions return."""
        names, shapes = self.main_names, self.caller.shapes
        for kind, _ in self.separate():
            own, taken = shapes.get(f"{kind} names", ()), [*self.domain.names, *names]
            is_free = own and not set(own) & set(taken)
            names += own if is_free else free_names(kind, self._count(kind), taken)
        return names

    def outputs(self, x: np.ndarray) -> np.ndarray:
        """All outputs at the points. The row of a point that failed is all NaN."""
        known = self.problem.known
        if known is None or self.problem.noisy or (new := (rows := known.rows_of(x)) < 0).all():
            return self._evaluated(x)
        y = known.y[rows]
        if new.any():
            fresh = self._evaluated(x[new])
            # Where all points have failed, the number of outputs may not be known.
            y = y if y.shape[1] >= fresh.shape[1] else np.full((len(x), fresh.shape[1]), np.nan)
            y[new] = fresh if fresh.shape[1] == y.shape[1] else np.nan
        return y

    def _evaluated(self, x: np.ndarray) -> np.ndarray:
        began, values = time.perf_counter(), self.domain.decode(x)
        self.caller.notes = notes = Notes()
        y = self._call_f(values)
        separate = [self.caller(name, function, values) for name, function in self.separate()]
        seconds = time.perf_counter() - began
        self.tally.seconds += seconds
        self.tally.n_evals += len(x)
        y = np.hstack([y, *separate]) if separate else y
        if self.records or self.problem.limited or notes.points or notes.batches:
            self.calls.append(self._table(values, y, notes, seconds))
        self.tally.conversions |= self.caller.conversions
        sound = 0
        if np.count_nonzero(np.isfinite(y)) < y.size:
            failed = ~np.isfinite(y).all(axis=1)
            y[failed] = np.nan
            self.tally.n_failed += int(failed.sum())
            self.tally.failing_x = self.tally.failing_x or x[failed.argmax()].tolist()
            self.tally.failure = self.tally.failure or self.caller.failure
            if failed.all():
                return y
            sound = int(failed.argmin())
        y = self.arranged(y)
        if not self.tally.samples:
            self.tally.samples = [[x[sound].tolist(), y[sound].tolist()]]
        return y

    def _table(self, values: np.ndarray, raw: np.ndarray, notes: Notes, seconds: float) -> Table:
        try:
            outputs = dict(zip(self.names, raw.T.copy(), strict=True))
        except (KeyError, ValueError):  # No call has shown the number of outputs.
            outputs = {}
        return table_of(values, outputs, notes, seconds)

    def evaluate(self, rows: Table, x: np.ndarray) -> Table:
        """The rows with their values at `x` added, less those that failed."""
        return self.tabulate(rows, self.outputs(x))

    def contenders(self, scatter: Scatter, rows: Table) -> Table:
        """As `evaluate` at the rows' test points, less some that others dominate. The problem must
        have no constraints.
        """
        problem, began = self.problem, time.perf_counter()
        is_plain = not (self.records or problem.known or self.domain.scales)
        if problem.is_traced and is_plain and self.caller.shapes:
            kept, y, x = sampled(problem.graph, scatter.placing(rows))
            if len(kept):  # Else points have failed, which the usual way takes note of.
                done = Tally(tables.length(rows), samples=[[x.tolist(), y[0].tolist()]])
                done.seconds = time.perf_counter() - began
                self.tally.add(done)
                return _with_rows(rows, kept) | {"f": y}
        table = self.evaluate(rows, scatter(rows))
        return table and _with_rows(table, unbeaten_nearby(table["f"]))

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
        """The sum of the amounts by which constraints are broken; zero where all hold, or if `y`
        has only the objectives.
        """
        total = np.zeros(len(y))
        if y.shape[1] <= self.k:
            return total
        first = y.shape[1] - self.n_eq
        for column in range(self.k, first):
            total += np.maximum(y[:, column], 0)
        for column, tolerance in enumerate(self.tolerances, first):
            total += np.maximum(np.abs(y[:, column]) - tolerance, 0)
        return total

    def jacobian(self, x: np.ndarray, y: np.ndarray, steps: np.ndarray | None = None) -> np.ndarray:
        """`(N, outputs, continuous variables)`: from `jac`, or else by differences.

        `steps` asks for central differences of that size, which see past noise and kinks.
        """
        jac, domain = self.problem.jac, self.domain
        if not callable(jac):
            return differentiate(self.outputs, x, y, domain, steps, self.noise)
        self.tally.n_jac_evals += len(x)
        if self.problem.is_traced:
            return np.asarray(jac(x))
        self.caller.shapes["jac"] = (self.k + self.problem.trailing, domain.n)
        values = domain.decode(x)
        slopes = self.caller("jac", jac, values)
        self.tally.failure = self.tally.failure or self.caller.failure
        for axis in domain.scales:  # Only those of logarithmic real variables are used.
            slopes[:, :, axis] *= np.log(10) * values[:, axis, None]
        blocks = [slopes if len(domain.continuous) == domain.n else slopes[:, :, domain.continuous]]
        for name, function in self.separate():
            call = partial(self._call_at, name, function)
            blocks.append(differentiate(call, x, call(x), domain, steps, self.noise))
        return self.arranged(np.concatenate(blocks, axis=1) if blocks[1:] else blocks[0])

    def _call_at(self, name: str, function: Callable, x: np.ndarray) -> np.ndarray:
        return self.caller(name, function, self.domain.decode(x))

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

    def separate(self) -> list[tuple[str, Callable]]:
        """The constraints that are functions of their own."""
        given = (("ineq", self.problem.ineq), ("eq", self.problem.eq))
        return [(name, function) for name, function in given if callable(function)]

    def _count(self, kind: str) -> int:
        given = getattr(self.problem, kind)
        return int(self.caller.shapes[kind][0] if callable(given) else given)

    def layout(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each output is `sign * (value - bound)`: the value's place in `names`, sign and bound."""
        problem, k = self.problem, self.k
        flips = np.broadcast_to(problem.maximize, k)
        rows = [(place, -1.0 if flip else 1.0, 0.0) for place, flip in enumerate(flips)]
        names = self.main_names if problem.limits else []
        first, places = k + len(problem.limited), {}
        for kind in sorted(("ineq", "eq"), key=lambda kind: callable(getattr(problem, kind))):
            places[kind] = range(first, first := first + self._count(kind))
        for kind in ("ineq", "eq"):
            limits = (limit for limit in problem.limits if limit.equal == (kind == "eq"))
            rows += [(names.index(limit.output), limit.sign, limit.bound) for limit in limits]
            rows += [(place, 1.0, 0.0) for place in places[kind]]
        sources, signs, bounds = np.array(rows).T
        return sources.astype(int), signs, bounds

    def limits(self) -> list[Limit] | None:
        """Every constraint as a limit on a named output. None until a call has shown them."""
        if not self.problem.constrained:
            return []
        try:
            names, rows = self.names, list(zip(*self.layout(), strict=True))[self.k :]
        except KeyError:
            return None
        tolerances = [None] * (len(rows) - self.n_eq) + self.tolerances.tolist()
        return [
            Limit(names[source], float(sign), float(bound), allowed is not None, allowed or 0.0)
            for (source, sign, bound), allowed in zip(rows, tolerances, strict=True)
        ]

    def arranged(self, raw: np.ndarray) -> np.ndarray:
        """From the values that the user's functions return, or their derivatives, to outputs."""
        problem = self.problem
        is_mixed = callable(problem.ineq) and isinstance(problem.eq, int) and problem.eq
        if not (problem.maximize or problem.limits or problem.limited or is_mixed):
            return raw
        if raw.shape[1] not in self._layouts:
            self._layouts[raw.shape[1]] = self.layout()
        sources, signs, bounds = self._layouts[raw.shape[1]]
        y = raw.take(sources, axis=1)
        return (y - bounds) * signs if y.ndim == 2 else y * signs[:, None]


def _with_rows(table: Table, rows: np.ndarray) -> Table:
    return table if len(rows) == tables.length(table) else tables.take(table, rows)


def make_model(problem: Problem, caller: Caller) -> Model:
    return (problem.model_class or Model)(problem, caller)
