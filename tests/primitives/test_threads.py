"""The number of BLAS's threads, which differs between a driver and its workers, changes no bit."""

import numpy as np
import pytest
import scipy.linalg  # noqa: F401 - Its BLAS must be loaded before the threads are set.
from threadpoolctl import threadpool_info, threadpool_limits
from truth import assert_same

import parsub
from parsub.methods import Embedding
from parsub.primitives.threads import one_thread


def threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def continuation():
    weights = np.linspace(1, 30, 1000)
    weights, centres = np.array([weights, weights[::-1]]), np.array([[1], [-1]])
    problem = parsub.ParetoProblem(
        lambda x: (weights * (x - centres) ** 2).sum(axis=1),
        [(-2, 2)] * 1000,
        jac=lambda x: 2 * weights * (x - centres),
    )
    return parsub.solve(problem, depth=1, start=[np.zeros(1000)])


def homotopy():
    def h(x, t):
        return x + 0.1 * np.sin(np.roll(x, 1)) + x.mean() - 0.01 * t

    return parsub.solve(parsub.HomotopyProblem(h, np.zeros(120)), Embedding(spacing=0.5), depth=4)


@pytest.mark.parametrize("run", [continuation, homotopy])
def test_many_variables_give_the_same_bits(run):
    results = []
    for count in (1, 2):
        with threadpool_limits(count):
            results.append(run())
    assert_same(*results)


def test_blocks_that_overlap_give_the_threads_back_at_the_end():
    with threadpool_limits(2):
        before, first, second = threads(), one_thread(), one_thread()
        first.__enter__(), second.__enter__()
        first.__exit__(None, None, None)
        during = threads()
        second.__exit__(None, None, None)
        assert during <= {1} and threads() == before
