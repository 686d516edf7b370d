"""Processes that die, each for real. A run ends as if undisturbed, or in a clear error."""

import ctypes
import itertools
import multiprocessing
import os
import signal
import threading
import time

import dask
import distributed
import psutil
import pytest
from faults import TINY, killed_at_write, once
from processes import P, finish, forked, lines_in, start, wait_for, write
from truth import assert_same, diagonal_problem, two_wells

import parsub
from parsub import solve
from parsub.engine import engine
from parsub.results.loading import open_store
from parsub.results.verifying import find_damage

pytestmark = pytest.mark.slow

SAMPLING = {"method": "sampling", "depth": 5}
EXPECTED = solve(diagonal_problem(), **SAMPLING)


def test_a_kill_at_every_write_leaves_a_store_that_resumes(tmp_path, monkeypatch):
    monkeypatch.setattr(engine, "CHUNK_ROWS", 4)
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)  # A kill leaves the page cache alone.
    expected, reached = solve(diagonal_problem(), **TINY), set()
    # The writes of the first commits one by one, and then a sample up to the last.
    for write_number in itertools.chain(range(40), itertools.count(40, 7)):
        store = tmp_path / f"{write_number}.zarr"
        if forked(killed_at_write, store, write_number) == 0:
            break
        if any(store.glob("commits/*[0-9a-f]/zarr.json")):
            reached.add(parsub.load(store).n_evals)
        assert_same(solve(diagonal_problem(), **TINY, store=store), expected)
        assert not find_damage(open_store(store))[0] and not list(store.rglob("*.partial"))
    assert len(reached) > 3 and expected.n_evals in reached


def test_a_killed_worker_is_replaced(tmp_path, store, small_chunks):
    def f(x):
        if x[0] > 1.5 and once(tmp_path / "killed"):
            os.kill(os.getpid(), signal.SIGKILL)
        return two_wells(x)

    assert_same(solve(diagonal_problem(f), **SAMPLING, workers=2, store=store), EXPECTED)
    assert (tmp_path / "killed").exists()


def test_a_killed_driver_takes_its_workers_with_it(tmp_path, store):
    logged = f"""
    import time
    def logged(x):
        with open({str(tmp_path / "log")!r}, "a") as log:
            print(file=log)
        time.sleep(0.002)
        return f(x)
    problem = parsub.ParetoProblem(logged, [(-2, 2)] * 2)
    """
    model = write(tmp_path / "logged.py", P, logged)
    options = "--method", "sampling", "--depth", 5, "--workers", 2, "--store", store
    driver = start("-m", "parsub", "run", model, *options)
    wait_for(lambda: lines_in(tmp_path / "log") > EXPECTED.n_evals // 2)
    workers = psutil.Process(driver.pid).children(recursive=True)
    driver.kill()
    finish(driver)
    wait_for(lambda: not any(map(is_alive, workers)))
    assert len(workers) == 5  # With the process that keeps them, and their heartbeats.
    assert_same(solve(diagonal_problem(), **SAMPLING, store=store), EXPECTED)


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_workers_come_and_go_and_a_dead_scheduler_is_a_clear_error(tmp_path, store, small_chunks):
    def slow(x):
        (tmp_path / f"{os.getpid()}.pid").touch()
        time.sleep(0.003)
        return two_wells(x)

    shared = "--scheduler-file", tmp_path / "address", "--host", "127.0.0.1", "--no-dashboard"
    shared += "--dashboard-address", "127.0.0.1:0"
    processes = [start("-m", "distributed.cli.dask_scheduler", "--port", 0, *shared)]

    def join():
        single = "--no-nanny", "--nthreads", 1, "--local-directory", tmp_path
        processes.append(start("-m", "distributed.cli.dask_worker", *shared, *single))
        wait_for((tmp_path / f"{processes[-1].pid}.pid").exists)

    def turmoil():
        try:
            join()  # The run has begun with no worker at all.
            join()
            processes[1].terminate()
            before = parsub.load(store).n_evals
            wait_for(lambda: parsub.load(store).n_evals > before)
        finally:
            processes[0].kill()

    endless = {"method": "sampling", "max_evals": 10**6}
    try:
        with distributed.Client(scheduler_file=shared[1], set_as_default=False) as client:
            (thread := threading.Thread(target=turmoil)).start()
            with pytest.raises(parsub.ClusterError, match="goes on from the last commit"):
                solve(diagonal_problem(slow), **endless, client=client, store=store)
            thread.join()
    finally:
        for process in processes:
            process.kill()
            finish(process)
    # A task that was lost with its worker runs again in a child process, so there may be more.
    assert {int(path.stem) for path in tmp_path.glob("*.pid")} >= {p.pid for p in processes[1:]}
    assert len(processes) == 3 and parsub.load(store).n_evals > 0
    problem = diagonal_problem(vectorized=True)
    resumed = solve(problem, **endless, depth=parsub.load(store).boxes.depth + 2, store=store)
    assert_same(resumed, solve(problem, **endless, depth=resumed.boxes.depth))


def test_a_client_that_closes_under_waiting_tasks_gives_one_error_and_no_traceback(caplog):
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, **loopback) as cluster:
        client = distributed.Client(cluster, set_as_default=False)

        def close():
            wait_for(lambda: cluster.scheduler.tasks)
            client.close()

        (thread := threading.Thread(target=close)).start()
        with pytest.raises(parsub.ClusterError, match="not answering"):
            solve(diagonal_problem(), **SAMPLING, client=client)
        thread.join()
    assert "Traceback" not in caplog.text


def test_a_segfault_is_traced_to_its_point(store):
    fatal = EXPECTED.x[3].tolist()

    def f(x):
        return ctypes.string_at(0) if x.tolist() == fatal else two_wells(x)

    with pytest.raises(parsub.EvaluationError, match="SIGSEGV") as crash:
        solve(diagonal_problem(f), **SAMPLING, workers=2, store=store)
    assert str(fatal) in str(crash.value)
    assert_same(solve(diagonal_problem(), **SAMPLING, store=store), EXPECTED)


def test_a_function_may_hold_the_gil_and_start_processes(tmp_path, monkeypatch):
    monkeypatch.setenv("DASK_DISTRIBUTED__SCHEDULER__WORKER_TTL", "1s")

    def f(x):
        if once(tmp_path / "held"):
            ctypes.PyDLL(None).sleep(4)
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                (tmp_path / "result").write_text(str(pool.apply(abs, (-7,))))
        return two_wells(x)

    with dask.config.set({"distributed.scheduler.worker-ttl": "1s"}):
        assert_same(solve(diagonal_problem(f), **SAMPLING, workers=2), EXPECTED)
    assert (tmp_path / "result").read_text() == "7"


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_function_that_raises_can_be_mended_or_skipped(store, vectorized):
    fatal = EXPECTED.x[3]

    def f(x):
        if (x == fatal).all(axis=-1).any():
            raise RuntimeError("no convergence")
        return two_wells(x)

    problem = diagonal_problem(f, vectorized=vectorized)
    with pytest.raises(parsub.EvaluationError, match=r"(?s)Traceback.*no convergence") as error:
        solve(problem, **SAMPLING, store=store)
    assert str(fatal.tolist()) in str(error.value) and parsub.load(store).status == "failed"
    assert_same(solve(diagonal_problem(), **SAMPLING, store=store), EXPECTED)
    with pytest.warns(parsub.ParsubWarning, match="1 of"):
        skipped = solve(problem, **SAMPLING, on_error="skip")
    assert skipped.n_failed == 1 and fatal.tolist() not in skipped.x.tolist()
