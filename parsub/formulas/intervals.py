"""The range of each operation over intervals of real numbers, rounded outwards.

An interval is two floats. An infinite end means that there is no bound, and NaN that the operation
is defined nowhere on its arguments. Functions that may jump or be undefined say so by a *doubt*.
Floats go on with infinity after 1 / 0 or log(0), and may come back from it. So such a point is in
doubt, but it is not ruled out.
"""

import math

from parsub.formulas.evaluating import elementary
from parsub.formulas.graph import Op
from parsub.formulas.rounding import (
    Pair,
    above,
    padded,
    product_of,
    quotient_of,
    root_of,
    sum_of,
)
from parsub.primitives.jit import compiled

Range = tuple[float, float, int]

CONTINUOUS, MAY_JUMP, MAY_FAIL = 0, 1, 2  # The doubts, of which the greatest counts.
NOWHERE = math.nan, math.nan, MAY_FAIL
_PI = math.nextafter(math.pi, 4)  # Just above the true one.


@compiled
def add(a: float, b: float, c: float, d: float) -> Pair:
    """[a, b] + [c, d]. The others take their ends in the same way."""
    return sum_of(a, c)[0], sum_of(b, d)[1]


@compiled
def multiply(a: float, b: float, c: float, d: float) -> Pair:
    if c >= 0:
        return product_of(a, c if a >= 0 else d)[0], product_of(b, d if b >= 0 else c)[1]
    if d <= 0:
        return product_of(b, c if b >= 0 else d)[0], product_of(a, d if a >= 0 else c)[1]
    low = min(product_of(a, d)[0], product_of(b, c)[0])
    return low, max(product_of(a, c)[1], product_of(b, d)[1])


@compiled
def divide(a: float, b: float, c: float, d: float) -> Range:
    if a == b == c == d == 0:
        return NOWHERE
    if c < 0 < d:
        return (0.0, 0.0, MAY_FAIL) if a == 0 and b == 0 else (-math.inf, math.inf, MAY_FAIL)
    if c < 0:
        a, b, c, d = -b, -a, -d, -c
    low, high = quotient_of(a, d if a >= 0 else c)[0], quotient_of(b, c if b >= 0 else d)[1]
    return low, high, MAY_FAIL if c == 0 else CONTINUOUS


@compiled
def absolute(a: float, b: float) -> Pair:
    return max(a, -b, 0.0), max(-a, b)


@compiled
def square(a: float, b: float) -> Pair:
    a, b = absolute(a, b)
    return product_of(a, a)[0], product_of(b, b)[1]


@compiled
def square_root(a: float, b: float) -> Range:
    if b < 0:
        return NOWHERE
    return root_of(max(a, 0.0))[0], root_of(b)[1], MAY_FAIL if a < 0 else CONTINUOUS


@compiled
def odd_power_of(a: float, exponent: int) -> Pair:
    low, high, least, most = 1.0, 1.0, abs(a), abs(a)
    while exponent:
        if exponent % 2:
            low, high = multiply(low, high, least, most)
        least, most = square(least, most)
        exponent //= 2
    return (low, high) if a >= 0 else (-high, -low)


@compiled
def _power_of(base: float, exponent: float) -> Pair:
    value = math.pow(abs(base), exponent)
    if value in (0, 1) and (abs(base) in (0, 1) or exponent == 0):
        return value, value
    low, high = padded(value)
    is_large = (abs(base) > 1) == (exponent > 0)
    return (max(low, 1.0), high) if is_large else (max(low, 0.0), min(high, 1.0))


@compiled
def power(a: float, b: float, c: float, d: float) -> Range:
    """A negative base has a power only if the exponent is whole."""
    if a < 0 and elementary(Op.FLOOR.value, d) >= c:
        if not (c == d and b < 0):
            return -math.inf, math.inf, MAY_FAIL
        first, second = _power_of(a, c), _power_of(b, c)
        low, high = min(first[0], second[0]), max(first[1], second[1])
        return (-high, -low, CONTINUOUS) if c % 2 else (low, high, CONTINUOUS)
    if b < 0:
        return NOWHERE
    low, high = math.inf, 0.0
    for base in (max(a, 0.0), b):
        for corner in range(1 + (c < d)):
            least, most = _power_of(base, d if corner else c)
            low, high = min(low, least), max(high, most)
    return low, high, MAY_FAIL if a < 0 or (a == 0 and c <= 0) else CONTINUOUS


@compiled
def _value_of(op: int, a: float) -> Pair:
    """Zeros are exact, and so are the signs beside them."""
    value = elementary(op, a)
    if op in (Op.FLOOR.value, Op.RINT.value):
        return value, value
    low, high = padded(value)
    if op in (Op.EXP.value, Op.COSH.value, Op.COS.value):
        if a == 0:
            return 1.0, 1.0
        if op == Op.COS:
            return low, high
        return (max(low, 1.0), high) if a > 0 else (max(low, 0.0), min(high, 1.0))
    side = 1 - a if op == Op.ACOS else a - 1 if Op.LOG <= op <= Op.ACOSH else a
    if op in (Op.SIN.value, Op.TAN.value) and abs(a) > 1:
        return low, high
    return max(low, 0.0) if side >= 0 else low, min(high, 0.0) if side <= 0 else high


@compiled
def _may_hold(a: float, b: float, first: float, period: float) -> bool:
    """Whether [a, b] may hold (first + k * period) times pi, for a whole k."""
    start, end = (a / math.pi - first) / period, (b / math.pi - first) / period
    slack = 2.0**-50 * (max(abs(start), abs(end)) + abs(first))
    return elementary(Op.FLOOR.value, end + slack) >= start - slack or not slack < 1


@compiled
def wave(op: int, a: float, b: float) -> Pair:
    """The sine or the cosine."""
    top = 0.5 if op == Op.SIN else 0.0
    has_top, has_bottom = _may_hold(a, b, top, 2.0), _may_hold(a, b, top + 1, 2.0)
    if a < b and has_top and has_bottom:
        return -1.0, 1.0
    left, right = _value_of(op, a), _value_of(op, b)
    low = -1.0 if has_bottom and a < b else max(min(left[0], right[0]), -1.0)
    return low, 1.0 if has_top and a < b else min(max(left[1], right[1]), 1.0)


@compiled
def angle(a: float, b: float, c: float, d: float) -> Range:
    """Of the points (x, y) with y in [a, b] and x in [c, d]."""
    if a <= 0 <= b and c <= 0:
        widest = _PI if c < 0 else _PI / 2
        return 0.0 if a >= 0 else -widest, widest, MAY_JUMP
    low, high = _PI, -_PI
    for y in (a, b):
        for x in (c, d):
            least, most = padded(math.atan2(y, x))
            low = min(low, max(least, 0.0) if y >= 0 else least)
            high = max(high, min(most, 0.0) if y <= 0 else most)
    return low, high, CONTINUOUS


@compiled
def _domain(op: int) -> Pair:
    """The least and the greatest argument with a value, or with an infinite limit."""
    if op in (Op.ASIN.value, Op.ACOS.value, Op.ATANH.value):
        return -1.0, 1.0
    if Op.LOG <= op <= Op.LOG10:
        return 0.0, math.inf
    return 1.0 if op == Op.ACOSH else -1.0 if op == Op.LOG1P else -math.inf, math.inf


@compiled
def elementary_range(op: int, a: float, b: float) -> Range:
    if op in (Op.SIN.value, Op.COS.value):
        low, high = wave(op, a, b)
        return low, high, CONTINUOUS
    if op == Op.TAN and a < b and _may_hold(a, b, 0.5, 1.0):
        return -math.inf, math.inf, MAY_FAIL
    if op == Op.COSH:
        a, b = absolute(a, b)
    least, most = _domain(op)
    is_open = Op.LOG <= op <= Op.LOG10 or op in (Op.LOG1P.value, Op.ATANH.value)
    inner = (above(least), -above(-most) if most == 1 else most) if is_open else (least, most)
    if b < least or a > most:
        return NOWHERE
    doubt = MAY_FAIL if a < inner[0] or b > inner[1] else CONTINUOUS
    a, b = max(a, least), min(b, most)
    if op == Op.ACOS:
        a, b = b, a
    low, high = _value_of(op, a)[0], _value_of(op, b)[1]
    if op in (Op.TANH.value, Op.ERF.value):
        low, high = max(low, -1.0), min(high, 1.0)
    return low, high, MAY_JUMP if op in (Op.FLOOR.value, Op.RINT.value) and low < high else doubt
