import numpy as np
import pytest
from scipy.spatial import KDTree

from parsub.methods.common.lags import lags, leads_neighbours
from parsub.numerics.neighbours import nearest


@pytest.mark.parametrize("by_squares", [False, True])
@pytest.mark.parametrize(("count", "n"), [(1, 2), (16, 1), (17, 3), (700, 3), (300, 40)])
def test_the_nearest_points_are_scipys(count, n, by_squares):
    random = np.random.default_rng(count)
    points, rows = random.random((count, n)), random.integers(0, count, 50)
    reach, power = (0.1 if n < 4 else 2.2 if by_squares else 0.8), 2 if by_squares else np.inf
    expected = KDTree(points).query(
        points[rows], [1, 2, 3, 4, 5], p=power, distance_upper_bound=reach
    )
    distances, found = nearest(points, rows, 5, reach, by_squares=by_squares)
    assert np.allclose(distances, expected[0]) and np.array_equal(found, expected[1])


@pytest.mark.parametrize(("first", "n"), [(0, 2), (30, 5)])
def test_a_leader_comes_before_all_its_neighbours(first, n):
    places = np.random.default_rng(n).random((400, n))
    near = KDTree(places).query(places, 5)[1]
    expected = (near.min(axis=1) == np.arange(400))[first:]
    assert np.array_equal(leads_neighbours(places, first, 4), expected) and expected.sum() > 20


def test_a_lag_is_the_shift_that_reaches_the_front():
    front = np.array([[0.0, 10], [1, 0]])
    assert np.allclose(
        lags(np.array([[0.5, 5], [2, 3], [1, 0], [-1, -5]]), front), [-0.5, 0.3, 0, -1.5]
    )
