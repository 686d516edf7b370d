"""The problems of the budget benchmark, in groups."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import landscapes
import numpy as np
from designs import DESIGNS, design
from pymoo.problems import get_problem

import parsub

SEEDS = range(5)
CACHE = Path(__file__).resolve().parents[2] / ".benchmark-cache"

EXAMPLES = ("G1", "G2", "G3", "G4", "G5", "N1", "N2")
SIZES = {
    **{name: {"n_var": 20} for name in ("zdt1", "zdt2", "zdt3")},
    "dtlz1": {"n_var": 7, "n_obj": 3},
    **{name: {"n_var": 12, "n_obj": 3} for name in ("dtlz2", "dtlz4", "dtlz5")},
    "dtlz2-4": {"n_var": 13, "n_obj": 4},
    "dtlz7": {"n_var": 20, "n_obj": 3},
    **{name: {"n_var": 10, "n_obj": 2} for name in ("wfg1", "wfg2", "wfg6", "wfg9")},
    "wfg4": {"n_var": 10, "n_obj": 3},
}
CONSTRAINED = ("bnh", "srn", "tnk", "osy", "welded_beam", "truss2d", "carside")
NAMES = (*EXAMPLES, "zdt4", "zdt6", *SIZES, "kursawe", *CONSTRAINED, "mw1", "mw2", "mw3", "mw7")


def black_box(name):
    """A vectorised problem without derivatives, whose constraints are trailing outputs."""
    if name in DESIGNS:
        return design(name)
    if name not in EXAMPLES:
        return parsub.ParetoProblem.from_pymoo(
            get_problem(name.split("-")[0], **SIZES.get(name, {}))
        )
    example = parsub.examples.get(name)
    bounds = np.column_stack([example.domain.lower, example.domain.upper])
    return parsub.ParetoProblem(example.f, bounds, ineq=example.ineq, vectorized=True)


class Case(NamedTuple):
    """`problem` and `yardstick` take the seed. `front` gives the exact one, where it is known."""

    problem: Callable
    budget: int
    front: Callable = lambda: None
    yardstick: Callable | None = None


def _fixed(make, *arguments):
    return lambda seed: make(*arguments)


def _coco(n):
    """Each seed has its own instance, from 2 to 6."""
    return {
        f"bbob-biobj f{f} in {n}": Case(
            lambda seed, f=f: landscapes.coco(f, n, seed + 2),
            1000 * n,
            yardstick=lambda seed, f=f: landscapes.coco_yardstick(f, n, seed + 2),
        )
        for f in range(1, 56)
    }


def _cec(constrained):
    return {
        f"{'CF' if constrained else 'UF'}{number}": Case(
            _fixed(landscapes.cec, number, constrained),
            30_000,
            partial(landscapes.cec_front, number, constrained),
        )
        for number in range(1, 11)
    }


def _usual(names, budget):
    return {f"{name} at {budget}": Case(_fixed(black_box, name), budget) for name in names}


BANDED = [f"dascmop{number}" for number in range(1, 10)]
BANDED += ["c1dtlz1", "c1dtlz3", "c2dtlz2", "c3dtlz1", "c3dtlz4"]
GROUPS = {
    "usual": _usual(NAMES, 20_000),
    "usual-short": _usual(NAMES, 2_000),
    "designs": _usual(DESIGNS, 20_000),
    "designs-short": _usual(DESIGNS, 2_000),
    "bbob-5": _coco(5),
    "bbob-20": _coco(20),
    "shifted": {
        f"{shape} in {n}": Case(
            lambda seed, shape=shape, n=n: landscapes.shifted(shape, n, seed + 2),
            budget,
            landscapes.shifted_front,
        )
        for n, budget in [(30, 20_000), (100, 50_000), (500, 100_000)]
        for shape in landscapes.SHAPES
    },
    "cec": _cec(False) | _cec(True),
    "banded": {
        name: Case(_fixed(landscapes.banded, name), 30_000, partial(landscapes.banded_front, name))
        for name in BANDED
    },
}
