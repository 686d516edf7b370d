"""Bounds on all nodes of a graph over a box.

Its *ranges* have a row for each node: the least value, the greatest, and the doubt.
"""

import math

import numpy as np

from parsub.formulas import intervals
from parsub.formulas.graph import Graph, Op
from parsub.formulas.intervals import CONTINUOUS, MAY_FAIL, MAY_JUMP, NOWHERE, Range
from parsub.formulas.rounding import LARGEST
from parsub.primitives.jit import compiled


def bounds(graph: Graph, lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, ...]:
    """For boxes `(N, n)`: each output's least and greatest value, and its doubt."""
    found = np.empty((len(lower), len(graph.outputs), 3))
    _bounds(graph, np.ascontiguousarray(lower, float), np.ascontiguousarray(upper, float), found)
    return found[..., 0], found[..., 1], found[..., 2]


@compiled
def _bounds(graph: Graph, lower: np.ndarray, upper: np.ndarray, found: np.ndarray) -> None:
    ranges = new_ranges(graph)
    for box in range(len(lower)):
        for axis in range(graph.n):
            ranges[axis, 0], ranges[axis, 1] = lower[box, axis], upper[box, axis]
        enclose(graph.nodes, ranges, graph.n, len(ranges))
        for output in range(len(graph.outputs)):
            for part in range(3):
                found[box, output, part] = ranges[graph.outputs[output], part]


@compiled
def new_ranges(graph: Graph) -> np.ndarray:
    """With those of the constants filled in. An infinite one stands for a failure."""
    ranges = np.zeros((len(graph.nodes), 3))
    for node in range(len(ranges)):
        value = graph.constants[node]
        ranges[node, 0] = LARGEST if value == math.inf else value
        ranges[node, 1] = -LARGEST if value == -math.inf else value
        ranges[node, 2] = MAY_FAIL * (value != value)
    return ranges


@compiled
def enclose(nodes: np.ndarray, ranges: np.ndarray, start: int, stop: int) -> None:
    """Fill in the ranges of these nodes from the earlier ones."""
    for node in range(start, stop):
        op, first, second = nodes[node, 0], nodes[node, 1], nodes[node, 2]
        if op == Op.CONSTANT:
            continue
        a, b, c, d = ranges[first, 0], ranges[first, 1], ranges[second, 0], ranges[second, 1]
        doubt = max(ranges[first, 2], ranges[second, 2])
        own = CONTINUOUS
        if op == Op.WHERE:
            doubt = ranges[first, 2] if a == b else MAY_JUMP
            low, high, own = _chosen(
                ranges, second if b > 0 else -1, nodes[node, 3] if a <= 0 else -1
            )
        elif Op.LESS <= op <= Op.IS_FINITE:
            low, high = _compared(op, a, b, c, d, doubt == MAY_FAIL)
            doubt = MAY_JUMP * (low < high)
        elif op == Op.CHAIN and (a == b == 0 or c == d == 0):
            low, high, doubt = 0.0, 0.0, 0.0
        elif a != a or c != c:
            low, high, own = (-math.inf, math.inf, MAY_FAIL) if op == Op.CHAIN else NOWHERE
        elif op == Op.ADD:
            low, high = intervals.add(a, b, c, d)
        elif op == Op.SUBTRACT:
            low, high = intervals.add(a, b, -d, -c)
        elif op in (Op.MULTIPLY.value, Op.CHAIN.value):
            low, high = intervals.multiply(a, b, c, d)
        elif op == Op.SQUARE:
            low, high = intervals.square(a, b)
        else:
            low, high, own = _rarer(op, a, b, c, d)
        ranges[node, 0], ranges[node, 1], ranges[node, 2] = low, high, max(doubt, own)


@compiled
def _chosen(ranges: np.ndarray, first: int, second: int) -> Range:
    """The hull of two nodes, either of which may be -1 for none."""
    low, high, doubt = math.inf, -math.inf, CONTINUOUS
    for node in (first, second):
        if node >= 0:
            doubt = max(doubt, int(ranges[node, 2]))
            if ranges[node, 0] == ranges[node, 0]:
                low, high = min(low, ranges[node, 0]), max(high, ranges[node, 1])
    return (low, high, doubt) if low <= high else NOWHERE


@compiled
def _compared(op: int, a: float, b: float, c: float, d: float, may_fail: bool) -> tuple:
    """A division by zero has no real value, but floats go on with infinity. Both are allowed."""
    if a != a or c != c:
        return 0.0, 0.0 if op == Op.IS_FINITE else 1.0
    if op == Op.IS_FINITE:
        return 1.0 * (not may_fail and max(-a, b) < math.inf), 1.0
    if may_fail:
        return 0.0, 1.0
    return (1.0 * (b < c), 1.0 * (a < d)) if op == Op.LESS else (1.0 * (b <= c), 1.0 * (a <= d))


@compiled
def _rarer(op: int, a: float, b: float, c: float, d: float) -> Range:
    if op == Op.NEGATIVE:
        return -b, -a, CONTINUOUS
    if op == Op.DIVIDE:
        return intervals.divide(a, b, c, d)
    if op == Op.SQRT:
        return intervals.square_root(a, b)
    if op == Op.ODD_POWER:
        low, high = intervals.odd_power_of(a, int(c))[0], intervals.odd_power_of(b, int(c))[1]
        return low, high, CONTINUOUS
    if op == Op.POWER:
        return intervals.power(a, b, c, d)
    if op == Op.ABS:
        low, high = intervals.absolute(a, b)
        return low, high, CONTINUOUS
    if op == Op.MINIMUM:
        return min(a, c), min(b, d), CONTINUOUS
    if op == Op.MAXIMUM:
        return max(a, c), max(b, d), CONTINUOUS
    if op == Op.ATAN2:
        return intervals.angle(a, b, c, d)
    return intervals.elementary_range(op, a, b)
