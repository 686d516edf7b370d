"""A cache of compiled code that no fault can leave broken.

Numba's own keeps an index beside numbered files. Processes that compile at once, or a full disk,
can set the two at odds, and it notices a change only in the function's own source file. Here each
signature has one file, which says what it was compiled from. Any doubt means compiling again.
Processes that lack the same code take turns, so only the first compiles it.
"""

import hashlib
import os
import pickle
import time
import uuid
from collections.abc import Callable
from contextlib import ExitStack, suppress
from enum import EnumType
from functools import cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core import caching, serialize
from numba.core.compiler_lock import global_compiler_lock

BUILT = Path(__file__).with_name("built")  # What was compiled with the package.

_PATIENCE = 120  # Seconds for another process to compile. It may be frozen.


class Cache(caching.FunctionCache):
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        _digest(function.__code__.co_filename)  # Now, since the file may change after its import.
        self._stem = Path(self.cache_path, self._impl.filename_base)
        self._cache_file, self._turn = _Files(self._stem, function), ExitStack()

    def compile(self, compile_plainly: Callable, signature: Any) -> Any:
        """Numba's lock is held all the while, so only one thread is here."""
        with global_compiler_lock, self._turn:
            return compile_plainly(signature)

    def load_overload(self, *arguments: Any) -> Any:
        for is_last in False, True:
            with suppress(Exception):
                if (code := super().load_overload(*arguments)) is not None:
                    return code
            if not is_last:
                self._wait_for_turn()
        return None

    def _wait_for_turn(self) -> None:
        """A function's callees take their turns within its own, so none waits in a circle."""
        with suppress(ImportError, OSError):
            import fcntl

            lock = self._turn.enter_context(open(f"{self._stem}.lock", "a"))  # noqa: SIM115
            for _ in range(20 * _PATIENCE):
                with suppress(BlockingIOError):
                    return fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                time.sleep(0.05)

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            super().save_overload(*arguments)


class _Files:
    def __init__(self, stem: Path, function: Any) -> None:
        self._stem, self._function = stem, function

    def load(self, key: Any) -> Any:
        for path in self._path(key), BUILT / self._path(key).name:
            with suppress(OSError):
                if (raw := path.read_bytes())[:32] == self._seal(raw[32:]):
                    return pickle.loads(raw[32:])
        return None

    def save(self, key: Any, code: Any) -> None:
        raw, draft = serialize.dumps(code), Path(f"{self._stem}.{uuid.uuid4().hex}")
        try:
            draft.write_bytes(self._seal(raw) + raw)
            os.replace(draft, self._path(key))
        finally:
            draft.unlink(missing_ok=True)

    def _path(self, key: Any) -> Path:
        """The key has the signature and the type of processor, and the stem Python's release."""
        name = hashlib.sha256(repr([key, numba.__version__, np.__version__]).encode()).hexdigest()
        return Path(f"{self._stem}.{name[:16]}.nbc")

    def _seal(self, raw: bytes) -> bytes:
        return hashlib.sha256(repr(sorted(_sources(self._function, set()))).encode() + raw).digest()


def _sources(function: Any, seen: set[Any]) -> set[str]:
    """Digests of the function's file, of its constants, and likewise of all that it calls."""
    seen.add(function)
    names, found = _names(function.__code__), {_digest(function.__code__.co_filename)}
    values = [function.__globals__.get(name) for name in names]
    modules = [value for value in values if isinstance(value, ModuleType)]
    for value in values + [vars(module).get(name) for module in modules for name in names]:
        if (called := getattr(value, "py_func", None)) and called not in seen:
            found |= _sources(called, seen)
        elif isinstance(value, EnumType):
            found.add(repr(list(value)))
        elif isinstance(value, int | float | tuple | np.generic | np.ndarray):
            found.add(repr(value.tolist() if isinstance(value, np.ndarray) else value))
    return found


def _names(code: CodeType) -> set[str]:
    inner = (_names(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*inner)


@cache
def _digest(path: str) -> str:
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()
