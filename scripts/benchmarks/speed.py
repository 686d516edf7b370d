"""Speed as ratios in one run: `python scripts/benchmarks/speed.py [PART ...]`."""

import sys
import tempfile
import time

import numpy as np
from peers import Recorded, pygmo_nsga2

import parsub
from parsub.methods import Sampling

G3 = parsub.examples.get("G3")


def timed(function, *arguments, **options):
    began = time.perf_counter()
    value = function(*arguments, **options)
    return time.perf_counter() - began, value


def overhead():
    """Time for an evaluation, in one process. The best of five, since the machine may be noisy."""
    own, peer = [], []
    for seed in range(5):
        seconds, result = timed(parsub.solve, G3, "sampling", depth=27, seed=seed)
        own.append(seconds / result.n_evals)
        peer.append(timed(pygmo_nsga2, Recorded(G3, 100_000), seed)[0] / 100_000)
    print(
        f"sampling on G3 at depth 27: {min(own) * 1e6:.3f} µs an evaluation; pygmo's NSGA-II: "
        f"{min(peer) * 1e6:.2f} µs; ratio 1/{min(peer) / min(own):.0f}"
    )


def speed_up(label, problem, method, depth, stored=False):
    """Whole calls of `solve`, so the cluster's start and stop count against two workers."""
    with tempfile.TemporaryDirectory() as folder:
        stores = [f"{folder}/{workers}.zarr" if stored else None for workers in (1, 2)]
        one, alone = timed(parsub.solve, problem, method, depth=depth, store=stores[0])
        two, together = timed(
            parsub.solve, problem, method, depth=depth, store=stores[1], workers=2
        )
        assert np.array_equal(alone.f, together.f)
    print(f"{label}: {alone.n_evals:,} evaluations, {one:.1f} s / {two:.1f} s = {one / two:.2f}")


def scalar():
    def f(x):
        # By the processor's clock, since a loop of fixed length drifts with the machine's speed.
        end = time.thread_time() + 0.001
        while time.thread_time() < end:
            sum(range(500))
        return np.sum((x - 1) ** 2), np.sum((x + 1) ** 2)

    problem = parsub.ParetoProblem(f, [(-2, 2)] * 2)
    speed_up("two workers on a 1 ms function", problem, Sampling(points=64), 14)


def vectorised():
    speed_up("two workers on G3, auto", G3, "auto", 37)
    speed_up("two workers on G3, sampling with a store", G3, "sampling", 35, stored=True)


def unstored():
    """One process keeps its rows in memory, while two must share theirs through files."""
    speed_up("two workers on G3, sampling without a store", G3, "sampling", 35)


if __name__ == "__main__":
    parsub.solve(G3, "sampling", depth=27)  # Compiles, once for an installation.
    parsub.solve(G3, depth=12)
    parts = {part.__name__: part for part in (overhead, scalar, vectorised, unstored)}
    for name in sys.argv[1:] or parts:
        parts[name]()
