"""Calls that do not return: naming them, and looking after a run whose own process is in one."""

import hashlib
import os
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from parsub.driver.progress import duration
from parsub.driver.signals import Signals
from parsub.engine.dispatch import Dispatcher
from parsub.engine.pools import InlinePool
from parsub.engine.workers.call_note import read_note
from parsub.engine.workers.guard import Guard
from parsub.errors import warn
from parsub.store import Files

_LOOK_SECONDS = 0.5
_GRACE = 1.0  # Seconds for which a call in this process is left alone, also past the time limit.
_MOST_WARNINGS = 5
_TRIES = 3  # To interrupt a call, before the user is told.
_UNINTERRUPTED = (
    "max_time has passed, but Python cannot interrupt the function in this process. A store has "
    "all earlier results, so the process may be killed. With a timeout, such a call can be ended."
)


class LongCalls:
    """`latest` is a sentence about the last that was seen, for as long as it may still run."""

    def __init__(self, dispatcher: Dispatcher) -> None:
        self.latest = ""
        self._dispatcher, self._named = dispatcher, set[tuple[float, ...]]()
        self._looked = self._seen = time.monotonic()

    def look(self) -> bool:
        """Warn of each once. True if there is a new one."""
        if (now := time.monotonic()) - self._looked < 2 * _LOOK_SECONDS:
            return False
        self._looked, count = now, len(self._named)
        for call in self._dispatcher.long_calls():
            where = self._dispatcher.problem.domain.spell(call.x)
            where = (
                f"at {where}" if call.count == 1 else f"on {call.count:,} points, the last {where},"
            )
            self.latest, self._seen = f"A call {where} has run for {duration(call.seconds)}.", now
            if call.x not in self._named and len(self._named) < _MOST_WARNINGS:
                remedy = "If it hangs, give a timeout (--timeout), after which such points fail."
                warn(f"{self.latest} That is far longer than any other. {remedy}")
            self._named.add(call.x)
        if now - self._seen > 10 * _LOOK_SECONDS:
            self.latest = ""
        return len(self._named) > count


@contextmanager
def attended(
    pool: InlinePool, attend: Callable[[], None], signals: Signals, deadline: float | None
) -> Iterator[None]:
    """While the function has this process, a thread commits, and ends a call at the `deadline`."""
    ended = threading.Event()

    def watch() -> None:
        tries = 0
        while not ended.wait(_LOOK_SECONDS):
            if not any(call.seconds > _GRACE for call in pool.running_calls()):
                continue
            if pool.lock.acquire(blocking=False):
                with suppress(Exception):  # The driver meets the same fault when it next commits.
                    attend()
                pool.lock.release()
            if deadline is not None and time.monotonic() > deadline:
                signals.interrupt_call()
                if (tries := tries + 1) == _TRIES:
                    warn(_UNINTERRUPTED)

    thread = threading.Thread(target=watch, name="parsub-watch", daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()


def note_calls(guard: Guard, files: Files, was_killed: bool) -> bool:
    """Have the guard note each call where the next driver finds it. True if the last died in one.

    A mapped file is safest on this machine's own disk. Only after a kill is it in the store, where
    a resume on another machine finds it too.
    """
    name = hashlib.sha256(f"{Path('~').expanduser()} {files.url}".encode()).hexdigest()[:24]
    paths = [Path(tempfile.gettempdir(), f"parsub-{name}.call")]
    paths += [] if "://" in files.url else [Path(files.url, ".call")]
    calls = [call for path in paths if was_killed and (call := read_note(path))]
    for call in calls:
        guard.suspect(call)
    for path in paths:
        with suppress(OSError):
            os.unlink(path)
    guard.note_in(paths[-1 if was_killed else 0])
    return bool(calls)
