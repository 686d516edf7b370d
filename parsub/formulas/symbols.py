"""Numbers that record what is done to them, and the functions that they know."""

import math
import operator
from collections.abc import Callable
from functools import partial, reduce
from numbers import Real
from typing import Any, ClassVar, NoReturn

import numpy as np

from parsub.formulas.graph import Builder, Op, Untraceable


class Tape(Builder):
    """The builder of one trace. A subclass says what a branch does.

    `required` has the nodes whose being undefined would have made Python raise an error.
    """

    def __init__(self, n: int) -> None:
        super().__init__(n)
        self.required: list[int] = []

    def decide(self, condition: int) -> bool:
        raise Untraceable("it branches")

    def whole(self, node: int) -> int:
        raise Untraceable("it needs an int")


def _both_ways(function: Callable) -> tuple[Callable, Callable]:
    def forward(a: Any, b: Any) -> Any:
        return function(a, b) if is_scalar(b) else NotImplemented

    return forward, lambda b, a: function(a, b) if is_scalar(a) else NotImplemented


def is_scalar(value: Any) -> bool:
    return isinstance(value, Symbol | Real | np.bool_)


def apply(op: Op, *arguments: Any) -> "Symbol":
    """Some argument must be a symbol."""
    tape = next(each.tape for each in arguments if isinstance(each, Symbol))
    nodes = [node_of(tape, each) for each in arguments]
    node = tape.power(*nodes) if op == Op.POWER else tape.apply(op, *nodes)
    return Symbol(tape, node, op in (Op.LESS, Op.AT_MOST, Op.IS_FINITE))


def node_of(tape: Tape, value: Any) -> int:
    if isinstance(value, Symbol):
        if value.tape is not tape:
            raise Untraceable("it has kept a number from another call")
        return value.node
    if not is_scalar(value):
        raise Untraceable(f"{value!r:.60} is no real number")
    return tape.constant(value)


def truth(a: Any) -> Any:
    if not isinstance(a, Symbol):
        return bool(a)
    return a if a.is_truth else _not(_equal(a, 0))


def where(condition: Any, a: Any, b: Any) -> Any:
    if isinstance(condition := truth(condition), Symbol):
        return apply(Op.WHERE, condition, a, b)
    return a if condition else b


def _logical(op: Op, a: Any, b: Any) -> "Symbol":
    result = apply(op, truth(a), truth(b))
    return Symbol(result.tape, result.node, True)


def _bitwise(op: Op, a: Any, b: Any) -> "Symbol":
    if any(isinstance(each, Symbol) and not each.is_truth for each in (a, b)):
        raise Untraceable("& and | need truth values")
    return _logical(op, a, b)


def _not(a: Any) -> "Symbol":
    return apply(Op.LESS, truth(a), 0.5)


def _equal(a: Any, b: Any) -> "Symbol":
    return _logical(Op.MINIMUM, apply(Op.AT_MOST, a, b), apply(Op.AT_MOST, b, a))


def is_truth(a: Any) -> bool:
    return a.is_truth if isinstance(a, Symbol) else isinstance(a, bool | np.bool_)


def _add(a: Any, b: Any) -> "Symbol":
    if is_truth(a) and is_truth(b):
        raise Untraceable("for NumPy a sum of two comparisons is their 'or'. Write | or 1.0 *")
    return apply(Op.ADD, a, b)


def _remainder(a: Any, b: Any) -> Any:
    return a - b * (a // b)


def _sign(a: "Symbol") -> Any:
    return where(a > 0, 1, where(a < 0, -1, 0 * a))


def _clip(a: Any, least: Any, most: Any) -> Any:
    return function("minimum")(function("maximum")(a, least), most)


class Symbol:
    __slots__ = ("is_truth", "node", "tape")
    # `arrays.py` gives it NumPy's protocols.
    __array_ufunc__: ClassVar[Any]
    __array_function__: ClassVar[Any]
    shape, ndim, size = (), 0, 1

    def __init__(self, tape: Tape, node: int, is_truth: bool = False) -> None:
        self.tape, self.node, self.is_truth = tape, node, is_truth

    __add__, __radd__ = _both_ways(_add)
    __sub__, __rsub__ = _both_ways(partial(apply, Op.SUBTRACT))
    __mul__, __rmul__ = _both_ways(partial(apply, Op.MULTIPLY))
    __truediv__, __rtruediv__ = _both_ways(partial(apply, Op.DIVIDE))
    __floordiv__, __rfloordiv__ = _both_ways(lambda a, b: apply(Op.FLOOR, a / b))
    __mod__, __rmod__ = _both_ways(_remainder)
    __pow__, __rpow__ = _both_ways(partial(apply, Op.POWER))
    __lt__, __gt__ = _both_ways(partial(apply, Op.LESS))
    __le__, __ge__ = _both_ways(partial(apply, Op.AT_MOST))
    __and__, __rand__ = _both_ways(partial(_bitwise, Op.MINIMUM))
    __or__, __ror__ = _both_ways(partial(_bitwise, Op.MAXIMUM))
    __eq__ = _both_ways(_equal)[0]
    __ne__ = _both_ways(lambda a, b: _not(_equal(a, b)))[0]

    def __neg__(self) -> "Symbol":
        return apply(Op.NEGATIVE, self)

    def __abs__(self) -> "Symbol":
        return apply(Op.ABS, self)

    def __invert__(self) -> "Symbol":
        return _not(_bitwise(Op.MINIMUM, self, True))

    def __floor__(self) -> "Symbol":
        return apply(Op.FLOOR, self)

    def __ceil__(self) -> "Symbol":
        return -apply(Op.FLOOR, -self)

    def __trunc__(self) -> Any:
        return apply(Op.MAXIMUM, self.__floor__(), 0) + apply(Op.MINIMUM, self.__ceil__(), 0)

    def __round__(self, digits: int | None = None) -> Any:
        return apply(Op.RINT, self * 10.0 ** (digits or 0)) / 10.0 ** (digits or 0)

    def __bool__(self) -> bool:
        return self.tape.decide(truth(self).node)

    def __int__(self) -> int:
        return self.tape.whole(self.node if self.is_truth else self.__trunc__().node)

    def __float__(self) -> NoReturn:
        raise Untraceable("it needs the plain value of a number that depends on the variables")

    def __hash__(self) -> NoReturn:
        raise Untraceable("it looks up a number that depends on the variables")

    def __format__(self, _: str) -> str:
        return "?"

    def item(self, *_: Any) -> "Symbol":
        return self

    __index__ = __int__
    __pos__ = __copy__ = __deepcopy__ = copy = sum = squeeze = item
    real = property(item)

    def astype(self, kind: Any, **_: Any) -> Any:
        kind = np.dtype(kind)
        if kind.kind == "b":
            return truth(self)
        if kind.kind not in "iuO" and kind != np.float64:
            raise Untraceable(f"it rounds to {kind}")
        return self.__trunc__() if kind.kind in "iu" else Symbol(self.tape, self.node)

    def __getattr__(self, name: str) -> Any:
        """NumPy calls these on plain arrays of objects."""
        if name not in FUNCTIONS:
            raise AttributeError(f"A traced number has no attribute {name!r}")
        return partial(FUNCTIONS[name], self)


Real.register(Symbol)  # So it passes tests of its type, such as np.isscalar.

_NAMED = {"absolute": Op.ABS, "fabs": Op.ABS, "arctan2": Op.ATAN2, "isfinite": Op.IS_FINITE}
_NAMED |= {"less_equal": Op.AT_MOST, "float_power": Op.POWER}
_NAMED |= {f"arc{op.name[1:].lower()}": op for op in Op if op.name[1:4] in ("SIN", "COS", "TAN")}
_NAMED |= {op.name.lower(): op for op in Op if op > Op.CONSTANT}

# By the names of NumPy's and SciPy's ufuncs. Some argument is a symbol.
FUNCTIONS: dict[str, Any] = {name: partial(apply, op) for name, op in _NAMED.items()}
FUNCTIONS |= {
    "positive": operator.pos,
    "conjugate": operator.pos,
    "reciprocal": lambda a: 1 / a,
    "floor_divide": operator.floordiv,
    "remainder": _remainder,
    "fmod": lambda a, b: a - b * math.trunc(a / b),
    "ceil": math.ceil,
    "trunc": math.trunc,
    "sign": _sign,
    "heaviside": lambda a, b: where(a > 0, 1, where(a < 0, 0, b + 0 * a)),
    "copysign": lambda a, b: where(b < 0, -abs(a), abs(a)),
    "hypot": lambda a, b: apply(Op.SQRT, a * a + b * b),
    "exp2": lambda a: 2**a,
    "logaddexp": lambda a, b: apply(Op.MAXIMUM, a, b) + np.log1p(np.exp(-abs(a - b))),
    "expit": lambda a: 1 / (1 + apply(Op.EXP, -a)),
    "erfc": lambda a: 1 - apply(Op.ERF, a),
    **dict.fromkeys(("deg2rad", "radians"), lambda a: a * (math.pi / 180)),
    **dict.fromkeys(("rad2deg", "degrees"), lambda a: a * (180 / math.pi)),
    "clip": _clip,
    "greater": operator.gt,
    "greater_equal": operator.ge,
    "equal": _equal,
    "not_equal": lambda a, b: _not(_equal(a, b)),
    "isnan": lambda a: _not(apply(Op.IS_FINITE, a) | (abs(a) > 1e308)),
    "isinf": lambda a: _not(apply(Op.IS_FINITE, a)) & (abs(a) > 1e308),
    "logical_and": partial(_logical, Op.MINIMUM),
    "logical_or": partial(_logical, Op.MAXIMUM),
    "logical_xor": lambda a, b: _not(_equal(truth(a), truth(b))),
    "logical_not": _not,
    "bitwise_and": operator.and_,
    "bitwise_or": operator.or_,
    "invert": operator.invert,
}


def function(name: str, plain: Callable | None = None) -> Callable:
    """For symbols and numbers. If all arguments are numbers, it is `plain`, or else NumPy's."""
    numeric = plain or (np.clip if name == "clip" else getattr(np, name))

    def either(*arguments: Any) -> Any:
        is_traced = any(isinstance(each, Symbol) for each in arguments)
        return (FUNCTIONS[name] if is_traced else numeric)(*arguments)

    return either


def folded(name: str, values: Any) -> Any:
    return reduce(function(name), values)
