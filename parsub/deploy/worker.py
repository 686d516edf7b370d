"""The program of a worker job: it keeps some worker processes running for one scheduler."""

import argparse
import os
import random
import signal
import socket
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NoReturn
from urllib.parse import urlsplit

from parsub.deploy.scheduler import own_address
from parsub.engine.workers.local_cluster import SCHEDULER_GONE, THREAD_SETTINGS, WorkerProcesses
from parsub.errors import ClusterError
from parsub.problems.external.environment import forget_launch

MOST_PORT = 65535
_POLL = 0.2  # Seconds between two checks of the worker processes.
_LOOK_SECONDS = 5.0  # Between two checks of the contact folder, to spare the file system.
_MOST_DEATHS = 10  # For each process. After that, the node is not worth keeping.


def start_workers(
    stack: ExitStack, count: int, threads: int, scratch: str | None = None
) -> WorkerProcesses:
    """Start processes that load Dask, and then wait for `serve`."""
    # The driver handles the warning of a time limit, and then ends its workers.
    if hasattr(signal, "SIGUSR1"):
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
    workers: WorkerProcesses, contact: Path, interface: str | None, lifetime: float, **orders: Any
) -> None:
    """Work until the scheduler is gone or the lifetime is over. See `local_worker.Orders`."""
    began = looked = time.monotonic()
    try:
        address = (contact / "address").read_text()
    except FileNotFoundError:
        return
    orders["worker"]["host"] = own_address(interface) if interface else _address_towards(address)
    workers.send_to(address, contact, most_deaths=_MOST_DEATHS * workers.count, **orders)
    while (now := time.monotonic()) < began + lifetime and workers.exit_code() != SCHEDULER_GONE:
        if now > looked + _LOOK_SECONDS:
            looked = now
            if not contact.is_dir():
                return
        if workers.exit_code() not in (None, SCHEDULER_GONE):
            host = socket.gethostname()
            raise ClusterError(f"The workers on {host} keep dying; their messages are above.")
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
            f"{socket.gethostname()} has no route to the driver at {address}: {error}. Name an "
            "interface that all nodes share."
        ) from None


def _share_cores(processes: int, threads: int, ranks: int) -> list[list[int]]:
    """Each worker's own cores, if the job has enough. The simulator is told its share too."""
    for name in (*THREAD_SETTINGS, "SLURM_CPUS_PER_TASK", "SRUN_CPUS_PER_TASK"):
        os.environ[name] = str(threads)
    if (memory := os.environ.get("SLURM_MEM_PER_NODE", "")).isdecimal():
        os.environ["SLURM_MEM_PER_NODE"] = str(int(memory) // processes)
    cores = sorted(os.sched_getaffinity(0), key=_place) if hasattr(os, "sched_getaffinity") else []
    # Where jobs are not confined, all divide the whole node, and so do not crowd its first cores.
    if (share := len(cores) // processes) < threads * ranks:
        return []
    return [cores[share * place : share * (place + 1)] for place in range(processes)]


def _place(cpu: int) -> list[int]:
    """Sorts the hardware threads of one core, and the cores of one socket, together."""
    topology = Path(f"/sys/devices/system/cpu/cpu{cpu}/topology")
    try:
        return [int((topology / name).read_text()) for name in ("physical_package_id", "core_id")]
    except (OSError, ValueError):
        return [0, cpu]


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message}. Workers take --lifetime, --lifetime-stagger, --worker-port.")


def extra_parser() -> argparse.ArgumentParser:
    """What `worker_extra_args` may hold."""
    parser = _Parser(add_help=False, allow_abbrev=False)
    parser.add_argument("--lifetime", type=_lifetime, default=float("inf"))
    parser.add_argument("--lifetime-stagger", type=_duration, default=0.0)
    parser.add_argument("--worker-port", type=_ports)
    return parser


def _ports(text: str) -> str:
    """One, or a range such as 9000:9100."""
    if not all(0 <= int(port) <= MOST_PORT for port in text.split(":")):
        raise ValueError(text)
    return text


def _lifetime(text: str) -> float:
    if (seconds := _duration(text)) <= 0:
        raise ValueError(text)
    return seconds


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
    parser.add_argument("contact", type=Path)
    for name in ("processes", "nthreads"):
        parser.add_argument(f"--{name}", type=int, default=1)
    parser.add_argument("--ranks", type=int, help="if the cores of an evaluation were stated")
    parser.add_argument("--death-timeout", type=_duration)
    for name in ("name", "memory-limit", "local-directory", "interface"):
        parser.add_argument(f"--{name}")
    given = parser.parse_args()
    if not given.contact.is_dir():
        sys.exit(
            f"parsub: {given.contact} is not there: the driver has ended, or "
            f"{socket.gethostname()} does not share that file system."
        )
    if given.processes > 1 or given.ranks:  # Else the simulator may use the whole job.
        forget_launch()
    cores = _share_cores(given.processes, given.nthreads, given.ranks) if given.ranks else []
    lifetime = given.lifetime + random.uniform(-1, 1) * given.lifetime_stagger
    worker = {"name": given.name, "memory_limit": given.memory_limit, "port": given.worker_port}
    orders = {"worker": worker, "cores": cores, "patience": given.death_timeout}
    with ExitStack() as stack:
        workers = start_workers(stack, given.processes, given.nthreads, given.local_directory)
        try:
            serve(workers, given.contact, given.interface, lifetime, **orders)
        except ClusterError as error:
            sys.exit(f"parsub: error: {error}")


if __name__ == "__main__":
    _main()
