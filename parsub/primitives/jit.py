"""Compilation of inner loops, cached on disk."""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile at first use. Division follows NumPy, and the GIL is released."""
    dispatcher = numba.njit(nogil=True, error_model="numpy")(function)
    # There may be no writable folder, as in a read-only container, or Numba may have changed.
    with suppress(RuntimeError, ImportError, AttributeError, TypeError, OSError):
        from parsub.primitives.jit_cache import Cache

        dispatcher._cache = Cache(function)
    return cast(Function, dispatcher)


class _Stopwatch(event.Listener):
    """The time spent on compiling, and on loading compiled code."""

    seconds, _depth, _began = 0.0, 0, 0.0

    def on_start(self, _: Any) -> None:
        self._began = self._began if self._depth else time.perf_counter()
        self._depth += 1

    def on_end(self, _: Any) -> None:
        self._depth -= 1
        if not self._depth:
            self.seconds += time.perf_counter() - self._began


_COMPILING = _Stopwatch()
event.register("numba:compiler_lock", _COMPILING)


def working_time() -> float:
    """A clock that stands still during compilation, which says nothing about the work to come."""
    return time.perf_counter() - _COMPILING.seconds
