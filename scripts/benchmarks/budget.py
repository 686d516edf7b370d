"""A budget beside other optimisers: `python scripts/benchmarks/budget.py [GROUP|time ...]`.

suite.py has the groups of problems, and peer_results.json what the peers miss on them.
"""

import sys
import warnings
from multiprocessing import Pool

import numpy as np
import peers
import suite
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


if __name__ == "__main__":
    for warm_up in ("osy", "dtlz2-4"):  # Compiles, once for an installation.
        own_front(suite.black_box(warm_up), 4000, 0)
    for part in sys.argv[1:] or (*suite.GROUPS, "time"):
        quality(part) if part in suite.GROUPS else time()
