import numpy as np
import pytest
from truth import brute_dominated

import parsub


@pytest.mark.parametrize("k", range(1, 7))
@pytest.mark.parametrize("digits", [1, 9])
def test_the_tree_equals_brute_force_as_vectors_arrive(k, digits):
    random = np.random.default_rng(k)
    # The front creeps forward, so that members are deleted all the time, and then all at once.
    creep = np.append(np.linspace(0.5, 0, 590), np.full(10, -1))[:, None]
    vectors = (random.dirichlet([1] * k, 600) + creep * random.uniform(0.7, 1, (600, 1))).round(
        digits
    )
    tree = parsub.DominanceTree()
    for count, vector in enumerate(vectors):
        beaten = brute_dominated(vector[None], vectors[:count])[0]
        assert tree.dominates(vector) == beaten != tree.add(vector, count)
        if count % 59 == 0 or count == 599:
            seen = vectors[: count + 1]
            expected = np.flatnonzero(~brute_dominated(seen, seen))
            assert tree.items == expected.tolist() and len(tree) == len(expected)
            assert np.array_equal(tree.f, vectors[expected])


def test_a_sorted_front_makes_a_deep_tree_that_still_works():
    tree = parsub.DominanceTree()
    assert all(tree.add((step, -step)) for step in range(5000))
    assert tree.add((0, -4998)) and tree.f.tolist() == [[4999, -4999], [0, -4998]]


@pytest.mark.parametrize("bad", [(1, np.nan), (1, 2, 3), (), "ab", [[1, 2]], None])
def test_a_bad_vector_is_refused_and_changes_nothing(bad):
    tree = parsub.DominanceTree()
    tree.add((1, np.inf))
    with pytest.raises(parsub.InputError):
        tree.add(bad)
    assert tree.f.tolist() == [[1, np.inf]]
