"""Deciding whether a store holds this run, and finding what of it is intact."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from parsub.engine.dispatch import Dispatcher
from parsub.engine.engine import CHUNK_ROWS, Engine
from parsub.engine.journal import Journal
from parsub.engine.pools import Pool
from parsub.errors import DamageError, InputError, warn
from parsub.methods.common.evaluating import outputs_at
from parsub.problems import Model, Problem, Tally, show
from parsub.problems.expensive import CheapModel
from parsub.results.loading import Commit, read_commits
from parsub.store import Document, Files, check_pack

_REMEDY = (
    "Use another store, or the same settings as before. To build on its solutions, give a new run "
    "start=parsub.load(store), or --start STORE."
)
_DEAR_SECONDS = 1.0  # A function that takes longer is tried again only if its code has changed.


@dataclass(frozen=True)
class Recovered:
    commit: Commit
    journal: Journal
    kept: list[tuple[str, Document]]
    is_whole: bool


def check_settings(url: str, stored: dict[str, Any], asked: dict[str, Any]) -> None:
    """Refuse a store that was made with other settings, and name them."""
    pairs = [(name, stored["problem"].get(name), value) for name, value in asked["problem"].items()]
    pairs += [("seed", stored["seed"], asked["seed"])]
    old, new = stored["method"], asked["method"]
    if len(old) != len(new) or any(map(_differs, old, new)):
        pairs += [("method", _spelled(old), _spelled(new))]
    differences = [
        f"{name} {old!s:.200} there, {new!s:.200} here" for name, old, new in pairs if old != new
    ]
    if asked["start"] is not None and asked["start"] != stored["start"]:
        differences.append("other start points")
    searched = stored["auto"] in ("search", "spreading") and stored["auto"] != asked["auto"]
    if searched and not asked["by_budget"] and {"name": "auto"} in new:
        differences.append("a search under a budget there, a covering to a depth here")
    if differences:
        raise InputError(f"{url} holds another run: {'; '.join(differences)}. {_REMEDY}")


def _differs(stored: dict[str, Any], asked: dict[str, Any]) -> bool:
    """A setting that a later release has added is not in the store, and is not held against it."""
    return any(asked.get(name) != value for name, value in stored.items())


def _spelled(stages: list[dict[str, Any]]) -> str:
    def spell(stage: dict[str, Any]) -> str:
        settings = [f"{name}={value}" for name, value in stage.items() if name != "name" and value]
        return stage["name"] + (f"({', '.join(settings)})" if settings else "")

    return ", ".join(map(spell, stages))


def recover(files: Files) -> Recovered | None:
    """The latest commit whose state is intact, with the intact parts of its journal."""
    damages: list[DamageError] = []
    sound: set[str] = set()

    def check(document: Document) -> None:
        for pack in document.packs - sound:
            check_pack(files, pack)
            sound.add(pack)

    commits = list(read_commits(files))
    for place, commit in enumerate(commits):
        try:
            if isinstance(commit, DamageError):
                raise commit
            check(commit.document)
        except DamageError as damage:
            damages.append(damage)
            continue
        journal = Journal()
        for segment in commit.manifest["journal"]:
            try:
                document, content = Document.read(files, segment)
                check(document)
                journal.restore(files, document, content)
            except DamageError as damage:
                damages.append(damage)
        if damages:
            message = f"{damages[0].cause}. The work that it held is done again."
            warn(message)
        kept = []
        for fallback in commits[place:]:
            with suppress(DamageError):
                if isinstance(fallback, Commit):
                    check(fallback.document)
                    kept.append((fallback.name, fallback.document))
        return Recovered(commit, journal, kept, not damages and len(kept) == len(commits))
    if damages:
        raise DamageError(
            f"{damages[0].cause}, and no earlier commit is intact",
            "Restore the store from a copy, or use another. `parsub verify` lists the damage.",
        )
    return None


def check_function(
    url: str, problem: Problem, pool: Pool, tally: Tally, same_code: bool, lenient: bool
) -> None:
    """Evaluate a few stored points again, uncounted, and refuse a function that disagrees."""
    if not tally.samples or (same_code and tally.seconds > _DEAR_SECONDS * tally.n_evals):
        return
    x, stored = (np.array(column) for column in zip(*tally.samples, strict=True))
    engine = Engine(Dispatcher(problem, pool, lenient), None, CHUNK_ROWS)

    def evaluate(rows: Any) -> np.ndarray:
        found, y = outputs_at(engine, x[rows]), np.full_like(stored[rows], np.nan)
        if found and found["y"].shape[1] == y.shape[1]:
            y[found["key"][:, 0]] = found["y"]
        return y

    fresh = evaluate(slice(None))
    agree = _agree(fresh, stored)
    if agree.all():
        return
    row = int(agree.argmin())
    if same_code and not np.array_equal(evaluate([row])[0], fresh[row], equal_nan=True):
        warn(
            f"The function gives different values each time at x = {show(x[row])}, so the resumed "
            "run will not equal an uninterrupted one."
        )
        return
    raise _another_function(url, x[row], stored[row], fresh[row])


def check_formulas(url: str, model: Model, tally: Tally, same_code: bool) -> None:
    """Like `check_function`, for an expensive problem: only its cheap outputs are tried again."""
    if not tally.samples:
        return
    x, stored = (np.array(column) for column in zip(*tally.samples, strict=True))
    cheap = CheapModel(model)
    fresh = cheap.outputs(x)
    if fresh.shape == stored.shape and not np.isnan(fresh).all():
        fresh[:, cheap.simulated] = stored[:, cheap.simulated]
    else:
        fresh = np.full_like(stored, np.nan)
    if not (agree := _agree(fresh, stored)).all():
        row = int(agree.argmin())
        raise _another_function(url, x[row], stored[row], fresh[row])
    if not same_code:
        warn(
            f"The code or data of the functions has changed since {url} was written. Its "
            "simulations are taken on trust: use another store if they would now give other values."
        )


def _agree(fresh: np.ndarray, stored: np.ndarray) -> np.ndarray:
    scale = np.abs(stored).max(axis=0)
    return (np.abs(fresh - stored) <= 1e-9 * np.abs(stored) + 1e-12 * scale).all(axis=1)


def _another_function(url: str, x: np.ndarray, stored: np.ndarray, fresh: np.ndarray) -> InputError:
    return InputError(
        f"{url} holds a run of another function: at x = {show(x)} it has the outputs "
        f"{show(stored)}, and this function gives {show(fresh)} (maximised objectives "
        f"negated; NaN if it fails or has another length). {_REMEDY}"
    )
