import csv
from itertools import combinations

import matplotlib
import numpy as np
import pytest
import xarray
import zarr
from matplotlib.path import Path
from matplotlib.transforms import Affine2D
from truth import diagonal_problem

import parsub
from parsub.results.result import contents_of
from parsub.views import covering
from parsub.views.export import export

matplotlib.use("agg")


def test_the_store_is_plain_zarr_and_opens_in_xarray(store, small_chunks):
    bounds = {"width": (-2, 2), "höhe": (-2, 2)}
    problem = diagonal_problem(bounds=bounds, objectives=["cost", "mass"], vectorized=True)
    result = parsub.solve(problem, "sampling", depth=16, store=store)
    opened = xarray.open_zarr(store, group="result", consolidated=False)
    assert np.array_equal(opened.f.sel(objective="mass"), result.f[:, 1])
    assert np.array_equal(opened.centers.sel(variable="höhe"), result.boxes.centers[:, 1])
    lazy = result.to_xarray()
    assert lazy.x.chunks is not None
    assert np.array_equal(lazy.x[3], result.x[3]) and np.array_equal(
        lazy.f[9:2:-2], result.f[9:2:-2]
    )
    xarray.testing.assert_equal(lazy, opened)
    packs = [pack[:] for _, pack in zarr.open_group(store / "data", mode="r").arrays()]
    assert any(result.x[-1].tobytes() in pack.tobytes() for pack in packs)


def test_names_stay_text_in_spreadsheets_and_pictures(tmp_path):
    names = {"=1+1": (-2, 2), 'a,"b"': (-2, 2)}
    result = parsub.solve(diagonal_problem(bounds=names, objectives=["$\\oops$", "µ"]), depth=4)
    export(contents_of(result), tmp_path / "out.csv")
    with open(tmp_path / "out.csv", encoding="utf-8-sig", newline="") as file:
        assert next(csv.reader(file)) == ["'=1+1", 'a,"b"', "$\\oops$", "µ"]
    figure = result.plot()
    figure.canvas.draw()
    assert figure.axes[1].get_xlabel() == "$\\oops$"


@pytest.mark.parametrize(("n", "k"), [(1, 1), (1, 2), (2, 2), (3, 3), (5, 4)])
def test_pictures_show_the_boxes_and_the_front(n, k):
    centres = np.random.default_rng(0).uniform(-1, 1, (k, n))
    problem = parsub.ParetoProblem(lambda x: np.square(x - centres).sum(axis=1), [(-2, 2)] * n)
    result = parsub.solve(problem, "sampling", depth=3 * n)
    figure = result.plot()
    figure.canvas.draw()
    boxes, front = (axes for axes in figure.axes if axes.get_label() != "<colorbar>")
    assert (boxes.name == "3d") == (n == 3)
    drawn, marks = len(boxes.collections[0].get_paths()), front.collections[0]
    if n > 3:
        assert drawn == len(marks.get_paths()) == len(result.f)
        assert np.array_equal(boxes.collections[0].get_array(), marks.get_array())
    else:
        assert drawn == len(result.boxes) if n < 3 else drawn >= 6
        assert k == 1 or np.array_equal(marks.get_array(), result.f[:, 2 if k == 3 else 0])


@pytest.mark.parametrize(("n", "k"), [(2, 2), (5, 3), (20, 6), (60, 2)])
def test_no_labels_collide(n, k):
    centres = np.random.default_rng(0).uniform(-1, 1, (k, n))
    bounds = {f"thickness of the flange number {i}": (-2, 2) for i in range(n)}
    names = [f"a rather long name for objective {i}" for i in range(k)]
    problem = parsub.ParetoProblem(
        lambda x: 1e5 * np.square(x[:, None] - centres).sum(axis=2),
        bounds,
        objectives=names,
        vectorized=True,
    )
    figure = parsub.solve(problem, "search", max_evals=1200).plot()
    figure.canvas.draw()
    outlines = []
    for axes in figure.axes:
        texts = [axes.title, axes.xaxis.label, axes.yaxis.label, *axes.texts]
        for axis in axes.xaxis, axes.yaxis:
            ticks = axis._update_ticks()  # Those within the limits.
            texts += [label for tick in ticks for label in (tick.label1, tick.label2)]
        outlines += [outline(text) for text in texts if text.get_visible() and text.get_text()]
    assert len(outlines) > 15
    assert not any(one.intersects_path(other) for one, other in combinations(outlines, 2))
    assert all(figure.bbox.count_contains(path.vertices) == 5 for path in outlines)


def outline(text):
    """Its rectangle, turned as the text is."""
    box, angle = text.get_window_extent(), text.get_rotation()
    text.set_rotation(0)
    level = Affine2D().translate(-0.5, -0.5).scale(*text.get_window_extent().size - 2)
    text.set_rotation(angle)
    return Path.unit_rectangle().transformed(
        level.rotate_deg(angle).translate(*box.min + box.size / 2)
    )


def test_parallel_axes_have_log_scales_and_choices_by_name():
    bounds = {"ohms": parsub.Real(1, 1e4, log=True), "metal": parsub.Choice(["tin", "$lead$"])}
    problem = parsub.ParetoProblem(lambda x: (x[0], 1 / x[0]), bounds | {"a": (0, 1)})
    result = parsub.solve(problem, "search", max_evals=200)
    designs, front = result.plot().axes[:2]
    heights = {text.get_text(): text.get_position()[1] for text in designs.texts}
    assert (heights["tin"], heights["$lead$"]) == (0, 1)
    lines = np.array(designs.collections[0].get_segments())
    decades = (lines[:, 0, 1] - heights["10"]) / (heights["100"] - heights["10"])
    assert np.allclose(10 ** (1 + decades), result.x[:, 0])
    assert "log" in (front.get_xscale(), front.get_yscale())


def test_a_large_covering_is_drawn_coarser_and_says_so(monkeypatch, small_chunks):
    monkeypatch.setattr(covering, "MOST_BOXES", 100)
    result = parsub.solve(diagonal_problem(vectorized=True), depth=18)
    axes = result.plot().axes[0]
    outlines = axes.collections[0].get_paths()
    assert "coarser" in axes.get_title() and len(outlines) <= 100
    assert np.any([path.contains_points(result.boxes.centers) for path in outlines], axis=0).all()


def test_panels_go_on_the_users_axes_with_their_signs():
    names = {"objectives": ["a", "b", "c"], "maximize": [False, True, False]}
    problem = parsub.ParetoProblem(lambda x: (x[0], x[1], x[1] - x[0]), [(1, 2)] * 3, **names)
    result = parsub.solve(problem, max_evals=200)
    figure, axes = matplotlib.pyplot.subplots(1, 3)
    assert result.plot(ax=axes[:2], variables=["x2", 0], objectives=["b", "a"]) is figure
    assert (axes[0].get_xlabel(), axes[0].get_ylabel()) == ("x2", "x0")
    assert np.array_equal(axes[1].collections[0].get_offsets(), result.f[:, [1, 0]])
    result.plot("convergence", ax=axes[2])
    assert axes[2].lines[0].get_xydata()[-1].tolist() == [200, len(result.boxes)]
    for options, cause in [({"kind": "pie"}, "has set, front"), ({"objectives": "d"}, "no objec")]:
        with pytest.raises(parsub.InputError, match=cause):
            result.plot(**options)


def test_long_choices_are_labelled_by_what_tells_them_apart():
    sizes = parsub.Choice([f"ISO-profile HEB {size} S355" for size in (100, 120, 1000)])
    problem = parsub.ParetoProblem(lambda x: (x[0], -x[0]), {"beam": sizes, "a": (0, 1)})
    result = parsub.solve(problem, "search", max_evals=50)
    labels = [label.get_text() for label in result.plot().axes[0].get_xticklabels()]
    assert labels == ["…100…", "…120…", "…1000…"]
    both = result.plot("parallel", variables=["a"]).axes[0]
    assert [label.get_text() for label in both.get_xticklabels()] == ["a", "f0", "f1"]
    assert result.plot("progress").axes[0].lines[0].get_xydata()[-1].tolist() == [50, 100]
