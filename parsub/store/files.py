"""The files of a store, in a local folder or behind an fsspec URL.

Everything is written once, as a small folder that appears whole or not at all.
"""

import os
import re
import shutil
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import Any

from parsub.errors import InputError, StoreError, without_secrets
from parsub.store import disks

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
        cause = without_secrets(getattr(error, "strerror", None) or str(error) or repr(error))
        raise StoreError(
            f"Cannot {action} the store {url}: {cause}. What was committed is intact: "
            "mend the cause (space, permissions, connection) and run the same command again."
        ) from error


def open_files(store: Any) -> "Files":
    if not isinstance(store, str | os.PathLike) or not os.fspath(store):
        raise InputError(f'store is {store!r}. Give a path or a URL, such as "run.zarr".')
    if re.search("[\\ud800-\\udfff]", os.fspath(store)):
        raise InputError(f"store is {store!r}, which has bytes that are not UTF-8. Rename it.")
    url = re.sub(r"^(file|local):(//(localhost(?=/))?|(?=/))", "", os.fspath(store))
    if "://" in url:
        return RemoteFiles(url.rstrip("/"))
    return Files(os.path.abspath(os.path.expanduser(url)))


class Files:
    """A local folder. With `durable`, every write survives a power cut once it returns.

    `url` may be shown and stored.
    """

    def __init__(self, url: str, durable: bool = True) -> None:
        self.url = self._root = url
        self.durable = durable

    def read(self, name: str, start: int = 0, stop: int | None = None) -> bytes | None:
        """The bytes of a range, fewer if the file ends early, or None if there is no such file."""
        with reporting(self.url, "read"), suppress(FileNotFoundError, NotADirectoryError):
            return self._read(f"{self._root}/{name}", start, stop)
        return None

    def names(self, folder: str = "") -> list[str]:
        with reporting(self.url, "list"), suppress(FileNotFoundError, NotADirectoryError):
            return sorted(self._names(f"{self._root}/{folder}".rstrip("/")))
        return []

    def write(self, name: str, data: bytes) -> None:
        """Create or replace one file, atomically."""
        with reporting(self.url, "write to"):
            self._write(f"{self._root}/{name}", data)

    def create(self, folder: str, files: Mapping[str, Iterable[Any]]) -> None:
        """Create a folder with these files, each given in pieces."""
        with reporting(self.url, "write to"):
            self._create(f"{self._root}/{folder}", files)

    def remove(self, name: str) -> None:
        with reporting(self.url, "tidy"), suppress(FileNotFoundError):
            self._remove(f"{self._root}/{name}")

    def is_file(self) -> bool:
        """Whether the store's own path is taken by a file."""
        return os.path.isfile(self.url)

    def free_bytes(self, wanted: float) -> float:
        """A quota is only found if it allows less than is `wanted`."""
        return disks.free_bytes(self.url, wanted)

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
                disks.sync(file.fileno())

    def _sync(self, path: str) -> None:
        if self.durable:
            disks.sync_folder(path)


class RemoteFiles(Files):
    """An object store, in which each file appears whole, or another of fsspec's file systems.

    No method of fsspec is used that takes `*`, `?` or `[` in a path for a pattern.
    """

    def __init__(self, url: str) -> None:
        super().__init__(url)
        self.url = without_secrets(url)

    def __reduce__(self) -> tuple[Any, ...]:
        return RemoteFiles, (self._root,)

    @cached_property
    def _opened(self) -> tuple[Any, str]:
        import fsspec

        try:
            system, root = fsspec.core.url_to_fs(self._root, use_listings_cache=False)
        except (ImportError, ValueError) as error:
            remedy = "Install s3fs." if self.url.startswith("s3") else "Check the URL."
            cause = without_secrets(str(error))
            raise StoreError(f"Cannot open the store {self.url}: {cause}. {remedy}") from None
        return system, root.rstrip("/")

    def _at(self, path: str) -> tuple[Any, str]:
        system, root = self._opened
        return system, root + path.removeprefix(self._root)

    def is_file(self) -> bool:
        with reporting(self.url, "read"):
            system, root = self._opened
            return bool(system.isfile(root))

    def free_bytes(self, wanted: float) -> float:
        return float("inf")

    def _read(self, path: str, start: int, stop: int | None) -> bytes:
        system, path = self._at(path)
        try:
            return bytes(system.cat_file(path, start=start, end=stop))
        except OSError:
            if self._has_folders and not system.exists(path):  # FTP has no error for that.
                raise FileNotFoundError(path) from None
            if system.size(path) <= start:  # S3 refuses a range past the end.
                return b""
            raise

    def _names(self, path: str) -> list[str]:
        """A console's "folder" is an empty object of its own name, which is listed within it."""
        system, path = self._at(path)
        entries = {entry.strip("/") for entry in system.ls(path, detail=False)} - {path.strip("/")}
        return [entry.rpartition("/")[2] for entry in entries]

    def _write(self, path: str, data: bytes) -> None:
        system, path = self._at(path)
        if self._has_folders:
            system.makedirs(path.rpartition("/")[0], exist_ok=True)
        system.pipe_file(path, data)

    def _create(self, path: str, files: Mapping[str, Iterable[Any]]) -> None:
        for name, pieces in files.items():
            self._write(f"{path}/{name}", b"".join(map(bytes, pieces)))

    def _remove(self, path: str) -> None:
        system, path = self._at(path)
        found = system.find(path, withdirs=self._has_folders, detail=True)
        for name in sorted(found, reverse=True):  # A folder comes after all within it.
            with suppress(FileNotFoundError):
                (system.rmdir if found[name]["type"] == "directory" else system.rm_file)(name)

    @property
    def _has_folders(self) -> bool:
        """The clients of object stores are asynchronous. There, making a folder makes a bucket."""
        return not self._opened[0].async_impl
