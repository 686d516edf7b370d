"""Running a program once, so that nothing of it is left afterwards."""

import os
import shutil
import signal
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, Any

import psutil

from parsub.problems.calls import CannotCall
from parsub.problems.external.cleanup import watched
from parsub.problems.external.environment import for_programs

_MOST_BYTES = 1 << 26  # Bounds the memory for a huge output. The results are at its end.
_MOST_PRINTED = 1 << 30  # Bytes, which lie in TMPDIR until the call ends.
_LOOK_SECONDS = 0.05
SENT_BY_OTHERS = ("SIGHUP", "SIGINT", "SIGKILL", "SIGTERM", "SIGUSR1")


@dataclass(frozen=True)
class Ending:
    """`code` is negative for a signal, and None if the program was killed for its `excess`."""

    code: int | None
    output: bytes
    errors: bytes
    excess: str = ""

    @property
    def signal_name(self) -> str | None:
        """A shell that runs the program reports its signal as a code above 128."""
        code = self.code or 0
        with suppress(ValueError):
            return signal.Signals(-code if code < 0 else code - 128).name
        return None

    @property
    def was_stopped(self) -> bool:
        """Whether somebody else ended the program, as a batch system does when a job ends."""
        return self.signal_name in SENT_BY_OTHERS


def launch(argv: list[str], folder: Path, stdin: str | None, timeout: float | None) -> Ending:
    # Files and not pipes, which a child of the program could hold open for ever.
    with ExitStack() as stack:
        output, errors = (stack.enter_context(tempfile.TemporaryFile()) for _ in range(2))
        source = stack.enter_context(open(folder / stdin if stdin else os.devnull, "rb"))
        try:
            streams: Any = {"stdin": source, "stdout": output, "stderr": errors}
            process = subprocess.Popen(
                argv, cwd=folder, env=for_programs(), start_new_session=True, **streams
            )
        except OSError as error:
            raise CannotCall(_why_not(argv[0], error)) from None
        with watched(process.pid, str(folder)):
            excess = _wait(process, partial(_excess, time.monotonic(), timeout, [output, errors]))
        code = None if excess else process.returncode
        return Ending(code, read_end(output), read_end(errors), excess)


def read_end(file: IO[bytes]) -> bytes:
    """All of a file, or the end of a huge one."""
    file.seek(max(0, file.seek(0, os.SEEK_END) - _MOST_BYTES))
    return file.read()


def _excess(began: float, timeout: float | None, streams: list[Any]) -> str:
    if timeout and time.monotonic() > began + timeout:
        return f"was killed at its time-out of {timeout:g} s"
    printed = sum(os.fstat(file.fileno()).st_size for file in streams)
    if printed > _MOST_PRINTED:
        return f"was killed for printing over {_MOST_PRINTED >> 30} GiB, the most that a call may"
    if printed > 1 << 20 and printed > shutil.disk_usage(tempfile.gettempdir()).free:
        return "was killed for printing more than TMPDIR has left"
    return ""


def _wait(process: subprocess.Popen[bytes], excess: Callable[[], str]) -> str:
    """Another thread watches, since `wait(timeout)` polls and would notice the end 50 ms late."""
    ended, found = threading.Event(), [""]

    def watch() -> None:
        while not ended.wait(_LOOK_SECONDS):
            with suppress(ValueError):  # The files have been closed.
                if reason := excess():
                    found.append(reason)
                    return _kill(process)

    try:
        threading.Thread(target=watch, daemon=True).start()
        code = process.wait()
    finally:
        ended.set()
        _kill(process)
        process.wait()
    return found[-1] if code else ""


def _kill(process: subprocess.Popen[bytes]) -> None:
    kill_family(process.pid, process.returncode is None)


def kill_family(leader: int, exists: bool = True) -> None:
    """A process group, and descendants that have left it, as the ranks of mpiexec do."""
    family = []
    if exists:
        with suppress(psutil.Error):
            head = psutil.Process(leader)
            family = [head, *head.children(recursive=True)]
    if os.name == "posix":
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(leader, signal.SIGKILL)
    for member in family:
        with suppress(psutil.Error):
            member.kill()


def _why_not(program: str, error: OSError) -> str:
    if isinstance(error, PermissionError):
        remedy = "Make it executable with chmod +x, or name its interpreter first."
    elif os.path.isfile(program):
        remedy = (
            "If it is a script, its first line must be #! and an installed interpreter, with no "
            "Windows line ending; or name the interpreter first."
        )
    else:
        remedy = "Install it on every machine that evaluates, or give its path."
    return f"The program {program} cannot be started: {error.strerror}. {remedy}"
