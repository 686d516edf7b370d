"""cluster.toml: which queue, how many jobs, and what each asks for."""

import datetime
import os
import re
from dataclasses import dataclass, replace
from typing import Any

import dask.utils

from parsub.deploy.queues import QUEUES, Queue
from parsub.deploy.toml_file import Section
from parsub.deploy.worker import extra_parser

_DRIVER_MEMORY = 4 << 30  # By default. The driver holds only summaries of large collections.
_COUNT = (int, "a whole number above 0")
_TEXT = (str, "text in quotes")
_LINES = (list, 'a list of strings, such as ["..."]')
_FLAG = (bool, "true or false")
_TIME = (str | int | datetime.time, 'a time such as "04:00:00"')
_MEMORY = (str, 'an amount with its unit, such as "16GB"')
# A key that is not listed here takes text.
_KEYS_BY_KIND = {
    _COUNT: "cores job_cpu ncpus mem processes death_timeout port",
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
_RUN_KEYS = "job_name log_directory shared_temp_directory use_stdin security protocol"
_SCHEDULER_KEYS = "host interface port dashboard_address contact_address"
_RENAMED = {
    "partition": "queue",
    "time": "walltime",
    "cpus": "cores",
    "n_workers": "jobs",
    "workers": "jobs",
    "nodes": "jobs",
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
    """`worker` and `driver` are arguments for dask-jobqueue's jobs, with walltimes in seconds."""

    queue: Queue
    jobs: tuple[int, int]
    worker: dict[str, Any]
    driver: dict[str, Any]
    scheduler_options: dict[str, Any]
    job_name: str
    log_directory: str | None
    shared_temp_directory: str | None


def read_config(top: Section) -> Config:
    queue = QUEUES[top.choice("scheduler", QUEUES)]
    job_keys = _JOB_KEYS.split() + _OWN_KEYS[queue.name].split()
    worker_keys = job_keys + _WORKER_KEYS.split()
    others = ("scheduler", "jobs", "driver", "scheduler_options")
    top = _checked(top, worker_keys + _RUN_KEYS.split(), others)
    for key, secure in (("security", (True,)), ("protocol", ("tls", "tls://"))):
        if top.entries.get(key, secure[0]) not in secure:
            raise top.error(key, "would let anyone on the network run code as you. Remove it.")
    for key in ("cores", "memory", "walltime"):
        top.get(key, *_KINDS[key])
    worker = _job(top, queue)
    worker = {key: worker[key] for key in worker_keys if key in worker}
    if worker.setdefault("processes", worker["cores"]) > worker["cores"]:
        raise top.wrong("processes", f"{worker['cores']} at most, which is the number of cores")
    try:
        extra_parser().parse_args(worker.get("worker_extra_args", []))
    except ValueError as error:
        raise top.error("worker_extra_args", f"cannot be used: {error}") from None
    sizing = (*_SIZING, "resource_spec") if queue.name == "pbs" else _SIZING
    driver = {key: worker[key] for key in job_keys if key in worker and key not in sizing}
    driver |= {"cores": 1, "memory": min(worker["memory"], _DRIVER_MEMORY)}
    driver |= _job(_checked(top.section("driver"), job_keys), queue)
    listening = _checked(top.section("scheduler_options"), _SCHEDULER_KEYS.split()).entries
    if "interface" in worker and "host" not in listening:
        listening = {"interface": worker["interface"]} | listening
    name = top.entries.get("job_name", "parsub")
    if not re.fullmatch(r"[A-Za-z][\w.-]*", name, re.ASCII):
        raise top.wrong("job_name", "one word that begins with a letter")
    logs, keys = (_folder(top, key) for key in ("log_directory", "shared_temp_directory"))
    return Config(queue, _jobs(top), worker, driver, listening, name, logs, keys)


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
            or (kind is str and value is not None and (not value.strip() or "\n" in value))
            or (kind is list and not all(isinstance(line, str) for line in value or ()))
        ):
            raise section.wrong(key, wanted)
    return section


def _job(section: Section, queue: Queue) -> dict[str, Any]:
    job = dict(section.entries)
    if "walltime" in job:
        job["walltime"] = _seconds(str(job["walltime"]).strip(), queue)
        if not job["walltime"]:
            raise section.wrong("walltime", _TIME[1])
    if "memory" in job:
        if not re.fullmatch(r"\d+(\.\d+)? *[kmgt]i?b?", job["memory"].strip(), re.IGNORECASE):
            raise section.wrong("memory", _MEMORY[1])
        job["memory"] = dask.utils.parse_bytes(job["memory"].strip())
        if job["memory"] < 1e8:
            raise section.wrong("memory", "the whole job's memory, with 300MB or more a process")
    return job


def _seconds(text: str, queue: Queue) -> int | None:
    """A walltime as this queue reads it: "30" is minutes for Slurm, and seconds for PBS."""
    if spoken := re.fullmatch(r"(\d+(?:\.\d+)?) *([smhd])", text):
        return int(dask.utils.parse_timedelta(spoken[1] + spoken[2]))
    parts = re.fullmatch(r"(?:(\d+)-)?(\d+(?::\d+){0,2})", text)
    if not parts:
        return None
    fields = [int(field) for field in parts[2].split(":")]
    units = (3600, 60, 1) if parts[1] else queue.units[len(fields)]
    return 86400 * int(parts[1] or 0) + sum(map(int.__mul__, fields, units))


def _jobs(top: Section) -> tuple[int, int]:
    wanted = "a number of worker jobs, or a range such as [2, 20]"
    given = top.get("jobs", int | list, wanted)
    ends = given if isinstance(given, list) else [given, given]
    if [type(end) for end in ends] != [int, int] or not 0 <= ends[0] <= ends[1] > 0:
        raise top.wrong("jobs", wanted)
    return max(ends[0], 1), ends[1]


def _folder(top: Section, key: str) -> str | None:
    given = top.entries.get(key)
    return given and os.path.abspath(os.path.expandvars(os.path.expanduser(given)))
