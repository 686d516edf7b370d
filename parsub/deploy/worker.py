"""The program of a worker job: it keeps some worker processes running for one scheduler.

Its arguments are those that dask-jobqueue gives a worker, with the contact folder for an address.
"""

import argparse
import os
import random
import re
import signal
import socket
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NoReturn
from urllib.parse import urlsplit

from parsub.deploy.scheduler import credentials, own_address
from parsub.engine.workers.local_cluster import SCHEDULER_GONE, WorkerProcesses
from parsub.errors import ClusterError

_POLL = 0.2  # Seconds between two checks of the worker processes.
_LOOK_SECONDS = 5.0  # Between two checks of the contact folder, to spare the file system.
_MOST_DEATHS = 10  # For each process. After that, the node is not worth keeping.
# An MPI simulator that saw these would try to join the launch that started parsub.
_LAUNCH_VARIABLES = re.compile(
    "PMIX?_|MPI_LOCAL|OMPI_COMM_WORLD|OMPI_MCA_ess|OMPI_MCA_orte|SLURM_STEP_NUM_TASKS"
)


def start_workers(
    stack: ExitStack, count: int, threads: int, scratch: str | None = None
) -> WorkerProcesses:
    """Start processes that load Dask, and then wait for `serve`."""
    for name in list(filter(_LAUNCH_VARIABLES.match, os.environ)):
        del os.environ[name]
    # The driver handles the warning of a time limit, and then ends its workers.
    signal.signal(signal.SIGUSR1, lambda *_: None)
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: sys.exit(0))
    if scratch:
        os.makedirs(scratch, exist_ok=True)
        os.environ["TMPDIR"] = os.path.abspath(scratch)
    folder = tempfile.TemporaryDirectory(prefix="parsub-", dir=scratch, ignore_cleanup_errors=True)
    workers = WorkerProcesses(count, stack.enter_context(folder), threads)
    stack.callback(workers.stop)
    return workers


def serve(
    workers: WorkerProcesses, contact: Path, interface: str | None, lifetime: float, **options: Any
) -> None:
    """Work until the scheduler is gone or the lifetime is over. `options` are for `Worker`."""
    began = looked = time.monotonic()
    try:
        address = (contact / "address").read_text()
    except FileNotFoundError:
        return
    host = own_address(interface) if interface else _address_towards(address)
    most_deaths = _MOST_DEATHS * workers.count
    workers.send_to(address, most_deaths, host=host, security=credentials(contact), **options)
    while (now := time.monotonic()) < began + lifetime and workers.exit_code() != SCHEDULER_GONE:
        if now > looked + _LOOK_SECONDS:
            looked = now
            if not contact.is_dir():
                return
        if workers.exit_code() not in (None, SCHEDULER_GONE):
            raise ClusterError("The workers on this node keep dying; their messages are above.")
        time.sleep(_POLL)


def _address_towards(address: str) -> str:
    """This node's end of the route to the scheduler. Given no host, Dask listens everywhere."""
    scheduler = urlsplit(address)
    try:
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
            probe.connect((scheduler.hostname, scheduler.port))  # Nothing is sent.
            return str(probe.getsockname()[0])
    except OSError as error:
        raise ClusterError(
            f"This node has no route to the driver at {address}: {error}. Name an interface that "
            "all nodes share."
        ) from None


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message}. Workers take --lifetime, --lifetime-stagger, --worker-port.")


def extra_parser() -> argparse.ArgumentParser:
    """What `worker_extra_args` may hold."""
    parser = _Parser(add_help=False, allow_abbrev=False)
    parser.add_argument("--lifetime", type=_duration, default=float("inf"))
    parser.add_argument("--lifetime-stagger", type=_duration, default=0.0)
    parser.add_argument("--worker-port")
    return parser


def _duration(text: str) -> float:
    if text.isdecimal():
        return float(text)
    import dask.utils

    try:
        return float(dask.utils.parse_timedelta(text))
    except (KeyError, IndexError):
        raise ValueError(text) from None


def _main() -> None:
    parser = argparse.ArgumentParser(parents=[extra_parser()])
    parser.add_argument("contact", metavar="meeting", type=Path)
    for name in ("processes", "nthreads"):
        parser.add_argument(f"--{name}", type=int, default=1)
    for name in ("name", "memory-limit", "death-timeout", "local-directory", "interface"):
        parser.add_argument(f"--{name}")
    given = parser.parse_known_args()[0]
    if not given.contact.is_dir():
        sys.exit(
            f"parsub: {given.contact} is not there: the driver has ended, or this node "
            "does not share that file system."
        )
    lifetime = given.lifetime + random.uniform(-1, 1) * given.lifetime_stagger
    options = {name: getattr(given, name) for name in ("name", "memory_limit", "death_timeout")}
    options["port"] = given.worker_port
    with ExitStack() as stack:
        workers = start_workers(stack, given.processes, given.nthreads, given.local_directory)
        try:
            serve(workers, given.contact, given.interface, lifetime, **options)
        except ClusterError as error:
            sys.exit(f"parsub: error: {error}")


if __name__ == "__main__":
    _main()
