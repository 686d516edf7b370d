"""A budget beside other optimisers: `python scripts/benchmarks/budget.py [GROUP|time|memory ...]`.

suite.py has the groups of problems, and peer_results.json what the peers miss on them.
"""

import sys
import tracemalloc
import warnings
from multiprocessing import Pool

import numpy as np
import peers
import suite
from measure import Yardstick
from peer_results import CASES, kept, own_front
from scipy.stats import gmean
from speed import timed

import parsub

LEAST = 1e-7  # The best known fronts are no more exact than this.

warnings.simplefilter("ignore", parsub.ParsubWarning)


def compare(name):
    """What parsub and each peer miss, as geometric means over the seeds."""
    case, (theirs, yardsticks) = CASES[name], kept(name)
    own = [
        yardstick.missing(own_front(case.problem(seed), case.budget, seed))
        for seed, yardstick in enumerate(yardsticks)
    ]
    return {side: gmean(np.maximum(row, LEAST)) for side, row in {"parsub": own, **theirs}.items()}


def quality(group):
    with Pool() as pool:
        rows = pool.map(compare, suite.GROUPS[group], 1)
    ratios = []
    for name, missing in zip(suite.GROUPS[group], rows, strict=True):
        own, best = missing.pop("parsub"), min(missing, key=missing.get)
        ratios.append([own / missing[best], own / missing["NSGA-II"]])
        print(f"  {name}: misses {own:.1e}, {ratios[-1][0]:.2g} of what {best} does")
    for peer, column in zip(("the best peer", "NSGA-II"), np.transpose(ratios), strict=True):
        print(
            f"{group} over {peer}: geometric mean {gmean(column):.3g}, no worse on "
            f"{(column <= 1).sum()} of {len(column)}, worst {column.max():.2g}",
            flush=True,
        )


def run_peer(run, problem, budget, seed):
    run(recorded := peers.Recorded(problem, budget), seed)
    return recorded


def time():
    """Three seeds each by turns, since the machine may be noisy."""
    ratios = {}
    for name in suite.NAMES:
        problem = suite.black_box(name)
        own, peer = np.mean(
            [
                (
                    timed(own_front, problem, 20_000, seed)[0],
                    timed(run_peer, peers.nsga2, problem, 20_000, seed)[0],
                )
                for seed in range(3)
            ],
            axis=0,
        )
        ratios[name] = own / peer
    slow = ", ".join(f"{name} {ratio:.2f}" for name, ratio in ratios.items() if ratio > 0.25)
    print(
        f"Time over pymoo's: geometric mean {gmean(list(ratios.values())):.3f}; over 0.25: {slow}"
    )
    for name in ("G1", "G2", "G3", "G4", "N1", "zdt1", "zdt3", "zdt4", "dtlz2", "dtlz7", "kursawe"):
        race(name)


def race(name):
    """Double the budget until parsub matches all that pygmo evaluated in 100,000 tries."""
    problem = suite.black_box(name)
    runs = (timed(run_peer, peers.pygmo_nsga2, problem, 100_000, 0) for _ in range(2))
    seconds, recorded = min(runs, key=lambda run: run[0])
    yardstick = Yardstick.of([peer := recorded.front(), own_front(problem, 200_000, 1)])
    target = yardstick.missing(peer)
    for budget in 2500 * 2 ** np.arange(7):
        own_seconds, front = timed(own_front, problem, budget, 0)
        if yardstick.missing(front) <= target:
            print(
                f"{name}: matches pygmo at {budget:,}, in {own_seconds / seconds:.2f} of its time"
            )
            return
    print(f"{name}: pygmo's hypervolume was not reached")


def memory():
    for name in ("G3", "N2"):
        for budget in (100_000, 1_000_000):
            tracemalloc.start()
            result = parsub.solve(suite.black_box(name), max_evals=budget)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            archive = result.x.nbytes + result.f.nbytes
            print(f"{name} at {budget:,}: archive {archive / 1e6:.1f} MB, peak {peak / 1e6:.1f} MB")


if __name__ == "__main__":
    for warm_up in ("osy", "dtlz2-4"):  # Compiles, once for an installation.
        own_front(suite.black_box(warm_up), 4000, 0)
    for part in sys.argv[1:] or (*suite.GROUPS, "time", "memory"):
        quality(part) if part in suite.GROUPS else {"time": time, "memory": memory}[part]()
