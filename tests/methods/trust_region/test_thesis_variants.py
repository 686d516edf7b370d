"""The desired point, the subsequent split, sliding and the full models, against closed forms."""

import numpy as np
import pandas as pd
import pytest
from criticality import omega
from scipy.optimize import brentq

import parsub
from parsub.examples.heterogeneous import PROBLEMS, starts
from parsub.methods import TrustRegion
from parsub.methods.trust_region import lagrange

BOUNDS = [(-5, 10)] * 2
START = np.array([9.42, 9.46])


def drag(x):
    return np.sum(x**2)


def mass(x):
    return np.sum((x - 5) ** 2)


def bk1(**options):
    """Its Pareto set is x = (s, s) for s in [0, 5]."""
    return parsub.ParetoProblem([drag, mass], BOUNDS, expensive=[0], **options)


def balanced(start, desired):
    """The point of BK1's front with equal shortfalls, in the start's distances from `desired`."""

    def front(s):
        return np.array([2 * s**2, 2 * (s - 5) ** 2])

    r = np.abs(np.array([drag(np.array(start)), mass(np.array(start))]) - desired)
    return front(brentq(lambda s: np.diff((front(s) - desired) / r)[0], 0, 5))


@pytest.mark.parametrize("model", ["quadratic", "lagrange"])
@pytest.mark.parametrize(
    ("start", "desired", "met"),
    [
        (START, [0, 0], 0),
        (START, [1, 20], 0),
        (START, [20, 20], 1),
        ([0, 0], [30, 5], 1),  # The start is efficient, and one objective has to give way.
        ([2, 3], [40, 20], 1),  # The start is better than desired.
    ],
)
def test_a_run_ends_where_the_shortfalls_are_equal(start, desired, met, model):
    result = parsub.solve(bk1(), TrustRegion(desired=desired, model=model), start=start)
    np.testing.assert_allclose(result.f[0], balanced(start, desired), atol=1e-3)
    assert f"met by {met} of 1" in result.message
    assert result.n_evals < 30


def test_a_desired_point_is_reached_on_a_concave_front():
    """Jin3's front is f1 = 1 - f0 ** 2, and no weighted sum has a minimum inside it."""
    method = TrustRegion(desired=[0.6, 0.64])
    result = parsub.solve(PROBLEMS["Jin3-3"].problem(), method, start=[[0.9] * 3, [0.1, 0.5, 0.2]])
    np.testing.assert_allclose(result.f, [[0.6, 0.64]] * len(result.f), atol=1e-4)


@pytest.mark.parametrize("kind", [dict, pd.Series])
@pytest.mark.parametrize("objectives", [None, ["drag", "lift"]])
def test_desired_values_go_by_name_and_in_the_users_signs(objectives, kind):
    problem = parsub.ParetoProblem(
        lambda x: {"drag": drag(x), "lift": -mass(x)},
        BOUNDS,
        objectives=objectives,
        maximize=[False, True],
        expensive=True,
    )
    method = TrustRegion(desired=kind({"lift": -20, "drag": 1}))
    result = parsub.solve(problem, method, start=START)
    np.testing.assert_allclose(result.f[0] * [1, -1], balanced(START, [1, 20]), atol=1e-3)
    again = parsub.solve(problem, method, start=START, reuse=result)
    np.testing.assert_allclose(again.f, result.f, atol=1e-3)
    assert again.n_evals < result.n_evals


def test_without_a_start_one_run_begins_in_the_middle():
    result = parsub.solve(bk1(), TrustRegion(desired={"f0": 5, "f1": 40}))
    np.testing.assert_allclose(result.f, [balanced([2.5, 2.5], [5, 40])], atol=1e-3)


@pytest.mark.parametrize("expensive", [[0], [0, 2]])
def test_a_constraint_comes_before_the_desired_point(expensive):
    f = [drag, mass, lambda x: 4 - x.sum()]
    problem = parsub.ParetoProblem(f, BOUNDS, ineq=1, expensive=expensive)
    result = parsub.solve(problem, TrustRegion(desired=[0, 60]), start=[-3, 1])
    np.testing.assert_allclose(result.x, [[2, 2]], atol=1e-2)
    assert result.violation[0] == 0 and "met by 0 of 1" in result.message


def test_a_store_goes_on_only_towards_the_same_point(tmp_path):
    options = {"start": START, "store": tmp_path / "run.zarr"}
    cut = parsub.solve(bk1(), TrustRegion(desired=[1, 20]), max_evals=5, **options)
    assert "The budget ran out" in cut.message
    with pytest.raises(parsub.ParsubError, match="another run"):
        parsub.solve(bk1(), TrustRegion(desired=[2, 20]), max_evals=50, **options)
    result = parsub.solve(bk1(), TrustRegion(desired=np.array([1, 20])), max_evals=50, **options)
    np.testing.assert_allclose(result.f[0], balanced(START, [1, 20]), atol=1e-3)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"desired": 3}, "a finite number for each"),
        ({"desired": []}, "a finite number for each"),
        ({"desired": [1, np.nan]}, "a finite number for each"),
        ({"desired": {1: 2, 0: 3}}, "by the objectives' names"),
        ({"desired": [1, 2, 3]}, "which are drag, mass"),
        ({"desired": {"drag": 1}}, "use constraints"),
        ({"desired": {"drag": 1, "lift": 2}}, "which are drag, mass"),
        ({"desired": [1, 2], "front": "gaps"}, "Leave out one"),
        ({"along": "drag", "front": "split"}, r"Choose from 'mass' \(1\)"),
        ({"along": True, "front": "split"}, "the name or the index"),
        ({"along": 1}, "has no effect"),
        ({"slide": True, "front": "spread"}, "has no effect"),
        ({"taboo": 0, "front": "subsequent"}, "a number from"),
    ],
)
def test_bad_settings_are_refused_before_any_simulation(settings, words):
    problem = parsub.ParetoProblem(
        [pytest.fail, mass], BOUNDS, expensive=[0], objectives=["drag", "mass"]
    )
    with pytest.raises(parsub.InputError, match=words):
        parsub.solve(problem, TrustRegion(**settings), start=START)


def test_objectives_that_only_a_simulation_tells_are_checked_too():
    problem = parsub.ParetoProblem(lambda x: (drag(x), mass(x)), BOUNDS, expensive=True)
    with pytest.raises(parsub.InputError, match="which are f0, f1"):
        parsub.solve(problem, TrustRegion(desired=[1]), start=START)


@pytest.mark.parametrize("ordered", [True, False])
@pytest.mark.parametrize("start", [None, START, [START, [-4, 3]]])
def test_the_subsequent_split_keeps_its_distance_and_leaves_no_area(start, ordered):
    """The mass ranges over [0, 200], and over [0, 50] on the front. So the taboo is 6."""
    method = TrustRegion(front="subsequent", taboo=0.03)
    result = parsub.solve(bk1(), method, start=start, ordered=ordered)
    np.testing.assert_allclose(np.sqrt(result.f / 2).sum(axis=1), 5, atol=1e-3)
    values = np.sort(result.f[:, 1])
    assert values[0] < 1e-8 and values[-1] > 50 - 6
    assert np.diff(values).max() <= 12.1
    # Only the ends of the runs from the starts, and the front's own end, may lie nearer.
    assert (np.diff(values[values < 49]) < 5.9).sum() <= (start is not None)
    assert "budget ran out" not in result.message


def test_the_subsequent_split_crosses_the_gaps_at_which_the_upfront_one_stops():
    """Figure 6.24. Deb513's front has four pieces, one in each quarter of the first objective."""
    problem, method = PROBLEMS["Deb513"].problem(), TrustRegion(front="subsequent", taboo=0.04)
    result = parsub.solve(problem, method, start=[0.43, 0.4], max_evals=300)
    assert np.histogram(result.f[:, 0], [0.01, 0.25, 0.5, 0.75, 1])[0].all()
    assert result.x[:, 1][result.f[:, 0] > 0].max() < 1e-6
    assert max(omega(problem, x) for x in result.x) < 1e-3


def test_the_subsequent_split_ends_if_the_cheap_objective_is_constant():
    problem = parsub.ParetoProblem([drag, lambda x: 1.0], BOUNDS, expensive=[0])
    result = parsub.solve(problem, TrustRegion(front="subsequent"), start=START)
    assert result.n_evals < 10 and result.f[0, 1] == 1


def test_the_subsequent_split_goes_round_failures():
    f = [lambda x: np.nan if 2 < x[0] < 3 or x[1] < -4 else drag(x), mass]
    problem = parsub.ParetoProblem(f, BOUNDS, expensive=[0])
    with pytest.warns(parsub.ParsubWarning):
        result = parsub.solve(problem, TrustRegion(front="subsequent", taboo=0.03), max_evals=400)
    efficient = result.x[np.abs(result.x[:, 0] - result.x[:, 1]) < 0.01, 0]
    assert (efficient < 2).sum() >= 3 and (efficient > 3).any()
    assert "budget ran out" not in result.message


def test_a_run_slides_along_its_floor_to_the_front():
    """With 8 strips of [0, 200], the third has the floor 50, which touches the front at x = 0."""
    slid, stopped = (
        parsub.solve(bk1(), TrustRegion(front="split", slide=slide)) for slide in (True, False)
    )
    assert slid.f[:, 0].min() < 1e-4 < stopped.f[:, 0].min()


@pytest.mark.parametrize("along", [2, "height"])
def test_the_split_goes_along_the_chosen_objective(along):
    """Every point is efficient, so each run stays at the top of its strip."""
    f = [lambda x: -x.sum(), lambda x: x[0], lambda x: x[1]]
    names = ["drag", "width", "height"]
    problem = parsub.ParetoProblem(f, [(0, 1)] * 2, expensive=[0], objectives=names)
    result = parsub.solve(problem, TrustRegion(front="split", strips=4, along=along))
    tops = np.arange(1, 5) / 4 - 0.0025
    np.testing.assert_allclose(np.sort(result.f[:, 2]), [0, *tops], atol=1e-4)


def test_example_5_5_does_not_step_below_the_floor():
    f = [lambda x: (x[0] + 4) ** 2, lambda x: x[0] ** 2]
    problem = parsub.ParetoProblem(
        f, [(1, 5)], expensive=[0], objectives=["a", "b"], constraints={"b": (4, None)}
    )
    result = parsub.solve(problem, TrustRegion(radius=0.5), start=[3])
    np.testing.assert_allclose(result.f, [[36, 4]], atol=1e-4)


def test_lagrange_models_reproduce_a_quadratic():
    random = np.random.default_rng(0)
    gradient, root, offsets = (random.normal(size=s) for s in (3, (3, 3), (9, 3)))
    rises = offsets @ gradient + 0.5 * np.square(offsets @ root).sum(axis=1)
    models = lagrange.fit(offsets, rises[:, None])
    np.testing.assert_allclose(models.gradients[0], gradient, atol=1e-9)
    np.testing.assert_allclose(models.hessians[0], root @ root.T, atol=1e-9)


def test_example_3_10_has_the_better_model_on_the_poised_set():
    def f(x):
        return 0.5 * x[:, :1] ** 3 + x[:, 1:] ** 2 - 10 * x[:, :1] - 100

    circle = np.array([(16, 37), (30, 35), (33, 21), (27, 7), (12, 9), (9, 25)])
    poised = np.array([(21, 22), (41, 22), (21, 42), (31, 22.77), (38.01, 32.52), (29.42, 40.14)])
    misses = []
    for x in circle, poised:
        models = lagrange.fit((x[1:] - x[0]) / 20, f(x[1:]) - f(x[:1]))
        np.testing.assert_allclose(models.rises((x - x[0]) / 20) + f(x[:1]), f(x))
        middle = x.mean(axis=0, keepdims=True)
        misses.append(abs(models.rises((middle - x[0]) / 20) + f(x[:1]) - f(middle)).item())
    assert misses[1] < misses[0] / 10


def test_points_on_a_circle_are_completed_by_one_off_it():
    """A circle is a conic, so no number of points on it determines a quadratic."""
    angles = np.arange(1, 9) * 0.7
    circle = np.column_stack([np.cos(angles) - 1, np.sin(angles)]) / 2
    stencil = lagrange.stencil(np.vstack([np.eye(2), -np.eye(2)]))
    used, added = lagrange.completing(circle, stencil)
    assert len(used) == 4 and stencil[added].tolist() == [[1, 0]]


@pytest.mark.parametrize(("n", "points"), [(2, 6), (3, 10), (4, 15), (5, 21)])
def test_a_lagrange_model_takes_the_points_of_table_4_1(n, points):
    """They lie in the first region, and the step after them is on an exact model."""
    problem = parsub.ParetoProblem([drag, drag], [(-10, 10)] * n, expensive=[0])
    result = parsub.solve(problem, TrustRegion(model="lagrange"), start=[0.3] * n, record=True)
    is_least = np.linalg.norm(result.evaluations.x, axis=1) < 1e-3
    assert is_least.argmax() == points


@pytest.mark.parametrize("name", ["Far1", "FF-3", "Jin2-4", "T7"])
def test_the_method_with_the_thesis_settings_ends_at_critical_points(name):
    problem = PROBLEMS[name].problem()
    method = TrustRegion(model="lagrange", cheap="taylor", acceptance="max")
    result = parsub.solve(problem, method, start=starts(name)[0], max_evals=400)
    assert omega(problem, result.x[0]) <= 0.1 and result.n_evals < 400


@pytest.mark.parametrize(("strips", "printed"), [(4, 3), (8, 4), (22, 7)])
def test_sliding_gives_the_points_of_table_6_8(strips, printed):
    method = TrustRegion(front="split", strips=strips, slide=True)
    x = parsub.solve(PROBLEMS["BK1"].problem(), method).x
    is_efficient = np.abs(x - np.clip(x[:, :1], 0, 5)).max(axis=1) < 0.01
    assert is_efficient.sum() == printed


def test_one_objective_is_minimised():
    problem = parsub.ParetoProblem([mass], BOUNDS, expensive=[0])
    np.testing.assert_allclose(parsub.solve(problem, "trust_region", start=START).x, 5, atol=1e-3)
