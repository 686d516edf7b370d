"""What this process may use of its machine. Containers and batch jobs get less than there is."""

import ctypes
import hashlib
import math
import os
import platform
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

import psutil

_GROUPS, _MOUNT = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# By `mallopt`'s numbers: what may stay free in a heap, what it grows by, and its largest block.
_KEPT_BYTES = {-1: 1 << 28, -2: 1 << 26, -3: 1 << 25}
# The limit, the use, and the part of that which is a cache of files, in cgroups v2 and v1.
_MEMORY_FILES = (
    ("memory.max", "memory.current", ("active_file", "inactive_file")),
    (
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        ("total_active_file", "total_inactive_file"),
    ),
)


def usable_cores() -> int:
    cores = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()]
    if (granted := os.environ.get("SLURM_CPUS_ON_NODE", "")).isdecimal():
        cores.append(int(granted))
    for group in _control_groups("cpu"):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):
                quota, period = map(int, " ".join((group / n).read_text() for n in names).split())
                cores.append(math.ceil(max(quota, 0) / period))
    return min(filter(None, cores), default=1)


def total_memory() -> int:
    return min([int(psutil.virtual_memory().total), *(limit for limit, _ in _memory_limits())])


def free_memory() -> int:
    left = (max(limit - used, 0) for limit, used in _memory_limits())
    return min([int(psutil.virtual_memory().available), *left])


@cache
def keep_freed_memory() -> None:
    """glibc hands the pages of large arrays back at once, and the next array has to fault them in
    again, which takes a fifth of a cheap function's run. The user's own settings stand.
    """
    if platform.system() == "Linux" and not any(name.startswith("MALLOC_") for name in os.environ):
        with suppress(OSError, AttributeError):
            for option, size in _KEPT_BYTES.items():
                ctypes.CDLL(None).mallopt(option, size)


@cache
def arithmetic() -> str:
    """Equal where floats round alike: the processor's type, and the libraries' releases."""
    import numba
    import numpy as np
    import scipy
    from llvmlite.binding import get_host_cpu_name

    chosen = ("NUMBA_CPU_NAME", "OPENBLAS_CORETYPE", "NPY_DISABLE_CPU_FEATURES")
    facts = [platform.machine(), platform.system(), get_host_cpu_name(), platform.libc_ver()]
    facts += [np.__version__, scipy.__version__, numba.__version__, *map(os.environ.get, chosen)]
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]


def _memory_limits() -> Iterator[tuple[int, int]]:
    """Each with what is used of it, and cannot be reclaimed."""
    for group in _control_groups("memory"):
        for *names, cached in _MEMORY_FILES:
            with suppress(OSError, ValueError):
                limit, used = (int((group / name).read_text()) for name in names)
                counts = dict(map(str.split, (group / "memory.stat").read_text().splitlines()))
                yield limit, used - sum(int(counts.get(name, 0)) for name in cached)


def _control_groups(controller: str) -> Iterator[Path]:
    """This process's group and those above it, whose limits all apply."""
    with suppress(OSError):
        for line in _GROUPS.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                own = Path(path.lstrip("/"))
                yield from (_MOUNT / controllers / group for group in (own, *own.parents))
