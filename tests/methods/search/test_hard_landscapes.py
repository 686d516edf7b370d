"""The search in many variables, on rough functions and behind infeasible bands."""

import moocore
import numpy as np
import pytest
from contract import ridged
from scipy.optimize import minimize

import parsub
from parsub import ParetoProblem, solve
from parsub.methods.search.local import planner
from parsub.methods.search.local.aims import Aim
from parsub.methods.search.local.batches import LocalRuns
from parsub.methods.search.local.quasi_newton import Memory, Subproblem
from parsub.methods.search.local.run import Standing
from parsub.methods.search.local.strategy import Strategy

LINE = np.linspace(0, 1, 20_001)


def turned(n, condition, seed=0):
    """A matrix whose square has this condition number, along random axes."""
    turn = np.linalg.qr(np.random.default_rng(seed).normal(size=(n, n)))[0]
    return turn * np.sqrt(np.geomspace(1, condition, n))


def missing(f, exact):
    corner = exact.max(axis=0) + 0.1 * np.ptp(exact, axis=0)
    return 1 - moocore.hypervolume(f, ref=corner) / moocore.hypervolume(exact, ref=corner)


def valley(n, condition, bend, power):
    """The front is 1 - t ** power, and the set a curve through the inside of the bounds."""
    matrix, phases = turned(n - 1, condition), np.arange(n - 1)

    def f(x):
        offsets = x[:, 1:] - 0.4 - bend * np.sin(3 * x[:, :1] + phases)
        return x[:, 0], 1 - x[:, 0] ** power + 9 * np.square(offsets @ matrix).mean(axis=1)

    return f, np.column_stack([LINE, 1 - LINE**power])


@pytest.mark.parametrize(
    ("n", "condition", "bend", "power", "budget"),
    [(30, 1000, 0, 0.5, 10_000), (40, 10, 0.2, 2, 12_000), (300, 1, 0, 0.5, 15_000)],
    ids=["rotated", "curved and concave", "many variables"],
)
def test_smooth_fronts_are_reached_and_filled(n, condition, bend, power, budget):
    f, exact = valley(n, condition, bend, power)
    result = solve(ParetoProblem(f, [(0, 1)] * n, vectorized=True), max_evals=budget)
    assert missing(result.f, exact) < 6e-3


def test_outputs_of_few_digits_are_descended_too():
    f, exact = valley(30, 30, 0, 0.5)
    problem = ParetoProblem(lambda x: np.round(f(x), 5).T, [(0, 1)] * 30, vectorized=True)
    assert missing(solve(problem, max_evals=12_000).f, exact) < 0.01


@pytest.mark.parametrize(("kind", "n", "most"), [("ineq", 60, 5e-3), ("eq", 12, 0.02)])
def test_descents_follow_a_curved_constraint(kind, n, most):
    a, b = turned(n, 1)[:2]

    def f(x):
        return np.square(x - a).sum(1), np.square(x - b).sum(1), np.square(x).sum(1) - 0.25

    chord = a + LINE[:, None] * (b - a)
    exact = np.column_stack(f(chord / 2 / np.linalg.norm(chord, axis=1)[:, None])[:2])
    result = solve(ParetoProblem(f, [(-2, 3)] * n, vectorized=True, **{kind: 1}), max_evals=12_000)
    assert result.status == "finished" and missing(result.f, exact) < most


def test_an_infeasible_band_is_crossed():
    """Within the band, the violation falls towards its outer rim, for all but the last bit."""
    centre = np.linspace(0.3, 0.7, 11)

    def f(x):
        distance = np.linalg.norm(x[:, 1:] - centre, axis=1)
        band = np.minimum(100 * (distance - 0.05), 0.6 - distance)
        return x[:, 0] + distance, 1 - x[:, 0] + distance, band

    result = solve(ParetoProblem(f, [(0, 1)] * 12, ineq=1, vectorized=True), max_evals=6000)
    assert missing(result.f, np.column_stack([LINE, 1 - LINE])) < 0.02


def test_strategies_pay_on_rotated_ripples(monkeypatch):
    matrix = turned(10, 10)

    def f(x):
        radii = np.abs((x[:, 1:] - 0.35) @ matrix) * 10
        g = np.mean(np.sqrt(radii) * (1 + np.sin(50 * radii**0.2) ** 2), axis=1) ** 2
        return x[:, 0] + g, 1 - np.sqrt(x[:, 0]) + g

    def gap():
        problem, exact = ParetoProblem(f, [(0, 1)] * 11, vectorized=True), [LINE**2, 1 - LINE]
        runs = (solve(problem, max_evals=10_000, seed=seed) for seed in range(3))
        return np.mean([missing(run.f, np.column_stack(exact)) for run in runs])

    adapted = gap()
    monkeypatch.setattr(planner, "_LEAST_VARIABLES", 99)
    assert adapted < gap() / 2


def test_separate_ripples_in_many_variables_are_crossed():
    def f(x):
        z = x[:, 1:] - np.linspace(0.3, 0.7, 79)
        g = 9 * np.mean(z * z + 0.1 * (1 - np.cos(20 * np.pi * z)), axis=1)
        return x[:, 0], 1 - np.sqrt(x[:, 0]) + g

    result = solve(ParetoProblem(f, [(0, 1)] * 80, vectorized=True), max_evals=30_000)
    assert missing(result.f, np.column_stack([LINE**2, 1 - LINE])) < 0.03


def test_a_minimum_in_a_narrow_valley_is_exact():
    matrix, best = turned(20, 1e4), np.linspace(-1, 1, 20)

    def f(x):
        return np.square((x - best) @ matrix).sum(axis=1)

    problem = parsub.MinimumProblem(f, [(-3, 3)] * 20, vectorized=True)
    assert np.abs(solve(problem, "search", max_evals=8000).x[0] - best).max() < 1e-3


@pytest.mark.parametrize("ordered", [True, False])
def test_local_runs_keep_to_the_budget_the_bounds_and_new_points(ordered, monkeypatch):
    kinds, calls, go_on = set(), [], LocalRuns._go_on

    def noted(self, one):
        kinds.add((type(one).__name__, len(one.y)))
        go_on(self, one)

    monkeypatch.setattr(LocalRuns, "_go_on", noted)
    problem = ridged(lambda f: lambda x: (calls.append(x.copy()), f(x))[1])
    result, x = solve(problem, "search", max_evals=5000, ordered=ordered), np.concatenate(calls)
    assert result.n_evals == len(x) == len(np.unique(x, axis=0)) == 5000 and np.abs(x).max() <= 2
    assert kinds >= {("Descent", 2), ("Descent", 3), *[("Strategy", 3)] * ordered}


def test_a_strategy_learns_a_rotated_valley():
    matrix, x = turned(8, 1e4), np.full(8, 0.7)
    aim, best = Aim(np.zeros(1), np.ones((1, 1)), 1), Standing(x, x, x, np.inf, 0)
    start = {"number": 1, "aim": aim, "base": x, "x": x, "y": x, "salt": 0}
    strategy = Strategy(**start, size=20, mean=x).begun()
    for strategy.rounds in range(1, 200):
        y = np.square((strategy.points(0, 20) - 0.3) @ matrix).sum(axis=1, keepdims=True)
        strategy.tell(y, np.zeros(20), best)
    assert np.abs(strategy.x - 0.3).max() < 1e-5


@pytest.mark.parametrize("seed", range(4))
def test_a_step_solves_the_quadratic_programme(seed):
    """After moves along the Hessian's axes, the memory has it exactly."""
    random, n = np.random.default_rng(seed), 6
    hessian = (matrix := turned(n, 50, seed)) @ matrix.T
    memory = Memory.empty(4, n)
    for move in np.linalg.eigh(hessian)[1].T:
        memory = memory.with_pair(move, np.vstack([[hessian @ move] * 2, np.zeros((2, n))]))
    slopes, sums, limits = random.normal(size=(4, n)), random.normal(size=2) / 9, np.full(2, 0.1)
    subproblem = Subproblem(np.full(n, 0.5), np.eye(2), sums, limits, 1, slopes)
    step, multipliers = subproblem.solve(memory, np.array([0.5, 0.5, 0, 0]), 100)
    constraints = [
        {"type": "ineq", "fun": lambda z: z[n] - sums - slopes[:2] @ z[:n]},
        {"type": "ineq", "fun": lambda z: -limits[0] - slopes[2] @ z[:n]},
        {"type": "eq", "fun": lambda z: limits[1] + slopes[3] @ z[:n]},
    ]
    exact = minimize(
        lambda z: z[n] + z[:n] @ hessian @ z[:n] / 2,
        np.zeros(n + 1),
        constraints=constraints,
        tol=1e-13,
    )
    np.testing.assert_allclose(step, exact.x[:n], atol=1e-5)
    np.testing.assert_allclose(multipliers @ slopes, -hessian @ step, atol=1e-8)
