"""Disks that fill, files that rot, and drivers that meet."""

import os
import re
import resource
import shutil
import signal
import subprocess
import threading
import warnings
import zipfile
from collections import namedtuple
from pathlib import Path

import numpy as np
import psutil
import pytest
from contract import RUNS, run
from processes import TESTS, P, command, finish, start, wait_for, write
from truth import assert_same, diagonal_problem

import parsub
from parsub import solve
from parsub.cli.main import main
from parsub.driver import checkpoints
from parsub.engine import engine
from parsub.engine.collection import Part
from parsub.store import claim
from parsub.store.files import open_files
from parsub.store.packs import PackWriter

PROBLEM = diagonal_problem(vectorized=True)
SAMPLING = {"method": "sampling", "depth": 10}
EXPECTED = solve(PROBLEM, **SAMPLING)
pytestmark = pytest.mark.usefixtures("small_chunks")


@pytest.fixture
def disk(tmp_path):
    """A small file system of its own, and a function that changes its mount options."""
    folder = tmp_path / "disk"
    folder.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=8m", "tmpfs", folder]
    if not shutil.which("mount") or subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("mounting a file system needs root")
    yield folder, lambda options: subprocess.run(["mount", "-o", f"remount,{options}", folder])
    subprocess.run(["umount", "--lazy", folder], check=True)


@pytest.mark.parametrize("fault", ["full", "read-only"])
def test_a_failing_disk_keeps_the_last_commit(disk, fault):
    folder, remount = disk
    store = folder / "run.zarr"

    def strike(progress):
        if progress.depth == 7 and fault == "full":
            (folder / "ballast").write_bytes(bytes(shutil.disk_usage(folder).free))
        elif progress.depth == 7:
            wait_for(lambda: remount("ro").returncode == 0)

    with pytest.raises(parsub.StoreError, match=r"(No space|Read-only).*committed is intact"):
        solve(PROBLEM, **SAMPLING, store=store, progress=strike)
    assert_same_arrays(parsub.load(store), solve(PROBLEM, "sampling", depth=7))
    remount("rw,size=16m")
    assert_same(solve(PROBLEM, **SAMPLING, store=store), EXPECTED)


def test_a_write_that_the_system_cuts_short_is_an_error(store):
    solve(PROBLEM, "sampling", depth=7, store=store)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, limits[1]))
    try:
        with pytest.raises(parsub.StoreError, match="too large"):
            solve(PROBLEM, **SAMPLING, store=store)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert_same(solve(PROBLEM, **SAMPLING, store=store), EXPECTED)


def assert_same_arrays(result, expected):
    assert np.array_equal(result.x, expected.x) and np.array_equal(result.f, expected.f)


def flip(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 3] ^= 4
    path.write_bytes(data)


@pytest.mark.parametrize("harm", [Path.unlink, lambda path: os.truncate(path, 9), flip])
def test_damage_to_any_file_is_named_and_never_read_as_data(tmp_path, store, harm, capsys):
    options = {"method": "sampling", "depth": 3}
    levels = [solve(PROBLEM, "sampling", depth=depth) for depth in range(4)]
    solve(PROBLEM, **options, store=store)
    files = [path.relative_to(store) for path in sorted(store.rglob("*")) if path.is_file()]
    assert main(["verify", str(store)]) == 0 and len(files) > 15
    for name in files:
        harm(shutil.copytree(store, copy := tmp_path / "copy") / name)
        capsys.readouterr()
        assert main(["verify", str(copy)]) in (1, 2), name
        assert "/".join(name.parts[:2]) in "".join(capsys.readouterr()), name
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", parsub.ParsubWarning)
            try:
                loaded = parsub.load(copy)
                assert_same_arrays(loaded, levels[loaded.boxes.depth])
            except parsub.StoreError:
                pass
            if name != Path("zarr.json"):
                assert_same(solve(PROBLEM, **options, store=copy), levels[3])
                assert main(["verify", str(copy)]) == 0, name
        shutil.rmtree(copy)


def test_one_driver_a_store_while_anyone_may_read(tmp_path, store, capsys):
    slow = """
    import time
    problem = parsub.ParetoProblem(lambda x: time.sleep(0.01) or f(x), [(-2, 2)] * 2)
    """
    model = write(tmp_path / "slow.py", P, slow)
    options = "--method", "sampling", "--depth", 10, "--workers", 1, "--store", store
    first = start("-m", "parsub", "run", model, *options)
    try:
        wait_for(lambda: any(store.glob("commits/*[0-9a-f]/zarr.json")))
        second = command("run", model, *options)
        assert second.returncode == 1 and f"in use by process {first.pid}" in second.stderr
        assert parsub.load(store).status == "running"
        assert main(["status", str(store)]) == 0 and "running" in capsys.readouterr().out
    finally:
        first.kill()
    wait_for(lambda: psutil.Process(first.pid).status() == psutil.STATUS_ZOMBIE)
    assert_same(solve(PROBLEM, **SAMPLING, store=store), EXPECTED)
    assert finish(first).returncode == -signal.SIGKILL


def test_readers_see_whole_commits_during_a_run(store, monkeypatch):
    monkeypatch.setattr(checkpoints, "PERIOD", 0)
    levels = {entry["depth"]: entry["boxes"] for entry in EXPECTED.history} | {0: 1}
    driver = threading.Thread(target=solve, args=(PROBLEM,), kwargs={**SAMPLING, "store": store})
    driver.start()
    wait_for(lambda: any(store.glob("commits/*[0-9a-f]/zarr.json")))
    seen = set()
    while driver.is_alive():
        result = parsub.load(store)
        assert len(result.boxes.centers) == levels[result.boxes.depth]
        seen.add(result.boxes.depth)
    assert len(seen) > 1


def test_a_silent_driver_elsewhere_is_replaced_and_can_do_no_harm(store, monkeypatch):
    """It stalls in a step, another takes over and finishes, and then it and its worker wake up."""
    monkeypatch.setattr(claim, "SILENCE", 0.3)
    monkeypatch.setattr(claim, "HEARTBEAT", 1000)
    monkeypatch.setattr(claim, "_machine", lambda: "elsewhere")

    def stall(progress):
        if progress.depth == 6 and not (store / "result").exists():
            monkeypatch.setattr(claim, "_machine", lambda: "here")
            monkeypatch.setattr(claim, "HEARTBEAT", 0.1)
            assert_same(solve(PROBLEM, **SAMPLING, store=store), EXPECTED)
            stale = PackWriter(open_files(store))
            Part.of({"key": np.zeros((3, 1), np.uint64)}).saved(stale)
            stale.save()

    with pytest.raises(parsub.StoreError, match="another run has taken the store"):
        solve(PROBLEM, **SAMPLING, store=store, progress=stall)
    assert_same(parsub.load(store), EXPECTED)
    assert main(["verify", str(store)]) == 0


def test_superseded_data_goes(store):
    result = solve(PROBLEM, "sampling", depth=14, store=store)
    stored = sum(path.stat().st_size for path in store.glob("data/*/c.0"))
    assert (
        stored < sum(step["bytes"] for step in result.history) / 5
        and len(list(store.glob("commits/*/"))) <= 3
    )


@pytest.mark.parametrize("short_of", ["memory", "disk"])
def test_a_level_that_will_not_fit_is_a_clean_stop(store, monkeypatch, capsys, short_of):
    monkeypatch.setattr(engine, "CHUNK_ROWS", 1 << 14)
    little = namedtuple("Room", "free available")(10**7, 10**7)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: little)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: little)
    line = parsub.ParetoProblem(lambda x: (x[:, 0], -x[:, 0]), [(0, 1)], vectorized=True)
    options = {"method": parsub.methods.Sampling(points=1), "depth": 18}
    options |= {"store": store if short_of == "disk" else None}
    with pytest.warns(parsub.ParsubWarning, match=f"need about .* MB of {short_of}, and 10 MB"):
        result = solve(line, **options)
    assert result.status == "interrupted" and len(result.boxes) == 2**result.boxes.depth > 10_000
    if short_of == "disk":
        main(["status", str(store)])
        assert re.search(r"(?s)last level +about 2.6e.05 boxes.*time left", capsys.readouterr().out)
        monkeypatch.undo()
        assert len(solve(line, **options).boxes) == 2**18


def test_a_hopeless_depth_is_refused_promptly():
    plane = parsub.ParetoProblem(lambda x: (*x.T, -x.sum(1)), [(0, 1)] * 2, vectorized=True)
    with pytest.warns(parsub.ParsubWarning, match=r"depth 60 would have about 1.2e\+18 boxes"):
        assert len(solve(plane, parsub.methods.Sampling(points=1), depth=60).boxes) < 40_000


@pytest.mark.parametrize("name", ["auto", "auto by budget", "sampling"])
def test_stores_of_format_1_open_and_resume(tmp_path, name):
    """The archive has a finished run and a killed one of each. It must never be made again."""
    with zipfile.ZipFile(TESTS / "releases" / "format-1.zip") as archive:
        archive.extractall(tmp_path)
    finished, killed = (tmp_path / f"{name} {state}.zarr" for state in ("finished", "killed"))
    stored = np.load(tmp_path / f"{name}.npz")
    result = parsub.load(finished)
    assert main(["verify", str(finished)]) == main(["verify", str(killed)]) == 0
    assert np.array_equal(result.x, stored["x"]) and np.array_equal(result.f, stored["f"])
    assert np.array_equal(result.boxes.centers, stored["centers"])
    further = {"depth": 13} if "depth" in RUNS[name] else {"max_evals": 2000}
    for going_on in run(name, store=finished, **further), run(name, store=killed):
        assert going_on.status == "finished" and going_on.igd_plus(result) < 0.05
    assert parsub.load(finished).n_evals > result.n_evals
