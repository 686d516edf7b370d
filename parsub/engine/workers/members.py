"""Which of a cluster's workers may be given work: those that are checked, and still answer.

All of this runs on the client's event loop, and nothing waits for one worker. Times are summed from
short intervals, so a driver that was suspended does not take its own silence for the workers'.
"""

import asyncio
import re
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any
from urllib.parse import urlsplit

from parsub.engine.workers.channel_worker import check_worker
from parsub.engine.workers.heartbeats import GIL_HELD
from parsub.engine.workers.requirements import SAME_ENVIRONMENT, Requirements
from parsub.engine.workers.timeouts import silence

_POLL = 1.0  # Seconds between two listings, for each 200 workers.
_QUICK_POLL = 0.1  # While work is waiting for a first worker.
_LONGEST_INTERVAL = 2.0  # Seconds. Of a longer one, the rest is this process's own delay.
_NOT_IMPORTED = "(Import|NotFound|Attribute|Type)Error"  # Dask passes such errors on as text.
_FIRST_CHECKS = 10.0  # Seconds for which all work waits for the slowest of the first workers.


@dataclass(frozen=True)
class Usable:
    """The `threads` and `names` of the workers to use, by address. `is_all` if no other exists."""

    threads: dict[str, int] = field(default_factory=dict)
    names: dict[str, str] = field(default_factory=dict)
    is_all: bool = False

    @cached_property
    def total(self) -> int:
        return sum(self.threads.values())

    @property
    def only(self) -> list[str] | None:
        """For Dask's `workers`. A task that any may take also makes an adaptive cluster grow."""
        return None if self.is_all else list(self.threads)


@dataclass
class _Worker:
    address: str
    name: str
    threads: int
    is_first: bool  # Whether it was there when the run began.
    seen: float = 0.0  # The scheduler's time of its last heartbeat.
    silent: float = 0.0
    unanswered: float = 0.0
    check: asyncio.Task[None] | None = None
    host: str = ""
    fault: str | None = None  # None until it is checked.
    is_dropped: bool = False

    def __str__(self) -> str:
        number = urlsplit(self.address).hostname
        return f"The worker {self.address} on {self.host or number}"


class Members:
    """`changed` is told who is usable after each listing, and `say` gets sentences for the user.

    `refusal` is set if the run should not begin. `absence` says why the last worker was given up.
    """

    def __init__(
        self,
        client: Any,
        name: str,
        requirements: Requirements,
        changed: Callable[[Usable], None],
        say: Callable[[str], None],
    ) -> None:
        self.usable, self.refusal, self.absence = Usable(), "", ""
        self.is_any_heard = self.has_begun = False
        self.scheduler_silent = 0.0
        self._client, self._name, self._requirements = client, name, requirements
        self._changed, self._say, self._silence = changed, say, silence()
        self._workers: dict[str, _Worker] = {}
        self._age, self._is_listed, self._has_passed = 0.0, False, False
        self._tasks: list[asyncio.Task[None]] = []

    def start(self) -> None:
        self._tasks = [asyncio.create_task(loop()) for loop in (self._list, self._count_time)]

    def close(self) -> None:
        for task in [*self._tasks, *(w.check for w in self._workers.values() if w.check)]:
            task.cancel()

    def check_again(self) -> None:
        """Heartbeats show only that a worker can call the scheduler, not that it can be called."""
        for worker in self._workers.values():
            if not (worker.check or worker.fault):
                worker.check = asyncio.create_task(self._check(worker))

    async def _list(self) -> None:
        while True:
            with suppress(Exception):  # It counts as silence.
                self._take((await self._client.scheduler.identity(n_workers=-1))["workers"])
            is_awaited = not self.usable.threads and self._age < _FIRST_CHECKS
            pause = min(_POLL, self._silence / 6) * max(len(self._workers) / 200, 1)
            await asyncio.sleep(_QUICK_POLL if is_awaited else pause)

    def _take(self, listed: dict[str, Any]) -> None:
        for address in self._workers.keys() - listed.keys():
            gone = self._workers.pop(address)
            if gone.check:
                gone.check.cancel()
            if gone.fault == "" and not gone.is_dropped:
                self.absence = f"{gone} has left the cluster."
        for address, facts in listed.items():
            if (worker := self._workers.get(address)) is None:
                worker = _Worker(
                    address, str(facts["name"]), facts["nthreads"], not self._is_listed
                )
                self._workers[address] = worker
                worker.check = asyncio.create_task(self._check(worker))
            if facts["last_seen"] != worker.seen:
                worker.seen, worker.silent = facts["last_seen"], 0.0
            if facts["metrics"].get(GIL_HELD):
                worker.unanswered = 0.0
        self.scheduler_silent, self._is_listed = 0.0, True
        self._judge()

    async def _count_time(self) -> None:
        while True:
            began = time.monotonic()
            await asyncio.sleep(0.25)
            seconds = min(time.monotonic() - began, _LONGEST_INTERVAL)
            self._age += seconds
            self.scheduler_silent += seconds
            if self.scheduler_silent < self._silence / 2:  # Else nothing is known of the workers.
                for worker in self._workers.values():
                    worker.silent += seconds
                    worker.unanswered += seconds * bool(worker.check)

    async def _check(self, worker: _Worker) -> None:
        requirements = self._requirements if worker.fault is None else None
        while (answer := await self._answer(worker.address, requirements)) is None:
            await asyncio.sleep(min(0.02 + worker.unanswered, _POLL))
        worker.check, worker.unanswered = None, 0.0
        if requirements:
            worker.host, worker.fault = answer
            if worker.fault and (worker.is_first or not self._has_passed):
                self.refusal = self.refusal or f"{worker} {worker.fault}."
            elif worker.fault:
                self.absence = f"{worker} {worker.fault}."
                self._say(f"{self.absence} It gets no work.")
            self._has_passed |= not worker.fault
        self._judge()

    async def _answer(self, address: str, requirements: Requirements | None) -> Any:
        """The worker's host and fault. None if it was not reached, or lacks the problem as yet."""
        run = partial(self._client.run, workers=[address], asynchronous=True)
        try:
            return (await run(check_worker, self._name, requirements))[address]
        except Exception as error:
            if re.search(_NOT_IMPORTED, repr(error)) and self._client.status == "running":
                cause = f"cannot import this release of parsub: {error!s:.300}"
                return "", f"{cause}. {SAME_ENVIRONMENT}"
        return None

    def _judge(self) -> None:
        workers = list(self._workers.values())
        for worker in workers:
            was_dropped = worker.is_dropped
            worker.is_dropped = max(worker.silent, worker.unanswered) > self._silence
            if worker.is_dropped and not was_dropped:
                self.absence = f"{worker} {self._ailment(worker)}."
                self._say(f"{self.absence} Its work goes to others until it answers again.")
        is_awaited = any(w.is_first and w.fault is None and not w.is_dropped for w in workers)
        self.has_begun |= not (self.refusal or (is_awaited and self._age < _FIRST_CHECKS))
        sound = [w for w in workers if w.fault == "" and not w.is_dropped and self.has_begun]
        self.is_any_heard = any(worker.silent < self._silence / 4 for worker in sound)
        threads, names = {w.address: w.threads for w in sound}, {w.address: w.name for w in sound}
        self.usable = Usable(threads, names, len(sound) == len(workers))
        self._changed(self.usable)

    def _ailment(self, worker: _Worker) -> str:
        if worker.silent > self._silence / 2:
            return f"has been silent for {self._silence:g} s: it is frozen, or cut off"
        return "does not answer the scheduler's calls. A firewall may block its port"
