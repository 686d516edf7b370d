import json
import pickle

import numpy as np
import pytest
import zarr

import parsub
from parsub.store import Extent, Files, PackWriter

RANDOM = np.random.default_rng(0)
ARRAYS = {
    "points": np.cumsum(RANDOM.random((20_001, 3)), axis=0),
    "keys": np.arange(16_384, dtype=np.uint64)[:, None] << np.uint64(30),
    "flags": RANDOM.random(200_003) < 0.1,
    "wide": RANDOM.random((21, 9000)),
    "matrices": RANDOM.normal(size=(5000, 2, 3)).astype(">f4"),
    "complex": RANDOM.random(9000) + 1j,
    "not finite": RANDOM.choice([np.nan, -0.0, np.inf], (9000, 2)),
}


@pytest.mark.parametrize("name", ARRAYS)
def test_any_rows_of_a_compressed_array_are_read_back(name, tmp_path):
    (tmp_path / "data").mkdir()
    array, writer = ARRAYS[name], PackWriter(files := Files(str(tmp_path), durable=False))
    writer.add(np.arange(3, dtype=np.uint8))
    extent = writer.add_compressed(array)
    writer.save()
    assert type(extent) is not Extent and extent.nbytes == array.nbytes
    borders = [0, 1, extent.frame_rows, extent.frame_rows + 1, len(array) - 1, len(array)]
    for start in borders:
        for stop in borders:
            stored = json.loads(json.dumps(extent[start:].to_json()))
            rows = pickle.loads(
                pickle.dumps(Extent.from_json(files, stored)[: max(stop - start, 0)])
            )
            expected = array[start:stop].astype(array.dtype.newbyteorder("<"))
            assert np.asarray(rows).tobytes() == expected.tobytes() and rows.shape == expected.shape


def test_a_store_keeps_little_but_the_random_bits(store):
    problem = parsub.ParetoProblem(
        lambda x: (*x.T, -x[:, 0] - x[:, 1]), [(0, 1)] * 2, vectorized=True
    )
    result = parsub.solve(problem, parsub.methods.Sampling(points=1), depth=17, store=store)
    sizes = {
        folder: sum(path.stat().st_size for path in (store / folder).rglob("*"))
        for folder in ("data", "result")
    }
    assert sizes["result"] < 32 * len(result.boxes) and sizes["data"] < 50 * len(result.boxes)
    assert np.array_equal(zarr.open_group(store, mode="r")["result/f"][:], result.f)
    assert np.array_equal(parsub.load(store).f, result.f)
