"""Linear algebra whose last bits do not depend on the number of cores.

BLAS sums in another order for each number of threads, and the driver and the workers have different
numbers. So a matrix product or a factorisation whose size grows with the variables goes under
`one_thread`. Evaluations stay outside it wherever they can, and keep their threads.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

_LOCK = threading.Lock()
# The setting is the whole process's, so only the last block to end may undo it.
_open_blocks = 0
_before: list[tuple[Any, int]] = []


@cache
def _libraries() -> list[Any]:
    import scipy.linalg  # noqa: F401 - It has a BLAS of its own, which must be loaded to be found.
    from threadpoolctl import ThreadpoolController

    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


@contextmanager
def one_thread() -> Iterator[None]:
    """For a block, or as a decorator. Blocks may nest, and overlap on a worker's threads."""
    global _open_blocks
    with _LOCK:
        for library in () if _open_blocks else _libraries():
            if (count := library.num_threads) and count > 1:
                _before.append((library, count))
                library.set_num_threads(1)
        _open_blocks += 1
    try:
        yield
    finally:
        with _LOCK:
            _open_blocks -= 1
            while _before and not _open_blocks:
                library, count = _before.pop()
                library.set_num_threads(count)
