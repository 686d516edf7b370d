"""A Dask worker's side of a run: it holds the problem, and carries out tasks.

A task comes either as a Dask task of its own, `run_task`, or over a channel of `serve_channel`.
"""

import asyncio
import copy
import os
import pickle
import queue
import threading
from contextlib import suppress
from typing import Any

import distributed
from distributed.comm import CommClosedError
from distributed.protocol import to_serialize

from parsub.engine.tasks import Outcome, Task, perform
from parsub.engine.workers.pickling import PickledProblem
from parsub.engine.workers.subprocess_task import perform_in_subprocess
from parsub.errors import ParsubError, StoreError

CONNECT_SECONDS = 5.0  # In which the driver must reach a worker that has offered a channel.


class ProblemPlugin(distributed.WorkerPlugin):
    """Brings the problem to each worker once, and to those that join later."""

    def __init__(self, name: str, pickled_problem: PickledProblem) -> None:
        self.name, self.pickled_problem = name, pickled_problem
        # Each thread loads a copy of its own, since the user's function may hold buffers.
        self.problems: dict[int, Any] = {}
        self.offers: dict[str, queue.SimpleQueue[Any]] = {}

    def setup(self, worker: Any) -> None:
        worker.handlers[self.name] = self._hand_over

    def teardown(self, worker: Any) -> None:
        worker.handlers.pop(self.name, None)
        for channel in list(self.offers):
            if offer := self.offers.pop(channel, None):
                offer.put((None, None))

    async def _hand_over(self, comm: Any, channel: str) -> None:
        """Lend the connection to the thread that offered the channel, until it is done."""
        if offer := self.offers.pop(channel, None):
            over = asyncio.Event()
            offer.put((comm, over))
            await over.wait()
        await comm.close()


def run_task(name: str, pickled: bytes, isolated: bool) -> Outcome:
    task: Task = pickle.loads(pickled)
    plugin = distributed.get_worker().plugins[name]
    try:
        if task.files and "://" not in task.files.url and not os.path.isdir(task.files.url):
            raise StoreError(
                f"A worker cannot see the store {task.files.url}. Put it on a file system that "
                "all workers share, or in an object store."
            )
        if isolated:
            return perform_in_subprocess(task, plugin.pickled_problem)
        thread = threading.get_ident()
        if thread not in plugin.problems:
            plugin.problems[thread] = plugin.pickled_problem.load()
        outcome = perform(task, plugin.problems[thread])
    except ParsubError as error:
        outcome = Outcome(error=error)
    # The message has the user's traceback. The cause itself might not survive pickling.
    outcome.error = copy.copy(outcome.error)
    return outcome


def serve_channel(name: str, channel: str) -> None:
    """Offer this thread to the driver, and work for it until it disconnects."""
    worker = distributed.get_worker()
    if name not in worker.plugins:  # The run has ended meanwhile.
        return
    loop, offers = worker.loop.asyncio_loop, worker.plugins[name].offers
    offer = offers[channel] = queue.SimpleQueue[Any]()
    worker.log_event(name, [channel, worker.address])
    try:
        comm, over = offer.get(timeout=CONNECT_SECONDS)
    except queue.Empty:
        if offers.pop(channel, None):
            return
        comm, over = offer.get()
    if comm is None:
        return
    try:
        with suppress(CommClosedError):
            reply = b""
            while True:
                request = asyncio.run_coroutine_threadsafe(exchange(comm, reply), loop).result()
                reply = pickle.dumps(run_task(name, *request), pickle.HIGHEST_PROTOCOL)
    finally:
        loop.call_soon_threadsafe(over.set)


async def exchange(comm: Any, pickled: bytes, *more: Any) -> Any:
    """Send these, and return what the other end sends next."""
    await comm.write([to_serialize(pickled), *more])
    return await comm.read()
