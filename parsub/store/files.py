"""The files of a store, in a local folder or behind an fsspec URL.

Everything is written once, as a small folder that appears whole or not at all.
"""

import os
import shutil
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import Any

from parsub.errors import InputError, StoreError

UNFINISHED = ".partial"


@contextmanager
def reporting(url: str, action: str) -> Iterator[None]:
    """Turn a failure of the file system into an error that says what to do."""
    try:
        yield
    except Exception as error:
        # Object stores raise their client library's errors, which have no common base.
        if isinstance(error, StoreError) or not (isinstance(error, OSError) or "://" in url):
            raise
        cause = getattr(error, "strerror", None) or str(error) or type(error).__name__
        raise StoreError(
            f"Cannot {action} the store {url}: {cause}. What was committed is intact: "
            "mend the cause (space, permissions, connection) and run the same command again."
        ) from error


def open_files(store: Any) -> "Files":
    if not isinstance(store, str | os.PathLike) or not os.fspath(store):
        raise InputError(f'store is {store!r}. Give a path or a URL, such as "run.zarr".')
    url = os.fspath(store).removeprefix("file://")
    if "://" in url:
        return RemoteFiles(url.rstrip("/"))
    return Files(os.path.abspath(os.path.expanduser(url)))


class Files:
    """A local folder. With `durable`, every write survives a power cut once it returns."""

    def __init__(self, url: str, durable: bool = True) -> None:
        self.url = url
        self.durable = durable

    def read(self, name: str, start: int = 0, stop: int | None = None) -> bytes | None:
        """The bytes of a range, fewer if the file ends early, or None if there is no such file."""
        with reporting(self.url, "read"), suppress(FileNotFoundError, NotADirectoryError):
            return self._read(f"{self.url}/{name}", start, stop)
        return None

    def names(self, folder: str = "") -> list[str]:
        with reporting(self.url, "list"), suppress(FileNotFoundError, NotADirectoryError):
            return sorted(self._names(f"{self.url}/{folder}".rstrip("/")))
        return []

    def write(self, name: str, data: bytes) -> None:
        """Create or replace one file, atomically."""
        with reporting(self.url, "write to"):
            self._write(f"{self.url}/{name}", data)

    def create(self, folder: str, files: Mapping[str, Iterable[Any]]) -> None:
        """Create a folder with these files, each given in pieces."""
        with reporting(self.url, "write to"):
            self._create(f"{self.url}/{folder}", files)

    def remove(self, name: str) -> None:
        with reporting(self.url, "tidy"), suppress(FileNotFoundError):
            self._remove(f"{self.url}/{name}")

    def is_file(self) -> bool:
        """Whether the store's own path is taken by a file."""
        return os.path.isfile(self.url)

    def free_bytes(self) -> float:
        return shutil.disk_usage(self.url).free

    def settle(self, folder: str) -> None:
        """Make durable what another library wrote in a folder."""
        with reporting(self.url, "write to"):
            for parent, _, names in os.walk(f"{self.url}/{folder}", topdown=False):
                for name in (*names, ""):
                    self._sync(os.path.join(parent, name))

    def _read(self, path: str, start: int, stop: int | None) -> bytes:
        with open(path, "rb") as file:
            file.seek(start)
            return file.read(-1 if stop is None else stop - start)

    def _names(self, path: str) -> list[str]:
        return os.listdir(path)

    def _write(self, path: str, data: bytes) -> None:
        parent = os.path.dirname(path)
        os.makedirs(parent, exist_ok=True)
        draft = f"{path}.{uuid.uuid4().hex[:8]}{UNFINISHED}"
        self._put(draft, [data])
        os.replace(draft, path)
        self._sync(parent)

    def _create(self, path: str, files: Mapping[str, Iterable[Any]]) -> None:
        draft = path + UNFINISHED
        os.mkdir(draft)
        try:
            for name, pieces in files.items():
                self._put(f"{draft}/{name}", pieces)
            self._sync(draft)
            os.rename(draft, path)
        except OSError:
            shutil.rmtree(draft, ignore_errors=True)
            raise
        self._sync(os.path.dirname(path))

    def _remove(self, path: str) -> None:
        if not os.path.isdir(path):
            os.remove(path)
            return
        renamed = (
            path if path.endswith(UNFINISHED) else f"{path}.{uuid.uuid4().hex[:8]}{UNFINISHED}"
        )
        os.rename(path, renamed)
        shutil.rmtree(renamed, ignore_errors=True)

    def _put(self, path: str, pieces: Iterable[Any]) -> None:
        with open(path, "wb") as file:
            file.writelines(pieces)
            if self.durable:
                file.flush()
                os.fsync(file.fileno())

    def _sync(self, path: str) -> None:
        if self.durable and os.name == "posix":
            descriptor = os.open(path, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)


class RemoteFiles(Files):
    """An object store, in which each file appears whole. Credentials come from the environment."""

    def __reduce__(self) -> tuple[Any, ...]:
        return RemoteFiles, (self.url,)

    @cached_property
    def _system(self) -> Any:
        import fsspec

        try:
            return fsspec.core.url_to_fs(self.url, use_listings_cache=False)[0]
        except (ImportError, ValueError) as error:
            remedy = "Install s3fs." if self.url.startswith("s3") else "Check the URL."
            raise StoreError(f"Cannot open the store {self.url}: {error}. {remedy}") from None

    def is_file(self) -> bool:
        with reporting(self.url, "read"):
            return bool(self._system.isfile(self.url))

    def free_bytes(self) -> float:
        return float("inf")

    def settle(self, folder: str) -> None:
        """An upload that has returned is durable already."""

    def _read(self, path: str, start: int, stop: int | None) -> bytes:
        try:
            return bytes(self._system.cat_file(path, start=start, end=stop))
        except OSError:
            if self._system.size(path) <= start:  # S3 refuses a range past the end.
                return b""
            raise

    def _names(self, path: str) -> list[str]:
        return [entry.rstrip("/").rsplit("/", 1)[-1] for entry in self._system.ls(path, False)]

    def _write(self, path: str, data: bytes) -> None:
        self._system.pipe_file(path, data)

    def _create(self, path: str, files: Mapping[str, Iterable[Any]]) -> None:
        for name, pieces in files.items():
            self._write(f"{path}/{name}", b"".join(map(bytes, pieces)))

    def _remove(self, path: str) -> None:
        self._system.rm(path, recursive=True)
