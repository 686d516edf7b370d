"""The driver job: run until the time limit is near, then leave the rest to another like it."""

import os
import signal
import socket
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import psutil

from parsub.deploy import scheduler
from parsub.deploy.config import Config, read_config
from parsub.deploy.folders import Record, is_cancelled, job_folder, make_private, remove_keys
from parsub.deploy.queues import JOB_VARIABLES
from parsub.deploy.scripts import margin
from parsub.deploy.toml_file import Section
from parsub.deploy.worker_jobs import WorkerJobs, log
from parsub.driver.signals import Stopped
from parsub.errors import RESUMABLE, ClusterError, DamageError, InputError, ParsubError
from parsub.results.loading import latest_commit
from parsub.store import Files

_RESUBMIT = "Submit it again to go on."
_EARLY = "Stopped outside the run's loop."
_REPEAT_SECONDS = 15.0  # Between repeats of the warning, in which the run can commit and stop.
_SUBMIT_PAUSE = 5.0  # Seconds between attempts, since a batch system may be busy or full.

Work = Callable[[Any, Callable[[list[str]], bool], float], int]


def drive(files: Files, work: Work) -> int:
    """`work` gets a client, its pool's `upkeep` and the seconds that earlier jobs have run. It
    gives the exit code.
    """
    folder = job_folder(files)
    record = Record.read(folder)
    if record is None:
        raise InputError(f"{folder} has no record of a submission. Do all nodes see that folder?")
    if is_cancelled(folder):
        return RESUMABLE
    job = next(filter(None, map(os.environ.get, JOB_VARIABLES)), "unknown")
    if (holder := record.take_turn(folder, job)) != job:
        log(f"Job {job} was queued besides the driver job {holder}, and is not needed.")
        return 0
    return _DriverJob(files, folder, record, job).run(work)


class _DriverJob:
    def __init__(self, files: Files, folder: Path, record: Record, job: str) -> None:
        self._files, self._folder, self._record, self._job = files, folder, record, job
        self._config: Config = read_config(Section("cluster.toml", "", record.settings))
        self._workers: WorkerJobs | None = None
        self._signal: signal.Signals | None = None
        self._working = False

    def run(self, work: Work) -> int:
        log(f"The driver has started on {socket.gethostname()}.")
        began, before = time.monotonic(), _progress(self._files)
        self._note("")
        try:
            code = self._work(work)
        except Stopped as stop:
            code = None
            self._signal = self._signal if self._signal == signal.SIGTERM else stop.signal
        except ParsubError as error:
            self._note(f"The driver failed: {str(error).splitlines()[0]}")
            raise
        self._record.seconds += time.monotonic() - began
        if code is not None:
            self._note("")
            return code
        if self._workers and self._workers.failure:
            self._note(self._workers.failure)
            raise ClusterError(self._workers.failure)
        if self._signal != signal.SIGUSR1 or is_cancelled(self._folder):
            self._note(f"The driver job was stopped. {_RESUBMIT}")
        elif _progress(self._files) == before:
            cause = "No worker job started in time: ask for smaller ones, or raise driver.walltime."
            if self._workers and self._workers.served:
                cause = "No evaluation was finished in time: raise `walltime`."
            self._note(f"A whole job made no progress, so it was not requeued. {cause} {_RESUBMIT}")
        else:
            self._requeue()
            return 0
        log(self._record.note)
        return RESUMABLE

    def _work(self, work: Work) -> int:
        config = self._config
        for number in (signal.SIGUSR1, signal.SIGTERM):
            signal.signal(number, self._stop)
        with ExitStack() as stack:
            # The job's script ends in exec, so this process is as old as the job.
            walltime, age = config.driver["walltime"], time.time() - psutil.Process().create_time()
            left = walltime - margin(walltime) - age
            over = threading.Event()
            threading.Thread(target=_warn_after, args=(left, over), daemon=True).start()
            stack.callback(over.set)
            keys = make_private(self._record.key_folder(config.shared_temp_directory, self._folder))
            remove_keys(keys)
            opening = scheduler.open_scheduler(keys, config.scheduler_options)
            client, contact = stack.enter_context(opening)
            self._workers = stack.enter_context(WorkerJobs(config, self._record, client, contact))
            try:
                self._working = True
                if self._signal:
                    raise Stopped(self._signal, _EARLY)
                return work(client, self._workers.upkeep, self._record.seconds)
            finally:
                self._working = False

    def _stop(self, number: int, _: object) -> None:
        """Handle a signal that comes before or after the run's own loop."""
        if self._signal != signal.SIGTERM:
            self._signal = signal.Signals(number)
        if self._working:
            raise Stopped(signal.Signals(number), _EARLY)

    def _requeue(self) -> None:
        """Submit a new job. All systems allow that, and Slurm delays a true requeue two minutes."""
        record, queue = self._record, self._record.driver_queue
        deadline = time.monotonic() + margin(self._config.driver["walltime"]) / 2
        record.note = ""
        record.offer_turn(self._folder)
        while True:
            try:
                job = queue.submit(record.script, record.name, Path(record.logs), [self._job])
            except ClusterError as error:
                if time.monotonic() > deadline:
                    self._note(f"The next driver job was refused: {error}. {_RESUBMIT}")
                    raise
                time.sleep(_SUBMIT_PAUSE)
            else:
                log(f"The time limit is near. Requeued as job {job}.")
                return

    def _note(self, text: str) -> None:
        self._record.note = text
        self._record.write(self._folder)


def _warn_after(seconds: float, over: threading.Event) -> None:
    """Signal the time limit repeatedly, since the user's code may swallow the handler's error."""
    while not over.wait(seconds):
        os.kill(os.getpid(), signal.SIGUSR1)
        seconds = _REPEAT_SECONDS


def _progress(files: Files) -> tuple[Any, ...]:
    """Counts that change whenever a run makes progress, even within a step."""
    with suppress(DamageError):
        commit = latest_commit(files)
        counts = [commit.manifest[name] for name in ("n_evals", "n_jac_evals", "journal")]
        return *counts, sum(step["n_evals"] > 0 for step in commit.snapshot.history)
    return 0, 0, [], 0
