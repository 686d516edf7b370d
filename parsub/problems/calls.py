"""Calling one of the user's functions on a batch, and checking what comes back."""

import traceback
from collections.abc import Callable
from dataclasses import dataclass, field
from time import perf_counter
from types import FrameType
from typing import Any, ClassVar

import numpy as np

from parsub.boxes import Domain
from parsub.errors import EvaluationError, InputError
from parsub.problems.naming import Naming
from parsub.problems.precision import Precision

Shape = tuple[Any, ...]
Call = Callable[[str, Callable, Any, np.ndarray], Any]  # As `call_function`, less its domain.
SKIP_THEM = (
    'Mend the function, or count such points as failed with on_error="skip" (--on-error skip).'
)
TIMED_OUT = "timed out"
_LONGEST_REASON = 300  # Characters, so that it fits a table.


class CallFailed(EvaluationError):
    """A program gave no values, or a call timed out. The point has failed, and the run goes on."""


class CallCrashed(EvaluationError):
    """A call has ended the process that it ran in."""


class CannotCall(InputError):
    """A program cannot run at any point. The run stops, even if it skips errors."""


def show(x: np.ndarray | list[float]) -> str:
    """A point with all its digits, so that it can be pasted into a call."""
    return repr(np.asarray(x).tolist())


def user_traceback(error: BaseException) -> str:
    """The error's traceback without parsub's own call of the user's code."""
    trace = error.__traceback__
    frames = trace.tb_next if trace else None
    return "".join(traceback.format_exception(type(error), error, frames)).rstrip()


def where(domain: Domain, x: np.ndarray) -> str:
    """For a call that has failed. A batch is blamed only once its halves have been tried."""
    if x.ndim == 1 or len(x) == 1:
        return f"at {domain.spell(x.ravel())}"
    return f"on a batch of {len(x)} points, but on none of them alone"


def call_function(
    domain: Domain, name: str, function: Callable, argument: Any, x: np.ndarray
) -> Any:
    """`argument` is the decoded points `x` in the form that the function takes."""
    try:
        return function(argument)
    except (CallFailed, CannotCall):
        raise
    except (Exception, SystemExit) as cause:
        kind = type(cause).__name__
        error = EvaluationError(
            f"{name} raised {kind} {where(domain, x)}.\n{user_traceback(cause)}\n{SKIP_THEM}"
        )
        error.reason = f"{kind}: {cause}".removesuffix(": ")
        raise error from cause


def inside_user_code(frame: FrameType | None) -> bool:
    """Whether this frame runs within a call of a user's function."""
    return any(outer.f_code is Caller._call.__code__ for outer, _ in traceback.walk_stack(frame))


@dataclass
class Notes:
    """What calls told beside their numbers, by row: their times, why they failed, and the outputs
    that are only carried along, of single points or of batches.
    """

    seconds: list[list[float]] = field(default_factory=list)
    reasons: dict[int, str] = field(default_factory=dict)
    points: list[tuple[int, dict[str, Any]]] = field(default_factory=list)
    batches: list[tuple[slice, dict[str, Any]]] = field(default_factory=list)


@dataclass
class Caller:
    """Calls functions on copies of points and copies their outputs, so that impure ones do no harm.

    `shapes` holds each function's output shape for one point, and the names of its outputs, as far
    as they have been seen. With `lenient`, an exception gives NaN at its point. A `guard` makes the
    calls, if there is one. `failure` says why a program last failed, or a call gave no answer.
    """

    SKIPPED: ClassVar[object] = object()

    vectorized: bool
    shapes: dict[str, Shape] = field(default_factory=dict)
    lenient: bool = False
    guard: Call | None = None
    precision: Precision = field(default_factory=Precision)
    failure: str | None = None
    conversions: dict[str, str] = field(default_factory=dict)  # As in `Tally`.
    notes: Notes = field(default_factory=Notes)
    in_rows: set[str] = field(default_factory=set)  # Seen to return an array with a row a point.
    naming: Naming = field(init=False)  # The model sets it.

    def __call__(self, name: str, function: Callable, x: np.ndarray, at: int = 0) -> np.ndarray:
        """One row of outputs a point. A single column of NaN if no call has shown the shape.

        `at` is the number that the first point has in `notes`.
        """
        if not self.vectorized or getattr(function, "takes_one_point", False):
            return self._each(name, function, x)
        shape = self.shapes.get(name)
        # A batch of k points would hide whether k outputs came as rows or as columns.
        if len(x) > 1 and (shape is None or (len(x) == shape[0] and name not in self.in_rows)):
            return self._in_two(name, function, x, 1, at)
        try:
            argument = self.naming.columns(x) if self.naming.named else x.copy()
            value = self._call(name, function, argument, x)
        except EvaluationError as error:
            if len(x) > 1:
                halves = self._in_two(name, function, x, len(x) // 2, at)
                if self._tolerates(error) or isinstance(error, CallCrashed):  # As for memory.
                    return halves
            if not self._tolerates(error):
                raise
            self.notes.reasons[at] = _reason(error)
            return self._failures(name, 1)
        value, others = self.naming.unpack(name, value, self.shapes)
        if others:
            self.notes.batches.append((slice(at, at + len(x)), others))
        outputs = self._read_batch(name, value, x)
        if type(value) is np.ndarray and len(x) > max(outputs.shape[1:]):
            self.in_rows.add(name)
        return outputs

    def attempt(self, name: str, function: Callable, x: np.ndarray) -> Any:
        """Call once and return the value unchecked, or `SKIPPED` after a tolerated failure."""
        try:
            return self._call(name, function, x.copy(), x)
        except EvaluationError as error:
            if isinstance(error.__cause__, InputError):
                raise error.__cause__ from None
            if not self._tolerates(error):
                raise
            return self.SKIPPED

    def _call(self, name: str, function: Callable, argument: Any, x: np.ndarray) -> Any:
        try:
            if self.guard:
                return self.guard(name, function, argument, x)
            return call_function(self.naming.domain, name, function, argument, x)
        except (CallFailed, CallCrashed) as error:
            if x.ndim == 1 or len(x) == 1:
                self.failure = str(error).removesuffix(f" {SKIP_THEM}")
            raise

    def _tolerates(self, error: EvaluationError) -> bool:
        return self.lenient or isinstance(error, CallFailed)

    def _failures(self, name: str, count: int) -> np.ndarray:
        return np.full((count, *self.shapes.get(name, (1,))), np.nan)

    def _at(self, x: np.ndarray) -> str:
        return f"at {self.naming.domain.spell(x)}"

    def _in_two(
        self, name: str, function: Callable, x: np.ndarray, cut: int, at: int
    ) -> np.ndarray:
        if name not in self.shapes and cut == 1:
            # Point by point until one gives the shape, without recursing once a point.
            head = self(name, function, x[:1], at)
            while name not in self.shapes and cut < len(x):
                head = self(name, function, x[cut : cut + 1], at + cut)
                cut += 1
            head = np.concatenate([self._failures(name, cut - 1), head])
        else:
            head = self(name, function, x[:cut], at)
        if cut == len(x):
            return head
        return np.concatenate([head, self(name, function, x[cut:], at + cut)])

    def _each(self, name: str, function: Callable, x: np.ndarray) -> np.ndarray:
        outputs, naming, notes = self._failures(name, len(x)), self.naming, self.notes
        is_program = hasattr(function, "takes_one_point")
        arguments = naming.arguments(x) if naming.named and not is_program else x.copy()
        wanted, shape, times = naming.wanted.get(name), self.shapes.get(name), [perf_counter()]
        has_names = (wanted and wanted.limited) or f"{name} names" in self.shapes
        plain = () if has_names else (tuple, list, np.ndarray, float, np.float64)
        for row, (argument, point) in enumerate(zip(arguments, x, strict=True)):
            try:
                value = self._call(name, function, argument, point)
            except EvaluationError as error:
                if not self._tolerates(error):
                    raise
                notes.reasons[row] = _reason(error)
                continue
            finally:
                times.append(perf_counter())
            if is_program:
                self.conversions |= _conversions(value)
            if type(value) not in plain:
                value, others = naming.unpack(name, value, self.shapes)
                notes.points += [(row, others)] if others else []
            array = self._numbers(name, value, point)
            if array.shape != shape:
                if array.ndim == 0 and not np.isfinite(array):
                    continue  # A bare NaN is a common way to say that a point failed.
                array = self._one_point(name, array)
                self._check_shape(name, array.shape, array.shape, (), point)
                if outputs.shape[1:] != (shape := array.shape):
                    outputs = self._failures(name, len(x))
            outputs[row] = array
        notes.seconds.append(times)
        return outputs

    def _numbers(self, name: str, value: Any, x: np.ndarray) -> np.ndarray:
        try:
            try:
                array = np.asarray(value)
            except ValueError:  # A number beside an array of one.
                array = np.array([np.squeeze(item) for item in value])
            if array.dtype.kind == "O" and not any(item is None for item in array.flat):
                array = array.astype(float)
            if array.dtype.kind in "fiub":
                return np.ma.filled(value.astype(float), np.nan) if np.ma.isMA(value) else array
        except (TypeError, ValueError):
            pass
        hint = "Is a return statement missing?" if value is None else "Return real numbers only."
        raise InputError(
            f"{name} returned {value!r:.200} {self._at(x)}; expected numbers of shape (k,) for "
            f"one point, or (N, k) with vectorized=True. {hint}"
        )

    @staticmethod
    def _one_point(name: str, array: np.ndarray) -> np.ndarray:
        if name == "jac":
            return np.atleast_2d(array)
        return array.reshape(-1) if array.size in (1, *array.shape) else array

    def _read_batch(self, name: str, value: Any, x: np.ndarray) -> np.ndarray:
        in_columns = isinstance(value, tuple) or (
            isinstance(value, list) and len(value) != len(x) and all(map(np.ndim, value))
        )
        if in_columns and len(value):
            columns = [self._numbers(name, column, x[0]) for column in value]
            shape = x.shape if name == "jac" else (len(x),)
            for place, column in enumerate(columns):
                if column.shape not in (shape, (*shape, 1), ()):
                    raise InputError(
                        f"{name} returned shape {column.shape} as its output {place} for "
                        f"{len(x)} points; expected {shape}. With vectorized=True it takes "
                        "(N, n), and x[:, 0] is the first variable."
                    )
            array = np.empty((len(x), len(columns), *shape[1:]))
            for place, column in enumerate(columns):
                array[:, place] = column.reshape(shape) if column.ndim else column
        else:
            array = _in_rows(self._numbers(name, value, x[0]))
        returned = array.shape
        if array.ndim == (2 if name == "jac" else 1):
            array = array[:, None]
        if array.shape[:1] != (len(x),):
            expected = (len(x), *self.shapes.get(name, returned[:1] or (1,)))
            raise InputError(
                f"{name} returned shape {returned} for {len(x)} point(s); expected {expected}, "
                "one row a point. Transpose it, return a tuple of columns, or leave out "
                "vectorized=True if the function takes one point."
            )
        self._check_shape(name, array.shape[1:], returned, (len(x),), x[0])
        return array

    def _check_shape(
        self, name: str, shape: Shape, returned: Shape, batch: Shape, x: np.ndarray
    ) -> None:
        """Learn one point's output shape, or hold it to the one learned before."""
        if name not in self.shapes and len(shape) == 1 and shape != (0,):
            self.shapes[name] = shape
        if shape != self.shapes.get(name):
            expected = str(batch + self.shapes.get(name, ("k",))).replace("'", "")
            raise InputError(
                f"{name} returned shape {returned} {self._at(x)}; expected {expected}. "
                "Return the same number of values at every point, and NaN where there are none."
            )


def learn_shapes(shapes: dict[str, Shape], seen: dict[str, Shape]) -> None:
    """Add what another caller has seen, which must agree."""
    for name, shape in seen.items():
        if shapes.setdefault(name, shape) != shape and name.endswith(" names"):
            raise InputError(
                f"{name.removesuffix(' names')} returned {', '.join(shape)} at some points, and "
                f"{', '.join(shapes[name])} at others. Say in objectives which to optimise."
            )
        if shapes[name] != shape:
            raise InputError(
                f"{name} returned shape {shape} at some points; expected {shapes[name]}, "
                "as at others. Return the same number of values at every point."
            )


def complex_numbers(name: str, value: Any, count: int, constant: bool = False) -> np.ndarray:
    """What `Caller.attempt` gave for so many points. One number may be a `constant` for all."""
    if value is Caller.SKIPPED:
        return np.full(count, np.nan, complex)
    try:
        array = np.array(value, complex)
    except (TypeError, ValueError):
        array = None
    if array is None or value is None or isinstance(value, str):
        hint = "Is a return statement missing?" if value is None else "Return numbers only."
        raise InputError(f"{name} returned {value!r:.200}; expected complex numbers. {hint}")
    if array.size == count:
        return array.reshape(count)
    if array.ndim == 0 and (constant or not np.isfinite(array)):
        return np.full(count, array)
    raise InputError(
        f"{name} returned shape {array.shape} for {count} point(s); expected ({count},). "
        "Return one complex number for each."
    )


def _in_rows(values: np.ndarray) -> np.ndarray:
    """A copy in C's order. NumPy would transpose many short rows one at a time."""
    if values.flags.c_contiguous or values.ndim != 2 or len(values) < 64 * values.shape[1] ** 2:
        return np.array(values, float, order="C")
    rows = np.empty(values.shape)
    for column in range(values.shape[1]):
        rows[:, column] = values[:, column]
    return rows


def _reason(error: EvaluationError) -> str:
    return " ".join((error.reason or str(error)).split())[:_LONGEST_REASON]


def _conversions(outputs: Any) -> dict[str, str]:
    numbered = ((f"output {place + 1}", value) for place, value in enumerate(outputs))
    return {
        name: f"{value.printed!r:.40} is {value:g}"
        for name, value in (outputs.items() if isinstance(outputs, dict) else numbered)
        if hasattr(value, "printed")
    }
