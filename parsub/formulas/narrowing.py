"""Narrowing a box to where a graph's outputs can lie within limits.

Each node's range is carried back to its arguments (HC4, from Benhamou, Goualard, Granvilliers and
Puget, "Revising Hull and Box Consistency"). Points at which an output is undefined go too.
"""

import math

import numpy as np

from parsub.formulas import intervals
from parsub.formulas.graph import Op
from parsub.formulas.rounding import Pair, above, below
from parsub.primitives.jit import compiled

_ANY = -math.inf, math.inf


@compiled
def limit(ranges: np.ndarray, is_needed: np.ndarray, node: int, low: float, high: float) -> bool:
    """Demand that a node has a value within these ends. False if it has none."""
    if not (ranges[node, 0] <= high and low <= ranges[node, 1]):
        return False
    is_needed[node] |= low > ranges[node, 0] or high < ranges[node, 1] or ranges[node, 2] > 0
    ranges[node, 0], ranges[node, 1] = max(ranges[node, 0], low), min(ranges[node, 1], high)
    return True


@compiled
def narrow(nodes: np.ndarray, ranges: np.ndarray, is_needed: np.ndarray, n: int) -> bool:
    """After `enclose` and `limit`, narrow the variables' ranges. False if no point is left.

    `is_needed` has the length of the nodes that count, and is cleared.
    """
    is_left = True
    for node in range(len(is_needed) - 1, -1, -1):
        op, first, second = nodes[node, 0], nodes[node, 1], nodes[node, 2]
        is_due, is_needed[node] = is_needed[node] and is_left and node >= n, False
        if not is_due or op == Op.CONSTANT or Op.LESS <= op <= Op.IS_FINITE:
            continue
        low, high = ranges[node, 0], ranges[node, 1]
        if op == Op.WHERE:
            if ranges[first, 0] == ranges[first, 1]:
                side = second if ranges[first, 0] else nodes[node, 3]
                is_left = limit(ranges, is_needed, side, low, high)
            continue
        a, b, c, d = ranges[first, 0], ranges[first, 1], ranges[second, 0], ranges[second, 1]
        least, most = _first(op, low, high, a, b, c, d)
        is_left = limit(ranges, is_needed, first, least, most)
        if is_left and second != first and nodes[second, 0] != Op.CONSTANT:
            least, most = _second(op, low, high, ranges[first, 0], ranges[first, 1], c, d)
            is_left = limit(ranges, is_needed, second, least, most)
    return is_left


@compiled
def _first(op: int, low: float, high: float, a: float, b: float, c: float, d: float) -> Pair:
    """Bounds on the first argument, in [a, b], from the result and the second, in [c, d]."""
    if op == Op.ADD:
        return intervals.add(low, high, -d, -c)
    if op == Op.SUBTRACT:
        return intervals.add(low, high, c, d)
    if op == Op.MULTIPLY:
        return factor(low, high, c, d, a, b)
    if op == Op.DIVIDE:
        may_overflow = (c <= 0 <= d and not high - low < math.inf) or not d - c < math.inf
        return _ANY if may_overflow else intervals.multiply(low, high, c, d)
    if op == Op.NEGATIVE:
        return -high, -low
    if op in (Op.SQUARE.value, Op.ABS.value):
        if op == Op.SQUARE:
            low, high, _ = intervals.square_root(low, high)
        return low if a > -low else -high, -low if b < low else high
    if op == Op.SQRT:
        return intervals.square(low, high)
    if op == Op.ODD_POWER:
        return _odd_root(low, c)[0], _odd_root(high, c)[1]
    if op == Op.EXP:
        return intervals.elementary_range(Op.LOG.value, low, high)[:2]
    if op == Op.LOG:
        return intervals.elementary_range(Op.EXP.value, low, high)[:2]
    if op == Op.MINIMUM:
        return low, high if c > high else math.inf
    if op == Op.MAXIMUM:
        return low if d < low else -math.inf, high
    return _ANY


@compiled
def _second(op: int, low: float, high: float, a: float, b: float, c: float, d: float) -> Pair:
    if op == Op.SUBTRACT:
        return intervals.add(a, b, -high, -low)
    if op == Op.DIVIDE:
        may_overflow = not (d - c < math.inf and high - low < math.inf)
        return _ANY if may_overflow else factor(a, b, low, high, c, d)
    is_symmetric = op in (Op.ADD.value, Op.MULTIPLY.value, Op.MINIMUM.value, Op.MAXIMUM.value)
    return _first(op, low, high, c, d, a, b) if is_symmetric else _ANY


@compiled
def factor(low: float, high: float, c: float, d: float, a: float, b: float) -> Pair:
    """Bounds on the x in [a, b] whose product with some number of [c, d] lies in [low, high]."""
    if c <= 0 <= d and low <= 0 <= high:
        return _ANY
    if c == d == 0:
        return math.nan, math.nan
    if not c < 0 < d:
        return intervals.divide(low, high, c, d)[:2]
    least, most = math.inf, -math.inf
    for start, end, _ in (intervals.divide(low, high, c, 0.0), intervals.divide(low, high, 0.0, d)):
        if start <= b and a <= end:
            least, most = min(least, start), max(most, end)
    return (least, most) if least <= most else (math.nan, math.nan)


@compiled
def _odd_root(value: float, exponent: float) -> Pair:
    if value == 0 or abs(value) == math.inf:
        return value, value
    share = 1 / exponent
    low, high, _ = intervals.power(abs(value), abs(value), below(share), above(share))
    return (low, high) if value > 0 else (-high, -low)
