"""Hiding from a simulator the launch that started parsub.

An MPI program would try to join that launch. Its mpiexec would ask the batch system for the cores
that parsub holds, and wait for ever. Without these variables it runs where it is started.
"""

import os
import re
from collections.abc import Mapping

_LAUNCH = re.compile(
    r"PMIX?_(?!MCA)|MPI_LOCAL|HYDRA_PROXY|I_MPI_INFO|PRTE_LAUNCHED"
    r"|OMPI_(COMM_WORLD|UNIVERSE|APP_CTX|FIRST_RANKS|NUM_APP|MCA_(ess|orte|pmix))"
    r"|SLURM_(JOBID|(JOB_)?NODELIST|NNODES|JOB_NUM_NODES|TASKS_PER|JOB_CPUS_PER|NTASKS|NPROCS|STEP"
    r"|SRUN_|PTY_|CPU_BIND|MEM_BIND|DISTRIBUTION|GTIDS|PMI|LAUNCH_NODE)"
    r"|PBS_(NODEFILE|ENVIRONMENT)|PE_HOSTFILE|LSB_(MCPU_)?HOSTS|LSB_\w+_(HOST|RANK)FILE"
)
# Open MPI would bind the ranks of every simulation to the machine's first cores. A simulator's own
# srun would take, or wait for, all cores of the job.
_DEFAULTS = {
    "SLURM_EXACT": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "PRTE_MCA_hwloc_default_binding_policy": "none",
}
_FIRST_SPECIAL_STEP = 0xFFFFFFF0  # Such as the shell of salloc, which holds no cores.


def is_launched() -> bool:
    step = os.environ.get("SLURM_STEP_ID", "")
    is_rank = any(name in os.environ for name in ("PMI_RANK", "PMIX_RANK", "OMPI_COMM_WORLD_RANK"))
    return is_rank or (step.isdecimal() and int(step) < _FIRST_SPECIAL_STEP)


def without_launch(environment: Mapping[str, str]) -> dict[str, str]:
    return {name: value for name, value in environment.items() if not _LAUNCH.match(name)}


def for_programs() -> dict[str, str] | None:
    """None if this process's own environment will do."""
    return _defaults() | without_launch(os.environ) if is_launched() else None


def forget_launch() -> None:
    """For this process, and so for all programs that the user's function starts."""
    os.environ.update(_defaults() | dict(os.environ))
    for name in os.environ.keys() - without_launch(os.environ).keys():
        del os.environ[name]


def _defaults() -> dict[str, str]:
    return _DEFAULTS | ({"SLURM_OVERLAP": "1"} if is_launched() else {})
