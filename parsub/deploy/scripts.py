"""The job scripts. dask-jobqueue writes their resource requests and the workers' command."""

import os
import shlex
import signal
import sys
from pathlib import Path
from typing import Any

from parsub.deploy.config import Config
from parsub.deploy.folders import DRIVER_LOG
from parsub.deploy.queues import Queue


def margin(walltime: float) -> float:
    """The seconds that the driver leaves itself to commit and to submit the next job."""
    return min(walltime / 4, max(60.0, walltime / 50), 300.0)


def driver_script(config: Config, name: str, logs: Path, arguments: list[str]) -> str:
    walltime = config.driver["walltime"]
    more = config.queue.driver_directives(walltime, margin(walltime))
    options = _options(config.queue, config.driver, name, logs / DRIVER_LOG, more)
    # Whatever follows dask-jobqueue's header and prologue is the workers' command.
    head = job_class(config.queue)(**options).job_script().rstrip().rpartition("\n")[0]
    command = shlex.join(["-m", "parsub", "submit", "--in-job", *arguments])
    return f"{head}\n{options['python']} {command}\n"


def worker_script(config: Config, name: str, logs: Path, number: int, contact: Path) -> str:
    worker = config.worker
    options = _options(config.queue, worker, name, logs / f"worker-{number}.log", [])
    lifetime = worker["walltime"] - min(worker["walltime"] // 10, 30)
    extra = ["--processes", str(worker["processes"]), "--lifetime", str(lifetime)]
    options |= {
        "scheduler": shlex.quote(str(contact)),
        "name": f"job{number}",
        "worker_command": "parsub.deploy.worker",
        "worker_extra_args": [*map(shlex.quote, extra + worker.get("worker_extra_args", []))],
    }
    for key in ("interface", "local_directory"):
        if key in options:
            options[key] = _expanding(options[key])
    return str(job_class(config.queue)(**options).job_script())


def _options(
    queue: Queue, job: dict[str, Any], name: str, log: Path, directives: list[str]
) -> dict[str, Any]:
    """No path is in a directive, since each system would want it quoted in another way."""
    opening = [
        "trap '' USR1",
        f"exec >>{shlex.quote(str(log))} 2>&1",
        f"cd {shlex.quote(os.getcwd())} || exit 1",
    ]
    if queue.name == "pbs":  # It sets this to the whole job's cores, which the workers share.
        opening.append("unset OMP_NUM_THREADS")
    python = _expanding(job["python"]) if "python" in job else shlex.quote(sys.executable)
    directives = queue.directives(log.name) + directives
    return job | {
        "name": name,
        "job_name": name,
        "walltime": queue.format_time(job["walltime"]),
        "python": f"exec {python} -P",
        "job_script_prologue": opening + _lines(queue, job, "job_script_prologue"),
        "job_extra_directives": directives + _lines(queue, job, "job_extra_directives"),
    }


def _lines(queue: Queue, job: dict[str, Any], key: str) -> list[str]:
    """The user's lines, or those that the site has put in Dask's configuration."""
    import dask

    return list(job.get(key, dask.config.get(f"jobqueue.{queue.name}.{key}", None) or []))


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
