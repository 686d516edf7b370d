"""Roots from starts, by the three hill climbers."""

import numpy as np
import pytest

import parsub
from parsub import RootProblem, methods
from parsub.methods.hill_climbing.climbers import Climbers, enlist

EVERY_CLIMBER = pytest.mark.parametrize("method", ["hcls", "hcr", "sidestep"])


@EVERY_CLIMBER
def test_the_root_in_a_curved_valley(method):
    result = parsub.solve(parsub.examples.get("E4"), method, start=[[-1.2, 1], [20, -30]])
    assert result.x.shape == (1, 2) and np.abs(result.x - 1).max() < 1e-7
    assert np.linalg.norm(result.f) <= 1e-8 and result.boxes.contains([1, 1])
    assert "2 of 2 starts reached a root" in result.message


@EVERY_CLIMBER
def test_roots_at_kinks_and_on_a_face_are_each_given_once(method):
    def g(x):
        assert (np.abs(x[:, 0] - 0.5) <= 1.5).all() and (x[:, 2] == 7).all()
        return np.abs(np.abs(x[:, 0]) - 1), np.maximum(x[:, 1], 3 * x[:, 1])

    problem = RootProblem(g, [(-1, 2), (-2, 2), (7, 7)], vectorized=True)
    result = parsub.solve(problem, method, start=np.linspace([-0.9, 1, 7], [2, -1, 7], 12))
    assert result.x.shape == (2, 3) and np.allclose(result.x, [[-1, 0, 7], [1, 0, 7]], atol=1e-8)


@pytest.mark.parametrize("settings", [methods.HCLS, methods.HCR, methods.Sidestep])
def test_random_directions_alone_reach_double_roots(settings):
    problem = RootProblem(lambda x: (x * x - 2) ** 2, [(-10, 10)], vectorized=True)
    result = parsub.solve(problem, settings(guided=False, starts=16))
    assert np.allclose(result.x, [[-(2**0.5)], [2**0.5]], atol=1e-4)


@EVERY_CLIMBER
def test_a_local_minimum_is_no_root(method):
    result = parsub.solve(RootProblem(lambda x: x * x + 2, [(-3, 3)]), method, start=[[2.5]])
    assert len(result.x) == len(result.boxes) == 0 and result.n_evals < 2000
    assert "1 stalled" in result.message and "the least |g| is 2," in result.message


def test_huge_values_and_failing_points_are_passed():
    def g(x):
        return np.where(x < -1, np.nan, np.expm1(60 * x))

    with pytest.warns(parsub.ParsubWarning, match="failed"):
        result = parsub.solve(RootProblem(g, [(-10, 10)]), "hcr", start=[[-5], [6]])
    assert np.abs(result.x).max() < 1e-9


def test_a_greater_budget_goes_on_to_the_same_root(store):
    problem, start = parsub.examples.get("E4"), [[-1.2, 1]]
    short = parsub.solve(problem, "hcr", start=start, max_evals=50, store=store)
    assert short.n_evals <= 50 and "1 ran out of evaluations" in short.message
    resumed = parsub.solve(problem, "hcr", start=start, max_evals=9000, store=store)
    whole = parsub.solve(problem, "hcr", start=start, max_evals=9000)
    assert len(whole.x) and np.array_equal(resumed.x, whole.x) and resumed.n_evals == whole.n_evals


def test_a_later_stage_keeps_the_roots_of_the_one_before():
    problem = RootProblem(np.sin, [(-10, 10)])
    result = parsub.solve(problem, ["auto", "hcr"], max_evals=100_000)
    assert np.allclose(result.x[:, 0], np.pi * np.arange(-3, 4))


def test_a_climber_does_not_depend_on_its_batch():
    def end(rows):
        upper = np.full(5, 3.0)
        x = np.random.default_rng(0).uniform(-3, 3, (9, 5))[rows]
        key = np.arange(9, dtype=np.uint64)[rows, None]
        climbers = Climbers(g, enlist(key.ravel(), x, g(x), 2 * upper, 0.01), -upper, upper, salt=1)
        return climbers.climb(climbers.hcr, 200)["x"]

    def g(x):
        return x * x * x + np.roll(x, 1, axis=1) - 1

    assert np.array_equal(end([4]), end(slice(None))[[4]])
