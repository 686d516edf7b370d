import itertools

import matplotlib
import numpy as np
import pytest
from scipy.optimize import brentq
from truth import assert_same_points

import parsub
from parsub import MinimumProblem, examples

matplotlib.use("agg")


def minimisers_of(f, *bounds, **options):
    def checked(x):
        assert ((x >= np.array(bounds)[:, 0]) & (x <= np.array(bounds)[:, 1])).all()
        return f(*x.T)

    return parsub.solve(MinimumProblem(checked, bounds, vectorized=True), **options)


def test_himmelblau_and_wood():
    # Both squares vanish: y = 11 - x², and x + y² = 7.
    exact = [(x, 11 - x * x) for x in np.roots([1, 0, -22, 1, 114])]
    result = parsub.solve(examples.get("HIMMELBLAU"))
    assert_same_points(result.x, exact, 1e-7)
    assert result.boxes.contains(result.x).all()
    assert len(result.plot().axes[0].collections[0].get_offsets()) == 4
    assert_same_points(parsub.solve(examples.get("WOOD")).x, [[1] * 4], 1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_all_of_shubert(seed):
    def slope(t):
        return sum(j * (j + 1) * np.sin((j + 1) * t + j) for j in range(1, 6))

    highs, lows = (
        brentq(slope, t - 0.1, t + 0.1) + np.pi * np.array([0, 2, 4]) for t in (-7.08, -7.71)
    )
    exact = [*itertools.product(highs, lows), *itertools.product(lows, highs)]
    result = parsub.solve(examples.get("SHUBERT"), seed=seed)
    assert_same_points(result.x, exact, 1e-6)
    np.testing.assert_allclose(result.f, -186.7309088, atol=1e-6)


def rastrigin(*x):
    return sum((t - 0.3) ** 2 - 10 * np.cos(2 * np.pi * (t - 0.3)) for t in x)


CASES = {
    "corners": (lambda x, y: -x * x - y * y, 2, list(itertools.product((-2, 2), repeat=2)), 0),
    "a face": (lambda x, y: x + (y * y - 1) ** 2, 2, [(-2, -1), (-2, 1)], 1e-6),
    "a near tie": (lambda x: (x * x - 1) ** 2 + 1e-8 * x, 1, [[-1]], 1e-6),
    "tiny values": (lambda x: 1e-100 * (x * x - 1) ** 2, 1, [[-1], [1]], 1e-6),
    "an offset": (lambda x: 1e6 + (x * x - 1) ** 2, 1, [[-1], [1]], 1e-4),
    "flat wells": (lambda x, y: (x * x - 1) ** 4 + y**4, 2, [(-1, 0), (1, 0)], 1e-3),
    "kinks": (lambda x, y: abs(abs(x) - 0.7) + abs(y - 0.1), 2, [(-0.7, 0.1), (0.7, 0.1)], 1e-5),
    "unlike wells": (
        lambda x: np.minimum((x + 1) ** 2, 1e4 * (x - 1.1) ** 2),
        1,
        [[-1], [1.1]],
        1e-6,
    ),
    "many local minima": (rastrigin, 4, [[0.3] * 4], 1e-6),
}


@pytest.mark.parametrize("name", CASES)
def test_hard_minimisers(name):
    f, n, exact, accuracy = CASES[name]
    result = minimisers_of(f, *[(-2, 2)] * n)
    assert_same_points(result.x, exact, accuracy)
    assert "not isolated" not in result.message


@pytest.mark.parametrize("f", [lambda x, y: 0 * x, lambda x, y: (x * x + y * y - 1) ** 2])
def test_minimisers_that_are_not_isolated_end_the_run(f):
    result = minimisers_of(f, (-2, 2), (-2, 2))
    assert "minimisers are not isolated" in result.message
    assert 20 < len(result.x) < 2000 and result.f.max() < 1e-10


def test_a_small_budget_gives_the_best_point_so_far():
    result = parsub.solve(examples.get("HIMMELBLAU"), max_evals=300)
    assert result.n_evals <= 300 and result.f.min() < 5 and "unfinished" in result.message


def test_failures_and_wrong_outputs():
    with pytest.warns(parsub.ParsubWarning):
        result = minimisers_of(lambda x: np.where(x > 0, np.nan, (x * x - 1) ** 2), (-2, 2))
    assert_same_points(result.x, [[-1]], 1e-6)
    with pytest.raises(parsub.EvaluationError):
        parsub.solve(MinimumProblem(lambda x: np.nan, [(0, 1)]))
    with pytest.raises(parsub.InputError, match="ParetoProblem"):
        parsub.solve(MinimumProblem(lambda x: x, [(0, 1)] * 2))
    assert parsub.solve(MinimumProblem(lambda x: x[0], [(3, 3)])).x.tolist() == [[3]]
