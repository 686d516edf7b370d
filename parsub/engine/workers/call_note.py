"""A note of the call that is under way, which outlasts a crash and needs no GIL to be read."""

import mmap
import os
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

from parsub.engine.tasks import RunningCall

_BEGAN, _COUNT, _PROCESS, _POINT = range(4)  # Places in an array of floats.


class CallNote:
    """In a file that is mapped into memory, so a call costs no system call. Without a `path`, or
    where that cannot be mapped, only this process can read it.
    """

    def __init__(self, n: int, path: Path | None) -> None:
        self._path, self.calls, self.seconds, self.longest = path, 0, 0.0, 0.0
        size = 8 * (_POINT + n)
        memory: bytearray | mmap.mmap = bytearray(size)
        if path:
            with suppress(OSError), open(path, "x+b", buffering=0) as file:
                file.write(memory)
                memory = mmap.mmap(file.fileno(), size)
        self._numbers, self._point = memoryview(memory).cast("d"), np.frombuffer(memory)[_POINT:]
        self._numbers[_PROCESS] = os.getpid()

    def begin(self, x: np.ndarray) -> None:
        """Of a batch, the last point is noted."""
        self._point[:], self._numbers[_COUNT] = (x, 1) if x.ndim == 1 else (x[-1], len(x))
        self._numbers[_BEGAN] = time.time()

    def end(self) -> None:
        began, self._numbers[_BEGAN] = self._numbers[_BEGAN], 0
        seconds = time.time() - began if began else 0.0
        self.calls, self.seconds = self.calls + 1, self.seconds + seconds
        if seconds > self.longest:
            self.longest = seconds

    def read(self) -> RunningCall | None:
        return _call_in(self._numbers.tolist())

    def remove(self) -> None:
        if self._path:
            with suppress(OSError):
                self._path.unlink()


def read_note(path: Path, if_alive: bool = False) -> RunningCall | None:
    """The call that another process has under way, or had when it died."""
    with suppress(OSError, ValueError, IndexError):
        numbers = np.frombuffer(path.read_bytes()).tolist()
        if not if_alive or psutil.pid_exists(int(numbers[_PROCESS])):
            return _call_in(numbers)
    return None


def _call_in(numbers: list) -> RunningCall | None:
    if not numbers[_BEGAN]:
        return None
    return RunningCall(tuple(numbers[_POINT:]), int(numbers[_COUNT]), time.time() - numbers[_BEGAN])
