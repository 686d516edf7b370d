"""The batch systems' own commands.

Jobs are found by name, which follows from the store. So none is overlooked, however its submitter
ended, and an id that the system has given out again is never mistaken for ours.
"""

import getpass
import os
import re
import shlex
import subprocess
from pathlib import Path
from typing import ClassVar, NamedTuple
from xml.etree import ElementTree

from parsub.errors import ClusterError

_ANSWER_SECONDS = 120  # A busy batch system can take a minute to answer.
_EARLY_SIGNAL = 300  # Seconds. Slurm may signal a minute early, too much for a shorter job.

PENDING, RUNNING, ENDING = "pending", "running", "ending"


class Job(NamedTuple):
    id: str
    state: str
    reason: str = ""


class Queue:
    """`units` has the seconds of each field in a walltime, by the number of fields."""

    name: ClassVar[str]
    units: ClassVar[dict[int, tuple[int, ...]]] = {1: (1,), 2: (60, 1), 3: (3600, 60, 1)}
    submitter: ClassVar[tuple[str, ...]] = ("qsub", "-N")
    canceller: ClassVar[str] = "qdel"
    id_pattern: ClassVar[str] = r"(?m)^(\d[^\s;]*)(?:;.*)?$"

    def directives(self, log: str) -> list[str]:
        """The job gets this environment, and the system's messages go to the log folder."""
        raise NotImplementedError

    def driver_directives(self, walltime: float, margin: float) -> list[str]:
        return []

    def jobs(self, name: str) -> list[Job]:
        """This user's jobs of that name that have not ended."""
        raise NotImplementedError

    def format_time(self, seconds: int) -> str:
        return f"{seconds // 3600:02d}:{seconds // 60 % 60:02d}:{seconds % 60:02d}"

    def check_script(self, script: str, folder: Path) -> None:
        """Raise if the system can tell, without queueing it, that it would refuse this script."""

    def submit(self, script: str, name: str, folder: Path) -> str:
        # On the command line, the name overrides any in the user's directives.
        answer = _run([*self.submitter, name], script, folder)
        if found := re.search(self.id_pattern, answer):
            return found[1]
        raise ClusterError(f"{self.submitter[0]} gave no job id, but {answer!r}. Check the queue.")

    def cancel(self, jobs: list[Job]) -> None:
        """Failures are ignored, since a job may just have ended. List the jobs to check."""
        if ids := [job.id for job in jobs if job.state != ENDING]:
            _run([self.canceller, *ids], harmless="")


class Slurm(Queue):
    name = "slurm"
    units: ClassVar = Queue.units | {1: (60,)}
    submitter = ("sbatch", "--parsable", "--job-name")
    canceller = "scancel"

    def directives(self, log: str) -> list[str]:
        return [f"--output={log}", "--open-mode=append"]

    def driver_directives(self, walltime: float, margin: float) -> list[str]:
        warning = [f"--signal=B:USR1@{margin:.0f}"] if walltime >= _EARLY_SIGNAL else []
        return ["--requeue", *warning]

    def jobs(self, name: str) -> list[Job]:
        user = str(os.getuid())
        listing = _run(["squeue", "-h", "--all", "-u", user, "-n", name, "-o", "%i|%T|%r"])
        states = {"RUNNING": RUNNING, "COMPLETING": ENDING}
        rows = (line.strip().split("|", 2) for line in listing.splitlines() if "|" in line)
        return [Job(i, states.get(s, PENDING), "" if why == "None" else why) for i, s, why in rows]

    def check_script(self, script: str, folder: Path) -> None:
        _run(["sbatch", "--test-only"], script, folder)


class PBS(Queue):
    name = "pbs"

    def directives(self, log: str) -> list[str]:
        return ["-V", "-j oe", "-o queue.log"]

    def jobs(self, name: str) -> list[Job]:
        ids = _run(["qselect", "-u", getpass.getuser(), "-N", name]).split()
        listing = _run(["qstat", "-f", *ids], harmless="Unknown Job|finished") if ids else ""
        rows = re.findall(r"(?s)Job Id: *(\S+).*?job_state = (\w)", listing)
        states = {"R": RUNNING, "E": ENDING}
        return [Job(i, states.get(state, PENDING)) for i, state in rows if state not in "CFX"]


class SGE(Queue):
    name = "sge"
    units: ClassVar = Queue.units | {2: (3600, 60)}
    submitter = ("qsub", "-terse", "-N")

    def directives(self, log: str) -> list[str]:
        return ["-V", "-S /bin/bash", "-o queue.log"]

    def jobs(self, name: str) -> list[Job]:
        try:
            listing = ElementTree.fromstring(_run(["qstat", "-xml", "-u", getpass.getuser()]))
        except ElementTree.ParseError as error:
            raise ClusterError(f"qstat -xml gave no XML: {error}. Is this Grid Engine?") from None
        found = []
        for job in listing.iter("job_list"):
            if job.findtext("JB_name") == name:
                code = job.findtext("state", "")
                state = ENDING if "d" in code else RUNNING if {*code} & {*"rt"} else PENDING
                found.append(Job(job.findtext("JB_job_number", ""), state, "error" * ("E" in code)))
        return found


class LSF(Queue):
    name = "lsf"
    units: ClassVar = Queue.units | {1: (60,), 2: (3600, 60)}
    submitter = ("bsub", "-J")
    canceller = "bkill"
    id_pattern = r"Job <(\d+)>"

    def directives(self, log: str) -> list[str]:
        return ["-o queue.log"]

    def format_time(self, seconds: int) -> str:
        return super().format_time(seconds + 59)[:-3]

    def jobs(self, name: str) -> list[Job]:
        listing = _run(["bjobs", "-w", "-J", name], harmless="not found|No .*job found")
        rows = re.findall(r"(?m)^(\d+) +\S+ +([A-Z]+)", listing)
        live = [row for row in rows if row[1] not in ("DONE", "EXIT")]
        return [Job(i, RUNNING if state == "RUN" else PENDING) for i, state in live]


QUEUES = {queue.name: queue for queue in (Slurm(), PBS(), SGE(), LSF())}


def _run(
    command: list[str], script: str = "", folder: Path | None = None, harmless: str | None = None
) -> str:
    """The command's output. It may fail if its complaint matches `harmless`."""
    # LSF and Grid Engine may take a job's folder from PWD.
    environment = {**os.environ, "PWD": str(folder)} if folder else None
    try:
        done = subprocess.run(
            command,
            input=script,
            cwd=folder,
            env=environment,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_ANSWER_SECONDS,
        )
    except OSError as error:
        raise ClusterError(
            f"{command[0]} cannot be run: {error.strerror}. Use a login node of the cluster, and "
            "check `scheduler` in its configuration."
        ) from None
    except subprocess.TimeoutExpired:
        raise ClusterError(f"{command[0]} does not answer. Try again later.") from None
    complaint = (done.stderr or done.stdout).strip()
    if done.returncode and (harmless is None or not re.search(harmless, complaint)):
        raise ClusterError(f"`{shlex.join(command)}` failed: {complaint}")
    return done.stdout
