"""The program that keeps some workers running on one machine.

It loads Dask and parsub once, reads its orders from standard input, and on Linux forks its workers,
which then start at once and share that memory. It replaces those that die, freeze or lose their
scheduler, since a Dask worker cannot connect twice. It ends them all when standard input closes.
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
import socket
import sys
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field, replace
from multiprocessing.connection import wait
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import dask
import distributed
import numpy as np
import psutil

import parsub
from parsub.engine.workers import channel_worker
from parsub.engine.workers.keys import credentials, has_keys
from parsub.engine.workers.local_cluster import SCHEDULER_GONE, dask_settings
from parsub.engine.workers.timeouts import silence, worker_wait
from parsub.numerics.fronts.corner_tree import block_corners

_START_FAILED = 87  # The exit code of a worker that could not start.
_DISCONNECTED = 88  # That of one that has lost its scheduler.
_LOOK_SECONDS = 0.5
_OUTAGES = 10  # Times the driver's wait. With other workers it goes on, so these try for longer.
_HAS_GROUPS = hasattr(os, "killpg")
_CONTEXT: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")


@dataclass(frozen=True)
class Orders:
    """`worker` has arguments for `distributed.Worker`, and `cores` those of each, if it is bound.

    The first workers seek their scheduler for `patience` seconds. After `most_deaths`, all end.
    """

    scheduler: str
    keys: str
    worker: dict[str, Any]
    cores: list[list[int]] = field(default_factory=list)
    patience: float | None = None
    most_deaths: float = float("inf")


def _supervise(folder: str, count: int) -> int:
    for name in parsub.__all__:
        getattr(parsub, name)
    block_corners(np.zeros((1, 1)), 1)  # Numba takes a while over its first call.
    gc.freeze()
    if not (line := sys.stdin.readline()):
        return SCHEDULER_GONE
    orders, deaths = Orders(**json.loads(line)), 0
    workers: dict[int, Any] = {}
    frozen = [0.0] * count  # Seconds.
    driver = _standard_input()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(SCHEDULER_GONE))
    try:
        while deaths < orders.most_deaths:
            for place in set(range(count)) - workers.keys():
                workers[place] = _CONTEXT.Process(target=_run, args=(folder, orders, place))
                workers[place].start()
            orders = replace(orders, patience=None)
            # What a worker has forked keeps its sentinel open, so look at them all now and then.
            if driver in wait([driver, *(w.sentinel for w in workers.values())], _LOOK_SECONDS):
                shutil.rmtree(folder, ignore_errors=True)
                return SCHEDULER_GONE
            for place, worker in list(workers.items()):
                frozen[place] = frozen[place] + _LOOK_SECONDS if _is_stopped(worker.pid) else 0
                if worker.exitcode in (SCHEDULER_GONE, _START_FAILED):
                    return int(worker.exitcode)
                if worker.exitcode is not None or frozen[place] > silence() + 2 * _LOOK_SECONDS:
                    deaths += worker.exitcode not in (None, _DISCONNECTED)
                    _end(workers.pop(place))
        return 1
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        for worker in workers.values():
            _end(worker)
        for worker in workers.values():
            if worker.pid:
                worker.join()


def _is_stopped(pid: int) -> bool:
    with suppress(psutil.Error):
        return bool(psutil.Process(pid).status() == psutil.STATUS_STOPPED)
    return False


def _standard_input() -> Any:
    """Something to wait on for its end. Windows cannot wait on a plain pipe."""
    if os.name == "posix":
        return 0
    reader, writer = _CONTEXT.Pipe(duplex=False)
    threading.Thread(target=lambda: writer.send(sys.stdin.read()), daemon=True).start()
    return reader


def _end(worker: Any) -> None:
    """End a worker and whatever its function has started."""
    if worker.pid:
        with suppress(ProcessLookupError, PermissionError):
            if _HAS_GROUPS:
                os.killpg(worker.pid, signal.SIGKILL)
        worker.kill()


def _run(folder: str, orders: Orders, place: int) -> None:
    if _HAS_GROUPS:
        os.setsid()
    if orders.cores:
        os.sched_setaffinity(0, orders.cores[place])
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)  # Not the driver's pipe, for programs to read.
    sys.stdout.reconfigure(line_buffering=True)  # type: ignore[union-attr]
    np.random.seed()  # Or a noisy function would draw the same numbers in every worker.
    threading.Thread(target=_end_with_parent, daemon=True).start()
    _await_scheduler(orders, speaks=not place)
    dask.config.set(dask_settings())
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    channel_worker.MAIN_THREAD.append(queue.SimpleQueue())
    threading.Thread(target=_be_worker, args=(folder, orders), daemon=True).start()
    channel_worker.work_on_main_thread(*channel_worker.MAIN_THREAD)


def _await_scheduler(orders: Orders, speaks: bool) -> None:
    """A refusal shows that the scheduler has gone. Silence may be the network's."""
    target, began = urlsplit(orders.scheduler), time.monotonic()
    while has_keys(Path(orders.keys)):
        try:
            socket.create_connection((target.hostname, target.port), min(silence(), 3)).close()
            return
        except OSError as error:
            waited = time.monotonic() - began
            is_over = isinstance(error, ConnectionRefusedError)
            is_over |= waited > (orders.patience or _OUTAGES * worker_wait())
            if speaks and (is_over or waited > silence() / 3) and has_keys(Path(orders.keys)):
                speaks, ending = False, "It gives up." if is_over else "It keeps trying."
                where = f"{socket.gethostname()} ({orders.worker['host']})"
                message = f"{where} cannot reach the driver at {orders.scheduler}: {error}."
                print(f"parsub: {message} {ending}", file=sys.stderr)
            if is_over:
                break
            time.sleep(_LOOK_SECONDS)
    os._exit(SCHEDULER_GONE)


def _be_worker(folder: str, orders: Orders) -> None:
    try:
        asyncio.run(_serve(folder, orders))
    finally:
        os._exit(1)


def _end_with_parent() -> None:
    _CONTEXT.parent_process().join()
    if _HAS_GROUPS:
        os.killpg(0, signal.SIGKILL)
    os._exit(SCHEDULER_GONE)


async def _serve(folder: str, orders: Orders) -> None:
    options: dict[str, Any] = dict(orders.worker, dashboard=False, dashboard_address="127.0.0.1:0")
    options |= {"security": credentials(Path(orders.keys)), "death_timeout": worker_wait()}
    if options.get("name"):
        options["name"] += f".{os.getpid()}"
    try:
        worker = await distributed.Worker(
            orders.scheduler, nthreads=1, local_directory=folder, **options
        )
    except Exception as error:
        cut_off = TimeoutError | distributed.comm.CommClosedError
        if isinstance(error, cut_off) or isinstance(error.__cause__, cut_off):
            os._exit(_DISCONNECTED)
        if not has_keys(Path(orders.keys)):
            os._exit(SCHEDULER_GONE)
        cause = f"on {socket.gethostname()} cannot start: {error.__cause__ or error!r}"
        print(f"parsub: A worker {cause}", file=sys.stderr)
        os._exit(_START_FAILED)
    # Exit as soon as it begins to close, since closing waits for a call that may take hours.
    while worker.status.name not in ("closing", "closed", "failed"):
        await asyncio.sleep(0.25)
    os._exit(_DISCONNECTED)


if __name__ == "__main__":
    os._exit(_supervise(sys.argv[1], int(sys.argv[2])))
