"""Continuation: `python scripts/benchmarks/continuation.py [examples|nsga2|auto]`.

Times are seconds of CPU. Run it with OMP_NUM_THREADS=1.
"""

import resource
import sys
import time
from pathlib import Path

import moocore
import numpy as np
from measure import Yardstick
from peers import Recorded
from pymoo.algorithms.moo.nsga2 import NSGA2

import parsub
from parsub.examples import CATALOGUE, general, get, smooth
from parsub.methods.pareto.covering import Covering

sys.path.append(str(Path(__file__).parents[2] / "tests"))
import smooth_truth as exact

EXACT = {
    "S1": lambda: exact.bowl_points(3, 3, 20_000),
    "S1-100": lambda: exact.bowl_points(100, 3, 20_000),
    "S1-1000": lambda: exact.bowl_points(1000, 3, 5_000),
    "S2": lambda: exact.bowl_points(10, 4, 20_000),
    "S3-1": lambda: exact.fold_points(100_000),
    "S3-2": lambda: exact.torus_points(20_000),
    "S4": lambda: exact.torus_minima(get("S4").f, 5_000),
    "S5": lambda: exact.blend_points(np.linspace(0, 1, 20_000)),
}


def solved(problem, method, depth):
    began = time.process_time()
    result = parsub.solve(problem, method, depth=depth)
    return result, time.process_time() - began


def examples():
    print("| Example | Depth | Boxes | Evaluations | Jacobians | Seconds | Covered | Residual |")
    for name, points in EXACT.items():
        problem, depth = get(name), CATALOGUE[name].limits["depth"]
        result, seconds = solved(problem, "continuation", depth)
        if name == "S1-1000":
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
        residual = np.abs(result.f).max()
        if problem.kind == "pareto":
            residual = exact.worst_residual(problem, result.x, result.f.shape[1])
        print(
            f"| {name} | {depth:,} | {len(result.boxes):,} | {result.n_evals:,} | "
            f"{result.n_jac_evals:,} | {seconds:.1f} | "
            f"{result.boxes.contains(points()).mean():.2%} | {residual:.0e} |"
        )
    print(f"Peak memory of the process up to S1-1000: {peak:.0f} MB")
    print("Knee:", solved(get("knee"), "continuation", 16)[0].knee().x.tolist())


def nsga2():
    """NSGA-II is credited with every point that it evaluated, and not charged for filtering."""
    problem = get("S1-100")
    best = problem.f(exact.bowl_minima(100, np.random.default_rng(0).dirichlet([0.7] * 3, 100_000)))
    result, seconds = solved(problem, "auto", CATALOGUE["S1-100"].limits["depth"])
    yardstick = Yardstick.of([best, result.f])
    own = yardstick.missing(result.f)
    print(f"parsub: {seconds:.1f} s, {result.n_evals:,} evaluations, misses {own:.2%}")
    for seed in range(3):
        recorded, algorithm = Recorded(problem), NSGA2(pop_size=100)
        algorithm.setup(recorded, termination=("n_gen", 10**9), seed=seed)
        began = time.process_time()
        while time.process_time() - began < seconds:
            algorithm.next()
        seen = np.concatenate(recorded.seen)
        peer = yardstick.missing(seen[moocore.is_nondominated(seen)])
        print(f"NSGA-II: {len(seen):,} evaluations, misses {peer:.2%}; ratio {own / peer:.3f}")


def auto():
    """Beside the method that "auto" takes for fewer variables."""
    print(
        "| Problem | Depth | Time | Evaluations | Parts found | Its points within a box of ours |"
    )
    for name, problem, depth in (
        ("S1, n = 33", smooth.s1(33), 99),
        ("S1 with two objectives, n = 33", smooth.s1(33, 2), 132),
        ("G4, n = 33", general.g4(33), 132),
    ):
        (own, seconds), (other, others) = (solved(problem, m, depth) for m in ("auto", Covering()))
        gaps = np.abs(other.x[:, None] - own.boxes.centers) / own.boxes.radii[0]
        parts = [result.boxes.components().max() + 1 for result in (own, other)]
        print(
            f"| {name} | {depth} | {seconds / others:.2f} | {own.n_evals / other.n_evals:.3f} | "
            f"{parts[0]} and {parts[1]} | {(gaps.max(axis=2).min(axis=1) <= 3).mean():.1%} |"
        )


if __name__ == "__main__":
    for method in ("continuation", Covering()):  # Compiles, once for an installation.
        solved(get("S4"), method, 6)
    for part in sys.argv[1:] or ("examples", "nsga2", "auto"):
        {"examples": examples, "nsga2": nsga2, "auto": auto}[part]()
