"""Whole sets are whole, or say what they may have missed."""

import numpy as np
import published
import pytest
from scipy.special import expit
from truth import assert_same_points, diagonal_problem

import parsub
from parsub import methods


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", ["Deb's valley", "Deb's valley, deep", "OSY", "SYM-PART", "TNK"])
@pytest.mark.slow
def test_a_published_set_is_covered(name, seed):
    case = published.PARETO_SETS[name]
    result = parsub.solve(case.problem(), depth=case.depth, seed=seed)
    assert result.boxes.contains(case.exact()).mean() > 0.995
    assert "no better point among" in result.message


@pytest.mark.parametrize("method", ["sampling", "subdivision", "evolutionary"])
def test_the_papers_methods_get_a_lost_valley_back(method):
    result = parsub.solve(published.PARETO_SETS["Deb's valley"].problem(), method, depth=14)
    assert (np.abs(result.x[:, 1] - 0.2) < 0.002).sum() > 16
    assert "An audit" in result.message and "leaves holes" in result.message


@pytest.mark.parametrize("method", ["recover", "static_recover", "continuation"])
def test_growing_from_a_start_says_that_it_sought_no_other_part(method):
    result = parsub.solve(diagonal_problem(vectorized=True), method, depth=8, start=[[0, 0.1]])
    assert "No other part of the set was sought" in result.message


def test_a_part_that_loses_by_less_than_its_box_resolves_stays():
    problem = parsub.ParetoProblem(lambda x: np.sin(x) ** 2, [(-1, 7)], vectorized=True)
    boxes = parsub.solve(problem, depth=12).boxes
    assert boxes.contains([[0], [np.pi], [2 * np.pi]]).all() and len(boxes) < 10


def test_a_continuation_finds_the_circles_that_its_first_starts_missed():
    problem = parsub.ManifoldProblem(
        lambda x: np.cos(x).sum(axis=1) - 1.5, [(-22, 22)] * 2, jac="fd", vectorized=True
    )
    method = methods.Continuation(starts=2)
    results = [parsub.solve(problem, method, depth=18, seed=seed) for seed in (1, 3)]
    assert all(len(np.unique(np.rint(r.x / (2 * np.pi)), axis=0)) == 49 for r in results)
    assert any("An audit led to parts" in result.message for result in results)


def test_an_island_that_the_first_survey_of_a_region_missed():
    def test(x):
        return (x[:, 0] < 0.2 * np.sin(9 * x[:, 1]) - 0.3) | (np.hypot(*(x - 0.5).T) < 0.03)

    problem = parsub.RegionProblem(test, [(-1, 1)] * 2, vectorized=True)
    result = parsub.solve(problem, methods.Boundary(points=50), depth=24)
    assert result.inner.contains([0.5, 0.5]) and "An audit led to parts" in result.message


def test_orbits_fill_holes_that_too_few_test_points_leave():
    problem, orbit = parsub.examples.get("HENON"), [np.zeros((1, 2))]
    for _ in range(3000):
        orbit.append(np.reshape(problem.f(orbit[-1]), (1, 2)))
    result = parsub.solve(problem, methods.AttractorSubdivision(points=3), depth=14)
    assert "audit" in result.message and "holes" in result.message
    assert result.boxes.contains(np.vstack(orbit[100:])).mean() > 0.8
    assert "none of" in parsub.solve(problem, depth=12).message


@pytest.mark.parametrize("name", ["Broyden tridiagonal 10", "Brown almost linear 5", "Katsura 5"])
def test_every_root_of_a_published_system(name):
    case = published.SYSTEMS[name]
    result = parsub.solve(case.problem())
    assert case.confirmed(result.x) == case.count == len(result.x)
    assert "No more zeros came of" in result.message


@pytest.mark.filterwarnings("ignore:.*decades")
@pytest.mark.parametrize("name", ["Shubert 3", "Vincent 2", "Fitted decay"])
def test_every_minimiser_of_a_published_function(name):
    case = published.FUNCTIONS[name]
    result = parsub.solve(case.problem())
    assert case.confirmed(result.x) == case.count == len(result.x)
    assert "not isolated" not in result.message


def test_a_budget_that_ends_the_search_says_what_to_raise():
    result = parsub.solve(published.FUNCTIONS["Shubert 3"].problem(), max_evals=20_000)
    assert len(result.x) < 81
    assert "may be missing" in result.message and "Raise max_evals" in result.message


@pytest.mark.parametrize(
    ("g", "reach", "roots"),
    [
        (lambda x: np.tanh(x - 3), 1e4, [3]),
        (lambda x: expit((x - 1.1) / 3.45e-5) - 0.3, 5, [1.1 + 3.45e-5 * np.log(3 / 7)]),
        *((lambda x: x * x - 2, reach, [2**0.5, -(2**0.5)]) for reach in (1e9, 1e12, 1e20)),
    ],
)
def test_roots_within_wide_bounds(g, reach, roots):
    result = parsub.solve(parsub.RootProblem(g, [(-reach, reach)], vectorized=True))
    assert_same_points(result.x, np.reshape(roots, (-1, 1)), 2e-15)


@pytest.mark.parametrize("goal", [{"depth": 10}, {"max_evals": 3000}])
def test_an_equality_is_met_on_its_own_scale(goal):
    problem = parsub.ParetoProblem(
        lambda x: (x[:, 0] * (x[:, 0] + x[:, 1]), x[:, 1], np.pi * x[:, 0] ** 2 * x[:, 1] - 2e-9),
        [(1e-4, 1e-2)] * 2,
        eq=1,
        vectorized=True,
    )
    radius, height = parsub.solve(problem, **goal).x.T
    assert np.abs(np.pi * radius**2 * height / 2e-9 - 1).max() < 1.1e-8


@pytest.mark.parametrize(
    ("g", "bounds", "pole"),
    [
        (lambda z: np.tan(z) - z, [(3, 40), (-1, 1)], "4.71239"),
        (lambda z: np.tan(z) - z, [(300, 340), (-10, 10)], "306.305"),
        (lambda z: (z * z + 1) * (z - 0.3) / (z - 0.300001), [(-2, 2)] * 2, "0.300001"),
        (lambda z: (z * z + 1) * ((z - 0.3) / (z - 0.301)) ** 2, [(-2, 2)] * 2, "0.301"),
    ],
)
def test_a_pole_that_cancels_a_zero_is_named(g, bounds, pole):
    with pytest.raises(parsub.InputError, match=rf"a pole at z = {pole}\+0j"):
        parsub.solve(parsub.ComplexRootProblem(g, bounds, vectorized=True))


@pytest.mark.parametrize(
    "g", [lambda z: (z * z + 1) / (z - 2.01), lambda z: (z * z + 1) * (1 - np.cos(z)) / z**2]
)
def test_a_pole_outside_or_one_that_is_removed_is_none(g):
    result = parsub.solve(parsub.ComplexRootProblem(g, [(-2, 2)] * 2, vectorized=True))
    assert len(result.x) == 2 and "found no pole" in result.message
