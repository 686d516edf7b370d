"""A Dask worker's side of a run: it holds the problem, and carries out tasks.

A task comes either as a Dask task of its own, `run_task`, or over a channel of `serve_channel`.
"""

import asyncio
import copy
import os
import pickle
import queue
import socket
import threading
from concurrent.futures import Future
from contextlib import suppress
from contextvars import copy_context
from dataclasses import astuple, replace
from functools import partial
from pathlib import Path
from typing import Any

import distributed

from parsub.engine.tasks import Outcome, Task
from parsub.engine.workers.call_note import read_note
from parsub.engine.workers.guard import Guard
from parsub.engine.workers.heartbeats import Heartbeats
from parsub.engine.workers.keys import security_arguments
from parsub.engine.workers.pickling import PickledProblem
from parsub.engine.workers.requirements import SHARE_THE_STORE, Requirements
from parsub.errors import ParsubError, StoreError

CONNECT_SECONDS = 5.0  # In which the driver must reach a worker that has offered a channel.
# On parsub's own workers, what the main thread is to do: only there can a function set signals.
MAIN_THREAD: list[queue.SimpleQueue[Any]] = []


class ProblemPlugin(distributed.WorkerPlugin):
    """Brings the problem to each worker once, and to those that join later."""

    def __init__(self, name: str, pickled_problem: PickledProblem, silence: float) -> None:
        self.name, self.pickled_problem, self._silence = name, pickled_problem, silence
        self.is_checked = False
        # Each thread loads a copy of its own, since the user's function may hold buffers.
        self.guards: dict[int, Guard] = {}
        self.offers: dict[str, queue.SimpleQueue[Any]] = {}

    def setup(self, worker: Any) -> None:
        self._folder, keys = worker.local_directory, None
        if worker.address.startswith("tls"):
            own = worker.security.get_tls_config_for_role("worker")
            keys = security_arguments(own["ca_file"], own["cert"], own["key"])
        self.heartbeats = Heartbeats(worker.scheduler.address, worker.address, keys, self._silence)
        with suppress(AttributeError):  # Without these there are no channels.
            worker.handlers[self.name] = self._hand_over
            worker.handlers[f"{self.name}-calls"] = self._running_calls

    def teardown(self, worker: Any) -> None:
        self.heartbeats.close()
        with suppress(AttributeError):
            worker.handlers.pop(self.name, None)
            worker.handlers.pop(f"{self.name}-calls", None)
        for channel in list(self.offers):
            if offer := self.offers.pop(channel, None):
                offer.put((None, None))
        for guard in list(self.guards.values()):
            guard.close()

    def guard(self) -> Guard:
        """That of this thread."""
        if (thread := threading.get_ident()) not in self.guards:
            note, pickled = Path(self._folder, f"{self.name}-{thread}.call"), self.pickled_problem
            self.guards[thread] = Guard(pickled.load(), pickled, note)
        return self.guards[thread]

    def _running_calls(self) -> list[tuple[Any, ...]]:
        """Also of the workers beside this one, which cannot answer while a call holds their GIL."""
        notes = Path(self._folder).parent.glob(f"*/{self.name}-*.call")
        return [astuple(call) for note in notes if (call := read_note(note, if_alive=True))]

    async def _hand_over(self, comm: Any, channel: str) -> None:
        """Lend the connection to the thread that offered the channel, until it is done."""
        if offer := self.offers.pop(channel, None):
            over = asyncio.Event()
            offer.put((comm, over))
            await over.wait()
        await comm.close()


async def check_worker(
    name: str, requirements: Requirements | None, dask_worker: Any
) -> tuple[str, str] | None:
    """This machine's name, and what it lacks. None if the problem has yet to arrive."""
    fault = await asyncio.to_thread(requirements.fault) if requirements else ""
    if not fault and name not in dask_worker.plugins:
        return None
    if not fault:
        dask_worker.plugins[name].is_checked = True
    return socket.gethostname(), fault


def _checked_plugin(name: str) -> ProblemPlugin | None:
    """None too if the run has ended meanwhile."""
    plugin = distributed.get_worker().plugins.get(name)
    return plugin if plugin and plugin.is_checked else None


def run_task(name: str, pickled: bytes, isolated: bool) -> Outcome | None:
    if not (plugin := _checked_plugin(name)):
        return None
    task: Task = pickle.loads(pickled)
    task = replace(task, isolated=True) if isolated else task
    with plugin.heartbeats.kept_up():
        if not MAIN_THREAD:
            return _performed(plugin, task)
        done: Future[Outcome] = Future()
        MAIN_THREAD[0].put((partial(copy_context().run, _performed, plugin, task), done))
        return done.result()


def work_on_main_thread(tasks: queue.SimpleQueue[Any]) -> None:
    while True:
        work, done = tasks.get()
        try:
            done.set_result(work())
        except BaseException as error:
            done.set_exception(error)


def _performed(plugin: ProblemPlugin, task: Task) -> Outcome:
    try:
        if task.files and "://" not in task.files.url and not os.path.isdir(task.files.url):
            lost = f"The worker on {socket.gethostname()} cannot see the store {task.files.url}."
            raise StoreError(f"{lost} {SHARE_THE_STORE}.")
        outcome = plugin.guard().perform(task)
    except ParsubError as error:
        outcome = Outcome(error=error, ticket=task.ticket)
    # The message has the user's traceback. The cause itself might not survive pickling.
    outcome.error = copy.copy(outcome.error)
    return outcome


def serve_channel(name: str, channel: str) -> None:
    """Offer this thread to the driver, and work for it until it disconnects."""
    if not (plugin := _checked_plugin(name)):
        return
    worker = distributed.get_worker()
    loop, offers = worker.loop.asyncio_loop, plugin.offers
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
        with suppress(distributed.comm.CommClosedError):
            reply = b""
            while True:
                request = asyncio.run_coroutine_threadsafe(exchange(comm, reply), loop).result()
                reply = pickle.dumps(run_task(name, *request), pickle.HIGHEST_PROTOCOL)
    finally:
        loop.call_soon_threadsafe(over.set)


async def exchange(comm: Any, pickled: bytes, *more: Any) -> Any:
    """Send these, and return what the other end sends next."""
    await comm.write([distributed.protocol.to_serialize(pickled), *more])
    return await comm.read()
