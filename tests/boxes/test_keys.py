import numpy as np
import pytest

from parsub.boxes import Grid, keys
from parsub.problems.bounds import read_domain

DEPTHS = [1, 2, 31, 63, 64, 65, 100, 127, 128, 129, 640, 1999, 3000]
DEPTHS += np.random.default_rng(0).integers(1, 3001, 25).tolist()


def random_grid(depth, rng):
    n = int(rng.integers(-(-depth // 30), depth + 2))
    axes = rng.permutation(np.arange(depth) % n)
    return Grid(read_domain([(-3, 5)] * n), tuple(axes.tolist()))


def path_of(grid, cell):
    """The key as Python's own integer, one bisection at a time."""
    left, path = grid.bits.tolist(), 0
    for axis in grid.axes:
        left[axis] -= 1
        path = 2 * path + (int(cell[axis]) >> left[axis] & 1)
    return path << (-grid.depth % 64)


@pytest.mark.parametrize("depth", DEPTHS)
def test_keys_are_paths_and_make_round_trips(depth):
    rng = np.random.default_rng(depth)
    grid = random_grid(depth, rng)
    cells = rng.integers(0, 1 << grid.bits, (20, grid.domain.n))
    cells[0], cells[1], cells[2] = 0, grid.last_cell, cells[3]
    boxes = grid.keys(cells)
    paths = [path_of(grid, cell) for cell in cells]
    assert [keys.to_int(key) for key in boxes] == paths
    assert np.array_equal(keys.from_ints(paths, grid.words), boxes)
    assert np.array_equal(grid.cells(boxes), cells)
    assert np.array_equal(grid.locate(np.mean(grid.corners(boxes), axis=0)), boxes)
    assert keys.order(boxes).tolist() == sorted(range(20), key=paths.__getitem__)


@pytest.mark.parametrize("depth", [1, 63, 64, 128, 2999])
def test_halves_fill_their_parent(depth):
    rng = np.random.default_rng(depth)
    grid = random_grid(depth, rng)
    parents = grid.locate(rng.uniform(-3, 5, (5, grid.domain.n)))
    finer = grid.halved(0)
    lower, upper = finer.corners(finer.halves({"key": parents})["key"])
    assert np.array_equal(lower[::2], grid.corners(parents)[0])
    assert np.array_equal(upper[1::2], grid.corners(parents)[1])
    assert np.array_equal(upper[::2, 0], lower[1::2, 0])


def test_boxes_in_a_range_are_counted_like_brute_force():
    rng = np.random.default_rng(0)
    grid = Grid(read_domain([(0, 1)] * 3), (0, 1, 2) * 3)
    boxes = np.unique(grid.keys(rng.integers(0, 8, (100, 3))), axis=0)
    cells, low = grid.cells(boxes), rng.integers(-1, 8, (200, 3))
    inside = ((cells >= low[:, None]) & (cells <= low[:, None] + 2)).all(axis=2).sum(axis=1)
    assert np.array_equal(grid.count(boxes, low, low + 2, 4), np.minimum(inside, 4))
