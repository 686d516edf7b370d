"""A Dask cluster on this machine's cores, listening on loopback only.

Workers come from the program `local_worker`, not from Dask's nannies. So the user's script is not
imported again and needs no `__main__` guard, functions may start processes, and Ctrl-C reaches the
driver alone. No worker outlives the driver.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from typing import Any

from parsub.engine.pools import Workers, usable_cores
from parsub.engine.workers.pickling import Shipment
from parsub.errors import ClusterError

_THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
# Left alone, glibc hands each large array's pages back, and the next has to fault them in again.
_MALLOC = {
    "MALLOC_ARENA_MAX": "1",
    "MALLOC_MMAP_THRESHOLD_": str(1 << 25),
    "MALLOC_TRIM_THRESHOLD_": str(1 << 28),
}
_START_SECONDS = 300.0
DISMISSED = 86  # The exit code of a worker whose scheduler has closed or cannot be reached.

# The function may hold the GIL for hours, so silence is no sign of death; a closed socket is. A
# task that loses its worker comes straight back to parsub, which retries it more carefully.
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


def start_local(shipment: Shipment, count: int) -> Workers:
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="parsub-"))
        workers = WorkerProcesses(count, folder, max(1, usable_cores() // count))
        stack.callback(workers.stop)
        # The workers are importing Dask meanwhile.
        import logging

        import dask
        import distributed

        from parsub.engine.workers.dask_pool import DaskPool

        stack.enter_context(dask.config.set(SETTINGS))
        cluster = distributed.LocalCluster(
            n_workers=0, host="127.0.0.1", protocol="tcp://", scheduler_port=0,
            dashboard_address="127.0.0.1:0", scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
        )  # fmt: skip
        stack.callback(cluster.close)
        stack.callback(workers.stop)
        client = distributed.Client(cluster.scheduler_address, set_as_default=False)
        stack.callback(client.close)
        workers.connect(cluster.scheduler_address, client)
        pool = DaskPool(client, shipment, workers.revive, stack.pop_all().close)
    return pool


class WorkerProcesses:
    """Each runs one task at a time, and lets numerical libraries use so many `threads`."""

    def __init__(self, count: int, folder: str, threads: int) -> None:
        path = os.pathsep.join(os.path.abspath(entry) for entry in sys.path)
        self._environment = {
            **dict.fromkeys(_THREAD_SETTINGS, str(threads)),
            **_MALLOC,
            **os.environ,
        }
        self._environment["PYTHONPATH"] = path
        self._command = [
            sys.executable,
            "-P",
            "-m",
            "parsub.engine.workers.local_worker",
            folder,
            str(count),
        ]
        self._count, self._orders = count, ""
        self._process = self._spawn()

    def __len__(self) -> int:
        return self._count

    def direct(self, address: str, lives: int | None = None, **options: Any) -> None:
        """Send the workers to a scheduler, with `options` for `distributed.Worker`. Those that die
        are replaced, until `lives` have been lost.
        """
        self._orders = json.dumps({"scheduler_ip": address, "lives": lives, **options})
        self._tell()

    def connect(self, address: str, client: Any) -> None:
        self.direct(address, host="127.0.0.1", memory_limit=0)
        deadline = time.monotonic() + _START_SECONDS
        while len(client.nthreads()) < self._count:
            if time.monotonic() > deadline or (self.exit_code() or 0) > 0:
                raise ClusterError(
                    "The local workers did not start; their messages are above. "
                    "Use fewer, or workers=1."
                )
            self.revive()
            time.sleep(0.02)

    def exit_code(self) -> int | None:
        """None while there are workers, and `DISMISSED` if they ended with their scheduler."""
        return self._process.poll()

    def revive(self) -> None:
        if self.exit_code() is not None:
            self.stop()
            self._process = self._spawn()
            self._tell()

    def stop(self) -> None:
        self._process.terminate()
        self._process.wait()
        assert self._process.stdin
        self._process.stdin.close()

    def _spawn(self) -> subprocess.Popen[bytes]:
        return subprocess.Popen(
            self._command, stdin=subprocess.PIPE, env=self._environment, start_new_session=True,
            bufsize=0,
        )  # fmt: skip

    def _tell(self) -> None:
        assert self._process.stdin
        with suppress(BrokenPipeError):
            self._process.stdin.write(f"{self._orders}\n".encode())
