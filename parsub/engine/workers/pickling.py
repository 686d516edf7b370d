"""Turning a problem into bytes that a worker can load without the user's files."""

import functools
import io
import os
import pickle
import socket
import sys
import sysconfig
import types
import uuid
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.reduction import ForkingPickler
from typing import Any
from weakref import WeakKeyDictionary, WeakValueDictionary

import cloudpickle

import parsub
from parsub.errors import InputError
from parsub.problems import Problem


@dataclass(frozen=True)
class PickledProblem:
    """A pickled problem, and the folders from which its code may import at run time."""

    payload: bytes
    folders: list[str]

    def load(self) -> Problem:
        sys.path += [folder for folder in self.folders if folder not in sys.path]
        try:
            unpickler = pickle.Unpickler(io.BytesIO(self.payload))
            problem: Problem = unpickler.load()
        except Exception as error:
            raise InputError(
                f"The worker on {socket.gethostname()} cannot load the problem: "
                f"{type(error).__name__}: {error}. Give it the same packages as the driver."
            ) from None
        _lend_to_multiprocessing(unpickler.memo.copy().values())
        return problem


# The functions and classes that came by value, by the keys under which forks find them too.
_BY_VALUE: WeakValueDictionary[str, Any] = WeakValueDictionary()
_KEYS: WeakKeyDictionary[Any, str] = WeakKeyDictionary()


def _lend_to_multiprocessing(loaded: Iterable[Any]) -> None:
    """It sends a function by its name, under which a worker has none of the user's script."""
    for thing in loaded:
        if isinstance(thing, types.FunctionType | type):
            home = getattr(sys.modules.get(thing.__module__), "__dict__", {})
            if home.get(thing.__qualname__) is not thing and thing not in _KEYS:
                _KEYS[thing] = uuid.uuid4().hex
                _BY_VALUE[_KEYS[thing]] = thing
    ForkingPickler.reducer_override = _reduced  # type: ignore[method-assign, assignment]


def _reduced(_: Any, thing: Any) -> Any:
    if not (isinstance(thing, types.FunctionType | type) and thing in _KEYS):
        return NotImplemented
    return _recalled, (_KEYS[thing], pickled_or_empty(thing))


def _recalled(key: str, pickled: bytes) -> Any:
    """A fork has the thing itself, with the globals that a pool's initializer has set."""
    if (thing := _BY_VALUE.get(key)) is None:
        _lend_to_multiprocessing([thing := pickle.loads(pickled)])
    return thing


def python_path() -> dict[str, str]:
    """For the environment of a new interpreter, so that it imports what this one does."""
    return {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}


def pickle_problem(problem: Problem) -> PickledProblem:
    """The user's own modules are pickled by value, since workers may not be able to import them."""
    registered = cloudpickle.list_registry_pickle_by_value()
    modules = [module for module in _own_modules() if module.__name__ not in registered]
    folders = [os.path.abspath(folder) for folder in sys.path if _is_own(os.path.abspath(folder))]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return PickledProblem(cloudpickle.dumps(problem), folders)
    except Exception as error:
        refusal = _explain(problem, error)
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
    # A module that holds a lock or a loaded library can still be imported where files are shared.
    with suppress(Exception):
        if all(_is_importable(function) for _, function in problem.functions()):
            return PickledProblem(cloudpickle.dumps(problem), folders)
    raise refusal


@functools.cache
def _installed() -> tuple[str, ...]:
    paths = sysconfig.get_paths()
    package = os.path.dirname(parsub.__file__)
    return (package + os.sep, *(paths[kind] for kind in ("stdlib", "purelib", "platlib")))


def _is_own(path: str) -> bool:
    return not path.startswith(_installed()) and "-packages" not in path


def _own_modules() -> list[types.ModuleType]:
    own = []
    for name, module in list(sys.modules.items()):
        members = getattr(module, "__dict__", {})
        path = members.get("__file__")
        named = isinstance(module, types.ModuleType) and members.get("__name__") == name
        if named and isinstance(path, str) and path.endswith(".py") and _is_own(path):
            own.append(module)
    return own


def _is_importable(function: Any) -> bool:
    from importlib.machinery import PathFinder

    package = (getattr(function, "__module__", None) or "__main__").partition(".")[0]
    return package in ("__main__", "parsub", "functools") or bool(PathFinder.find_spec(package))


def _explain(problem: Problem, error: Exception) -> InputError:
    path: list[str] = []
    members, unpicklable = list(problem.functions()), None
    seen: set[int] = set()
    while found := next(((n, m) for n, m in members if id(m) not in seen and _fails(m)), None):
        path.append(found[0])
        unpicklable = found[1]
        seen.add(id(unpicklable))
        members = _members(unpicklable)
    return InputError(
        f"The problem cannot be sent to workers: {' -> '.join(path)} is {unpicklable!r:.80} "
        f"({error}). Create that object inside the function, or use workers=1."
    )


def pickled_or_empty(thing: Any) -> bytes:
    try:
        return bytes(cloudpickle.dumps(thing))
    except Exception:
        return b""


def _fails(thing: Any) -> bool:
    return not pickled_or_empty(thing)


def _members(thing: Any) -> list[tuple[str, Any]]:
    """What a thing holds, by the names that its author knows."""
    if isinstance(thing, types.FunctionType):
        code = thing.__code__
        cells = zip(code.co_freevars, thing.__closure__ or (), strict=True)
        members = [(name, cell.cell_contents) for name, cell in cells if cell != types.CellType()]
        members += [(n, thing.__globals__[n]) for n in code.co_names if n in thing.__globals__]
        return members + [("a default argument", value) for value in thing.__defaults__ or ()]
    if isinstance(thing, types.MethodType):
        return [("self", thing.__self__)]
    if isinstance(thing, functools.partial):
        return [("func", thing.func), ("args", thing.args), *thing.keywords.items()]
    if isinstance(thing, list | tuple):
        return [(f"[{place}]", item) for place, item in enumerate(thing)]
    items = thing if isinstance(thing, dict) else getattr(thing, "__dict__", {})
    return [(str(name), item) for name, item in items.items()]
