"""Cell mapping, its directions and its stages, against the thesis and sets in closed form."""

import moocore
import numpy as np
import pytest
from scipy.spatial import KDTree
from truth import DIAGONAL, diagonal_problem, exact_points, two_wells

import parsub
from parsub import examples
from parsub.examples.general import g4
from parsub.methods import CellMapping, MovingBoxes, Subdivision
from parsub.methods.cell_mapping.cycles import unravel
from parsub.numerics.local.classical_descent import NAMES, ClassicalDescent
from parsub.problems.calls import Caller
from parsub.problems.model import make_model

CURVE = exact_points("G1", 4000, 0.2)  # A.1 is G1 on a smaller domain.


def distance(points, others):
    return max(KDTree(a).query(b)[0].max() for a, b in ((points, others), (others, points)))


def test_unravelling_agrees_with_following_each_cell():
    image = np.random.default_rng(0).integers(0, 100, 1000) + np.arange(1000) // 100 * 100
    image[::97] = -1
    group, period, steps = unravel(image.astype(np.int32))
    cycles = {}
    for start in range(len(image)):
        trail = [start]
        while trail[-1] >= 0 and trail[-1] not in trail[:-1]:
            trail.append(image[trail[-1]])
        entry = trail.index(trail[-1])
        number = cycles.setdefault(min(trail[entry:]), len(cycles)) if trail[-1] >= 0 else -1
        assert (group[start], period[start], steps[start]) == (
            number,
            len(trail) - 1 - entry,
            entry,
        )
    assert period.max() > 2 and group.min() == -1


def test_the_path_of_section_3_3():
    result = parsub.solve(examples.get("A1"), CellMapping(cells=10))
    cells = result.cells
    path = cells.path([-3, -3])
    # The thesis counts from 1, and names the row first.
    assert (cells.index[path, ::-1] + 1).tolist() == [[1, 1], [2, 1], [3, 2], [4, 3], [5, 4]]
    assert cells.steps[path].tolist() == [4, 3, 2, 1, 0]
    assert cells.group.reshape(cells.shape)[0, 2] == cells.group[path[-1]]
    assert result.boxes.contains(CURVE).all() and len(result.boxes) == cells.group.max() + 1 == 7


def test_any_grid_is_stored_and_drawn(store, small_chunks):
    result = parsub.solve(examples.get("A2"), CellMapping(cells=(48, 37)), store=store)
    cells = parsub.load(store).cells
    assert cells.shape == (48, 37) and result.n_evals <= 4 * 48 * 37
    axes = [-8 + 16 * (np.arange(count) + 0.5) / count for count in cells.shape]
    centers = np.stack(np.meshgrid(*axes, indexing="ij"), axis=2).reshape(-1, 2)
    np.testing.assert_allclose(cells.centers, centers, atol=1e-13)
    np.testing.assert_array_equal(cells.image, result.cells.image)
    np.testing.assert_allclose(result.boxes.radii, [[8 / 48, 8 / 37]] * len(result.boxes))
    np.testing.assert_array_equal(result.boxes.contains(centers), cells.steps == 0)
    # Each tile drains into its own local Pareto set.
    tiles = (np.sign(centers) * (np.abs(centers) > [3, 2.5])) @ [3, 1]
    assert len(set(zip(tiles, cells.basin, strict=True))) == cells.basin.max() + 1 == 9
    assert (np.abs(result.x) < 0.7).all()
    assert result.plot().axes[0].images[0].get_array().shape == (37, 48, 4)


def test_a_grid_from_a_depth_or_a_budget(store):
    problem = examples.get("A4")
    for depth, shape in ((5, (8, 4)), (8, (16, 16))):
        assert parsub.solve(problem, "cell_mapping", depth=depth, store=store).cells.shape == shape
    result = parsub.solve(problem, "cell_mapping", max_evals=1700)
    assert result.cells.shape == (20, 21) and result.n_evals <= 1700


@pytest.mark.parametrize("direction", [*NAMES, (1, 3)])
def test_directions_are_those_of_their_formulas(direction):
    rng = np.random.default_rng(1)
    gradients = rng.normal(size=(2, 4)) * [[1], [2]]
    problem = parsub.ParetoProblem(lambda x: gradients @ x, [(-1, 1)] * 4, jac=lambda x: gradients)
    model, x, free = make_model(problem, Caller(False)), np.zeros((1, 4)), np.zeros((1, 4), bool)
    flow = ClassicalDescent(np.full(4, 0.1), 1, direction=direction)
    move = flow.moves(model, model.outputs(x), gradients[None], (free, free))[0]
    g, h = gradients
    if direction == "lara":
        expected = g / np.linalg.norm(g) + h / np.linalg.norm(h)
    elif direction in ("schaeffler", "fliege_svaiter"):
        expected = h + np.clip((h - g) @ h / ((h - g) @ (h - g)), 0, 1) * (g - h)
    else:
        expected = np.linalg.pinv(gradients) @ ((1, 1) if direction == "directed" else direction)
    np.testing.assert_allclose(move, -0.1 * expected / np.abs(expected).max(), atol=1e-8)


@pytest.mark.parametrize("direction", NAMES)
def test_each_direction_leads_to_the_set(direction):
    problem = examples.get("A1")
    mapped = parsub.solve(problem, CellMapping(cells=40, direction=direction))
    assert distance(mapped.boxes.centers, CURVE) < 0.255
    divided = parsub.solve(problem, Subdivision(direction=direction), depth=12)
    assert distance(divided.boxes.centers, CURVE) < 2 * 6 / 64


def test_sets_on_faces_and_constraints():
    face = parsub.solve(examples.get("A5"), CellMapping(cells=21))
    assert face.boxes.contains(np.linspace([0, 0], [1, 0], 200)).all()
    np.testing.assert_allclose(face.x[:, 1], 0.5 / 21)
    wall = diagonal_problem(ineq=lambda x: x[:, 0], vectorized=True)
    bent = np.vstack([DIAGONAL[:500], np.linspace([0, 0], [0, 1], 500)])
    result = parsub.solve(wall, CellMapping(cells=50))
    assert distance(result.boxes.centers, bent) < 0.16 and (result.x[:, 0] <= 0).all()
    never = diagonal_problem(ineq=lambda x: 1 + x[:, 0] ** 2, vectorized=True)
    assert parsub.solve(never, CellMapping(cells=9)).status == "infeasible"


def test_failed_cells_sink_and_integers_stay_whole():
    def f(x):
        assert (x[:, 2] % 1 == 0).all() and (x[:, 3] == 0.5).all()
        return tuple(np.where(x[:, 0] > 0.5, np.nan, v + x[:, 2]) for v in two_wells(x[:, :2]))

    bounds = [(-2, 2), (-2, 2), (0, 2), (0.5, 0.5)]
    with pytest.warns(parsub.ParsubWarning):
        problem = parsub.ParetoProblem(f, bounds, integers=[2], vectorized=True)
        result = parsub.solve(problem, CellMapping(cells=20))
    cells = result.cells
    assert cells.shape == (20, 20, 3, 1)
    np.testing.assert_array_equal(cells.group < 0, cells.centers[:, 0] > 0.5)
    assert (result.x[:, 2] == 0).all() and result.x[:, 0].max() > 0.25
    assert "x2 = " in result.plot().axes[0].get_title()


def test_refining_in_cell_moves_points_onto_the_set():
    coarse = parsub.solve(examples.get("A1"), CellMapping(cells=35))
    fine = parsub.solve(examples.get("A1"), [CellMapping(cells=35), "refine_in_cell"])
    np.testing.assert_array_equal(fine.boxes.centers, coarse.boxes.centers)
    assert fine.boxes.contains(fine.x).all()
    before, after = (np.median(KDTree(CURVE).query(r.x)[0]) for r in (coarse, fine))
    assert after < before / 10


@pytest.mark.parametrize("stage", ["cell_refine", "subdivision", "auto"])
def test_later_stages_halve_the_cells(stage):
    result = parsub.solve(examples.get("A1"), [CellMapping(cells=20), stage], tol=0.02)
    np.testing.assert_allclose(result.boxes.radii, 6 / 320 / 2)
    assert distance(result.boxes.centers, CURVE) < 0.1328


def test_recovering_finds_lost_cells():
    problem = examples.get("A1")
    whole = parsub.solve(problem, "directed_recover", depth=12, start=[[-1, -1]])
    assert distance(whole.boxes.centers, CURVE) < 0.12
    start = parsub.solve(problem, "cell_mapping", depth=10).x[::3]
    moved = parsub.solve(problem, MovingBoxes(), depth=10, start=start)
    assert len(moved.boxes) > len(start) and moved.boxes.contains(start).all()
    assert KDTree(CURVE).query(moved.boxes.centers)[0].max() < 0.4


def test_the_cells_of_a_map_find_its_cycles_and_its_sink(store):
    # The logistic map at 3.2 has the cycle 0.5130, 0.7995, and throws negative numbers out.
    logistic = parsub.AttractorProblem(lambda x: 3.2 * x * (1 - x), [(-0.2, 1)], vectorized=True)
    result = parsub.solve(logistic, CellMapping(cells=3000), store=store)
    cells = result.cells
    np.testing.assert_array_equal(cells.group < 0, cells.centers[:, 0] < 0)
    path = cells.path(0.3)
    assert (cells.period[path] == 2).all()
    np.testing.assert_allclose(np.sort(cells.centers[path[-2:], 0]), [0.513, 0.7995], atol=1e-3)
    assert cells.image[cells.path(-0.01)[-1]] == -1
    np.testing.assert_array_equal(result.x, cells.centers[cells.steps == 0])
    np.testing.assert_array_equal(result.to_xarray().steps, cells.steps)
    assert result.plot().axes[0].images

    away = parsub.solve(
        parsub.AttractorProblem(lambda x: x + 1, [(0, 2)] * 2), "cell_mapping", depth=4
    )
    assert len(away.boxes) == 0 and (away.cells.basin == -1).all() and away.plot()


def test_refining_meets_table_3_1_on_production_planning_in_five_variables():
    """Its variables beyond the second are equal on the Pareto set."""
    problem = g4(5)
    x = np.mgrid[0:40:41j, 0:40:41j, 0:40:81j].reshape(3, -1).T[:, [0, 1, 2, 2, 2]]
    exact = x[moocore.is_nondominated(np.column_stack(problem.f(x)), keep_weakly=True)]
    result = parsub.solve(problem, [CellMapping(cells=5), "cell_refine"], depth=25)
    assert result.n_evals < 600_000 and result.hausdorff(exact, np.inf, of="x") < 3.8458


def test_the_controller_agrees_with_a_simulation():
    from scipy import signal

    gains, t = np.array([[40.0, 2.8, 1.1], [25, 30, 1.0], [10, 1, 2]]), np.linspace(0, 20, 20_001)
    for (kp, ki, kd), *values in zip(gains, *examples.get("PID").f(gains), strict=True):
        system = [25 * kp, 25 * ki], [1, 0.1 + 25 * kd, 25 + 25 * kp, 25 * ki]
        y = signal.step(system, T=t)[1]
        expected = t[y.argmax()], 100 * max(y.max() - 1, 0), np.trapezoid(np.abs(1 - y), t)
        np.testing.assert_allclose(values, expected, rtol=5e-3, atol=1e-3)


def unused(x):
    raise AssertionError("evaluated")


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        (lambda: CellMapping(cells=10**6), {}, "1,000,000,000,000 cells"),
        (lambda: "cell_mapping", {"depth": 60}, r"10\^18 cells"),
        (lambda: CellMapping(cells=100), {"max_evals": 500}, "40,000 evaluations"),
        (lambda: CellMapping(cells=(4, 4, 4)), {}, "3 entries"),
        (lambda: CellMapping(cells=2.5), {}, "whole number"),
        (lambda: CellMapping(cells=(3, 0)), {}, "whole number"),
        (lambda: Subdivision(direction="newton"), {}, "schaeffler"),
        (lambda: CellMapping(direction=(1, -1)), {}, "positive rate"),
    ],
)
def test_refusals_come_before_any_evaluation(method, options, message):
    with pytest.raises(parsub.InputError, match=message):
        parsub.solve(diagonal_problem(unused), method(), **options)


def test_directions_that_do_not_fit_the_problem():
    for direction in ("lara", (1, 1)):
        with pytest.raises(parsub.InputError, match="f returns 3"):
            parsub.solve(examples.get("G3"), CellMapping(cells=3, direction=direction))
    for method in ("cell_mapping", Subdivision(direction="lara")):
        with pytest.raises(parsub.InputError, match="equality"):
            parsub.solve(diagonal_problem(eq=unused), method)
