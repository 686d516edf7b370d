"""The engine's time for a chunk as their number grows: `python scripts/benchmarks/chunks.py`.

Chunks of four rows leave nothing but the bookkeeping, so quadratic work would show.
"""

import time

import numpy as np

import parsub
from parsub.boxes import Grid, tables
from parsub.engine.dispatch import Dispatcher
from parsub.engine.engine import Engine
from parsub.engine.pools import InlinePool
from parsub.methods.common import evaluating

PLANE = parsub.ParetoProblem(lambda x: (*x.T, -x.sum(axis=1)), [(0, 1)] * 2, vectorized=True)


def milliseconds(depth):
    """For a chunk, in a map, a regroup and a filter."""
    engine = Engine(Dispatcher(PLANE, InlinePool(PLANE)), None, 4)
    grid = Grid(PLANE.domain).halved(*np.arange(depth) % 2)
    keys = np.arange(2**depth, dtype=np.uint64)[:, None] << np.uint64(64 - depth)
    rows, times = engine.collect({"key": keys, "x": grid.corners(keys)[0]}), [time.process_time()]
    for operation in (
        lambda rows: engine.map(evaluating.evaluate, rows),
        lambda rows: engine.regroup(rows, rows, tables.only_arrivals),
        engine.nondominated,
    ):
        rows = operation(rows)
        times.append(time.process_time())
    assert len(rows) == 2**depth
    return len(rows.chunks), (np.diff(times) * 1000 / len(rows.chunks)).round(2).tolist()


if __name__ == "__main__":
    milliseconds(6)
    for depth in (14, 19):
        count, times = milliseconds(depth)
        print(f"{count:,} chunks: map, regroup and filter take {times} ms a chunk")
