"""A Dask cluster on this machine's cores, on loopback only, and closed to its other users.

Workers come from the program `local_worker`, not from Dask's nannies. So the user's script is not
imported again and needs no `__main__` guard, functions may start processes, and Ctrl-C reaches the
driver alone. No worker outlives the driver.
"""

import json
import logging
import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from parsub.engine.pools import Tick, Workers
from parsub.engine.workers.keys import credentials, make_keys
from parsub.engine.workers.pickling import PickledProblem, python_path
from parsub.engine.workers.requirements import Requirements
from parsub.engine.workers.timeouts import silence, worker_wait
from parsub.errors import ClusterError, warn
from parsub.primitives.machine import usable_cores
from parsub.problems.external.launch import kill_family

THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
# Left alone, glibc hands each large array's pages back, and the next has to fault them in again.
_MALLOC = {
    "MALLOC_ARENA_MAX": "1",
    "MALLOC_MMAP_THRESHOLD_": str(1 << 25),
    "MALLOC_TRIM_THRESHOLD_": str(1 << 28),
}
_START_SECONDS = 300.0  # Importing from a shared file system can take minutes.
_SLOW_START = 30.0
_STOP_SECONDS = 5.0
SCHEDULER_GONE = 86  # The workers' exit code if their scheduler has closed or cannot be reached.

# parsub itself drops silent workers (`members`), and retries their tasks in isolation. Dask's
# clocks would run out while the driver is suspended.
_SETTINGS: dict[str, Any] = {
    "distributed.scheduler.worker-ttl": None,
    "distributed.scheduler.allowed-failures": 0,
    "distributed.scheduler.worker-saturation": float("inf"),
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    # A worker holds nothing that it could spill, so one that paused would never go on.
    "distributed.worker.memory.pause": False,
    "distributed.worker.memory.spill": False,
    "distributed.worker.memory.target": False,
    "distributed.comm.timeouts.connect": "24h",
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.tick.limit": "24h",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.large-graph-warning-threshold": "1GB",
}


def dask_settings() -> dict[str, Any]:
    return _SETTINGS | {
        "distributed.comm.timeouts.tcp": min(max(silence(), 11), 7200)
    }  # Its range.


def start_local(pickled_problem: PickledProblem, count: int, tick: Tick) -> Workers:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="parsub-")))
        workers = WorkerProcesses(count, str(folder), max(1, usable_cores() // count))
        stack.callback(workers.stop)
        # The workers are importing Dask meanwhile.
        from parsub.engine.workers.dask_pool import DaskPool

        client = start_scheduler(stack, folder, "127.0.0.1")
        stack.callback(workers.stop)
        workers.connect(client, folder, tick)
        requirements, upkeep = Requirements(), workers.restart_if_ended
        return DaskPool(client, pickled_problem, requirements, upkeep, stack.pop_all().close)


def start_scheduler(
    stack: ExitStack, keys: Path, host: str, port: int = 0, dashboard: str | None = None
) -> Any:
    """A client of a new scheduler, whose key is made in a private folder. Both end with `stack`."""
    import dask
    import distributed

    settings = dask_settings()
    if dashboard:
        del settings["distributed.scheduler.http.routes"]
    stack.enter_context(dask.config.set(settings))
    logging.getLogger("asyncio").addFilter(_is_no_lost_connection)
    make_keys(keys)
    security = distributed.Security(**credentials(keys))
    cluster = distributed.LocalCluster(
        n_workers=0,
        host=host,
        protocol="tls://",
        scheduler_port=port,
        security=security,
        dashboard_address=dashboard or "127.0.0.1:0",
        scheduler_kwargs={"dashboard": bool(dashboard)},
        silence_logs=logging.CRITICAL,
    )
    stack.callback(cluster.close)
    client = distributed.Client(cluster.scheduler_address, security=security, set_as_default=False)
    stack.callback(client.close)
    return client


def _is_no_lost_connection(record: logging.LogRecord) -> bool:
    """The scheduler leaves such errors unread when it closes beside a worker that is cut off."""
    return not (record.exc_info and type(record.exc_info[1]).__name__ == "CommClosedError")


class WorkerProcesses:
    """Each runs one task at a time, and lets numerical libraries use so many `threads`."""

    def __init__(self, count: int, folder: str, threads: int) -> None:
        defaults = dict.fromkeys(THREAD_SETTINGS, str(threads)) | _MALLOC
        self._environment = {**defaults, **os.environ, **python_path()}
        self.count, self._folder, self._options = count, folder, ""
        self._process = self._spawn()

    def send_to(self, address: str, keys: Path, **options: Any) -> None:
        """Send the workers to a scheduler. `options` are for `local_worker.Orders`."""
        self._options = json.dumps({"scheduler": address, "keys": str(keys), **options})
        self._send_options()

    def connect(self, client: Any, keys: Path, tick: Tick) -> None:
        self.send_to(
            client.scheduler.address, keys, worker={"host": "127.0.0.1", "memory_limit": 0}
        )
        began, has_told, patience = time.monotonic(), False, max(_START_SECONDS, worker_wait())
        while len(client.nthreads()) < self.count:
            tick()
            if (waited := time.monotonic() - began) > _SLOW_START and not has_told:
                warn(f"The local workers are slow to start. They get {patience:.0f} s in all.")
                has_told = True
            if waited > patience or (self.exit_code() or 0) > 0:
                raise ClusterError(
                    "The local workers did not start; their messages are above. "
                    "Use fewer, or workers=1."
                )
            self.restart_if_ended()
            time.sleep(0.02)

    def exit_code(self) -> int | None:
        """None while there are workers, and `SCHEDULER_GONE` if they ended with their scheduler."""
        return self._process.poll()

    def restart_if_ended(self, *_: object) -> bool:
        """As a pool's `upkeep`. No worker is ever on its way for long."""
        if self.exit_code() is not None:
            self.stop()
            self._process = self._spawn()
            self._send_options()
        return False

    def stop(self) -> None:
        self._process.terminate()
        try:
            self._process.wait(_STOP_SECONDS)
        except subprocess.TimeoutExpired:  # It is frozen.
            kill_family(self._process.pid)
            self._process.wait()
        assert self._process.stdin
        self._process.stdin.close()

    def _spawn(self) -> subprocess.Popen[bytes]:
        program = "parsub.engine.workers.local_worker"
        command = [sys.executable, "-P", "-m", program, self._folder, str(self.count)]
        return subprocess.Popen(
            command, stdin=subprocess.PIPE, env=self._environment, start_new_session=True, bufsize=0
        )

    def _send_options(self) -> None:
        assert self._process.stdin
        with suppress(BrokenPipeError):
            self._process.stdin.write(f"{self._options}\n".encode())
