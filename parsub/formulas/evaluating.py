"""A graph's values at points. One compiled loop serves all graphs, so none waits for a compiler."""

import math

import numpy as np

from parsub.formulas.graph import Graph, Op
from parsub.primitives.jit import compiled

_CACHED = 1 << 14  # Numbers of a block of points, for all nodes.


def values(graph: Graph, x: np.ndarray) -> np.ndarray:
    """`(N, outputs)` at the points `(N, n)`."""
    y = np.empty((len(x), len(graph.outputs)))
    _in_blocks(graph, np.ascontiguousarray(x, float), y)
    return y


@compiled
def workspace(graph: Graph, count: int) -> np.ndarray:
    """For each node a row, with room for a block of up to so many points."""
    block = min(max(_CACHED // len(graph.nodes), 16), 256, max(count, 1))
    work = np.empty((len(graph.nodes), block))
    for node in range(len(work)):
        for point in range(block):
            work[node, point] = graph.constants[node]
    return work


@compiled
def _in_blocks(graph: Graph, x: np.ndarray, y: np.ndarray) -> None:
    work = workspace(graph, len(x))
    for start in range(0, len(x), work.shape[1]):
        count = min(work.shape[1], len(x) - start)
        for axis in range(graph.n):
            for point in range(count):
                work[axis, point] = x[start + point, axis]
        evaluate(graph, work, count)
        for output in range(len(graph.outputs)):
            for point in range(count):
                y[start + point, output] = work[graph.outputs[output], point]


@compiled
def evaluate(graph: Graph, work: np.ndarray, count: int) -> None:
    """Fill in the rows after the variables'. Common operations have loops that run on vectors."""
    for node in range(graph.n, len(graph.nodes)):
        op, y = graph.nodes[node, 0], work[node]
        a, b = work[graph.nodes[node, 1]], work[graph.nodes[node, 2]]
        if op == Op.ADD:
            for i in range(count):
                y[i] = a[i] + b[i]
        elif op == Op.SUBTRACT:
            for i in range(count):
                y[i] = a[i] - b[i]
        elif op in (Op.MULTIPLY.value, Op.SQUARE.value):
            for i in range(count):
                y[i] = a[i] * b[i]
        elif op == Op.DIVIDE:
            for i in range(count):
                y[i] = a[i] / b[i]
        elif op == Op.CHAIN:
            for i in range(count):
                y[i] = 0.0 if (a[i] == 0) | (b[i] == 0) else a[i] * b[i]
        elif op == Op.WHERE:
            c = work[graph.nodes[node, 3]]
            for i in range(count):
                y[i] = b[i] if a[i] != 0 else c[i]
        elif op != Op.CONSTANT:
            for i in range(count):
                y[i] = _value(op, a[i], b[i])


@compiled
def _value(op: int, a: float, b: float) -> float:
    if op == Op.NEGATIVE:
        return -a
    if op == Op.ABS:
        return abs(a)
    if op == Op.SQRT:
        return math.sqrt(a)
    if op == Op.ODD_POWER and b == 3:
        return a * a * a
    if op in (Op.ODD_POWER.value, Op.POWER.value):
        return math.pow(a, b)
    if op == Op.MINIMUM:
        return a if a < b or a != a else b
    if op == Op.MAXIMUM:
        return a if a > b or a != a else b
    if op == Op.LESS:
        return 1.0 * (a < b)
    if op == Op.AT_MOST:
        return 1.0 * (a <= b)
    if op == Op.IS_FINITE:
        return 1.0 * (abs(a) < math.inf)
    if op == Op.ATAN2:
        return math.atan2(a, b)
    return elementary(op, a)


@compiled
def elementary(op: int, a: float) -> float:
    """By the system's library."""
    if op == Op.SIN:
        return math.sin(a)
    if op == Op.COS:
        return math.cos(a)
    if op == Op.EXP:
        return math.exp(a)
    if op == Op.LOG:
        return math.log(a)
    if op == Op.FLOOR:
        return np.floor(a)
    if op == Op.RINT:
        return np.rint(a)
    if op == Op.TAN:
        return math.tan(a)
    if op == Op.COSH:
        return math.cosh(a)
    if op == Op.ACOS:
        return math.acos(a)
    if op == Op.LOG2:
        return np.log2(a)
    if op == Op.LOG10:
        return math.log10(a)
    if op == Op.ACOSH:
        return math.acosh(a)
    if op == Op.LOG1P:
        return math.log1p(a)
    if op == Op.EXPM1:
        return math.expm1(a)
    if op == Op.CBRT:
        return _cube_root(a)
    if op == Op.ASIN:
        return math.asin(a)
    if op == Op.ATAN:
        return math.atan(a)
    if op == Op.SINH:
        return math.sinh(a)
    if op == Op.TANH:
        return math.tanh(a)
    if op == Op.ASINH:
        return math.asinh(a)
    if op == Op.ATANH:
        return math.atanh(a)
    return math.erf(a)


@compiled
def _cube_root(a: float) -> float:
    """A third is rounded, so the power needs one step of Newton's method."""
    root = math.copysign(math.pow(abs(a), 1 / 3), a)
    return root + (a / (root * root) - root) / 3 if 0 < abs(a) < math.inf else a
