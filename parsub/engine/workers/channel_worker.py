"""A Dask worker's side of a run: it holds the problem, and carries out tasks.

A task comes either as a Dask task of its own, `work`, or down a line that `attend` has opened.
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
from parsub.engine.workers.pickling import Shipment
from parsub.engine.workers.subprocess_task import perform_apart
from parsub.errors import ParsubError, StoreError

PATIENCE = 5.0  # Seconds in which the driver must reach a worker that has offered a line.


class Desk(distributed.WorkerPlugin):
    """Brings the problem to each worker once, and to those that join later."""

    def __init__(self, name: str, shipment: Shipment) -> None:
        self.name, self.shipment = name, shipment
        # Each thread unpacks a copy of its own, since the user's function may hold buffers.
        self.problems: dict[int, Any] = {}
        self.offers: dict[str, queue.SimpleQueue[Any]] = {}

    def setup(self, worker: Any) -> None:
        worker.handlers[self.name] = self._put_through

    def teardown(self, worker: Any) -> None:
        worker.handlers.pop(self.name, None)
        for line in list(self.offers):
            if offer := self.offers.pop(line, None):
                offer.put((None, None))

    async def _put_through(self, comm: Any, line: str) -> None:
        """Lend the connection to the thread that offered the line, for as long as that needs it."""
        if offer := self.offers.pop(line, None):
            over = asyncio.Event()
            offer.put((comm, over))
            await over.wait()
        await comm.close()


def work(name: str, pickled: bytes, apart: bool) -> Outcome:
    task: Task = pickle.loads(pickled)
    desk = distributed.get_worker().plugins[name]
    try:
        if task.files and "://" not in task.files.url and not os.path.isdir(task.files.url):
            raise StoreError(
                f"A worker cannot see the store {task.files.url}. Put it on a file system that "
                "all workers share, or in an object store."
            )
        if apart:
            return perform_apart(task, desk.shipment)
        thread = threading.get_ident()
        if thread not in desk.problems:
            desk.problems[thread] = desk.shipment.unpack()
        outcome = perform(task, desk.problems[thread])
    except ParsubError as error:
        outcome = Outcome(error=error)
    # The message has the user's traceback. The cause itself might not survive pickling.
    outcome.error = copy.copy(outcome.error)
    return outcome


def attend(name: str, line: str) -> None:
    """Offer this thread to the driver, and work for it until it hangs up."""
    worker = distributed.get_worker()
    if name not in worker.plugins:  # The run has ended meanwhile.
        return
    loop, offers = worker.loop.asyncio_loop, worker.plugins[name].offers
    offer = offers[line] = queue.SimpleQueue[Any]()
    worker.log_event(name, [line, worker.address])
    try:
        comm, over = offer.get(timeout=PATIENCE)
    except queue.Empty:
        if offers.pop(line, None):
            return
        comm, over = offer.get()
    if comm is None:
        return
    try:
        with suppress(CommClosedError):
            reply = b""
            while True:
                order = asyncio.run_coroutine_threadsafe(exchange(comm, reply), loop).result()
                reply = pickle.dumps(work(name, *order), pickle.HIGHEST_PROTOCOL)
    finally:
        loop.call_soon_threadsafe(over.set)


async def exchange(comm: Any, pickled: bytes, *more: Any) -> Any:
    """Send these, and return what the other end sends next."""
    await comm.write([to_serialize(pickled), *more])
    return await comm.read()
