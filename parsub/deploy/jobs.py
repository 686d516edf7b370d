"""How a store's jobs stand, and cancelling them."""

import time
from pathlib import Path
from typing import Any

from parsub.deploy.config import read_config
from parsub.deploy.folders import DRIVER_LOG, Record, job_folder, remove_keys, set_cancelled
from parsub.deploy.queues import ENDING, PENDING, RUNNING
from parsub.deploy.toml_file import Section
from parsub.errors import ClusterError, InputError
from parsub.store import Files

_CANCEL_SECONDS = 180  # A batch system gives jobs some time to end before it kills them.


def describe(files: Files) -> dict[str, Any] | None:
    """The state of a store's jobs, or None if it was never submitted."""
    record = Record.read(job_folder(files))
    if record is None:
        return None
    facts: dict[str, Any] = {"scheduler": record.scheduler, "job": None, "state": "ended"}
    facts |= {"reason": "", "note": record.note}
    facts |= {"workers": {RUNNING: 0, PENDING: 0}, "log": str(Path(record.logs, DRIVER_LOG))}
    try:
        drivers, workers = record.jobs()
    except ClusterError as error:
        return facts | {"state": "unknown", "reason": str(error)}
    for job in drivers:  # While one requeues itself there are two, and the later one counts.
        if facts["job"] is None or job.state == PENDING or facts["state"] == ENDING:
            facts |= {"job": job.id, "state": job.state, "reason": job.reason}
            if job.is_hopeless or job.is_held:
                facts["note"] = "The driver job will not start. Cancel it, and mend the cause."
    for state in facts["workers"]:
        facts["workers"][state] = sum(job.state == state for job in workers)
    return facts


def cancel(files: Files) -> list[str]:
    """The ids of the jobs that were cancelled, once they have all left the queue."""
    folder = job_folder(files)
    record = Record.read(folder)
    if record is None:
        raise InputError(
            f"{files.url} was not submitted by this user. Check the path; a run that was started "
            "with `parsub run` stops on Ctrl-C or SIGTERM."
        )
    deadline = time.monotonic() + _CANCEL_SECONDS
    set_cancelled(folder, True)
    ended: dict[str, None] = {}
    pause = 0.3
    # Cancel repeatedly, since the driver may submit another job before it stops.
    while jobs := [job for role in record.jobs() for job in role]:
        if time.monotonic() > deadline:
            ids = ", ".join(job.id for job in jobs)
            raise ClusterError(f"The jobs {ids} are still in the queue. Cancel again later.")
        record.driver_queue.cancel(jobs)
        ended |= dict.fromkeys(job.id for job in jobs)
        time.sleep(pause)
        pause = min(1.5 * pause, 5)
    shared = read_config(Section("cluster.toml", "", record.settings)).shared_temp_directory
    remove_keys(record.key_folder(shared, folder))
    return list(ended)
