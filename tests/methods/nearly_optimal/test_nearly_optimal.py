"""The nearly optimal set, against its definition and against sets in closed form."""

import numpy as np
import pytest
from truth import brute_dominated, diagonal_problem, two_wells

import parsub
from parsub import examples, methods
from parsub.methods.auto import traits
from parsub.methods.catalogue import PUBLIC


def tile_excess(x):
    """The least t for which no point of A.2 is better by t in both objectives."""
    f = np.column_stack(examples.get("A2").f(x))
    a = np.clip((f[:, 0] - f[:, 1]) / 2, -0.5, 0.5)
    return np.minimum(f[:, 0] - (a + 0.5) ** 2, f[:, 1] - (a - 0.5) ** 2)


def exact_tiles():
    x = np.random.default_rng(0).uniform(-8, 8, (400_000, 2))
    return x[tile_excess(x) < 0.15]


def components(result):
    return len(set(result.boxes.components()))


@pytest.mark.parametrize("method", ["auto", "sampling"])
def test_a_depth_covers_all_nine_components(method):
    result = parsub.solve(examples.get("A2-near"), method, depth=15)
    exact = exact_tiles()
    assert components(result) == 9
    assert result.boxes.contains(exact).mean() > 0.999
    assert result.boxes.volume < 2 * 256 * len(exact) / 400_000
    assert tile_excess(result.x).max() < 0.17
    assert result.boxes.contains(result.x).all()


def test_without_enough_epsilon_there_is_one_component():
    tiles = examples.get("A2")
    assert components(parsub.solve(tiles, depth=14)) == 1
    modest = parsub.ParetoProblem(tiles.f, [(-8, 8)] * 2, epsilon=0.07, vectorized=True)
    assert components(parsub.solve(modest, depth=14)) == 1


def test_a_budget_spreads_over_all_nine_components():
    from scipy.spatial import KDTree

    result = parsub.solve(examples.get("A2-near"), max_evals=10_000)
    assert result.n_evals == 10_000
    assert components(result) == 9
    assert KDTree(result.x).query(exact_tiles())[0].max() < 0.15
    assert tile_excess(result.x).max() < 0.153


def test_cell_centres_are_filtered_by_the_definition(small_chunks):
    result = parsub.solve(examples.get("A2-near"), methods.CellMapping(cells=100))
    f = np.column_stack(examples.get("A2").f(result.cells.centers))
    close = f[(f < 3).all(axis=1)]
    assert (
        len(result.x) == len(result.boxes) == 292 == (~brute_dominated(close, close + 0.15)).sum()
    )
    assert not brute_dominated(result.f, f + 0.15).any()
    assert components(result) == 9


@pytest.mark.parametrize(
    "limits", [{"depth": 8}, {"max_evals": 1500}, {"method": "sampling", "depth": 8}]
)
def test_signs_constraints_and_integers_give_the_exact_set(limits, small_chunks):
    def f(x):
        near, far = two_wells(x / 4)
        return near, -far, x[:, 0] - 2

    problem = parsub.ParetoProblem(
        f,
        [(-7, 7)] * 2,
        integers=[0, 1],
        ineq=1,
        maximize=[False, True],
        epsilon=[0.3, 0.6],
        vectorized=True,
    )
    x = np.mgrid[-7:3, -7:8].reshape(2, -1).T.astype(float)
    values = np.column_stack(two_wells(x / 4))
    exact = x[~brute_dominated(values, values + np.array([0.3, 0.6]))]
    np.testing.assert_array_equal(np.unique(parsub.solve(problem, **limits).x, axis=0), exact)


@pytest.mark.parametrize("limits", [{"depth": 14}, {"max_evals": 4000}])
def test_an_equality_leaves_an_interval(limits):
    # On the line, each objective is its least value plus the squared distance from (0.15, 0.15).
    problem = diagonal_problem(eq=lambda x: x.sum(axis=1) - 0.3, epsilon=0.5, vectorized=True)
    x = parsub.solve(problem, **limits).x
    np.testing.assert_allclose(x.sum(axis=1), 0.3, atol=1e-8)
    np.testing.assert_allclose([x[:, 0].min(), x[:, 0].max()], [-0.35, 0.65], atol=0.04)


@pytest.mark.parametrize(("limit", "values"), [("depth", (8, 10)), ("max_evals", (600, 1500))])
def test_a_store_goes_on_and_keeps_its_epsilon(limit, values, store):
    def solve(epsilon, **limits):
        problem = diagonal_problem(epsilon=epsilon, vectorized=True)
        return parsub.solve(problem, store=store, **limits)

    first, second = (solve(0.2, **{limit: value}) for value in values)
    assert second.history[: len(first.history)] == first.history
    assert len(second.x) > len(first.x)
    np.testing.assert_array_equal(parsub.load(store).near([2, 2]).x, second.near([2, 2], 0.2).x)
    with pytest.raises(parsub.InputError, match=r"epsilon 0\.2 there, 0\.3 here"):
        solve(0.3, **{limit: values[1]})


def test_other_methods_refuse_epsilon():
    for method in PUBLIC:
        if "pareto" in method.solves and not traits(method).epsilon:
            with pytest.raises(parsub.InputError, match=f"{method.name}.*epsilon.*sampling"):
                parsub.solve(diagonal_problem(epsilon=0.1), ["sampling", method.name])


@pytest.mark.parametrize("epsilon", [-1, np.nan, np.inf, "0.1", [], [[1]], [1, [2]], True, [1] * 3])
def test_bad_epsilon(epsilon):
    with pytest.raises(parsub.InputError, match="epsilon"):
        parsub.solve(diagonal_problem(epsilon=epsilon), depth=2)


def test_the_target_query_gives_the_22_designs_of_the_thesis():
    result = parsub.solve(examples.get("A2-near"), methods.CellMapping(cells=200))
    assert len(result.x) > 900  # Cached, which the query's result must not inherit.
    designs = result.near([0.2132, 0.2932], 0.1)
    outer = [(a - 0.04, b) for a in (-6, 0, 6) for b in (-5, -0.04, 5)]
    inner = [(-0.04, b) for b in (-0.28, -0.2, -0.12, 0.04, 0.12, 0.2, 0.28)]
    inner += [(-0.12, -0.04), (-0.12, 0.04), *((0.04, b) for b in (-0.12, -0.04, 0.04, 0.12))]
    found = set(map(tuple, designs.x.round(2)))
    # Two more mirror the thesis's designs at (-6.04, -0.04) and (5.96, -0.04), with equal values.
    assert found == set(map(tuple, np.round([*outer, *inner, (-6.04, 0.04), (5.96, 0.04)], 2)))
    assert components(designs) == 9
    assert result.near([9, 9]).x.shape == (0, 2)
    for target in ([1, 2, 3], np.nan, "low"):
        with pytest.raises(parsub.InputError, match="target"):
            result.near(target)


@pytest.mark.parametrize("epsilon", [None, 0.3])
def test_thinning_leaves_no_gap(epsilon, small_chunks):
    result = parsub.solve(diagonal_problem(epsilon=epsilon, vectorized=True), max_evals=1500)
    front = result.f[~brute_dominated(result.f, result.f)]
    thin = result.thin(0.5).f
    apart = np.abs(thin[:, None] - thin).max(axis=2)[~np.eye(len(thin), dtype=bool)]
    assert apart.min() > 0.5
    assert np.abs(front[:, None] - thin).max(axis=2).min(axis=1).max() <= 0.5
    assert not brute_dominated(thin, result.f).any()
    tight = result.thin(0.5, epsilon=0.05).f
    assert (tight - 0.05 <= front[:, None]).all(axis=2).any(axis=1).all()
    assert len(thin) < len(tight) < len(front) / 2
