"""The 46 problems of Thomann's Appendix A.2, in each of which one objective counts as expensive.

With all their sizes they are 78, and with ten starts each, 780 instances. Those that the thesis
poses without bounds get a wide box, and an open bound at zero is closed at 1e-6. The formulas also
take complex points, so that their true gradients can be had by a complex step.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from importlib.resources import files

import numpy as np
from numpy import cos, exp, log, pi, sin, sqrt

from parsub.primitives.hashing import salt_of, uniform_rows
from parsub.problems.pareto import ParetoProblem

Formula = Callable[[np.ndarray], np.ndarray]  # Of `(n, N)`, so that x[0] is the first variable.
Pairs = list[tuple[float, float]]


@dataclass(frozen=True)
class Entry:
    formulas: tuple[Formula, ...]
    bounds: Pairs
    expensive: int

    def problem(self) -> ParetoProblem:
        f = [partial(_on_rows, formula) for formula in self.formulas]
        return ParetoProblem(f, self.bounds, expensive=[self.expensive], vectorized=True)


def starts(name: str) -> np.ndarray:
    """`(10, n)`: the printed ones, moved into the bounds, or seeded ones where none are printed."""
    lines = files(__package__).joinpath("heterogeneous_starts.txt").read_text().splitlines()
    printed = [words[1:] for words in map(str.split, lines) if words[0] == name.split("-")[0]]
    lower, upper = np.transpose(PROBLEMS[name].bounds)
    if len(printed) == len(lower):
        return np.clip(np.array(printed, float).T, lower, upper)
    return lower + (upper - lower) * uniform_rows(salt_of(name), 10, len(lower))


def _on_rows(formula: Formula, x: np.ndarray) -> np.ndarray:
    return formula(x.T)


def _well(*centre: float, power: float = 1) -> Formula:
    """A power of the squared distance from a point. One number stands for all its coordinates."""
    return lambda x: ((x - np.array(centre)[:, None]) ** 2).sum(0) ** power


def _dip(*centre: float) -> Formula:
    return lambda x: 1 - exp(-_well(*centre)(x))


def _bumps(*bumps: tuple[float, float, float, float]) -> Formula:
    return lambda x: np.sum([a * exp(-b * _well(*at)(x)) for a, b, *at in bumps], axis=0)


def _cusps(centre: np.ndarray) -> Formula:
    return lambda x: (((x - centre[:, None]) ** 2) ** 0.25).sum(0)


def _first(x: np.ndarray) -> np.ndarray:
    return x[0]


def _slope(x: np.ndarray) -> np.ndarray:
    return 1 + 9 * x[1:].mean(0)


def _zitzler(h: Callable, bounds: Pairs, g: Formula = _slope, f: Formula = _first) -> Entry:
    """The pair f and g h(f / g, f)."""
    return Entry((f, lambda x: g(x) * h(f(x) / g(x), f(x))), bounds, 1)


def _two_valleys(x: np.ndarray) -> np.ndarray:
    narrow, wide = 3 * exp(-(((x[1] - 0.2) / 0.02) ** 2)), 2 * exp(-(((x[1] - 0.7) / 0.2) ** 2))
    return 4 - np.where(x[1].real <= 0.4, narrow, wide)


def _ripples(x: np.ndarray) -> np.ndarray:
    return 1 + 100 * (1 + (x[1] - 0.5) ** 2 - cos(20 * pi * (x[1] - 0.5)))


def _zigzag(x: np.ndarray) -> np.ndarray:
    t = x[0]
    return np.select([t.real <= 1, t.real <= 3, t.real <= 4], [-t, t - 2, 4 - t], t - 4)


def _convex(ratio: np.ndarray, f: np.ndarray) -> np.ndarray:
    return 1 - sqrt(ratio)


def _concave(ratio: np.ndarray, f: np.ndarray) -> np.ndarray:
    return 1 - ratio**2


def _jin1(n: int) -> Entry:
    return Entry((lambda x: (x**2).mean(0), lambda x: ((x - 2) ** 2).mean(0)), [(0, 1)] * n, 0)


_I = np.arange(10)  # The indices of the variables of FES2.
_OPEN = 1e-6  # Closes an open bound at zero.
_FEW, _MANY = (2, 3, 4, 5), (2, 3, 4, 5, 10, 20, 30, 40, 50)  # Numbers of variables.
_UNIT: Pairs = [(0, 1)]

# fmt: off
SCALABLE: dict[str, tuple[Callable[[int], Entry], tuple[int, ...]]] = {
    "FF": (lambda n: Entry((_dip(n**-0.5), _dip(-(n**-0.5))), [(-4, 4)] * n, 0), _FEW),
    "Jin1": (_jin1, _MANY),
    "Jin2": (lambda n: _zitzler(_convex, _UNIT * n), _FEW),
    "Jin3": (lambda n: _zitzler(_concave, _UNIT * n), _FEW),
    "Jin4": (lambda n: _zitzler(lambda r, f: 1 - r**0.25 - r**4, _UNIT * n), _FEW),
    "T4": (lambda n: Entry(
        (lambda x: (x[:-1] ** 2).sum(0) + 2, lambda x: x.sum(0) - 2), [(-10, 10)] * n, 0), _MANY),
}
PROBLEMS: dict[str, Entry] = {
    "BK1": Entry((_well(0), _well(5)), [(-5, 10)] * 2, 0),
    "CL1": Entry((
        lambda x: 200 * (2 * x[0] + 2**0.5 * x[1] + sqrt(x[2]) + x[3]),
        lambda x: 0.02 * (1 / x[0] + 2**0.5 / x[1] - 2**0.5 / x[2] + 1 / x[3]),
    ), [(1, 3), (2**0.5, 3), (2**0.5, 3), (1, 3)], 0),
    "Deb41": Entry((_first, lambda x: (
        2 - exp(-((x[1] - 0.2) / 0.004) ** 2) - 0.8 * exp(-((x[1] - 0.6) / 0.4) ** 2)) / x[0],
    ), [(0.1, 1), (0, 1)], 1),
    "Deb53": _zitzler(
        lambda r, f: np.where(r.real <= 1, 1 - r**4, 0), _UNIT * 2, _two_valleys,
        lambda x: 1 - exp(-4 * x[0]) * sin(5 * pi * x[0]) ** 4),
    "Deb513": _zitzler(
        lambda r, f: 1 - r**2 - r * sin(8 * pi * f), _UNIT * 2, lambda x: 1 + 10 * x[1]),
    "Deb521b": _zitzler(_concave, _UNIT * 2, lambda x: 1 + x[1]),
    "DG01": Entry((lambda x: sin(x[0]), lambda x: sin(x[0] + 0.7)), [(-10, 13)], 0),
    "DTLZ1": Entry(
        (lambda x: x[0] * _ripples(x) / 2, lambda x: (1 - x[0]) * _ripples(x) / 2), _UNIT * 2, 0),
    "ex005": Entry((lambda x: x[0] ** 2 - x[1] ** 2, lambda x: x[0] / x[1]), [(-1, 2), (1, 2)], 1),
    "Far1": Entry((
        _bumps((-2, 15, 0.1, 0), (-1, 20, 0.6, 0.6), (1, 20, -0.6, 0.6), (1, 20, 0.6, -0.6),
               (1, 20, -0.6, -0.6)),
        _bumps((2, 20, 0, 0), (1, 20, 0.4, 0.6), (-1, 20, -0.5, 0.7), (-1, 20, 0.5, -0.7),
               (1, 20, -0.4, -0.8)),
    ), [(-1, 1)] * 2, 0),
    "FES2": Entry((
        _well(*(0.5 * cos(pi * (_I + 1)) + 0.5)), _cusps((sin(_I) * cos(_I)) ** 2),
        _cusps(0.25 * cos(_I) * cos(2 * _I) + 0.5),
    ), _UNIT * 10, 2),
    "Fonseca": Entry((_dip(1, -1), _dip(-1, 1)), [(-4, 4)] * 2, 0),
    "IKK1": Entry(
        (lambda x: x[0] ** 2, lambda x: (x[0] - 20) ** 2, lambda x: x[1] ** 2), [(-50, 50)] * 2, 0),
    "IM1": Entry((lambda x: 2 * sqrt(x[0]), lambda x: x[0] * (1 - x[1]) + 5), [(1, 4), (1, 2)], 0),
    "JOS3": _jin1(3),
    "Kursawe": Entry((
        lambda x: -10 * exp(-0.2 * sqrt(x[:-1] ** 2 + x[1:] ** 2)).sum(0),
        lambda x: ((x**2) ** 0.4 + 5 * sin(x) ** 3).sum(0),
    ), [(-5, 5)] * 3, 0),
    "Laumanns": Entry((_well(0), _well(-2, 0)), [(-50, 50)] * 2, 0),
    "LE1": Entry((_well(0, power=1 / 8), _well(0.5, power=1 / 4)), [(-5, 10)] * 2, 0),
    "Lis": Entry((_well(0, power=1 / 8), _well(0.5, power=1 / 8)), [(-5, 10)] * 2, 0),
    "lovison1": Entry((
        lambda x: 1.05 * x[0] ** 2 + 0.98 * x[1] ** 2,
        lambda x: 0.99 * (x[0] - 3) ** 2 + 1.03 * (x[1] - 2.5) ** 2,
    ), [(0, 3)] * 2, 0),
    "lovison2": Entry(
        (lambda x: x[1], lambda x: (x[0] ** 3 - x[1]) / (x[0] + 1)), [(-0.5, 0), (-0.5, 0.5)], 1),
    "lovison3": Entry(
        (_well(0), lambda x: (x[0] - 6) ** 2 - (x[1] + 0.3) ** 2), [(0, 6), (-4, 4)], 0),
    "lovison4": Entry(
        (lambda x: _well(0)(x) + _bumps((4, 1, -2, 0), (4, 1, 2, 0))(x), _well(6, -0.5)),
        [(0, 6), (-1, 1)], 0),
    "MOP1": Entry((_well(0), _well(2)), [(-100, 100)], 0),
    "Schaffer2": Entry((_zigzag, _well(5)), [(-5, 10)], 0),
    "T1": Entry((
        lambda x: x[0] ** 2 / 2 + x[1] ** 2 - 10 * x[0] - 100,
        lambda x: x[0] ** 2 + x[1] ** 2 / 2 - 10 * x[1] - 100,
    ), [(-100, 100)] * 2, 0),
    "T2": Entry((lambda x: sin(x[1]), _dip(0.5**0.5)), [(-100, 100)] * 2, 1),
    "T3": Entry((lambda x: x[0] + 2, lambda x: x[0] - 2 + x[1]), [(-2, 2)] * 2, 1),
    "T5": Entry(
        (lambda x: x[0] * log(x[0]) + x[1] ** 2, lambda x: x[0] ** 2 + x[1] ** 4),
        [(_OPEN, 30), (0, 30)], 0),
    "T6": Entry((lambda x: -log(x).sum(0), lambda x: x[0] ** 2 + x[1]), [(_OPEN, 100)] * 2, 0),
    "T7": Entry((lambda x: (x**4 + x**3).sum(0), lambda x: x.sum(0)), [(0, 30)] * 3, 0),
    "T8": Entry(
        (lambda x: (x**3).sum(0), _well(4, 4, 0), lambda x: 5 * (x[1:] ** 2).sum(0) - log(x[0])),
        [(_OPEN, 10), (0, 10), (0, 10)], 2),
    "VU1": Entry(
        (lambda x: 1 / (_well(0)(x) + 1), lambda x: x[0] ** 2 + 3 * x[1] ** 2 + 1),
        [(-3, 3)] * 2, 0),
    "VU2": Entry((lambda x: x.sum(0) + 1, lambda x: x[0] ** 2 + 2 * x[1] - 1), [(-3, 3)] * 2, 1),
    "ZDT1": _zitzler(_convex, _UNIT * 4),
    "ZDT2": _zitzler(_concave, _UNIT * 4),
    "ZDT3": _zitzler(lambda r, f: 1 - sqrt(r) - r * sin(10 * pi * f), _UNIT * 4),
    "ZDT4": _zitzler(
        _convex, [(0, 1), (-5, 5)], lambda x: 11 + x[1] ** 2 - 10 * cos(4 * pi * x[1])),
    "ZDT6": _zitzler(
        _concave, _UNIT * 4, lambda x: 1 + 9 * x[1:].mean(0) ** 0.25,
        lambda x: 1 - exp(-4 * x[0]) * sin(6 * pi * x[0]) ** 6),
    "ZLT1": Entry(tuple(_well(*axis) for axis in np.eye(4)[:3]), [(-1000, 1000)] * 4, 2),
}
# fmt: on
PROBLEMS |= {f"{name}-{n}": make(n) for name, (make, sizes) in SCALABLE.items() for n in sizes}
PROBLEMS |= {
    f"lovison{i}-wide": replace(PROBLEMS[f"lovison{i}"], bounds=[(least, 10), (-10, 10)])
    for i, least in enumerate((-10, -0.9, -10, -10), 1)  # The second has a pole at -1.
}
