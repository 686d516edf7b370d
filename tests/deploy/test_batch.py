"""Runs on a real Slurm and under a real mpiexec: `scripts/with-slurm scripts/test THIS_FILE`.

No test depends on how long anything takes. The function holds its calls while a test acts.
"""

import json
import os
import pty
import shutil
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
from manual import ROOT, follow
from processes import ENVIRONMENT, P, finish, lines_in, require, wait_for, write
from truth import assert_same, diagonal_problem

import parsub
from parsub.cli.main import main
from parsub.deploy import jobs
from parsub.store.files import open_files

BUDGET = 120
RUN = ["model.py", "--max-evals", str(BUDGET), "--store", "run.zarr"]
PARSUB = [sys.executable, "-m", "parsub"]

HELD = """
import os, time

def held(x):
    while os.path.getsize("calls") >= int(open("allowed").read() or 0):
        time.sleep(0.1)
    time.sleep(0.02)
    with open("calls", "a") as calls:
        calls.write("\\n")
    with open("callers", "a") as callers:
        print(os.getpid(), os.environ.get("OMP_NUM_THREADS"), file=callers)
    return f(x)

problem = parsub.ParetoProblem(held, [(-2, 2)] * 2)
"""

CLUSTER = """
scheduler = "slurm"
cores = 1
memory = "1GB"
walltime = "00:30:00"
interface = "lo"
"""


@pytest.fixture(scope="module")
def expected():
    return parsub.solve(diagonal_problem(), max_evals=BUDGET)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """With a name that a careless job script would trip over."""
    folder = tmp_path / 'it\'s "my" run; $HOME'
    folder.mkdir()
    monkeypatch.chdir(folder)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setenv("PYTHONPATH", ENVIRONMENT["PYTHONPATH"])
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    write(folder / "model.py", P, HELD)
    Path("calls").touch()
    allow(10**6)
    yield folder
    for log in folder.glob("*.jobs/*.log"):  # Shown if the test has failed.
        print(f"--- {log.name}\n{log.read_text()}")


@pytest.fixture
def slurm(folder):
    require(os.environ.get("PARSUB_TEST_SLURM"), "needs Slurm: run it with scripts/with-slurm")
    yield
    if left := queued():
        tool("scancel", *left)


def allow(calls):
    Path("allowed").write_text(str(calls))


def tool(*command):
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def queued():
    return tool("squeue", "-h", "-o", "%i").split()


def eventually(condition):
    """Without pestering Slurm."""
    return wait_for(lambda: condition() or time.sleep(0.3), 240)


def submit(capsys, settings, run=RUN):
    write(Path("cluster.toml"), CLUSTER, settings)
    assert main(["submit", *run, "--cluster", "cluster.toml"]) == 0
    return capsys.readouterr().out.strip()


def status(capsys):
    capsys.readouterr()
    assert main(["status", "run.zarr", "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def queue():
    return jobs.describe(open_files("run.zarr"))


def log():
    return Path("run.zarr.jobs/driver.log").read_text()


def callers():
    return dict(line.split() for line in Path("callers").read_text().splitlines())


def assert_nothing_is_left(folder):
    eventually(lambda: not queued())
    assert not list(folder.rglob("*.pem"))
    eventually(lambda: all(p.info["cwd"] != str(folder) for p in others()))


def others():
    return [p for p in psutil.process_iter(["cwd"]) if p.pid != os.getpid()]


def test_a_simulator_is_submitted_and_equals_the_local_run(slurm, folder, capsys):
    write(
        Path("a problem.toml"),
        """
        [variables]
        a = [-2, 2]
        [objectives]
        left = "min"
        right = "min"
        [command]
        argv = ["awk", "-v", "a={a}", 'BEGIN { a += 0; printf "%.17g %.17g", a * a, (a - 1) ^ 2 }']
        """,
    )
    run = ["a problem.toml", "--max-evals", "60", "--store"]
    job = submit(capsys, "jobs = 1", [*run, "run.zarr"])
    assert job.isdecimal()
    assert main(["run", *run, "local.zarr", "--workers", "1"]) == 0
    assert_nothing_is_left(folder)
    assert_same(parsub.load("run.zarr"), parsub.load("local.zarr"))
    assert status(capsys)["status"] == "finished" and "Traceback" not in log()


def test_a_run_outlives_a_worker_job_and_its_own(slurm, folder, capsys, expected):
    allow(30)
    first = submit(capsys, "jobs = 1")
    eventually(lambda: lines_in(Path("calls")) >= 30)
    assert main(["submit", *RUN, "--cluster", "cluster.toml"]) == 2
    assert f"already has the driver job {first}" in capsys.readouterr().err
    (worker,) = set(queued()) - {first}
    tool("scancel", worker)
    eventually(lambda: worker not in queued())
    allow(70)
    eventually(lambda: lines_in(Path("calls")) >= 70 and status(capsys)["n_evals"])
    facts = status(capsys)
    assert (facts["status"], facts["queue"]["job"]) == ("running", first)
    assert facts["queue"]["workers"] == {"running": 1, "pending": 0}
    tool("scancel", "--batch", "--signal", "USR1", first)
    eventually(lambda: first not in queued())
    assert queue()["job"] not in (None, first)
    allow(10**6)
    assert_nothing_is_left(folder)
    assert_same(parsub.load("run.zarr"), expected)
    assert len(callers()) >= 3 and log().count("Requeued") == 1 and "Traceback" not in log()


def test_cancel_leaves_no_job_and_a_resumable_store(slurm, folder, capsys, expected):
    allow(30)
    job = submit(capsys, "jobs = [1, 2]")
    eventually(lambda: lines_in(Path("calls")) >= 30 and status(capsys)["n_evals"])
    # Its one worker is kept busy, so the driver asks for another.
    eventually(lambda: queue()["workers"]["running"] == 2)
    assert main(["status", "run.zarr"]) == 0
    shown = capsys.readouterr().out
    assert f"job {job} is running" in shown and str(folder / "run.zarr.jobs/driver.log") in shown
    assert main(["cancel", "run.zarr"]) == 0
    assert queued() == []
    assert_nothing_is_left(folder)
    facts = status(capsys)
    assert (facts["status"], facts["queue"]["state"]) == ("interrupted", "ended")
    allow(10**6)
    assert main(["run", *RUN, "--workers", "1"]) == 0
    assert_same(parsub.load("run.zarr"), expected)


def test_a_job_without_progress_is_not_requeued_at_its_time_limit(slurm, folder, capsys):
    """The workers are never started, and the driver's own clock ends it."""
    submit(
        capsys,
        """
        jobs = 2
        job_extra_directives = ["--begin=now+1hour"]
        [driver]
        walltime = "8s"
        job_extra_directives = ["--time=30"]
        """,
    )
    assert_nothing_is_left(folder)
    assert "no progress" in status(capsys)["queue"]["note"] and "Requeued" not in log()


def test_worker_jobs_that_cannot_start_end_the_run(slurm, folder, capsys):
    submit(
        capsys,
        """
        jobs = 2
        job_script_prologue = ["exit 1"]
        [driver]
        job_script_prologue = []
        """,
    )
    assert_nothing_is_left(folder)
    assert "without reaching the driver" in status(capsys)["queue"]["note"]


def test_a_wrong_partition_is_refused_before_anything_is_queued(slurm, capsys):
    write(Path("cluster.toml"), CLUSTER, 'jobs = 1\nqueue = "absent"\n[driver]\nqueue = "tests"')
    assert main(["submit", *RUN, "--cluster", "cluster.toml"]) == 2
    assert "worker job would be refused" in capsys.readouterr().err and queued() == []


def test_a_walltime_above_the_partitions_limit_is_refused_at_once(slurm, capsys):
    write(Path("cluster.toml"), CLUSTER, 'jobs = 1\nqueue = "short"\n[driver]\nwalltime = "5"')
    assert main(["submit", *RUN, "--cluster", "cluster.toml"]) == 2 and queued() == []
    assert "walltime is 00:30:00, and the partition short allows 10:00" in capsys.readouterr().err


def test_an_sbatch_that_answers_late_yields_one_driver(
    slurm, folder, capsys, monkeypatch, expected
):
    """For a driver job it reports a time-out. It queues it, and a copy that is hidden at first."""
    late = f"""\
    #!/bin/sh
    script=$(cat)
    sbatch() {{ echo "$script" | {shutil.which("sbatch")} "$@"; }}
    case "$* $script" in *--test-only*|*deploy.worker*) sbatch "$@"; exit ;; esac
    sbatch "$@" --job-name hidden > /dev/null && sbatch "$@" > /dev/null
    echo "sbatch: error: Socket timed out on send/recv operation" >&2; exit 1
    """
    (programs := folder.parent / "programs").mkdir()
    write(programs / "sbatch", late).chmod(0o700)
    monkeypatch.setenv("PATH", f"{programs}:{os.environ['PATH']}")
    for name, value in {"SQUEUE_STATES": "CD", "SCANCEL_STATE": "S", "SBATCH_WAIT": "1"}.items():
        monkeypatch.setenv(name, value)
    allow(30)
    assert submit(capsys, "jobs = 1").isdecimal()
    for name in "SQUEUE_STATES", "SCANCEL_STATE":  # The test's own commands follow them too.
        monkeypatch.delenv(name)
    eventually(lambda: lines_in(Path("calls")) >= 30 and status(capsys)["n_evals"])
    eventually(lambda: "is not needed" in log())
    tool("scancel", "--batch", "--signal", "USR1", log().split("the driver job ")[1].split(",")[0])
    eventually(lambda: log().count("is not needed") == 2)
    allow(10**6)
    assert_nothing_is_left(folder)
    assert_same(parsub.load("run.zarr"), expected)
    assert log().count("The driver has started") == 2 and log().count("Requeued") == 1


def test_held_and_frozen_worker_jobs_are_replaced(slurm, folder, capsys, monkeypatch, expected):
    monkeypatch.setenv("PARSUB_SILENCE", "4")
    monkeypatch.setenv("PARSUB_WORKER_WAIT", "8")
    allow(30)
    settings = (
        "jobs = 1",
        'job_extra_directives = ["--begin=now+4"]',
        "driver.job_extra_directives = []",
    )
    driver = submit(capsys, "\n".join(settings))
    (held,) = eventually(lambda: set(queued()) - {driver})
    tool("scontrol", "hold", held)
    eventually(lambda: lines_in(Path("calls")) >= 30)
    (frozen,) = set(queued()) - {driver, held}
    for line in tool("scontrol", "listpids", frozen).splitlines()[1:]:
        psutil.Process(int(line.split()[0])).suspend()
    eventually(lambda: frozen not in queued())
    allow(10**6)
    assert_nothing_is_left(folder)
    assert_same(parsub.load("run.zarr"), expected)
    assert "is held" in log() and "has no usable worker" in log()


MPI_PROBLEM = """
[variables]
a = [-2, 2]
[objectives]
left = "min"
right = "min"
[command]
argv = [{}, "-n", "2", "{}", "./simulate.py", "{{a}}"]
"""
# The ranks add up their numbers through the MPI library. Each notes its cores and its worker.
MPI_PROGRAM = """
import ctypes, os, sys

rank, total, world = ctypes.c_int(), ctypes.c_int(), 0x44000000
mpi = ctypes.CDLL("libmpich.so.12")
mpi.MPI_Init(None, None)
mpi.MPI_Comm_rank(world, ctypes.byref(rank))
own, integer, add = ctypes.c_int(rank.value + 1), 0x4C000405, 0x58000003
mpi.MPI_Allreduce(ctypes.byref(own), ctypes.byref(total), 1, integer, add, world)
mpi.MPI_Finalize()
if not rank.value:
    a = float(sys.argv[1])
    print(a * a, (a - total.value / 3) ** 2)
"""
MPI_RUN = ["problem.toml", "--method", "search", "--max-evals", "8", "--store", "run.zarr"]


def assert_all_ranks_took_part():
    result = parsub.load("run.zarr")
    assert (result.n_evals, result.n_failed) == (8, 0)
    assert (result.f[:, 1] == (result.x[:, 0] - 1) ** 2).all()


def mpi_problem():
    write(Path("simulate.py"), MPI_PROGRAM)
    write(Path("problem.toml"), MPI_PROBLEM.format('"mpiexec.hydra"', sys.executable))


@pytest.mark.parametrize("tasks", ["1", "3"])
def test_an_mpi_simulator_runs_under_srun(slurm, tasks):
    mpi_problem()
    done = finish(launched("srun", "-n", tasks, "-c", "2", *PARSUB, "run", *MPI_RUN))
    assert done.returncode == 0, done.stderr
    assert_all_ranks_took_part()


def test_an_mpi_simulator_runs_in_worker_jobs(slurm, folder, capsys):
    mpi_problem()
    write(Path("cluster.toml"), CLUSTER.replace("cores = 1", "cores = 4"), "jobs = 1")
    write(Path("cluster.toml"), Path("cluster.toml").read_text(), "ranks_per_evaluation = 2")
    assert main(["submit", *MPI_RUN, "--cluster", "cluster.toml"]) == 0
    assert_nothing_is_left(folder)
    assert_all_ranks_took_part()
    assert status(capsys)["workers"]["count"] == 2


def test_each_evaluation_has_cores_of_its_own(slurm, folder, capsys, monkeypatch):
    """Its own srun gets them at once, while the other evaluation holds the rest."""
    noting = """
    import os, subprocess, time

    def noting(x):
        with open("cores", "a") as file:
            print(os.getpid(), os.environ["OMP_NUM_THREADS"], *os.sched_getaffinity(0), file=file)
        meet = "touch step-$PPID; until [ $(ls step-* | wc -l) -ge 2 ]; do sleep 0.1; done"
        subprocess.run(["srun", "-n", "1", "sh", "-c", meet], check=True)
        return f(x)

    problem = parsub.ParetoProblem(noting, [(-2, 2)] * 2)
    """
    write(Path("model.py"), P, noting)
    monkeypatch.setenv("OMP_NUM_THREADS", "16")
    settings = CLUSTER.replace("cores = 1", "cores = 2"), "jobs = 1", "cores_per_evaluation = 1"
    write(Path("cluster.toml"), *settings)
    assert main(["submit", "model.py", *MPI_RUN[1:], "--cluster", "cluster.toml"]) == 0
    assert_nothing_is_left(folder)
    first, second = (line.split() for line in set(Path("cores").read_text().splitlines()))
    assert first[1] == second[1] == "1"
    assert not set(first[2:]) & set(second[2:]) or len(os.sched_getaffinity(0)) < 2


def test_a_run_that_is_typed_in_the_shell_of_srun_waits_for_no_rank(slurm, folder, expected):
    ours, theirs = pty.openpty()
    run = subprocess.list2cmdline([*PARSUB, "run", *RUN, "--quiet"])
    shell = f'[ "$SLURM_PROCID" != 0 ] || {{ {run} > said 2>&1; echo $? >> said; }}'
    terminal = {"stdin": theirs, "stdout": theirs, "stderr": theirs}
    finish(subprocess.Popen(["srun", "-n", "3", "--pty", "bash", "-c", shell], **terminal))
    os.close(ours), os.close(theirs)
    assert Path("said").read_text().endswith("\n0\n") and "waiting" not in Path("said").read_text()
    assert_same(parsub.load("run.zarr"), expected)


def launched(*command):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "stdin": subprocess.DEVNULL}
    return subprocess.Popen(command, text=True, **pipes)


def assert_one_run(done, folder, expected):
    assert done.returncode == 0, done.stderr
    assert done.stdout.count(expected.message) == 1 and "Traceback" not in done.stderr
    assert_same(parsub.load("run.zarr"), expected)
    assert lines_in(Path("calls")) == expected.n_evals
    assert not (folder / "run.zarr.jobs").exists()
    eventually(lambda: all(p.info["cwd"] != str(folder) for p in others()))


def test_srun_forms_one_cluster(slurm, folder, expected):
    done = finish(launched("srun", "-n", "3", "-c", "3", *PARSUB, "run", *RUN))
    assert_one_run(done, folder, expected)
    assert set(callers().values()) == {"3"}


@pytest.fixture
def mpiexec():
    """It listens on every interface, so it too runs only where there is just loopback."""
    require(os.environ.get("PARSUB_TEST_SLURM"), "needs the network of scripts/with-slurm")
    found = shutil.which("mpiexec.hydra")
    require(found, "needs MPICH's mpiexec, from Debian's package mpich")
    return found, "-launcher", "fork", "-hosts", "127.0.0.1", "-localhost", "127.0.0.1"


def test_mpiexec_forms_one_cluster(mpiexec, folder, expected):
    assert_one_run(finish(launched(*mpiexec, "-n", "3", *PARSUB, "run", *RUN)), folder, expected)


def test_a_bad_model_ends_every_rank_with_one_message(mpiexec):
    done = finish(launched(*mpiexec, "-n", "2", *PARSUB, "run", "absent.py", "--store", "run.zarr"))
    assert done.returncode == 2 and done.stderr.count("absent.py is neither") == 1


def test_the_tutorial_goes_on_under_slurm(slurm):
    printed = follow(ROOT / "docs" / "tutorial.md", has_slurm=True)
    assert "slurm: job" in printed[2] and parsub.load("second.zarr").n_evals == 120
