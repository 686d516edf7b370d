import moocore
import numpy as np
import pytest
from truth import brute_dominated, diagonal_problem

from parsub.boxes import tables
from parsub.engine import filter
from parsub.engine.dispatch import Dispatcher
from parsub.engine.engine import Engine
from parsub.engine.pools import InlinePool
from parsub.numerics.fronts import dominance
from parsub.numerics.fronts.dominance import dominated, nondominated
from parsub.numerics.fronts.nearby import unbeaten_nearby
from parsub.store.files import Files
from parsub.store.store import StoreWriter


def vectors(rng, count, k):
    """Clouds, fronts, many ties, signed zeros, near ties and extreme scales."""
    f = rng.normal(size=(count, k))
    if rng.random() < 0.6:
        f -= f.mean(axis=1, keepdims=True) * rng.choice([0.9, 1])
    if rng.random() < 0.6:
        f = f.round(rng.integers(0, 2))
        f *= 1 + rng.integers(0, 2, f.shape) * rng.choice([0, 2.0**-52])
    return f * 10.0 ** rng.choice([0, 0, -300, 300], k)


def make_engine(chunk_rows, files=None):
    problem = diagonal_problem()
    return Engine(Dispatcher(problem, InlinePool(problem)), files, chunk_rows)


@pytest.mark.parametrize("k", range(1, 7))
def test_dominance_equals_brute_force(k):
    rng = np.random.default_rng(k)
    for _ in range(40):
        f = vectors(rng, int(rng.integers(1, 400)), k)
        before, cut = f.copy(), int(rng.integers(0, len(f) + 1))
        assert np.array_equal(nondominated(f), ~brute_dominated(f, f))
        assert np.array_equal(dominated(f[:cut], f[cut:]), brute_dominated(f[:cut], f[cut:]))
        assert np.array_equal(f, before)


@pytest.mark.parametrize("k", range(1, 7))
def test_chunked_filter_equals_brute_force(k, tmp_path, monkeypatch):
    monkeypatch.setattr(filter, "_STREAM_ROWS", 100)
    writer = StoreWriter(Files(str(tmp_path / "store"), durable=False))
    rng = np.random.default_rng(k)
    for trial in range(24):
        count = int(rng.integers(1, 900 if trial % 2 else 60))
        key = rng.integers(0, 1 << int(rng.integers(1, 64)), (count, 1 + trial % 3), np.uint64)
        table = {"key": key, "f": vectors(rng, count, k), "row": np.arange(count)}
        if trial % 3 == 0:  # Neighbouring keys have neighbouring values, as in a real run.
            table["key"], table["f"] = np.sort(key, axis=0), table["f"][table["f"][:, 0].argsort()]
        rows = np.arange(count)
        if trial % 4 == 1:
            table["violation"] = rng.integers(trial % 8 // 4, 3, count).astype(float)
            rows = rows[table["violation"] == table["violation"].min()]
        expected = rows[~brute_dominated(table["f"][rows], table["f"][rows])]
        limit = int(rng.integers(1 + count // 40, count + 2))
        engine = make_engine(limit, writer.files if trial % 5 < 2 else None)
        front = engine.nondominated(engine.collect(table))
        assert sorted(front.gather()["row"]) == expected.tolist()
        boxes = engine.nondominated(engine.collect(table), one_per_box=True).gather()
        assert np.array_equal(boxes["row"], tables.one_per_box(front.gather())["row"])
        old, new = (tables.take(table, rows) for rows in np.array_split(np.arange(count), 2))
        merged = engine.merge_fronts(engine.collect(new), engine.collect(old))
        assert np.array_equal(merged.gather()["row"], front.gather()["row"])
    writer.close()


@pytest.mark.parametrize("k", [2, 3, 5])
def test_large_batches_with_wild_values_agree_with_moocore(k):
    random = np.random.default_rng(k)
    f = random.dirichlet([1] * k, 20_000).round(3) + random.integers(0, 3, (20_000, k)) * 1e-13
    f = np.sinh(1400 * (f - 0.5)) if k == 3 else f - 0.25
    expected = moocore.is_nondominated(f, keep_weakly=True)
    assert np.array_equal(nondominated(f), expected) and expected.sum() > 500
    own, others = f[:9000], f[9000:]
    assert np.array_equal(nondominated(own, others), expected[:9000])


def surface(random, count):
    f = random.dirichlet([1] * 3, count) ** 0.5
    return f + random.exponential(0.003, (count, 1))


SHAPES = {
    "surface": surface,
    "ties": lambda random, count: surface(random, count).round(2),
    "last bits": lambda random, count: 1 + (300 * surface(random, count)).round() * 2.0**-52,
    "outliers": lambda random, count: np.tan(3.14 * (surface(random, count) % 1 - 0.5)) ** 9,
    "extremes": lambda random, count: (2 * surface(random, count) - 1) * [1.5e308, 1e-308, 1],
    "constant": lambda random, count: surface(random, count) * [1, 0, 1],
    "curve": lambda random, count: random.random((count, 1)) * [1, 1, -1],
    "cloud": lambda random, count: random.normal(size=(count, 3)),
    "one point": lambda random, count: np.zeros((count, 3)) * random.choice([-1, 1], (count, 3)),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_many_rows_of_three_objectives_agree_with_moocore(shape):
    random = np.random.default_rng(0)
    f = SHAPES[shape](random, 12_000)
    expected = moocore.is_nondominated(f, keep_weakly=True)
    assert np.array_equal(nondominated(f), expected)
    assert np.array_equal(nondominated(f[:500], f[500:]), expected[:500])
    assert np.array_equal(dominated(f[:300], f[300:]), brute_dominated(f[:300], f[300:]))
    groups = np.cumsum(firsts := np.append(True, random.random(len(f) - 1) < 0.1))
    found = nondominated(f, None, firsts)
    for rows in found, found | expected:
        first = np.flatnonzero(rows)[np.unique(groups[rows], return_index=True)[1]]
        assert expected[first].all() and set(groups[first]) == set(groups[expected])
        assert found[first].all()


def test_a_surface_needs_no_sorting(monkeypatch):
    """Even in the order of a tree, whose rhythm an evenly spaced sample would meet."""
    monkeypatch.setattr(dominance, "lexical_order", None)
    bits = np.arange(1 << 18)[:, None] >> np.arange(18) & 1
    x = np.column_stack([bits[:, axis::2] @ 2.0 ** np.arange(9) for axis in (0, 1)])
    x += np.random.default_rng(0).random(x.shape)
    assert nondominated(np.column_stack([x, -x.sum(axis=1)])).all()


@pytest.mark.parametrize("k", range(1, 6))
def test_sifting_drops_many_dominated_rows_and_no_others(k):
    random = np.random.default_rng(k)
    for count in 1, 7, 256, 257, 1500:
        f = vectors(random, count, k)
        dropped = np.delete(f, unbeaten_nearby(f), axis=0)
        assert brute_dominated(dropped, f).all()
    aligned = random.normal(size=(2000, 1)) + 0.1 * random.normal(size=(2000, k))
    assert len(unbeaten_nearby(aligned)) < 500


def test_chunks_depend_on_the_keys_alone():
    rng = np.random.default_rng(0)
    engine = make_engine(50)
    key = (rng.beta(0.3, 2, (2000, 1)) * 2.0**63).astype(np.uint64)
    at_once = engine.collect({"key": key})
    in_two = engine.regroup(engine.collect({"key": key[100:]}), engine.collect({"key": key[:100]}))
    assert np.array_equal(in_two.gather()["key"], np.sort(key, axis=0))
    ends = [[(chunk.first, chunk.last) for chunk in rows.chunks] for rows in (at_once, in_two)]
    assert ends[0] == ends[1]
    assert max(map(len, in_two.chunks)) <= 50
