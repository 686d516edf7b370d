"""A small process that ends the programs of a parent that was killed, and removes their folders.

Each program leads a process group of its own, so nothing that kills the parent reaches it. This
file is run as a script, and imports only the standard library.
"""

import functools
import json
import os
import shutil
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress


@functools.cache
def _pipe(owner: int) -> int:
    """One for each process, since a fork inherits this cache."""
    reading, writing = os.pipe()
    silent = subprocess.DEVNULL
    process = subprocess.Popen(
        [sys.executable, "-I", "-S", __file__],
        stdin=reading,
        stdout=silent,
        stderr=silent,
        cwd="/",
        start_new_session=True,
    )
    os.close(reading)
    process.returncode = 0  # Nobody waits for it, since it is meant to outlive this process.
    return writing


def _send(group: int, folder: str | None) -> None:
    if os.name == "posix":
        with suppress(OSError):
            os.write(_pipe(os.getpid()), json.dumps([group, folder]).encode() + b"\n")


@contextmanager
def watched(group: int, folder: str) -> Iterator[None]:
    _send(group, folder)
    try:
        yield
    finally:
        _send(group, None)


def _main() -> None:
    for number in (signal.SIGTERM, signal.SIGUSR1):  # Batch systems send them to a whole job.
        signal.signal(number, signal.SIG_IGN)
    folders = {}
    for line in sys.stdin:
        group, folder = json.loads(line)
        folders[group] = folder
        if folder is None:
            del folders[group]
    for group, folder in folders.items():
        with suppress(OSError):
            os.killpg(group, signal.SIGKILL)
        shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    _main()
