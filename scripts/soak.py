"""Kill runs of every method at random, resume them, and compare: `python scripts/soak.py [KILLS]`.

A kill comes at a random evaluation, at a random write, or after a random time. The first two are
repeated exactly by the seed. Then runs on workers, ordered and not, are killed while some of their
points hang and others crash. Last, `cluster_soak.py` deals as many faults to clusters.
"""

import ctypes
import itertools
import os
import random
import signal
import sys
import tempfile
import threading
import time
import warnings
from functools import partial
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

import contract
import numpy as np
from cluster_soak import soak_clusters
from faults import die_at_write
from processes import forked
from truth import assert_same, diagonal_problem, two_wells

import parsub
from parsub.engine import engine
from parsub.results.loading import open_store
from parsub.results.verifying import find_damage

TROUBLED_EVALS = 600


def doomed(name, store, n_evals, way, lot):
    warnings.simplefilter("ignore", parsub.ParsubWarning)
    if way == "write":
        die_at_write(int(300 * lot))
    elif way == "time":
        timer = threading.Timer(0.4 * lot, os.kill, (os.getpid(), signal.SIGKILL))
        timer.daemon = True
        timer.start()
    contract.run_until_killed(name, store, n_evals * (lot / 2 if way == "evaluation" else 1e9))


def soak(wanted, seed):
    lots, kills, runs, differences = random.Random(seed), 0, 0, []
    engine.CHUNK_ROWS = 200
    while kills < wanted:
        for name in contract.RUNS:
            expected = contract.run(name)
            with tempfile.TemporaryDirectory() as folder:
                store = Path(folder) / "run.zarr"
                for _ in range(-(-wanted // len(contract.RUNS))):
                    way = lots.choice(["evaluation", "write", "time"])
                    code = forked(doomed, name, store, expected.n_evals, way, lots.random())
                    if code != -signal.SIGKILL:
                        differences += [f"{name}: exit code {code}"] * bool(code)
                        break
                    kills += 1
                try:
                    assert_same(contract.run(name, store=store), expected)
                    assert not find_damage(open_store(store))[0]
                except (AssertionError, parsub.ParsubError) as error:
                    differences.append(f"{name}: {error}")
            runs += 1
            if kills >= wanted and runs >= len(contract.RUNS):
                break
    for ordered, workers in itertools.product((True, False), (1, 4)):
        more, wrong = soak_troubled(ordered, workers, lots)
        kills, runs, differences = kills + more, runs + 1, differences + wrong
    print(*differences, f"{kills} kills in {runs} runs, {len(differences)} differences", sep="\n")
    return bool(differences)


def fate(x):
    """The reason for which a point fails, or None."""
    discs = {(0.3, 0.3): "timed out", (-0.5, -0.5): "crashed", (0.8, 0.8): "ended its process"}
    return next((why for centre, why in discs.items() if np.hypot(*(x - centre)) < 0.1), None)


def troubled(log, store, seconds, **options):
    def f(x):
        with open(log, "a") as file:
            print(*x, file=file)
        time.sleep(1000 if fate(x) == "timed out" else 0.03)
        if why := fate(x):
            ctypes.string_at(0) if why == "crashed" else os._exit(3)
        return two_wells(x)

    def kill_later(progress):
        if seconds and not timer.ident:
            timer.start()

    warnings.simplefilter("ignore", parsub.ParsubWarning)
    engine.CHUNK_ROWS = 200
    timer = threading.Timer(seconds, os.kill, (os.getpid(), signal.SIGKILL))
    timer.daemon = True
    options |= {"timeout": 0.5, "on_error": "skip", "progress": kill_later}
    return parsub.solve(diagonal_problem(f), max_evals=TROUBLED_EVALS, store=store, **options)


def soak_troubled(ordered, workers, lots):
    """The kills, and what is wrong. Unordered, a kill may cost only the calls in flight."""
    options, kills = {"ordered": ordered, "workers": workers}, 0
    with tempfile.TemporaryDirectory() as folder:
        log, store = Path(folder) / "log", Path(folder) / "run.zarr"
        while (
            forked(partial(troubled, **options), log, store, lots.uniform(1, 4)) == -signal.SIGKILL
        ):
            kills += 1
        result, made = troubled(log, store, 0, **options), np.loadtxt(log)
        table, x = result.evaluations.to_pandas(), result.evaluations.x
        try:
            assert result.n_evals == len(np.unique(x, axis=0)) == TROUBLED_EVALS, "points repeat"
            assert all(
                told.startswith(why) if why else not told
                for why, told in zip(map(fate, x), table.reason, strict=True)
            ), "wrong reasons"
            assert not find_damage(open_store(store))[0], "damage"
            if ordered:
                same = diagonal_problem(lambda x: np.nan if fate(x) else two_wells(x))
                assert_same(result, parsub.solve(same, max_evals=TROUBLED_EVALS))
            else:  # A resume also checks three stored points.
                assert len(made) - len(x) <= kills * (2 * workers + 3), "results were lost"
        except AssertionError as error:
            return kills, [f"{options}: {error}"]
    return kills, []


if __name__ == "__main__":
    warnings.simplefilter("ignore", parsub.ParsubWarning)
    count = int(sys.argv[1]) if sys.argv[1:] else 200
    sys.exit(soak(count, seed=0) | soak_clusters(count, seed=0))
