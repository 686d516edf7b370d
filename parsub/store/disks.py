"""What file systems differ in: making writes durable, and telling how much room is left."""

import ctypes
import errno
import os
import shutil
import sys
import tempfile
from contextlib import suppress

# Some network file systems answer so, since they have nothing to sync.
_UNSUPPORTED = (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS, errno.EBADF)
_HALVINGS = 8  # They find a quota to within half a percent of what is wanted.


def sync(descriptor: int) -> None:
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in _UNSUPPORTED:
            raise


def sync_folder(path: str) -> None:
    """On macOS fsync only reaches the drive's cache. All of that is flushed here, after a file."""
    if os.name != "posix":
        return
    descriptor = os.open(path, os.O_RDONLY)
    try:
        sync(descriptor)
        with suppress(ImportError, AttributeError, OSError):
            import fcntl

            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)  # type: ignore[attr-defined]
    finally:
        os.close(descriptor)


def free_bytes(folder: str, wanted: float) -> float:
    """Each file system has its own tool for quotas, but all that can reserve room apply them."""
    free = shutil.disk_usage(folder).free
    low, high = 0.0, min(wanted, free / 2)  # Others may need the rest of the disk meanwhile.
    if _can_reserve(folder, high):
        return free
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if _can_reserve(folder, middle) else (low, middle)
    return low


def _can_reserve(folder: str, size: float) -> bool:
    """True too if that is not known. `os.posix_fallocate` might write every block."""
    if sys.platform != "linux":
        return True
    with suppress(OSError, AttributeError), tempfile.TemporaryFile(dir=folder) as file:
        reserve = ctypes.CDLL(None, use_errno=True).fallocate64
        has_failed = reserve(file.fileno(), 0, ctypes.c_int64(0), ctypes.c_int64(int(size) + 1))
        return not has_failed or ctypes.get_errno() not in (errno.EDQUOT, errno.ENOSPC)
    return True
