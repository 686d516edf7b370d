"""cluster.toml: which queue, how many jobs, and what each asks for.

Beside the keys in the manual, it takes dask-jobqueue's `python`, `shebang`, `job_name`,
`death_timeout`, `job_cpu`, `job_mem`, `resource_spec`, `ncpus`, `mem` and `lsf_units`. `nanny` and
`use_stdin` have no effect. `worker_extra_args` takes --lifetime, --lifetime-stagger and
--worker-port, and [scheduler_options] takes `host`, `interface`, `port`, `contact_address` and
`dashboard_address`. "32G" and "32GB" are both 32 GiB, as to Slurm.
"""

import datetime
import os
import re
from dataclasses import dataclass, replace
from typing import Any

from parsub.deploy.queues import QUEUES, Queue
from parsub.deploy.toml_file import Section
from parsub.deploy.worker import MOST_PORT, extra_parser
from parsub.durations import seconds_in

_DRIVER_MEMORY = 4 << 30  # By default. The driver holds only summaries of large collections.
_MOST_JOBS = 10_000  # What Slurm holds by default, for all users together.
_COUNT = (int, "a whole number above 0")
_TEXT = (str, "text in quotes")
_LINES = (list, 'a list of strings, such as ["..."]')
_FLAG = (bool, "true or false")
_TIME = (str | int | datetime.time, 'a time such as "04:00:00"')
_MEMORY = (str, 'an amount with its unit, such as "16GB"')
# A key that is not listed here takes text.
_KEYS_BY_KIND = {
    _COUNT: "cores job_cpu ncpus mem processes death_timeout port "
    "cores_per_evaluation ranks_per_evaluation",
    _LINES: "job_extra_directives job_directives_skip job_script_prologue worker_extra_args",
    _FLAG: "nanny use_stdin security",
    _MEMORY: "memory",
    _TIME: "walltime",
}
_KINDS = {key: kind for kind, keys in _KEYS_BY_KIND.items() for key in keys.split()}

# The keys of dask-jobqueue, for all queues and for each.
_JOB_KEYS = (
    "cores memory walltime queue job_extra_directives job_directives_skip job_script_prologue "
    "shebang python"
)
_OWN_KEYS = {
    "slurm": "account job_cpu job_mem",
    "pbs": "account resource_spec",
    "sge": "project resource_spec",
    "lsf": "project ncpus mem lsf_units",
}
_WORKER_KEYS = "processes interface death_timeout local_directory worker_extra_args nanny"
_EVALUATION_KEYS = ["cores_per_evaluation", "ranks_per_evaluation"]
_RUN_KEYS = "job_name log_directory shared_temp_directory use_stdin security protocol"
_SCHEDULER_KEYS = "host interface port dashboard_address contact_address"
_RENAMED = {
    "partition": "queue",
    "time": "walltime",
    "cpus": "cores",
    "n_workers": "jobs",
    "workers": "jobs",
    "nodes": "jobs",
    "threads": "cores_per_evaluation",
    "cpus_per_task": "cores_per_evaluation",
    "ranks": "ranks_per_evaluation",
    "ntasks": "ranks_per_evaluation",
    "mem": "memory",
    "project": "account",
    "account": "project",
    "job_extra": "job_extra_directives",
    "env_extra": "job_script_prologue",
    "name": "job_name",
    "extra": "worker_extra_args",
    "header_skip": "job_directives_skip",
}
_SIZING = ("job_cpu", "job_mem", "ncpus", "mem")


@dataclass(frozen=True)
class Config:
    """`worker` and `driver` are arguments for dask-jobqueue's jobs, with walltimes in seconds.

    An evaluation has `threads` for each of its `ranks`, which are None unless its cores are stated.
    """

    queue: Queue
    jobs: tuple[int, int]
    worker: dict[str, Any]
    driver: dict[str, Any]
    threads: int
    ranks: int | None
    scheduler_options: dict[str, Any]
    job_name: str
    log_directory: str | None
    shared_temp_directory: str | None


def read_config(top: Section) -> Config:
    queue = QUEUES[top.choice("scheduler", QUEUES)]
    job_keys = _JOB_KEYS.split() + _OWN_KEYS[queue.name].split()
    worker_keys = job_keys + _WORKER_KEYS.split()
    others = ("scheduler", "jobs", "driver", "scheduler_options")
    top = _checked(top, worker_keys + _EVALUATION_KEYS + _RUN_KEYS.split(), others)
    for key, secure in (("security", (True,)), ("protocol", ("tls", "tls://"))):
        if top.entries.get(key, secure[0]) not in secure:
            raise top.error(key, "would let anyone on the network run code as you. Remove it.")
    for key in ("cores", "memory", "walltime"):
        top.get(key, *_KINDS[key])
    worker = _job(top, queue)
    worker = {key: worker[key] for key in worker_keys if key in worker}
    share = _share(top, worker)
    try:
        extra_parser().parse_args(worker.get("worker_extra_args", []))
    except ValueError as error:
        raise top.error("worker_extra_args", f"cannot be used: {error}") from None
    sizing = (*_SIZING, "resource_spec") if queue.name == "pbs" else _SIZING
    driver = {key: worker[key] for key in job_keys if key in worker and key not in sizing}
    driver |= {"cores": 1, "memory": min(worker["memory"], _DRIVER_MEMORY)}
    driver |= _job(_checked(top.section("driver"), job_keys), queue)
    listening = _checked(top.section("scheduler_options"), _SCHEDULER_KEYS.split()).entries
    if listening.get("port", 0) > MOST_PORT:
        raise top.section("scheduler_options").wrong("port", f"{MOST_PORT} at most")
    if "interface" in worker and "host" not in listening:
        listening = {"interface": worker["interface"]} | listening
    name = top.entries.get("job_name", "parsub")
    if not re.fullmatch(r"[A-Za-z][\w.-]*", name, re.ASCII):
        raise top.wrong("job_name", "one word that begins with a letter")
    logs, keys = (_folder(top, key) for key in ("log_directory", "shared_temp_directory"))
    return Config(queue, _jobs(top), worker, driver, *share, listening, name, logs, keys)


def _checked(section: Section, keys: list[str], others: tuple[str, ...] = ()) -> Section:
    """Dask's own files spell the keys with hyphens, which is accepted too."""
    section = replace(section, entries={k.replace("-", "_"): v for k, v in section.entries.items()})
    for key in section.entries:
        if key not in keys and _RENAMED.get(key) in (*keys, *others):
            raise section.error(key, f"is no known key. Did you mean {_RENAMED[key]}?")
    section.allow([*others, *keys])
    for key in keys:
        kind, wanted = _KINDS.get(key, _TEXT)
        value = section.get(key, kind, wanted, None)
        if (
            (kind is int and value is not None and value < 1)
            or (kind is str and value is not None and not (value.strip() and value.isprintable()))
            or (kind is list and not all(isinstance(line, str) for line in value or ()))
        ):
            raise section.wrong(key, wanted)
    return section


def _job(section: Section, queue: Queue) -> dict[str, Any]:
    job = dict(section.entries)
    if "walltime" in job:
        job["walltime"] = _seconds(str(job["walltime"]).strip(), queue)
        if (job["walltime"] or 0) < 1:
            raise section.wrong("walltime", _TIME[1])
    if "memory" in job:
        amount = re.fullmatch(r"(\d{1,12}(?:\.\d+)?) *([kmgt])i?b?", job["memory"].strip().lower())
        if not amount:
            raise section.wrong("memory", _MEMORY[1])
        # To batch systems, G and GB are powers of two.
        job["memory"] = int(float(amount[1]) * 1024 ** ("kmgt".index(amount[2]) + 1))
        if job["memory"] < 1e8:
            raise section.wrong("memory", "the whole job's memory, with 300MB or more a process")
    return job


def _seconds(text: str, queue: Queue) -> int | None:
    if not text.endswith(tuple("smhd")):
        return queue.seconds_in(text)
    return int(seconds) if 0 < (seconds := seconds_in(text) or 0) < 1e12 else None


def _share(top: Section, worker: dict[str, Any]) -> tuple[int, int | None]:
    """Sets the job's `processes`. Returns an evaluation's threads, and its ranks if it is bound."""
    cores, ranks = worker["cores"], top.entries.get("ranks_per_evaluation", 1)
    each = top.entries.get("cores_per_evaluation", ranks)
    stated = [key for key in _EVALUATION_KEYS if key in top.entries]
    if each > cores:
        raise top.wrong(stated[0], f"{cores} at most, or more `cores`: it runs within one job")
    if each % ranks:
        raise top.wrong(
            stated[0], f"the cores of all {ranks} ranks together, a multiple of {ranks}"
        )
    if worker.setdefault("processes", cores // each) > cores // each:
        raise top.wrong("processes", f"{cores // each} at most, for which the cores suffice")
    return (each // ranks, ranks) if stated else (cores // worker["processes"], None)


def _jobs(top: Section) -> tuple[int, int]:
    wanted = "a number of worker jobs, or a range such as [2, 20]"
    given = top.get("jobs", int | list, wanted)
    ends = given if isinstance(given, list) else [given, given]
    if [type(end) for end in ends] != [int, int] or not 0 <= ends[0] <= ends[1] > 0:
        raise top.wrong("jobs", wanted)
    if ends[1] > _MOST_JOBS:
        raise top.wrong("jobs", f"{_MOST_JOBS:,} at most, and more `cores` for each")
    return max(ends[0], 1), ends[1]


def _folder(top: Section, key: str) -> str | None:
    given = top.entries.get(key)
    path = given and os.path.abspath(os.path.expandvars(os.path.expanduser(given)))
    if path and os.path.isfile(path):
        raise top.wrong(key, "a folder, for that is a file")
    return path
