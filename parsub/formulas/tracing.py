"""From a Python function to a graph. Where it branches, it is run again for each way."""

import dis
import math
import traceback
from collections.abc import Callable
from functools import partial, reduce
from types import FrameType
from typing import Any, NamedTuple

import numpy as np

from parsub.errors import InputError
from parsub.formulas.enclosing import bounds
from parsub.formulas.graph import Graph, Op, Untraceable
from parsub.formulas.namespaces import Copier, is_library
from parsub.formulas.symbols import Symbol, Tape, node_of

MOST_PATHS = 1024
_MOST_BRANCHES = 256  # On one path.
_REMEDY = "Write that with the operations that the manual lists, or leave out formula=True."

Outputs = dict[Any, Any]  # By name, or by number.


class Traced(NamedTuple):
    graph: Graph
    names: list[Any]


class _Paths(Tape):
    """`choices` says how the first branches of a run go. Later ones take their true side."""

    def __init__(self, lower: np.ndarray, upper: np.ndarray) -> None:
        super().__init__(len(lower))
        self._box = lower[None], upper[None]
        self._ranges: dict[int, tuple[float, float]] = {}
        self.choices: list[bool] = []
        self.taken: dict[int, bool] = {}
        self.count = 1

    def decide(self, condition: int) -> bool:
        if condition not in self.taken:
            low, high = self._range(condition)
            if low == high:
                return bool(low)
            is_new = len(self.taken) >= len(self.choices)
            self.count += is_new
            if self.count > MOST_PATHS or len(self.taken) >= _MOST_BRANCHES:
                raise Untraceable(
                    f"its branches make more than {MOST_PATHS:,} paths, or over {_MOST_BRANCHES} "
                    "lie on one. np.where, np.minimum and np.maximum need none"
                )
            self.taken[condition] = is_new or self.choices[len(self.taken)]
        return self.taken[condition]

    def whole(self, node: int) -> int:
        low, high = self._range(node)
        if not high - low < MOST_PATHS:
            raise Untraceable(f"it makes an int that has more than {MOST_PATHS:,} values")
        low, high = math.ceil(low), math.floor(high)
        while low < high:
            middle = (low + high) // 2
            is_below = self.decide(self.apply(Op.AT_MOST, node, self.constant(middle)))
            low, high = (low, middle) if is_below else (middle + 1, high)
        return low

    def _range(self, node: int) -> tuple[float, float]:
        if node not in self._ranges:
            low, high, _ = bounds(self.graph([node]), *self._box)
            self._ranges[node] = low.item(), high.item()
        return self._ranges[node]


Runner = Callable[[Callable, list[Symbol]], Outputs]


def trace(
    name: str, function: Callable, run: Runner, lower: np.ndarray, upper: np.ndarray
) -> Traced:
    """`run` calls the function on the variables, which stay within the bounds.

    A path that raises an error, or returns one NaN or infinity, has failed in all outputs.
    """
    tape, copy = _Paths(lower, upper), Copier()(function)

    def explore(choices: list[bool]) -> Outputs:
        tape.choices, tape.taken, tape.required = choices, {}, []
        try:
            values = run(copy, [Symbol(tape, axis) for axis in range(tape.n)])
        except Exception as error:
            if not (tape.taken and _is_raised_on_purpose(error)):
                raise
            values = {0: math.nan}
        outputs = {key: node_of(tape, value) for key, value in values.items()}
        if not _has_failed(tape, outputs):
            # Zero times a value is undefined where that value is.
            zeros = (tape.apply(Op.MULTIPLY, tape.zero, node) for node in tape.required)
            zero = reduce(partial(tape.apply, Op.ADD), zeros, tape.zero)
            outputs = {key: tape.apply(Op.ADD, node, zero) for key, node in outputs.items()}
        conditions, ways = list(tape.taken), list(tape.taken.values())
        for place in reversed(range(len(choices), len(ways))):
            outputs = _joined(tape, conditions[place], outputs, explore([*ways[:place], False]))
        return outputs

    try:
        with np.errstate(all="ignore"):
            outputs = explore([])
    except InputError:
        raise
    except (Untraceable, Exception) as error:
        raise InputError(f"{name} cannot be traced{_told(error)}. {_REMEDY}") from None
    return Traced(tape.graph(list(outputs.values())), list(outputs))


def _is_raised_on_purpose(error: Exception) -> bool:
    """By a `raise` or an `assert` of the user's, which says that the point is outside the model."""
    *_, (frame, _) = traceback.walk_tb(error.__traceback__)
    is_explicit = dis.opname[frame.f_code.co_code[frame.f_lasti]] == "RAISE_VARARGS"
    return is_explicit and _is_users(frame) and not isinstance(error, TypeError)


def _is_users(frame: FrameType) -> bool:
    module = str(frame.f_globals.get("__name__"))
    return not (is_library(module) or module.startswith("parsub.problems"))


def _has_failed(tape: Tape, outputs: Outputs) -> bool:
    return list(outputs) == [0] and not math.isfinite(tape.constants.get(outputs[0], 0))


def _joined(tape: Tape, condition: int, true: Outputs, false: Outputs) -> Outputs:
    if _has_failed(tape, true):
        true = dict.fromkeys(false, true[0])
    elif _has_failed(tape, false):
        false = dict.fromkeys(true, false[0])
    if true.keys() != false.keys():
        raise Untraceable("its branches return different outputs")
    return {key: tape.apply(Op.WHERE, condition, true[key], false[key]) for key in true}


def _told(error: BaseException) -> str:
    """The last line of the user's own code, and what went wrong there."""
    why = str(error) if isinstance(error, Untraceable) else f"{type(error).__name__}: {error}"
    frames = [entry for entry in traceback.walk_tb(error.__traceback__) if _is_users(entry[0])]
    if not frames:
        return f": {why}"
    (last,) = traceback.StackSummary.extract(frames[-1:])
    code = f", `{last.line}`" if last.line else ""
    return f" at line {last.lineno} of {last.filename}{code}: {why.rstrip('.')}"
