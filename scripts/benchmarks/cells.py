"""Cell mapping and nearly optimal sets beside the tables of Hernández's thesis.

    python scripts/benchmarks/cells.py [pareto] [near] [refine] [directions] [speed]

Distances are Euclidean Hausdorff distances, in the variables and then in the objectives, to sets in
closed form where there are any, and else to the result of a dense search that uses none of parsub's
methods or filters.
"""

import sys
import time

import moocore
import numpy as np

import parsub
from parsub import examples
from parsub.examples.general import g4
from parsub.methods import CellMapping, RefineInCell
from parsub.methods.cell_mapping import dynamics


def lattice(problem, *counts):
    bounds = zip(problem.domain.lower, problem.domain.upper, strict=True)
    axes = [np.linspace(*ends, count) for ends, count in zip(bounds, counts, strict=True)]
    return np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(axes))


def values(problem, x):
    blocks = np.array_split(x, -(-len(x) // 4096))
    return np.concatenate([np.column_stack(problem.f(block)) for block in blocks])


def best_of(problem, x):
    return x[moocore.is_nondominated(values(problem, x), keep_weakly=True)]


def pareto_set(name):
    if name == "A1":  # Where the two gradients are opposed.
        b = np.linspace(-1, 1, 4001)
        ratio = 2 * (1 - b) ** 3
        return np.column_stack([(b + 1 - ratio) / (b + 1 + ratio), b])
    if name == "A2":
        return np.linspace([-0.5, 0], [0.5, 0], 2001)
    if name == "PID":
        return best_of(examples.get(name), lattice(examples.get(name), 61, 46, 21))
    # The failure rates beyond the second are equal and convex, so their variables are equal.
    n = 5 if name == "A3, n = 5" else 3
    x = lattice(g4(3), 81, 81, 161)
    return best_of(g4(n), x[:, [0, 1, *[2] * (n - 2)]])


def nearly_optimal_set(name, epsilon, counts):
    problem = examples.get(name)
    x = lattice(problem, *counts)
    front, f = values(problem, pareto_set(name)), values(problem, x) - epsilon
    front = front[np.argsort(front[:, 0])]
    least = np.append(np.inf, np.minimum.accumulate(front[:, 1]))
    return x[least[np.searchsorted(front[:, 0], f[:, 0], "right")] >= f[:, 1]]


def row(*entries):
    print("|", " | ".join(f"{e:.4f}" if isinstance(e, float) else str(e) for e in entries), "|")


def distances(problem, exact, *results):
    """The medians in the variables and in the objectives."""
    sets = {"x": exact, "f": values(problem, exact)}
    found = [[r.hausdorff(rows, np.inf, of=of) for of, rows in sets.items()] for r in results]
    return " / ".join(f"{median:.4f}" for median in np.median(found, axis=0))


def three_ways(problem, budget, cells, exact, seeds):
    """On the thesis's grid, refined from one of half as many cells a side, and by "auto"."""
    stages = [CellMapping(cells=np.maximum(np.array(cells) // 2, 1)), "cell_refine"]
    return (
        distances(problem, exact, *results)
        for results in (
            [parsub.solve(problem, CellMapping(cells=cells), max_evals=budget)],
            [parsub.solve(problem, stages, max_evals=budget, depth=60)],
            [parsub.solve(problem, max_evals=budget, seed=seed) for seed in range(seeds)],
        )
    )


def pareto():
    """Tables 3.1 and 3.2."""
    row("problem", "budget", "thesis", "its grid", "refined", "auto")
    for name, budget, cells, thesis in (
        ("A1", 10_000, 40, "0.2550 / 1.7385"),
        ("A2", 10_000, 40, "7.8876 / 0.1632"),
        ("A3", 10_000, 10, "4.0927 / 4.5000"),
        ("A3, n = 5", 600_000, 10, "3.8458 / 7.9329"),
        ("PID", 6000, (20, 10, 5), "13.6784 / 3.3082"),
    ):
        problem, exact = g4(5) if name == "A3, n = 5" else examples.get(name), pareto_set(name)
        seeds = 5 if budget < 1e5 else 1
        row(name, budget, thesis, *three_ways(problem, budget, cells, exact, seeds))


def near():
    """Tables 4.1 and 4.2, whose epsilons are not stated. These are the ones that its text uses."""
    row("problem", "epsilon", "budget", "thesis", "its grid", "refined", "auto", "p = 1")
    for name, epsilon, budget, cells, thesis, counts in (
        ("A1", 0.5, 10_000, 40, "0.0849 / 2.4250", (1201, 1201)),
        ("A2", 0.15, 60_000, 100, "0.0632 / 0.0524", (1601, 1601)),
        ("A3", [2, 0.0004], 60_000, 20, "0.8660 / 1.5000", (121, 121, 121)),
    ):
        plain, exact = examples.get(name), nearly_optimal_set(name, epsilon, counts)
        bounds = np.column_stack([plain.domain.lower, plain.domain.upper])
        problem = parsub.ParetoProblem(
            plain.f, bounds, jac=plain.jac, epsilon=epsilon, vectorized=True
        )
        mean = parsub.solve(problem, max_evals=budget).hausdorff(exact, of="x")
        row(name, epsilon, budget, thesis, *three_ways(problem, budget, cells, exact, 3), mean)
    coarse, fine = (parsub.solve(problem, CellMapping(cells=c), max_evals=10**6) for c in (20, 40))
    print("\nA3, 20 cells a side against 40:", distances(problem, fine.x, coarse))


def refine():
    """Tables 6.1 and 6.2, on A.1 with 10,000 evaluations. Recovering begins with a third."""
    problem, exact = examples.get("A1"), pareto_set("A1")
    row("stages", "thesis", "distance", "evaluations")
    coarse, within = CellMapping(cells=20), [CellMapping(cells=35), RefineInCell(steps=17)]
    third = {"depth": 9, "start": parsub.solve(problem, coarse).x[::3]}
    for name, thesis, method, options in (
        ("refine_in_cell", "0.1869 / 1.6355", within, {}),
        ("cell_refine", "0.1328 / 1.8150", [coarse, "cell_refine"], {"depth": 30}),
        ("subdivision", "0.1328 / 1.8336", [coarse, "subdivision"], {"depth": 30}),
        ("moving_boxes", "0.3536 / 1.8635", "moving_boxes", third),
        ("directed_recover", "0.2550 / 2.6770", "directed_recover", third),
    ):
        result = parsub.solve(problem, method, max_evals=10_000, **options)
        row(name, thesis, distances(problem, exact, result), result.n_evals)


def directions():
    """Chapter 5: the share of 100 x 100 cells that drain into each fifth of f1's range."""
    row("problem", "direction", *(f"fifth {place}" for place in range(1, 6)))
    for name in ("A1", "A4", "A5"):
        for direction in ("lara", "schaeffler", "fliege_svaiter", "directed"):
            problem = examples.get(name)
            result = parsub.solve(problem, CellMapping(cells=100, direction=direction))
            cells, span = result.cells, (result.f[:, 0].min(), result.f[:, 0].max())
            periodic = np.flatnonzero(cells.steps == 0)
            groups, first = np.unique(cells.group[periodic], return_index=True)
            f1 = np.clip(problem.f(cells.centers[periodic[first]])[0], *span)
            sizes = np.histogram(f1, 5, span, weights=np.bincount(cells.group)[groups])[0]
            row(name, direction, *(f"{size / len(cells):.0%}" for size in sizes))


def speed():
    """Processor seconds for 10^7 cells. The analysis is all that follows the mapping."""
    seconds = {}

    def timed(function):
        def wrapper(*arguments):
            began = time.process_time()
            outcome = function(*arguments)
            seconds[function.__name__] = time.process_time() - began
            return outcome

        return wrapper

    dynamics.mapped, dynamics.analysed = timed(dynamics.mapped), timed(dynamics.analysed)
    row("problem", "mapping", "analysis", "ratio")
    for name in ("A1", "HENON"):
        for cells in (10, 3163):  # The first compiles.
            parsub.solve(examples.get(name), CellMapping(cells=cells))
        row(name, seconds["mapped"], seconds["analysed"], seconds["analysed"] / seconds["mapped"])


if __name__ == "__main__":
    parts = {part.__name__: part for part in (pareto, near, refine, directions, speed)}
    for name in sys.argv[1:] or parts:
        print(f"\n{parts[name].__doc__}\n")
        parts[name]()
