"""From `workers` and `client` to a pool."""

from collections.abc import Callable
from typing import Any

from parsub.driver.goal import read_count
from parsub.engine.pools import AutomaticPool, InlinePool, LazyPool, Pool
from parsub.engine.workers.local_cluster import start_local
from parsub.engine.workers.pickling import PickledProblem, pickle_problem
from parsub.engine.workers.requirements import Requirements
from parsub.engine.workers.threads import MOST_THREADS
from parsub.engine.workers.timeouts import silence, worker_wait
from parsub.errors import InputError
from parsub.primitives.machine import usable_cores
from parsub.problems import Problem
from parsub.store import Files

_MOST_WORKERS = 1024  # More on one machine is surely a slip.


def make_pool(
    problem: Problem,
    workers: Any,
    client: Any,
    files: Files | None,
    upkeep: Callable[[list[str]], bool] | None = None,
) -> Pool:
    """Nothing is started yet, but a problem that cannot be sent is refused now."""
    automatic = isinstance(workers, str) and workers == "auto"
    count = usable_cores() if automatic else read_count('workers (or "auto")', workers, 1)
    silence(), worker_wait()  # A bad time is refused here, and not by every worker.
    if client is not None:
        if not hasattr(client, "register_plugin") or getattr(client, "asynchronous", False):
            raise InputError(f"client is {client!r:.80}. Give a synchronous distributed.Client.")
        if count > 1 and not automatic:
            raise InputError("Give workers or client, not both: the client has its own workers.")
        from parsub.engine.workers.dask_pool import DaskPool

        pickled = _pickler(problem)
        return LazyPool(
            problem, lambda _: DaskPool(client, pickled(), Requirements.of(problem, files), upkeep)
        )
    if count > _MOST_WORKERS:
        raise InputError(
            f"workers is {count}, and each is a process on this machine. Give {_MOST_WORKERS} at "
            "most, or a cluster's client."
        )
    if count == 1:
        return InlinePool(problem)
    threads = count if problem.is_cheap and count <= MOST_THREADS and not files else 0
    if automatic:
        return AutomaticPool(
            problem, lambda tick: start_local(pickle_problem(problem), count, tick), threads
        )
    pickled = _pickler(problem)
    return LazyPool(problem, lambda tick: start_local(pickled(), count, tick), threads)


def _pickler(problem: Problem) -> Callable[[], PickledProblem]:
    """The run may yet add known evaluations to the problem, which workers then need too."""
    first = pickle_problem(problem)
    return lambda: pickle_problem(problem) if problem.known else first
