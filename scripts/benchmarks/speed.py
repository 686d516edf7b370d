"""Speed as ratios in one run: `python scripts/benchmarks/speed.py [PART ...]`.

A figure is the median of five ratios, whose two sides are timed by turns. `scalar` and `stored`
have one each.
"""

import cProfile
import os
import pstats
import re
import subprocess
import sys
import tempfile
import time
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import suite
from measure import Yardstick
from peer_results import own_front
from peers import Recorded, pygmo_nsga2
from scipy.stats import gmean

import parsub
from parsub.methods import Sampling

ROOT = Path(__file__).parents[2]
RELEASE = "8b620623d8dff391dd66f62868d7a44dfdf82a85"
SEEDS = range(5)
G3 = parsub.examples.get("G3")
G3_FORMULA = parsub.ParetoProblem(G3.f, [(-5, 5)] * 3, vectorized=True, formula=True)
RACED = "G1", "G2", "G3", "G4", "N1", "zdt1", "zdt3", "zdt4", "dtlz2", "dtlz7", "kursawe"
# It runs under both releases. Its truth is the minimisers of weighted sums, by bisection.
COVERING = """
import sys, time, numpy as np, parsub
problem = parsub.examples.get("G3")
parsub.solve(problem, depth=27, seed=9)
began = time.perf_counter()
boxes = parsub.solve(problem, depth=27, seed=int(sys.argv[1])).boxes
seconds = time.perf_counter() - began
weights = np.random.default_rng(0).dirichlet([0.5] * 3, 100_000)[:, :, None]
low, high = np.full((2, len(weights), 3), [[[-1.0]], [[1.0]]])
for _ in range(50):
    rises = (weights * problem.jac(middle := (low + high) / 2)).sum(axis=1) > 0
    low, high = np.where(rises, low, middle), np.where(rises, middle, high)
print(seconds, boxes.contains(middle).mean())
"""


def timed(function, *arguments, **options):
    began = time.perf_counter()
    value = function(*arguments, **options)
    return time.perf_counter() - began, value


def spread(values, digits=2):
    low, median, high = (f"{value:.{digits}f}" for value in np.quantile(values, [0, 0.5, 1]))
    return f"{median} ({low} to {high})"


def python(folder, *arguments, **environment):
    """Its output, with the parsub in this folder."""
    environment = os.environ | {"PYTHONPATH": str(folder)} | environment
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    command = [sys.executable, *map(str, arguments)]
    return subprocess.check_output(command, cwd=folder, env=environment, text=True)


def first_run():
    """Of the README's example after `pip install`, each time with no cache but the package's."""
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "source"), Path(folder, "installed")
        subprocess.run(["git", "clone", "-q", ROOT, source], check=True)
        seconds, _ = timed(
            python, folder, "-m", "pip", "install", "--no-deps", "-t", target, source
        )
        example = re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.S)[1]
        (target / "beam.py").write_text(example)

        def run(cache, store):
            command = "-m", "parsub", "run", "beam.py", "--max-evals", 2000, "--store", store
            return timed(python, target, *command, NUMBA_CACHE_DIR=f"{folder}/{cache}")[0]

        ratios = [run(turn, f"a{turn}.zarr") / run(turn, f"b{turn}.zarr") for turn in SEEDS]
    print(f"The first run over the second: {spread(ratios)}. The build took {seconds:.0f} s.")


def pygmo_run(problem, seed):
    seconds, _ = timed(pygmo_nsga2, recorded := Recorded(problem, 100_000), seed)
    return seconds, recorded


def points():
    """G3 to depth 27 in one process, with its audits."""
    for label, problem in ("NumPy", G3), ("formula", G3_FORMULA):
        parsub.solve(problem, "sampling", depth=27)
        own, peer = np.empty((2, len(SEEDS)))
        for seed in SEEDS:
            seconds, result = timed(parsub.solve, problem, "sampling", depth=27, seed=seed)
            own[seed], peer[seed] = seconds / result.n_evals, pygmo_run(G3, seed)[0] / 100_000
        print(f"sampling, {label}: {spread(1e9 * own, 0)} ns, {spread(peer / own, 0)} times pygmo")


def time_to_match(problem, seed):
    """The budget is doubled until parsub matches all that pygmo has evaluated."""
    seconds, recorded = pygmo_run(problem, seed)
    yardstick = Yardstick.of([peer := recorded.front(), own_front(problem, 200_000, 9)])
    for budget in 2500 * 2 ** np.arange(8):
        own_seconds, front = timed(own_front, problem, budget, seed)
        if yardstick.missing(front) <= yardstick.missing(peer):
            return own_seconds / seconds
    return np.inf


def race():
    medians = []
    for name in RACED:
        own_front(problem := suite.black_box(name), 20_000, 9)
        ratios = [time_to_match(problem, seed) for seed in SEEDS]
        medians.append(np.median(ratios))
        print(f"  {name}: {spread(ratios)}", flush=True)
    print(f"Time to pygmo's hypervolume: {gmean(medians):.2f}, at worst {max(medians):.2f}")


def covering():
    with tempfile.TemporaryDirectory() as folder:
        files = subprocess.check_output(["git", "archive", RELEASE, "parsub"], cwd=ROOT)
        subprocess.run(["tar", "x"], input=files, cwd=folder, check=True)
        runs = [[python(at, "-c", COVERING, s).split() for at in (ROOT, folder)] for s in SEEDS]
    (own, covered), (before, covered_before) = np.array(runs, float).transpose(1, 2, 0)
    print(
        f"G3 to depth 27 in {spread(own)} s, {spread(own / before)} of the first release's time. "
        f"Covered: {spread(100 * covered, 3)}% against {spread(100 * covered_before, 3)}%"
    )


def speed_up(label, problem, method, depth, stored=False, repeats=5):
    """Whole calls of `solve`, so the workers' start and stop count against them."""
    ratios = []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as folder:
            stores = [f"{folder}/{workers}.zarr" if stored else None for workers in (1, 2)]
            solve = partial(timed, parsub.solve, problem, method, depth=depth)
            (one, alone), (two, together) = (
                solve(store=stores[0]),
                solve(store=stores[1], workers=2),
            )
            assert np.array_equal(alone.f, together.f)
        ratios.append(one / two)
    print(f"Two workers, {label}: {spread(ratios)}; one takes {one:.0f} s", flush=True)


def scalar():
    def f(x):
        # By the processor's clock, since a loop of fixed length drifts with the machine's speed.
        end = time.thread_time() + 0.001
        while time.thread_time() < end:
            sum(range(500))
        return np.sum((x - 1) ** 2), np.sum((x + 1) ** 2)

    problem = parsub.ParetoProblem(f, [(-2, 2)] * 2)
    speed_up("a function of 1 ms", problem, Sampling(points=64), 14, repeats=1)


def unstored():
    speed_up("sampling", G3, "sampling", 35)
    speed_up("auto", G3, "auto", 37)


def stored():
    speed_up("sampling with a store", G3, "sampling", 35, stored=True, repeats=1)


def memory():
    """All that Python and NumPy allocate, over the result's points and values."""
    problem, ratios = suite.black_box("G3"), []
    own_front(problem, 300_000, 9)
    for seed in SEEDS:
        tracemalloc.start()
        result = parsub.solve(problem, max_evals=1_000_000, seed=seed)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        ratios.append(peak / (archive := result.x.nbytes + result.f.nbytes))
    print(f"Peak memory over the archive of {archive / 1e6:.0f} MB: {spread(ratios)}")


def profile():
    dtlz2 = suite.black_box("dtlz2")
    for run in (
        partial(parsub.solve, G3, "sampling", depth=27),
        partial(parsub.solve, G3_FORMULA, "sampling", depth=27),
        partial(parsub.solve, G3, depth=27),
        partial(parsub.solve, dtlz2, max_evals=80_000),
    ):
        run()
        (profiler := cProfile.Profile()).runcall(run)
        rows = pstats.Stats(profiler).stats
        total = sum(row[2] for row in rows.values())
        top = sorted(rows, key=lambda place: -rows[place][2])[:6]
        shares = (f"{Path(at[0]).stem}.{at[2]} {rows[at][2] / total:.0%}" for at in top)
        print(f"{run.args[1:]} {run.keywords}: {', '.join(shares)}")


if __name__ == "__main__":
    parsub.solve(G3, "sampling", depth=27)  # Compiles, once for an installation.
    parsub.solve(G3, depth=27)
    parts = first_run, points, race, covering, scalar, unstored, stored, memory, profile
    for name in sys.argv[1:] or [part.__name__ for part in parts]:
        {part.__name__: part for part in parts}[name]()
