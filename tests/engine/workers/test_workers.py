"""Clusters that parsub starts itself."""

import asyncio
import gc
import os
import signal
import threading
import time

import distributed
import numpy as np
import psutil
import pytest
from faults import once
from processes import P, cluster, command, python, wait_for, write
from truth import assert_same, diagonal_problem, two_wells

import parsub
from parsub import solve
from parsub.primitives.jit import ANNOUNCEMENT

pytestmark = pytest.mark.slow

SAMPLING = {"method": "sampling", "depth": 6}


def test_a_resumed_run_uses_its_new_workers(tmp_path, store):
    def marking(x):
        (tmp_path / f"{os.getpid()}.pid").touch()
        return two_wells(x)

    solve(diagonal_problem(marking), depth=4, store=store)
    result = solve(diagonal_problem(marking), depth=8, store=store, workers=3)
    assert_same(result, solve(diagonal_problem(), depth=8))
    workers = {int(path.stem) for path in tmp_path.glob("*.pid")} - {os.getpid()}
    assert len(workers) == 3
    assert not any(map(psutil.pid_exists, workers))


def test_a_script_needs_no_main_guard_and_its_lambdas_travel(tmp_path):
    script = """
    shift = np.ones(2)
    problem = parsub.ParetoProblem(lambda x: f(x * shift), [(-2, 2)] * 2)
    print(parsub.solve(problem, "sampling", depth=6, workers=2).f.sum())
    """
    done = python(write(tmp_path / "script.py", P, script))
    assert done.returncode == 0 and done.stderr in ("", f"{ANNOUNCEMENT}\n")
    assert done.stdout == f"{solve(diagonal_problem(), **SAMPLING).f.sum()}\n"


def test_a_model_with_a_sibling_runs_on_a_cluster_that_cannot_import_it(tmp_path, store, clients):
    write(tmp_path / "wells.py", P)
    model = """
    import parsub, wells
    design = parsub.ParetoProblem(lambda x: wells.f(x), [(-2, 2)] * 2)
    """
    write(tmp_path / "model.py", model)
    options = ["--depth", 4, "--store", store, "--scheduler", clients[0].scheduler.address]
    done = command("run", f"{tmp_path}/model.py:design", *options)
    assert done.returncode == 0, done.stderr
    assert_same(parsub.load(store), solve(diagonal_problem(), depth=4))


def test_a_notebooks_function_runs_on_workers(clients):
    cell = {"__name__": "__main__"}
    exec(P, cell)
    result = solve(cell["problem"], **SAMPLING, client=clients[0])
    assert_same(result, solve(diagonal_problem(), **SAMPLING))


def test_a_lock_is_named_before_any_worker_starts(store):
    guard = threading.Lock()

    def guarded(x):
        with guard:
            return two_wells(x)

    with pytest.raises(parsub.InputError, match=r"f -> guard is <unlocked _thread\.lock"):
        solve(diagonal_problem(guarded), depth=4, workers=2, store=store)
    assert not store.exists()


class Heavy:
    """Leaves a line in a file whenever it is unpickled."""

    def __init__(self, log):
        self.log, self.table = log, np.ones(50_000_000 // 8)

    def __setstate__(self, state):
        vars(self).update(state)
        with open(self.log, "a") as log:
            print(os.getpid(), file=log)

    def __call__(self, x):
        return two_wells(x * self.table[-1])


def test_a_large_closure_is_sent_once_to_each_worker(tmp_path):
    solve(diagonal_problem(Heavy(tmp_path / "log")), **SAMPLING, workers=2)
    arrivals = (tmp_path / "log").read_text().split()
    assert len(arrivals) == len(set(arrivals)) == 2


def test_a_local_cluster_listens_on_loopback_only():
    others, addresses = set(psutil.Process().children(True)), set()

    def look(progress):
        for process in {psutil.Process(), *psutil.Process().children(True)} - others:
            sockets = process.net_connections()
            addresses.update(one.laddr for one in sockets if one.status == psutil.CONN_LISTEN)

    solve(diagonal_problem(), **SAMPLING, workers=2, progress=look)
    assert len(addresses) >= 3
    assert {address.ip for address in addresses} == {"127.0.0.1"}


def test_a_local_cluster_turns_away_a_client_without_its_keys():
    others, tried = set(psutil.Process().children(True)), set()
    others_ports = {one.laddr.port for one in psutil.Process().net_connections()}

    async def enter(address, keys):
        options = {"security": keys, "timeout": 0.3, "set_as_default": False, "asynchronous": True}
        client = distributed.Client(address, **options)
        try:
            await asyncio.wait_for(client, 1)
        finally:
            await client.close()

    def knock(progress):
        for process in {psutil.Process(), *psutil.Process().children(True)} - others:
            listening = [one for one in process.net_connections() if one.status == "LISTEN"]
            for port in {one.laddr.port for one in listening} - tried - others_ports:
                tried.add(port)
                stranger = distributed.Security.temporary()
                for scheme, keys in ("tcp", None), ("tls", stranger):
                    with pytest.raises(OSError):  # A time-out too, at Dask's empty web servers.
                        asyncio.run(enter(f"{scheme}://127.0.0.1:{port}", keys))

    result = solve(diagonal_problem(), **SAMPLING, workers=2, progress=knock)
    assert len(tried) >= 3
    assert_same(result, solve(diagonal_problem(), **SAMPLING))


def test_frozen_local_workers_are_replaced(tmp_path, monkeypatch):
    def freezing(x):
        if x[0] > 1 and (once(tmp_path / "first") or once(tmp_path / "second")):
            os.kill(os.getpid(), signal.SIGSTOP)
        return two_wells(x)

    monkeypatch.setenv("PARSUB_SILENCE", "3")
    with pytest.warns(parsub.ParsubWarning, match="has been silent for 3 s|has no worker|A call"):
        result = solve(diagonal_problem(freezing), **SAMPLING, workers=2)
    assert_same(result, solve(diagonal_problem(), **SAMPLING))


def test_a_cluster_without_workers_is_a_stop_with_a_checkpoint(store, monkeypatch):
    monkeypatch.setenv("PARSUB_WORKER_WAIT", "1")
    with (
        cluster(0) as client,
        pytest.warns(parsub.ParsubWarning, match="no worker. It stops after 1 s"),
        pytest.raises(parsub.ClusterError, match="PARSUB_WORKER_WAIT"),
    ):
        solve(diagonal_problem(), **SAMPLING, client=client, store=store)
    assert parsub.load(store).status == "interrupted"


@pytest.mark.filterwarnings("ignore::parsub.ParsubWarning")
def test_an_adaptive_cluster_grows_from_no_worker():
    with cluster(0) as client:
        client.cluster.adapt(minimum=0, maximum=1, interval="0.1s", wait_count=100)
        result = solve(diagonal_problem(), **SAMPLING, client=client)
    assert_same(result, solve(diagonal_problem(), **SAMPLING))


@pytest.mark.parametrize("side", ["driver", "worker", "events"])
def test_work_goes_through_the_scheduler_if_dasks_internals_have_changed(side, monkeypatch):
    with cluster(1) as client:
        if side == "driver":
            monkeypatch.setattr("parsub.engine.workers.channel_client.exchange", None)
        elif side == "worker":
            client.run(exec, "import parsub.engine.workers.channel_worker as w; w.exchange = None")
        else:
            monkeypatch.setattr(client, "subscribe_topic", lambda *_: None)
        result = solve(diagonal_problem(), **SAMPLING, client=client)
    assert_same(result, solve(diagonal_problem(), **SAMPLING))


def test_cheap_work_never_imports_dask(tmp_path):
    script = """
    import sys
    from parsub.cli.main import main
    assert not {"numpy", "zarr", "matplotlib"} & set(sys.modules)
    assert main(["run", "model.py", "--depth", "10"]) == 0
    assert not {"dask", "distributed", "zarr", "matplotlib"} & set(sys.modules)
    """
    write(tmp_path / "model.py", P)
    done = python(write(tmp_path / "script.py", script), cwd=tmp_path)
    assert done.returncode == 0, done.stderr


def test_automatic_workers_start_when_the_work_pays(tmp_path, monkeypatch):
    monkeypatch.setattr("parsub.driver.workers.usable_cores", lambda: 2)

    def slow(x):
        (tmp_path / f"{os.getpid()}.pid").touch()
        time.sleep(0.02)
        return two_wells(x)

    solve(diagonal_problem(slow), parsub.methods.Sampling(points=150), depth=1, workers="auto")
    assert len(list(tmp_path.glob("*.pid"))) == 3


def test_workers_behind_a_firewall_are_reached_through_the_scheduler(clients, monkeypatch):
    async def refuse(client, address):
        refused.append(address)
        raise ConnectionRefusedError

    refused = []
    monkeypatch.setattr("parsub.engine.workers.channel_client._connection", refuse)
    result = solve(diagonal_problem(), **SAMPLING, client=clients[0])
    assert_same(result, solve(diagonal_problem(), **SAMPLING))
    assert 1 <= len(refused) <= 2  # Each worker is tried once at most.


def test_a_shared_cluster_sees_the_run_and_gets_its_threads_back(tmp_path, clients):
    client, busy = clients[1], []
    other = client.submit(wait_for, (tmp_path / "done").exists)

    def look(progress):
        busy.append(sum(map(bool, client.processing().values())))

    result = solve(diagonal_problem(), **SAMPLING, client=client, progress=look)
    assert_same(result, solve(diagonal_problem(), **SAMPLING))
    assert max(busy) > 1 and not other.done()
    (tmp_path / "done").touch()
    assert other.result(60)
    wait_for(
        lambda: not any(client.run(lambda dask_worker: dask_worker.state.executing_count).values())
    )


@pytest.fixture
def run_folders(small_chunks, tmp_path, monkeypatch):
    """Lists the temporary folders of runs. They must go without the garbage collector's help."""
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setattr("parsub.driver.workers.MOST_THREADS", 0)  # They would need no folder.
    gc.disable()
    yield lambda: list(tmp_path.glob("parsub-*"))
    gc.enable()


def test_without_a_store_a_large_result_keeps_a_folder_while_any_part_of_it_lives(
    run_folders, monkeypatch
):
    monkeypatch.setattr("parsub.results.contents._SMALL_BYTES", 0)
    expected = solve(diagonal_problem(vectorized=True), "sampling", depth=16)
    result = solve(diagonal_problem(vectorized=True), "sampling", depth=16, workers=2)
    (folder,) = run_folders()
    kept = sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())
    assert 0 < kept < 100 * len(result.boxes)
    assert (result.f == expected.f).all()
    boxes = result.boxes
    del result
    gc.collect()
    assert (boxes.centers == expected.boxes.centers).all()
    del boxes
    assert not run_folders()


def test_without_a_store_a_region_s_inner_boxes_outlive_their_result(run_folders, monkeypatch):
    monkeypatch.setattr("parsub.results.contents._SMALL_BYTES", 0)
    disc = parsub.RegionProblem(lambda x: (x**2).sum(axis=1) < 1, [(-2, 2)] * 2, vectorized=True)
    inner = solve(disc, depth=16, workers=2).inner
    gc.collect()
    assert run_folders() and 3 < inner.volume < 3.1416


def test_without_a_store_a_small_result_or_an_error_leaves_no_folder(run_folders):
    def fails_late(x):
        if any(list(folder.glob("?" * 32)) for folder in run_folders()):  # Once there is a pack.
            raise ValueError("late")
        return two_wells(x)

    result = solve(diagonal_problem(vectorized=True), "sampling", depth=16, workers=2)
    assert not run_folders()
    assert_same(result, solve(diagonal_problem(vectorized=True), "sampling", depth=16))
    with pytest.raises(parsub.EvaluationError, match="late"):
        solve(diagonal_problem(fails_late, vectorized=True), "sampling", depth=16, workers=2)
    assert not run_folders()
