"""Allowing one driver for each store, on any file system, without a lock that could outlive it.

A driver writes a claim and then looks for others. A claim from this machine is alive while its
process is. One from elsewhere is alive while its heartbeat changes. A driver that was
wrongly taken for dead can commit no more: its claim is written only once, and its heartbeat is a
file of its own, so a late one cannot bring the claim back.
"""

import os
import random
import socket
import threading
import time
import uuid
from contextlib import suppress
from typing import Any

import psutil

from parsub.errors import StoreError
from parsub.store.files import UNFINISHED, Files
from parsub.store.groups import sealed, unseal

HEARTBEAT = 2.0  # Seconds between two renewals of a claim, so that several fit in `SILENCE`.
SILENCE = 12.0  # Seconds without a renewal, after which another driver may take the store over.
_CLOCK_SKEW = 600.0  # More than any sane difference between two machines' clocks.
_BEAT = "beat/zarr.json"

# Tokens that this process has let go of, and whose files a failing disk may have kept.
_RELEASED: set[str] = set()


def _machine() -> str:
    """Processes with the same value can see one another's ids."""
    with suppress(OSError), open("/proc/sys/kernel/random/boot_id") as boot:
        return f"{boot.read().strip()} {os.readlink('/proc/self/ns/pid')}"
    return socket.gethostname()


def _start_time(pid: int) -> float | None:
    """When a running process began, counted from boot so that setting the clock changes nothing."""
    with suppress(psutil.Error):
        process = psutil.Process(pid)
        if process.status() != psutil.STATUS_ZOMBIE:
            return float(process.create_time() - psutil.boot_time())
    return None


def _claims(files: Files) -> dict[str, dict[str, Any] | None]:
    """The claims by name. One that is unfinished, released or damaged is None."""
    return {
        name: None if name.endswith(UNFINISHED) or name in _RELEASED else _read(files, name)
        for name in files.names("claims")
        if name != "zarr.json"
    }


def _read(files: Files, name: str) -> dict[str, Any] | None:
    claim = unseal(files.read(f"claims/{name}/zarr.json"))
    return claim and claim | (unseal(files.read(f"claims/{name}/{_BEAT}")) or {})


def _seems_alive(claim: dict[str, Any], patience: float) -> bool:
    if claim["machine"] != _machine():
        return bool(time.time() - claim["beat"] < patience)
    birth = _start_time(claim["pid"])
    return birth is not None and abs(birth - claim["birth"]) < 1.5


def is_claimed(files: Files) -> bool:
    """Whether a driver seems to be at work, judged without waiting."""
    return any(claim and _seems_alive(claim, 5 * SILENCE) for claim in _claims(files).values())


class Claim:
    """Making one claims the store, or raises `StoreError` if another driver is alive."""

    def __init__(self, files: Files) -> None:
        self._files = files
        self.token = uuid.uuid4().hex[:12]
        self._folder = f"claims/{self.token}"
        self._holder = {
            "machine": _machine(),
            "host": socket.gethostname(),
            "pid": os.getpid(),
            "birth": _start_time(os.getpid()),
        }
        self._released = threading.Event()
        self._take()
        self._renewer = threading.Thread(target=self._renew, name="parsub-claim", daemon=True)
        self._renewer.start()

    def check(self) -> None:
        """Raise if another driver has taken this one for dead."""
        if self._files.read(f"{self._folder}/zarr.json") is None:
            raise StoreError(
                f"This run's claim on {self._files.url} is gone: another run has taken the store "
                "over, or it was removed. Nothing more was committed. See `parsub status`."
            )

    def release(self) -> None:
        self._released.set()
        self._renewer.join()
        _RELEASED.add(self.token)
        with suppress(StoreError):  # For others, a claim that stays behind dies with this process.
            self._files.remove(self._folder)

    def _take(self) -> None:
        # Two drivers that start together see each other, and both step back for a random time.
        for _ in range(4):
            for name, claim in _claims(self._files).items():
                if claim and self._is_alive(name, claim):
                    raise StoreError(
                        f"{self._files.url} is in use by process {claim['pid']} on "
                        f"{claim['host']}. Wait for that run or stop it, or choose another store."
                    )
                if claim or not name.endswith(UNFINISHED):
                    self._files.remove(f"claims/{name}")
            self._files.create(
                self._folder, {"zarr.json": [sealed(self._holder | {"beat": time.time()})]}
            )
            claims = _claims(self._files)
            if not any(claim for name, claim in claims.items() if name != self.token):
                return
            self._files.remove(self._folder)
            time.sleep(random.SystemRandom().uniform(0, 0.3))
        raise StoreError(f"Other runs keep claiming {self._files.url}. Start only one on a store.")

    def _is_alive(self, name: str, claim: dict[str, Any]) -> bool:
        if claim["machine"] == _machine() or not _seems_alive(claim, _CLOCK_SKEW):
            return _seems_alive(claim, _CLOCK_SKEW)
        deadline = time.monotonic() + SILENCE
        while time.monotonic() < deadline:
            time.sleep(HEARTBEAT / 4)
            if (now := _read(self._files, name)) != claim:
                return now is not None
        return False

    def _renew(self) -> None:
        while not self._released.wait(HEARTBEAT):
            with suppress(StoreError):  # The next commit reports whatever is wrong.
                self.check()
                self._files.write(f"{self._folder}/{_BEAT}", sealed({"beat": time.time()}))
