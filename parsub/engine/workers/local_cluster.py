"""A Dask cluster on this machine's cores, listening on loopback only.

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
from typing import Any

from parsub.engine.pools import Workers, usable_cores
from parsub.engine.workers.pickling import PickledProblem, python_path
from parsub.errors import ClusterError

_THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
# Left alone, glibc hands each large array's pages back, and the next has to fault them in again.
_MALLOC = {
    "MALLOC_ARENA_MAX": "1",
    "MALLOC_MMAP_THRESHOLD_": str(1 << 25),
    "MALLOC_TRIM_THRESHOLD_": str(1 << 28),
}
_START_SECONDS = 300.0  # Importing from a shared file system can take minutes.
SCHEDULER_GONE = 86  # A worker's exit code if its scheduler has closed or cannot be reached.

# The function may hold the GIL for hours, so only a closed socket shows that a worker is dead. A
# task that loses its worker comes straight back to parsub, which retries it in isolation.
SETTINGS: dict[str, Any] = {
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


def start_local(pickled_problem: PickledProblem, count: int) -> Workers:
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="parsub-"))
        workers = WorkerProcesses(count, folder, max(1, usable_cores() // count))
        stack.callback(workers.stop)
        # The workers are importing Dask meanwhile.
        import distributed

        from parsub.engine.workers.dask_pool import DaskPool

        address = start_scheduler(stack, host="127.0.0.1", protocol="tcp://", scheduler_port=0)
        stack.callback(workers.stop)
        client = distributed.Client(address, set_as_default=False)
        stack.callback(client.close)
        workers.connect(address, client)
        return DaskPool(client, pickled_problem, workers.restart_if_ended, stack.pop_all().close)


def start_scheduler(stack: ExitStack, dashboard: str | None = None, **options: Any) -> str:
    """The address of a new scheduler, which ends with `stack`. `options` are for `LocalCluster`."""
    import dask
    import distributed

    settings = dict(SETTINGS)
    if dashboard:
        del settings["distributed.scheduler.http.routes"]
    stack.enter_context(dask.config.set(settings))
    cluster = distributed.LocalCluster(
        n_workers=0,
        dashboard_address=dashboard or "127.0.0.1:0",
        scheduler_kwargs={"dashboard": bool(dashboard)},
        silence_logs=logging.CRITICAL,
        **options,
    )
    stack.callback(cluster.close)
    return str(cluster.scheduler_address)


class WorkerProcesses:
    """Each runs one task at a time, and lets numerical libraries use so many `threads`."""

    def __init__(self, count: int, folder: str, threads: int) -> None:
        defaults = dict.fromkeys(_THREAD_SETTINGS, str(threads)) | _MALLOC
        self._environment = {**defaults, **os.environ, **python_path()}
        self.count, self._folder, self._options = count, folder, ""
        self._process = self._spawn()

    def send_to(self, address: str, most_deaths: int | None = None, **options: Any) -> None:
        """Send the workers to a scheduler, with `options` for `distributed.Worker`. Those that die
        are replaced, until `most_deaths` have died.
        """
        self._options = json.dumps({"scheduler_ip": address, "most_deaths": most_deaths, **options})
        self._send_options()

    def connect(self, address: str, client: Any) -> None:
        self.send_to(address, host="127.0.0.1", memory_limit=0)
        deadline = time.monotonic() + _START_SECONDS
        while len(client.nthreads()) < self.count:
            if time.monotonic() > deadline or (self.exit_code() or 0) > 0:
                raise ClusterError(
                    "The local workers did not start; their messages are above. "
                    "Use fewer, or workers=1."
                )
            self.restart_if_ended()
            time.sleep(0.02)

    def exit_code(self) -> int | None:
        """None while there are workers, and `SCHEDULER_GONE` if they ended with their scheduler."""
        return self._process.poll()

    def restart_if_ended(self) -> None:
        if self.exit_code() is not None:
            self.stop()
            self._process = self._spawn()
            self._send_options()

    def stop(self) -> None:
        self._process.terminate()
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
