"""Direct channels from the driver to the threads of Dask workers.

A task that goes through the scheduler takes 20 ms to come back, and most steps wait for such round
trips many times over. So one Dask task holds a thread for as long as there is work, and the work
goes straight to it, over Dask's own connections and under the client's keys. The scheduler still
decides which threads those are, and sees them as busy.

All of this runs on the client's event loop. It leans on Dask's internals, so after any surprise the
work goes through the scheduler.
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

from parsub.engine.tasks import RunningCall
from parsub.engine.workers.channel_worker import CONNECT_SECONDS, exchange, serve_channel
from parsub.engine.workers.members import Usable

_IDLE = 0.5  # Seconds without work, after which a thread is given back.
_LONGEST_HOLD = 60.0  # Seconds after which it is given back anyway, for the cluster's other users.
_OVERDUE = 2.0  # Seconds after which a thread that has not been granted is asked for again.
_FIRST_PAUSE = 60.0  # Seconds without channels after one has failed to connect.


@dataclass(frozen=True)
class Job:
    pickled: bytes
    attempt: int = 1
    others_done: int = -1  # The pool's finished tasks when it was last lost.

    @property
    def isolated(self) -> bool:
        """Whether its calls go to another process, since one may have crashed a worker."""
        return self.attempt > 1


# Gets a job with its outcome, or the error that lost it. Without a job, the error ends the run.
Ended = Callable[[Job | None, Any], None]


def is_loss(future: Any, error: BaseException | None) -> bool:
    """Whether the cluster is at fault, and not the code."""
    return future.status != "error" or isinstance(error, distributed.KilledWorker)


async def ask_for_calls(client: Any, name: str, address: str) -> list[RunningCall]:
    comm = await _connection(client, address)
    try:
        await comm.write({"op": f"{name}-calls", "close": True})
        told = await asyncio.wait_for(comm.read(), CONNECT_SECONDS)
        return [RunningCall(tuple(x), *more) for x, *more in told]
    finally:
        comm.abort()


async def _connection(client: Any, address: str) -> Any:
    return await distributed.comm.connect(address, CONNECT_SECONDS, **client.connection_args)


class Channels:
    """Sends jobs to the threads of usable workers. While it cannot, they go `elsewhere`."""

    def __init__(
        self, client: Any, name: str, ended: Ended, elsewhere: Callable[[Job], None]
    ) -> None:
        self._client, self._name, self._ended, self._elsewhere = client, name, ended, elsewhere
        self._usable = Usable()
        self._waiting: deque[Job] = deque()
        self._idle: list[asyncio.Future[Job]] = []
        self._busy = 0
        self._holds: dict[str, Any] = {}  # By channel, the Dask future that holds its thread.
        self._asked: dict[str, float] = {}  # When each was asked for, until it is offered.
        self._connections: dict[str, tuple[str, asyncio.Task[None]]] = {}  # With their workers.
        self._pause = _FIRST_PAUSE
        self._paused_until = float("inf") if client.direct_to_workers is False else 0.0

    def submit(self, job: Job) -> None:
        self._waiting.append(job)
        self._distribute()

    def use(self, usable: Usable) -> None:
        """Leave all other workers, and ask again for threads that may never come: those of a
        worker that was dropped, and those that are queued behind another of our channels.
        """
        has_lost = bool(self._usable.threads.keys() - usable.threads.keys())
        has_changed, self._usable = usable != self._usable, usable
        for channel, (address, _) in list(self._connections.items()):
            if address not in usable.threads:
                self._drop(channel)
        for channel, when in list(self._asked.items()):
            if has_lost or (
                time.monotonic() > when + _OVERDUE and (self._connections or has_changed)
            ):
                self._drop(channel)
        self._distribute()

    def on_offer(self, event: tuple[float, list[str]]) -> None:
        channel, address = event[1]
        # The scheduler starts a task again elsewhere once it has given its worker up.
        self._disconnect(channel)
        self._asked.pop(channel, None)
        if channel in self._holds:
            connection = asyncio.create_task(self._connect(channel, address))
            self._connections[channel] = address, connection

    def close(self) -> None:
        self._paused_until = float("inf")
        self._waiting.clear()
        for channel in list(self._holds):
            self._drop(channel)

    def _distribute(self) -> None:
        while self._waiting and time.monotonic() < self._paused_until:
            self._elsewhere(self._waiting.popleft())
        # The thread that worked last goes first, so that those not needed are given back.
        while self._waiting and self._idle:
            self._idle.pop().set_result(self._waiting.popleft())
            self._busy += 1
        usable = self._usable
        threads = max(usable.total, usable.is_all)  # One task may call a first worker up.
        lacking = min(len(self._waiting) + self._busy, threads) - len(self._holds)
        if self._waiting and lacking > 0 and self._client.status == "running":
            channels = [f"parsub-{uuid.uuid4().hex}" for _ in range(lacking)]
            names, placing = [self._name] * lacking, {"key": channels, "workers": usable.only}
            holds = self._client.map(serve_channel, names, channels, **placing)
            for channel, hold in zip(channels, holds, strict=True):
                self._holds[channel], self._asked[channel] = hold, time.monotonic()
                self._client.loop.add_callback(self._watch, channel, hold)

    async def _watch(self, channel: str, hold: Any) -> None:
        with suppress(BaseException):  # Cancellation too.
            if not is_loss(hold, await hold.exception()):
                self._paused_until = float("inf")  # A task's own error comes again elsewhere.
        if time.monotonic() > self._asked.get(channel, float("inf")) + CONNECT_SECONDS:
            self._pause_channels()  # Its offer has not come through.
        self._drop(channel)
        self._distribute()

    def _pause_channels(self) -> None:
        """They are tried again ever more seldom."""
        if time.monotonic() > self._paused_until:
            self._paused_until, self._pause = time.monotonic() + self._pause, 4 * self._pause

    def _drop(self, channel: str) -> None:
        self._disconnect(channel)
        self._asked.pop(channel, None)
        if hold := self._holds.pop(channel, None):
            hold.release()

    def _disconnect(self, channel: str) -> None:
        if connection := self._connections.pop(channel, None):
            connection[1].cancel()

    async def _connect(self, channel: str, address: str) -> None:
        comm = None
        try:
            comm = await _connection(self._client, address)
            await comm.write({"op": self._name, "channel": channel, "reply": False})
            await comm.read()
            self._pause, until = _FIRST_PAUSE, time.monotonic() + _LONGEST_HOLD
            while time.monotonic() < until and await self._send_next(comm):
                pass
        except (OSError, asyncio.CancelledError):
            if comm is None:  # A firewall may let only the scheduler through.
                self._pause_channels()
        except Exception:
            self._paused_until = float("inf")
        finally:
            if comm:
                comm.abort()
        self._distribute()

    async def _send_next(self, comm: Any) -> bool:
        """Send one job and report its outcome. False if no job comes in time."""
        next_job: asyncio.Future[Job] = asyncio.get_running_loop().create_future()
        self._idle.append(next_job)
        self._distribute()
        result: Any = OSError("the connection to its worker broke")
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
