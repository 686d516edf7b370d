"""The user's functions in a process of their own, so that one call can hang or crash alone.

A *keeper* process passes each call on to a *runner* that it has forked. It ends a runner that
overruns its time, replaces one that has died in a few milliseconds, and ends with its parent.
"""

import io
import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe, wait
from typing import Any, NoReturn

import cloudpickle
import numpy as np
import psutil

from parsub.engine.workers.pickling import PickledProblem, pickled_or_empty, python_path
from parsub.errors import InputError, ParsubError
from parsub.problems import Problem
from parsub.problems.calls import call_function
from parsub.problems.external.launch import kill_family

IS_AVAILABLE = hasattr(os, "fork")
_LOOK_SECONDS = 0.2  # Processes are polled, since a fork may keep a dead one's pipe open.


class NoAnswer(Exception):
    """The runner's exit `code` is negative for a signal, and None after a time-out."""

    def __init__(self, code: int | None) -> None:
        self.code = code


class FunctionProcess:
    """The keeper is a new interpreter, since a fork of one that has used OpenMP or a GPU may hang.
    Only for a problem that cannot be `pickled` is it a fork. `in_transit` has the seconds that
    the last call took outside the function.
    """

    def __init__(self, problem: Problem, pickled: PickledProblem | None) -> None:
        self._names = {id(part): name for name, part in _parts(problem).items()}
        self._keeper, theirs = Pipe()
        if pickled:
            command = [sys.executable, "-P", "-m", __name__, str(theirs.fileno())]
            process = subprocess.Popen(
                command,
                env=os.environ | python_path(),
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                start_new_session=True,
            )
            self._pid, process.returncode = process.pid, 0  # It is waited for by its number.
        else:
            self._pid = _forked(lambda: _keep(theirs, lambda: problem), self._keeper)
        theirs.close()
        self.is_open, self.in_transit = True, 0.0
        if pickled:
            with suppress(OSError):
                self._keeper.send(pickled)

    def call(self, timeout: float | None, *call: Any) -> Any:
        """As `call_function` less its domain, but it may raise `NoAnswer`."""
        began, pickler = time.perf_counter(), cloudpickle.Pickler(request := io.BytesIO())
        pickler.persistent_id = lambda part: self._names.get(id(part))
        pickler.dump(call)
        try:
            self._keeper.send((timeout, request.getvalue()))
            answer = self._keeper.recv()
        except (OSError, EOFError):
            self.close()
            raise NoAnswer(-signal.SIGKILL) from None
        except BaseException:  # The run is being stopped.
            self.close()
            raise
        if not isinstance(answer, bytes):
            raise NoAnswer(answer)
        value, seconds, error, cause = pickle.loads(answer)
        self.in_transit = time.perf_counter() - began - seconds
        if error:
            raise error from cause
        return value

    def close(self) -> None:
        if self.is_open:
            self.is_open = False
            kill_family(self._pid)
            self._keeper.close()
            with suppress(ChildProcessError):
                os.waitpid(self._pid, 0)


def _parts(problem: Problem) -> dict[str, Any]:
    """The problem's functions. Both processes have them, so a call only names them."""
    members = {name: member for name, member in vars(problem).items() if callable(member)}
    return members | {f"({name})": function for name, function in problem.functions()}


def _forked(work: Callable[[], None], *unused: Connection) -> int:
    _flush()
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        if pid := os.fork():
            return pid
    try:
        os.setsid()
        for connection in unused:
            connection.close()
        work()
    finally:
        os._exit(0)


def _flush() -> None:
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError, OSError, ValueError):
            stream.flush()


class _Runner:
    def __init__(self, parent: Connection, load: Callable[[], Problem]) -> None:
        self._parent, self._parent_id = parent, os.getppid()
        self._pipe, theirs = Pipe()
        self._pid = _forked(lambda: _serve(theirs, load), parent, self._pipe)
        self._is_ready = False
        theirs.close()

    def answer(self, timeout: float | None, request: bytes) -> bytes | int | None:
        """Or else the `code` of `NoAnswer`. Loading the problem is no part of the time."""
        if not self._is_ready and not isinstance(ending := self._received(None), bytes):
            return ending
        self._is_ready = True
        with suppress(OSError):
            self._pipe.send_bytes(request)
        return self._received(timeout)

    def end(self) -> int:
        kill_family(self._pid)
        self._pipe.close()
        return os.waitstatus_to_exitcode(os.waitpid(self._pid, 0)[1])

    def _received(self, timeout: float | None) -> bytes | int | None:
        deadline = time.monotonic() + (timeout or float("inf"))
        while (left := deadline - time.monotonic()) > 0:
            ready = wait([self._pipe, self._parent], min(left, _LOOK_SECONDS))
            if self._parent in ready or os.getppid() != self._parent_id:
                self.leave()
            if ready:
                with suppress(OSError, EOFError):
                    return self._pipe.recv_bytes()
            if psutil.Process(self._pid).status() == psutil.STATUS_ZOMBIE:
                return self.end()
        self.end()
        return None

    def leave(self) -> NoReturn:
        self.end()
        os._exit(0)


def _keep(parent: Connection, load: Callable[[], Problem]) -> None:
    parent_id, runner = os.getppid(), None
    vars(multiprocessing.current_process())["_config"].pop("daemon", None)  # It may have children.
    with suppress(OSError, EOFError):
        while os.getppid() == parent_id:
            if parent.poll(_LOOK_SECONDS):
                request = parent.recv()
                runner = runner or _Runner(parent, load)
                if not isinstance(answer := runner.answer(*request), bytes):
                    runner = None
                parent.send(answer)
    if runner:
        runner.leave()


def _serve(keeper: Connection, load: Callable[[], Problem]) -> None:
    np.random.seed()  # Or a noisy function would draw the same numbers in every runner.
    problem: Problem | ParsubError
    try:
        problem = load()
    except ParsubError as error:
        problem = error
    keeper.send_bytes(b"")
    while True:
        answer = _answer(problem, keeper.recv_bytes())
        _flush()
        keeper.send_bytes(answer)


def _answer(problem: Problem | ParsubError, request: bytes) -> bytes:
    """The value and its seconds, or an error with its cause. Other causes than parsub's might not
    be unpickled.
    """
    began = time.perf_counter()
    try:
        if isinstance(problem, ParsubError):
            raise problem
        unpickler = _Unpickler(io.BytesIO(request))
        unpickler.parts = _parts(problem)
        call, began = unpickler.load(), time.perf_counter()
        value = call_function(problem.domain, *call)
    except ParsubError as error:
        cause = error.__cause__ if isinstance(error.__cause__, ParsubError) else None
        return pickle.dumps((None, time.perf_counter() - began, error, cause))
    seconds = time.perf_counter() - began
    if answer := pickled_or_empty((value, seconds, None, None)):
        return answer
    if isinstance(value, dict):
        shown = {
            name: item if pickled_or_empty(item) else str(item) for name, item in value.items()
        }
        answer = pickled_or_empty((shown, seconds, None, None))
    refusal = f"The value {value!r:.200} cannot leave its process. Return numbers."
    return answer or pickle.dumps((None, seconds, InputError(refusal), None))


class _Unpickler(pickle.Unpickler):
    parts: dict[str, Any]

    def persistent_load(self, name: str) -> Any:
        return self.parts[name]


if __name__ == "__main__":
    _parent = Connection(int(sys.argv[1]))
    os.set_inheritable(_parent.fileno(), False)
    with suppress(EOFError):
        _sent: PickledProblem = _parent.recv()
        _keep(_parent, _sent.load)
    os._exit(0)
