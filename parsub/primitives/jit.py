"""Compilation of inner loops, cached on disk."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

ANNOUNCEMENT = "parsub: Compiling inner loops, which can take a minute. Later runs will not."
_FELT = 1.5  # Seconds.


def compiled(function: Function) -> Function:
    """Compile at first use. Division follows NumPy, and the GIL is released."""
    return _cached(function)


def inner(function: Function) -> Function:
    """As `compiled`, for a function that neither makes nor returns arrays. It counts no references,
    which costs more than a little arithmetic whenever an array is sliced or passed on.
    """
    return _cached(function, _nrt=False, forceinline=True)


def _cached(function: Function, **options: bool) -> Function:
    options |= {"nogil": True, "no_cfunc_wrapper": True}
    dispatcher = numba.njit(error_model="numpy", **options)(function)
    # There may be no writable folder, as in a read-only container, or Numba may have changed.
    with suppress(RuntimeError, ImportError, AttributeError, TypeError, OSError):
        from parsub.primitives.jit_cache import Cache

        dispatcher._cache = cache = Cache(function)
        dispatcher.compile = partial(cache.compile, dispatcher.compile)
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


class _Announcer(event.Listener):
    """It speaks once in a process, when compiling has taken long enough to be felt."""

    is_wanted, _has_spoken, _since = False, False, 0.0

    def on_start(self, compiling: Any) -> None:
        is_own = compiling.data["dispatcher"].py_func.__module__.startswith("parsub.")
        if not (is_own and self.is_wanted) or self._has_spoken or sys.stderr is None:
            return
        self._since = self._since or time.perf_counter()
        if time.perf_counter() - self._since > _FELT:
            self._has_spoken = True
            print(ANNOUNCEMENT, file=sys.stderr, flush=True)

    def on_end(self, _: Any) -> None:
        pass


_ANNOUNCER = _Announcer()
event.register("numba:compile", _ANNOUNCER)


@contextmanager
def announcing(is_wanted: bool) -> Iterator[None]:
    before, _ANNOUNCER.is_wanted = _ANNOUNCER.is_wanted, is_wanted
    try:
        yield
    finally:
        _ANNOUNCER.is_wanted = before
