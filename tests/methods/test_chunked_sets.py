"""Sets of roots, minimisers and boxes that span many chunks are right, and are never held whole."""

import itertools

import numpy as np
import pytest
from truth import assert_same_points

import parsub
from parsub import methods
from parsub.boxes import tables
from parsub.methods.complex_roots import enclosing
from parsub.methods.roots import sweeps

pytestmark = pytest.mark.usefixtures("small_chunks")


@pytest.fixture
def lengths(monkeypatch):
    """Of all tables that are read or joined, by the driver or by a kernel."""
    seen, concatenate = [], tables.concatenate

    def watched(pieces):
        table = concatenate(pieces)
        seen.append(tables.length(table))
        return table

    monkeypatch.setattr(tables, "concatenate", watched)
    monkeypatch.setattr(sweeps, "MOST_STARTS", 128)  # These two are shares of a chunk.
    monkeypatch.setattr(enclosing, "_TILE_SEGMENTS", 40)
    return seen


def test_roots_under_a_coarse_covering(lengths):
    problem = parsub.RootProblem(lambda x: np.sin(np.pi * x), [(-256, 256)], vectorized=True)
    result = parsub.solve(problem, methods.AdaptiveNewton(starts=64), depth=2)
    assert max(lengths) < len(result.x) / 2 and len(result.boxes) == 4
    assert_same_points(result.x, np.arange(-256, 257.0)[:, None], 1e-9)


@pytest.mark.parametrize("kind", [parsub.RootProblem, parsub.MinimumProblem])
def test_blurred_solutions_on_the_corners_of_chunks_are_merged(kind):
    def wells(x):
        depths = 1 - np.cos(2 * np.pi * x)
        return depths if kind is parsub.RootProblem else depths.sum(axis=1)

    result = parsub.solve(kind(wells, [(-4, 4)] * 2, vectorized=True), depth=2)
    assert_same_points(result.x, list(itertools.product(range(-4, 5), repeat=2)), 1e-6)


def test_complex_zeros_whose_border_falls_into_tiles(lengths):
    def g(z):
        return np.sin(np.pi * z)

    problem = parsub.ComplexRootProblem(g, [(-200, 200), (-1, 1)], vectorized=True)
    result = parsub.solve(problem, depth=2)
    assert "401, which is the winding number" in str(result) and max(lengths) < len(result.x)
    np.testing.assert_allclose(np.sort(result.x), np.arange(-200, 201), atol=1e-12)


def test_a_region(lengths):
    disc = parsub.RegionProblem(lambda x: np.hypot(*x.T) < 1, [(-1.3, 1.2)] * 2, vectorized=True)
    result = parsub.solve(disc, methods.Boundary(points=32), depth=15)
    assert max(lengths) < len(result.boxes) and result.inner.volume < np.pi < result.boxes.volume


def test_an_attractor_half_of_which_is_mapped_to_one_point(lengths):
    problem = parsub.AttractorProblem(lambda x: np.minimum(2 * x, 0.99), [(0, 1)], vectorized=True)
    result = parsub.solve(problem, methods.AttractorSubdivision(points=8), depth=10)
    assert max(lengths) < len(result.boxes) / 4
    assert result.boxes.contains(np.linspace(0, 0.99, 5000)).all()
