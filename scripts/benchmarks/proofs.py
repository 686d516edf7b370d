"""Proofs beside `auto` and codac: `python scripts/benchmarks/proofs.py [sets|roots|minima]`.

Times are of the processor, and medians of five. codac paves each system to boxes of 1e-6 with its
forward-backward contractor, in a process that is ended after a minute.
"""

import multiprocessing
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from scipy.stats import gmean

import parsub

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "tests"))
import published
import truth

SYSTEMS = ("Brown almost linear 5", "Broyden tridiagonal 10", "Broyden banded 10", "Katsura 5")
SYSTEMS += ("Cyclic 5", "Robot kinematics", "Propane combustion")
PATIENCE = 60

warnings.simplefilter("ignore", parsub.ParsubWarning)


def timed(problem, prove=True, **goal):
    problem.formula, seconds = prove, []
    for _ in range(5):
        began = time.process_time()
        result = parsub.solve(problem, prove=prove, **goal)
        seconds.append(time.process_time() - began)
    return np.median(seconds), result


def sets():
    exact = np.vstack([truth.exact_points("G3", 200_000, share) for share in (1, 0.35)])
    (own, result), (auto, _) = (
        timed(parsub.examples.get("G3"), p, depth=27) for p in (True, False)
    )
    print(
        f"G3: {result.boxes.contains(exact).mean():.4%} covered by "
        f"{len(result.boxes) / truth.boxes_needed(exact, 27):.2f} times the boxes needed, in "
        f"{own:.2f} s, which is {own / auto:.2f} of the time of auto"
    )
    for name, case in published.PARETO_SETS.items():
        seconds, result = timed(case.problem(), depth=case.depth)
        covered = result.boxes.contains(case.exact()).mean()
        print(f"{name}: {covered:.2%} covered by {len(result.boxes):,} boxes in {seconds:.2f} s")


def pave(name, answers):
    import codac

    case = published.SYSTEMS[name]
    x = codac.VectorVar(len(case.bounds))
    g = codac.AnalyticFunction([x], codac.vec(*case.g(*(x[i] for i in range(len(case.bounds))))))
    contractor = codac.CtcInverse(g, codac.IntervalVector([[0, 0]] * len(case.bounds)))
    began = time.process_time()
    codac.pave(codac.IntervalVector([list(map(float, b)) for b in case.bounds]), contractor, 1e-6)
    answers.put(time.process_time() - began)


def roots():
    """codac changes the rounding mode, so it gets a process of its own in any case."""
    ratios, context = [], multiprocessing.get_context("spawn")
    for name in SYSTEMS:
        own, result = timed(published.SYSTEMS[name].problem())
        assert result.proved and len(result.x) == published.SYSTEMS[name].count
        peer = context.Process(target=pave, args=(name, answers := context.Queue()))
        peer.start()
        peer.join(PATIENCE)
        assert not peer.exitcode
        theirs = PATIENCE if peer.is_alive() else answers.get()
        peer.kill()
        ratios.append(own / theirs)
        print(f"| {name} | {len(result.x)} | {own:.3f} | {theirs:.3f} |", flush=True)
    print(f"parsub's time over codac's, in the geometric mean: {gmean(ratios):.2g}")


def minima():
    for name, case in published.FUNCTIONS.items():
        seconds, result = timed(case.problem())
        width = result.least[1] - result.least[0]
        print(f"{name}: {len(result.x)} of {case.count} in {seconds:.2f} s, within {width:.0e}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (sets, roots, minima)}
    for part in sys.argv[1:] or parts:
        parts[part]()
