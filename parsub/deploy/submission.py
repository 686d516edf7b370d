"""Putting a run's first driver job in the queue."""

import os
import shutil
from pathlib import Path

from parsub.deploy import folders
from parsub.deploy.config import read_config
from parsub.deploy.folders import Record, make_private
from parsub.deploy.queues import ENDING, may_be_queued
from parsub.deploy.scripts import driver_script, worker_script
from parsub.deploy.toml_file import Section
from parsub.errors import ClusterError, InputError, warn
from parsub.store import Files


class Submission:
    """Making one checks the configuration, and changes nothing."""

    def __init__(self, settings: Section, files: Files, arguments: list[str]) -> None:
        self._config = config = read_config(settings)
        self._files, self._folder = files, folders.job_folder(files)
        name = f"{config.job_name}-{folders.tag(str(self._folder))}"
        logs = Path(config.log_directory, name) if config.log_directory else self._folder
        self.log = logs / folders.DRIVER_LOG
        record = self._record = Record(config.queue.name, name, str(logs), settings.entries, "")
        record.defaults = config.queue.defaults()
        contact = (
            record.key_folder(config.shared_temp_directory, self._folder) / folders.KEYS_PREFIX
        )
        self.driver_script = record.script = driver_script(config, record, arguments)
        self.worker_script = record.worker_script = worker_script(config, record, 1, contact)

    def refuse_second_driver(self) -> None:
        if earlier := Record.read(self._folder):
            jobs = earlier.driver_queue.jobs(earlier.name)
            if live := [job for job in jobs if job.state != ENDING]:
                raise InputError(
                    f"{self._files.url} already has the driver job {live[0].id} ({live[0].state}). "
                    "Wait for it, or end it with `parsub cancel`."
                )

    def submit(self) -> str:
        queue, record = self._record.driver_queue, self._record
        for python in {job.get("python") for job in (self._config.worker, self._config.driver)}:
            if python and not shutil.which(os.path.expanduser(os.path.expandvars(python))):
                warn(f"python = {python!r} is not found here. If the jobs end, see {self.log}.")
        make_private(self._folder)
        make_private(record.key_folder(self._config.shared_temp_directory, self._folder))
        logs = make_private(Path(record.logs))
        if shutil.which(queue.submitter[0]):
            for role, script in (("worker", self.worker_script), ("driver", self.driver_script)):
                try:
                    queue.of_script(script).check_script(script, logs)
                except ClusterError as error:
                    raise InputError(
                        f"The {role} job would be refused, so nothing was queued. Mend the "
                        f"cluster's configuration: {error}"
                    ) from None
        folders.set_cancelled(self._folder, False)
        record.offer_turn(self._folder)
        try:
            return queue.submit(record.script, record.name, logs)
        except ClusterError as error:
            if may_be_queued(error):
                raise ClusterError(
                    f"{error} The job may yet appear, as `parsub status` would show. It is safe to "
                    "submit again: only one driver will run."
                ) from None
            Record.remove(self._folder)
            raise
