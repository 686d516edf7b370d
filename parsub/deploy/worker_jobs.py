"""Keeping the right number of worker jobs in the queue while a driver runs."""

import os
import signal
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from parsub.deploy.config import Config
from parsub.deploy.demand import Demand
from parsub.deploy.folders import Record
from parsub.deploy.queues import ENDING, RUNNING, Job
from parsub.deploy.scripts import job_class, worker_script
from parsub.errors import ClusterError

_TICK = 0.25  # Seconds between two samples of how busy the workers are.
_SOON, _SELDOM = 1.0, 30.0  # Seconds between two questions to the batch system.
_MISSES = 3  # Jobs in a row that fail, after which the configuration is taken to be wrong.
_OUTAGE_SECONDS = 600.0  # How long a run without workers waits for the batch system to answer.


def log(text: str) -> None:
    print(f"parsub: {time.strftime('%F %T')} {text}", file=sys.stderr, flush=True)


def _worker_states(dask_scheduler: Any) -> tuple[bool, list[tuple[str, bool]]]:
    """Whether the driver has work to give, and each worker's job and whether it is busy."""
    workers = dask_scheduler.workers.values()
    wanted = any(name.startswith("parsub") for name in dask_scheduler.worker_plugins)
    return wanted, [(str(w.name).partition(".")[0], bool(w.processing)) for w in workers]


class WorkerJobs:
    """Submits and cancels jobs in a thread. If it gives up, it sets `failure` and stops the run."""

    def __init__(self, config: Config, record: Record, client: Any, contact: Path) -> None:
        self.failure: str | None = None
        self.served: set[str] = set()  # The jobs whose workers have connected.
        self._config, self._record, self._client, self._meeting = config, record, client, contact
        self._demand = Demand(*config.jobs, config.worker["processes"])
        self._names: dict[str, str] = {}  # By id, for the jobs that were last seen in the queue.
        self._submitted = self._misses = 0
        self._answered = time.monotonic()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._watch, name="parsub-worker-jobs", daemon=True)

    def __enter__(self) -> "WorkerJobs":
        job_class(self._config.queue)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._thread.join()
        with suppress(ClusterError):  # Then the workers end when they find the driver gone.
            self._config.queue.cancel(self._config.queue.jobs(self._record.worker_name))

    def _watch(self) -> None:
        pause, due, before = _SOON, 0.0, (0, 0)
        try:
            while not self._closing.wait(_TICK):
                wanted, workers = self._client.run_on_scheduler(_worker_states)
                now = time.monotonic()
                if fresh := {name for name, _ in workers} - self.served:
                    self.served |= fresh
                    self._misses = 0
                self._demand.note(now, sum(busy for _, busy in workers), len(workers))
                if before != (before := (len(workers), self._demand.jobs)):
                    pause, due = _SOON, min(due, now + _SOON)
                if wanted and now >= due:
                    self._adjust(workers)
                    due, pause = time.monotonic() + pause, min(1.3 * pause, _SELDOM)
        except Exception as error:  # Without this thread, the driver could wait for ever.
            self.failure = str(error) if isinstance(error, ClusterError) else repr(error)
            os.kill(os.getpid(), signal.SIGUSR1)

    def _adjust(self, workers: list[tuple[str, bool]]) -> None:
        queue = self._config.queue
        try:
            listed = [job for job in queue.jobs(self._record.worker_name) if job.state != ENDING]
        except ClusterError as error:
            if not workers and time.monotonic() > self._answered + _OUTAGE_SECONDS:
                raise
            log(str(error))
            return
        self._answered = time.monotonic()
        queue.cancel([job for job in listed if job.id not in self._names])  # A killed driver's.
        jobs = [job for job in listed if job.id in self._names]
        for gone in self._names.keys() - {job.id for job in jobs}:
            self._misses += self._names.pop(gone) not in self.served
            log(f"Worker job {gone} has ended.")
        if self._misses >= max(_MISSES, self._demand.jobs + 1) and not workers:
            raise ClusterError(
                f"{self._misses} worker jobs in a row ended without reaching the driver. Their "
                f"logs are in {self._record.logs}; check `interface` and `job_script_prologue`."
            )
        self._shrink(jobs, {name for name, busy in workers if busy})
        self._grow(len(jobs))

    def _shrink(self, jobs: list[Job], busy: set[str]) -> None:
        idle = [job for job in jobs if self._names[job.id] not in busy]
        idle.sort(key=lambda job: job.state == RUNNING)
        self._config.queue.cancel(idle[: max(0, len(jobs) - self._demand.jobs)])

    def _grow(self, count: int) -> None:
        config, name, logs = self._config, self._record.worker_name, Path(self._record.logs)
        while count < self._demand.jobs and not self._closing.is_set():
            script = worker_script(config, name, logs, self._submitted + 1, self._meeting)
            try:
                job = config.queue.submit(script, name, logs)
            except ClusterError as error:  # As at a site's limit on jobs: go on with fewer.
                self._misses += not count
                if not count and self._misses >= _MISSES:
                    raise
                log(str(error))
                return
            self._submitted += 1
            self._names[job] = f"job{self._submitted}"
            count += 1
            log(f"Submitted worker job {job}.")
