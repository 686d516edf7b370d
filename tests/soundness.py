"""Random graphs on awkward boxes, against mpmath. `scripts/soundness.py` runs this at length."""

import math

import mpmath
import numpy as np
from mpmath import mp, mpf

from parsub.formulas.derivatives import differentiated
from parsub.formulas.enclosing import bounds, enclose, new_ranges
from parsub.formulas.graph import Builder, Op
from parsub.formulas.intervals import CONTINUOUS, MAY_FAIL
from parsub.formulas.narrowing import limit, narrow

LARGEST = np.finfo(float).max
SPECIAL = [0, 5e-324, 2.3e-308, 1e-300, 1e-160, 1e-17, 0.5, 1 - 2**-53, 1, 1 + 2**-52, 2, 3]
SPECIAL += [math.pi / 2, math.pi, 1.5 * math.pi, 2 * math.pi, 709.7, 710, 745.2, 1e9, 2**53]
SPECIAL += [1e22, 6381956970095103 * 2.0**797, 1.4e154, 1e300, LARGEST, math.inf]
BINARY = {Op.ADD, Op.SUBTRACT, Op.MULTIPLY, Op.DIVIDE, Op.POWER, Op.MINIMUM, Op.MAXIMUM}
BINARY |= {Op.LESS, Op.AT_MOST, Op.ATAN2}
OPS = [op for op in Op if op > Op.CONSTANT and op not in (Op.CHAIN, Op.IS_FINITE)]
OPS += [Op.ADD, Op.SUBTRACT, Op.MULTIPLY, Op.DIVIDE] * 3
BITS = 2400  # A sum of the largest float and the least is exact.


class TooHard(Exception):
    """For mpmath, in the time of a test."""


def _power(a, b):
    if a == 0 and b < 0:
        return None
    if a and abs(b * mpmath.log(abs(a))) > 1e5:
        raise TooHard
    return mpmath.power(a, b)


EXACT = {
    Op.ADD: lambda a, b: a + b,
    Op.SUBTRACT: lambda a, b: a - b,
    Op.MULTIPLY: lambda a, b: a * b,
    Op.DIVIDE: lambda a, b: a / b if b else None,
    Op.NEGATIVE: lambda a, _: -a,
    Op.SQUARE: lambda a, _: a * a,
    Op.ODD_POWER: _power,
    Op.POWER: _power,
    Op.ABS: lambda a, _: abs(a),
    Op.MINIMUM: min,
    Op.MAXIMUM: max,
    Op.LESS: lambda a, b: mpf(a < b),
    Op.AT_MOST: lambda a, b: mpf(a <= b),
    Op.ATAN2: mpmath.atan2,
    Op.RINT: lambda a, _: mpmath.nint(a),
    Op.LOG2: lambda a, _: mpmath.log(a, 2),
    Op.CBRT: lambda a, _: mpmath.sign(a) * mpmath.cbrt(abs(a)),
}
GROWING = {Op.EXP, Op.EXPM1, Op.SINH, Op.COSH, Op.TANH, Op.ERF}


def exact(graph, x):
    """The value of each node, or None where it has none."""
    values = [mpf(each) for each in x]
    for (op, *arguments), constant in zip(
        graph.nodes[graph.n :], graph.constants[graph.n :], strict=True
    ):
        if op == Op.CONSTANT:
            values.append(mpf(constant))
            continue
        a, b, c = (values[each] for each in arguments)
        if op == Op.WHERE:
            value = b if a else c
        elif a is None or b is None:
            value = mpf(0) if op in (Op.LESS, Op.AT_MOST) else None
        elif (op in GROWING and abs(a) > 1e4) or (a and abs(mpmath.mag(a)) > 1e5):
            raise TooHard
        else:
            value = EXACT[op](a, b) if op in EXACT else getattr(mpmath, Op(op).name.lower())(a)
        values.append(value if isinstance(value, mpf) and mpmath.isfinite(value) else None)
    return values


def number(random):
    kind, sign = random.integers(4), random.choice([-1.0, 1.0])
    if kind == 0:
        return sign * SPECIAL[random.integers(len(SPECIAL))]
    return sign * (10 ** random.uniform(-320, 308) if kind == 1 else random.exponential(kind - 1))


def random_graph(random, size):
    builder, nodes = Builder(2), [0, 1]
    nodes += [builder.constant(np.clip(number(random), -LARGEST, LARGEST))]
    for _ in range(size):
        op = OPS[random.integers(len(OPS))]
        a, b, c = (nodes[-1 - min(int(random.exponential(2)), len(nodes) - 1)] for _ in range(3))
        if op == Op.ODD_POWER:
            nodes.append(builder.power(a, builder.constant(random.integers(-4, 10))))
        elif op == Op.WHERE:
            nodes.append(builder.apply(op, builder.apply(Op.LESS, a, b), b, c))
        else:
            nodes.append(builder.apply(op, a, b if op in BINARY else None))
    return builder.graph(nodes[3:])


def random_box(random):
    """Its ends, which may be infinite, and finite points of it."""
    first, second = (np.array([number(random), number(random)]) for _ in range(2))
    first = first.clip(-LARGEST, LARGEST)
    with np.errstate(all="ignore"):
        near = first * (1 + 10 ** random.uniform(-16, 0, 2))
        second = np.choose(random.integers(3, size=2), [second, near, first])
        lower, upper = np.minimum(first, second), np.maximum(first, second)
        ends = np.array([lower, upper]).clip(-LARGEST, LARGEST)
        share = random.random(2)
        points = [*ends, ends.diagonal(), [0, 0], ends[0] * share + ends[1] * (1 - share)]
    return lower, upper, np.clip(points, *ends)


def holds(low, high, value):
    """The reference is rounded too, far beyond float64."""
    slack = abs(value) * mpf(2) ** (200 - BITS)
    return mpf(low) <= value + slack and value - slack <= mpf(high)


def check(seed):
    """A graph on a box: its bounds, its narrowing and its slopes. Counts the values checked."""
    random = np.random.default_rng(seed)
    graph, (lower, upper, points) = random_graph(random, random.integers(1, 9)), random_box(random)
    low, high, doubt = (part[0] for part in bounds(graph, lower[None], upper[None]))
    with mp.workprec(BITS):
        found = []
        for x in points:
            try:
                values = exact(graph, x)
            except TooHard:
                continue
            found.append((x, [values[node] for node in graph.outputs]))
        for x, values in found:
            for place, value in enumerate(values):
                is_sound = (
                    doubt[place] == MAY_FAIL
                    if value is None
                    else holds(low[place], high[place], value)
                )
                assert is_sound, (seed, "bounds", x, place)
        for x, values in found[-1:]:
            assert values[-1] is None or _survives(graph, lower, upper, x, values[-1]), (seed, x)
        if len(found) > 1 and doubt[-1] == CONTINUOUS:
            assert _obeys_slopes(graph, lower, upper, found[0], found[-1]), (seed, "slopes")
    return len(found) * len(graph.outputs)


def _survives(graph, lower, upper, x, value):
    """Narrowing to the value at a point must keep that point."""
    ranges, is_needed = new_ranges(graph), np.zeros(len(graph.nodes), bool)
    ranges[:2, :2] = np.column_stack([lower, upper])
    enclose(graph.nodes, ranges, 2, len(ranges))
    ends = (math.nextafter(float(value), side) for side in (-math.inf, math.inf))
    is_left = limit(ranges, is_needed, graph.outputs[-1], *ends)
    is_left = is_left and narrow(graph.nodes, ranges, is_needed, 2)
    return is_left and (ranges[:2, 0] <= x).all() and (x <= ranges[:2, 1]).all()


def _obeys_slopes(graph, lower, upper, one, other):
    """By the mean value theorem."""
    slopes = differentiated(graph._replace(outputs=graph.outputs[-1:]), [0, 1]).graph
    low, high = (part[0, 1:] for part in bounds(slopes, lower[None], upper[None])[:2])
    if np.isnan(low).any():
        return True
    moves = [mpf(a) - mpf(b) for a, b in zip(one[0], other[0], strict=True)]
    terms = [sorted([m * a, m * b]) for m, a, b in zip(moves, low, high, strict=True) if m]
    least, most = (sum(term[side] for term in terms) for side in (0, 1))
    # The reference is rounded as its greatest term is, however much of that cancels.
    slack = max(abs(value or 0) for value in (*one[1], *other[1], *one[0], *other[0]))
    slack *= mpf(2) ** (200 - BITS)
    return least - slack <= one[1][-1] - other[1][-1] <= most + slack
