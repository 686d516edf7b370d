"""One call of `solve`: open or resume the store, run the loop, and end in a known state."""

import json
import signal
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from parsub.boxes import Grid, tables
from parsub.driver import resuming, reusing, start_points, upgrading
from parsub.driver.checkpoints import Checkpoints, Scratch
from parsub.driver.goal import Goal
from parsub.driver.long_calls import attended, note_calls
from parsub.driver.loop import Loop, NoRoom
from parsub.driver.progress import Display
from parsub.driver.publishing import publish
from parsub.driver.reuse_sources import Source
from parsub.driver.same_function import SameFunction
from parsub.driver.signals import Halt, Signals, Stopped, TimeUp
from parsub.driver.stopping import Until
from parsub.engine import engine as engines
from parsub.engine.call_log import CallLog
from parsub.engine.collection import Collection
from parsub.engine.dispatch import Dispatcher
from parsub.engine.journal import Journal
from parsub.engine.pools import InlinePool, Pool
from parsub.engine.state import versions
from parsub.errors import DamageError, NoWorkers, StoreError, warn
from parsub.methods import auto, catalogue
from parsub.methods.auto import traits
from parsub.methods.base import Method, State
from parsub.primitives.jit import announcing
from parsub.primitives.machine import arithmetic
from parsub.problems import Problem, trace_check, traced
from parsub.problems.fingerprint import fingerprint
from parsub.problems.precision import Precision
from parsub.results.kinds import make_result
from parsub.results.result import Result, contents_of
from parsub.results.snapshot import Snapshot, Status
from parsub.results.verifying import published_damage
from parsub.store import Files
from parsub.store import store as stores


@dataclass(frozen=True)
class Request:
    """With `shares_disk` the workers are local, so a temporary folder can stand in for `files`."""

    problem: Problem
    stages: list[Method | None]
    goal: Goal
    deadline: float | None
    start: np.ndarray | None
    seed: int
    files: Files | None
    shares_disk: bool
    has_client: bool
    lenient: bool
    progress: bool | Callable | None
    reuse: list[Source]
    until: Until
    records: bool
    ordered: bool
    timeout: float | None
    proves: bool
    original: Problem | None  # As the user gave it, if `problem` is its trace.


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
        message = (
            f"{tally.n_failed:,} of {tally.n_evals:,} evaluations failed (NaN, infinity, a "
            f"time-out or a skipped error) and were left out, such as {where}."
        )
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
        self.dispatcher = Dispatcher(request.problem, pool, request.lenient, request.timeout)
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
        if stored and _is_blank(stored.commit.manifest):
            stored = None
        self._settings["until"] = "a function" if callable(request.until) else request.until
        self._settings["code"] = fingerprint(request.problem) if store else None
        self._settings["ordered"] = request.ordered
        if store:
            was_killed = bool(stored and stored.commit.manifest["status"] == Status.RUNNING)
            died_in_call = note_calls(self.dispatcher.pool.inline.guard, store.files, was_killed)
            # Unordered, that point may never come again, while others as fatal do.
            self.dispatcher.isolates = died_in_call and not request.ordered
        snapshot = self._resume(stored) if stored else self._first_snapshot()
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
        if stored and store:
            manifest = stored.commit.manifest
            if not fresh and self._is_complete(store.files, stored, goal):
                return make_result(manifest, snapshot)
            try:
                stage = stages[snapshot.stage]
                snapshot = self._continued(store.files.url, stored, stage, bool(fresh))
            except Halt:
                message = "Stopped while checking that the function is still the same."
                stopped = {"status": Status.INTERRUPTED, "message": message, "workers": None}
                return make_result(manifest | stopped, snapshot)
            saved = (snapshot, stored.commit.document) if snapshot.begun else None
            snapshot = _restarted(snapshot, manifest, stages, goal, self.dispatcher.journal)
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

    def _is_complete(self, files: Files, stored: resuming.Recovered, goal: Goal) -> bool:
        manifest = stored.commit.manifest
        same = manifest["code"] == self._settings["code"] and Goal(**manifest["goal"]) == goal
        same &= manifest.get("until") == self._request.until
        is_whole = same and manifest.get("published") and stored.is_whole
        return bool(is_whole) and not any(published_damage(files, stored.commit))

    def _continued(
        self, url: str, stored: resuming.Recovered, stage: Method, has_news: bool
    ) -> Snapshot:
        """Where the run goes on from, once the function is seen to be the same.

        Its stage starts again if the method has changed, or if there are new known evaluations.
        """
        manifest, dispatcher = stored.commit.manifest, self.dispatcher
        same_code, tally = manifest["code"] == self._settings["code"], dispatcher.tally
        current = versions(stage.state_type)
        before = manifest.get("state_versions", [1] * len(current))
        snapshot = stored.commit.snapshot.typed(stage.state_type if before == current else State)
        if snapshot.begun and before == current and not same_code:
            tally = replace(tally, samples=tally.samples + stage.samples(snapshot.state))
        dispatcher.isolates |= same_code and manifest.get("isolates", False)
        knows_limits = "constraints" in manifest["problem"]
        has_moved = manifest.get("arithmetic") != self._settings["arithmetic"]
        if has_moved and "arithmetic" in manifest:
            warn(
                f"{url} was written on another type of processor, or with other numerical "
                "libraries. The run goes on, but need not have the bits of one that stayed there."
            )
        may_round = has_moved and (same_code or "arithmetic" in manifest)
        may_round |= same_code and self._request.has_client
        waiting = self.signals, self._request.deadline
        check = SameFunction(url, dispatcher, knows_limits, *waiting, may_round)
        check(tally, snapshot.state.points, same_code)
        if before == current and not has_news:
            return snapshot
        if before != current:
            warn(
                f"The method {stage.name!r} has changed since parsub {manifest['version']} wrote "
                f"{url} (state versions {before} then, {current} now). It goes on from the stored "
                "boxes and points, so its result may differ from that of a new run."
            )
        snapshot = upgrading.begun_again(stored, dispatcher)
        if traits(type(stage)).raw_start and not snapshot.stage:
            # It takes all that it had from the known evaluations, and its task from the starts.
            snapshot = replace(snapshot, state=self._first_snapshot().state)
        return snapshot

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
            if manifests and not _is_blank(manifests[0]):
                resuming.check_settings(files.url, manifests[0], _as_stored(self._settings))
        store = stores.StoreWriter(files)
        self._stack.callback(store.close)
        return store

    def _resume(self, stored: resuming.Recovered) -> Snapshot:
        manifest, snapshot = stored.commit.manifest, stored.commit.snapshot
        assert self._store
        resuming.check_settings(self._store.files.url, manifest, _as_stored(self._settings))
        self._settings |= {n: manifest[n] for n in ("start", "by_budget", "auto", "chunk_rows")}
        self._settings["ordered"] &= manifest.get("ordered", True)
        self._settings["audits"] = manifest.get("audits", False)
        self._settings["precision"] = manifest.get("precision", {})
        self.dispatcher.precision = Precision(**self._settings["precision"] or {})
        self.dispatcher.journal = stored.journal
        self.dispatcher.shapes = {name: tuple(shape) for name, shape in manifest["shapes"].items()}
        problem = self._request.problem
        if "constraints" not in manifest["problem"] and problem.limits:  # Each was an output then.
            self.dispatcher.shapes["f"] = (len(problem.objectives or ()) + problem.trailing,)
        self.dispatcher.tally.add(snapshot.tally)
        self.dispatcher.tally.add(stored.journal.tally())
        return snapshot

    def _first_snapshot(self) -> Snapshot:
        grid, x = Grid(self._request.problem.domain), self._request.start
        anchors = Collection() if x is None else Collection.holding(grid.relocate({"x": x}))
        return Snapshot(State(grid, Collection.holding(grid.root()), anchors=anchors))

    def _reporter(self) -> Callable | None:
        progress = self._request.progress
        if callable(progress):
            return progress
        if progress or (progress is None and sys.stderr is not None and sys.stderr.isatty()):
            display = Display()
            self._stack.callback(display.close)
            return display
        return None


def _is_blank(manifest: dict[str, Any]) -> bool:
    """A run that failed before any evaluation succeeded has nothing to lose, and binds nobody."""
    underway = not manifest["n_evals"] and manifest["journal"]  # Rows count once they are done.
    is_barren = manifest["n_evals"] == manifest["n_failed"] and not underway
    is_barren &= not manifest.get("has_values")
    return bool(manifest["status"] == Status.FAILED and is_barren)


def _as_stored(settings: dict[str, Any]) -> dict[str, Any]:
    return dict(json.loads(json.dumps(settings)))


def _restarted(
    snapshot: Snapshot, manifest: dict[str, Any], stages: list[Method], goal: Goal, journal: Journal
) -> Snapshot:
    """A greater depth for several stages means all of them again, from the stored covering."""
    grid, before = snapshot.state.grid, Goal(**manifest["goal"])
    first = stages[0]
    opened = goal.for_stage(first).deeper(grid) and not before.for_stage(first).deeper(grid)
    if len(stages) > 1 and opened and not journal:
        return replace(snapshot, stage=0, begun=False)
    return snapshot
