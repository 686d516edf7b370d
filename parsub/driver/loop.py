"""The loop that takes every method from step to step."""

import time
from collections.abc import Callable
from copy import deepcopy
from dataclasses import asdict, dataclass, replace
from typing import Any

from parsub import __version__
from parsub.driver.checkpoints import Checkpoints, Scratch
from parsub.driver.forecast import Forecast, forecast, obstacle
from parsub.driver.goal import Goal
from parsub.driver.progress import Progress
from parsub.driver.signals import Halt, Signals
from parsub.engine import engine as engines
from parsub.engine.dispatch import BudgetSpent, Dispatcher
from parsub.engine.journal import Journal
from parsub.engine.state import versions
from parsub.errors import EvaluationError, InputError
from parsub.methods.auto import Limit, traits
from parsub.methods.base import Method, Run, State
from parsub.methods.common import evaluating
from parsub.problems import Problem, show
from parsub.results.snapshot import Snapshot, Status

_REPORT_SECONDS = 0.5  # As often as one can read.
_ATTEMPTS = 4  # Steps in a row in which every point may fail before the run gives up.


class TimeUp(Exception):
    """`max_time` has passed."""


class NoRoom(Exception):
    """The run would overfill the memory or the disk."""


@dataclass(kw_only=True)
class Loop:
    """`settings` is the part of each manifest that never changes.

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
    report: Callable[[Progress], None] | None

    def __post_init__(self) -> None:
        dispatcher, snapshot = self.dispatcher, self.snapshot
        self._files = self.checkpoints.files if self.checkpoints else None
        self._engine = engines.Engine(dispatcher, self._files, self.settings["chunk_rows"])
        self._forecast: Forecast | None = None
        self._began = self._reported = time.monotonic()
        self._seconds_before = snapshot.history[-1]["seconds"] if snapshot.history else 0.0
        self._evals_before = dispatcher.tally.n_evals
        dispatcher.max_evals, dispatcher.tick = self.goal.max_evals, self._tick
        dispatcher.is_halted = lambda: self.signals.received is not None

    def run(self) -> tuple[Status, str]:
        """Step until the goal is reached. Whatever is raised leaves the run resumable."""
        reason = "Finished"
        try:
            while self._advance():
                self._tick(stepped=True)
        except BudgetSpent:
            reason = "The budget allows no further step. Stopped"
        state, tally = self.snapshot.state, self.dispatcher.tally
        if not state.points and (not self.problem.may_be_empty or tally.n_failed == tally.n_evals):
            self._refuse_empty()
        if state.points.least_violation > 0:
            return Status.INFEASIBLE, (
                "No feasible point was found. The result has those that break the constraints "
                f"least, by {state.points.least_violation:.3g}."
            )
        remarks = self.stages[self.snapshot.stage].remarks(state) if self.snapshot.begun else ""
        return Status.FINISHED, (
            f"{reason} at depth {state.grid.depth} with {len(state.boxes):,} boxes and "
            f"{len(state.points):,} points after {tally.n_evals:,} evaluations. {remarks}"
        ).rstrip()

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
            "depth": state.grid.depth,
            "boxes": len(state.boxes),
            "points": len(state.points),
            "n_evals": tally.n_evals,
            "n_jac_evals": tally.n_jac_evals,
            "n_failed": tally.n_failed,
            "seconds": self._seconds(),
            "forecast": self._expected() if status not in ("finished", "infeasible") else None,
        }

    def commit(self, status: Status, message: str, **more: Any) -> dict[str, Any]:
        manifest = self.manifest(status, message) | more
        if self.checkpoints:
            self.checkpoints.commit(manifest, self.snapshot, self.dispatcher.journal)
        return manifest

    def _advance(self) -> bool:
        """Take one step, or move on to the next stage. False when there is nothing left to do."""
        dispatcher, snapshot = self.dispatcher, self.snapshot
        journal, state, method = dispatcher.journal, snapshot.state, self.stages[snapshot.stage]
        if not journal:
            self.pending = self.goal
        dispatcher.begin_step(journal)
        goal, known = self.pending.for_stage(method), traits(type(method))
        seed, step = self.settings["seed"], len(snapshot.history)
        limits = snapshot.tally.n_evals, goal.max_evals, goal.has_resolution
        run = Run(self._engine, self.problem, goal.deeper, seed, step, *limits)
        if state.anchors and not state.anchors.has("f") and not known.raw_start:
            anchors = self._engine.map(evaluating.evaluate, state.anchors)
            self._record("start", replace(state, anchors=anchors), begun=False)
            return True
        by_budget = known.limit in (Limit.BUDGET, Limit.BOTH)
        if not journal and not by_budget and goal.deeper(state.grid):
            self._check_room(goal)
        if snapshot.begun:
            after = method.step(run, state)
        else:
            after = method.start(run, state.handed_to(method.state_type))
        if after is None:
            return self._next_stage()
        tally = dispatcher.tally
        if after.boxes or (self.problem.may_be_empty and tally.n_failed < tally.n_evals):
            self._record(method.name, after, begun=True)
        else:  # Every point failed. Another step has other random points.
            after = replace(after, grid=state.grid, boxes=state.boxes, points=state.points)
            self._record(method.name, replace(after, anchors=state.anchors), snapshot.begun, True)
        return True

    def _next_stage(self) -> bool:
        snapshot, stages = self.snapshot, self.stages
        if snapshot.stage + 1 < len(stages):
            self.snapshot = replace(snapshot, stage=snapshot.stage + 1, begun=False)
            return True
        return False

    def _record(self, name: str, state: State, begun: bool, barren: bool = False) -> None:
        dispatcher, before = self.dispatcher, self.snapshot
        entry = {
            "method": name,
            "depth": state.grid.depth,
            "boxes": len(state.boxes),
            "points": len(state.points),
            "n_evals": dispatcher.tally.n_evals,
            "seconds": self._seconds(),
            "bytes": dispatcher.bytes_made + before.nbytes,
        } | ({"barren": True} if barren else {})
        history = [*before.history, entry]
        if len(history) >= _ATTEMPTS and all("barren" in step for step in history[-_ATTEMPTS:]):
            self._refuse_empty()
        self.snapshot = Snapshot(state, before.stage, begun, deepcopy(dispatcher.tally), history)
        spent = dispatcher.journal.packs
        dispatcher.begin_step(Journal())
        if self.checkpoints and spent:  # At once, to free the step's room on the disk.
            self.checkpoints.discard(spent)
            self.commit(Status.RUNNING, "Running.")

    def _refuse_empty(self) -> None:
        tally = self.dispatcher.tally
        if tally.failing_x is None or tally.n_failed < tally.n_evals // 2:
            raise InputError(
                f"max_evals is {self.goal.max_evals}, which is too few for this method's first "
                "step. Allow more, or leave out depth, tol and method."
            )
        message = (
            f"The function gave no usable values: NaN, infinity or a skipped error at "
            f"{tally.n_failed:,} of {tally.n_evals:,} points, such as x = {show(tally.failing_x)}. "
            "Check it at that point, narrow the bounds, or give start points at which it works."
        )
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

    def _tick(self, stepped: bool = False) -> None:
        if self.signals.received:
            raise Halt
        now, state = time.monotonic(), self.snapshot.state
        if self.report and (stepped or now - self._reported > _REPORT_SECONDS):
            self._reported = now
            counts = len(state.boxes), len(state.points), self.dispatcher.tally.n_evals
            method = self.settings["method"][self.snapshot.stage]["name"]
            self.report(Progress(method, state.grid.depth, *counts, self._rate(), self._seconds()))
        if self.deadline is not None and now > self.deadline:
            raise TimeUp
        journal, eager = self.dispatcher.journal, bool(self.problem.expensive)
        if self.checkpoints and self.checkpoints.is_due(self.snapshot, journal, eager):
            self.commit(Status.RUNNING, "Running.")
