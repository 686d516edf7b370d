"""Expression graphs, and the builder that shares their equal parts."""

import hashlib
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

MOST_NODES = 2_000_000  # Building so many takes some seconds.


class Op(IntEnum):
    """Truth values are 0 and 1. A comparison with an undefined value is false."""

    VARIABLE = 0
    CONSTANT = 1
    ADD = 2
    SUBTRACT = 3
    MULTIPLY = 4
    DIVIDE = 5
    NEGATIVE = 6
    SQUARE = 7
    ODD_POWER = 8  # By a constant from 3 up.
    POWER = 9
    SQRT = 10
    ABS = 11
    MINIMUM = 12
    MAXIMUM = 13
    LESS = 14
    AT_MOST = 15
    IS_FINITE = 16
    WHERE = 17
    CHAIN = 18  # A product that is zero if a factor is, even if the other is undefined.
    SIN = 19
    COS = 20
    TAN = 21
    ATAN2 = 22
    COSH = 23
    ACOS = 24
    # The rest never fall.
    FLOOR = 25
    RINT = 26
    EXP = 27
    LOG = 28
    LOG2 = 29
    LOG10 = 30
    ACOSH = 31
    # And these are zero at zero only.
    LOG1P = 32
    EXPM1 = 33
    CBRT = 34
    ASIN = 35
    ATAN = 36
    SINH = 37
    TANH = 38
    ASINH = 39
    ATANH = 40
    ERF = 41


class Graph(NamedTuple):
    """A row of `nodes` is an operation and three earlier nodes; one that takes fewer repeats its
    first. The `n` variables come first. `constants` has a number for each node.
    """

    nodes: np.ndarray
    constants: np.ndarray
    outputs: np.ndarray
    n: int

    def giving(self, outputs: np.ndarray) -> "Graph":
        return Graph(self.nodes, self.constants, outputs.astype(np.int32), self.n)

    def digest(self) -> str:
        return hashlib.sha256(b"".join(np.asarray(part).tobytes() for part in self)).hexdigest()


class Untraceable(BaseException):
    """It is no `Exception`, so that no handler within the user's function can hide it."""


class Builder:
    """Nodes are numbers. Nothing is rounded here: even sums of constants stay sums."""

    def __init__(self, n: int) -> None:
        self.n = n
        self.nodes: list[tuple[int, int, int, int]] = [(Op.VARIABLE, a, a, a) for a in range(n)]
        self.constants: dict[int, float] = {}
        self._known: dict[object, int] = {}
        self.zero, self.one = self.constant(0.0), self.constant(1.0)

    def constant(self, value: float) -> int:
        node = self._node((float(value) + 0.0).hex(), (Op.CONSTANT, 0, 0, 0))
        self.constants[node] = float(value) + 0.0
        return node

    def apply(self, op: Op, a: int, b: int | None = None, c: int | None = None) -> int:
        b, c = a if b is None else b, a if c is None else c
        if op in (Op.ADD, Op.MULTIPLY, Op.CHAIN, Op.MINIMUM, Op.MAXIMUM):
            a, b, c = min(a, b), max(a, b), min(a, b)
        if (same := self._simpler(op, a, b, c)) is not None:
            return same
        return self._node((op, a, b, c), (op, a, b, c))

    def _simpler(self, op: Op, a: int, b: int, c: int) -> int | None:
        if op in (Op.ADD, Op.MULTIPLY, Op.CHAIN):
            neutral = self.zero if op == Op.ADD else self.one
            if neutral in (a, b):
                return a + b - neutral
        if (op, b) in ((Op.SUBTRACT, self.zero), (Op.DIVIDE, self.one)):
            return a
        if op == Op.CHAIN and self.zero in (a, b):
            return self.zero
        if op == Op.MULTIPLY and a == b:
            return self.apply(Op.SQUARE, a)
        if op == Op.WHERE and (b == c or a in self.constants):
            return b if self.constants.get(a, 1) else c
        return None

    def power(self, base: int, exponent: int) -> int:
        """Whole exponents allow a negative base, and have tighter bounds."""
        p = self.constants.get(exponent, np.nan)
        if p == 0.5:
            return self.apply(Op.SQRT, base)
        if not (p.is_integer() and abs(p) < 2**31):
            return self.apply(Op.POWER, base, exponent)
        if p < 0:
            return self.apply(Op.DIVIDE, self.one, self.power(base, self.constant(-p)))
        if p < 2:
            return base if p else self.one
        if p % 2:
            return self.apply(Op.ODD_POWER, base, exponent)
        return self.apply(Op.SQUARE, self.power(base, self.constant(p / 2)))

    def insert(self, graph: Graph, variables: Sequence[int]) -> list[int]:
        """The outputs of a graph whose variables are these nodes."""
        new, constants = list(variables), graph.constants.tolist()
        for node, (op, a, b, c) in enumerate(graph.nodes[graph.n :].tolist(), graph.n):
            if op == Op.CONSTANT:
                new.append(self.constant(constants[node]))
            else:
                new.append(self.apply(Op(op), new[a], new[b], new[c]))
        return [new[node] for node in graph.outputs]

    def needed(self, outputs: Sequence[int]) -> list[int]:
        """The nodes on which the outputs depend, in order."""
        found, waiting = set(outputs), list(outputs)
        while waiting:
            op, *arguments = self.nodes[waiting.pop()]
            if op > Op.CONSTANT:
                waiting += set(arguments) - found
                found.update(arguments)
        return sorted(found)

    def graph(self, outputs: Sequence[int], first: Sequence[int] = ()) -> Graph:
        """The nodes that the outputs `first` need come before all others."""
        kept = list(dict.fromkeys([*range(self.n), *self.needed(first), *self.needed(outputs)]))
        numbers = np.zeros(len(self.nodes), np.int32)
        numbers[kept] = np.arange(len(kept))
        nodes = np.array([self.nodes[node] for node in kept], np.int32).reshape(-1, 4)
        nodes[:, 1:] = numbers[nodes[:, 1:]]
        constants = np.array([self.constants.get(node, 0.0) for node in kept])
        return Graph(nodes, constants, numbers[list(outputs)], self.n)

    def _node(self, name: object, node: tuple[int, int, int, int]) -> int:
        number = self._known.setdefault(name, len(self.nodes))
        if number == len(self.nodes):
            if number >= MOST_NODES:
                raise Untraceable(f"it takes more than {MOST_NODES:,} operations")
            self.nodes.append(node)
        return number
