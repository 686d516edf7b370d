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

from parsub.engine.tasks import Outcome, RunningCall, Task
from parsub.engine.workers.channel_client import Channels, Job, ask_for_calls
from parsub.engine.workers.channel_worker import ProblemPlugin
from parsub.engine.workers.members import Members, Usable
from parsub.engine.workers.pickling import PickledProblem
from parsub.engine.workers.requirements import SAME_ENVIRONMENT, Requirements
from parsub.engine.workers.scheduled import Scheduled
from parsub.engine.workers.timeouts import silence, worker_wait
from parsub.errors import ClusterError, NoWorkers, warn

_WAIT = 0.1  # Seconds that `collect` blocks, so that the driver soon notices a signal.
_UPKEEP_SECONDS = 1.0
_START_SECONDS = 3.0  # The longest wait for the number of workers, by which first tasks are sized.
_ATTEMPTS = 5  # A task that is lost so often, while none ends, shows that the cluster is broken.
_CLOSE_SECONDS = 5.0  # The longest wait for the workers to drop the problem.
_GO_ON = "With a store, the same command goes on from the last commit"

# Is told the names of the usable workers every second, and says whether more are on their way.
Upkeep = Callable[[list[str]], bool]


class DaskPool:
    """Tasks go over direct channels, and through the scheduler where those fail.

    The driver's thread never waits for the cluster, which may have frozen. `on_close` is called
    last, for a cluster that parsub started.
    """

    def __init__(
        self,
        client: Any,
        pickled_problem: PickledProblem,
        requirements: Requirements,
        upkeep: Upkeep | None = None,
        on_close: Callable[[], None] = lambda: None,
    ) -> None:
        self._client, self._upkeep, self._on_close = client, upkeep or self._has_asked, on_close
        self._name = name = f"parsub-{uuid.uuid4().hex}"
        self._silence, self._patience = silence(), worker_wait()
        self._ended: queue.SimpleQueue[tuple[Job | None, Any]] = queue.SimpleQueue()
        self._news: queue.SimpleQueue[str] = queue.SimpleQueue()
        self._members = Members(client, name, requirements, self._use, self._news.put)
        self._scheduled = Scheduled(client, name, self._end, self._members.check_again)
        self._channels = Channels(client, name, self._end, self._scheduled.submit)
        self._kept_up, self._is_coming = float("-inf"), False
        self._waited, self._has_told = 0.0, False  # The seconds without a worker.
        self._done = 0
        self._unanswered: set[str] = set()
        self._calls: dict[str, list[RunningCall]] = {}  # By the worker that told of them.
        self._check_scheduler()
        client.subscribe_topic(name, self._channels.on_offer)
        plugin = ProblemPlugin(name, pickled_problem, self._silence)
        self._starting = asyncio.run_coroutine_threadsafe(
            self._start(plugin), client.loop.asyncio_loop
        )
        deadline = time.monotonic() + _START_SECONDS
        while not (self._members.has_begun or self._members.refusal or time.monotonic() > deadline):
            time.sleep(0.005)

    def slots(self) -> int:
        usable = self._members.usable
        if time.monotonic() > self._kept_up + _UPKEEP_SECONDS:
            self._is_coming = self._upkeep(list(usable.names.values()))
            self._kept_up = time.monotonic()
        return max(usable.total, 1)

    def submit(self, task: Task) -> None:
        # As bytes, the task is opaque to Dask, which would otherwise walk through all of it.
        job = Job(pickle.dumps(task, pickle.HIGHEST_PROTOCOL))
        self._client.loop.add_callback(self._channels.submit, job)

    def collect(self) -> list[Outcome]:
        ended, began = [], time.monotonic()
        with suppress(queue.Empty):
            ended.append(self._ended.get(timeout=_WAIT))
            while True:
                ended.append(self._ended.get_nowait())
        self._check_scheduler()
        self._check_workers(min(time.monotonic() - began, 10 * _WAIT))
        outcomes = []
        for job, result in ended:
            if job is None and isinstance(result, ImportError | AttributeError):
                raise ClusterError(f"The cluster cannot run a task: {result}. {SAME_ENVIRONMENT}.")
            if job is None:
                raise result
            if isinstance(result, bytes | Outcome):
                outcomes.append(pickle.loads(result) if isinstance(result, bytes) else result)
                self._waited, self._done = 0.0, self._done + 1
            elif job.attempt == _ATTEMPTS and job.others_done == self._done:
                cause = f"A task was lost {job.attempt} times, at last since {result}"
                raise ClusterError(f"{cause}. {_GO_ON} once the cluster is mended.")
            else:
                attempt = job.attempt + 1 if job.others_done == self._done else 2
                again = Job(job.pickled, attempt, self._done)
                self._client.loop.add_callback(self._channels.submit, again)
        return outcomes

    def running_calls(self) -> list[RunningCall]:
        told, self._calls, addresses = self._calls, {}, list(self._members.usable.threads)
        # Two of a machine's workers are asked, by lot, since each knows of the others.
        asked: Counter[str] = Counter()
        for address in random.Random().sample(addresses, len(addresses)):
            host = address.rpartition(":")[0]
            if address not in self._unanswered and asked[host] < 2:
                asked[host] += 1
                self._unanswered.add(address)
                self._client.loop.add_callback(self._ask_for_calls, address)
        return list({call.x: call for calls in list(told.values()) for call in calls}.values())

    def close(self) -> None:
        try:
            with suppress(RuntimeError):  # A client that has closed itself has stopped its loop.
                self._starting.cancel()
                for part in (self._members, self._channels, self._scheduled):
                    self._client.loop.add_callback(part.close)
            if self._client.status == "running":
                # A worker that is frozen, or holds the GIL, would keep this waiting for ever.
                closer = threading.Thread(target=self._unregister, daemon=True)
                closer.start()
                closer.join(_CLOSE_SECONDS if self._members.usable.is_all else 10 * _WAIT)
        finally:
            self._on_close()

    async def _start(self, plugin: ProblemPlugin) -> None:
        self._members.start()
        with suppress(Exception):  # The checks of the workers name those that it has not reached.
            await self._client.register_plugin(plugin, name=self._name)

    def _use(self, usable: Usable) -> None:
        self._channels.use(usable)
        self._scheduled.use(usable)

    def _end(self, job: Job | None, result: Any) -> None:
        self._ended.put((job, result))

    def _check_scheduler(self) -> None:
        if self._client.status != "running" or self._members.scheduler_silent > self._patience:
            raise ClusterError(f"The Dask scheduler is not answering. {_GO_ON} once it is back.")

    def _check_workers(self, seconds: float) -> None:
        members = self._members
        if members.refusal:
            raise ClusterError(members.refusal)
        while not self._news.empty():
            warn(self._news.get())
        self._waited = 0.0 if members.is_any_heard else self._waited + seconds
        self._has_told &= not members.is_any_heard
        if members.usable.threads or self._waited < min(self._silence, self._patience) / 3:
            return
        if not self._has_told:
            self._has_told = True
            end = f"It stops after {self._patience:g} s without one."
            warn(f"The run has no worker. {'Some are on their way.' if self._is_coming else end}")
        if self._is_coming:
            self._waited = 0.0
        elif self._waited > self._patience:
            raise NoWorkers(
                f"The run has had no worker for {self._patience:g} s. {members.absence}".rstrip()
                + f" {_GO_ON} once there are workers. To wait longer, set PARSUB_WORKER_WAIT."
            )

    def _has_asked(self, names: list[str]) -> bool:
        """Whether the client's own cluster waits for workers, as from a queue."""
        cluster = self._client.cluster
        with suppress(AttributeError, RuntimeError):
            return not names and bool(cluster.requested - cluster.observed)
        return False

    async def _ask_for_calls(self, address: str) -> None:
        with suppress(Exception, asyncio.CancelledError):  # The worker may have gone.
            self._calls[address] = await ask_for_calls(self._client, self._name, address)
        self._unanswered.discard(address)

    def _unregister(self) -> None:
        with suppress(BaseException):  # Cancelled too, if the client closes meanwhile.
            self._client.unsubscribe_topic(self._name)
            self._client.unregister_worker_plugin(self._name)
