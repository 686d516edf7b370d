"""Heartbeats for a worker whose call holds the GIL, so that it is not taken for a frozen one.

A thread of the worker writes to a small process of its own. While that hears nothing, and sees that
the worker has not been stopped, it sends the scheduler the worker's heartbeats. It runs this file
as a script, and loads Dask only then.
"""

import json
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

GIL_HELD = "parsub_gil_held"  # Among a worker's metrics, until its own next heartbeat.
_IDLE_SECONDS = 60.0  # After which the process ends, since the driver may have been killed.


class Heartbeats:
    """`security` has arguments for `distributed.Security`. `silence` is what the driver allows."""

    def __init__(self, scheduler: str, worker: str, security: Any, silence: float) -> None:
        self._settings = {"scheduler": scheduler, "worker": worker, "security": security}
        self._pause = silence / 6
        self._lock, self._closed = threading.Lock(), threading.Event()
        self._tasks, self._used = 0, time.monotonic()
        self._process: subprocess.Popen[bytes] | None = None

    @contextmanager
    def kept_up(self) -> Iterator[None]:
        with self._lock:
            self._tasks += 1
            if self._process is None and not self._settings["worker"].startswith("inproc"):
                with suppress(OSError):  # The work is then merely at risk of being repeated.
                    self._start()
        try:
            yield
        finally:
            with self._lock:
                self._tasks, self._used = self._tasks - 1, time.monotonic()

    def close(self) -> None:
        self._closed.set()

    def _start(self) -> None:
        settings = self._settings | {"pause": self._pause, "path": list(map(str, sys.path))}
        quiet: Any = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        command = [sys.executable, "-S", "-P", __file__, str(os.getpid())]
        process = subprocess.Popen(command, stdin=subprocess.PIPE, bufsize=0, **quiet)
        assert process.stdin
        process.stdin.write(json.dumps(settings).encode() + b"\n")  # Keys stay out of `ps`.
        self._process = process
        threading.Thread(target=self._write, args=(process,), daemon=True).start()

    def _write(self, process: Any) -> None:
        while True:
            is_over = self._closed.wait(self._pause / 3)
            with self._lock:
                with suppress(OSError):
                    is_idle = not self._tasks and time.monotonic() > self._used + _IDLE_SECONDS
                    if not (is_over or is_idle) and process.stdin.write(b"\n"):
                        continue
                self._process = None
            with process:
                return process.kill()


def _renew(address: str, dask_scheduler: Any) -> None:
    if worker := dask_scheduler.workers.get(address):
        worker.last_seen, worker.metrics[GIL_HELD] = time.time(), True


def _listen(heard: threading.Event) -> None:
    for _ in sys.stdin:
        heard.set()
    os._exit(0)


def _main(parent: int) -> None:
    for name in ("SIGINT", "SIGUSR1"):  # They are sent to whole jobs.
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    settings, heard, client = json.loads(sys.stdin.readline()), threading.Event(), None
    sys.path[:] = settings["path"]
    threading.Thread(target=_listen, args=(heard,), daemon=True).start()
    while True:
        if heard.wait(settings["pause"]):
            heard.clear()
            continue
        import psutil

        state = psutil.Process(parent).status()  # It raises, and so ends this, if there is none.
        if state not in (psutil.STATUS_STOPPED, psutil.STATUS_TRACING_STOP, psutil.STATUS_ZOMBIE):
            import distributed

            with suppress(OSError):
                if client is None or client.status != "running":
                    keys = settings["security"] and distributed.Security(**settings["security"])
                    client = distributed.Client(settings["scheduler"], security=keys)
                client.run_on_scheduler(_renew, settings["worker"])


if __name__ == "__main__":
    try:
        _main(int(sys.argv[1]))
    finally:
        os._exit(0)
