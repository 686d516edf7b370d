"""The parts of the models, against textbook formulas, differences and moocore."""

import moocore
import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.spatial.distance import cdist

import parsub
from parsub.methods.common import samples
from parsub.methods.surrogate.covariance import Covariance, Prior
from parsub.methods.surrogate.failure_model import FailureModel
from parsub.methods.surrogate.features import Features
from parsub.methods.surrogate.fitting import Evidence
from parsub.methods.surrogate.gains import OPTIMISM, Front
from parsub.methods.surrogate.output_model import Lessons, OutputModel
from parsub.methods.surrogate.process import Process


def drawn(bounds, count, seed=0):
    domain = parsub.ParetoProblem(None, bounds).domain
    shares = np.random.default_rng(seed).random((count, domain.n))
    x = domain.admit(domain.lower + shares * domain.extent)
    return x, Features(domain, x)


def lessons_of(features, x):
    columns = features(x)
    return Lessons(features, Prior.of(features, False), columns, np.ones(len(x)), columns[:0])


def test_a_process_gives_the_textbook_posterior():
    x, features = drawn([(0, 1)] * 2, 30)
    vector = np.array([-1.0, 0.3, 0, 0, -1.0, -2.0, -9, 0])
    known, flying, wanted, y = x[:15], x[15:18], x[18:], np.sin(4 * x[:15, 0]) + x[:15, 1]

    def kernel(a, b):
        r = 5**0.5 * cdist(a / np.exp(vector[:2]), b / np.exp(vector[:2]))
        a, b = 2 * a - 1, 2 * b - 1
        trend = np.exp(-1) * a @ b.T + np.exp(-2) * (1.5 * a**2 - 0.5) @ (1.5 * b**2 - 0.5).T
        return (1 + r + r**2 / 3) * np.exp(-r) + trend / 2 + 1

    process = Process(Covariance(features, vector), np.vstack([known, flying]), np.full(18, 1e-4))
    process.learn(y)
    means, deviations = process.predict(wanted)
    weights = np.linalg.solve(kernel(known, known) + 1e-4 * np.eye(15), y)
    np.testing.assert_allclose(means, kernel(wanted, known) @ weights, atol=1e-3)
    shared = kernel(x[:18], wanted)
    explained = shared.T @ np.linalg.solve(kernel(x[:18], x[:18]) + 1e-4 * np.eye(18), shared)
    np.testing.assert_allclose(deviations**2, np.diag(kernel(wanted, wanted) - explained), 1e-2)


@pytest.mark.parametrize("are_plain", [False, True])
def test_all_gradients_agree_with_differences(are_plain):
    x, features = drawn([(1, 5), (-1, 1), parsub.Choice(["a", "b", "c"])], 20)
    random, y = np.random.default_rng(1), np.exp(x[:, 0]) + x[:, 1] * x[:, 2]
    scatter = random.random(20) / 50 * (not are_plain)
    evidence = Evidence(
        features(x), (y - y.min()) / np.ptp(y), random.random(20), scatter, are_plain
    )
    vector = Prior.of(features, True).means + random.normal(size=9) / 2
    expected = approx_fprime(vector, lambda v: evidence.misfit(Covariance(features, v))[0])
    np.testing.assert_allclose(evidence.misfit(Covariance(features, vector))[1], expected, 0, 1e-4)
    process, point = Process(Covariance(features, vector), features(x), 1e-3), features(x)[0] * 0.9
    process.learn(evidence.values)
    expected = approx_fprime(point, lambda columns: process.predict(columns[None])[0][0])
    np.testing.assert_allclose(process.slopes(point[None])[0], expected[:2], 0, 1e-4)


def test_a_product_of_powers_is_learned_over_its_decades():
    x, features = drawn([(0.2, 5)] * 3, 240)
    y, fit = 7 * x[:, 0] ** 2 / (x[:, 1] ** 3 * x[:, 2]), None
    for _ in range(4):
        fit = (
            model := OutputModel(lessons_of(features, x[:40]), y[:40], 0 * y[:40], fit, True)
        ).fit
    errors = model.outcomes(features(x[40:]), np.zeros(1))[0] / y[40:] - 1
    assert np.median(np.abs(errors)) < 0.02


def test_a_penalty_does_not_flatten_the_other_values():
    x, features = drawn([(0, 1)] * 2, 60)
    y = np.where(x[:, 0] > 0.85, 1e300, x[:, 1])
    model = OutputModel(lessons_of(features, x), y, 0 * y, None, True)
    values = model.outcomes(features(np.array([[0.2, 0.2], [0.2, 0.8]])), np.zeros(1))[0]
    np.testing.assert_allclose(values, [0.2, 0.8], atol=0.15)


def test_failures_are_foretold_where_they_have_a_place_and_not_where_they_are_random():
    x, features = drawn([(-1, 1)] * 3, 400)
    lessons, failed = lessons_of(features, x[:100]), x[:, 0] + x[:, 1] ** 2 > 0.5
    model = FailureModel(lessons, failed[:100], None, True)
    chances = model.log_chances(features(x[100:])) / model.weight
    assert np.mean((chances < np.log(0.5)) == failed[100:]) > 0.93
    flaky = np.random.default_rng(0).random(100) < 0.2
    model = FailureModel(lessons, flaky, None, True)
    chances = model.log_chances(features(x[100:])) / model.weight
    assert np.quantile(np.exp(chances), 0.05) > 0.3


@pytest.mark.parametrize("k", [2, 3])
def test_gains_are_those_of_the_hypervolume(k):
    random = np.random.default_rng(k)
    f = np.vstack([np.eye(k), random.dirichlet(np.ones(k), 20)])
    points = random.dirichlet(np.ones(k), 30) * random.uniform(0.8, 1, (30, 1))

    def volume(*rows):
        return moocore.hypervolume(np.vstack(rows), ref=np.full(k, 1.1))

    gains = Front(f, f, 0.1).gains(np.tile(points, (len(OPTIMISM), 1, 1)))
    expected = np.array([volume(f, point) - volume(f) for point in points])
    np.testing.assert_allclose(gains / gains.max(), expected / expected.max(), atol=1e-9)


def test_samples_hold_the_means_and_squares_of_any_order_of_arrival():
    random, table = np.random.default_rng(0), {}
    x, y = random.integers(5, size=(200, 1)) * 1.0, random.normal(1e6, 1, (200, 2))
    y[:, 1], y[random.random(200) < 0.2] = 0.1, np.nan
    for rows in np.array_split(np.arange(200), 40):
        table = samples.merged(table, x[rows], y[rows])
    for row, point in enumerate(table["x"]):
        own = y[(x == point)[:, 0] & ~np.isnan(y[:, 0]), 0]
        assert table["count"][row] == len(own) and table["y"][row, 1] == 0.1
        assert table["y"][row, 0] == pytest.approx(own.mean(), abs=1e-8)
        assert table["squares"][row] == pytest.approx([own.var() * len(own), 0], 1e-6)
