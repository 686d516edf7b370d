"""A digest of a problem's code and of the data that it refers to.

It can change although the values do not, and it cannot see files that a function reads. So it
only decides how thoroughly a resumed run checks the function. The values at stored points decide
whether it is the same.
"""

import functools
import hashlib
import types
from collections.abc import Iterator
from typing import Any

import numpy as np

from parsub.problems.base import Problem
from parsub.problems.external.command import Command

_DEPTH = 8  # References that are followed in a row, so that a walk into a library ends.
_ITEMS = 100_000  # Parts that are hashed at most, which bounds the time.


def fingerprint(problem: Problem) -> str:
    digest = hashlib.sha256()
    parts = _parts([function for _, function in problem.functions()], _DEPTH, {})
    for _, part in zip(range(_ITEMS), parts, strict=False):
        digest.update(part)
    return digest.hexdigest()


def _parts(thing: Any, depth: int, seen: dict[int, Any]) -> Iterator[Any]:
    if isinstance(thing, str | bytes | int | float | complex | np.generic | None):
        yield repr(thing).encode()
    elif isinstance(thing, np.ndarray) and not thing.dtype.hasobject:
        yield np.ascontiguousarray(thing).reshape(-1).view(np.uint8)
    elif depth and id(thing) not in seen:
        seen[id(thing)] = thing  # Kept alive, so that its id is not used again.
        yield type(thing).__name__.encode()
        for member in _members(thing):
            yield from _parts(member, depth - 1, seen)


def _members(thing: Any) -> list[Any]:
    if isinstance(thing, Command):
        return thing.identity()
    if isinstance(thing, types.CodeType):
        return [thing.co_code, *thing.co_names, *thing.co_consts]
    if isinstance(thing, types.FunctionType):
        names = list(_names(thing.__code__))
        used = [thing.__globals__[name] for name in names if name in thing.__globals__]
        modules = [vars(module) for module in used if isinstance(module, types.ModuleType)]
        used += [module[name] for module in modules for name in names if name in module]
        cells = [cell.cell_contents for cell in thing.__closure__ or () if cell != types.CellType()]
        return [thing.__code__, thing.__defaults__, thing.__kwdefaults__, *cells, *used]
    if isinstance(thing, types.MethodType):
        return [thing.__func__, thing.__self__]
    if isinstance(thing, functools.partial):
        return [thing.func, *thing.args, thing.keywords]
    if isinstance(thing, types.ModuleType | np.ufunc | types.BuiltinFunctionType):
        return [thing.__name__]
    if isinstance(thing, type):
        return [member for member in vars(thing).values() if isinstance(member, types.FunctionType)]
    if isinstance(thing, dict):
        return [item for pair in thing.items() for item in pair]
    if isinstance(thing, list | tuple):
        return list(thing)
    return [type(thing), *_members(dict(getattr(thing, "__dict__", {})))]


def _names(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names(constant)
