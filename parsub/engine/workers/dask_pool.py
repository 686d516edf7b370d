"""Tasks on the workers of a `distributed.Client`."""

import asyncio
import pickle
import queue
import random
import threading
import time
import uuid
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from distributed.comm import connect

from parsub.engine.tasks import Outcome, RunningCall, Task
from parsub.engine.workers.channel_client import Channels, Job, is_loss
from parsub.engine.workers.channel_worker import CONNECT_SECONDS, ProblemPlugin, run_task
from parsub.engine.workers.pickling import PickledProblem
from parsub.errors import ClusterError

_WAIT = 0.1  # Seconds that `collect` blocks, so that the driver soon notices a signal.
_COUNT_SECONDS = 1.0  # Between two counts of the workers, since each asks the scheduler.
_ATTEMPTS = 5  # A task that is lost so often shows that the cluster is broken.
_CLOSE_SECONDS = 5.0  # The longest wait for the workers to drop the problem.


class DaskPool:
    """Tasks go over direct channels, and through the scheduler where those fail.

    `upkeep` is called now and then, and `on_close` last, for a cluster that parsub started.
    """

    def __init__(
        self,
        client: Any,
        pickled_problem: PickledProblem,
        upkeep: Callable[[], object] = lambda: None,
        on_close: Callable[[], None] = lambda: None,
    ) -> None:
        self._client = client
        self._upkeep, self._on_close = upkeep, on_close
        self._name = f"parsub-{uuid.uuid4().hex}"
        self._ended: queue.SimpleQueue[tuple[Job | None, Any]] = queue.SimpleQueue()
        self._channels = Channels(client, self._name, lambda *news: self._ended.put(news))
        self._futures: set[Any] = set()
        self._counted = float("-inf")
        self._addresses: list[str] = []
        self._unanswered: set[str] = set()
        self._calls: dict[str, list[RunningCall]] = {}  # By the worker that told of them.
        self._ask(client.subscribe_topic, self._name, self._channels.on_offer)
        plugin = ProblemPlugin(self._name, pickled_problem)
        self._ask(client.register_plugin, plugin, name=self._name)

    def slots(self) -> int:
        if time.monotonic() - self._counted > _COUNT_SECONDS:
            self._upkeep()
            threads = self._ask(self._client.nthreads)
            self._addresses, self._channels.threads = list(threads), max(sum(threads.values()), 1)
            self._client.loop.add_callback(self._channels.review)
            self._counted = time.monotonic()
        return self._channels.threads

    def submit(self, task: Task) -> None:
        # As bytes, the task is opaque to Dask, which would otherwise walk through all of it.
        job = Job(pickle.dumps(task, pickle.HIGHEST_PROTOCOL))
        self._client.loop.add_callback(self._channels.submit, job)

    def collect(self) -> list[Outcome]:
        ended = []
        with suppress(queue.Empty):
            ended.append(self._ended.get(timeout=_WAIT))
            while True:
                ended.append(self._ended.get_nowait())
        if self._client.status != "running":
            raise self._lost(f"the client is {self._client.status}")
        outcomes, refused = [], []
        for job, result in ended:
            if job is None:
                raise result
            if isinstance(result, bytes | Outcome):
                outcomes.append(pickle.loads(result) if isinstance(result, bytes) else result)
            elif result is None:
                refused.append(job)
            elif job.attempt == _ATTEMPTS:
                raise self._lost(f"a task was lost {job.attempt} times ({result!r})")
            else:
                again = Job(job.pickled, job.attempt + 1)
                self._client.loop.add_callback(self._channels.submit, again)
        if refused:
            self._schedule(refused)
        return outcomes

    def running_calls(self) -> list[RunningCall]:
        told, self._calls = self._calls, {}
        # Two of a machine's workers are asked, by lot, since each knows of the others.
        asked: Counter[str] = Counter()
        for address in random.Random().sample(self._addresses, len(self._addresses)):
            host = address.rpartition(":")[0]
            if address not in self._unanswered and asked[host] < 2:
                asked[host] += 1
                self._unanswered.add(address)
                self._client.loop.add_callback(self._ask_for_calls, address)
        return list({call.x: call for calls in list(told.values()) for call in calls}.values())

    async def _ask_for_calls(self, address: str) -> None:
        with suppress(Exception, asyncio.CancelledError):  # The worker may have gone.
            comm = await connect(address, CONNECT_SECONDS, **self._client.connection_args)
            try:
                await comm.write({"op": f"{self._name}-calls", "close": True})
                told = await asyncio.wait_for(comm.read(), CONNECT_SECONDS)
                self._calls[address] = [RunningCall(tuple(x), *more) for x, *more in told]
            finally:
                comm.abort()
        self._unanswered.discard(address)

    def close(self) -> None:
        try:
            self._client.loop.add_callback(self._channels.close)  # They outlive a lost scheduler.
            if self._client.status == "running":
                # A worker that is dying, or holds the GIL, would keep this waiting for ever.
                closer = threading.Thread(target=self._unregister, daemon=True)
                closer.start()
                closer.join(_CLOSE_SECONDS)
        finally:
            self._on_close()

    def _unregister(self) -> None:
        with suppress(BaseException):  # Cancelled too, if the client closes meanwhile.
            self._client.unsubscribe_topic(self._name)
            self._client.cancel(list(self._futures))
            self._client.unregister_worker_plugin(self._name)

    def _schedule(self, jobs: list[Job]) -> None:
        """Send jobs through the scheduler, each as a Dask task of its own."""
        keys = [f"parsub-{uuid.uuid4().hex}" for _ in jobs]
        pickles, isolated = [job.pickled for job in jobs], [job.isolated for job in jobs]
        names = [self._name] * len(jobs)
        futures = self._ask(self._client.map, run_task, names, pickles, isolated, key=keys)
        for future, job in zip(futures, jobs, strict=True):
            self._futures.add(future)
            self._client.loop.add_callback(self._await, future, job)

    async def _await(self, future: Any, job: Job) -> None:
        try:
            self._ended.put((job, await future))
        except BaseException as error:  # Cancellation too, which counts as a loss.
            self._ended.put((job if is_loss(future, error) else None, error))
        self._futures.discard(future)

    def _ask(self, request: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        try:
            return request(*arguments, **options)
        except Exception as error:
            raise self._lost(f"{type(error).__name__}: {error}") from error

    @staticmethod
    def _lost(cause: str) -> ClusterError:
        return ClusterError(
            f"The Dask cluster is not answering: {cause}. With a store, the same command goes on "
            "from the last commit once the cluster is back."
        )
