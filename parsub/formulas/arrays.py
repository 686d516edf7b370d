"""Arrays of symbols, and NumPy's functions on them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from parsub.formulas import symbols
from parsub.formulas.graph import Untraceable
from parsub.formulas.symbols import FUNCTIONS, Symbol

_MAKERS = {np.zeros, np.ones, np.empty, np.full, np.eye, np.identity}
_MAKERS |= {np.zeros_like, np.ones_like, np.empty_like, np.full_like}
_CONVERTERS = {np.array, np.asarray, np.asanyarray, np.ascontiguousarray}
_WRITERS = {np.fill_diagonal, np.put, np.copyto}
_AS_OBJECTS = {"add", "subtract", "multiply", "matmul"}  # NumPy's own loops serve, also for none.


class Symbols(np.ndarray):
    """Its elements are symbols or plain numbers."""

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        return _by_ufunc(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, _: Any, arguments: Any, options: Any) -> Any:
        return call(function, *arguments, **options)

    def __getitem__(self, key: Any) -> Any:
        return super().__getitem__(_decided(key))

    def __setitem__(self, key: Any, value: Any) -> None:
        if isinstance(key, Symbols) and _is_mask(key) and key.shape == self.shape:
            if np.ndim(value) == 0:  # That needs no branch.
                key, value = ..., _where(key, value, self)
            elif np.size(value) == 1:
                value = _objects(value).item()
        key = _decided(key)
        if isinstance(value, np.ndarray) and not isinstance(super().__getitem__(key), np.ndarray):
            value = value.item()
        super().__setitem__(key, value)

    def astype(self, kind: Any, *_: Any, **__: Any) -> Any:  # type: ignore[override]
        if not has_symbols(self) and np.dtype(kind) != float:
            return _numbers(self).astype(kind)
        return _each(lambda a: (a if isinstance(a, Symbol) else np.float64(a)).astype(kind), self)

    def round(self, decimals: int = 0, out: Any = None) -> Any:  # type: ignore[override]
        return _each(lambda a: round(a, decimals), self)


Symbol.__array_ufunc__ = Symbols.__array_ufunc__
Symbol.__array_function__ = Symbols.__array_function__


def has_symbols(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.dtype == object and any(map(has_symbols, value.view(np.ndarray).flat))
    if isinstance(value, list | tuple):
        return any(map(has_symbols, value))
    return isinstance(value, Symbol)


def as_symbols(value: Any) -> Any:
    return _objects(value).view(Symbols)


def call(function: Any, *arguments: Any, **options: Any) -> Any:
    """One of NumPy's functions. Arrays that it makes to be filled can hold symbols."""
    given = [*arguments, *options.values()]
    if function is np.isscalar:
        return function(*arguments)
    if function is np.fromiter:
        function, arguments = np.array, (list(arguments[0]), *arguments[1:2])
        given, options = [arguments[0]], {}
    if not has_symbols(given) and function not in _WRITERS:
        result = function(*_numbers(arguments), **{k: _numbers(v) for k, v in options.items()})
        is_traced = function in _MAKERS or any(isinstance(each, Symbols) for each in given)
        return _fillable(result) if is_traced else result
    if function in _CONVERTERS:
        kind = options.pop("dtype", arguments[1] if len(arguments) > 1 else None)
        array = _restored(function(_plain(arguments[0]), object, **options), whole=True)
        return array if kind is None or np.dtype(kind) == float else array.astype(kind)
    arguments = tuple(map(_gathered, arguments))
    if isinstance(getattr(function, "__self__", function), np.ufunc):
        return function(*arguments, **options)
    if function not in _REWRITTEN and (options.get("dtype") is not None or function is np.full):
        options["dtype"] = object
    try:
        own = _REWRITTEN.get(function) or getattr(function, "_implementation", function)
        return _restored(own(*arguments, **options))
    except (Untraceable, TypeError, ValueError) as cause:
        name = f"{function.__module__}.{function.__name__}".replace("numpy", "np", 1)
        why = f": {cause}" if isinstance(cause, Untraceable) else " with these arguments"
        raise Untraceable(f"{name} cannot follow the variables{why}") from None


def _by_ufunc(ufunc: Any, method: str, inputs: tuple, options: dict[str, Any]) -> Any:
    name, (out,) = ufunc.__name__, options.pop("out", (None,))[:1]
    mask = options.pop("where", True) if method == "__call__" else True
    if not has_symbols(inputs):
        result = _fillable(getattr(ufunc, method)(*_numbers(inputs), **options))
    elif name in FUNCTIONS or name == "matmul":
        options = {key: options[key] for key in options.keys() - {"dtype", "casting", "subok"}}
        if name == "add" and method == "__call__" and all(map(_is_mask, inputs)):
            name, ufunc = "logical_or", np.logical_or
        elif name == "add":
            inputs = tuple(_each(_as_number, each) for each in inputs)
        if name not in _AS_OBJECTS:
            ufunc = np.frompyfunc(symbols.function(name, ufunc), ufunc.nin, 1, identity=None)
        result = _restored(getattr(ufunc, method)(*map(_objects, inputs), **options))
    else:
        raise Untraceable(f"{name} is no operation that parsub knows")
    if out is None:
        return result
    result = result if mask is True else _where(mask, result, out)
    if out.dtype != object:  # As in `total += x`. The name then stands for a new array.
        return as_symbols(np.broadcast_to(_objects(result), out.shape).copy())
    out.view(np.ndarray)[...] = _objects(result)
    return out


def _objects(value: Any) -> np.ndarray:
    """A plain array of objects."""
    return np.asarray(_plain(value), object)


def _plain(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_plain(_restored(each) if isinstance(each, np.ndarray) else each) for each in value]
    if isinstance(value, np.generic):
        return value.item()
    return value.view(np.ndarray) if isinstance(value, Symbols) else value


def _gathered(value: Any) -> Any:
    """As an array, if it is a symbol, or a plain array or a flat list with symbols."""
    is_flat = isinstance(value, list | tuple) and all(map(symbols.is_scalar, value))
    is_array = is_flat or isinstance(value, Symbol | np.ndarray)
    return as_symbols(value) if is_array and has_symbols(value) else value


def _restored(result: Any, whole: bool = False) -> Any:
    if isinstance(result, list | tuple):
        return type(result)(map(_restored, result))
    if isinstance(result, np.ndarray) and result.dtype == object:
        return result.view(Symbols) if result.ndim or whole else result.item()
    return result


def _numbers(value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(map(_numbers, value))
    if not isinstance(value, Symbols):
        return value
    return value.view(np.ndarray).astype(bool if value.size and _is_mask(value) else float)


def _fillable(result: Any) -> Any:
    return as_symbols(result) if type(result) is np.ndarray and result.dtype == float else result


def _each(function: Callable, *arrays: Any) -> Any:
    return _restored(np.frompyfunc(function, len(arrays), 1)(*map(_objects, arrays)))


def _as_number(a: Any) -> Any:
    return 1 * a if symbols.is_truth(a) else a


def _is_mask(key: Any) -> bool:
    return all(map(symbols.is_truth, _objects(key).flat))


def _decided(key: Any) -> Any:
    """An index with plain values, which takes a branch for each symbol in it."""
    if isinstance(key, tuple):
        return tuple(map(_decided, key))
    if not isinstance(key, Symbols | Symbol):
        return key
    kind = bool if _is_mask(key) else int
    return np.array([*map(kind, _objects(key).flat)], kind).reshape(key.shape)[()]


def _where(condition: Any, *choices: Any) -> Any:
    if not choices:
        return np.nonzero(_decided(as_symbols(condition).astype(bool)))
    return _each(symbols.where, condition, *choices)


def _select(conditions: Any, choices: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(conditions, choices, strict=True))):
        default = _where(condition, choice, default)
    return default


def _norm(a: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    a, over = as_symbols(a), {"axis": axis, "keepdims": keepdims}
    is_vector = np.ndim(axis) == 0 and (a.ndim == 1 or axis is not None)
    if ord in (None, "fro") or (is_vector and ord == 2):
        return np.sqrt(np.square(a).sum(**over))
    if not (is_vector and ord > 0):
        raise Untraceable(f"np.linalg.norm of the order {ord} is no operation that parsub knows")
    return abs(a).max(**over) if ord == np.inf else (abs(a) ** ord).sum(**over) ** (1 / ord)


def _sort(a: Any, axis: int = -1, **_: Any) -> Any:
    """By exchanges of neighbours, which need no branch."""
    rows = as_symbols(np.moveaxis(_objects(a), axis, 0).copy())
    for turn in range(len(rows)):
        low, high = rows[turn % 2 : -1 : 2], rows[turn % 2 + 1 :: 2]
        low[...], high[...] = np.minimum(low, high), np.maximum(low, high)
    return as_symbols(np.moveaxis(_objects(rows), 0, axis))


def _interp(x: Any, places: Any, values: Any) -> Any:
    """As a sum of ramps, so that it is seen to be continuous."""
    total, places = values[0], np.asarray(_numbers(places), float)
    for start, end, rise in zip(places, places[1:], np.diff(values), strict=False):
        total = total + rise * np.clip((x - start) / (end - start), 0, 1)
    return total


def _nan_to_num(a: Any, copy: bool = True, nan: float = 0.0) -> Any:
    most = np.finfo(float).max
    return _where(np.isnan(a), nan, np.clip(a, -most, most))


_REWRITTEN: dict[Any, Callable] = {
    np.where: _where,
    np.select: _select,
    np.linalg.norm: _norm,
    np.sort: _sort,
    np.interp: _interp,
    np.nan_to_num: _nan_to_num,
    np.isclose: lambda a, b, rtol=1e-5, atol=1e-8: abs(a - b) <= atol + rtol * abs(b),
    np.zeros_like: lambda a, *_, **__: as_symbols(np.zeros(a.shape)),
    np.ones_like: lambda a, *_, **__: as_symbols(np.ones(a.shape)),
    np.empty_like: lambda a, *_, **__: as_symbols(np.zeros(a.shape)),
}
