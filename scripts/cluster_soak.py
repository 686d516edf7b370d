"""Freeze, cut off and kill parts of clusters at random: `python scripts/cluster_soak.py [FAULTS]`.

It needs root. Stock Dask clusters and ranks run on three hosts, with time-outs of seconds. Each run
must go on after each fault, and end with the bits of one process.
"""

import random
import signal
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

import psutil
from hosts import Hosts
from truth import assert_same, diagonal_problem

import parsub
from parsub.engine import engine
from parsub.results.loading import open_store
from parsub.results.verifying import find_damage

SILENCE, HANG = 2, 120  # Seconds.
TIMES = {"PARSUB_SILENCE": str(SILENCE), "DASK_DISTRIBUTED__COMM__TIMEOUTS__TCP": "11s"}
RUNS = [
    {"method": "search", "max_evals": 3000},
    {"method": "sampling", "depth": 10},
    {"depth": 8},
]
FAULTS_A_RUN, AT_ONCE = 40, 4
WEIGHTS = {
    "frozen worker": 6,
    "frozen host": 4,
    "frozen head": 2,
    "host cut off": 6,
    "all cut off": 3,
    "killed worker": 1,
}


def strike(hosts, fault, lots):
    """Most outlast the silence that is allowed, and a few the time-out of TCP too."""
    seconds = lots.choices([lots.uniform(0, SILENCE), lots.uniform(SILENCE, 4), 13], [7, 12, 1])[0]
    host = "head" if fault == "frozen head" else lots.choice("ab")
    if fault.endswith("cut off"):
        hosts.cut(*"ab" if fault == "all cut off" else host)
    elif fault.endswith("worker"):
        worker = hosts.caller(host)
        worker.kill() if fault == "killed worker" else worker.suspend()
    else:
        hosts.signal(host, signal.SIGSTOP)
    time.sleep(seconds)
    hosts.mend()
    hosts.signal(host, signal.SIGCONT)


def has_gone_on(hosts, kind, driver):
    count, deadline = hosts.count(), time.monotonic() + HANG
    while hosts.count() < count + 3 and driver.poll() is None:
        assert time.monotonic() < deadline, "it hangs"
        if kind == "stock":  # Dask's workers end with their connection.
            hosts.start_stock_workers()
        time.sleep(0.1)
    return driver.poll() is None


def soak_run(kind, run, expected, seed):
    """The faults that were dealt, and what went wrong."""
    lots, dealt = random.Random(seed), Counter()
    options = [f"--{name.replace('_', '-')}={value}" for name, value in run.items()]
    with tempfile.TemporaryDirectory() as folder, Hosts(Path(folder), TIMES) as hosts:
        with open(hosts.folder / "model.py", "a") as model:
            print("import parsub.engine.engine as e; e.CHUNK_ROWS = 200", file=model)
        driver = getattr(hosts, f"run_on_{kind}")("model.py", "--store=run.zarr", *options)
        try:
            while has_gone_on(hosts, kind, driver) and dealt.total() < FAULTS_A_RUN:
                (fault,) = lots.choices(list(WEIGHTS), WEIGHTS.values())
                with suppress(
                    IndexError, psutil.NoSuchProcess
                ):  # That host has no worker just now.
                    strike(hosts, fault, lots)
                    dealt[fault] += 1
            (hosts.folder / "quick").touch()
            while has_gone_on(hosts, kind, driver):
                pass
            assert driver.returncode == 0 and "Traceback" not in hosts.log("driver"), "it failed"
            assert_same(parsub.load(hosts.folder / "run.zarr"), expected)
            assert not find_damage(open_store(hosts.folder / "run.zarr"))[0], "damage"
        except AssertionError as error:
            return dealt, f"{kind}, {run}, seed {seed}: {error}\n{hosts.log('driver')[-3000:]}"
    return dealt, None


def soak_clusters(wanted, seed):
    engine.CHUNK_ROWS = 200
    expected = [parsub.solve(diagonal_problem(), **run) for run in RUNS]
    dealt, wrong, runs = Counter(), [], 0

    def numbered(number):
        place = number % len(RUNS)
        return soak_run(["stock", "ranks"][number % 2], RUNS[place], expected[place], seed + number)

    while (lacking := wanted - dealt.total()) > 0:
        numbers = range(runs, runs := runs + -(-lacking // FAULTS_A_RUN))
        with ThreadPoolExecutor(AT_ONCE) as pool:
            for faults, trouble in pool.map(numbered, numbers):
                dealt, wrong = dealt + faults, wrong + [trouble] * bool(trouble)
                print(trouble or f"{dealt.total()} faults", flush=True)
    print(
        f"{dealt.total()} faults in {runs} runs, {len(wrong)} hangs or differences: {dict(dealt)}"
    )
    return bool(wrong)


if __name__ == "__main__":
    sys.exit(soak_clusters(int(sys.argv[1]) if sys.argv[1:] else 200, seed=0))
