"""The private folder beside a store, which holds its jobs' record, logs and keys."""

import hashlib
import json
import os
import shutil
import socket
import uuid
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from parsub.deploy.queues import QUEUES, Job, Queue
from parsub.errors import ClusterError, InputError
from parsub.store import Files

DRIVER_LOG = "driver.log"
KEYS_PREFIX = "keys-"
_RECORD = "submission.json"
_CANCELLED = "cancelled"
_TURN = "turn-"


def tag(text: str) -> str:
    return hashlib.sha256(os.fsencode(text)).hexdigest()[:8]


def job_folder(files: Files | None) -> Path:
    """A folder that every node sees: beside the store, or else in the user's home."""
    if files is None or "://" in files.url:
        return Path.home() / ".parsub" / (tag(files.url) if files else "unsaved")
    return Path(f"{os.path.realpath(files.url)}.jobs")


def make_private(folder: Path) -> Path:
    try:
        folder.mkdir(0o700, parents=True, exist_ok=True)
        if _is_own(folder):
            folder.chmod(0o700)
    except OSError as error:
        raise InputError(
            f"Cannot create {folder} on {socket.gethostname()}: {error.strerror}. Choose a store "
            "in a folder that you can write to, and that all nodes see."
        ) from None
    check_private(folder)
    return folder


def check_private(path: Path) -> None:
    if not _is_own(path) or path.stat().st_mode & 0o077:
        raise ClusterError(
            f"{path} belongs to another user or is open to others, who could then run code as "
            "you. Remove it, or put the store on a file system that keeps permissions."
        )


def _is_own(path: Path) -> bool:
    return hasattr(os, "getuid") and path.stat().st_uid == os.getuid()


@dataclass
class Record:
    """One submission, which outlasts each of its driver jobs.

    `settings` is cluster.toml as it was submitted, `seconds` the time that the drivers have run,
    and `note` how the last of them ended. `defaults` are directives from the user's environment.
    Only one driver job may take each `turn`.
    """

    scheduler: str
    name: str
    logs: str
    settings: dict[str, Any]
    script: str
    seconds: float = 0.0
    note: str = ""
    worker_script: str = ""
    defaults: list[str] = field(default_factory=list)
    turn: str = ""

    @property
    def driver_queue(self) -> Queue:
        return QUEUES[self.scheduler].of_script(self.script)

    @property
    def worker_queue(self) -> Queue:
        return QUEUES[self.scheduler].of_script(self.worker_script)

    def jobs(self) -> tuple[list[Job], list[Job]]:
        """Those of the drivers, and of the workers."""
        return self.driver_queue.jobs(self.name), self.worker_queue.jobs(self.worker_name)

    def offer_turn(self, folder: Path) -> None:
        """Before a driver job is submitted. A submission that timed out may yet make a second."""
        self.turn = uuid.uuid4().hex
        self.write(folder)
        for taken in folder.glob(f"{_TURN}*"):
            if taken.name != _TURN + self.turn:
                taken.unlink(missing_ok=True)

    def take_turn(self, folder: Path, job: str) -> str:
        """The job that has it. That is this one again, if its system has restarted it."""
        path = folder / (_TURN + self.turn)
        with suppress(FileExistsError), open(path, "x") as file:
            file.write(job)
        return path.read_text()

    @property
    def worker_name(self) -> str:
        return f"{self.name}-w"

    def key_folder(self, shared: str | None, folder: Path) -> Path:
        return Path(shared, self.name) if shared else folder

    @staticmethod
    def remove(folder: Path) -> None:
        (folder / _RECORD).unlink(missing_ok=True)

    @classmethod
    def read(cls, folder: Path) -> "Record | None":
        """None if there is no record, or if the folder belongs to another user."""
        try:
            if not _is_own(folder):
                return None
            return cls(**json.loads((folder / _RECORD).read_bytes()))
        except (OSError, ValueError, TypeError):
            return None

    def write(self, folder: Path) -> None:
        Files(str(folder)).write(_RECORD, json.dumps(asdict(self), indent=2, default=str).encode())


def is_cancelled(folder: Path) -> bool:
    return _CANCELLED in os.listdir(folder)  # On NFS, a listing is fresher than a look-up.


def set_cancelled(folder: Path, cancelled: bool) -> None:
    if cancelled:
        (folder / _CANCELLED).touch()
    else:
        (folder / _CANCELLED).unlink(missing_ok=True)


def remove_keys(folder: Path) -> None:
    """Remove the keys that a killed driver has left."""
    for stale in folder.glob(f"{KEYS_PREFIX}*"):
        shutil.rmtree(stale, ignore_errors=True)
