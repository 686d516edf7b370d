"""The batch systems' own commands.

Jobs are found by name, which follows from the store. So none is overlooked, however its submitter
ended, and an id that the system has given out again is never mistaken for ours.
"""

import getpass
import os
import re
import shlex
import subprocess
import time
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import ClassVar, NamedTuple
from xml.etree import ElementTree

from parsub.errors import ClusterError
from parsub.problems.external.environment import without_launch

_ANSWER_SECONDS = 120  # A busy batch system can take a minute to answer.
_EARLY_SIGNAL = 300  # Seconds. Slurm may signal a minute early, too much for a shorter job.

_LOOKS = (0, 1, 3, 6)  # Seconds before each look for a job whose submission gave no answer.
_UNANSWERED = "(?i)timed? ?out|does not answer|no job id|transmitted|connection|communicat"
_FULL = (
    r"(?i)MaxSubmit|submit limit|temporarily|maximum number|would exceed|threshold|jobs are allowed"
)
# These would change what the commands list and do, or give a job the size of its submitter.
_OVERRIDING = re.compile("SBATCH_|SQUEUE_|SCANCEL_|SINFO_|SLURM_(CLUSTERS|MEM_PER|CPUS_|TRES_)")
# Sites tell their users to set these, so they count where cluster.toml is silent.
_SLURM_DEFAULTS = ("account", "partition", "qos", "reservation", "constraint", "clusters", "wckey")
_HOPELESS = re.compile(
    r"Partition(TimeLimit|NodeLimit|Config)|BadConstraints|Invalid(Account|QOS)|NeverSatisfied"
    r"|Max\w*PerJob|QOSMin|(QOS|Account)NotAllowed"
)

PENDING, RUNNING, ENDING = "pending", "running", "ending"
JOB_VARIABLES = ("SLURM_JOB_ID", "PBS_JOBID", "LSB_JOBID", "JOB_ID")


class Job(NamedTuple):
    id: str
    state: str
    reason: str = ""
    cluster: str = ""

    @property
    def is_held(self) -> bool:
        return self.state == PENDING and bool(re.search("(?i)held|error", self.reason))

    @property
    def is_hopeless(self) -> bool:
        """Whether it asks for what its queue never gives."""
        return self.state == PENDING and bool(_HOPELESS.search(self.reason))


def may_be_queued(error: ClusterError) -> bool:
    """Whether a submission failed without a clear refusal."""
    return bool(re.search(_UNANSWERED, str(error)))


def is_full(error: ClusterError) -> bool:
    """Whether a submission was refused only for the number of jobs."""
    return bool(re.search(_FULL, str(error)))


class Queue:
    """`units` has the seconds of each field in a walltime, by the number of fields."""

    name: ClassVar[str]
    units: ClassVar[dict[int, tuple[int, ...]]] = {1: (1,), 2: (60, 1), 3: (3600, 60, 1)}
    submitter: ClassVar[tuple[str, ...]] = ("qsub", "-N")
    canceller: ClassVar[str] = "qdel"
    id_pattern: ClassVar[str] = r"(?m)^(\d[^\s;]*)(?:;.*)?$"

    def of_script(self, script: str) -> "Queue":
        """The one to which this script's job goes."""
        return self

    def defaults(self) -> list[str]:
        """Lines for the top of a script, which stand for settings in the user's environment."""
        return []

    def directives(self, log: str) -> list[str]:
        """The job gets this environment, and the system's messages go to the log folder."""
        raise NotImplementedError

    def driver_directives(self, walltime: float, margin: float) -> list[str]:
        return []

    def jobs(self, name: str) -> list[Job]:
        """This user's jobs of that name that have not ended."""
        raise NotImplementedError

    def seconds_in(self, text: str) -> int | None:
        """A walltime as this queue reads it: "30" is minutes for Slurm, and seconds for PBS."""
        parts = re.fullmatch(r"(?:(\d+)-)?(\d+(?::\d+){0,2})", text)
        if not parts:
            return None
        fields = [int(field) for field in parts[2].split(":")]
        units = (3600, 60, 1) if parts[1] else self.units[len(fields)]
        return 86400 * int(parts[1] or 0) + sum(map(int.__mul__, fields, units))

    def format_time(self, seconds: int) -> str:
        return f"{seconds // 3600:02d}:{seconds // 60 % 60:02d}:{seconds % 60:02d}"

    def check_script(self, script: str, folder: Path) -> None:
        """Raise if the system can tell, without queueing it, that this script would never run."""

    def submit(self, script: str, name: str, folder: Path, known: Collection[str] = ()) -> str:
        """The id of the new job, which is none of the `known` ones of that name."""
        try:
            # On the command line, the name overrides any in the user's directives.
            answer = _run([*self.submitter, name], script, folder)
            if found := re.search(self.id_pattern, answer):
                return found[1]
            raise ClusterError(f"{self.submitter[0]} gave no job id, but {answer!r}.")
        except ClusterError as error:
            numbers = {job.partition(".")[0] for job in known}
            for pause in _LOOKS if may_be_queued(error) else ():
                time.sleep(pause)
                with suppress(ClusterError):
                    for job in self.jobs(name):
                        if job.id.partition(".")[0] not in numbers and job.state != ENDING:
                            return job.id
            raise

    def cancel(self, jobs: list[Job]) -> None:
        """Failures are ignored, since a job may just have ended. List the jobs to check."""
        live = [job for job in jobs if job.state != ENDING]
        for cluster in {job.cluster for job in live}:
            ids = [job.id for job in live if job.cluster == cluster]
            _run([self.canceller, *_on(cluster), *ids], harmless="")


class Slurm(Queue):
    name = "slurm"
    units: ClassVar = Queue.units | {1: (60,)}
    submitter = ("sbatch", "--parsable", "--job-name")
    canceller = "scancel"

    def __init__(self, clusters: str = "") -> None:
        self._clusters = clusters

    def of_script(self, script: str) -> Queue:
        return Slurm(_directive(script, "-M", "--clusters", "--cluster"))

    def defaults(self) -> list[str]:
        given = {"SBATCH_CLUSTERS": os.environ.get("SLURM_CLUSTERS", ""), **os.environ}
        values = {name: given.get(f"SBATCH_{name.upper()}", "").strip() for name in _SLURM_DEFAULTS}
        return [
            f"#SBATCH --{name}={shlex.quote(value)}"
            for name, value in values.items()
            if value and value.isprintable()
        ]

    def directives(self, log: str) -> list[str]:
        return [f"--output={log}", "--open-mode=append"]

    def driver_directives(self, walltime: float, margin: float) -> list[str]:
        warning = [f"--signal=B:USR1@{margin:.0f}"] if walltime >= _EARLY_SIGNAL else []
        return ["--requeue", *warning]

    def jobs(self, name: str) -> list[Job]:
        command = ["squeue", *_on(self._clusters), "-h", "--all", "-u", str(os.getuid())]
        states, found = {"RUNNING": RUNNING, "COMPLETING": ENDING}, []
        cluster = self._clusters  # With several, a line names each.
        for line in map(str.strip, _run([*command, "-n", name, "-o", "%i|%T|%r"]).splitlines()):
            if line.startswith("CLUSTER:"):
                cluster = line.removeprefix("CLUSTER:").strip()
            elif line.count("|") >= 2:
                job, state, why = line.split("|", 2)
                why = "held" if state.endswith("_HOLD") else "" if why == "None" else why
                found.append(Job(job, states.get(state, PENDING), why, cluster))
        return found

    def check_script(self, script: str, folder: Path) -> None:
        """`--test-only` lets a time above the partition's limit pass, which then pends for ever."""
        try:
            _run(["sbatch", "--test-only"], script, folder)
        except ClusterError as error:
            if not (may_be_queued(error) or is_full(error)):
                raise
        asked = _directive(script, "-t", "--time")
        limits = self._time_limits(_directive(script, "-p", "--partition"))
        seconds = self.seconds_in(asked) or 0
        if limits and all(seconds > (self.seconds_in(most) or seconds) for most in limits.values()):
            with suppress(ClusterError):
                if "PartitionTimeLimit" in _run(["sacctmgr", "-nP", "show", "qos", "format=flags"]):
                    return  # Some quality of service may lift the limit.
            allowed = " and ".join(f"{name} allows {most}" for name, most in limits.items())
            raise ClusterError(f"walltime is {asked}, and the partition {allowed} at most.")

    def _time_limits(self, partitions: str) -> dict[str, str]:
        """Of these, or of the default one, which has a star. Empty if they are not known."""
        with suppress(ClusterError):
            listing = _run(["sinfo", *_on(self._clusters), "-h", "--all", "-o", "%P|%l"])
            return {
                name: most
                for name, star, most in re.findall(r"(?m)^([^|*\n]+)(\*?)\|(\S+)", listing)
                if (name in partitions.split(",") if partitions else star)
            }
        return {}


def _on(clusters: str) -> list[str]:
    return [f"--clusters={clusters}"] if clusters else []


def _directive(script: str, short: str, *long: str) -> str:
    """The value that a Slurm script gives an option last."""
    option = rf"(?:{short} *|(?:{'|'.join(long)})[= ]+)"
    lines = re.findall(r"(?m)^#SBATCH( .*)", script)
    values = re.findall(rf"\s{option}['\"]?([^\s'\"]+)", "".join(lines))
    return values[-1] if values else ""


class PBS(Queue):
    name = "pbs"

    def directives(self, log: str) -> list[str]:
        return ["-V", "-j oe", "-o queue.log"]

    def jobs(self, name: str) -> list[Job]:
        ids = _run(["qselect", "-u", getpass.getuser(), "-N", name]).split()
        listing = _run(["qstat", "-f", *ids], harmless="Unknown Job|finished") if ids else ""
        rows = re.findall(r"(?s)Job Id: *(\S+).*?job_state = (\w)", listing)
        states = {"R": RUNNING, "E": ENDING}
        live = [row for row in rows if row[1] not in "CFX"]
        return [Job(i, states.get(state, PENDING), "held" * (state == "H")) for i, state in live]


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
                why = "error" if "E" in code else "held" * ("h" in code)
                found.append(Job(job.findtext("JB_job_number", ""), state, why))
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
        return [
            Job(i, RUNNING if s == "RUN" else PENDING, "held" * (s == "PSUSP")) for i, s in live
        ]


QUEUES = {queue.name: queue for queue in (Slurm(), PBS(), SGE(), LSF())}


def _run(
    command: list[str], script: str = "", folder: Path | None = None, harmless: str | None = None
) -> str:
    """The command's output. It may fail if its complaint matches `harmless`."""
    environment = {n: v for n, v in without_launch(os.environ).items() if not _OVERRIDING.match(n)}
    if folder:  # LSF and Grid Engine may take a job's folder from this.
        environment["PWD"] = str(folder)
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
