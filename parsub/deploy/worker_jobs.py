"""Keeping the right number of worker jobs in the queue while a driver runs."""

import os
import signal
import sys
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from parsub.deploy.config import Config
from parsub.deploy.demand import Demand
from parsub.deploy.folders import Record
from parsub.deploy.queues import ENDING, RUNNING, Job, is_full
from parsub.deploy.scripts import job_class, worker_script
from parsub.engine.workers.timeouts import silence, worker_wait
from parsub.errors import ClusterError

_TICK = 0.25  # Seconds between two samples of how busy the workers are.
_SOON, _SELDOM = 1.0, 30.0  # Seconds between two questions to the batch system.
_MISSES = 3  # Jobs in a row that fail, after which the configuration is taken to be wrong.
_OUTAGE_SECONDS = 600.0  # How long a run without workers waits for the batch system to work.
_SLOW_START = 10  # Times the wait for a lost worker, since a prologue may take long.


def log(text: str) -> None:
    print(f"parsub: {time.strftime('%F %T')} {text}", file=sys.stderr, flush=True)


def _worker_states(dask_scheduler: Any) -> list[tuple[str, bool]]:
    """Each worker's job, and whether it is busy."""
    workers = dask_scheduler.workers.values()
    return [(str(w.name).partition(".")[0], bool(w.processing)) for w in workers]


@dataclass
class _Submitted:
    """`sound` is when the job last waited its turn, or had a worker that the driver could use."""

    name: str
    sound: float


class WorkerJobs:
    """Submits and cancels jobs in a thread. If it gives up, it sets `failure` and stops the run."""

    def __init__(self, config: Config, record: Record, client: Any, contact: Path) -> None:
        self.failure: str | None = None
        self.served: set[str] = set()  # The jobs whose workers the driver could use at some time.
        self._config, self._record, self._client, self._contact = config, record, client, contact
        self._queue, self._demand = (
            record.worker_queue,
            Demand(*config.jobs, config.worker["processes"]),
        )
        self._jobs: dict[str, _Submitted] = {}  # By id, those that were last seen in the queue.
        self._usable: list[str] = []
        self._told: float | None = None  # When the driver last said who is usable.
        self._submitted = self._misses = 0
        self._worked = time.monotonic()  # When the batch system last did as it was asked.
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._watch, name="parsub-worker-jobs", daemon=True)

    def __enter__(self) -> "WorkerJobs":
        job_class(self._queue)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._thread.join()
        with suppress(ClusterError):  # Then the workers end when they find the driver gone.
            self._queue.cancel(self._queue.jobs(self._record.worker_name))

    def upkeep(self, workers: list[str]) -> bool:
        """For the pool. No job is submitted before its first call, since none may be needed."""
        self._usable, self._told = [name.partition(".")[0] for name in workers], time.monotonic()
        if not self.served.issuperset(self._usable):
            self.served, self._misses = self.served | set(self._usable), 0
        return True

    def _watch(self) -> None:
        pause, due, before = _SOON, 0.0, (0, 0)
        try:
            while not self._closing.wait(_TICK):
                workers, now = self._client.run_on_scheduler(_worker_states), time.monotonic()
                self._demand.note(now, sum(busy for _, busy in workers), len(workers))
                if before != (before := (len(self._usable), self._demand.jobs)):
                    pause, due = _SOON, min(due, now + _SOON)
                if self._told and now >= due:
                    self._adjust({name for name, busy in workers if busy}, self._told)
                    due, pause = time.monotonic() + pause, min(1.3 * pause, _SELDOM, silence())
        except Exception as error:  # Without this thread, the driver could wait for ever.
            self.failure = str(error) if isinstance(error, ClusterError) else repr(error)
            os.kill(os.getpid(), signal.SIGUSR1)

    def _adjust(self, busy: set[str], told: float) -> None:
        try:
            listed = [j for j in self._queue.jobs(self._record.worker_name) if j.state != ENDING]
            jobs = [job for job in listed if job.id in self._jobs and not self._is_stuck(job, told)]
            idle = [job for job in jobs if self._jobs[job.id].name not in busy]
            idle.sort(key=lambda job: job.state == RUNNING)
            spare = idle[: max(0, len(jobs) - self._demand.jobs)]
            # Those of no known id are a killed driver's, or were queued after a time-out.
            self._queue.cancel([job for job in listed if job not in jobs] + spare)
        except ClusterError as error:
            return self._endure(error, bool(self._usable))
        self._forget({job.id for job in jobs})
        if not self._usable:
            self._refuse_hopeless(jobs)
        try:
            self._grow(len(jobs), [job.id for job in listed])
            self._worked = time.monotonic()
        except ClusterError as error:
            self._endure(error, bool(self._jobs) or is_full(error))

    def _endure(self, error: ClusterError, has_prospects: bool) -> None:
        """The run goes on with the jobs that it has, and a full queue has room again in time."""
        if has_prospects:
            self._worked = time.monotonic()
        elif time.monotonic() > self._worked + _OUTAGE_SECONDS:
            raise error
        log(f"{error} Trying again.")

    def _is_stuck(self, job: Job, told: float) -> bool:
        submitted, usable = self._jobs[job.id], self._usable
        if submitted.name in usable or not (job.state == RUNNING or job.is_held):
            submitted.sound = told
        patience = worker_wait() * (1 if submitted.name in self.served else _SLOW_START)
        if is_stuck := told > submitted.sound + (silence() if job.is_held else patience):
            why = f"is held ({job.reason})" if job.is_held else "has no usable worker"
            log(f"Worker job {job.id} {why}, and is replaced.")
        return is_stuck

    def _forget(self, live: set[str]) -> None:
        for gone in self._jobs.keys() - live:
            self._misses += self._jobs.pop(gone).name not in self.served
            log(f"Worker job {gone} has ended.")

    def _refuse_hopeless(self, jobs: list[Job]) -> None:
        if self._misses >= max(_MISSES, self._demand.jobs + 1):
            raise ClusterError(
                f"{self._misses} worker jobs in a row ended without reaching the driver. Their "
                f"logs are in {self._record.logs}; check `interface` and `job_script_prologue`."
            )
        if jobs and all(job.is_hopeless for job in jobs):
            raise ClusterError(
                f"Worker job {jobs[0].id} will never start ({jobs[0].reason}). Ask for a walltime, "
                "cores and memory that its queue allows."
            )

    def _grow(self, count: int, known: list[str]) -> None:
        name, logs = self._record.worker_name, Path(self._record.logs)
        while count < self._demand.jobs and not self._closing.is_set():
            script = worker_script(self._config, self._record, self._submitted + 1, self._contact)
            job = self._queue.submit(script, name, logs, [*known, *self._jobs])
            self._submitted, count = self._submitted + 1, count + 1
            self._jobs[job] = _Submitted(f"job{self._submitted}", time.monotonic())
            log(f"Submitted worker job {job}.")
