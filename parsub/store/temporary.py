"""A temporary folder of packs, which need not outlive their run or be read by anyone else."""

import os
import shutil
import tempfile
import time
import weakref
from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from parsub.primitives.machine import free_memory
from parsub.store.files import Files, reporting

_MEMORY_SHARE = 1 / 3  # Of what is free at the start, which rows may take up.
_LOOK_SECONDS = 0.05


class TemporaryFiles(Files):
    """A pack here is its bare bytes. The file of one that is released is written over by a later
    one, which is several times as quick as filling a new file.
    """

    def __init__(self, url: str) -> None:
        super().__init__(url, durable=False)
        os.makedirs(f"{url}/spare", exist_ok=True)
        self._reserve = free_memory() * (1 - _MEMORY_SHARE)
        self._is_short, self._looked = False, 0.0

    def is_memory_short(self) -> bool:
        """Whether even rows that no other process needs had better go here. Once so, always."""
        if not self._is_short and time.monotonic() > self._looked + _LOOK_SECONDS:
            self._is_short, self._looked = free_memory() < self._reserve, time.monotonic()
        return self._is_short

    def put(self, pack: str, size: int, arrays: Iterable[tuple[int, np.ndarray]]) -> None:
        """Write each array of bytes at its offset."""
        path = f"{self.url}/{pack}"
        with (
            reporting(self.url, "write to"),
            open(path, "r+b" if self._reclaim(path, size) else "wb") as file,
        ):
            for offset, data in arrays:
                file.seek(offset)
                file.write(data.data)
            file.truncate()

    def get(self, pack: str, offset: int, into: np.ndarray) -> np.ndarray:
        with reporting(self.url, "read"), open(f"{self.url}/{pack}", "rb") as file:
            file.seek(offset)
            if file.readinto(into.reshape(-1).view(np.uint8).data) < into.nbytes:
                raise OSError(f"{pack} is cut short")
        return into

    def release(self, pack: str) -> None:
        with reporting(self.url, "tidy"):
            path = f"{self.url}/{pack}"
            os.rename(path, f"{self.url}/spare/{os.path.getsize(path)}-{pack}")

    def shrink(self) -> None:
        for name in self.names("spare"):
            self.remove(f"spare/{name}")

    def _reclaim(self, path: str, size: int) -> bool:
        """Move the spare file of the nearest size to `path`. False if none is left."""
        spares = os.listdir(f"{self.url}/spare")
        for name in sorted(spares, key=lambda name: abs(int(name.partition("-")[0]) - size)):
            with suppress(FileNotFoundError):
                os.rename(f"{self.url}/spare/{name}", path)
                return True
        return False


class Lease:
    """A temporary folder lasts as long as anything refers to its lease."""

    def __init__(self) -> None:
        self.path = tempfile.mkdtemp(prefix="parsub-")
        weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)
