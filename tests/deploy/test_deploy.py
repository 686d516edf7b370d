"""What can be shown of clusters without a batch system: scripts, checks and keys."""

import os
import shlex
import signal
import socket
import subprocess
import sys
from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace

import distributed
import psutil
import pytest
from processes import TESTS, P, finish, start, wait_for, write
from truth import assert_same, diagonal_problem

import parsub
from parsub.cli.main import main
from parsub.deploy import scheduler
from parsub.deploy.config import read_config
from parsub.deploy.demand import Demand
from parsub.deploy.folders import Record
from parsub.deploy.queues import QUEUES
from parsub.deploy.ranks import find_launch
from parsub.deploy.toml_file import read_toml
from parsub.deploy.worker_jobs import WorkerJobs
from parsub.primitives.machine import usable_cores

CLUSTER = 'scheduler = "slurm"\njobs = 2\ncores = 4\nmemory = "8GB"\nwalltime = "01:00:00"\n'
SUBMIT = ["submit", "G1", "--cluster", "cluster.toml", "--store", "run.zarr"]


@pytest.fixture(autouse=True)
def stand_in(tmp_path, monkeypatch):
    """Makes a command that notes its call and prints a text. No real one can be found."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "bin").mkdir()
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))

    def make(name, text="", code=0):
        note = f'echo {name} "$@" >> {tmp_path}/asked'
        script = f"#!/bin/sh\n{note}\nprintf %s {shlex.quote(text)}\nexit {code}"
        write(tmp_path / "bin" / name, script).chmod(0o700)

    return make


@pytest.mark.parametrize(
    ("name", "driver", "worker"),
    [
        ("slurm", ["--cpus-per-task=1\n", "-t 12:00:00", "B:USR1@300"], ["--cpus-per-task=16"]),
        ("pbs", ["ncpus=1:", "#PBS -V"], ["ncpus=16:", "walltime=04:00:00"]),
        ("sge", ["h_vmem=4G", "#$ -V"], ["-pe smp 8", "h_rt=04:00:00"]),
        ("lsf", ["#BSUB -n 1\n"], ["#BSUB -n 16", "-W 04:00\n"]),
    ],
)
def test_the_sample_configurations_give_scripts(capsys, name, driver, worker):
    handler = signal.getsignal(signal.SIGINT)
    write(Path("cluster.toml"), (TESTS.parent / f"cluster/{name}.toml").read_text())
    assert main([*SUBMIT, "--dry-run"]) == 0
    scripts = capsys.readouterr().out.split("# Each worker job")
    for script, lines in zip(scripts, (driver, worker), strict=True):
        assert all(line in script for line in lines), script
    assert sorted(os.listdir()) == ["bin", "cluster.toml"]
    assert signal.getsignal(signal.SIGINT) is handler


def test_awkward_arguments_stay_whole_in_a_job_script(capsys, tmp_path):
    model = write(Path('it\'s "a" $(model); 100%.py'), P).name
    echo = write(tmp_path / "my python", "#!/bin/sh\nprintf '%s\\n' \"$@\"")
    echo.chmod(0o700)
    write(Path("cluster.toml"), CLUSTER, f"python = '{echo}'")
    arguments = [model, "--cluster", "cluster.toml", "--store", "a b; c"]
    assert main(["submit", *arguments, "--dry-run"]) == 0
    script = capsys.readouterr().out.split("# Each worker job")[0]
    Path("a b; c.jobs").mkdir()
    subprocess.run(["/bin/sh", "-c", script], check=True, cwd="/")
    assert Path("a b; c.jobs/driver.log").read_text().splitlines()[-5:] == arguments


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("cores", "coers", "coers is no known key. Did you mean cores?"),
        ("jobs = 2", "jobs = 2\npartition = 'a'", "Did you mean queue?"),
        ("slurm", "slrum", "Did you mean slurm?"),
        ("jobs = 2", "jobs = [5, 2]", "jobs is [5, 2]"),
        ("cores = 4", "", "cores is missing"),
        ('"8GB"', "8000", "memory is 8000. Give an amount with its unit"),
        ("01:00:00", "1e400m", "walltime is '1e400m'"),
        ("jobs = 2", "jobs = 100000000", "10,000 at most"),
        ("jobs = 2", f"jobs = {'9' * 5000}", "thousands of digits"),
        ("jobs = 2", "jobs = 2\nscheduler_options.port = 99999", "65535 at most"),
        ("jobs = 2", "jobs = 2\nworker_extra_args = ['--worker-port', '99999']", "99999"),
        ("jobs = 2", "jobs = 2\nworker_extra_args = ['--lifetime', '0s']", "--lifetime"),
        ("jobs = 2", "jobs = 2\nlog_directory = 'cluster.toml'", "that is a file"),
        ("01:00:00", "soon", "walltime is 'soon'"),
        ("jobs = 2", "jobs = 2\nsecurity = false", "run code as you"),
        ("jobs = 2", "jobs = 2\nprocesses = 5", "processes is 5"),
        ("jobs = 2", "jobs = 2\nworker_extra_args = ['--dashboard']", "--dashboard"),
        ("jobs = 2", "jobs = 2\ncores_per_evaluation = 5", "Give 4 at most, or more `cores`"),
        ("jobs = 2", "jobs = 2\ncores_per_evaluation = 2\nprocesses = 3", "Give 2 at most"),
        ("jobs = 2", "jobs = 2\ncores_per_evaluation = 3\nranks_per_evaluation = 2", "multiple"),
        ("jobs = 2", "jobs = 2\nranks = 2", "Did you mean ranks_per_evaluation?"),
        ("jobs = 2", 'jobs = 2\naccount = "a\\rb"', "account is 'a\\rb'"),
        ("jobs = 2", "jobs = 2\ndriver.memroy = '1GB'", "driver.memroy"),
    ],
    ids=lambda text: text[:40],
)
def test_a_bad_key_is_named(capsys, old, new, words):
    write(Path("cluster.toml"), CLUSTER.replace(old, new))
    assert main(SUBMIT) == 2 and words in capsys.readouterr().err


@pytest.mark.parametrize(
    ("more", "model", "words"),
    [
        ([], "import absent_module", "cannot be loaded"),
        (["--method", "samplng"], P, "sampling"),
        (["--store", "model.py/run.zarr"], P, "Cannot write to the store"),
        (["--seed", "1"], P, "holds another run"),
    ],
)
def test_a_run_that_would_fail_is_not_queued(capsys, stand_in, more, model, words):
    stand_in("sbatch", "7")
    parsub.solve(diagonal_problem(), max_evals=20, store="run.zarr")
    write(Path("cluster.toml"), CLUSTER)
    write(Path("model.py"), model)
    assert main(["submit", "model.py", *SUBMIT[2:], *more]) != 0
    assert words in capsys.readouterr().err and not Path("asked").exists()


@pytest.mark.parametrize(
    ("scheduler", "walltime", "seconds"),
    [
        ("slurm", '"30"', 1800),
        ("slurm", '"2-12"', 216_000),
        ("slurm", '"10:30"', 630),
        ("slurm", "01:02:03", 3723),
        ("pbs", "90", 90),
        ("lsf", '"10:30"', 37_800),
        ("sge", '"1.5h"', 5400),
    ],
)
def test_a_walltime_means_what_its_queue_means(scheduler, walltime, seconds):
    text = CLUSTER.replace("slurm", scheduler).replace('"01:00:00"', walltime)
    assert read_config(read_toml(write(Path("c.toml"), text))).worker["walltime"] == seconds


SGE_JOB = "<job_list><JB_job_number>{}</JB_job_number><JB_name>{}</JB_name><state>{}</state>"
SGE_JOBS = [(41, "run", "r"), (42, "run", "qw"), (43, "other", "r")]
ANSWERS = {
    "pbs": {
        "qsub": "41\n",
        "qselect": "41\n42\n43\n",
        "qstat": "".join(f"Job Id: {i}\n  job_state = {s}\n" for i, s in enumerate("RQC", 41)),
    },
    "sge": {
        "qsub": "41\n",
        "qstat": f"<a>{''.join(SGE_JOB.format(*job) + '</job_list>' for job in SGE_JOBS)}</a>",
    },
    "lsf": {
        "bsub": "Job <41> is submitted to queue <normal>.\n",
        "bjobs": "JOBID USER STAT\n41 me RUN normal\n42 me PEND normal\n43 me DONE normal\n",
    },
}


@pytest.mark.parametrize("name", ANSWERS)
def test_the_other_queues_commands_against_stand_ins(stand_in, tmp_path, name):
    queue = QUEUES[name]
    for command, answer in {queue.canceller: "", **ANSWERS[name]}.items():
        stand_in(command, answer)
    assert queue.submit("script", "run", tmp_path) == "41"
    jobs = queue.jobs("run")
    assert [job[:2] for job in jobs] == [("41", "running"), ("42", "pending")]
    queue.cancel(jobs)
    assert Path("asked").read_text().endswith(f"{queue.canceller} 41 42\n")


def test_status_before_the_job_starts_and_when_the_queue_is_silent(stand_in, capsys):
    stand_in("sbatch", "7;cluster\n")
    write(Path("cluster.toml"), CLUSTER)
    assert main(SUBMIT) == 0 and capsys.readouterr().out == "7\n"
    assert Path("run.zarr.jobs").stat().st_mode & 0o777 == 0o700
    for answer, code, words in (
        ("7|PENDING|Priority", 0, "7 is pending (Priority)"),
        ("", 1, "unk"),
    ):
        stand_in("squeue", answer, code)
        assert main(["status", "run.zarr"]) == 0 and words in capsys.readouterr().out
    assert main(["cancel", "other.zarr"]) == 2


def scripts_of(capsys, *settings):
    write(Path("cluster.toml"), *settings)
    assert main([*SUBMIT, "--dry-run"]) == 0
    return capsys.readouterr().out.split("# Each worker job")


@pytest.mark.parametrize(
    ("memory", "asked"), [("32G", "32G"), ("32 GB", "32G"), ("1500M", "1500M"), ("1.5g", "1536M")]
)
def test_memory_means_what_it_means_to_slurm(capsys, memory, asked):
    assert f"--mem={asked}\n" in scripts_of(capsys, CLUSTER.replace("8GB", memory))[1]


def test_every_value_is_one_word_in_a_job_script(capsys):
    awkward = "a b; $(touch x) `y` 'z' #"
    keys = "queue", "account", "interface", "local_directory", "python"
    script = scripts_of(capsys, CLUSTER, *(f'{key} = "{awkward}"' for key in keys))[1]
    lines = [line.removeprefix("#SBATCH") for line in script.splitlines() if "touch" in line]
    assert [shlex.split(line) for line in lines[:2]] == [["-p", awkward], ["-A", awkward]]
    shown = subprocess.check_output(["/bin/sh", "-c", lines[2].replace("exec", "printf '%s\\n'")])
    words = shown.decode().splitlines()
    assert [word.rpartition("=")[2] for word in words if "touch" in word] == [awkward] * 3


def test_the_users_variables_give_defaults_and_change_no_command(capsys, monkeypatch):
    given = {"SBATCH_ACCOUNT": "mine", "SBATCH_PARTITION": "theirs", "SBATCH_WAIT": "1"}
    given |= {"SQUEUE_STATES": "CD", "SCANCEL_INTERACTIVE": "1", "SLURM_MEM_PER_CPU": "1"}
    for name, value in given.items():
        monkeypatch.setenv(name, value)
    for script in scripts_of(capsys, CLUSTER, 'queue = "ours"'):
        assert "--account=mine" in script and script.index("=theirs") < script.index("-p ours")
    write(Path("bin/sbatch"), "#!/bin/sh", f"export > {os.getcwd()}/seen; echo 7").chmod(0o700)
    assert main(SUBMIT) == 0 and not [name for name in given if name in Path("seen").read_text()]


def test_jobs_on_other_clusters_are_listed_and_cancelled_there(stand_in):
    stand_in("squeue", "CLUSTER: east\n7|RUNNING|None\nCLUSTER: west\n7|PENDING|Priority\n")
    stand_in("scancel")
    queue = QUEUES["slurm"].of_script("#SBATCH --clusters=north\n#SBATCH -M east,west\n")
    queue.cancel(queue.jobs("run"))
    listing, *cancels = Path("asked").read_text().splitlines()
    assert listing.startswith("squeue --clusters=east,west ")
    assert sorted(cancels) == ["scancel --clusters=east 7", "scancel --clusters=west 7"]


def test_a_submission_without_an_answer_keeps_its_record(stand_in, capsys, monkeypatch):
    monkeypatch.setattr("parsub.deploy.queues._LOOKS", [0])
    stand_in("sbatch", "Socket timed out on send/recv operation", 1)
    stand_in("squeue")
    write(Path("cluster.toml"), CLUSTER)
    assert main(SUBMIT) == 1 and "may yet appear" in capsys.readouterr().err
    record = Record.read(folder := Path("run.zarr.jobs"))
    assert [record.take_turn(folder, job) for job in "787"] == ["7"] * 3


@pytest.mark.parametrize(
    ("refusal", "ends"), [("QOSMaxSubmitJobPerUserLimit", False), ("Invalid account", True)]
)
def test_a_full_queue_is_waited_for(stand_in, tmp_path, monkeypatch, refusal, ends):
    monkeypatch.setattr("parsub.deploy.worker_jobs._OUTAGE_SECONDS", 0)
    stand_in("sbatch", refusal, 1)
    stand_in("squeue")
    config = read_config(read_toml(write(Path("cluster.toml"), CLUSTER)))
    jobs = WorkerJobs(config, Record("slurm", "run", str(tmp_path), {}, ""), None, tmp_path)
    with pytest.raises(parsub.ClusterError, match=refusal) if ends else nullcontext():
        for _ in range(5):
            jobs._adjust(set(), 0.0)
    stand_in("sbatch", "7")
    jobs._adjust(set(), 0.0)
    assert list(jobs._jobs) == ["7"]


def test_mpiexec_within_one_task_of_slurm_shares_its_cores(monkeypatch):
    job = {"SLURM_JOB_ID": "1", "SLURM_CPUS_PER_TASK": "4", "SLURM_CPUS_ON_NODE": "4"}
    ranks = {"PMI_RANK": "1", "PMI_SIZE": "4", "MPI_LOCALNRANKS": "4"}
    assert find_launch(job | ranks).threads == 1
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "1")
    assert usable_cores() == 1


def test_jobs_follow_the_demand_within_their_range():
    demand, seen = Demand(2, 12, 4), []
    for second in range(600):
        work = 1000 if second < 100 else 9
        demand.note(second, min(work, 4 * demand.jobs), 4 * demand.jobs)
        seen.append(demand.jobs)
    assert list(dict.fromkeys(seen))[:4] == [2, 4, 8, 12] and 3 <= seen[-1] <= 6
    waiting = Demand(2, 12, 4)
    for second in range(600):
        waiting.note(second, 4, 4)
    assert waiting.jobs == 2


def test_only_the_tasks_of_a_launcher_form_a_cluster():
    job = {"SLURM_JOB_ID": "1", "SLURM_PROCID": "0", "SLURM_NTASKS": "8"}
    assert find_launch(job) is None and find_launch(job | {"SLURM_STEP_NUM_TASKS": "1"}) is None
    step = {"SLURM_STEP_NUM_TASKS": "8", "SLURM_STEP_NUM_NODES": "2", "SLURM_CPUS_PER_TASK": "3"}
    launch = find_launch(job | step | {"SLURM_MEM_PER_NODE": "4096"})
    assert (launch.size, launch.on_one_node, launch.threads, launch.memory) == (
        8,
        False,
        3,
        1 << 30,
    )
    launch = find_launch(job | step | {"OMPI_COMM_WORLD_RANK": "5", "OMPI_COMM_WORLD_SIZE": "6"})
    assert (launch.rank, launch.size) == (5, 6)


def test_a_host_name_that_means_loopback_is_not_given_to_other_nodes(monkeypatch):
    cards = {"lo": "127.0.0.1", "down": "192.0.2.1", "ib0": "192.0.2.2"}
    entries = {n: [SimpleNamespace(family=socket.AF_INET, address=a)] for n, a in cards.items()}
    states = {name: SimpleNamespace(isup=name != "down") for name in cards}
    monkeypatch.setattr(psutil, "net_if_addrs", lambda: entries)
    monkeypatch.setattr(psutil, "net_if_stats", lambda: states)
    monkeypatch.setattr(socket, "gethostbyname", lambda name: "127.0.1.1")
    assert scheduler.own_address(None) == "192.0.2.2"
    with pytest.raises(parsub.ClusterError, match="Choose from lo, down, ib0"):
        scheduler.own_address("eth9")


def listening(*processes):
    return {c.laddr for p in processes for c in p.net_connections() if c.status == "LISTEN"}


def test_only_a_client_with_the_keys_gets_in(tmp_path, capsys):
    write(Path("model.py"), P)
    before = listening(psutil.Process())
    with scheduler.open_scheduler(tmp_path, {"host": "127.0.0.1"}) as (client, contact):
        job = start("-m", "parsub.deploy.worker", contact, "--memory-limit", "1GB", "--name", "a")
        address = (contact / "address").read_text()
        assert address.startswith("tls://127.0.0.1:")
        assert all(path.stat().st_mode & 0o077 == 0 for path in (contact, *contact.iterdir()))
        (worker,) = wait_for(client.nthreads)
        assert client.scheduler_info()["workers"][worker]["memory_limit"] == 10**9
        family = [psutil.Process(), *psutil.Process(job.pid).children(True)]
        ports = listening(*family) - before
        assert worker.startswith("tls://") and {port.ip for port in ports} == {"127.0.0.1"}

        certificate = str(contact / "certificate.pem")
        stranger = distributed.Security.temporary()
        stranger.tls_ca_file = certificate
        for target, security in ((address.replace("tls", "tcp"), None), (address, stranger)):
            with pytest.raises(OSError):
                distributed.Client(target, security=security, timeout=1, set_as_default=False)
        run = ["run", "model.py", "--max-evals", "60", "--scheduler", address, "--store", "run"]
        assert main(run) == 2 and "needs keys" in capsys.readouterr().err
        keys = ["--tls-ca-file", certificate, "--tls-cert", certificate]
        assert main([*run, *keys, "--tls-key", str(contact / "key.pem")]) == 0
    assert finish(job).returncode == 0 and not contact.exists()
    assert_same(parsub.load("run"), parsub.solve(diagonal_problem(), max_evals=60))


def test_a_worker_job_ends_at_its_lifetime(tmp_path):
    with scheduler.open_scheduler(tmp_path, {"host": "127.0.0.1"}) as (_, contact):
        assert finish(start("-m", "parsub.deploy.worker", contact, "--lifetime", 1)).returncode == 0


def test_a_worker_whose_driver_took_the_keys_away_ends_quietly(tmp_path):
    (tmp_path / "address").write_text("tls://127.0.0.1:1")
    done = finish(start("-m", "parsub.deploy.worker", tmp_path))
    assert (done.returncode, done.stderr) == (0, "")
