"""Direct channels from the driver to the threads of Dask workers.

A task that goes through the scheduler takes 20 ms to come back, and most steps wait for such round
trips many times over. So one Dask task holds a thread for as long as there is work, and the work
goes straight to it, over Dask's own connections and under the client's keys. The scheduler still
decides which threads those are, and sees them as busy.

All of this runs on the client's event loop.
"""

import asyncio
import time
import uuid
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import distributed
from distributed.comm import connect

from parsub.engine.workers.channel_worker import CONNECT_SECONDS, exchange, serve_channel

_IDLE = 0.5  # Seconds without work, after which a thread is given back.
_LONGEST_HOLD = 60.0  # Seconds after which it is given back anyway, for the cluster's other users.
_OVERDUE = 2.0  # Seconds after which a thread that has not been granted is asked for again.
_FIRST_PAUSE = 60.0  # Seconds without channels after one has failed to connect.


@dataclass(frozen=True)
class Job:
    pickled: bytes
    attempt: int = 1

    @property
    def isolated(self) -> bool:
        """Whether its calls go to another process, since one may have crashed a worker."""
        return self.attempt > 1


def is_loss(future: Any, error: BaseException) -> bool:
    """Whether the cluster is at fault, and not the code."""
    return future.status != "error" or isinstance(error, distributed.KilledWorker)


class Channels:
    """Sends jobs to worker threads, over `threads` channels at most.

    `ended` gets each job with its pickled outcome or an exception, or with None if it was not
    begun.
    """

    def __init__(self, client: Any, name: str, ended: Callable[[Job | None, Any], None]) -> None:
        self.threads = 1
        self._client, self._name, self._ended = client, name, ended
        self._waiting: deque[Job] = deque()
        self._idle: list[asyncio.Future[Job]] = []
        self._busy = 0
        self._holds: dict[str, Any] = {}  # By channel, the Dask future that holds its thread.
        self._asked: dict[str, float] = {}  # When each was asked for, until it is offered.
        self._connections: dict[str, asyncio.Task[None]] = {}
        self._pause = _FIRST_PAUSE
        self._paused_until = float("inf") if client.direct_to_workers is False else 0.0

    def submit(self, job: Job) -> None:
        self._waiting.append(job)
        self._distribute()

    def review(self) -> None:
        """Ask again for overdue threads, which may be queued behind another of our channels."""
        for channel, when in list(self._asked.items()):
            if self._connections and time.monotonic() > when + _OVERDUE:
                self._drop(channel)
        self._distribute()

    def on_offer(self, event: tuple[float, list[str]]) -> None:
        channel, address = event[1]
        # The scheduler starts a task again elsewhere once it has given its worker up.
        self._disconnect(channel)
        self._asked.pop(channel, None)
        if channel in self._holds:
            self._connections[channel] = asyncio.create_task(self._connect(channel, address))

    def close(self) -> None:
        self._paused_until = float("inf")
        self._waiting.clear()
        for channel in list(self._holds):
            self._drop(channel)

    def _distribute(self) -> None:
        while self._waiting and time.monotonic() < self._paused_until:
            self._ended(self._waiting.popleft(), None)
        # The thread that worked last goes first, so that those not needed are given back.
        while self._waiting and self._idle:
            self._idle.pop().set_result(self._waiting.popleft())
            self._busy += 1
        lacking = min(len(self._waiting) + self._busy, self.threads) - len(self._holds)
        if self._waiting and lacking > 0 and self._client.status == "running":
            channels = [f"parsub-{uuid.uuid4().hex}" for _ in range(lacking)]
            holds = self._client.map(serve_channel, [self._name] * lacking, channels, key=channels)
            for channel, hold in zip(channels, holds, strict=True):
                self._holds[channel], self._asked[channel] = hold, time.monotonic()
                self._client.loop.add_callback(self._watch, channel, hold)

    async def _watch(self, channel: str, hold: Any) -> None:
        try:
            await hold
        except BaseException as error:  # Cancellation too.
            if not is_loss(hold, error):
                self._ended(None, error)
        self._drop(channel)
        self._distribute()

    def _drop(self, channel: str) -> None:
        self._disconnect(channel)
        self._asked.pop(channel, None)
        if hold := self._holds.pop(channel, None):
            hold.release()

    def _disconnect(self, channel: str) -> None:
        if connection := self._connections.pop(channel, None):
            connection.cancel()

    async def _connect(self, channel: str, address: str) -> None:
        try:
            comm = await connect(address, CONNECT_SECONDS, **self._client.connection_args)
        except (OSError, asyncio.CancelledError):
            # A firewall may let only the scheduler through. Try again, ever more seldom.
            if time.monotonic() > self._paused_until:
                self._paused_until, self._pause = time.monotonic() + self._pause, 4 * self._pause
            self._distribute()
            return
        try:
            with suppress(OSError):
                await comm.write({"op": self._name, "channel": channel, "reply": False})
                await comm.read()
                until = time.monotonic() + _LONGEST_HOLD
                while time.monotonic() < until and await self._send_next(comm):
                    pass
        finally:
            comm.abort()

    async def _send_next(self, comm: Any) -> bool:
        """Send one job and report its outcome. False if no job comes in time."""
        next_job: asyncio.Future[Job] = asyncio.get_running_loop().create_future()
        self._idle.append(next_job)
        self._distribute()
        result: Any = OSError("the line to its worker broke")
        try:
            if not next_job.done():
                await asyncio.wait([next_job], timeout=_IDLE)
            if next_job.done():
                job = next_job.result()
                result = bytes((await exchange(comm, job.pickled, job.isolated))[0])
        finally:
            if next_job.done():
                self._busy -= 1
                self._ended(next_job.result(), result)
            else:
                self._idle.remove(next_job)
        return next_job.done()
