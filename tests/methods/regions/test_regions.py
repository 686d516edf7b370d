"""Regions and stability, against closed forms."""

import numpy as np
import pytest
import xarray
from truth import assert_same, write_every_view

import parsub
from parsub.methods import Boundary
from parsub.problems.calls import Caller
from parsub.problems.model import make_model

SQUARE = [(-1, 1), (-1, 1)]
WINDOW = [(0, 4), (-4, 4)]
FEW = Boundary(points=64)


def region(test, bounds=SQUARE, **options):
    return parsub.solve(parsub.RegionProblem(test, bounds, vectorized=True), **options)


def disc(x):
    return np.sum(x * x, axis=1) <= 0.6


def verdicts(problem, p):
    return make_model(problem, Caller(False)).outputs(np.array(p, float))[:, 0]


def balanced(p):
    """Zeros cross the imaginary axis at one frequency only, and only to the right."""
    delay, a, b = p.T
    half = 18 * a * a - 58.86
    with np.errstate(invalid="ignore"):
        frequency = np.sqrt(half + np.sqrt(half * half + 36 * b * b - 58.86**2))
    return (b > 9.81) & (a > 0) & (delay * frequency < np.arctan2(a * frequency, b))


def assert_between(result, test, bounds):
    lower, upper = np.array(bounds, float).T
    x = np.random.default_rng(0).uniform(lower, upper, (50_000, len(bounds)))
    assert result.boxes.contains(x[test(x)]).all()
    assert test(x[result.inner.contains(x)]).all()
    assert test(result.x).all()
    assert (np.abs(result.x - result.boxes.centers) <= result.boxes.radii + 1e-14).all()


def test_only_the_boundary_is_refined():
    result = parsub.solve(parsub.examples.get("REGION"), depth=16)
    assert 0.495 < result.inner.volume < 0.5 < result.boxes.volume < 0.505
    assert len(result.boxes) < 1000
    assert result.inner.radii.max() == 0.25
    assert_between(result, parsub.examples.get("REGION").f, [(1, 2), (0, 1)])


@pytest.mark.parametrize(
    ("bounds", "depth", "volume"),
    [([(-1, 1)] * 3, 15, 4 / 3 * np.pi * 0.6**1.5), ([(-1, 1), (0, 0), (0, 3)], 12, 0.3 * np.pi)],
)
def test_a_ball(bounds, depth, volume):
    def inside_bounds(x):
        assert ((x >= np.min(bounds, axis=1)) & (x <= np.max(bounds, axis=1))).all()
        return disc(x)

    result = region(inside_bounds, bounds, depth=depth)
    assert 0.7 * volume < result.inner.volume < volume < result.boxes.volume < 1.3 * volume
    assert_between(result, disc, bounds)


def test_many_variables_and_long_keys():
    def test(x):
        return x[:, 0] + x[:, 6] < 0.3

    assert_between(region(test, [(-1, 1)] * 7, depth=7), test, [(-1, 1)] * 7)
    corner = region(lambda x: x.sum(axis=1) <= 4e-9, [(0, 1)] * 2, depth=66)
    assert 0 < corner.inner.volume < 8e-18 < corner.boxes.volume < 9e-18


@pytest.mark.parametrize("is_hole", [False, True])
@pytest.mark.usefixtures("small_chunks")
def test_a_needle_far_thinner_than_a_box_is_followed(is_hole):
    def test(x):
        return is_hole ^ ((np.abs(x[:, 1] - 0.37 * x[:, 0]) < 0.002) | (x[:, 0] < -0.8))

    result = region(test, depth=8, method=FEW)
    needle = np.linspace([-0.7, -0.259], [0.99, 0.3663], 500)
    assert result.boxes.contains(needle).all()
    assert not result.inner.contains(needle).any()
    assert len(result.x) == len(result.boxes)


def test_parts_are_told_apart_and_a_start_point_finds_a_speck():
    def test(x):
        return disc(2 * x - 1) | disc(2 * x + 1) | disc(1e4 * (x - [0.3, -0.7]))

    assert region(test, depth=12).boxes.components().max() == 1
    assert region(test, depth=12, start=[0.3, -0.7]).boxes.components().max() == 2


def test_failed_points_are_outside():
    with pytest.warns(parsub.ParsubWarning, match="failed"):
        result = region(lambda x: np.where(x[:, 0] > 0.1, np.nan, disc(x)), depth=10)
    assert result.n_failed > 0 and result.x[:, 0].max() <= 0.1
    with pytest.raises(parsub.EvaluationError, match="no usable values"):
        parsub.solve(parsub.RegionProblem(lambda x: np.nan, SQUARE), FEW)


def test_a_budget_is_kept_and_a_greater_depth_goes_on(store):
    whole = region(disc, depth=13, method=FEW)
    part = region(disc, depth=13, method=FEW, max_evals=whole.n_evals // 2, store=store)
    assert part.n_evals <= whole.n_evals // 2
    assert part.inner.volume < 0.6 * np.pi < part.boxes.volume
    region(disc, depth=12, method=FEW, store=store)
    assert_same(region(disc, depth=13, method=FEW, store=store), whole)
    with pytest.raises(parsub.InputError, match="another function"):
        region(lambda x: disc(1.01 * x), depth=13, method=FEW, store=store)


@pytest.mark.parametrize(("n", "radius"), [(1, 0.7), (2, 0.7), (3, 0.7), (2, -1), (2, 9)])
def test_every_view(n, radius, store, tmp_path):
    result = region(lambda x: np.abs(x).sum(axis=1) < radius, [(-1, 1)] * n, depth=7, store=store)
    if radius != 0.7:
        assert result.inner.volume == result.boxes.volume == (4 if radius > 0 else 0)
    write_every_view(store)
    views = xarray.open_zarr(store / "result", consolidated=False), result.to_xarray()
    for view in (*views, np.load(tmp_path / "out.npz")):
        inner = np.asarray(view["inner"])
        np.testing.assert_array_equal(np.asarray(view["radii"])[inner], result.inner.radii)
    header, *rows = (tmp_path / "out.csv").read_text().splitlines()
    assert header.endswith(f"x{n - 1}_radius,inner")
    assert [row.endswith(",1") for row in rows] == inner.tolist()
    assert parsub.load(store).inner.volume == result.inner.volume


def test_example_a():
    result, area = parsub.solve(parsub.examples.get("DELAY-A"), depth=22), 0.5775834
    assert 0.98 * area < result.inner.volume < area < result.boxes.volume < 1.02 * area
    w = np.linspace(0.01, np.pi / 2 - 0.01, 2000)
    assert result.boxes.contains(np.column_stack([w * np.sin(w), w * w * np.cos(w) - 1e-9])).all()


def test_example_b():
    w = np.linspace(0.1, 1.4, 30)
    edge, problem = (
        np.column_stack([w * np.tan(w), w * w / np.cos(w)]),
        parsub.examples.get("DELAY-B"),
    )
    assert verdicts(problem, edge * [1, 1 - 1e-7]).all()
    assert not verdicts(problem, edge * [1, 1 + 1e-7]).any()


def test_the_stick_is_balanced_beyond_the_delay_of_the_thesis():
    result = parsub.solve(parsub.examples.get("STICK"), depth=15)
    assert balanced(result.x).all()
    assert 0.17 < result.x[:, 0].max() < 0.184334
    assert result.boxes.contains([0.17, 1.8, 9.83])
    p = np.random.default_rng(0).uniform(0, [0.3, 10, 30], (200_000, 3))
    assert result.boxes.contains(p[balanced(p)]).all()


def test_narrower_bounds_give_inner_boxes_at_the_tip_of_the_stick():
    stick = parsub.examples.get("STICK")
    bounds = {"delay": (0.179, 0.185), "A": (1.7, 1.9), "B": (9.8, 9.82)}
    tip = parsub.StabilityProblem(stick.characteristic, bounds, window=stick.window)
    inner = parsub.solve(tip, Boundary(points=512), depth=13).inner
    assert 0.18 < (inner.centers + inner.radii)[:, 0].max() < 0.184334
    offsets = np.random.default_rng(0).uniform(-1, 1, (50, *inner.centers.shape))
    assert balanced((inner.centers + offsets * inner.radii).reshape(-1, 3)).all()


def test_the_spring_with_other_delays_is_stable_below_its_closed_form():
    angle, delay = np.random.default_rng(0).uniform([0.1, 0.5], [1.3, 2], (40, 2)).T
    for name, delays in ("DELAY-B-2", np.full(40, 2.0)), ("DELAY-B-FREE", delay):
        problem, w = parsub.examples.get(name), angle / delays
        edge = np.column_stack([w * np.tan(angle), w * w / np.cos(angle), delays])
        edge = edge[edge[:, 1] < 15]
        for factor, stable in (1 - 1e-7, 1), (1 + 1e-7, 0):
            points = (edge * [1, factor, 1])[:, : problem.domain.n]
            assert (verdicts(problem, points) == stable).all()


def test_a_scalar_equation_is_stable_up_to_half_pi():
    bounds = [(0.1, 3)]
    for problem in (
        parsub.StabilityProblem(
            lambda z, p: z + p[0] * np.exp(-z), bounds, window=[(-900, 4), (0, 4)]
        ),
        parsub.StabilityProblem.from_delay_system(lambda p: [-p[0]], [1], bounds),
    ):
        result = parsub.solve(problem, FEW)
        assert np.pi / 2 - 1e-5 < result.inner.volume + 0.1 < np.pi / 2 < result.boxes.volume + 0.1


def test_a_zero_on_the_axis_is_unstable():
    def characteristic(z, p):
        return np.polyval(np.poly([p[0] + 1j * p[1]] * int(p[2])), z)

    problem = parsub.StabilityProblem(characteristic, [(0, 1)] * 3, window=WINDOW)
    points = [[0, 0, 1], [0, 1.3, 1], [0, 1.3, 2], [1e-9, 1.3, 1], [-1e-9, 1.3, 1], [-1e-3, 1.3, 2]]
    assert verdicts(problem, points).tolist() == [0, 0, 0, 0, 1, 1]


def test_long_delays_and_large_systems():
    """x' = -a x - b x(t - delay) is stable below a known delay, in any basis and any units."""
    size, random = 40, np.random.default_rng(0)
    basis = np.linalg.qr(random.normal(size=(size, size)))[0]
    gains = np.linspace(0.2, 2, size)

    def matrices(p):
        return [-1e9 * np.eye(size), -1e9 * basis * gains @ basis.T]

    large = parsub.StabilityProblem.from_delay_system(
        matrices, lambda p: [0, 1e-9 * p[0]], [(0, 9)]
    )
    critical = np.arccos(-1 / 2) / np.sqrt(3)
    assert verdicts(large, [[0.999 * critical], [1.001 * critical]]).tolist() == [1, 0]
    slow = parsub.StabilityProblem.from_delay_system(
        lambda p: [-1, -p[0]], lambda p: [0, p[1]], SQUARE
    )
    b, delay = random.uniform([1, 1], [1.002, 200], (100, 2)).T
    expected = delay < np.arccos(-1 / b) / np.sqrt(b * b - 1)
    np.testing.assert_array_equal(verdicts(slow, np.column_stack([b, delay])), expected)


def stability(characteristic, window=WINDOW):
    return parsub.StabilityProblem(characteristic, SQUARE, window=window)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: parsub.RegionProblem(lambda x: x[0] - 0.3, SQUARE), "True or False"),
        (lambda: parsub.RegionProblem(lambda x: x > 0, SQUARE), "2 values"),
        (lambda: stability(np.add, [(0, 1)]), "window is"),
        (lambda: stability(np.add, [(-2, 0), (-1, 1)]), "Extend it"),
        (lambda: stability(np.add, lambda p: 3), "window is 3"),
        (lambda: stability(lambda z, p: 1 / (z - 1)), "not holomorphic"),
        (lambda: stability(lambda z, p: p), "returned shape"),
        (lambda: parsub.StabilityProblem.from_delay_system([1, 2], [0], SQUARE), "2 matrices"),
        (lambda: parsub.StabilityProblem.from_delay_system(np.eye(2), [0], SQUARE), "square"),
        (
            lambda: parsub.StabilityProblem.from_delay_system([1], lambda p: p[0], SQUARE),
            "negative",
        ),
    ],
)
def test_bad_input_is_refused(make, message):
    with pytest.raises(parsub.InputError, match=message):
        parsub.solve(make(), FEW, depth=2)


def test_a_store_is_bound_to_its_window_and_errors_can_be_skipped(store):
    def characteristic(z, p):
        return z + p[0] + 1 / int(p[1] < 0.5) - 1

    with pytest.raises(parsub.EvaluationError, match="ZeroDivisionError at x"):
        parsub.solve(stability(characteristic), FEW, depth=4)
    with pytest.warns(parsub.ParsubWarning, match="failed"):
        result = parsub.solve(stability(characteristic), FEW, depth=8, on_error="skip", store=store)
    assert result.inner.volume < 1.5 <= result.boxes.volume < 1.8
    with pytest.raises(parsub.InputError, match="window"):
        parsub.solve(stability(characteristic, [(0, 5), (-4, 4)]), FEW, depth=8, store=store)
