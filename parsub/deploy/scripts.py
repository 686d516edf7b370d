"""The job scripts. dask-jobqueue writes their requests for resources."""

import os
import shlex
import signal
import sys
from pathlib import Path
from typing import Any

from parsub.deploy.config import Config
from parsub.deploy.folders import DRIVER_LOG, Record
from parsub.deploy.queues import Queue

_DIRECTIVE_WORDS = ("queue", "account", "project", "job_mem")


def margin(walltime: float) -> float:
    """The seconds that the driver leaves itself to commit and to submit the next job."""
    return min(walltime / 4, max(60.0, walltime / 50), 300.0)


def driver_script(config: Config, record: Record, arguments: list[str]) -> str:
    walltime, log = config.driver["walltime"], Path(record.logs, DRIVER_LOG)
    more = config.queue.driver_directives(walltime, margin(walltime))
    head = _head(
        config.queue, config.driver | {"job_name": record.name}, log, more, record.defaults
    )
    return f"{head} {shlex.join(['-m', 'parsub', 'submit', '--in-job', *arguments])}\n"


def worker_script(config: Config, record: Record, number: int, contact: Path) -> str:
    queue, job = config.queue, config.worker
    head = _head(
        queue,
        job | {"job_name": record.worker_name},
        Path(record.logs, f"worker-{number}.log"),
        [],
        record.defaults,
    )
    options = {
        "name": f"job{number}",
        "processes": job["processes"],
        "nthreads": config.threads,
        "ranks": config.ranks,
        "memory-limit": job["memory"] // job["processes"],
        "death-timeout": _setting(queue, job, "death_timeout"),
        "lifetime": job["walltime"] - min(job["walltime"] // 10, 30),
    }
    words = ["-m", "parsub.deploy.worker", str(contact)]
    words += [f"--{name}={value}" for name, value in options.items() if value is not None]
    command = shlex.join(words + job.get("worker_extra_args", []))
    for key in ("interface", "local_directory"):
        if value := _setting(queue, job, key):
            command += f" --{key.replace('_', '-')}={_expanding(value)}"
    return f"{head} {command}\n"


def _head(
    queue: Queue, job: dict[str, Any], log: Path, directives: list[str], defaults: list[str]
) -> str:
    """All up to Python's arguments. No path is in a directive, since systems quote them unalike."""
    make = job_class(queue)  # It loads the defaults of Dask's configuration.
    opening = [
        "trap '' USR1",
        f"exec >>{shlex.quote(str(log))} 2>&1",
        f"cd {shlex.quote(os.getcwd())} || exit 1",
    ]
    if queue.name == "pbs":  # It sets this to the whole job's cores, which the workers share.
        opening.append("unset OMP_NUM_THREADS")
    options = job | {key: shlex.quote(job[key]) for key in _DIRECTIVE_WORDS if key in job}
    if "resource_spec" in job:
        options["resource_spec"] = shlex.join(job["resource_spec"].split())
    if queue.name == "slurm" and not _setting(queue, job, "job_mem") and job["memory"] % (1 << 30):
        options["job_mem"] = f"{-(-job['memory'] >> 20)}M"  # It would be rounded up to gigabytes.
    own = {
        "job_script_prologue": opening,
        "job_extra_directives": queue.directives(log.name) + directives,
    }
    options |= {key: lines + list(_setting(queue, job, key) or []) for key, lines in own.items()}
    options |= {"walltime": queue.format_time(job["walltime"]), "worker_extra_args": []}
    # The last line is dask-jobqueue's command for workers.
    shebang, *lines, _ = make(**options).job_script().strip().split("\n")
    python = _expanding(job["python"]) if "python" in job else shlex.quote(sys.executable)
    return "\n".join([shebang, *defaults, *lines, f"exec {python} -P"])


def _setting(queue: Queue, job: dict[str, Any], key: str) -> Any:
    """The user's, or what the site has put in Dask's configuration."""
    import dask

    return job.get(key, dask.config.get(f"jobqueue.{queue.name}.{key}", None))


def _expanding(word: str) -> str:
    """One word for the shell, in which variables such as $TMPDIR take the node's values."""
    word = "$HOME" + word[1:] if word.startswith("~/") else word
    for special in ("\\", '"', "`", "$("):
        word = word.replace(special, f"\\{special}")
    return f'"{word}"'


def job_class(queue: Queue) -> Any:
    """The first call must be in the main thread, since dask-jobqueue sets a signal's handler."""
    handler = signal.getsignal(signal.SIGINT)
    import dask_jobqueue

    # Its handler would make Ctrl-C exit with status 0.
    if signal.getsignal(signal.SIGINT) is not handler:
        signal.signal(signal.SIGINT, handler)
    return getattr(dask_jobqueue, f"{queue.name.upper()}Cluster").job_cls
