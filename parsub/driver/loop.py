"""The loop that takes every method from step to step."""

import time
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from parsub import __version__
from parsub.driver import stopping
from parsub.driver.checkpoints import Checkpoints, Scratch
from parsub.driver.forecast import Forecast, forecast, obstacle
from parsub.driver.goal import Goal
from parsub.driver.long_calls import LongCalls
from parsub.driver.progress import Progress
from parsub.driver.signals import Halt, Signals, TimeUp
from parsub.engine import engine as engines
from parsub.engine.dispatch import BudgetSpent, Dispatcher
from parsub.engine.journal import Journal
from parsub.engine.pending import missing_in
from parsub.engine.state import versions
from parsub.errors import EvaluationError, InputError, counted, warn
from parsub.methods.auto import Limit, advice, traits
from parsub.methods.base import Method, PointMethod, Run, State
from parsub.methods.common import evaluating
from parsub.methods.common.calibrating import calibrate
from parsub.methods.common.coverings import known_solutions
from parsub.primitives.hashing import point_hashes
from parsub.problems import Problem
from parsub.problems.calls import TIMED_OUT
from parsub.results.kinds import make_result
from parsub.results.result import Result, contents_of
from parsub.results.snapshot import Snapshot, Status

_REPORT_SECONDS = 0.5  # As often as one can read.
_WORTH_A_COMMIT = 0.01  # Seconds of an evaluation from which an unordered run commits each.
_ATTEMPTS = 4  # Steps in a row in which every point may fail before the run gives up.
_TIMED_CALLS = 20  # So many show how slow the function is, whatever the first had to load.


class NoRoom(Exception):
    """The run would overfill the memory or the disk."""


@dataclass(kw_only=True)
class Loop:
    """`settings` is the part of each manifest that does not change once it is known.

    `pending` is the goal under which the step in the journal was begun. That step is finished
    under it, so that the journal stays valid whatever the new goal is.
    """

    problem: Problem
    stages: list[Method]
    goal: Goal
    pending: Goal
    settings: dict[str, Any]
    snapshot: Snapshot
    dispatcher: Dispatcher
    checkpoints: Checkpoints | Scratch | None
    signals: Signals
    deadline: float | None
    until: stopping.Until
    ordered: bool
    report: Callable[[Progress], None] | None

    def __post_init__(self) -> None:
        dispatcher, snapshot = self.dispatcher, self.snapshot
        self._files = self.checkpoints.files if self.checkpoints else None
        self._engine = engines.Engine(
            dispatcher, self._files, self.settings["chunk_rows"], self.ordered
        )
        self._engine.pending.restore(snapshot.pending)
        self.long_calls = LongCalls(dispatcher)
        self._forecast: Forecast | None = None
        self._converted: set[str] = set()  # The outputs whose conversion the user has been told.
        self._began = self._reported = time.monotonic()
        self._seconds_before = snapshot.history[-1]["seconds"] if snapshot.history else 0.0
        self._evals_before = dispatcher.tally.n_evals
        dispatcher.max_evals, dispatcher.tick = self.goal.max_evals, self._tick
        dispatcher.is_halted = lambda: self.signals.received is not None

    def run(self) -> tuple[Status, str]:
        """Step until the goal is reached. Whatever is raised leaves the run resumable."""
        reason = "Finished"
        try:
            while not (early := self._early_end()) and self._advance():
                self._tick(stepped=True)
            reason = early or reason
        except BudgetSpent:
            reason = "The budget allows no further step. Stopped"
        state, tally = self.snapshot.state, self.dispatcher.tally
        if not state.points and not self._may_be_empty():
            self._refuse_empty()
        remarks = self.stages[self.snapshot.stage].remarks(state) if self.snapshot.begun else ""
        if state.points.least_violation > 0:
            return Status.INFEASIBLE, (
                "No feasible point was found. The result has those that break the constraints "
                f"least, by {state.points.least_violation:.3g}.{self._broken_limits()}"
                + f" {remarks}"
                * state.proof.holds
            )
        found = f"with {counted(len(state.points), 'solution')}"
        if self._has_levels():
            found = f"at depth {state.grid.depth} with {len(state.boxes):,} boxes and "
            found += f"{len(state.points):,} points"
        known = self.dispatcher.log.calls
        reused = len(known) - tally.n_evals if self.problem.known and known.recorded else 0
        spent = counted(tally.n_evals, "evaluation") + f", and {reused:,} reused" * (reused > 0)
        return Status.FINISHED, f"{reason} {found} after {spent}. {remarks}".rstrip()

    def _has_levels(self) -> bool:
        """A search's boxes only wrap its solutions, so their depth would tell the user nothing."""
        return not isinstance(self.stages[self.snapshot.stage], PointMethod)

    def manifest(self, status: Status, message: str) -> dict[str, Any]:
        tally, state = self.dispatcher.tally, self.snapshot.state
        return self.settings | {
            "version": __version__,
            "state_versions": versions(self.stages[self.snapshot.stage].state_type),
            "status": status,
            "message": message,
            "goal": asdict(self.goal),
            "pending": asdict(self.pending),
            "shapes": self.dispatcher.shapes,
            "limits": self.dispatcher.model.limits(),
            "depth": state.grid.depth,
            "boxes": len(state.boxes),
            "points": len(state.points),
            "n_evals": tally.n_evals,
            "n_jac_evals": tally.n_jac_evals,
            "n_failed": tally.n_failed,
            "seconds": self._seconds(),
            "window": self._engine.pending.window if self.snapshot.pending else None,
            "has_values": self.dispatcher.has_values or bool(tally.samples),
            "isolates": self.dispatcher.isolates,
            "workers": self.dispatcher.usage_now().to_json(),
            "long_call": self.long_calls.latest if status == Status.RUNNING else "",
            "forecast": self._expected() if status not in ("finished", "infeasible") else None,
        }

    def commit(self, status: Status, message: str, **more: Any) -> dict[str, Any]:
        manifest = self.manifest(status, message) | more
        if self.checkpoints:
            self.checkpoints.commit(manifest, self.snapshot, self.dispatcher.journal)
        return manifest

    def result(self, manifest: dict[str, Any], owner: Any = None) -> Result:
        snapshot = replace(self.snapshot, calls=self.dispatcher.log.calls)
        return make_result(manifest, snapshot, owner)

    def _early_end(self) -> str:
        """Why `until` ends the run here, if it does. A step that was begun is finished first."""
        snapshot, until = self.snapshot, self.until
        if not until or self.dispatcher.journal or not (snapshot.begun and snapshot.state.points):
            return ""
        if callable(until):
            so_far = self.result(self.manifest(Status.RUNNING, "Running."))
            return "Stopped by until" if until(so_far) else ""
        return "Converged" if stopping.has_converged(snapshot.history) else ""

    def _may_be_empty(self) -> bool:
        tally = self.dispatcher.tally
        return self.problem.may_be_empty and bool(
            tally.n_failed < tally.n_evals or self.problem.known
        )

    def _broken_limits(self) -> str:
        """In the user's names and units, for the first of the points."""
        if not self.problem.limits:
            return ""
        best = next(contents_of(self.result(self.manifest(Status.INFEASIBLE, ""))).column_blocks())
        broken = [
            f"{limit} ({best[limit.output][0]:.6g})"
            for limit in self.dispatcher.model.limits() or ()
            if limit.output in best and limit.is_broken_by(best[limit.output][0])
        ]
        return f" The first misses {', '.join(broken)}." if broken else ""

    def _advance(self) -> bool:
        """Take one step, or move on to the next stage. False when there is nothing left to do."""
        dispatcher, snapshot = self.dispatcher, self.snapshot
        journal, state, method = dispatcher.journal, snapshot.state, self.stages[snapshot.stage]
        if not journal:
            self.pending = self.goal
        dispatcher.begin_step(journal, len(snapshot.history))
        goal, needs = self.pending.for_stage(method), traits(type(method))
        seed, step = self.settings["seed"], len(snapshot.history)
        n_evals = snapshot.tally.n_evals + missing_in(snapshot.pending)
        limits = n_evals, goal.max_evals, goal.has_resolution, goal.is_open, self.settings["audits"]
        run = Run(self._engine, self.problem, goal.deeper, seed, step, *limits)
        if self.settings["precision"] is None:
            self._calibrate(run)
            return True
        if state.anchors and not state.anchors.has("f") and not needs.raw_start:
            anchors = self._engine.map(evaluating.evaluate, state.anchors)
            self._record("start", replace(state, anchors=anchors), begun=False)
            return True
        if not journal and self._goes_by_levels() and goal.deeper(state.grid):
            self._check_room(goal)
        if snapshot.begun:
            after = method.step(run, state)
        else:
            anchors = state.anchors if needs.raw_start else state.anchors + known_solutions(run)
            after = method.start(run, replace(state, anchors=anchors).handed_to(method.state_type))
        if after is None:
            return self._next_stage()
        if after.boxes or after.proof.holds or self._may_be_empty():
            self._record(method.name, after, begun=True)
        else:  # Every point failed. Another step has other random points.
            after = replace(after, grid=state.grid, boxes=state.boxes, points=state.points)
            self._record(method.name, replace(after, anchors=state.anchors), snapshot.begun, True)
        return True

    def _calibrate(self, run: Run) -> None:
        dispatcher = self.dispatcher
        takes_differences = any(traits(type(stage)).differences for stage in self.stages)
        dispatcher.precision = calibrate(run, takes_differences)
        self.settings["precision"] = asdict(dispatcher.precision)
        if dispatcher.operations:
            self._record("calibration", self.snapshot.state, begun=False)

    def _goes_by_levels(self) -> bool:
        needs = traits(type(self.stages[self.snapshot.stage]))
        return needs.limit not in (Limit.BUDGET, Limit.BOTH)

    def _advise(self, seconds: float) -> None:
        choice = self.settings["auto"] if self.settings["method"] == [{"name": "auto"}] else ""
        if text := advice(self.problem, choice, self.goal.max_evals, seconds):
            warn(text)

    def _next_stage(self) -> bool:
        snapshot, stages = self.snapshot, self.stages
        if snapshot.stage + 1 < len(stages):
            self._engine.pending.drop()  # There are none, unless the budget was lowered.
            self.snapshot = replace(snapshot, stage=snapshot.stage + 1, begun=False, pending=[])
            return True
        return False

    def _record(self, name: str, state: State, begun: bool, barren: bool = False) -> None:
        dispatcher, before, pending = self.dispatcher, self.snapshot, self._engine.pending
        evals = dispatcher.tally.n_evals - pending.arrived  # Those that the method has seen.
        entry = {
            "method": name,
            "depth": state.grid.depth,
            "boxes": len(state.boxes),
            "points": len(state.points),
            "n_evals": evals,
            "seconds": self._seconds(),
            "bytes": dispatcher.bytes_made + before.nbytes,
        } | ({"barren": True} if barren else {})
        if self.until == "converged":
            entry |= stopping.convergence(before.history, state, evals, self._goes_by_levels())
        history = [*before.history, entry]
        if len(history) >= _ATTEMPTS and all("barren" in step for step in history[-_ATTEMPTS:]):
            self._refuse_empty()
        tally = replace(dispatcher.tally)
        if before.tally.n_evals < _TIMED_CALLS <= tally.n_evals:
            self._advise(tally.seconds / tally.n_evals)
        self.snapshot = Snapshot(
            state, before.stage, begun, tally, history, pending=pending.saved()
        )
        spent = dispatcher.journal.packs
        dispatcher.begin_step(Journal(), len(history))
        self._prune_calls(state)
        if self.checkpoints and spent:  # At once, to free the step's room on the disk.
            self.checkpoints.discard(spent)
            self.commit(Status.RUNNING, "Running.")

    def _prune_calls(self, state: State) -> None:
        """Without a record, further outputs are kept only at the points that the state holds."""
        log, domain = self.dispatcher.log, self.problem.domain
        if log.calls.recorded or not len(log.calls):
            return
        held = [np.empty(0, np.uint64)]
        for rows in {*state.collections(), *self.snapshot.pending}:
            for name in filter(rows.has, ("x", "member x")):
                held += [point_hashes(domain.decode(table[name])) for table in rows.tables(name)]
        hashes = np.concatenate(held)
        log.prune(lambda table: np.isin(point_hashes(table["x"]), hashes))

    def _refuse_empty(self) -> None:
        tally = self.dispatcher.tally
        if not tally.n_evals and any("barren" in step for step in self.snapshot.history):
            raise InputError(
                "All points that this run tried are known to fail. Give another seed, narrow the "
                "bounds, or leave the failed evaluations out of reuse."
            )
        is_budget = self.goal.max_evals and tally.n_failed < tally.n_evals // 2
        if tally.failing_x is None or is_budget:
            raise InputError(
                f"max_evals is {self.goal.max_evals}, which is too few for this method's first "
                "step. Allow more, or leave out depth, tol and method."
            )
        where = self.problem.domain.show(tally.failing_x)
        message = (
            f"The function gave no usable values: NaN, infinity or a skipped error at "
            f"{tally.n_failed:,} of {tally.n_evals:,} points, such as {where}. "
            "Check it at that point, narrow the bounds, or give start points at which it works."
        )
        message += " Or allow a longer timeout." * (TIMED_OUT in (tally.failure or ""))
        raise EvaluationError(tally.explained(message))

    def _check_room(self, goal: Goal) -> None:
        grid, history = self.snapshot.state.grid, self.snapshot.history
        cycle = int(grid.domain.free.sum())
        self._forecast = forecast(history, cycle, goal.levels_left(grid))
        look_ahead = self.deadline is None and goal.max_evals is None
        if self._forecast and (
            why := obstacle(self._forecast, grid.depth, self._files, look_ahead)
        ):
            raise NoRoom(why)

    def _expected(self) -> dict[str, Any] | None:
        """The forecast, with the time that the step under way has had taken off."""
        expected, history = self._forecast, self.snapshot.history
        left = None
        if expected and expected.seconds_left is not None:
            left = max(0.0, expected.seconds_left - self._seconds() + history[-1]["seconds"])
        n_evals, budget = self.dispatcher.tally.n_evals, self.goal.max_evals
        if budget and (rate := self._rate()):
            left = min((budget - n_evals) / rate, float("inf") if left is None else left)
        return (asdict(expected) if expected else {}) | {"seconds_left": left}

    def _seconds(self) -> float:
        return self._seconds_before + time.monotonic() - self._began

    def _rate(self) -> float:
        evals = self.dispatcher.tally.n_evals - self._evals_before
        return evals / max(time.monotonic() - self._began, 1e-9)

    def attend(self) -> None:
        """What cannot wait for a call to return. Another thread does it if that runs here."""
        dispatcher, problem, tally = self.dispatcher, self.problem, self.dispatcher.tally
        has_news = self.long_calls.look()
        eager = bool(problem.expensive) or (
            not self.ordered and tally.seconds > _WORTH_A_COMMIT * tally.n_evals
        )
        if self.checkpoints and (
            has_news or self.checkpoints.is_due(self.snapshot, dispatcher.journal, eager)
        ):
            self.commit(Status.RUNNING, "Running.")

    def _tell_conversions(self) -> None:
        conversions = self.dispatcher.tally.conversions
        if new := [name for name in conversions if name not in self._converted]:
            self._converted.update(new)
            examples = "; ".join(f"for {name}, {conversions[name]}" for name in new[:10])
            warn(
                f"Numbers with units are converted to plain SI units: {examples}. State limits "
                "likewise. To keep a number as printed, give a pattern such as 'mass = (\\S+) g'."
            )

    def _tick(self, stepped: bool = False) -> None:
        if self.signals.received:
            raise Halt
        self._tell_conversions()
        now, state = time.monotonic(), self.snapshot.state
        if self.report and (stepped or now - self._reported > _REPORT_SECONDS):
            self._reported = now
            counts = len(state.boxes), len(state.points), self.dispatcher.tally.n_evals
            method = self.settings["method"][self.snapshot.stage]["name"]
            usage = self.dispatcher.usage_now().to_json() or {}
            progress = Progress(method, state.grid.depth, *counts, self._rate(), self._seconds())
            self.report(
                replace(
                    progress,
                    busy=usage.get("busy"),
                    advice=usage.get("advice", ""),
                    has_levels=self._has_levels(),
                )
            )
        if self.deadline is not None and now > self.deadline:
            raise TimeUp
        self.attend()
