import numpy as np
import pytest
import smooth_truth as exact

import parsub
from parsub.cli.main import main
from parsub.examples import get

DIRECTIONS = np.random.default_rng(0).normal(size=(5000, 3))


def manifold(h, n, **options):
    return parsub.ManifoldProblem(h, [(-2, 2.1)] * n, vectorized=True, **options)


@pytest.mark.parametrize(
    ("name", "points"), [("S3-1", exact.fold_points), ("S3-2", exact.torus_points)]
)
def test_both_surfaces_of_s3(name, points):
    problem = get(name)
    result = parsub.solve(problem, depth=15)
    assert result.boxes.contains(points(50_000)).mean() >= 0.999
    assert np.array_equal(result.f[:, 0], problem.f(result.x))
    assert np.abs(result.f).max() < 1e-8
    assert len(result.boxes) <= len(result.x) and result.boxes.contains(result.x).all()


@pytest.mark.parametrize("order", [1, np.inf])
def test_one_start_leads_over_every_edge_of_a_polyhedron(order):
    problem = manifold(lambda x: np.linalg.norm(x, order, axis=1) - 1, 3)
    result = parsub.solve(problem, depth=15, start=[[0.9, 0.2, 0.1]])
    points = DIRECTIONS / np.linalg.norm(DIRECTIONS, order, axis=1, keepdims=True)
    assert result.boxes.contains(points).mean() >= 0.999
    assert np.abs(result.f).max() < 1e-8


def test_a_function_with_an_infinite_slope_at_its_zeros():
    problem = manifold(lambda x: np.cbrt(np.hypot(*x.T) - 1), 2)
    result = parsub.solve(problem, depth=6, start=[[0.3, 0.8]])
    assert (
        result.boxes.contains(DIRECTIONS[:, :2] / np.hypot(*DIRECTIONS.T[:2])[:, None]).mean()
        > 0.995
    )
    assert np.abs(np.hypot(*result.x.T) - 1).max() < 1e-10


def test_a_kinked_curve_of_two_equations():
    equations = [lambda x: np.abs(x[:, :2]).max(axis=1) - 1, lambda x: x[:, 2] - np.abs(x[:, 0])]
    result = parsub.solve(manifold(equations, 3), depth=18, start=[[1, 0.2, 1]])
    square = DIRECTIONS[:, :2] / np.abs(DIRECTIONS[:, :2]).max(axis=1, keepdims=True)
    assert result.boxes.contains(np.column_stack([square, np.abs(square[:, 0])])).mean() >= 0.999


@pytest.mark.parametrize("jac", [None, "fd"])
def test_separate_parts_that_leave_the_bounds(jac):
    def h(x):
        assert (x >= -2).all() and (x <= 2.1).all()
        return x[0] * x[1] - 0.5

    boxes = parsub.solve(parsub.ManifoldProblem(h, [(-2, 2.1)] * 2, jac=jac), depth=10).boxes
    x = np.r_[np.linspace(-2, -0.25, 500), np.linspace(0.24, 2.1, 500)]
    assert boxes.contains(np.column_stack([x, 0.5 / x])).mean() >= 0.999
    assert boxes.components().max() == 1


@pytest.mark.parametrize(
    "h", ["(x * x).sum() + 1e-3", "1.0", "1.0 if x[0] > 0.3 else -1.0", "x[0] + x[1]"]
)
def test_the_command_serves_manifolds_and_empty_ones(h, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model = f"import parsub\nproblem = parsub.ManifoldProblem(lambda x: {h}, [(-1, 1)] * 2)"
    (tmp_path / "model.py").write_text(model)
    for line in (
        "run model.py --depth 6 --store s --workers 1",
        "status s",
        "verify s",
        "export s o.csv",
        "export s o.npz",
        "plot s o.png",
    ):
        assert main(line.split()) == 0
    result = parsub.load("s")
    assert (len(result.x) > 0) == (h == "x[0] + x[1]") != ("No start led" in result.message)
    assert result.to_xarray().x.shape == result.x.shape
    with pytest.raises(parsub.InputError, match="ParetoProblem"):
        result.knee()


def test_as_many_equations_as_variables_are_refused():
    with pytest.raises(parsub.InputError, match="2 equation"):
        parsub.solve(manifold(lambda x: x, 2), depth=2)
    with pytest.raises(parsub.InputError, match="1 free variable"):
        parsub.ManifoldProblem(sum, [(0, 1), (2, 2)])
