"""Picking designs, and handing results to other tools."""

import itertools
import json
import sys
from functools import partial

import numpy as np
import pandas as pd
import pytest
from truth import brute_dominated

import parsub
from parsub.cli.main import main
from parsub.results import choosing
from parsub.results.result import contents_of
from parsub.views.export import export

pytestmark = pytest.mark.usefixtures("small_chunks")


@pytest.fixture
def arc():
    """A concave quarter circle of 901 designs, on which a weighted sum finds only the ends."""

    def f(x):
        angle = np.radians(x[:, 0] / 10)
        return 1000 * np.cos(angle), -np.sin(angle)

    problem = parsub.ParetoProblem(
        f,
        {"tenths": (0, 900)},
        integers=[0],
        objectives=["cost", "<b>gain"],
        maximize=[False, True],
        vectorized=True,
    )
    return parsub.solve(problem, max_evals=1000)


@pytest.mark.parametrize(
    ("options", "tenths"),
    [
        ({}, 450),
        ({"weights": [1, 0]}, 900),
        ({"weights": {"<b>gain": 5}}, 0),
        ({"weights": [3**0.5, 1]}, 600),
        ({"reference": [1000 * 3**0.5 / 2, -0.5]}, 300),
        ({"reference": [500 - 100, -(3**0.5) / 2 + 0.1]}, 600),
        ({"weights": [0, 1], "limits": {"cost": 500.01}}, 600),
        ({"weights": [1, 0], "limits": {"<b>gain": -0.5001}}, 300),
        ({"weights": [0, 1], "limits": [None, (None, -0.4999)]}, 300),
    ],
)
def test_picks_match_the_closed_form(arc, options, tenths):
    design = arc.pick(**options)
    assert design.x.tolist() == [tenths] == arc.x[design.row].tolist()
    assert np.array_equal(design.f, arc.f[design.row])


def test_a_spread_choice_is_even_and_has_the_ends(arc):
    designs = arc.pick(n=7)
    assert np.allclose(designs.x[:, 0], np.linspace(900, 0, 7), atol=1)
    assert np.array_equal(arc.f[designs.row], designs.f)
    assert arc.pick(n=3, limits={"cost": 500.01}).x[:, 0].tolist() == [900, 750, 600]
    assert len(set(arc.pick(n=5000).row)) == 901


def test_a_spread_choice_stays_even_on_a_front_too_large_to_hold(arc, monkeypatch):
    monkeypatch.setattr(choosing, "_CANDIDATES", 64)
    assert np.allclose(arc.pick(n=7).x[:, 0], np.linspace(900, 0, 7), atol=16)


def test_nearly_optimal_designs_do_not_sway_the_choice():
    """Beside the front f0 + f1 = 10 lie dominated designs, some far beyond its range."""

    def f(x):
        return x[:, 0], 10 - x[:, 0] + x[:, 1] * (1 + 50 * (x[:, 0] == 0))

    problem = parsub.ParetoProblem(
        f, [(0, 10), (0, 1)], integers=[0, 1], epsilon=2, vectorized=True
    )
    result = parsub.solve(problem, "cell_mapping")
    front = [[a, 10 - a] for a in range(11)]
    assert len(result.f) == 22
    assert result.pick(n=22).f.tolist() == front
    assert np.array_equal(result.f[result.pick(n=3).row], front[::5])
    assert result.pick().f.tolist() == [5, 5] and result.pick({"f0": 1}).f.tolist() == [0, 10]
    assert result.pick(n=2, limits={"f1": (11, None)}).f.tolist() == [[0, 61]]
    assert result.hausdorff(front) == 0 == result.hausdorff(result)
    assert result.hypervolume({"f1": 10, "f0": 11}) == 55


def test_critical_points_that_are_dominated_are_not_chosen():
    def f(x):
        wells = (x[1] ** 2 - 1) ** 2 + 0.2 * x[1]
        return x[0] ** 2 + wells, (x[0] - 1) ** 2 + wells

    problem = parsub.ParetoProblem(f, [(-2, 2)] * 2, jac="fd")
    result = parsub.solve(problem, parsub.methods.Continuation(starts=8, dominated=True), depth=8)
    assert brute_dominated(result.f, result.f).any()
    for chosen in result.pick(n=50).f, result.thin(0.01).f:
        assert not brute_dominated(chosen, result.f).any()


def test_a_spread_choice_leaves_no_hole_in_a_surface():
    plane = parsub.ParetoProblem(lambda x: (*x.T, -x.sum(1)), [(0, 1)] * 2, vectorized=True)
    result = parsub.solve(plane, "sampling", depth=10)
    chosen = result.pick(n=25).x
    assert np.linalg.norm(result.x[:, None] - chosen, axis=2).min(axis=1).max() < 0.22


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": [1, 2, 3]}, "a finite number for each of cost"),
        ({"weights": 3}, "a finite number for each"),
        ({"weights": [0, 0]}, "one above"),
        ({"reference": {"mass": 1}}, "'mass', which is no objective.*cost"),
        ({"limits": {"cost": -1}}, "No design meets.*cost .* to 1000"),
        ({"limits": {"cost": (5, 1)}}, "or a range"),
        ({"n": 0}, "whole number"),
        ({"n": 3, "weights": [1, 1]}, "without weights"),
    ],
)
def test_bad_picks_are_refused(arc, options, message):
    with pytest.raises(parsub.InputError, match=message):
        arc.pick(**options)


def test_tables_hold_the_exact_values(arc, tmp_path):
    frame = arc.to_pandas()
    assert list(frame) == ["tenths", "cost", "<b>gain"] and frame.tenths.dtype == np.int64
    assert np.array_equal(frame.values, np.hstack([arc.x, arc.f]))
    for name in ("out.parquet", "out.json"):
        export(contents_of(arc), tmp_path / name)
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "out.parquet"), frame)
    document = json.loads((tmp_path / "out.json").read_text())
    pd.testing.assert_frame_equal(
        pd.DataFrame(document["data"], columns=document["columns"]), frame
    )
    assert (document["status"], document["n_evals"]) == ("finished", 901)


def test_a_notebook_shows_names_as_text(arc):
    assert "&lt;b&gt;gain" in arc._repr_html_() and "<b>gain" not in arc._repr_html_()
    assert "901 points" in repr(arc) and "cost" in str(arc)


def test_a_missing_package_is_named(arc, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(parsub.ParsubError, match="pip install pyarrow"):
        export(contents_of(arc), tmp_path / "out.parquet")
    assert not list(tmp_path.iterdir())


def test_only_a_front_has_picks_and_measures():
    roots = parsub.solve(parsub.RootProblem(lambda x: x * x - 1, [(-2, 2)], vectorized=True))
    measures = roots.hypervolume, roots.thin, roots.near
    for use in roots.pick, roots.knee, *(partial(measure, [1]) for measure in measures):
        with pytest.raises(parsub.InputError, match="Only the result of a ParetoProblem"):
            use()


def test_a_choice_can_be_demanded(store, capsys):
    bounds = {"size": (0, 1), "metal": parsub.Choice(["304", "lead=2", "gold"])}
    problem = parsub.ParetoProblem(lambda x: (x[0] + x[1], (x[1] > 1) * 9 - x[0] - x[1]), bounds)
    result = parsub.solve(problem, "search", max_evals=100, store=store)
    assert [result.pick(limits={"metal": m}).x[1] for m in ("304", "lead=2")] == [0, 1]
    for metal in "304", "lead=2":
        assert main(["pick", str(store), "--limit", f"metal={metal}", "--limit", "size<=0.5"]) == 0
        assert f"metal = {metal}" in capsys.readouterr().out
    for wrong in "metal!=304", "0<=size<=1", "size<1":
        assert main(["pick", str(store), "--limit", wrong]) == 2
        assert "NAME<=" in capsys.readouterr().err
    for first, second in itertools.permutations(["size>=0.2", "size=0.1", "size=0.3"], 2):
        assert main(["pick", str(store), "--limit", first, "--limit", second]) == 2
        assert "Leave one out" in capsys.readouterr().err
    assert result.pick(limits={"size": result.x[3, 0] * (1 + 1e-15)}).x[0] == result.x[3, 0]
    with pytest.raises(parsub.InputError, match="metal 304 or lead=2"):
        result.pick(limits={"metal": "gold"})
