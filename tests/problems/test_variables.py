"""Logarithmic, integer and listed variables."""

import matplotlib
import numpy as np
import pytest
from scipy.stats import chisquare

import parsub
from parsub import Choice, Integer, ParetoProblem, Real, solve
from parsub.problems.bounds import read_domain

PRICES = {"steel": 1.0, "brass": 3.0, "wood": 9.0, "carbon": 0.5}
MIXED = {
    "r": Real(100, 1e6, log=True),
    "turns": Integer(1, 40),
    "c": Choice([4.7e-9, 1e-9, 2.2e-9]),
    "metal": Choice(list(PRICES)),
    "count": Integer(1, 10_000, log=True),
    "gap": (0.1, 2.0),
}


def design(p):
    assert type(p["turns"]) is type(p["count"]) is int and p["c"] in (1e-9, 2.2e-9, 4.7e-9)
    assert 100 <= p["r"] <= 1e6 and 1 <= p["count"] <= 10_000
    loss = (p["turns"] - 7) ** 2 / 100 + np.log10(p["count"] / 30) ** 2 + abs(p["c"] * 1e9 - 2.2)
    u = np.log10(p["r"])
    return {"cost": u + PRICES[p["metal"]] + loss + (p["gap"] - 1) ** 2, "noise": 7 - u + loss}


def bowls(u):
    return np.square(u - [-9, 2]).sum(), np.square(u - [-5, 5]).sum()


@pytest.mark.parametrize("limits", [{"max_evals": 1500}, {"depth": 10, "method": "sampling"}])
def test_logarithms_give_the_front_of_the_problem_in_exponents(limits):
    scaled = [Real(1e-12, 1e-3, log=True), Real(1, 1e7, log=True)]
    result = solve(ParetoProblem(lambda x: bowls(np.log10(x)), scaled), **limits)
    expected = solve(ParetoProblem(bowls, [(-12, -3), (0, 7)]), **limits)
    assert result.hypervolume([30, 30]) == pytest.approx(expected.hypervolume([30, 30]), 2e-3)
    assert np.array_equal(result.f, [bowls(np.log10(x)) for x in result.x])
    assert (
        result.boxes.contains(result.x).all() and result.boxes.contains(result.boxes.centers).all()
    )
    if "depth" in limits:
        np.testing.assert_allclose(np.log10(result.boxes.centers), expected.boxes.centers)


def test_many_decades_without_log_get_a_warning():
    with pytest.warns(parsub.ParsubWarning, match=r"leak spans 9 decades.*log=True"):
        solve(ParetoProblem(lambda x: (x[0], -x[0]), {"leak": (1e-12, 1e-3)}), max_evals=40)


def test_short_numbers_and_a_runs_own_survive_their_logarithms():
    domain = read_domain([Real(3e-13, 7e8, log=True)])
    x = np.array([[3e-13], [2.2e-9], [0.1], [4700], [123456.789], [7e8]])
    x = np.vstack([x, domain.decode(np.random.default_rng(0).uniform(-12, 8, (5000, 1)))])
    assert np.array_equal(domain.decode(domain.encode(x)), x)


@pytest.mark.parametrize(
    "options",
    [
        {"max_evals": 3000},
        {"depth": 22},
        {"depth": 22, "method": "sampling"},
        {"depth": 20, "method": "evolutionary"},
    ],
)
def test_mixed_variables_reach_their_best_values(options, store):
    result = solve(ParetoProblem(design, MIXED, named=True), store=store, **options)
    table = parsub.load(store).to_pandas()
    assert list(table) == [*MIXED, "cost", "noise"] and table["turns"].dtype == np.int64
    assert table["metal"].mode()[0] == "carbon" and table["c"].mode()[0] == 2.2e-9
    assert np.median(table["cost"] + table["noise"]) < 7.8  # The least is 7.5.
    assert [list(PRICES)[int(i)] for i in result.x[:, 3]] == list(table["metal"])
    assert result.boxes.contains(result.x).all()


def test_no_choice_is_nearer_than_another():
    """From the one good value, a search tries its neighbours in the list no more than others."""
    names, steps = [f"part {i}" for i in range(9)], []
    for seed in range(4):
        bounds = {"x": (0, 1), "part": Choice(names)}

        def f(p):
            return p["x"] + (p["part"] != "part 4"), 1 - p["x"] + (p["part"] != "part 4")

        steps += [
            *solve(ParetoProblem(f, bounds, named=True), max_evals=2000, seed=seed).evaluations.x[
                200:, 1
            ]
        ]
    counts = np.delete(np.bincount(np.array(steps, int)), 4)
    assert counts.sum() > 100 and chisquare(counts).pvalue > 0.01


def test_choices_may_be_any_objects_and_columns_come_by_name():
    def f(p):
        values = np.array([wave(x) for wave, x in zip(p["wave"], p["x"], strict=True)])
        return {"height": values}

    bounds = {"x": (0, 1), "wave": Choice([np.cos, np.sin, np.exp])}
    result = solve(parsub.MinimumProblem(f, bounds, named=True, vectorized=True), max_evals=300)
    assert result.to_pandas().to_dict("records") == [{"x": 0.0, "wave": "sin", "height": 0.0}]


def test_other_kinds_of_problem_work_in_logarithms():
    wide = {"r": Real(1e-9, 1e9, log=True)}

    def g(x):
        return (np.log10(x[0]) + 6) * (np.log10(x[0]) - 3)

    for jac in None, lambda x: (2 * np.log10(x) + 3) / x / np.log(10):
        roots = solve(parsub.RootProblem(g, wide, jac=jac))
        np.testing.assert_allclose(np.sort(roots.x[:, 0]), [1e-6, 1e3], rtol=1e-9)
    region = solve(parsub.RegionProblem(lambda x: 1e-6 < x[0] < 1e3, wide))
    assert region.boxes.volume == pytest.approx(1e3, 1e-3)
    fixed = solve(parsub.AttractorProblem(lambda x: np.sqrt(100 * x), wide), depth=12)
    assert fixed.boxes.contains([100.0]) and np.abs(np.log10(fixed.f) - 2).max() < 0.02


@pytest.mark.parametrize("method", ["continuation", "trust_region", "sidestep", "cell_mapping"])
def test_methods_that_cannot_take_a_choice_name_it(method):
    problem = ParetoProblem(sum, {"x": (0, 1), "metal": Choice(["a", "b"])})
    with pytest.raises(parsub.InputError, match="metal is a choice"):
        solve(problem, method)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: ParetoProblem(sum, {"r": Real(0, 1, log=True)}), r'"r"\] is logarithmic'),
        (lambda: ParetoProblem(sum, [(0, 5)] * 3, integers=[0, 1, 1]), "mask takes booleans"),
        (lambda: ParetoProblem(sum, {"m": ["a", "b", "c"]}), "parsub.Choice"),
        (lambda: parsub.RootProblem(sum, {"n": Integer(1, 3)}), "n is an integer"),
        (lambda: Choice([1, 1.0]), "twice"),
        (lambda: Choice("steel"), "List values"),
        (lambda: Choice([1, np.nan]), "finite"),
        (lambda: solve(ParetoProblem(design, MIXED), start=[1e3, 2, 3e-9, 0, 5, 1]), "not one of"),
    ],
)
def test_mistakes_are_named(make, words):
    with pytest.raises(parsub.InputError, match=words):
        make()


def test_plots_show_values_and_names():
    matplotlib.use("agg")
    result = solve(ParetoProblem(design, MIXED, named=True), max_evals=200)
    axes = result.plot("set", variables=["r", "metal"]).axes[0]
    assert axes.get_xscale() == "log" and 10 < axes.get_xlim()[0] < axes.get_xlim()[1] < 1e7
    assert [label.get_text() for label in axes.get_yticklabels()] == list(PRICES)


def test_pymoo_problems_see_the_types_that_they_declare():
    from pymoo.core import variable
    from pymoo.core.problem import ElementwiseProblem

    calls = []

    class Knapsack(ElementwiseProblem):
        def _evaluate(self, x, out):
            out["F"] = [np.array([1, 2, 4])[x].sum(), -np.array([3, 1, 5])[x].sum()]

    class Mixed(ElementwiseProblem):
        def _evaluate(self, x, out):
            calls.append(x)
            cost = x["n"] + (x["kind"] == "dear") + (x["on"] is not True)
            out["F"] = [x["x"] + cost, 1 - x["x"] + cost]

    front = solve(ParetoProblem.from_pymoo(Knapsack(n_var=3, n_obj=2, vtype=bool))).f
    assert sorted(front.tolist()) == [[0, 0], [1, -3], [3, -4], [4, -5], [5, -8], [7, -9]]
    kinds = {"x": variable.Real(bounds=(0, 1)), "n": variable.Integer(bounds=(0, 5))}
    kinds |= {"on": variable.Binary(), "kind": variable.Choice(options=["dear", "cheap"])}
    result = solve(ParetoProblem.from_pymoo(Mixed(vars=kinds, n_obj=2)), max_evals=300)
    assert len(calls) == 300 and np.allclose(result.f.sum(axis=1), 1)
