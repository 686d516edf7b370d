"""No bound ever excludes a true value, and exact results stay exact."""

import ctypes
import ctypes.util
import platform

import numpy as np
import pytest
import soundness

import parsub
from parsub.formulas.enclosing import bounds
from parsub.formulas.graph import Builder, Op


@pytest.mark.parametrize("first", range(0, 1500, 500))
def test_random_graphs_against_mpmath(first):
    assert sum(map(soundness.check, range(first, first + 500))) > 5000


def range_of(op, *arguments):
    builder, ends = Builder(len(arguments)), np.array(arguments, float).T
    graph = builder.graph([builder.apply(op, *range(len(arguments)))])
    return tuple(part.item() for part in bounds(graph, ends[:1], ends[1:]))


@pytest.mark.parametrize(
    ("op", "arguments", "expected"),
    [
        (Op.ADD, [(0.5, 1), (-0.5, 2)], (0, 3, 0)),
        (Op.ADD, [(1, 1), (1e-30, 1e-30)], (1, 1 + 2**-52, 0)),
        (Op.MULTIPLY, [(0, 3), (2, np.inf)], (0, np.inf, 0)),
        (Op.MULTIPLY, [(1e-200, 1e-200), (1e-200, 1e-200)], (0, 5e-324, 0)),
        (Op.DIVIDE, [(1, 2), (0, 4)], (0.25, np.inf, 2)),
        (Op.SQUARE, [(-1, 3)], (0, 9, 0)),
        (Op.SQRT, [(-1, 4)], (0, 2, 2)),
        (Op.SIN, [(0, 2)], (0, 1, 0)),
        (Op.EXP, [(-np.inf, 0)], (0, 1, 0)),
        (Op.LOG, [(0, 1)], (-np.inf, 0, 2)),
        (Op.FLOOR, [(0.5, 1.5)], (0, 1, 1)),
    ],
)
def test_bounds_are_tight(op, arguments, expected):
    assert range_of(op, *arguments) == expected


@pytest.mark.skipif(platform.machine() != "x86_64", reason="the constant is this processor's")
def test_another_rounding_mode_is_refused():
    problem = parsub.RootProblem(lambda x: x * x - 2, [(0, 2)], formula=True)
    assert parsub.solve(problem, prove=True).proved
    library = ctypes.CDLL(ctypes.util.find_library("m"))
    library.fesetround(0x800)
    try:
        with pytest.raises(parsub.ParsubError, match="does not round to the nearest"):
            parsub.solve(problem, prove=True)
    finally:
        library.fesetround(0)
