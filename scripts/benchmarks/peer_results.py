"""The peers' hypervolumes on the budget benchmark, which peer_results.json keeps.

`python scripts/benchmarks/peer_results.py [GROUP ...]` adds the entries that the file lacks. All of
them take some hours. The peers' fronts stay in .benchmark-cache, so a run that was stopped goes on.
"""

import json
import sys
from importlib.metadata import version
from multiprocessing import Pool
from pathlib import Path

import numpy as np
from measure import Yardstick
from peers import PEERS, Recorded, front_of
from suite import CACHE, GROUPS, SEEDS

import parsub

FILE = Path(__file__).with_suffix(".json")
CASES = {name: case for group in GROUPS.values() for name, case in group.items()}
LONG = 400_000  # Evaluations of the two runs that add to the best known front.


def own_front(problem, budget, seed):
    result = parsub.solve(problem, max_evals=budget, seed=seed)
    return result.f[result.violation == 0]


def peer_fronts(name, seed):
    if not (path := CACHE / f"peers-{name}-{seed}.npz").exists():
        CACHE.mkdir(exist_ok=True)
        problem, budget = CASES[name].problem(seed), CASES[name].budget
        sizes = Recorded(problem).n_obj, problem.ineq
        able = {peer: run for peer, (run, takes) in PEERS.items() if takes(*sizes)}
        np.savez(path, **{peer: front_of(run, problem, budget, seed) for peer, run in able.items()})
    return dict(np.load(path))


def long_fronts(name):
    """They serve for all budgets of a problem."""
    if not (path := CACHE / f"long-{name.split(' at ')[0]}.npz").exists():
        np.savez(path, *(own_front(CASES[name].problem(0), LONG, len(SEEDS) + s) for s in (0, 1)))
    return list(np.load(path).values())


def entry(name):
    case, runs = CASES[name], [peer_fronts(name, seed) for seed in SEEDS]
    if case.yardstick:
        yardsticks = [case.yardstick(seed) for seed in SEEDS]
    else:
        long = long_fronts(name)
        long += [] if (exact := case.front()) is None else [exact]
        yardsticks = [Yardstick.of([*long, *(front for run in runs for front in run.values())])]
    missing = {
        peer: [
            float(f"{yardsticks[s % len(yardsticks)].missing(runs[s][peer]):.3g}") for s in SEEDS
        ]
        for peer in runs[0]
    }
    cubes = [[y.ideal.tolist(), y.extent.tolist(), y.best] for y in yardsticks]
    return name, {"missing": missing, "yardsticks": cubes}


def kept(name):
    """What each peer misses with each seed, and each seed's yardstick."""
    found = json.loads(FILE.read_text())[name]
    cubes = [Yardstick(np.array(a), np.array(b), best) for a, b, best in found["yardsticks"]]
    return found["missing"], [cubes[seed % len(cubes)] for seed in SEEDS]


def write(entries):
    """One entry to a line."""
    lines = (
        f'"{key}":{json.dumps(value, separators=(",", ":"))}' for key, value in entries.items()
    )
    FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    packages = "pymoo", "pygmo", "cma", "comocma", "scipy", "coco-experiment"
    names = [name for group in sys.argv[1:] or GROUPS for name in GROUPS[group]]
    entries = json.loads(FILE.read_text()) if FILE.exists() else {}
    entries["versions"] = {name: version(name) for name in packages}
    with Pool() as pool:
        for name, found in pool.imap_unordered(entry, [n for n in names if n not in entries]):
            entries[name] = found
            write(entries)
