"""GD, IGD and the averaged Hausdorff distance, against closed forms and moocore."""

import moocore
import numpy as np
import pytest

import parsub
from parsub.methods import CellMapping


def ladder(**options):
    """Its front is (a, -a) for a = 0, 1, 2, at b = 0. With b = 1 both are worse by 1."""

    def f(x):
        return x[0] + x[1], x[1] - x[0]

    problem = parsub.ParetoProblem(f, {"a": (0, 2), "b": (0, 1)}, integers=[0, 1], **options)
    return parsub.solve(problem, "cell_mapping")


@pytest.mark.parametrize(("p", "mean"), [(1, 1), (2, (5 / 3) ** 0.5), (np.inf, 2), (1e6, 2)])
def test_power_means_of_the_distances_0_1_and_2(p, mean):
    result = ladder()
    assert result.gd([[0, 0]], p, of="x") == pytest.approx(mean, rel=1e-5)
    assert result.gd([[0, 0]], p) == pytest.approx(2**0.5 * mean, rel=1e-5)
    assert result.igd([[0, 0]], p, of="x") == 0
    beside = [[0, 0], [1, 1], [2, 2]]
    assert result.igd(beside, p, of="x") == pytest.approx(mean, rel=1e-5)
    assert result.hausdorff(beside, p, of="x") == result.igd(beside, p, of="x")


def test_nearly_optimal_points_count_except_on_the_front():
    near, best = ladder(epsilon=1.5), ladder()
    assert near.gd(best) == near.igd(best, of="f") == near.igd(best, of="x") == 0
    assert near.gd(best, of="x") == best.igd(near, of="x") == 0.5
    assert near.gd(best, of="f") == pytest.approx(0.5**0.5)


def test_many_chunks_agree_with_moocore(small_chunks):
    problem = parsub.ParetoProblem(lambda x: (*x.T, -x.sum(1)), [(0, 1)] * 2, vectorized=True)
    result = parsub.solve(problem, CellMapping(cells=40))
    reference = np.random.default_rng(0).normal(size=(50, 3))
    assert len(result.f) == 1600
    assert result.igd(reference) == pytest.approx(moocore.igd(result.f, ref=reference))
    for p in 1, 3:
        expected = moocore.avg_hausdorff_dist(result.f, ref=reference, p=p)
        assert result.hausdorff(reference, p) == pytest.approx(expected)


def test_variables_are_in_their_own_units_and_matched_by_name():
    def root(bounds, g):
        return parsub.solve(parsub.RootProblem(g, bounds))

    a, b = parsub.Real(1, 1e4, log=True), (0, 5)
    one = root({"a": a, "b": b}, lambda x: (x[0] - 100, x[1] - 1))
    other = root({"b": b, "a": a}, lambda x: (x[0] - 4, x[1] - 104))
    assert one.hausdorff(other, of="x") == pytest.approx(5)
    none = root([b, b], lambda x: x + 1)
    assert none.gd([[0, 0]], of="x") == none.igd([[0, 0]], of="x") == np.inf
    zeros = parsub.solve(parsub.ComplexRootProblem(lambda z: z * z + 1, [(-2, 2)] * 2))
    assert zeros.hausdorff([1j, 3 - 1j], np.inf, of="x") == pytest.approx(3)


def test_the_figures_of_table_4_1_and_4_2_are_distances_between_two_grids():
    """On A.3, the centres of 20^3 cells lie so far from those of 40^3."""

    def centres(count):
        problem = parsub.ParetoProblem(
            lambda x: (x.sum(1), 0 * x[:, 0]), [(0, 40)] * 3, epsilon=1, vectorized=True
        )
        return parsub.solve(problem, CellMapping(cells=count), max_evals=400_000)

    coarse, fine = centres(20), centres(40)
    assert round(coarse.hausdorff(fine, np.inf, of="x"), 4) == 0.8660
    assert coarse.hausdorff(fine, np.inf, of="f") == 1.5


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"p": 0.5}, "p is 0.5"),
        ({"p": np.nan}, "p is nan"),
        ({"of": "y"}, "of is 'y'"),
        ({"reference": [[0, 0, 0]], "of": "x"}, r"Give points \(N, 2\)"),
        ({"reference": [[0, np.nan]]}, "NaN"),
    ],
)
def test_bad_arguments(arguments, words):
    with pytest.raises(parsub.InputError, match=words):
        ladder().hausdorff(**{"reference": [[0, 0]]} | arguments)


def test_unordered_choices_have_no_distance():
    problem = parsub.ParetoProblem(lambda x: (x[0], -x[0]), [parsub.Choice(["a", "b"])])
    with pytest.raises(parsub.InputError, match="without an order"):
        parsub.solve(problem, "search", max_evals=5).gd([[0]], of="x")


def test_the_columns_of_a_data_frame_are_matched_by_name():
    problem = parsub.ParetoProblem(lambda x: (x[0], 5 - 5 * x[0]), [(0, 1)], objectives=["a", "b"])
    result = parsub.solve(problem, "sampling", depth=3)
    assert result.hausdorff(result.to_pandas()[["b", "a"]]) == 0
