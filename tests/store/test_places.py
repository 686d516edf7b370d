"""Stores at awkward paths, on awkward file systems, and with drivers that were suspended."""

import ctypes
import errno
import fcntl
import os
import stat
from types import SimpleNamespace

import fsspec
import numpy as np
import pytest
import xarray
import zarr
from fsspec.implementations.local import LocalFileSystem
from truth import assert_same, diagonal_problem, two_wells

import parsub
from parsub import solve
from parsub.cli.main import main
from parsub.engine import task_sizes
from parsub.primitives import machine
from parsub.store import disks
from parsub.store.files import Files

PROBLEM = diagonal_problem(vectorized=True)
SAMPLING = {"method": "sampling", "depth": 8}
EXPECTED = solve(PROBLEM, **SAMPLING)
pytestmark = pytest.mark.usefixtures("small_chunks")


@pytest.mark.parametrize("name", ["run #2.zarr", "what?.zarr", "a[1]*%20.zarr", "a::b.zarr"])
def test_a_local_path_is_never_taken_for_a_url(tmp_path, name):
    solve(PROBLEM, **SAMPLING, store=tmp_path / name)
    assert os.listdir(tmp_path) == [name] and main(["verify", str(tmp_path / name)]) == 0
    result = xarray.open_zarr(
        zarr.storage.LocalStore(tmp_path / name / "result"), consolidated=False
    )
    assert (result.f.values == EXPECTED.f).all()


@pytest.mark.parametrize("form", ["file://", "file:", "local://", "file://localhost"])
def test_urls_of_local_folders_are_those_folders(store, form):
    solve(PROBLEM, **SAMPLING, store=f"{form}{store}")
    assert_same(parsub.load(store), EXPECTED)


class Server(LocalFileSystem):
    """Like SFTP: it has real folders, and wants a password."""

    protocol = "server"

    def __init__(self, password=None, **_):
        super().__init__()
        self.password = password

    @staticmethod
    def _get_kwargs_from_urls(url):
        return {"password": fsspec.utils.infer_storage_options(url).get("password")}

    @classmethod
    def _strip_protocol(cls, url):
        return fsspec.utils.infer_storage_options(url)["path"].rstrip("/")

    def ls(self, path, **options):
        if self.password != "hunter2":
            raise PermissionError(f"server://me:{self.password}@host is refused")
        return super().ls(path, **options)


def test_a_url_with_real_folders_works_and_its_password_is_neither_shown_nor_kept(store, capsys):
    fsspec.register_implementation("server", Server, clobber=True)
    url = f"server://me:hunter2@host{store}"
    stopped = solve(PROBLEM, **SAMPLING, store=url, max_time=1e-6)
    assert f"server://me:***@host{store}" in stopped.message
    assert not [p for p in store.rglob("*") if p.is_file() and b"hunter2" in p.read_bytes()]
    assert_same(solve(PROBLEM, **SAMPLING, store=url), EXPECTED)
    assert len(list(store.glob("commits/*/"))) <= 3 and not list(store.glob("claims/*/"))
    codes = [main([command, url]) for command in ("verify", "status")]
    codes += [main(["run", "G1", "--store", url]), main(["status", url.replace("2@", "23@")])]
    assert codes == [0, 0, 2, 1] and "hunter2" not in "".join(capsys.readouterr())


def test_a_file_system_that_cannot_sync_a_folder_is_usable(store, monkeypatch):
    def fsync(descriptor):
        if stat.S_ISDIR(os.fstat(descriptor).st_mode):
            raise OSError(code, os.strerror(code))

    monkeypatch.setattr(os, "fsync", fsync)
    code = errno.EINVAL
    assert_same(solve(PROBLEM, **SAMPLING, store=store), EXPECTED)
    code = errno.EIO
    with pytest.raises(parsub.StoreError, match="Input/output"):
        solve(PROBLEM, "sampling", depth=9, store=store)


def test_the_drive_is_flushed_where_fsync_does_not_do_it(tmp_path, monkeypatch):
    flushed = []
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", lambda descriptor, order: flushed.append(order))
    Files(str(tmp_path)).create("pack", {"a": [b"1"]})
    assert flushed == [51, 51]  # Before its renaming, and after.


def test_a_quota_counts_as_the_free_room(tmp_path, monkeypatch):
    """Root has no quota, so the system's answer is imitated."""

    def reserve(descriptor, mode, start, size):
        ctypes.set_errno(errno.EDQUOT)
        return -(size.value > 10**6)

    assert disks.free_bytes(str(tmp_path), 10**7) > 10**7
    monkeypatch.setattr(ctypes, "CDLL", lambda *_, **__: SimpleNamespace(fallocate64=reserve))
    assert 0.95e6 < disks.free_bytes(str(tmp_path), 10**7) <= 1e6 and not os.listdir(tmp_path)


VERSIONS = {
    "0::/job/step": {
        "job/memory.max": 900,
        "job/memory.current": 700,
        "job/memory.stat": "anon 400\ninactive_file 300",
        "job/step/memory.max": "max",
        "job/cpu.max": "50000 100000",
    },
    "4:memory:/job\n3:cpu,cpuacct:/job": {
        "memory/job/memory.limit_in_bytes": 900,
        "memory/job/memory.usage_in_bytes": 700,
        "memory/job/memory.stat": "total_inactive_file 300",
        "cpu,cpuacct/job/cpu.cfs_quota_us": 50000,
        "cpu,cpuacct/job/cpu.cfs_period_us": 100000,
    },
}


@pytest.mark.parametrize("groups", VERSIONS)
def test_the_limits_of_control_groups_count(tmp_path, monkeypatch, groups):
    for name, text in {"cgroup": groups, **VERSIONS[groups]}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    monkeypatch.setattr(machine, "_GROUPS", tmp_path / "cgroup")
    monkeypatch.setattr(machine, "_MOUNT", tmp_path)
    assert (machine.total_memory(), machine.free_memory(), machine.usable_cores()) == (900, 500, 1)


def test_a_driver_that_is_deposed_within_a_commit_removes_nothing(store, monkeypatch):
    create, after = Files.create, {}

    def create_late(self, folder, files):
        if folder.startswith("commits/000000000006") and not after:
            after["taken"] = self.remove(f"claims/{folder.partition('-')[2]}")
            solve(PROBLEM, **SAMPLING, store=store)
            after["files"] = set(store.rglob("*"))
        create(self, folder, files)

    monkeypatch.setattr(Files, "create", create_late)
    with pytest.raises(parsub.StoreError, match="another run has taken"):
        solve(PROBLEM, **SAMPLING, store=store)
    assert {p for p in store.rglob("*") if "data" not in p.parts} <= after["files"]
    assert main(["verify", str(store)]) == 0
    assert_same(parsub.load(store), EXPECTED)


def test_the_files_follow_the_data_and_not_the_tasks(store, monkeypatch):
    """One row a task, as for a slow function."""
    monkeypatch.setattr(task_sizes.TaskSizes, "rows", lambda *_: 1)
    counts = []

    def count(progress):
        counts.append(len(os.listdir(store / "data")))

    def f(x):
        counts.append(len(os.listdir(store / "data")))
        return two_wells(x)

    result = solve(diagonal_problem(f), "sampling", depth=10, store=store, progress=count)
    assert result.n_evals > 3000 and max(counts) < 25
    assert_same(result, solve(PROBLEM, "sampling", depth=10))


def test_large_outputs_go_from_the_workers_straight_to_the_store(store, monkeypatch):
    monkeypatch.setattr("parsub.engine.engine.CHUNK_ROWS", 20_000)
    monkeypatch.setattr("parsub.engine.operation._PACK_BYTES", 1 << 40)
    line = parsub.ParetoProblem(lambda x: np.hstack([x, -x]), [(0, 1)], vectorized=True)
    own, create = [], Files.create
    monkeypatch.setattr(Files, "create", lambda *given: own.append(given[1]) or create(*given))
    result = solve(line, parsub.methods.Sampling(points=1), depth=16, store=store, workers=2)
    assert len(result.boxes) == 1 << 16
    assert {f"data/{name}" for name in os.listdir(store / "data")} - {*own, "data/zarr.json"}


def test_the_users_files_within_a_store_outlive_a_resume(store):
    solve(PROBLEM, "sampling", depth=4, store=store)
    folders = [store / name for name in ("result", "data", "commits")]
    for folder in folders:
        (folder / "mine.csv").write_text("1")
        solve(PROBLEM, "sampling", depth=2, store=folder / "inner")
    assert_same(solve(PROBLEM, **SAMPLING, store=store), EXPECTED)
    for folder in folders:
        assert (folder / "mine.csv").exists() and len(parsub.load(folder / "inner").x)


def test_odd_names_are_refused_without_their_passwords():
    with pytest.raises(parsub.InputError, match="not UTF-8"):
        solve(PROBLEM, store=os.fsdecode(b"bad\xff.zarr"))
    with pytest.raises(parsub.StoreError, match=r"user:\*\*\*@x/y"):
        solve(PROBLEM, store="nope://user:hun/ter2@x/y")
