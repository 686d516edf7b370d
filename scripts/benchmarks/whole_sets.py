"""Whole sets against exact answers: `python scripts/benchmarks/whole_sets.py [PART ...]`.

The parts are coverings, roots, minima and costs. `--seeds` sets their number, and `--only` a part
of a problem's name. Each line has the worst seed, and the median of the evaluations.
"""

import argparse
import sys
import warnings
from pathlib import Path

import numpy as np
from scipy import optimize
from scipy.spatial import KDTree

import parsub
from parsub import examples

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "tests"))
import published
import truth

warnings.simplefilter("ignore", parsub.ParsubWarning)


def runs(problem, **goal):
    return [parsub.solve(problem, seed=seed, **goal) for seed in range(ASKED.seeds)]


def chosen(cases):
    return {name: case for name, case in cases.items() if ASKED.only in name}.items()


def median_cost(results):
    return f"{np.median([result.n_evals for result in results]):,.0f}"


def coverings():
    cases = {
        name: (case.problem(), case.depth, case.exact())
        for name, case in published.PARETO_SETS.items()
    }
    cases["G3"] = examples.get("G3"), 27, truth.exact_points("G3", 200_000, 0.35)
    for name, (problem, depth, exact) in chosen(cases):
        results = runs(problem, depth=depth)
        worst = min(result.boxes.contains(exact).mean() for result in results)
        boxes = max(len(result.boxes) for result in results)
        print(
            f"| {name} | {depth} | {worst:.3%} | {boxes:,} | {median_cost(results)} |", flush=True
        )


def isolated(cases):
    for name, case in chosen(cases):
        results = runs(case.problem())
        found = np.array([case.confirmed(result.x) for result in results])
        false = sum(len(result.x) for result in results) - found.sum()
        warned = np.array(["may be missing" in result.message for result in results])
        loose = sum("not isolated" in result.message for result in results)
        short = found < case.count
        print(
            f"| {name} | {found.min()} of {case.count} | {median_cost(results)} | short "
            f"{short.sum()}, unwarned {(short & ~warned).sum()}, warned {warned.sum()}, false "
            f"{false}, called not isolated {loose} |",
            flush=True,
        )


def roots():
    isolated(published.SYSTEMS)


def minima():
    isolated(published.FUNCTIONS)


def costs():
    tnk = published.PARETO_SETS["TNK"]
    for name, (problem, depth) in chosen(
        {
            "Two wells": (truth.diagonal_problem(bounds=[(-2, 2)] * 3, vectorized=True), 12),
            "G3 without jac": (truth.without_jac(examples.get("G3")), 12),
            "TNK": (tnk.problem(), tnk.depth),
            "Kursawe": (published.KURSAWE.problem(), published.KURSAWE.depth),
        }
    ):
        results = runs(problem, depth=depth)
        print(f"| {name} | {depth} | {len(results[0].boxes):,} | {median_cost(results)} |")
    for name, example in chosen({name: examples.get(name) for name in ("HIMMELBLAU", "WOOD")}):
        bounds = list(zip(example.domain.lower, example.domain.upper, strict=True))
        results = runs(parsub.MinimumProblem(example.f, bounds, vectorized=True))
        peer = optimize.shgo(
            lambda x, f=example.f: f(x[None])[0], bounds, n=1024, sampling_method="sobol"
        )
        found = (KDTree(peer.xl).query(results[0].x)[0] < 1e-3).sum()
        print(f"| {name} | {median_cost(results)} | shgo finds {found} in {peer.nfev:,} |")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (coverings, roots, minima, costs)}
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--only", default="")
    ASKED = parser.parse_args()
    for part in ASKED.parts:
        parts[part]()
