"""Built-in problems: `parsub.examples.get("G3")`, or `parsub run G3`."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from parsub.errors import InputError
from parsub.examples import (
    attractors,
    basins,
    curves,
    general,
    heterogeneous,
    holomorphic,
    minima,
    regions,
    roots,
    rough,
    smooth,
)
from parsub.problems import Problem

__all__ = ["get"]


@dataclass(frozen=True)
class Example:
    """`limits` are what the command uses if it is given none."""

    make: Callable[[], Problem]
    limits: dict[str, int]
    summary: str


CATALOGUE = {
    "G1": Example(general.g1, {"depth": 20}, "A curve between two wells"),
    "G2": Example(general.g2, {"depth": 20}, "Three branches that meet"),
    "G3": Example(general.g3, {"depth": 27}, "A surface between three wells"),
    "G4": Example(general.g4, {"depth": 30}, "Production planning: four parts, on the faces"),
    "G4-20": Example(partial(general.g4, 20), {"depth": 100}, "Production planning, 20 items"),
    "G5": Example(general.g5, {"depth": 30}, "A car's active suspension: comfort against ramps"),
    "N1": Example(rough.n1, {"max_evals": 20_000}, "Many local fronts"),
    "N2": Example(rough.n2, {"max_evals": 100_000}, "An antenna: 12 variables and a power limit"),
    "ZEROS": Example(holomorphic.academic, {}, "The 424 complex zeros of a wavy polynomial"),
    "RING": Example(holomorphic.ring, {}, "The 51 characteristic roots of a ring oscillator"),
    "CHAMBER": Example(holomorphic.chamber, {}, "The 24 roots of a combustion chamber"),
    "CHAMBER-LOCUS": Example(holomorphic.chamber_locus, {}, "Its root as the delay changes"),
    "REGION": Example(regions.curve, {}, "The set above the curve 1 / x^2"),
    "DELAY-A": Example(regions.example_a, {}, "Stable gains of a delayed controller"),
    "DELAY-B": Example(regions.example_b, {}, "Stability of a mass on a delayed spring"),
    "DELAY-B-2": Example(regions.example_b_doubled, {}, "The same with twice the delay"),
    "DELAY-B-FREE": Example(regions.example_b_free, {}, "The same with the delay as a variable"),
    "STICK": Example(regions.example_c, {}, "Delays and gains that balance a stick"),
    "HENON": Example(attractors.henon, {"depth": 20}, "The attractor of the Hénon map"),
    "SCALINGS-1": Example(partial(attractors.scalings, (0.5, 2), 1), {}, "Attractor of x/2 and 2x"),
    "SCALINGS-2": Example(partial(attractors.scalings, (3, 0.5), 2), {}, "Attractor of 3x and x/2"),
    "ROOTS-CRITICAL": Example(roots.critical, {}, "The 9 critical points of Himmelblau's function"),
    "ROOTS-CUBIC": Example(roots.cubic, {}, "3 roots, and a cycle that traps Newton's method"),
    "ROOTS-G1": Example(roots.clusters, {}, "1,649 roots, most of them in four clusters"),
    "ROOTS-G2": Example(partial(roots.clusters, 5), {}, "1,649 singular roots"),
    "ROOTS-G2-10": Example(partial(roots.clusters, 10), {}, "The same in ten variables"),
    "ROOTS-G3": Example(roots.speciation, {}, "Speciation: 6,561 roots"),
    "ROOTS-G4": Example(roots.trigonometric, {}, "10 roots of a trigonometric system"),
    "HIMMELBLAU": Example(minima.himmelblau, {}, "4 global minimisers"),
    "WOOD": Example(minima.wood, {}, "A minimiser in a curved valley"),
    "SHUBERT": Example(minima.shubert, {}, "18 global minimisers among 760 local ones"),
    "A1": Example(basins.a1, {"depth": 16}, "A curve between two wells, for cell mapping"),
    "A2": Example(basins.a2, {"depth": 16}, "A Pareto set among eight local ones"),
    "A2-NEAR": Example(partial(basins.a2, 0.15), {"depth": 16}, "Nine nearly optimal regions"),
    "A3": Example(general.g4, {"depth": 18}, "The same as G4"),
    "A4": Example(basins.a4, {"depth": 16}, "A segment between two bowls"),
    "A5": Example(basins.a5, {"depth": 16}, "A concave front, from a face of the domain"),
    "PID": Example(basins.pid, {"max_evals": 6000}, "A controller: peak time, overshoot, error"),
    "S1": Example(smooth.s1, {"depth": 21}, "A smooth surface between three bowls"),
    "S1-100": Example(partial(smooth.s1, 100), {"depth": 500}, "The same in 100 variables"),
    "S1-1000": Example(partial(smooth.s1, 1000), {"depth": 4000}, "The same in 1,000 variables"),
    "S2": Example(smooth.s2, {"depth": 30}, "Four objectives in ten variables"),
    "S3-1": Example(smooth.s3_folds, {"depth": 18}, "An implicit surface with folds"),
    "S3-2": Example(smooth.s3_torus, {"depth": 18}, "An implicit surface: a torus"),
    "S4": Example(smooth.s4, {"depth": 21}, "Three bowls, constrained to the torus"),
    "S5": Example(smooth.s5, {"depth": 18}, "A family of Pareto sets over one parameter"),
    "KNEE": Example(smooth.knee, {"depth": 16}, "A front with a marked knee"),
    "E1": Example(curves.e1, {"max_evals": 20_000}, "A Pareto curve in 50 variables, for sidestep"),
    "E2": Example(curves.e2, {}, "The same curve as a homotopy"),
    "E3": Example(curves.e3, {}, "A homotopy whose curve has kinks"),
    "E4": Example(curves.e4, {}, "A root in Rosenbrock's valley, for hcr, hcls and sidestep"),
}
# Thomann's problems go by their names too, but are too many to list.
_EXPENSIVE = {
    name.upper(): Example(entry.problem, {}, "One objective is expensive")
    for name, entry in heterogeneous.PROBLEMS.items()
}
CATALOGUE["BK1"] = _EXPENSIVE["BK1"]


def find(name: str) -> Example | None:
    return (_EXPENSIVE | CATALOGUE).get(str(name).upper())


def get(name: str) -> Problem:
    """The built-in problem of this name. `parsub examples` lists them."""
    example = find(name)
    if example is None:
        raise InputError(f"There is no example {name!r}. Choose from {', '.join(CATALOGUE)}.")
    return example.make()
