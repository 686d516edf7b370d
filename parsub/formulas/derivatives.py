"""A graph's derivatives as further nodes, by the reverse mode for each output."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from parsub.formulas import arrays  # noqa: F401  It lets NumPy's functions take symbols.
from parsub.formulas.graph import Graph, Op
from parsub.formulas.symbols import Symbol, Tape, apply, node_of, where


class Differentiated(NamedTuple):
    """The outputs of `graph` are the `m` values, and then their gradients. The first `plain` nodes
    give the values.
    """

    graph: Graph
    m: int
    plain: int


def _exact(op: Op, value: float, like: Symbol) -> Symbol:
    """A function of a constant as a node, so that bounds hold its true value."""
    return apply(op, Symbol(like.tape, like.tape.constant(value)))


# From the arguments a and b and the result y, to the derivatives by a and b.
_RULES: dict[Op, Callable[[Any, Any, Any], tuple]] = {
    Op.ADD: lambda a, b, y: (1, 1),
    Op.SUBTRACT: lambda a, b, y: (1, -1),
    Op.MULTIPLY: lambda a, b, y: (b, a),
    Op.DIVIDE: lambda a, b, y: (1 / b, -(y / b)),
    Op.NEGATIVE: lambda a, b, y: (-1,),
    Op.SQUARE: lambda a, b, y: (2 * a,),
    Op.ODD_POWER: lambda a, b, y: (b * a ** (b.tape.constants[b.node] - 1),),
    Op.POWER: lambda a, b, y: (b * a ** (b - 1), apply(Op.CHAIN, y, np.log(a))),
    Op.SQRT: lambda a, b, y: (0.5 / y,),
    Op.ABS: lambda a, b, y: (where(a < 0, -1, 1),),
    Op.MINIMUM: lambda a, b, y: (a <= b, b < a),
    Op.MAXIMUM: lambda a, b, y: (b <= a, a < b),
    Op.SIN: lambda a, b, y: (np.cos(a),),
    Op.COS: lambda a, b, y: (-np.sin(a),),
    Op.TAN: lambda a, b, y: (1 + y * y,),
    Op.ATAN2: lambda a, b, y: (b / (a * a + b * b), -a / (a * a + b * b)),
    Op.COSH: lambda a, b, y: (np.sinh(a),),
    Op.ACOS: lambda a, b, y: (-1 / np.sqrt(1 - a * a),),
    Op.EXP: lambda a, b, y: (y,),
    Op.LOG: lambda a, b, y: (1 / a,),
    Op.LOG2: lambda a, b, y: (1 / (a * _exact(Op.LOG, 2, a)),),
    Op.LOG10: lambda a, b, y: (1 / (a * _exact(Op.LOG, 10, a)),),
    Op.ACOSH: lambda a, b, y: (1 / np.sqrt(a * a - 1),),
    Op.LOG1P: lambda a, b, y: (1 / (1 + a),),
    Op.EXPM1: lambda a, b, y: (np.exp(a),),
    Op.CBRT: lambda a, b, y: (1 / (3 * (y * y)),),
    Op.ASIN: lambda a, b, y: (1 / np.sqrt(1 - a * a),),
    Op.ATAN: lambda a, b, y: (1 / (1 + a * a),),
    Op.SINH: lambda a, b, y: (np.cosh(a),),
    Op.TANH: lambda a, b, y: (1 / np.cosh(a) ** 2,),
    Op.ASINH: lambda a, b, y: (1 / np.sqrt(a * a + 1),),
    Op.ATANH: lambda a, b, y: (1 / (1 - a * a),),
    Op.ERF: lambda a, b, y: (np.exp(-(a * a)) / np.sqrt(_exact(Op.ATAN, 1, a)),),
}


def differentiated(graph: Graph, axes: Sequence[int]) -> Differentiated:
    """By the variables `axes`. Where a function jumps, its derivative is that of one side."""
    tape = Tape(graph.n)
    values = tape.insert(graph, range(graph.n))
    varying = set(axes)
    for node, (op, *arguments) in enumerate(tape.nodes):
        if (op in _RULES or op == Op.WHERE) and varying.intersection(arguments):
            varying.add(node)
    gradients = [_gradient(tape, output, varying) for output in values]
    slopes = [gradient.get(axis, tape.zero) for gradient in gradients for axis in axes]
    whole = tape.graph(values + slopes, first=values)
    return Differentiated(whole, len(values), int(whole.outputs[: len(values)].max()) + 1)


def _gradient(tape: Tape, output: int, varying: set[int]) -> dict[int, int]:
    """The output's derivative by each node."""
    slopes = {output: tape.one}
    for node in reversed(tape.needed([output])):
        op, a, b, c = tape.nodes[node]
        if op == Op.VARIABLE or node not in varying or node not in slopes:
            continue
        slope = slopes[node]
        if op == Op.WHERE:
            sides = (b, (slope, tape.zero)), (c, (tape.zero, slope))
            terms = [(side, tape.apply(Op.WHERE, a, *choices)) for side, choices in sides]
        else:
            factors = _RULES[Op(op)](*(Symbol(tape, each) for each in (a, b, node)))
            terms = [
                (argument, tape.apply(Op.CHAIN, slope, node_of(tape, factor)))
                for argument, factor in zip((a, b), factors, strict=False)
            ]
        for argument, term in terms:
            if argument in varying:
                slopes[argument] = tape.apply(Op.ADD, slopes.get(argument, tape.zero), term)
    return slopes
