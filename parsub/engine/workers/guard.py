"""Standing between one thread and the user's functions, for the calls that hang or crash."""

import signal
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from parsub.engine.tasks import Outcome, RowWork, RunningCall, Task, perform
from parsub.engine.workers.call_note import CallNote
from parsub.engine.workers.function_process import IS_AVAILABLE, FunctionProcess, NoAnswer
from parsub.engine.workers.pickling import PickledProblem, pickle_problem
from parsub.engine.workers.turns import Turns
from parsub.errors import EvaluationError, InputError
from parsub.problems import Problem
from parsub.problems.calls import (
    SKIP_THEM,
    TIMED_OUT,
    CallCrashed,
    CallFailed,
    call_function,
    where,
)
from parsub.problems.external.launch import SENT_BY_OTHERS

_WARY_CALLS = 2000  # Isolating them costs about a second.
_WARY_SECONDS = 0.002  # Beside a longer call, isolation costs little.


class Guard:
    """Performs tasks, notes each call, and makes it in a `FunctionProcess` if the task says so.

    If it `is_wary`, it does so unasked, until the calls prove many and too quick for that.
    With `turns`, it shares the function with other threads.
    """

    def __init__(
        self, problem: Problem, pickled: PickledProblem | None = None, note: Path | None = None
    ) -> None:
        self.note = CallNote(problem.domain.n, note)
        self._problem, self._pickled = problem, pickled
        self._process: FunctionProcess | None = None
        self._timeout: float | None = None
        self._isolates = self._crashed = False
        self._suspect: np.ndarray | None = None
        self._suspects_all, self._in_transit = False, 0.0
        self._endings: dict[tuple[str, bytes], int | None] = {}  # Such a call is not made again.
        self.is_wary = False
        self.turns: Turns | None = None

    def note_in(self, path: Path) -> None:
        self.note = CallNote(self._problem.domain.n, path)

    def suspect(self, call: RunningCall) -> None:
        """Isolate the call in which an earlier driver died. Batches are cut anew, so all are
        isolated until that call's last point has passed.
        """
        if len(call.x) == self._problem.domain.n and IS_AVAILABLE:
            self._suspect, self._suspects_all = np.array(call.x), self._problem.vectorized

    def perform(self, task: Task) -> Outcome:
        self._timeout, self._crashed, self.note.longest = task.timeout, False, 0.0
        self._isolates = IS_AVAILABLE and (task.isolated or bool(task.timeout) or self.is_wary)
        with suppress(InputError):  # The first call reports it.
            if self._isolates and isinstance(task.work, RowWork):
                self._started()  # Now, lest it count as time in the function.
        call = partial(self.turns.take, self._call) if self.turns else self._call
        before, outcome = self.note.seconds - self._in_transit, perform(task, self._problem, call)
        outcome.in_calls = self.note.seconds - self._in_transit - before
        if self.is_wary and self.note.calls > _WARY_CALLS:
            self.is_wary = self.note.seconds > _WARY_SECONDS * self.note.calls
        outcome.crashed, outcome.longest = self._crashed, self.note.longest
        return outcome

    def close(self) -> None:
        if self._process:
            self._process.close()
        self.note.remove()

    def _call(self, name: str, function: Callable, argument: Any, x: np.ndarray) -> Any:
        try:
            self.note.begin(x)
            if self._isolates:
                return self._isolated(name, function, argument, x)
            if self._suspect is not None:
                return self._suspected(name, function, argument, x)
            return call_function(self._problem.domain, name, function, argument, x)
        finally:
            self.note.end()

    def _suspected(self, name: str, function: Callable, argument: Any, x: np.ndarray) -> Any:
        is_suspect = bool((x == self._suspect).all(axis=-1).any())
        if not (is_suspect or self._suspects_all):
            return call_function(self._problem.domain, name, function, argument, x)
        self._suspects_all &= not is_suspect
        return self._isolated(name, function, argument, x)

    def _isolated(self, name: str, function: Callable, argument: Any, x: np.ndarray) -> Any:
        if (call := (name, x.tobytes())) not in self._endings:
            for _ in range(2):  # One such signal may be somebody's kill, and no fault of the point.
                try:
                    process = self._started()
                    value = process.call(self._timeout, name, function, argument, x)
                    self._in_transit += process.in_transit
                    return value
                except NoAnswer as ending:
                    code = ending.code
                if _signal_name(code) not in SENT_BY_OTHERS:
                    break
            self._endings[call] = code
        code, place = self._endings[call], where(self._problem.domain, x)
        error: EvaluationError
        if code is None:
            reason = f"{TIMED_OUT} after {self._timeout:g} s"
            error = CallFailed(f"{name} {reason} {place}.")
        else:
            sent = _signal_name(code)
            reason = f"crashed with {sent}" if sent else f"ended its process with exit code {code}"
            hint = " The machine may be short of memory." * (sent == "SIGKILL")
            error = CallCrashed(f"{name} {reason} {place}.{hint} {SKIP_THEM}")
            self._isolates = True
            self._crashed |= x.ndim == 1 or len(x) == 1
        error.reason = reason
        raise error

    def _started(self) -> FunctionProcess:
        if not (self._process and self._process.is_open):
            try:
                pickled = self._pickled or pickle_problem(self._problem)
            except InputError:
                pickled = None
            self._process = FunctionProcess(self._problem, pickled)
            with suppress(NoAnswer):  # It returns once the problem is loaded.
                self._process.call(None, "", len, (), np.empty(0))
        return self._process


def _signal_name(code: int | None) -> str | None:
    return next((number.name for number in signal.Signals if -number == code), None)
