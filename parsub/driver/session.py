"""One call of `solve`: open or resume the store, run the loop, and end in a known state."""

import signal
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any

from parsub.boxes import tables
from parsub.driver import resuming, reusing, start_points
from parsub.driver.checkpoints import Checkpoints, Scratch
from parsub.driver.goal import Goal
from parsub.driver.long_calls import attended, note_calls
from parsub.driver.loop import Loop, NoRoom
from parsub.driver.progress import Display
from parsub.driver.publishing import publish
from parsub.driver.request import Request
from parsub.driver.resumption import Resumption, as_stored, is_blank, restarted
from parsub.driver.signals import Halt, Signals, Stopped, TimeUp
from parsub.engine import engine as engines
from parsub.engine.call_log import CallLog
from parsub.engine.collection import Collection
from parsub.engine.dispatch import Dispatcher
from parsub.engine.pools import InlinePool, Pool
from parsub.errors import DamageError, NoWorkers, StoreError, warn
from parsub.methods import auto, catalogue
from parsub.methods.base import Method
from parsub.primitives.jit import announcing
from parsub.primitives.machine import arithmetic, keep_freed_memory
from parsub.problems import trace_check, traced
from parsub.problems.fingerprint import fingerprint
from parsub.results.kinds import make_result
from parsub.results.result import Result, contents_of
from parsub.results.snapshot import Status
from parsub.store import Files
from parsub.store import store as stores


def execute(request: Request, pool: Pool) -> Result:
    with announcing(request.progress is not False), ExitStack() as stack:
        session = _Session(request, pool, stack)
        result = session.run()
    if session.signals.received == signal.SIGINT:
        raise KeyboardInterrupt(result.message)
    if session.signals.received:
        raise Stopped(session.signals.received, result.message)
    tally = session.dispatcher.tally
    if tally.failing_x is not None:
        where = request.problem.domain.show(tally.failing_x)
        message = f"{tally.n_failed:,} of {tally.n_evals:,} evaluations failed, and were left out."
        if where not in (tally.failure or ""):
            message += f" They gave NaN, infinity, a time-out or an error, such as at {where}."
        warn(tally.explained(message))
    elif tally.failure:
        warn(tally.explained("Some calls of jac gave no derivatives, and steps were made without."))
    return result


def rehearse(request: Request) -> None:
    """Refuse what `execute` would refuse at its start, evaluating nothing. The store is created."""
    with ExitStack() as stack:
        session = _Session(request, InlinePool(request.problem), stack)
        reusing.calls_in(request.reuse, session.dispatcher.model)


class _Session:
    def __init__(self, request: Request, pool: Pool, stack: ExitStack) -> None:
        self._request, self._stack = request, stack
        self.signals = Signals()
        keep_freed_memory()
        self.dispatcher = Dispatcher(request.problem, pool, request.lenient, request.timeout)
        self.dispatcher.may_resume = request.files is not None
        self._scratch = Scratch() if request.shares_disk and not request.files else None
        if self._scratch:
            stack.callback(self._scratch.close)
        asked = auto.Asked(not request.goal.has_resolution, request.goal.max_evals, request.proves)
        self._settings: dict[str, Any] = {
            "problem": request.problem.describe(),
            "method": catalogue.describe(request.stages),
            "seed": request.seed,
            "start": start_points.digest(request.start),
            "by_budget": asked.by_budget,
            "auto": auto.choose(request.problem, asked),
            "chunk_rows": engines.CHUNK_ROWS,
            "precision": None,
            "audits": True,
            "proof": request.problem.graph.digest() if request.proves else None,
            "arithmetic": arithmetic() if request.files else None,
        }
        if not (request.files and stores.exists(request.files)):
            self._stages()
        self._store = self._open_store()
        stack.callback(pool.close)  # Workers stop before the store is swept and released.

    def run(self) -> Result:
        request, store = self._request, self._store
        stored = resuming.recover(store.files) if store else None
        if stored and is_blank(stored.commit.manifest):
            stored = None
        self._settings["until"] = "a function" if callable(request.until) else request.until
        self._settings["code"] = fingerprint(request.problem) if store else None
        self._settings["ordered"] = request.ordered
        if store:
            was_killed = bool(stored and stored.commit.manifest["status"] == Status.RUNNING)
            died_in_call = note_calls(self.dispatcher.pool.inline.guard, store.files, was_killed)
            # Unordered, that point may never come again, while others as fatal do.
            self.dispatcher.isolates = died_in_call and not request.ordered
        resumption = None
        if stored and store:
            parts = self._settings, self.dispatcher, self.signals
            resumption = Resumption(request, store.files, stored, *parts)
        snapshot = resumption.adopt() if resumption else request.first_snapshot()
        stages = self._stages()
        starts = 0 if request.start is None else len(request.start)
        budget = max(stage.default_budget(request.problem, starts) for stage in stages)
        domain, is_timed = request.problem.domain, request.deadline is not None
        goal = pending = request.goal.with_defaults(stages, domain, is_timed, budget)
        log = self.dispatcher.log = CallLog(request.files, request.records, snapshot.calls)
        given = reusing.calls_in(request.reuse, self.dispatcher.model)
        reusing.warn_of_conflicts(given, log, self.dispatcher.model)
        fresh = reusing.new_rows(given, log, self.dispatcher.model)
        saved = None
        self._stack.enter_context(self.signals)
        if store:
            store.adopt(stored.kept if stored else [], stored.journal.documents if stored else [])
        if stored and resumption:
            manifest = stored.commit.manifest
            if not fresh and resumption.is_complete(goal):
                return make_result(manifest, snapshot)
            try:
                snapshot = resumption.continued(stages[snapshot.stage], bool(fresh))
            except Halt:
                message = "Stopped while checking that the function is still the same."
                stopped = {"status": Status.INTERRUPTED, "message": message, "workers": None}
                return make_result(manifest | stopped, snapshot)
            saved = (snapshot, stored.commit.document) if snapshot.begun else None
            snapshot = restarted(snapshot, manifest, stages, goal, self.dispatcher.journal)
            pending = Goal(**manifest["pending"]) if self.dispatcher.journal else goal
        if fresh:
            log.add(fresh, len(snapshot.history) + 1, 0)
            log.end_era()
        request.problem.known = reusing.known_in(log, self.dispatcher.model)
        loop = Loop(
            problem=request.problem,
            stages=stages,
            goal=goal,
            pending=pending,
            settings=self._settings,
            snapshot=snapshot,
            dispatcher=self.dispatcher,
            checkpoints=Checkpoints(store, saved, log) if store else self._scratch,
            signals=self.signals,
            deadline=request.deadline,
            until=request.until,
            ordered=request.ordered,
            report=self._reporter(),
        )
        return self._drive(loop)

    def _stages(self) -> list[Method]:
        """A resumed run keeps what "auto" meant when it began."""
        request = self._request
        stages = catalogue.settle(request.stages, request.problem, self._settings["auto"])
        for stage in stages:
            stage.check(request.problem, request.goal.max_evals, request.start)
        return stages

    def _drive(self, loop: Loop) -> Result:
        files = self._request.files
        again = "Give a store to make a run resumable."
        again = f"Run it again with the store {files.url} to go on." if files else again
        try:
            loop.commit(Status.RUNNING, "Running.")
            with attended(self.dispatcher.pool.inline, loop.attend, self.signals, loop.deadline):
                status, message = loop.run()
            self._check_trace(loop.snapshot.state.points)
            result = self._conclude(loop, status, message)
            if files:
                self._publish(result, files)
                loop.commit(status, message, published=True)
            return result
        except NoRoom as stop:
            message = str(stop)
            warn(message)
        except TimeUp:
            message = f"The time limit came at depth {loop.snapshot.state.grid.depth}. {again}"
        except (Halt, KeyboardInterrupt):
            self.signals.received = self.signals.received or signal.SIGINT
            message = f"Stopped by {self.signals.received.name}. {again}"
        except Exception as error:
            if self._store and isinstance(error, DamageError):
                self._store.claim.check()  # Another driver may have taken over, and tidied up.
            with suppress(StoreError):
                status = Status.INTERRUPTED if isinstance(error, NoWorkers) else Status.FAILED
                loop.commit(status, str(error))
            raise
        return self._conclude(loop, Status.INTERRUPTED, message)

    def _check_trace(self, points: Collection) -> None:
        """Solutions lie where a function is extreme, and so where its trace may be wrong."""
        original, problem = self._request.original, self._request.problem
        if original and points:
            x = points.rows(tables.evenly_spaced(len(points), trace_check.POINTS))["x"]
            traced.check(original, problem, problem.domain.decode(x))

    def _conclude(self, loop: Loop, status: Status, message: str) -> Result:
        if status == Status.INTERRUPTED and loop.long_calls.latest:
            message += f" {loop.long_calls.latest}"
            if self._request.has_client:
                message += " It keeps its worker until it returns, or the worker is restarted."
        manifest = loop.commit(status, message)
        return loop.result(manifest, self._scratch and self._scratch.lease)

    def _publish(self, result: Result, files: Files) -> None:
        """With a dispatcher of its own: the run's journal and limits have no say in this."""
        dispatcher = Dispatcher(self._request.problem, self.dispatcher.pool)

        def tick() -> None:
            if self.signals.received:
                raise Halt

        dispatcher.tick = tick
        publish(contents_of(result), files, dispatcher)

    def _open_store(self) -> stores.StoreWriter | None:
        files = self._request.files
        if files is None:
            return None
        if stores.exists(files):  # Refuse another run's store before anything is written to it.
            manifests = [manifest for _, manifest in stores.commits(files) if manifest]
            if manifests and not is_blank(manifests[0]):
                resuming.check_settings(files.url, manifests[0], as_stored(self._settings))
        store = stores.StoreWriter(files)
        self._stack.callback(store.close)
        return store

    def _reporter(self) -> Callable | None:
        progress = self._request.progress
        if callable(progress):
            return progress
        if progress or (progress is None and sys.stderr is not None and sys.stderr.isatty()):
            display = Display()
            self._stack.callback(display.close)
            return display
        return None
