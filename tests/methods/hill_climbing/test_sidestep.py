"""Walking along fronts that are known in closed form."""

import numpy as np
import pytest
from truth import DIAGONAL, brute_dominated, diagonal_problem, exact_points, two_wells

import parsub
from parsub.methods import Sidestep


def gaps(wanted, found):
    """From each wanted point to the nearest one found."""
    return np.linalg.norm(wanted[:, None] - found, axis=2).min(axis=1)


def test_one_distant_start_gives_the_whole_front():
    problem = diagonal_problem(vectorized=True)
    result = parsub.solve(problem, "sidestep", start=[[2, -1.5]], max_evals=3000)
    assert 2950 < result.n_evals <= 3000
    assert gaps(DIAGONAL, result.x).max() < 0.08
    assert np.median(np.abs(result.x[:, 0] - result.x[:, 1])) < 0.03
    assert np.array_equal(result.f, np.column_stack(two_wells(result.x)))
    assert not brute_dominated(result.f, result.f).any()
    assert result.boxes.contains(result.x).all()


def test_fifty_variables_from_one_end():
    problem = parsub.examples.get("E1")
    result = parsub.solve(problem, "sidestep", start=-np.ones((1, 50)), max_evals=21_706)
    t = np.linspace(0, 1, 2001)[:, None]
    weighted = np.hstack([t, 1 - t])
    first = np.linspace(-1, 1, 2001)
    least = (t * (first - 1) ** 4 + (1 - t) * (first + 1) ** 2).min(axis=1)
    least += 49 * 4 * (t * (1 - t))[:, 0]
    assert ((weighted @ result.f.T).min(axis=1) - least).max() < 0.01 * 200


def test_a_front_on_the_faces_and_no_call_outside():
    def zdt2(x):
        assert ((x >= 0) & (x <= 1)).all() and (x[:, -1] == 0.5).all()
        g = 1 + x[:, 1:-1].sum(axis=1)
        return -x[:, 0], g - x[:, 0] ** 2 / g

    bounds = [(0, 1)] * 6 + [(0.5, 0.5)]
    problem = parsub.ParetoProblem(zdt2, bounds, maximize=[True, False], vectorized=True)
    result = parsub.solve(problem, "sidestep", max_evals=8000)
    exact = np.linspace(0, 1, 101)
    assert gaps(np.column_stack([-exact, 1 - exact**2]), result.f).max() < 0.03


def test_a_front_along_a_constraint_from_an_infeasible_start():
    problem = parsub.ParetoProblem(
        lambda x: x, [(0, 2)] * 2, ineq=lambda x: ((x - 1) ** 2).sum(axis=1) - 0.25, vectorized=True
    )
    result = parsub.solve(problem, "sidestep", start=[[2, 1.9]], max_evals=6000)
    angles = np.linspace(0, np.pi / 2, 50)
    assert result.status == "finished" and (np.linalg.norm(result.x - 1, axis=1) <= 0.5).all()
    assert gaps(1 - np.column_stack([np.cos(angles), np.sin(angles)]) / 2, result.x).max() < 0.05


def test_three_objectives_spread_over_their_surface():
    result = parsub.solve(parsub.examples.get("G3"), "sidestep", max_evals=12_000)
    assert gaps(exact_points("G3", 200), result.x).mean() < 0.12


def test_failing_points_are_left_out():
    def holed(x):
        return np.where(x[:, :1] > 0.5, np.nan, np.column_stack(two_wells(x)))

    with pytest.warns(parsub.ParsubWarning, match="failed"):
        result = parsub.solve(diagonal_problem(holed, vectorized=True), "sidestep", max_evals=4000)
    assert result.x[:, 0].max() <= 0.5 and gaps(DIAGONAL[:740], result.x).max() < 0.1
    with pytest.raises(parsub.EvaluationError, match="no usable values"):
        parsub.solve(diagonal_problem(lambda x: (np.nan, 0)), "sidestep")


def test_as_a_later_stage_it_loses_nothing():
    problem, first = diagonal_problem(vectorized=True), parsub.methods.Sampling(depth=4)
    before = parsub.solve(problem, first, max_evals=4000)
    after = parsub.solve(problem, [first, "sidestep"], max_evals=4000)
    assert not brute_dominated(after.f, before.f).any()
    assert after.hypervolume([9, 9]) > before.hypervolume([9, 9])


@pytest.mark.parametrize("budget", [1, 5, 40, 333])
def test_any_budget_is_kept(budget):
    result = parsub.solve(diagonal_problem(), "sidestep", max_evals=budget)
    assert 0 < result.n_evals <= budget and len(result.x)


def test_what_it_cannot_do_is_refused():
    with pytest.raises(parsub.InputError, match="integer variables"):
        parsub.solve(diagonal_problem(integers=[0]), "sidestep")
    with pytest.raises(parsub.InputError, match="equality constraints"):
        parsub.solve(diagonal_problem(eq=lambda x: x[0]), "sidestep")
    with pytest.raises(parsub.InputError, match="trials"):
        Sidestep(trials=0)


def test_an_integer_variable_that_is_fixed_is_no_obstacle():
    problem = parsub.ParetoProblem(lambda x: (x[0], x[1] - x[0]), [(0, 4), (3, 3)], integers=[1])
    result = parsub.solve(problem, "sidestep", max_evals=300)
    assert len(result.x) > 4 and (result.x[:, 1] == 3).all()
