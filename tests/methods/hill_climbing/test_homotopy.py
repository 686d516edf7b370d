"""Curves of homotopies, against closed forms."""

import csv

import matplotlib
import numpy as np
import pytest
import xarray
from truth import assert_same

import parsub
from parsub import HomotopyProblem
from parsub.boxes import Grid, chords
from parsub.cli.main import main
from parsub.methods import Embedding
from parsub.problems.bounds import read_domain

matplotlib.use("agg")


def kinked_curve(t):
    angle = 2 * np.pi * np.abs(2 * t - 1)
    height = np.maximum(np.cos(angle), np.sin(angle)) / 2
    return np.column_stack([2 * t - 1, np.full_like(t, -1), height, t])


def test_a_curve_with_kinks_is_followed_and_covered():
    result = parsub.solve(parsub.examples.get("E3"))
    assert result.endings == ["complete"] and "reaches t = 1" in result.message
    assert result.t[0] == 0 and result.t[-1] == 1
    assert 0 < np.diff(result.t).min() <= np.diff(result.t).max() <= 0.01002
    # At both ends the equations leave x1 free.
    assert np.abs(result.x - kinked_curve(result.t))[1:-1].max() < 1e-6
    assert np.linalg.norm(result.f, axis=1).max() <= 1e-8
    assert result.n_evals < 6 * len(result.t)
    assert result.boxes.contains(result.x).all() and not result.boxes.components().any()
    assert result.boxes.contains(kinked_curve(np.linspace(0, 1, 2001))).mean() > 0.95


def test_the_hill_climber_alone_needs_about_five_evaluations_a_step():
    method = Embedding(spacing=0.001, tolerance=0.001**0.5, guided=False)
    result = parsub.solve(parsub.examples.get("E3"), method)
    assert result.endings == ["complete"] and result.n_evals < 5000
    assert np.square(result.f).sum(axis=1).max() <= 0.001


def test_a_pareto_set_in_fifty_variables():
    result = parsub.solve(parsub.examples.get("E2"))
    first, t = result.x[:, 0], result.t
    assert result.endings == ["complete"]
    assert np.abs(result.x[:, 1:-1] - (2 * t - 1)[:, None]).max() < 1e-8
    assert np.abs(4 * t * (first - 1) ** 3 + 2 * (1 - t) * (first + 1)).max() < 1e-8


FOLD = 0.5 + 2 / 27**0.5 / 12


@pytest.mark.parametrize(
    ("h", "x0", "ending", "t"),
    [
        (lambda x, t: x**2 + t - 0.6, [0.6**0.5], "turns back", 0.6),
        (lambda x, t: abs(x) + t - 0.6, [0.6], "turns back", 0.6),
        (lambda x, t: x**3 - x - 12 * (t - 0.5), [-2], "turns back", FOLD),
        (lambda x, t: (x @ x + 4 * t * t - 1, x[0] - 2 * x[1]), [0.9, 0.4], "turns back", 0.5),
        (lambda x, t: x - t + (t > 0.37), [0], "ends", 0.37),
        (lambda x, t: x - t if t < 0.37 else np.nan, [0], "ends", 0.37),
        (lambda x, t: x * (1 - 2 * t) - 1, [1], "escapes", 0.5),
        (lambda x, t: x**3 - (t - 0.5), [-0.8], "complete", 1),
        (lambda x, t: x**3 + t, [0], "complete", 1),
        (lambda x, t: x**4 + t - 1, [1], "complete", 1),
        (lambda x, t: x - np.clip(x, 0, 1) + 0.5 - t, [-0.5], "complete", 1),
        (lambda x, t: x - 1e6 * (1 + t * t), [9e5], "complete", 1),
    ],
)
@pytest.mark.filterwarnings("ignore::parsub.ParsubWarning")
def test_each_ending_is_told_and_located(h, x0, ending, t):
    seen = []
    result = parsub.solve(HomotopyProblem(lambda x, t: (seen.append(t), h(x, t))[1], x0))
    assert result.endings == [ending]
    assert ending == "complete" or f"{ending} " in result.message
    assert abs(result.t[-1] - t) < 1e-5 and (np.diff(result.t) >= 0).all()
    assert max(np.linalg.norm(h(z[:-1], z[-1])) for z in result.x) <= 1e-8
    assert 0 <= min(seen) <= max(seen) <= 1 and len(seen) == result.n_evals


def test_several_curves_keep_to_their_own_branches():
    def h(x, t):
        return (x - 1 - t) * (x + t * t) * ((x - 5) ** 2 + t - 0.25)

    result = parsub.solve(HomotopyProblem(h, [[1], [5.5], [0]]))
    assert result.endings == ["complete", "turns back", "complete"]
    assert "2 of 3 curves reach t = 1. Curve 1 turns back at t = 0.2" in result.message
    (x, t), curve = result.x.T, result.curve
    assert (np.diff(curve) >= 0).all()
    assert np.allclose(x[curve == 0], 1 + t[curve == 0])
    assert np.allclose(x[curve == 2], -(t[curve == 2] ** 2), atol=1e-8)


def test_a_budget_stops_the_curve_and_a_greater_one_goes_on(store):
    problem = parsub.examples.get("E3")
    short = parsub.solve(problem, max_evals=150, store=store)
    assert short.endings == ["unfinished"] and short.n_evals <= 150 and 0 < short.t[-1] < 1
    assert_same(parsub.solve(problem, store=store), whole := parsub.solve(problem))
    finer = parsub.solve(problem, tol=0.002, store=store)
    assert finer.n_evals == whole.n_evals and finer.boxes.radii.max() <= 0.001
    assert finer.boxes.contains((finer.x[1:] + finer.x[:-1]) / 2).all()
    with pytest.raises(parsub.InputError, match="x0"):
        parsub.solve(HomotopyProblem(problem.h, [-1, -1, 0.4], vectorized=True), store=store)


def test_chords_meet_exactly_the_boxes_of_dense_samples():
    grid = Grid(read_domain([(0, 1)] * 3), (0, 1, 2) * 3)
    corners = np.random.default_rng(0).random((6, 3))
    dense = np.linspace(corners[:-1], corners[1:], 20_000).reshape(-1, 3)
    found = [*chords.passed_through(grid, corners[:-1], corners[1:]), *grid.locate(corners)]
    assert np.array_equal(np.unique(found), np.unique(grid.locate(dense)))


@pytest.mark.parametrize(("equation", "ending"), [("x - t", "complete"), ("x * x + 1", "no start")])
def test_the_commands_serve_a_curve_and_the_lack_of_one(equation, ending, tmp_path, store):
    model = tmp_path / "curve_model.py"
    problem = f"parsub.HomotopyProblem(lambda x, t: {equation}, {{'a': 0, '$b': 0}})"
    model.write_text(f"import parsub\nproblem = {problem}\n")
    assert main(["run", str(model), "--store", str(store), "--workers", "1"]) == 0
    for command, *file in [["status"], ["verify"], ["export", "a.csv"], ["plot", "a.png"]]:
        assert main([command, str(store), *[str(tmp_path / name) for name in file]]) == 0
    result = parsub.load(store)
    assert result.endings == [ending] and (len(result.x) > 100) == (ending == "complete")
    with open(tmp_path / "a.csv", newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["a", "$b", "t", "h0", "h1"]
    assert [float(row[2]) for row in rows] == result.t.tolist()
    opened = xarray.open_zarr(store, group="result", consolidated=False)
    xarray.testing.assert_equal(result.to_xarray(), opened)
    assert np.array_equal(opened.centers, result.boxes.centers)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: HomotopyProblem(3, [0]), "h is 3"),
        (lambda: HomotopyProblem(max, []), "x0 has shape"),
        (lambda: HomotopyProblem(max, [np.nan]), "finite"),
        (lambda: HomotopyProblem(max, [1j]), "real numbers"),
        (lambda: HomotopyProblem(max, None), "real numbers"),
        (lambda: HomotopyProblem(max, {"t": 0}), "parameter"),
        (lambda: parsub.solve(HomotopyProblem(lambda x, t: x[0], [0, 1])), "as many equations"),
        (lambda: parsub.solve(HomotopyProblem(max, [0]), start=[[0, 0]]), "begins at its x0"),
        (lambda: Embedding(spacing=0), "spacing"),
        (lambda: Embedding(guided="yes"), "True or False"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(parsub.InputError, match=words):
        call()


def test_an_escape_at_the_very_end_is_told_with_its_doubt():
    result = parsub.solve(parsub.HomotopyProblem.convex(lambda x: 1e-8 * (x - 3), None, [0.0]))
    assert "may yet be finite" in result.message
