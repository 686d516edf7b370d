"""Cell mapping with several maps, and for one objective."""

import numpy as np
import pytest

import parsub
from parsub import AttractorProblem, examples
from parsub.methods import CellMapping


@pytest.mark.parametrize("cells", [40, 41])
@pytest.mark.parametrize("name", ["scalings-1", "scalings-2"])
def test_an_expansion_and_a_contraction_share_only_the_origin(name, cells):
    result = parsub.solve(examples.get(name), CellMapping(cells=cells))
    n = result.x.shape[1]
    assert result.boxes.contains(np.zeros(n)) and np.abs(result.x).max() <= 4 / cells
    assert result.n_evals == cells**n and result.f.shape == (len(result.x), 2 * n)


def test_a_disc_that_two_turns_leave_invariant_is_covered(small_chunks):
    def turn(angle, power):
        def image(x):
            z = x[:, 0] + 1j * x[:, 1]
            z = z * np.exp(1j * angle) * np.abs(z) ** (power - 1)
            return z.real, z.imag

        return image

    problem = AttractorProblem([turn(1, 0.3), turn(2**0.5, 2)], [(-2, 2)] * 2, vectorized=True)
    result = parsub.solve(problem, CellMapping(cells=(90, 70)))
    z = np.outer(np.linspace(0, 1, 100), np.exp(1j * np.linspace(0, 2 * np.pi, 1000))).ravel()
    assert result.boxes.contains(np.column_stack([z.real, z.imag])).all()
    assert np.hypot(*result.x.T).max() < 1.1


def test_each_map_has_the_analysis_that_it_has_alone(store):
    maps = [lambda x: -x, lambda x: (x[0] / 2, 3 * x[1])]
    bounds, method = [(-1, 1)] * 2, CellMapping(cells=(7, 9))
    parsub.solve(AttractorProblem(maps, bounds), method, store=store)
    result = parsub.load(store)
    for place, one in enumerate(maps):
        alone = parsub.solve(AttractorProblem(one, bounds), method).cells
        for name in "image", "group", "period", "steps", "basin":
            assert np.array_equal(getattr(result.cells, name)[:, place], getattr(alone, name))
        assert np.array_equal(result.cells.under(place).path([1, 0]), alone.path([1, 0]))
    assert result.to_xarray().period.values.max(axis=0).tolist() == [2, 1]
    assert "first map" in result.plot().axes[0].get_title().replace("\n", " ")
    with pytest.raises(parsub.InputError, match=r"under\(0\)"):
        result.cells.path([0, 0])
    with pytest.raises(parsub.InputError, match="from 0 to 1"):
        result.cells.under(2)


def test_failures_fixed_variables_and_a_later_subdivision():
    maps = [lambda x: x / 2 if x[0] < 0.5 else x * np.nan, lambda x: -x]
    problem = AttractorProblem(maps, [(-1, 1), (3, 3)])
    with pytest.warns(parsub.ParsubWarning, match="failed"):
        result = parsub.solve(problem, [CellMapping(cells=20), "subdivision"], depth=9)
    assert result.boxes.contains([0, 3]) and np.abs(result.x[:, 0]).max() < 0.02


def test_maps_without_a_common_attractor_and_too_few_cells():
    apart = AttractorProblem([lambda x: x / 3, lambda x: (x + 2) / 3], [(0, 1)])
    result = parsub.solve(apart, CellMapping(cells=30))
    assert len(result.boxes) == 0 and (result.cells.steps == 0).any(axis=0).all()
    with pytest.raises(parsub.InputError, match="one cell along x1"):
        parsub.solve(examples.get("scalings-2"), CellMapping(cells=(9, 1)))


@pytest.mark.parametrize("count", [14, 28])
def test_the_two_basins_of_figure_2_6(count):
    problem = parsub.MinimumProblem(lambda x: x[0] ** 4 - x[0] ** 2, [(-3, 3)])
    result = parsub.solve(problem, CellMapping(cells=count))
    assert result.cells.basin.tolist() == [0] * (count // 2) + [1] * (count // 2)
    assert len(result.boxes) == 2 and result.boxes.contains([[-(0.5**0.5)], [0.5**0.5]]).all()
    assert result.plot().axes[0].images


def test_local_minima_are_periodic_but_no_solutions():
    problem = parsub.MinimumProblem(lambda x: (x[0] ** 2 - 1) ** 2 + x[0] / 5, [(-2, 2)])
    result = parsub.solve(problem, CellMapping(cells=101))
    assert len(set(result.boxes.components())) == 2 and np.allclose(result.x, -1.024, atol=0.02)


@pytest.mark.parametrize("cells", [20, 200])
@pytest.mark.parametrize("steep", [np.sqrt, lambda x: 50 * x / (1 + 49 * x)])
def test_several_maps_keep_a_repelling_point_on_the_border(steep, cells):
    problem = parsub.AttractorProblem([steep, lambda x: x], [(0, 1)], vectorized=True)
    assert len(parsub.solve(problem, parsub.methods.CellMapping(cells=cells)).boxes) == cells
