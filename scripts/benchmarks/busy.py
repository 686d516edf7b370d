"""Workers on a function of uneven times: `python scripts/benchmarks/busy.py [RUN ...]`.

The function sleeps for a log-normal time with sigma 1, drawn from a hash of its point. With a
tail, one point in a hundred takes 50 medians. It logs its own calls, so the busy share is measured
apart from parsub's own figure: the time in the function, from the first call to the last.
"""

import hashlib
import os
import sys
import tempfile
import time
from statistics import NormalDist

import numpy as np
from measure import Yardstick
from scipy.stats import gmean

import parsub

BUDGET, UNORDERED = {"max_evals": 3000}, {"max_evals": 3000, "ordered": False}
RUNS = {  # The median, the workers, and the options of the problem and of `solve`.
    "ordered": (0.1, 16, {}, BUDGET),
    "unordered": (0.1, 16, {}, UNORDERED),
    "ordered-tail": (0.1, 16, {"tail": True}, BUDGET),
    "unordered-tail": (0.1, 16, {"tail": True}, UNORDERED),
    "expensive": (0.5, 16, {"expensive": True}, {"max_evals": 150, "ordered": False}),
    "covering": (0.1, 16, {}, {"depth": 12}),
    "many": (1.0, 128, {"sigma": 0}, {"max_evals": 6400, "ordered": False}),
}


def objectives(x):
    return np.sum((x - 1) ** 2), np.sum((x + 1) ** 2)


def seconds_at(x, median, sigma=1, tail=False):
    lots = (np.frombuffer(hashlib.sha256(x.tobytes()).digest(), np.uint32) + 0.5) / 2**32
    spread = np.exp(sigma * NormalDist().inv_cdf(lots[0]))
    return median * (50 if tail and lots[1] < 0.01 else spread)


def problem(median=0, log=None, expensive=False, **times):
    def f(x):
        if log:
            began = time.time()
            time.sleep(seconds_at(x, median, **times))
            with open(log, "a") as file:
                print(began, time.time(), *x, file=file)
        return objectives(x)

    return parsub.ParetoProblem(f, [(-2, 2)] * 3, expensive=expensive)


def run(name, seed=0):
    """The result, and for each call in the order of their ends: its start, its end and its x."""
    median, workers, kind, options = RUNS[name]
    with tempfile.TemporaryDirectory() as folder:
        log, store = os.path.join(folder, "calls"), os.path.join(folder, "run.zarr")
        uneven = problem(median, log, **kind)
        result = parsub.solve(uneven, workers=workers, store=store, seed=seed, **options)
        calls = np.loadtxt(log)
    calls[:, :2] -= calls[:, 0].min()
    busy = np.diff(calls[:, :2]).sum() / (workers * calls[:, 1].max())
    told = str(result).splitlines()[-1]
    tail = calls[:, 1].max() - calls[:, 0].max()
    took = f"{len(calls):,} calls in {calls[:, 1].max():.0f} s, {tail:.1f} after the last start"
    print(f"{name}: {busy:.1%} over {took}; {told}", flush=True)
    return result, calls[np.argsort(calls[:, 1])]


def useful(seeds=range(5)):
    """Unordered on 16 workers against the default on one, whose time is the sum of its sleeps."""
    t = np.linspace(-1, 1, 200_001)
    yardstick = Yardstick.of([3 * np.column_stack([(t - 1) ** 2, (t + 1) ** 2])])
    ratios, gains = [], []
    for seed in seeds:
        alone = parsub.solve(problem(), seed=seed, **BUDGET)
        result, calls = run("unordered", seed)
        f, goal = np.array([objectives(x) for x in calls[:, 2:]]), yardstick.missing(alone.f)
        ratios.append(yardstick.missing(result.f) / goal)
        # Where it ends short of that front, the time is for the front that both have reached.
        goal, x = max(goal, yardstick.missing(f)), alone.evaluations.x
        serial = np.cumsum([seconds_at(point, RUNS["unordered"][0]) for point in x])
        own = np.array([objectives(point) for point in x])
        sizes = range(10, len(x) + 1, 10)
        reached = [next(n for n in sizes if yardstick.missing(y[:n]) <= goal) for y in (own, f)]
        gains.append(serial[reached[0] - 1] / calls[reached[1] - 1, 1])
    print(f"Missing hypervolume over one worker's: {gmean(ratios):.2f}, at most {max(ratios):.2f}")
    print(f"That front is reached {gmean(gains):.1f} times sooner, at least {min(gains):.1f}")


if __name__ == "__main__":
    parsub.solve(problem(), depth=6)  # These three compile.
    parsub.solve(problem(), max_evals=2000)
    parsub.solve(problem(expensive=True), max_evals=40)
    for name in sys.argv[1:] or [*RUNS, "useful"]:
        if name == "useful":
            useful()
        else:  # In a short run, one slow call near the end decides the figure.
            for seed in range(9 if name == "expensive" else 1):
                run(name, seed)
