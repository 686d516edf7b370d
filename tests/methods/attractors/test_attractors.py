import matplotlib
import numpy as np
import pytest

import parsub
from parsub import AttractorProblem
from parsub.methods import AttractorSubdivision

matplotlib.use("agg")


def henon_orbit(length):
    x, y, orbit = 0.1, 0.1, []
    for _ in range(length + 100):
        x, y = 1 - 1.4 * x * x + y, 0.3 * x
        orbit.append((x, y))
    return np.array(orbit[100:])


def test_the_henon_covering_holds_a_long_orbit_and_little_else():
    result, orbit = parsub.solve(parsub.examples.get("HENON"), depth=18), henon_orbit(300_000)
    assert result.boxes.contains(orbit).all()
    visited = np.unique(np.floor(orbit / (2 * result.boxes.radii[0])) @ [1, 1j])
    assert len(result.boxes) < 2.5 * len(visited)
    assert np.array_equal(result.x, result.boxes.centers)
    assert np.array_equal(result.f[:, 1], 0.3 * result.x[:, 0])


@pytest.mark.parametrize("name", ["SCALINGS-1", "SCALINGS-2"])
def test_a_contraction_and_an_expansion_share_only_the_origin(name):
    boxes = parsub.solve(parsub.examples.get(name)).boxes
    assert boxes.contains(np.zeros(boxes.centers.shape[1]))
    assert (np.abs(boxes.centers) <= 3 * boxes.radii).all() and boxes.radii.max() < 0.02


@pytest.mark.parametrize("factor", [3, 12])
def test_an_expansion_keeps_every_box(factor):
    problem = AttractorProblem(lambda x: factor * x, [(-1, 1), (-0.3, 2)], vectorized=True)
    assert len(parsub.solve(problem, AttractorSubdivision(points=4000), depth=7).boxes) == 2**7


def test_a_saddle_gives_its_unstable_manifold_for_a_fixed_parameter():
    def saddle(x):
        return 2 * x[0], x[1] / 2 + 3.5 * x[2] * x[0] ** 2, 0

    boxes = parsub.solve(AttractorProblem(saddle, [(-1, 1), (-1, 1), (0.7, 0.7)])).boxes
    t = np.linspace(-1, 1, 2001)
    assert boxes.contains(np.column_stack([t, 0.7 * t * t, 0 * t + 0.7])).all()
    assert np.abs(boxes.centers[:, 1] - 0.7 * boxes.centers[:, 0] ** 2).max() < 0.12


def test_jumps_and_failures_are_sampled_and_reported():
    doubling = parsub.solve(
        AttractorProblem(lambda x: 3 * x % 1, [(0, 1)], vectorized=True), depth=10
    )
    assert len(doubling.boxes) == 1024 and "may have holes" in doubling.message
    with pytest.warns(parsub.ParsubWarning):
        result = parsub.solve(
            AttractorProblem(lambda x: np.nan if x[0] > 0.3 else x / 2, [(-1, 1)])
        )
    assert result.boxes.contains([0.0]) and len(result.boxes) <= 4
    with pytest.raises(parsub.EvaluationError):
        parsub.solve(AttractorProblem(lambda x: np.nan, [(-1, 1)] * 2))


def test_an_empty_attractor_is_stored_and_drawn(store):
    parsub.solve(AttractorProblem(lambda x: x + 0.7, [(0, 1)] * 2, vectorized=True), store=store)
    result = parsub.load(store)
    assert (len(result.boxes), result.x.shape, result.status) == (0, (0, 2), "finished")
    assert "empty" in result.message and result.to_xarray().sizes["box"] == 0
    result.plot().canvas.draw()


def test_a_budget_is_kept_and_a_greater_depth_goes_on(store):
    henon = parsub.examples.get("HENON")
    assert 0 < parsub.solve(henon, max_evals=5000).n_evals <= 5000
    parsub.solve(henon, depth=8, store=store)
    deeper, direct = parsub.solve(henon, depth=11, store=store), parsub.solve(henon, depth=11)
    assert np.array_equal(deeper.x, direct.x) and deeper.n_evals == direct.n_evals


@pytest.mark.parametrize("maps", [lambda x: x[0], [lambda x: x, lambda x: (1, 2, 3)], [], 3])
def test_what_is_no_map_is_refused(maps):
    with pytest.raises(parsub.InputError, match="maps"):
        parsub.solve(AttractorProblem(maps, [(0, 1)] * 2))
