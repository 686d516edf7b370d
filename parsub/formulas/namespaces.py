"""Copies of a user's functions in which `math`, `float` and NumPy take symbols.

`math.sin(x)`, `float(x)` and `np.zeros(3)` ask a symbol for its value, and no protocol lets it
answer. Nothing is patched for that, since other threads would see it. A copy of the function gets
globals of its own, which hand out stand-ins, and copies of the functions and objects that it uses.
"""

import builtins
import functools
import math
import sys
import types
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from parsub.formulas import arrays, symbols
from parsub.formulas.arrays import has_symbols
from parsub.formulas.graph import Untraceable
from parsub.formulas.symbols import FUNCTIONS, Symbol

_LIBRARIES = {*sys.stdlib_module_names, "numpy", "scipy", "pandas", "numba"} - {"__main__"}
_MAY_RAISE = "sqrt", "log", "pow", "asin", "acos", "atanh"  # Of `math`, where NumPy gives NaN.
_MOST_ITEMS = 1000  # A longer container holds data, and no functions.


def is_library(module: str | None) -> bool:
    """Whether code is left as it is."""
    name = module or ""
    return name.partition(".")[0] in _LIBRARIES or name.startswith("parsub.formulas")


class _FloatType(type):
    dtype = np.dtype(float)  # So NumPy takes it for `float`.

    def __instancecheck__(cls, value: Any) -> bool:
        return isinstance(value, float | Symbol)

    def __call__(cls, value: Any = 0.0) -> Any:
        value = value.item() if isinstance(value, arrays.Symbols) else value
        return value.astype(float) if isinstance(value, Symbol) else float(value)

    def __getattr__(cls, name: str) -> Any:
        return getattr(float, name)


def _extreme(plain: Callable, name: str) -> Callable:
    def extreme(*arguments: Any, **options: Any) -> Any:
        values = list(arguments[0] if len(arguments) == 1 else arguments)
        is_traced = has_symbols(values) and all(np.size(value) == 1 for value in values)
        if is_traced and "key" not in options:
            # Python keeps the first unless a later one compares better, which NaN never does.
            better = getattr(np, name)
            return functools.reduce(lambda a, b: better(a, np.where(np.isnan(b), a, b)), values)
        return plain(values, **options)

    return extreme


_MATH: dict[str, Callable] = FUNCTIONS | {
    "pow": FUNCTIONS["power"],
    "log": lambda a, base=None: np.log(a) if base is None else np.log(a) / np.log(base),
    "hypot": lambda *values: np.sqrt(sum(a * a for a in values)),
    "dist": lambda p, q: np.sqrt(sum((a - b) ** 2 for a, b in zip(p, q, strict=True))),
    "fsum": sum,
    "prod": math.prod,
    "remainder": lambda a, b: a - b * round(a / b),
}


def _of_math(plain: Callable) -> Callable:
    def stand_in(*arguments: Any, **options: Any) -> Any:
        arguments = tuple(list(a) if isinstance(a, types.GeneratorType) else a for a in arguments)
        if not has_symbols(arguments):
            return plain(*arguments, **options)
        if plain.__name__ not in _MATH:
            raise Untraceable(f"math.{plain.__name__} is no operation that parsub knows")
        if plain.__name__ not in ("dist", "fsum", "prod"):
            arguments = tuple(a.item() if isinstance(a, np.ndarray) else a for a in arguments)
        result = _MATH[plain.__name__](*arguments, **options)
        if plain.__name__.startswith(_MAY_RAISE):
            result.tape.required.append(result.node)
        return result

    return stand_in


class _OfNumpy:
    def __init__(self, function: Any) -> None:
        self.__dict__["_function"] = function

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        return arrays.call(self._function, *arguments, **options)

    def __getattr__(self, name: str) -> Any:
        member = getattr(self._function, name)
        return _OfNumpy(member) if callable(member) else member


class _Members:
    """A module, or what `super()` gives."""

    def __init__(self, owner: Any, copy: Callable[[Any], Any]) -> None:
        self.__dict__["_parts"] = owner, copy

    def __getattribute__(self, name: str) -> Any:
        if name == "__dict__":
            return object.__getattribute__(self, name)
        owner, copy = self.__dict__["_parts"]
        return copy(getattr(owner, name))


class _Globals(dict):
    def __init__(self, original: dict[str, Any], copier: "Copier") -> None:
        super().__init__({name: original.get(name) for name in ("__name__", "__package__")})
        self["__builtins__"], self._original, self._copy = copier.builtins, original, copier

    def __missing__(self, name: str) -> Any:
        return self._copy(self._original[name])


class Copier:
    """Gives the stand-in of any value. For data, that is the value itself."""

    def __init__(self) -> None:
        real = _FloatType("float", (), {})
        self.builtins = vars(builtins) | {
            "float": real,
            "max": _extreme(max, "maximum"),
            "min": _extreme(min, "minimum"),
            "super": self._super,
            "__import__": lambda *arguments: self(builtins.__import__(*arguments)),
        }
        self._copies: dict[int, tuple[Any, Any]] = {id(np.float64): (np.float64, real)}
        self._globals: dict[int, _Globals] = {}

    def __call__(self, value: Any) -> Any:
        if symbols.is_scalar(value) or isinstance(value, np.ndarray | str):
            return value
        if id(value) not in self._copies:
            self._keep(value, value)  # For what refers to itself.
            self._keep(value, self._copy(value))
        return self._copies[id(value)][1]

    def _keep(self, value: Any, copy: Any) -> None:
        """The value stays alive, so that no other gets its id. A copy is not copied again."""
        self._copies[id(value)], self._copies[id(copy)] = (value, copy), (copy, copy)

    def _copy(self, value: Any) -> Any:
        module = getattr(value, "__module__", None)
        if isinstance(value, types.ModuleType):
            name = value.__name__
            is_wanted = name == "math" or name.startswith("numpy") or not is_library(name)
            return _Members(value, self) if is_wanted else value
        if isinstance(value, type):
            return value
        if isinstance(value, np.ufunc) or (callable(value) and str(module).startswith("numpy")):
            return _OfNumpy(value)
        if module == "math":
            return _of_math(value)
        if isinstance(value, types.FunctionType):
            return value if is_library(value.__globals__.get("__name__")) else self._function(value)
        if isinstance(value, types.MethodType):
            return types.MethodType(self(value.__func__), self(value.__self__))
        if isinstance(value, functools.partial):
            return functools.partial(self(value.func), *self(value.args), **self(value.keywords))
        if type(value) in (list, tuple, dict):
            return self._container(value)
        if is_library(type(value).__module__):  # Compiled by Numba, or cached, it has its source.
            return self(value.__wrapped__) if hasattr(value, "__wrapped__") else value
        with suppress(Exception):
            return self._instance(value)
        return value

    def _function(self, function: Any) -> Any:
        original = function.__globals__
        if id(original) not in self._globals:
            self._globals[id(original)] = _Globals(original, self)
        closure = function.__closure__ or ()
        cells = tuple(types.CellType() for _ in closure)
        copy = types.FunctionType(function.__code__, self._globals[id(original)], closure=cells)
        self._keep(function, copy)
        for cell, own in zip(closure, cells, strict=True):
            with suppress(ValueError):  # It is empty.
                own.cell_contents = self(cell.cell_contents)
        copy.__defaults__, copy.__kwdefaults__ = map(
            self, (function.__defaults__, function.__kwdefaults__)
        )
        return copy

    def _container(self, value: Any) -> Any:
        items = list(value.values() if isinstance(value, dict) else value)
        copies = [*map(self, items)] if len(items) <= _MOST_ITEMS else items
        if all(copy is item for copy, item in zip(copies, items, strict=True)):
            return value
        return type(value)(zip(value, copies, strict=True) if isinstance(value, dict) else copies)

    def _instance(self, value: Any) -> Any:
        """An object of a subclass, whose members are copied as they are asked for."""
        kind: Any = type(value)

        def member(instance: Any, name: str) -> Any:
            found = kind.__getattribute__(instance, name)
            return found if name.startswith("__") else self(found)

        members: dict[str, Any] = {"__getattribute__": member, "__del__": lambda _: None}
        if callable(value):
            members["__call__"] = self(kind.__call__)
        if any(vars(base).get("__slots__") for base in kind.__mro__):
            return value
        copy = object.__new__(type(kind)(kind.__name__, (kind,), members))
        vars(copy).update(vars(value))
        return copy

    def _super(self, *arguments: Any) -> Any:
        if not arguments:
            frame = sys._getframe(1)
            arguments = frame.f_locals["__class__"], frame.f_locals[frame.f_code.co_varnames[0]]
        return _Members(super(*arguments), self)
