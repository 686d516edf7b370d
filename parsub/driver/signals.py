"""Ctrl-C, and the signals with which batch systems announce the end."""

import os
import signal
import threading
from types import FrameType
from typing import Any

from parsub.errors import RESUMABLE
from parsub.problems.calls import inside_user_code

_WAKE = getattr(signal, "SIGURG", None)  # Nothing else uses it, and by default it does no harm.


class Halt(BaseException):
    """Stops the run at once. It is no `Exception`, so that the user's code lets it pass."""


class TimeUp(Halt):
    """`max_time` has passed."""


class Stopped(SystemExit):
    """Ends the process after a batch system's signal, with the store left resumable."""

    def __init__(self, received: signal.Signals, message: str) -> None:
        super().__init__(RESUMABLE)
        self.signal = received
        self.add_note(message)


class Signals:
    """Notes a signal for the driver to act on at a safe moment.

    Only the user's function, which may take hours, is cut short. A second Ctrl-C does not wait.
    """

    def __init__(self) -> None:
        self.received: signal.Signals | None = None
        self._is_time_up = False
        self._before: dict[signal.Signals, Any] = {}

    def __enter__(self) -> "Signals":
        if threading.current_thread() is threading.main_thread():
            _ACTIVE.append(self)
            for name in ("SIGINT", "SIGTERM", "SIGUSR1", "SIGURG"):
                number = getattr(signal, name, None)
                if number and signal.getsignal(number) is not None:
                    self._before[number] = signal.signal(number, self._note)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._before.items():
            signal.signal(number, handler)
        if self in _ACTIVE:
            _ACTIVE.remove(self)

    def interrupt_call(self) -> None:
        """From another thread: raise `TimeUp` in the user's function, if that runs here."""
        if _WAKE in self._before:
            self._is_time_up = True
            signal.pthread_kill(threading.main_thread().ident or 0, _WAKE)

    def _note(self, number: int, frame: FrameType | None) -> None:
        if number == _WAKE:
            if self._is_time_up and inside_user_code(frame):
                raise TimeUp
            return
        insists = self.received == number == signal.SIGINT
        self.received = signal.Signals(number)
        if inside_user_code(frame):
            raise Halt
        if insists:
            raise KeyboardInterrupt


_ACTIVE: list[Signals] = []
_MASKS: dict[int, Any] = {}  # By thread, while it forks.


def _before_fork() -> None:
    """A signal that reached the child before its handlers were put back would be lost."""
    if _ACTIVE:
        held = {signal.SIGINT, signal.SIGTERM, signal.SIGUSR1}
        _MASKS[threading.get_ident()] = signal.pthread_sigmask(signal.SIG_BLOCK, held)


def _after_fork() -> None:
    if (mask := _MASKS.pop(threading.get_ident(), None)) is not None:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _in_child() -> None:
    """What the user's function forks is no driver."""
    while _ACTIVE:
        _ACTIVE[-1].__exit__()
    _after_fork()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_fork, after_in_parent=_after_fork, after_in_child=_in_child)
