"""The program that keeps some workers running on one machine.

It loads Dask and parsub once, reads the scheduler's address and more from standard input, and on
Linux forks its workers, which then start at once and share that memory. It replaces those that
die, and ends them all when standard input closes.
"""

import asyncio
import gc
import json
import logging
import multiprocessing
import os
import queue
import shutil
import signal
import sys
import threading
from contextlib import suppress
from multiprocessing.connection import wait
from typing import Any

import dask
import distributed
import numpy as np

import parsub
from parsub.engine.workers import channel_worker
from parsub.engine.workers.local_cluster import SCHEDULER_GONE, SETTINGS
from parsub.numerics.fronts.corner_tree import block_floors

_START_FAILED = 87  # The exit code of a worker that could not start.
_POSIX = os.name == "posix"
_CONTEXT: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")


def _supervise(folder: str, count: int) -> int:
    for name in parsub.__all__:
        getattr(parsub, name)
    block_floors(np.zeros((1, 1)), 1, 1.0)  # Numba takes a while over its first call.
    gc.freeze()
    if not (line := sys.stdin.readline()):
        return SCHEDULER_GONE
    options = json.loads(line)
    deaths_left = options.pop("most_deaths") or float("inf")
    workers: list[Any] = []
    driver = _standard_input()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(SCHEDULER_GONE))
    try:
        while deaths_left > 0:
            while len(workers) < count:
                workers.append(_CONTEXT.Process(target=_run, args=(folder, options)))
                workers[-1].start()
            # What a worker has forked keeps its sentinel open, so look at them all now and then.
            if driver in wait([driver, *(worker.sentinel for worker in workers)], 0.5):
                shutil.rmtree(folder, ignore_errors=True)
                return SCHEDULER_GONE
            for worker in [worker for worker in workers if worker.exitcode is not None]:
                if worker.exitcode in (SCHEDULER_GONE, _START_FAILED):
                    return int(worker.exitcode)
                _end(worker)
                workers.remove(worker)
                deaths_left -= 1
        return 1
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        for worker in workers:
            _end(worker)
        for worker in workers:
            if worker.pid:
                worker.join()


def _standard_input() -> Any:
    """Something to wait on for its end. Windows cannot wait on a plain pipe."""
    if _POSIX:
        return 0
    reader, writer = _CONTEXT.Pipe(duplex=False)
    threading.Thread(target=lambda: writer.send(sys.stdin.read()), daemon=True).start()
    return reader


def _end(worker: Any) -> None:
    """End a worker and whatever its function has started."""
    if worker.pid:
        with suppress(ProcessLookupError, PermissionError):
            if _POSIX:
                os.killpg(worker.pid, signal.SIGKILL)
        worker.kill()


def _run(folder: str, options: dict[str, Any]) -> None:
    if _POSIX:
        os.setsid()
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)  # Not the driver's pipe, for programs to read.
    sys.stdout.reconfigure(line_buffering=True)  # type: ignore[union-attr]
    np.random.seed()  # Or a noisy function would draw the same numbers in every worker.
    threading.Thread(target=_end_with_parent, daemon=True).start()
    dask.config.set(SETTINGS)
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    channel_worker.MAIN_THREAD.append(queue.SimpleQueue())
    threading.Thread(target=_be_worker, args=(folder, options), daemon=True).start()
    channel_worker.work_on_main_thread(*channel_worker.MAIN_THREAD)


def _be_worker(folder: str, options: dict[str, Any]) -> None:
    try:
        asyncio.run(_serve(folder, options))
    finally:
        os._exit(1)


def _end_with_parent() -> None:
    _CONTEXT.parent_process().join()
    if _POSIX:
        os.killpg(0, signal.SIGKILL)
    os._exit(SCHEDULER_GONE)


async def _serve(folder: str, options: dict[str, Any]) -> None:
    if options.get("name"):
        options["name"] += f".{os.getpid()}"
    options |= {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    try:
        worker = await distributed.Worker(nthreads=1, local_directory=folder, **options)
    except TimeoutError:
        print(f"parsub: No scheduler answers at {options['scheduler_ip']}.", file=sys.stderr)
        os._exit(SCHEDULER_GONE)
    except Exception as error:
        # A driver that ends takes its keys with it, perhaps before a worker has read them.
        keys = (path for name, path in options.get("security", {}).items() if "tls" in name)
        if not all(map(os.path.exists, keys)):
            os._exit(SCHEDULER_GONE)
        print(f"parsub: A worker cannot start: {error.__cause__ or error!r}", file=sys.stderr)
        os._exit(_START_FAILED)
    # Exit as soon as it begins to close, since closing waits for a call that may take hours.
    while worker.status.name not in ("closing", "closed", "failed"):
        await asyncio.sleep(0.25)
    os._exit(SCHEDULER_GONE)


if __name__ == "__main__":
    os._exit(_supervise(sys.argv[1], int(sys.argv[2])))
