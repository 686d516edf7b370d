"""Jobs as Dask tasks of their own, where there are no direct channels. On the client's loop."""

import asyncio
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from parsub.engine.workers.channel_client import Ended, Job, is_loss
from parsub.engine.workers.channel_worker import run_task
from parsub.engine.workers.members import Usable
from parsub.engine.workers.timeouts import silence


class Scheduled:
    """Results must be fetched from the workers, so `check` is called now and then to try them."""

    def __init__(self, client: Any, name: str, ended: Ended, check: Callable[[], None]) -> None:
        self._client, self._name, self._ended, self._check = client, name, ended, check
        self._usable = Usable()
        self._waiting: list[Job] = []
        self._sent: dict[str, tuple[Job, Any, asyncio.Task[None]]] = {}
        self._checked, self._pause = time.monotonic(), silence() / 2

    def submit(self, job: Job) -> None:
        self._waiting.append(job)
        if len(self._waiting) == 1:
            self._client.loop.add_callback(self._send)

    def use(self, usable: Usable) -> None:
        before, self._usable = self._usable, usable
        if self._sent and (usable.threads, usable.is_all) != (before.threads, before.is_all):
            lost = before.threads.keys() - usable.threads.keys()
            self._client.loop.add_callback(self._take_back, list(self._sent), lost)
        if self._sent and time.monotonic() > self._checked + self._pause:
            self._checked = time.monotonic()
            self._check()
        self._send()

    def close(self) -> None:
        self._waiting.clear()
        for key in list(self._sent):
            self._give_up(key)

    def _send(self) -> None:
        if not self._waiting or self._usable.only == [] or self._client.status != "running":
            return
        jobs, self._waiting = self._waiting, []
        keys = [f"parsub-{uuid.uuid4().hex}" for _ in jobs]
        arguments = zip(*((self._name, job.pickled, job.isolated) for job in jobs), strict=True)
        futures = self._client.map(run_task, *arguments, key=keys, workers=self._usable.only)
        for key, job, future in zip(keys, jobs, futures, strict=True):
            self._sent[key] = job, future, asyncio.create_task(self._await(key, job, future))

    async def _await(self, key: str, job: Job, future: Any) -> None:
        try:
            result, is_fault = await self._result(key, future), False
        except BaseException as error:  # Cancellation too, which counts as a loss.
            result, is_fault = error, not is_loss(future, error)
        if self._sent.pop(key, None) is None:
            return
        if result is None:  # It met a worker that is not checked yet.
            self.submit(job)
        else:
            self._ended(None if is_fault else job, result)

    async def _result(self, key: str, future: Any) -> Any:
        """A client fetches results together, so one frozen worker would hold up the others'."""
        while True:
            await future.exception()
            if future.status != "finished":
                return await future
            if (answer := await self._client.scheduler.gather(keys=[key]))["status"] == "OK":
                return answer["data"][key]
            await asyncio.sleep(1)

    async def _take_back(self, keys: list[str], lost: set[str]) -> None:
        """Those that no usable worker has. The others may be bound to workers that have gone."""
        with suppress(OSError):  # The scheduler has gone, which the pool reports.
            running = await self._client.processing()
            places = {key: {address} for address, held in running.items() for key in held}
            futures = [self._sent[key][1] for key in keys if key in self._sent]
            done = await self._client.who_has(futures) if futures else {}
            for key in self._sent.keys() & set(keys):
                at = places.get(key, set()) | set(done.get(key, ()))
                if at.isdisjoint(self._usable.threads):
                    job = self._give_up(key)
                    if at & lost:
                        self._ended(job, OSError("its worker was dropped"))
                    else:
                        self.submit(job)

    def _give_up(self, key: str) -> Job:
        job, future, waiter = self._sent.pop(key)
        waiter.cancel()
        future.release()
        return job
