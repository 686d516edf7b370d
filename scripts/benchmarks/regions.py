"""Stability regions beside a full lattice: `python scripts/benchmarks/regions.py`."""

import numpy as np
from complex_roots import cpu_timed

import parsub
from parsub.results.result import contents_of

if __name__ == "__main__":
    goals = ("DELAY-A", {"depth": 22}), ("STICK", {}), ("STICK", {"tol": [0.005, 0.08, 0.03]})
    for name, goal in goals:
        seconds, result = cpu_timed(parsub.solve, parsub.examples.get(name), **goal)
        lattice = np.prod(2.0 ** contents_of(result).grid.bits + 1)
        print(
            f"{name} at depth {result.boxes.depth}: volume {result.inner.volume:.5f} to "
            f"{result.boxes.volume:.5f}, {result.n_evals:,} evaluations in {seconds:.1f} s; a "
            f"lattice takes {lattice / result.n_evals:.0f} times as many. {result.variables[0]} "
            f"reaches {result.x[:, 0].max():.4f} at a stable point, and "
            f"{(result.inner.centers + result.inner.radii)[:, 0].max():.4f} in inner boxes."
        )
