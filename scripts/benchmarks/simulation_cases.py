"""Twenty problems for budgets of 100 to 1,000 evaluations. Only `TUNED` served to tune parsub.

A function takes a dict, and returns `k` objectives to minimise and then margins, which must not be
positive. Where it fails, it returns NaN.
"""

from collections.abc import Callable
from math import cos, exp, nan, pi
from typing import NamedTuple

import designs
import mixed_designs
import numpy as np
from pymoo.problems import get_problem

import parsub
from parsub import Integer, Real


class Case(NamedTuple):
    f: Callable
    variables: dict
    k: int
    margins: int = 0
    may_fail: bool = False

    def problem(self, **options):
        return parsub.ParetoProblem(
            self.f, self.variables, named=True, ineq=self.margins, **options
        )


def reals(bounds, logarithmic=()):
    return {
        f"x{axis}": Real(float(lo), float(hi), axis in logarithmic)
        for axis, (lo, hi) in enumerate(bounds)
    }


def from_pymoo(name, **sizes):
    problem = get_problem(name, **sizes)

    def f(p):
        with np.errstate(all="ignore"):
            values = problem.evaluate(np.array([*p.values()]), return_values_of=["F", "G"])
        return np.hstack(values).tolist()

    bounds = zip(problem.xl, problem.xu, strict=True)
    return Case(f, reals(bounds), problem.n_obj, problem.n_ieq_constr)


def from_designs(function, k, variables=None):
    def f(p):
        with np.errstate(all="ignore"):
            return [float(value) for value in function(*np.array([*p.values()], float))]

    return Case(f, variables or reals(designs.BOUNDS[function]), k)


def mixed(function, margins):
    return Case(function, mixed_designs.VARIABLES[function], 2, margins)


def branin_currin(p):
    a, b = p.values()
    u, v = 15 * a - 5, 15 * b
    branin = (v - 5.1 / (4 * pi**2) * u**2 + 5 / pi * u - 6) ** 2 + 10 * (1 - 1 / (8 * pi)) * cos(u)
    ratio = (2300 * a**3 + 1900 * a**2 + 2092 * a + 60) / (100 * a**3 + 500 * a**2 + 4 * a + 20)
    return branin + 10, (1 - exp(-1 / (2 * max(b, 1e-12)))) * ratio


def failing_brake(p):
    """Ray and Liew's disc brake, which cannot be meshed if its radii are too close."""
    inner, outer, force, faces = p.values()
    if outer - inner < 20:
        return [nan] * 5
    area, cubes = outer**2 - inner**2, outer**3 - inner**3
    pressure, heat = force / (3.14 * area), 2.22e-3 * force * cubes / area**2
    margins = pressure - 0.4, heat - 1, 900 - 2.66e-2 * force * faces * cubes / area
    return 4.9e-5 * area * (faces - 1), 9.82e6 * area / (force * faces * cubes), *margins


BRAKE = reals([(55, 80), (75, 110), (1000, 3000)]) | {"faces": Integer(2, 20)}
TRUSS = reals([(1e-5, 0.01), (1e-5, 0.01), (1, 3)], logarithmic=(0, 1))

TUNED = {
    "four bars": from_designs(designs.four_bars, 2),
    "welded beam": from_pymoo("welded_beam"),
    "osy": from_pymoo("osy"),
    "crash with hole": from_designs(designs.crash_with_hole, 3)._replace(may_fail=True),
    "hatch cover": from_designs(designs.hatch_cover, 2),
    "coil spring": mixed(mixed_designs.coil_spring, 8),
    "mixed beam": mixed(mixed_designs.welded_beam, 4),
    "zdt1": from_pymoo("zdt1", n_var=10),
    "dtlz2": from_pymoo("dtlz2", n_var=6, n_obj=3),
    "branin currin": Case(branin_currin, reals([(0, 1)] * 2), 2),
}
HELD_OUT = {
    "truss": from_pymoo("truss2d")._replace(variables=TRUSS),
    "car side": from_pymoo("carside"),
    "tnk": from_pymoo("tnk"),
    "failing brake": Case(failing_brake, BRAKE, 2, 3, may_fail=True),
    "concrete beam": from_designs(designs.concrete_beam, 2, reals([(0.2, 15), (1, 20), (1, 40)])),
    "speed reducer": mixed(mixed_designs.speed_reducer, 11),
    "pressure vessel": mixed(mixed_designs.pressure_vessel, 3),
    "zdt3": from_pymoo("zdt3", n_var=6),
    "dtlz7": from_pymoo("dtlz7", n_var=6, n_obj=3),
    "kursawe": from_pymoo("kursawe"),
}
CASES = TUNED | HELD_OUT
