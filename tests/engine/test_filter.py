import moocore
import numpy as np
import pytest
from truth import brute_dominated, diagonal_problem

from parsub.engine import filter
from parsub.engine.dispatch import Dispatcher
from parsub.engine.engine import Engine
from parsub.engine.pools import InlinePool
from parsub.numerics.fronts.dominance import dominated, nondominated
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
