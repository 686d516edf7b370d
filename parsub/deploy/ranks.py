"""Making one cluster of the tasks that srun or mpiexec starts.

Rank 0 drives, and each other rank keeps one worker. They connect through files, so any launcher
works, no MPI library is loaded, and the key never crosses the network in the clear. A rank asks
with a file of a new name, and so cannot be misled by what an earlier launch has left.
"""

import math
import os
import sys
import threading
import time
import uuid
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

from parsub.deploy.folders import job_folder, make_private, tag
from parsub.deploy.scheduler import open_scheduler
from parsub.deploy.worker import serve, start_workers
from parsub.engine.pools import usable_cores
from parsub.errors import ClusterError
from parsub.store import Files

_POLL = 0.1  # Seconds between two listings of the shared folder.
_START_SECONDS = 180.0  # Seconds for all ranks to start, which is slow on a shared file system.
_ASKS, _ANSWER = ".asks", ".answer"
# Rank, size and ranks on this node. MPI comes first, since it may start its helpers with srun.
_LAUNCHERS = (
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_LOCAL_SIZE"),
    ("PMI_RANK", "PMI_SIZE", "MPI_LOCALNRANKS"),
    ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS", ""),
)
_ALONE = (
    "All tasks must run the same command and see that folder. For a run of its own in each task, "
    "give --workers."
)


@dataclass(frozen=True)
class Launch:
    """`threads` and `memory` are this rank's share of its node."""

    rank: int
    size: int
    on_one_node: bool
    threads: int
    memory: int


def find_launch(environment: Mapping[str, str] = os.environ) -> Launch | None:
    """None unless this process is one of several tasks."""
    numbers = {name: int(text) for name, text in environment.items() if text.isdecimal()}
    names = next((row for row in _LAUNCHERS if row[0] in numbers and row[1] in numbers), None)
    if names is None or numbers[names[1]] < 2:
        return None
    rank, size = numbers[names[0]], numbers[names[1]]
    nodes = numbers.get("SLURM_STEP_NUM_NODES")
    here = numbers.get(names[2]) or (math.ceil(size / nodes) if nodes else 1)
    cores = min(usable_cores(), (os.cpu_count() or 1) // here)
    if "SLURM_JOB_ID" in numbers:
        cores = numbers.get("SLURM_CPUS_PER_TASK", 1)
    granted = numbers.get("SLURM_MEM_PER_NODE", 0) // here
    granted = granted or numbers.get("SLURM_MEM_PER_CPU", 0) * cores
    memory = granted << 20 or psutil.virtual_memory().total // here
    return Launch(rank, size, here == size, max(cores, 1), memory)


def follow(launch: Launch, files: Files | None, interface: str | None) -> None:
    """Work for rank 0 until it ends."""
    folder = _folder(launch, files)
    name = f"{launch.rank}-{uuid.uuid4().hex}"
    answer, deadline = folder / f"{name}{_ANSWER}", time.monotonic() + _START_SECONDS
    with ExitStack() as stack:
        workers = start_workers(stack, 1, launch.threads)
        while answer.name not in os.listdir(folder):
            if time.monotonic() > deadline:
                raise ClusterError(f"Task 0 has not answered in {folder}. {_ALONE}")
            (folder / f"{name}{_ASKS}").touch()
            time.sleep(_POLL)
        contact = Path(os.fsdecode(answer.read_bytes()))
        answer.unlink()
        options = {"name": f"rank{launch.rank}", "memory_limit": launch.memory}
        serve(workers, contact, interface, math.inf, death_timeout=_START_SECONDS, **options)


@contextmanager
def lead(launch: Launch, files: Files | None, interface: str | None) -> Iterator[Any]:
    """Start the scheduler and yield its client. However this ends, no rank is left waiting."""
    folder = _folder(launch, files)
    for stale in folder.glob(f"*{_ASKS}"):
        stale.unlink(missing_ok=True)
    responder, deadline = _Responder(folder, launch.size - 1), time.monotonic() + _START_SECONDS
    options = {"interface": interface}
    if launch.on_one_node and not interface:
        options = {"host": "127.0.0.1"}
    try:
        with open_scheduler(folder, options) as (client, responder.contact):
            responder.start()
            if not responder.arrival.wait(_START_SECONDS):
                raise ClusterError(f"No other task has shown up in {folder}. {_ALONE}")
            yield client
    finally:
        if not responder.ident:
            responder.start()
        responder.join(max(deadline - time.monotonic(), 0))
        with suppress(OSError):
            for left in folder.iterdir():
                left.unlink()
            folder.rmdir()
            folder.parent.rmdir()


class _Responder(threading.Thread):
    """Tells each rank the path of the contact folder. It ends once all have read that."""

    def __init__(self, folder: Path, count: int) -> None:
        super().__init__(name="parsub-responder", daemon=True)
        self.contact = folder / "nowhere"
        self.arrival = threading.Event()
        self._folder, self._count = folder, count

    def run(self) -> None:
        answers: set[str] = set()
        with suppress(FileNotFoundError):
            while True:
                names = os.listdir(self._folder)
                if len(answers) >= self._count and answers.isdisjoint(names):
                    return
                asked = {n.removesuffix(_ASKS) + _ANSWER for n in names if n.endswith(_ASKS)}
                for answer in asked - answers:
                    Files(str(self._folder), False).write(answer, os.fsencode(self.contact))
                    answers.add(answer)
                    self.arrival.set()
                time.sleep(_POLL)


def _folder(launch: Launch, files: Files | None) -> Path:
    job = [os.environ.get(name) for name in ("SLURM_JOB_ID", "PBS_JOBID", "LSB_JOBID", "JOB_ID")]
    name = f"launch-{tag(repr([job, launch.size, sys.argv[1:]]))}"
    return make_private(make_private(job_folder(files)) / name)
