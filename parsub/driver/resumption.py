"""Going on from a store's last commit, with this release's methods and today's function."""

import json
from dataclasses import dataclass, replace
from typing import Any

from parsub.driver import resuming, upgrading
from parsub.driver.goal import Goal
from parsub.driver.request import Request
from parsub.driver.same_function import SameFunction
from parsub.driver.signals import Signals
from parsub.engine.dispatch import Dispatcher
from parsub.engine.journal import Journal
from parsub.engine.state import versions
from parsub.errors import warn
from parsub.methods.auto import traits
from parsub.methods.base import Method, State
from parsub.problems.precision import Precision
from parsub.results.snapshot import Snapshot, Status
from parsub.results.verifying import published_damage
from parsub.store import Files


@dataclass
class Resumption:
    """It changes the session's `settings` and `dispatcher` to those of the stored run."""

    request: Request
    files: Files
    stored: resuming.Recovered
    settings: dict[str, Any]
    dispatcher: Dispatcher
    signals: Signals

    def adopt(self) -> Snapshot:
        """Take on the stored choices and counts. Returns the last finished step."""
        manifest, snapshot = self.stored.commit.manifest, self.stored.commit.snapshot
        resuming.check_settings(self.files.url, manifest, as_stored(self.settings))
        self.settings |= {n: manifest[n] for n in ("start", "by_budget", "auto", "chunk_rows")}
        self.settings["ordered"] &= manifest.get("ordered", True)
        self.settings["audits"] = manifest.get("audits", False)
        self.settings["precision"] = manifest.get("precision", {})
        self.dispatcher.precision = Precision(**self.settings["precision"] or {})
        self.dispatcher.journal = self.stored.journal
        self.dispatcher.shapes = {name: tuple(shape) for name, shape in manifest["shapes"].items()}
        problem = self.request.problem
        if "constraints" not in manifest["problem"] and problem.limits:  # Each was an output then.
            self.dispatcher.shapes["f"] = (len(problem.objectives or ()) + problem.trailing,)
        self.dispatcher.tally.add(snapshot.tally)
        self.dispatcher.tally.add(self.stored.journal.tally())
        return snapshot

    def is_complete(self, goal: Goal) -> bool:
        manifest = self.stored.commit.manifest
        same = manifest["code"] == self.settings["code"] and Goal(**manifest["goal"]) == goal
        same &= manifest.get("until") == self.request.until
        is_whole = same and manifest.get("published") and self.stored.is_whole
        return bool(is_whole) and not any(published_damage(self.files, self.stored.commit))

    def continued(self, stage: Method, has_news: bool) -> Snapshot:
        """Where the run goes on from, once the function is seen to be the same.

        Its stage starts again if the method has changed, or if there are new known evaluations.
        """
        manifest, dispatcher, url = self.stored.commit.manifest, self.dispatcher, self.files.url
        same_code, tally = manifest["code"] == self.settings["code"], dispatcher.tally
        current = versions(stage.state_type)
        before = manifest.get("state_versions", [1] * len(current))
        snapshot = self.stored.commit.snapshot.typed(
            stage.state_type if before == current else State
        )
        if snapshot.begun and before == current and not same_code:
            tally = replace(tally, samples=tally.samples + stage.samples(snapshot.state))
        dispatcher.isolates |= same_code and manifest.get("isolates", False)
        knows_limits = "constraints" in manifest["problem"]
        has_moved = manifest.get("arithmetic") != self.settings["arithmetic"]
        if has_moved and "arithmetic" in manifest:
            warn(
                f"{url} was written on another type of processor, or with other numerical "
                "libraries. The run goes on, but need not have the bits of one that stayed there."
            )
        may_round = has_moved and (same_code or "arithmetic" in manifest)
        may_round |= same_code and self.request.has_client
        waiting = self.signals, self.request.deadline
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
        snapshot = upgrading.begun_again(self.stored, dispatcher)
        if traits(type(stage)).raw_start and not snapshot.stage:
            # It takes all that it had from the known evaluations, and its task from the starts.
            snapshot = replace(snapshot, state=self.request.first_snapshot().state)
        return snapshot


def is_blank(manifest: dict[str, Any]) -> bool:
    """A run that failed before any evaluation succeeded has nothing to lose, and binds nobody."""
    underway = not manifest["n_evals"] and manifest["journal"]  # Rows count once they are done.
    is_barren = manifest["n_evals"] == manifest["n_failed"] and not underway
    is_barren &= not manifest.get("has_values")
    return bool(manifest["status"] == Status.FAILED and is_barren)


def as_stored(settings: dict[str, Any]) -> dict[str, Any]:
    return dict(json.loads(json.dumps(settings)))


def restarted(
    snapshot: Snapshot, manifest: dict[str, Any], stages: list[Method], goal: Goal, journal: Journal
) -> Snapshot:
    """A greater depth for several stages means all of them again, from the stored covering."""
    grid, before = snapshot.state.grid, Goal(**manifest["goal"])
    first = stages[0]
    opened = goal.for_stage(first).deeper(grid) and not before.for_stage(first).deeper(grid)
    if len(stages) > 1 and opened and not journal:
        return replace(snapshot, stage=0, begun=False)
    return snapshot
