"""Published problems whose whole solution sets are known. Functions take one array a variable."""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy import cos, exp, pi, sin, sqrt
from scipy.optimize import minimize_scalar

import parsub


def on_columns(function):
    def on_rows(x):
        with np.errstate(all="ignore"):
            values = function(*x.T)
        return np.column_stack(values) if isinstance(values, list | tuple) else values

    return on_rows


class ParetoSet(NamedTuple):
    """`pieces` maps numbers from 0 to 1 to the curves that hold the set."""

    f: Callable
    bounds: list
    depth: int
    pieces: Callable
    ineq: int = 0

    def problem(self):
        return parsub.ParetoProblem(
            on_columns(self.f), self.bounds, ineq=self.ineq, vectorized=True
        )

    def exact(self, count=2000):
        """Under constraints, the curves' points that no other dominates."""
        curves = self.pieces((np.arange(count) + 0.5) / count)
        x = np.vstack([np.column_stack(np.broadcast_arrays(*curve)) for curve in curves])
        if not self.ineq:
            return x
        y = on_columns(self.f)(x)
        rows = np.flatnonzero((y[:, 2:] < 1e-9).all(axis=1))
        rows = rows[np.lexsort((y[rows, 1], y[rows, 0]))]
        return x[rows[y[rows, 1] == np.minimum.accumulate(y[rows, 1])]]


def _valleys(y):
    return 2 - exp(-(((y - 0.2) / 0.004) ** 2)) - 0.8 * exp(-(((y - 0.6) / 0.4) ** 2))


def _osy(a, b, c, d, e, f):
    gain = 25 * (a - 2) ** 2 + (b - 2) ** 2 + (c - 1) ** 2 + (d - 4) ** 2 + (e - 1) ** 2
    lines = [2 - a - b, a + b - 6, b - a - 2, a - 3 * b - 2]
    size = a * a + b * b + c * c + d * d + e * e + f * f
    return [-gain, size, *lines, (c - 3) ** 2 + d - 4, 4 - (e - 3) ** 2 - f]


def _osy_pieces(t):
    tops = [(5, 1, 1 + 4 * t, 0, 5, 0), (5, 1, 1 + 4 * t, 0, 1, 0), (0, 2, 1 + 4 * t, 0, 1, 0)]
    return [*tops, (2 + 3 * t, t, 1, 0, 1, 0), (t, 2 - t, 1, 0, 1, 0)]


def _tnk(x, y):
    wavy = 1 + 0.1 * cos(16 * np.arctan2(x, y)) - x * x - y * y
    return x, y, wavy, (x - 0.5) ** 2 + (y - 0.5) ** 2 - 0.5


def _tnk_pieces(t):
    radius = sqrt(1 + 0.1 * cos(8 * pi * t))
    return [(radius * sin(pi / 2 * t), radius * cos(pi / 2 * t))]


def _sym_part(angle):
    def turned(x, y, by):
        return cos(by) * x - sin(by) * y, sin(by) * x + cos(by) * y

    def f(x, y):
        x, y = (z - 10 * np.clip(np.rint(z / 10), -1, 1) for z in turned(x, y, angle))
        return (x + 1) ** 2 + y * y, (x - 1) ** 2 + y * y

    def pieces(t):
        tiles = itertools.product((-10, 0, 10), repeat=2)
        return [turned(x + 2 * t - 1, y, -angle) for x, y in tiles]

    return ParetoSet(f, [(-20, 20)] * 2, 18, pieces)


def _omni(n, depth):
    def pieces(t):
        return [[z + t / 2 for z in corner] for corner in itertools.product((1, 3, 5), repeat=n)]

    def f(*x):
        return sum(sin(pi * z) for z in x), sum(cos(pi * z) for z in x)

    return ParetoSet(f, [(0, 6)] * n, depth, pieces)


def _mmf(bounds, first, front, curve, cost=lambda y: 2 * y * y, shift=0.0, above=None):
    """The set is `curve`, and its copy `shift` higher, which serves the points that are `above`."""

    def f(x, y):
        own = y - shift * above(x, y) if shift else y
        return first(x), front(first(x)) + cost(own - curve(x))

    def pieces(t):
        x = bounds[0][0] + t * (bounds[0][1] - bounds[0][0])
        return [(x, curve(x) + rise) for rise in {0.0, shift}]

    return ParetoSet(f, bounds, 16, pieces)


def _from_two(x):
    return abs(x - 2)


def _convex(f):
    return 1 - sqrt(f)


def _waves(x):
    return -sin(6 * pi * abs(x - 2))


def _ripples(y):
    return 2 * (4 * y * y - 2 * cos(20 * y * pi / sqrt(2)) + 2)


def _growing_waves(x):
    return (0.3 * (x - 2) ** 2 * cos(24 * pi * abs(x - 2)) + 0.6 * abs(x - 2)) * _waves(x)


def _kursawe(*x):
    near = sum(-10 * exp(-0.2 * np.hypot(a, b)) for a, b in itertools.pairwise(x))
    return near, sum(abs(z) ** 0.8 + 5 * sin(z**3) for z in x)


KURSAWE = ParetoSet(_kursawe, [(-5, 5)] * 3, 21, None)  # Its set has no closed form.
_NARROW = minimize_scalar(_valleys, (0.199, 0.2, 0.201)).x
_DEB = ParetoSet(
    lambda x, y: (x, _valleys(y) / x), [(0.1, 1), (0, 1)], 12, lambda t: [(0.1 + 0.9 * t, _NARROW)]
)

# Deb, "Multi-objective Genetic Algorithms: Problem Difficulties and Construction of Test Problems";
# Osyczka and Kundu; Tanaka; Rudolph, Naujoks and Preuss; Deb and Tiwari; Yue, Qu and Liang.
PARETO_SETS = {
    "Deb's valley": _DEB,
    "Deb's valley, deep": _DEB._replace(depth=20),
    "OSY": ParetoSet(
        _osy, [(0, 10), (0, 10), (1, 5), (0, 6), (1, 5), (0, 10)], 24, _osy_pieces, ineq=6
    ),
    "TNK": ParetoSet(_tnk, [(0, pi)] * 2, 18, _tnk_pieces, ineq=2),
    "SYM-PART": _sym_part(0),
    "SYM-PART, rotated": _sym_part(pi / 4),
    "Omni-test 2": _omni(2, 16),
    "Omni-test 3": _omni(3, 21),
    "MMF1": _mmf([(1, 3), (-1, 1)], _from_two, _convex, _waves),
    "MMF2": _mmf([(0, 1), (0, 2)], abs, _convex, sqrt, _ripples, 1, lambda x, y: y > 1),
    "MMF3": _mmf(
        [(0, 1), (0, 1.5)], abs, _convex, sqrt, _ripples, 0.5, lambda x, y: y > 1 - (x <= 0.25) / 2
    ),
    "MMF4": _mmf(
        [(-1, 1), (0, 2)],
        *(abs, lambda f: 1 - f * f, lambda x: sin(pi * abs(x))),
        shift=1,
        above=lambda x, y: y >= 1,
    ),
    "MMF5": _mmf([(1, 3), (-1, 3)], _from_two, _convex, _waves, shift=2, above=lambda x, y: y > 1),
    "MMF6": _mmf(
        [(1, 3), (-1, 2)],
        _from_two,
        _convex,
        _waves,
        shift=1,
        above=lambda x, y: y > (_waves(x) > 0),
    ),
    "MMF7": _mmf([(1, 3), (-1, 1)], _from_two, _convex, _growing_waves, np.square),
    "MMF8": _mmf(
        [(-pi, pi), (0, 9)],
        *(lambda x: sin(abs(x)), lambda f: sqrt(1 - f * f), lambda x: sin(abs(x)) + abs(x)),
        shift=4,
        above=lambda x, y: y > 4,
    ),
    "MMF9": ParetoSet(
        lambda x, y: (x, (2 - sin(2 * pi * y) ** 6) / x),
        [(0.1, 1.1)] * 2,
        16,
        lambda t: [(0.1 + t, 0.25), (0.1 + t, 0.75)],
    ),
}


class System(NamedTuple):
    g: Callable
    bounds: list
    count: int  # Of the real roots within the bounds.

    def problem(self):
        return parsub.RootProblem(on_columns(self.g), self.bounds, vectorized=True)

    def confirmed(self, x):
        """How many distinct roots MINPACK finds within a millionth of the points."""
        from scipy.optimize import root

        g = on_columns(self.g)
        ends = [root(lambda z: g(z[None])[0], start, method="lm") for start in x]
        gaps = np.abs(np.reshape([end.x for end in ends], x.shape) - x)
        are_near = (gaps <= 1e-6 * np.maximum(np.abs(x), 1e-2)).all(axis=1)
        return distinct(x[are_near & (np.abs(g(x)).max(axis=1) < 1e-6)], 1e-5)


def distinct(x, apart):
    close = np.abs(x[:, None] - x).max(axis=2) <= apart
    return int((~np.tril(close, -1).any(axis=1)).sum())


def _broyden_tridiagonal(*x):
    padded = [0, *x, 0]
    return [(3 - 2 * z) * z - padded[i] - 2 * padded[i + 2] + 1 for i, z in enumerate(x)]


def _brown(*x):
    return [*(z + sum(x) - len(x) - 1 for z in x[:-1]), np.prod(x, axis=0) - 1]


def _robot(a, b, c, d, e, f, g, h):
    return [
        4.731e-3 * a * c - 0.3578 * b * c - 0.1238 * a + g - 1.637e-3 * b - 0.9338 * d - 0.3571,
        0.2238 * a * c + 0.7623 * b * c + 0.2638 * a - g - 0.07745 * b - 0.6734 * d - 0.6022,
        f * h + 0.3578 * a + 4.731e-3 * b,
        -0.7623 * a + 0.2238 * b + 0.3461,
        *(p * p + q * q - 1 for p, q in ((a, b), (c, d), (e, f), (g, h))),
    ]


def _katsura(*u):
    n = len(u) - 1
    places = range(-n, n + 1)
    sums = [sum(u[abs(i)] * u[abs(m - i)] for i in places if abs(m - i) <= n) for m in range(n)]
    return [*(total - z for total, z in zip(sums, u, strict=False)), 2 * sum(u) - u[0] - 1]


def _economics(*x):
    n = len(x)
    sums = (x[k - 1] + sum(x[i] * x[i + k] for i in range(n - k - 1)) for k in range(1, n))
    return [*(total * x[-1] - k for k, total in enumerate(sums, 1)), sum(x[:-1]) + 1]


def _caprasse(x, y, z, t):
    def quartic(x, y, z, t):
        cubic = 4 * x * y * y * z + 4 * x * x * y * t + 2 * y**3 * t - x**3 * z
        return cubic + 4 * x * x - 10 * y * y + 4 * x * z - 10 * y * t + 2

    cubics = y * y * z + 2 * x * y * t - 2 * x - z, 2 * y * z * t + x * t * t - x - 2 * z
    return [*cubics, quartic(x, y, z, t), quartic(z, t, x, y)]


# From Moré, Garbow and Hillstrom, "Testing Unconstrained Optimization Software"; Floudas and
# others, "Handbook of Test Problems in Local and Global Optimization"; and the COPRIN collection.
TUNING_SYSTEMS = {
    "Broyden tridiagonal 10": System(_broyden_tridiagonal, [(-100, 100)] * 10, 2),
    "Brown almost linear 5": System(_brown, [(-1e8, 1e8)] * 5, 3),
    "Robot kinematics": System(_robot, [(-1, 1)] * 8, 16),
    "Katsura 5": System(_katsura, [(-10, 10)] * 5, 12),
    "Economics 6": System(_economics, [(-100, 100)] * 6, 4),
    "Caprasse": System(_caprasse, [(-10, 10)] * 4, 18),
    "Powell badly scaled": System(
        lambda x, y: (1e4 * x * y - 1, exp(-x) + exp(-y) - 1.0001), [(-100, 100)] * 2, 2
    ),
}


def _broyden_banded(*x):
    def band(i):
        return sum(z * (1 + z) for j, z in enumerate(x) if j != i and i - 5 <= j <= i + 1)

    return [z * (2 + 5 * z * z) + 1 - band(i) for i, z in enumerate(x)]


def _cyclic(*x):
    n = len(x)
    sums = (sum(math.prod((x + x)[i : i + k]) for i in range(n)) for k in range(1, n))
    return [*sums, math.prod(x) - 1]


def _propane(a, b, c, d, e):
    r, r5, r8, r10 = 10, 0.193, 1.799e-5 / 40, 3.846e-5 / 40
    r6, r7, r9 = 0.002597 / 40**0.5, 0.003448 / 40**0.5, 2.155e-4 / 40**0.5
    shared = b * c * c + r7 * b * c + r9 * b * d + r8 * b
    return [
        a * b + a - 3 * e,
        2 * a * b + a + 2 * r10 * b * b + shared - r * e,
        2 * b * c * c + r7 * b * c + 2 * r5 * c * c + r6 * c - 8 * e,
        r9 * b * d + 2 * d * d - 4 * r * e,
        a * b + a + r10 * b * b + shared + r5 * c * c + r6 * c + d * d - 1,
    ]


def _himmelblau(x, y):
    return [
        4 * x**3 + 4 * x * y + 2 * y * y - 42 * x - 14,
        4 * y**3 + 2 * x * x + 4 * x * y - 26 * y - 22,
    ]


def _ferraris(x, y):
    slope = (1 - 0.25 / pi) * (exp(2 * x) - np.e) + np.e * y / pi - 2 * np.e * x
    return [0.5 * sin(x * y) - 0.25 * y / pi - 0.5 * x, slope]


def _noonburg(*x):
    return [z * (sum(w * w for w in x) - z * z) - 1.1 * z + 1 for z in x]


def _trigexp(*x):
    def ahead(a, b):
        return 3 * a**3 + 2 * b - 5 + sin(a - b) * sin(a + b)

    def behind(a, b):
        return 4 * b - a * exp(a - b) - 3

    inner = (ahead(b, c) + behind(a, b) for a, b, c in zip(x, x[1:], x[2:], strict=False))
    return [ahead(*x[:2]), *inner, behind(*x[-2:])]


# From the same sources. These were chosen once the method was fixed.
OTHER_SYSTEMS = {
    "Broyden banded 10": System(_broyden_banded, [(-100, 100)] * 10, 1),
    "Cyclic 5": System(_cyclic, [(-10, 10)] * 5, 10),
    "Propane combustion": System(_propane, [(0, 1e8)] * 5, 1),
    "Himmelblau's gradient": System(_himmelblau, [(-5, 5)] * 2, 9),
    "Ferraris and Tronconi": System(_ferraris, [(0.25, 1), (1.5, 2 * pi)], 2),
    "Noonburg 4": System(_noonburg, [(-10, 10)] * 4, 15),
    "Trigexp 8": System(_trigexp, [(-100, 100)] * 8, 1),
}
SYSTEMS = TUNING_SYSTEMS | OTHER_SYSTEMS


class Function(NamedTuple):
    f: Callable
    bounds: list
    count: int  # Of the global minimisers.
    least: float

    def problem(self):
        return parsub.MinimumProblem(on_columns(self.f), self.bounds, vectorized=True)

    def confirmed(self, x):
        """How many distinct points have the least value."""
        gaps = np.abs(on_columns(self.f)(x) - self.least)
        return distinct(x[gaps < 1e-7 * max(abs(self.least), 1)], 1e-3)


def _shubert(*x):
    return np.prod([sum(j * cos((j + 1) * z + j) for j in range(1, 6)) for z in x], axis=0)


def _branin(x, y):
    return (
        (y - 5.1 * x * x / (4 * pi * pi) + 5 * x / pi - 6) ** 2 + (10 - 10 / (8 * pi)) * cos(x) + 10
    )


def _decay(a, k):
    times = np.linspace(0, 2000, 21)[:, None]
    return np.square(a * exp(-k * times) - 50 * exp(-0.002 * times)).sum(axis=0)


def _rastrigin(*x):
    return sum(z * z + 10 - 10 * cos(2 * pi * z) for z in x)


# From Jamil and Yang, "A Literature Survey of Benchmark Functions for Global Optimisation
# Problems", and Li, Engelbrecht and Epitropakis, "Benchmark Functions for CEC'2013 Special Session
# and Competition on Niching Methods for Multimodal Function Optimization".
TUNING_FUNCTIONS = {
    "Shubert 2": Function(_shubert, [(-10, 10)] * 2, 18, -186.7309088),
    "Shubert 3": Function(_shubert, [(-10, 10)] * 3, 81, -2709.0935056),
    "Branin": Function(_branin, [(-5, 10), (0, 15)], 3, 10 / (8 * pi)),
    "Vincent 2": Function(
        lambda *x: -sum(sin(10 * np.log(z)) for z in x), [(0.25, 10)] * 2, 36, -2
    ),
    "Hölder table": Function(
        lambda x, y: -abs(sin(x) * cos(y) * exp(abs(1 - np.hypot(x, y) / pi))),
        *([(-10, 10)] * 2, 4, -19.2085025679),
    ),
    "Rastrigin 5": Function(_rastrigin, [(-5.12, 5.12)] * 5, 1, 0),
    "Fitted decay": Function(_decay, [(1e-5, 100)] * 2, 1, 0),
}


def _hartmann(*x):
    steepness = [[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]]
    centres = [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]]
    return -sum(
        depth * exp(-sum(a * (z - p / 1e4) ** 2 for z, a, p in zip(x, row, centre, strict=True)))
        for depth, row, centre in zip([1, 1.2, 3, 3.2], steepness, centres, strict=True)
    )


def _hansen(x, y):
    first = sum((i + 1) * cos(i * x + i + 1) for i in range(5))
    return first * sum((j + 1) * cos((j + 2) * y + j + 1) for j in range(5))


def _cross_in_tray(x, y):
    return -1e-4 * (abs(sin(x) * sin(y) * exp(abs(100 - np.hypot(x, y) / pi))) + 1) ** 0.1


def _egg_holder(x, y):
    return -(y + 47) * sin(sqrt(abs(x / 2 + y + 47))) - x * sin(sqrt(abs(x - y - 47)))


def _griewank(*x):
    waves = np.prod([cos(z / sqrt(i)) for i, z in enumerate(x, 1)], axis=0)
    return 1 + sum(z * z for z in x) / 4000 - waves


# From the same sources. These were chosen once the method was fixed.
OTHER_FUNCTIONS = {
    "Six-hump camel": Function(
        lambda x, y: (4 - 2.1 * x * x + x**4 / 3) * x * x + x * y + (4 * y * y - 4) * y * y,
        *([(-5, 5)] * 2, 2, -1.0316284535),
    ),
    "Hansen": Function(_hansen, [(-10, 10)] * 2, 9, -176.541793137),
    "Cross-in-tray": Function(_cross_in_tray, [(-10, 10)] * 2, 4, -2.06261187082),
    "Vincent 3": Function(
        lambda *x: -sum(sin(10 * np.log(z)) for z in x), [(0.25, 10)] * 3, 216, -3
    ),
    "Hartmann 3": Function(_hartmann, [(0, 1)] * 3, 1, -3.86277979),
    "Egg holder": Function(_egg_holder, [(-512, 512)] * 2, 1, -959.6406627),
    "Griewank 2": Function(_griewank, [(-600, 600)] * 2, 1, 0),
    "Parsopoulos": Function(lambda x, y: cos(x) ** 2 + sin(y) ** 2, [(-5, 5)] * 2, 12, 0),
}
FUNCTIONS = TUNING_FUNCTIONS | OTHER_FUNCTIONS
