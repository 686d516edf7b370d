"""Direct lines from the driver to the threads of Dask workers.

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

from parsub.engine.workers.channel_worker import PATIENCE, attend, exchange

_IDLE = 0.5  # Seconds without work, after which a thread is given back.
_SHIFT = 60.0  # Seconds after which it is given back anyway, for the cluster's other users.
_OVERDUE = 2.0
_FIRST_PAUSE = 60.0


@dataclass(frozen=True)
class Job:
    pickled: bytes
    attempt: int = 1

    @property
    def apart(self) -> bool:
        """After a worker has died of it, in case the function is why."""
        return self.attempt > 1


def is_loss(future: Any, error: BaseException) -> bool:
    """Whether the cluster is at fault, and not the code."""
    return future.status != "error" or isinstance(error, distributed.KilledWorker)


class Lines:
    """`ended` gets each job with its pickled outcome or an exception, or with None if it was not
    begun. `threads` is the most lines to hold.
    """

    def __init__(self, client: Any, name: str, ended: Callable[[Job | None, Any], None]) -> None:
        self.threads = 1
        self._client, self._name, self._ended = client, name, ended
        self._waiting: deque[Job] = deque()
        self._idle: list[asyncio.Future[Job]] = []
        self._busy = 0
        self._holds: dict[str, Any] = {}  # By line, the Dask future that holds its thread.
        self._asked: dict[str, float] = {}  # When, for those that have not begun.
        self._calls: dict[str, asyncio.Task[None]] = {}
        self._pause = _FIRST_PAUSE
        self._shut_until = float("inf") if client.direct_to_workers is False else 0.0

    def give(self, job: Job) -> None:
        self._waiting.append(job)
        self._share_out()

    def review(self) -> None:
        """Ask again for threads that are overdue, which may be waiting behind a line of our own."""
        for line, when in list(self._asked.items()):
            if self._calls and time.monotonic() > when + _OVERDUE:
                self._drop(line)
        self._share_out()

    def on_offer(self, event: tuple[float, list[str]]) -> None:
        line, address = event[1]
        # The scheduler starts a task again elsewhere once it has given its worker up.
        self._hang_up(line)
        self._asked.pop(line, None)
        if line in self._holds:
            self._calls[line] = asyncio.create_task(self._call(line, address))

    def close(self) -> None:
        self._shut_until = float("inf")
        self._waiting.clear()
        for line in list(self._holds):
            self._drop(line)

    def _share_out(self) -> None:
        while self._waiting and time.monotonic() < self._shut_until:
            self._ended(self._waiting.popleft(), None)
        # The thread that worked last goes first, so that those not needed are given back.
        while self._waiting and self._idle:
            self._idle.pop().set_result(self._waiting.popleft())
            self._busy += 1
        lacking = min(len(self._waiting) + self._busy, self.threads) - len(self._holds)
        if self._waiting and lacking > 0 and self._client.status == "running":
            lines = [f"parsub-{uuid.uuid4().hex}" for _ in range(lacking)]
            holds = self._client.map(attend, [self._name] * lacking, lines, key=lines)
            for line, hold in zip(lines, holds, strict=True):
                self._holds[line], self._asked[line] = hold, time.monotonic()
                self._client.loop.add_callback(self._watch, line, hold)

    async def _watch(self, line: str, hold: Any) -> None:
        try:
            await hold
        except BaseException as error:  # Cancellation too.
            if not is_loss(hold, error):
                self._ended(None, error)
        self._drop(line)
        self._share_out()

    def _drop(self, line: str) -> None:
        self._hang_up(line)
        self._asked.pop(line, None)
        if hold := self._holds.pop(line, None):
            hold.release()

    def _hang_up(self, line: str) -> None:
        if call := self._calls.pop(line, None):
            call.cancel()

    async def _call(self, line: str, address: str) -> None:
        try:
            comm = await connect(address, PATIENCE, **self._client.connection_args)
        except (OSError, asyncio.CancelledError):
            # A firewall may let only the scheduler through. Try again, ever more seldom.
            if time.monotonic() > self._shut_until:
                self._shut_until, self._pause = time.monotonic() + self._pause, 4 * self._pause
            self._share_out()
            return
        try:
            with suppress(OSError):
                await comm.write({"op": self._name, "line": line, "reply": False})
                await comm.read()
                until = time.monotonic() + _SHIFT
                while time.monotonic() < until and await self._carry(comm):
                    pass
        finally:
            comm.abort()

    async def _carry(self, comm: Any) -> bool:
        """Take one job there and back. False if none comes."""
        turn: asyncio.Future[Job] = asyncio.get_running_loop().create_future()
        self._idle.append(turn)
        self._share_out()
        result: Any = OSError("the line to its worker broke")
        try:
            if not turn.done():
                await asyncio.wait([turn], timeout=_IDLE)
            if turn.done():
                job = turn.result()
                result = bytes((await exchange(comm, job.pickled, job.apart))[0])
        finally:
            if turn.done():
                self._busy -= 1
                self._ended(turn.result(), result)
            else:
                self._idle.remove(turn)
        return turn.done()
