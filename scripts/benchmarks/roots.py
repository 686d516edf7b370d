"""Roots and attractors: `python scripts/benchmarks/roots.py [PART ...]`.

The parts are peer, counts and attractor. Times are of the processor, in one process.
"""

import sys
import time

import numpy as np
from scipy import optimize
from scipy.spatial import KDTree

import parsub
from parsub import examples

CLUSTERED = np.concatenate([centre + np.arange(-9, 11) / 1000 for centre in (0.1, 0.9)])
G1_ROOTS = np.array(
    [(x, y) for axis in (CLUSTERED, np.arange(-3, 4) * np.pi / 4) for x in axis for y in axis]
)


def timed(function, *arguments, **options):
    began = time.process_time()
    value = function(*arguments, **options)
    return time.process_time() - began, value


def matched(exact, found, accuracy):
    """How many of the exact points have a found one nearby."""
    return int((KDTree(found).query(exact, p=np.inf)[0] <= accuracy).sum())


def g1_at(x):
    """Written for one point, as SciPy calls it."""
    return np.sin(4 * x[::-1]) * (x[:, None] - CLUSTERED).prod(axis=1)


def peer():
    seconds, result = timed(parsub.solve, examples.get("ROOTS-G1"))
    starts = np.random.default_rng(0).uniform(-3, 3, (20_000, 2))
    with np.errstate(all="ignore"):
        theirs, ends = timed(lambda: [optimize.root(g1_at, start).x for start in starts])
    print(
        f"g1: {matched(G1_ROOTS, result.x, 1e-8)} roots in {seconds:.1f} s; scipy.optimize.root "
        f"{matched(G1_ROOTS, ends, 1e-8)} in {theirs:.1f} s; ratio {seconds / theirs:.2f}"
    )


def counts():
    g2_roots = np.hstack([G1_ROOTS, np.tile([3, 4, 5], (len(G1_ROOTS), 1))])
    for name, thesis in ("G2", 4e7), ("G3", 5.9e7), ("G4", 137_900):
        seconds, result = timed(parsub.solve, examples.get(f"ROOTS-{name}"))
        distinct = len(result.x) - len(KDTree(result.x).query_pairs(1e-5))
        if name == "G2":
            distinct = matched(g2_roots, result.x, 1e-8)
        print(
            f"{name}: {distinct} distinct roots of {len(result.x)}, {result.n_evals:,} evaluations "
            f"({result.n_evals / thesis:.3f} of the thesis's), {result.n_jac_evals:,} of jac, "
            f"{seconds:.1f} s"
        )


def attractor():
    seconds, result = timed(parsub.solve, examples.get("HENON"), depth=24)
    x, y, orbit = 0.1, 0.1, np.empty((2_000_100, 2))
    for step in range(len(orbit)):
        orbit[step] = x, y = 1 - 1.4 * x * x + y, 0.3 * x
    visited = np.unique(np.floor(orbit[100:] / (2 * result.boxes.radii[0])) @ [1, 1j])
    print(
        f"Hénon at depth 24: {result.boxes.contains(orbit[100:]).mean():.6%} of the orbit in "
        f"{len(result.boxes):,} boxes, {len(result.boxes) / len(visited):.2f} times those it "
        f"visits; {result.n_evals:,} evaluations, {seconds:.1f} s"
    )


if __name__ == "__main__":
    for warm_up in "ROOTS-CUBIC", "HENON":  # Compiles, once for an installation.
        parsub.solve(examples.get(warm_up))
    parts = {part.__name__: part for part in (peer, counts, attractor)}
    for part in sys.argv[1:] or parts:
        parts[part]()
