"""Making one cluster of the tasks that srun or mpiexec starts.

Rank 0 drives, and each other rank keeps one worker. They connect through files, so any launcher
works, no MPI library is loaded, and the key never crosses the network in the clear. A rank asks
with a file of a new name, and so cannot be misled by what an earlier launch has left.
"""

import math
import os
import socket
import sys
import threading
import time
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

from parsub.deploy.folders import job_folder, make_private, tag
from parsub.deploy.queues import JOB_VARIABLES
from parsub.deploy.scheduler import open_scheduler
from parsub.deploy.worker import serve, start_workers
from parsub.engine.workers.timeouts import silence, worker_wait
from parsub.errors import ClusterError
from parsub.primitives.machine import total_memory, usable_cores
from parsub.store import Files

_POLL = 0.1  # Seconds between two listings of the shared folder.
_ASKS, _ANSWER = ".asks", ".answer"
# Rank, size and ranks on this node. MPI comes first, since it may start its helpers with srun.
_LAUNCHERS = (
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_LOCAL_SIZE"),
    ("PMI_RANK", "PMI_SIZE", "MPI_LOCALNRANKS"),
    ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS", ""),
)
# Ranks that it starts by ssh lack the batch system's variables.
_OPEN_MPI_JOB = ("PMIX_NAMESPACE", "OMPI_MCA_ess_base_jobid")
_ALONE = (
    "All tasks must run the same command and see that folder. For a run of its own in each task, "
    "give --workers."
)


@dataclass(frozen=True)
class Launch:
    """`threads` and `memory` are this rank's share of its node. All ranks have the same `name`."""

    rank: int
    size: int
    on_one_node: bool
    threads: int
    memory: int
    name: str


def find_launch(environment: Mapping[str, str] = os.environ) -> Launch | None:
    """None unless this process is one of several tasks."""
    numbers = {name: int(text) for name, text in environment.items() if text.isdecimal()}
    names = next((row for row in _LAUNCHERS if row[0] in numbers and row[1] in numbers), None)
    if names is None or numbers[names[1]] < 2:
        return None
    rank, size = numbers[names[0]], numbers[names[1]]
    is_srun = names[2] not in numbers
    if is_srun and not rank and "SLURM_PTY_PORT" in numbers and _is_typed():
        return None
    nodes = numbers.get("SLURM_STEP_NUM_NODES")
    here = numbers.get(names[2]) or (math.ceil(size / nodes) if nodes else 1)
    cores = min(usable_cores(), (os.cpu_count() or 1) // here)
    if "SLURM_JOB_ID" in numbers:
        cores = numbers.get("SLURM_CPUS_PER_TASK", 1)
        if not is_srun:  # mpiexec may start several ranks within one of Slurm's tasks.
            cores = min(cores, numbers.get("SLURM_CPUS_ON_NODE", cores * here) // here)
    granted = numbers.get("SLURM_MEM_PER_NODE", 0) // here
    granted = granted or numbers.get("SLURM_MEM_PER_CPU", 0) * cores
    memory = granted << 20 or total_memory() // here
    identity = _OPEN_MPI_JOB if names is _LAUNCHERS[0] else JOB_VARIABLES
    name = tag(repr([[*map(environment.get, identity)], size, sys.argv[1:]]))
    return Launch(rank, size, here == size, max(cores, 1), memory, name)


def _is_typed() -> bool:
    """Whether this was started from the shell of `srun --pty`, whose variables it has inherited.

    An srun that is typed there passes them on too, but its tasks have no terminal.
    """
    with suppress(psutil.Error):
        names = [parent.name() for parent in psutil.Process().parents()]
        if "slurmstepd" in names:
            return names[0] != "slurmstepd" and psutil.Process().terminal() is not None
    return True


def follow(launch: Launch, files: Files | None, interface: str | None) -> None:
    """Work for rank 0 until it ends. A rank that cannot ends quietly: an error would end all."""
    folder = _folder(launch, files)
    name = f"{launch.rank}-{uuid.uuid4().hex}"
    question, answer = folder / f"{name}{_ASKS}", folder / f"{name}{_ANSWER}"

    def is_answered() -> bool:
        with suppress(FileNotFoundError):
            question.touch()
            return answer.name in os.listdir(folder)
        return False

    with ExitStack() as stack:
        workers = start_workers(stack, 1, launch.threads)
        task = f"Task {launch.rank} on {socket.gethostname()}"
        if not _wait(is_answered, f"{task} is waiting for task 0 to answer in {folder}."):
            print(f"parsub: {task} has had no answer in {folder}. {_ALONE}", file=sys.stderr)
            return
        contact = Path(os.fsdecode(answer.read_bytes()))
        answer.unlink()
        worker = {"name": f"rank{launch.rank}", "memory_limit": launch.memory}
        serve(workers, contact, interface, math.inf, worker=worker)


def _wait(condition: Callable[[], bool], notice: str) -> bool:
    began, patience, due = time.monotonic(), worker_wait(), silence()
    while not condition():
        if (waited := time.monotonic() - began) > patience:
            return False
        if waited > due:
            due = math.inf
            print(f"parsub: {notice}", file=sys.stderr)
        time.sleep(_POLL)
    return True


@contextmanager
def lead(launch: Launch, files: Files | None, interface: str | None) -> Iterator[Any]:
    """Start the scheduler and yield its client. However this ends, no rank is left waiting."""
    folder = _folder(launch, files)
    for stale in folder.glob(f"*{_ASKS}"):
        stale.unlink(missing_ok=True)
    responder, deadline = _Responder(folder, launch.size - 1), time.monotonic() + worker_wait()
    options = {"interface": interface}
    if launch.on_one_node and not interface:
        options = {"host": "127.0.0.1"}
    try:
        with open_scheduler(folder, options) as (client, responder.contact):
            responder.start()
            if not _wait(responder.arrival.is_set, f"Task 0 is waiting for others in {folder}."):
                remedy = f"{_ALONE} If they start slowly, set PARSUB_WORKER_WAIT."
                raise ClusterError(f"No other task has shown up in {folder}. {remedy}")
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
    return make_private(make_private(job_folder(files)) / f"launch-{launch.name}")
