"""Arithmetic that rounds down or up, without changing the processor's mode.

Each function gives the floats just below and above a true result, which are equal if it is exact.
The rounding error is itself a float: by Knuth's TwoSum, or by a fused multiply-add. Keeping exact
zeros and signs matters, since many a set lies where a derivative or an objective is exactly zero.
"""

import math
import sys
from typing import Any

import numpy as np
from numba.extending import intrinsic

from parsub.errors import ParsubError
from parsub.primitives.jit import compiled

Pair = tuple[float, float]

LARGEST = sys.float_info.max
_TINY = 2.0**-960  # Below it, a product's error may underflow.
_LIBRARY_ERROR = 2.0**-49  # From 8 to 16 units in the last place. Under 3 have been seen.
_LEAST_ERROR = 2.0**-1070


def _fused(context: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, rounded once."""
    return a(a, a, a), lambda _, builder, __, arguments: builder.fma(*arguments)


_fma: Any = intrinsic(_fused)


def check_arithmetic() -> None:
    """Loading some libraries changes how a thread rounds, or makes it flush tiny numbers."""
    if not _is_standard(1.0, 2.0**-60, 2.0**-1060):
        raise ParsubError(
            "This process does not round to the nearest float, or it drops the smallest ones, so "
            "nothing can be proved. A library that was loaded has changed that: an interval "
            "package, or one built with -ffast-math. Run without it."
        )


@compiled
def _is_standard(one: float, small: float, subnormal: float) -> bool:
    return one + small == one and one - small == one and subnormal * 0.5 * 2.0**1000 > 0


@compiled
def above(a: float) -> float:
    """The next float. Infinity stays."""
    if not a < math.inf:
        return a
    bits = np.float64(a + 0.0).view(np.int64)
    return np.int64(bits + (1 if a >= 0 else -1)).view(np.float64)  # type: ignore[return-value]


@compiled
def below(a: float) -> float:
    return -above(-a)


@compiled
def _around(rounded: float, error: float) -> Pair:
    """An error that is NaN stands for overflow."""
    return (
        rounded if error >= 0 else below(rounded),
        rounded if error <= 0 else above(rounded),
    )


@compiled
def _around_tiny(rounded: float, is_positive: bool) -> Pair:
    low, high = below(rounded), above(rounded)
    return (max(low, 0.0), high) if is_positive else (low, min(high, 0.0))


@compiled
def sum_of(a: float, b: float) -> Pair:
    total = a + b
    part = total - a
    return _around(total, (a - (total - part)) + (b - part))


@compiled
def product_of(a: float, b: float) -> Pair:
    """Zero times infinity is zero, since infinity only stands for numbers without a bound."""
    product = a * b
    if abs(product) > _TINY:
        return _around(product, _fma(a, b, -product) if abs(product) < math.inf else math.nan)
    if a == 0 or b == 0:
        return 0.0, 0.0
    return _around_tiny(product, (a > 0) == (b > 0))


@compiled
def quotient_of(a: float, b: float) -> Pair:
    """The divisor is positive or zero, which stands for the limit from above."""
    if a == 0 or (b == math.inf and abs(a) < math.inf):
        return 0.0, 0.0
    quotient = a / abs(b)
    if min(abs(quotient), abs(a)) < _TINY:
        return _around_tiny(quotient, a > 0)
    return _around(quotient, _fma(-quotient, b, a) if abs(quotient) < math.inf else math.nan)


@compiled
def root_of(a: float) -> Pair:
    root = math.sqrt(a)
    return _around_tiny(root, True) if 0 < a < _TINY else _around(root, _fma(-root, root, a))


@compiled
def padded(value: float) -> Pair:
    """Around what the system's library gave, which promises no exact rounding."""
    size = min(abs(value), LARGEST)
    error, finite = size * _LIBRARY_ERROR + _LEAST_ERROR, math.copysign(size, value)
    return finite - error, finite + error
