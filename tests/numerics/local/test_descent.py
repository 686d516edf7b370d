import numpy as np
import pytest
from scipy.optimize import minimize

from parsub.numerics.local.direction import Linearised, solve_directions


@pytest.mark.parametrize("k", range(1, 7))
def test_direction_equals_scipys_solution(k):
    rng = np.random.default_rng(k)
    count, n = 12, 4
    gradients = rng.normal(size=(count, k, n)) + 0.7
    low, high = -rng.choice([0, 0.2, 9], (count, n)), rng.choice([0, 0.2, 9], (count, n))
    metrics = np.tile(np.eye(n), (count, 1, 1))
    no_constraints = np.empty((count, 0, n)), np.empty((count, 0)), 0
    steps, weights = solve_directions(Linearised(gradients, *no_constraints), low, high, metrics)
    assert np.allclose(weights.sum(axis=1), 1)
    for g, lower, upper, step in zip(gradients, low, high, steps, strict=True):
        peer = minimize(
            lambda v: v[-1] + v[:-1] @ v[:-1] / 2,
            np.zeros(n + 1),
            bounds=[*zip(lower, upper, strict=True), (None, None)],
            constraints={"type": "ineq", "fun": lambda v, g=g: v[-1] - g @ v[:-1]},
            tol=1e-12,
        )
        assert np.allclose(step, peer.x[:-1], atol=1e-4)
