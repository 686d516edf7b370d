"""Subdivision as Dellnitz, Schütze and Hestermeyer state it: its steps and its test points."""

import numpy as np
import pytest
from truth import DIAGONAL, diagonal_problem

import parsub
from parsub.methods import AttractorSubdivision, Subdivision
from parsub.methods.pareto.scanning import Line
from parsub.problems.calls import Caller
from parsub.problems.model import make_model


def scanned(centres, lengths):
    """From 0 to the right, down two parabolas. Returns the ends, and all points that were tried."""
    tried = []

    def f(x):
        tried.extend(x[:, 0])
        return np.square(x - centres)

    model = make_model(parsub.ParetoProblem(f, [(-9, 9)], vectorized=True), Caller(True))
    x = np.zeros((len(lengths), 1))
    slopes = np.tile(-2.0 * np.array(centres), (len(x), 1))
    line = Line(model, x, model.outputs(x), x + 1, slopes, x - 9, x + 9)
    assert np.allclose(line.scan(np.array(lengths), 1e-3), line.x[:, 0])
    return line.x[:, 0], np.unique(np.round(tried, 5))


def test_a_point_takes_even_steps_and_then_the_nearest_vertex():
    ends, tried = scanned([3.2, 3.4], [1.0])
    assert tried == pytest.approx([0, 1, 2, 3, 3.2, 4]) and ends == pytest.approx([3.2])


def test_a_scan_ends_where_a_slope_has_turned_and_a_long_one_backtracks():
    ends, _ = scanned([2.8, 8.0], [1.0, 7.0])
    assert ends == pytest.approx([3.0, 2.8])


@pytest.mark.parametrize("direction", [None, "lara"])
def test_it_covers_the_segment_between_two_wells(direction):
    method = Subdivision(step_length="scan", direction=direction)
    result = parsub.solve(diagonal_problem(vectorized=True), method, depth=10)
    assert result.boxes.contains(DIAGONAL).all() and len(result.boxes) < 60
    assert np.abs(result.x[:, 0] - result.x[:, 1]).max() < 0.02


def test_it_refuses_equalities():
    problem = diagonal_problem(vectorized=True, eq=lambda x: x[:, 0])
    with pytest.raises(parsub.InputError, match="equality"):
        parsub.solve(problem, Subdivision(step_length="scan"), depth=2)


def test_one_grid_point_is_the_centre():
    """Every point between the wells is optimal, and stays where it is."""
    problem = parsub.ParetoProblem(lambda x: np.square(x - [-1, 1]), [(-1, 1)], vectorized=True)
    result = parsub.solve(problem, Subdivision(points=1, pattern="grid"), depth=3)
    assert np.allclose(np.sort(result.x[:, 0]), np.linspace(-0.875, 0.875, 8))


def test_several_bisections_make_fewer_selections_and_end_at_the_depth():
    result = parsub.solve(diagonal_problem(vectorized=True), Subdivision(bisections=3), depth=10)
    assert {step["depth"] for step in result.history} == {0, 3, 6, 9, 10}
    assert result.boxes.contains(DIAGONAL).all()
    henon = parsub.solve(parsub.examples.get("HENON"), AttractorSubdivision(bisections=2), depth=11)
    assert {step["depth"] for step in henon.history} == {0, 2, 4, 6, 8, 10, 11}
    orbit = [(0.631354, 0.189406)]
    for _ in range(2000):
        orbit.append((1 - 1.4 * orbit[-1][0] ** 2 + orbit[-1][1], 0.3 * orbit[-1][0]))
    assert henon.boxes.contains(orbit).all()
