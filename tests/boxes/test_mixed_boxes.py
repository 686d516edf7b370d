"""Boxes of mixed sizes, against a comparison of all their corners."""

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

from parsub.boxes import Grid, keys
from parsub.engine import subtrees
from parsub.engine.collection import Collection, Part
from parsub.problems.bounds import read_domain
from parsub.results.boxes import Boxes


def random_leaves(n, depth):
    """Boxes of the unit cube, and their corners. One branch of the tree goes all the way down."""
    random, leaves = np.random.default_rng(n), []

    def grow(path, level, lower, upper, deep):
        if level == depth or (not deep and level > 3 and random.random() < 0.6):
            if random.random() < 0.4:
                leaves.append((path << 64 * keys.words_for(depth) - level, level, lower, upper))
            return
        middle = np.arange(n) == level % n
        side, centre = random.integers(2), (lower + upper) / 2
        grow(2 * path, level + 1, lower, np.where(middle, centre, upper), deep and side)
        grow(2 * path + 1, level + 1, np.where(middle, centre, lower), upper, deep and not side)

    grow(0, 0, np.zeros(n), np.ones(n), True)
    paths, levels, lower, upper = zip(*leaves, strict=True)
    grid = Grid(read_domain([(0, 1)] * n), tuple(level % n for level in range(depth)))
    table = {"key": keys.from_ints(paths, grid.words), "level": np.array(levels)}
    rows = Collection.of([Part.of(piece)] for piece in subtrees.split(table, 7))
    return Boxes(grid, rows), np.array(lower), np.array(upper)


@pytest.mark.parametrize(("n", "depth"), [(1, 12), (2, 70), (3, 20)])
def test_mixed_boxes(n, depth):
    boxes, lower, upper = random_leaves(n, depth)
    np.testing.assert_array_equal(boxes.centers - boxes.radii, lower)
    np.testing.assert_array_equal(boxes.centers + boxes.radii, upper)
    assert boxes.volume == pytest.approx(np.prod(upper - lower, axis=1).sum())
    random = np.random.default_rng(0)
    x = np.vstack([random.random((500, n)), random.integers(9, size=(500, n)) / 8, lower, upper])
    held = ((x[:, None] >= lower) & (x[:, None] <= upper)).all(axis=2).any(axis=1)
    np.testing.assert_array_equal(boxes.contains(x), held)
    touch = ((lower[:, None] <= upper) & (upper[:, None] >= lower)).all(axis=2)
    np.testing.assert_array_equal(boxes.components(), connected_components(touch)[1])
