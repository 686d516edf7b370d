"""Deciding whether a store holds this run, and finding what of it is intact."""

import json
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from parsub.boxes import Domain
from parsub.engine.call_log import Calls
from parsub.engine.journal import Journal
from parsub.errors import AnotherRun, DamageError, warn
from parsub.methods import catalogue
from parsub.results.loading import Commit, read_commits
from parsub.store import Document, Files, check_pack
from parsub.store import store as stores

_SEARCHES = ("search", "spreading", "surrogate", "surrogate_first")


@dataclass(frozen=True)
class Recovered:
    commit: Commit
    journal: Journal
    kept: list[tuple[str, Document]]
    is_whole: bool


def check_settings(url: str, stored: dict[str, Any], asked: dict[str, Any]) -> None:
    """Refuse a store that was made with other settings, and name them."""
    there, here = stored["problem"], asked["problem"]
    if "constraints" not in there and here["constraints"]:  # Format 1 had only their numbers.
        equal = sum(" = " in limit for limit in here["constraints"])
        here = here | {"ineq": len(here["constraints"]) - equal, "eq": equal}
    domain = Domain.from_json(there), Domain.from_json(here)
    # An earlier release may know fewer settings.
    described = {*there} - {*domain[0].to_json(), "noisy"}
    pairs: list[Any] = [(name, there[name], here[name]) for name in here if name in described]
    pairs += [
        ("noisy", there.get("noisy", False), here["noisy"]),
        ("seed", stored["seed"], asked["seed"]),
        ("variables", *(list(d.names) for d in domain)),
    ]
    for axis, name in enumerate(domain[0].names if domain[0].names == domain[1].names else ()):
        ranges = [(d.range_of(axis), d.lower[axis], d.upper[axis]) for d in domain]
        if ranges[0] != ranges[1]:
            shown = [text if ranges[0][0] != ranges[1][0] else rest for text, *rest in ranges]
            pairs.append((f"the bounds of {name} are", *shown))
    old, new = stored["method"], asked["method"]
    if len(old) != len(new) or any(map(partial(_differs, here["problem"]), old, new)):
        pairs += [("method", _spelled(old), _spelled(new))]
    differences = [
        f"{name} {_told(a):.200} there, {_told(b):.200} here" for name, a, b in pairs if a != b
    ]
    if (proof := stored.get("proof")) != asked["proof"]:
        one = f"a proof {'there' if proof else 'here'} only"
        differences.append("a proof of another formula" if proof and asked["proof"] else one)
    if asked["start"] is not None and asked["start"] != stored["start"]:
        differences.append("other start points")
    searched = stored["auto"] in _SEARCHES and asked["auto"] not in _SEARCHES
    searched &= not (stored["auto"] == "surrogate" and there.get("expensive"))
    if searched and not asked["by_budget"] and {"name": "auto"} in new:
        differences.append("a search under a budget there, a covering to a depth here")
    if differences:
        raise AnotherRun(url, f"{url} holds another run: {'; '.join(differences)}.")


def _told(setting: Any) -> str:
    is_text = isinstance(setting, list) and all(isinstance(item, str) for item in setting)
    return (", ".join(setting) or "none") if is_text else str(setting)


def _differs(kind: str, stored: dict[str, Any], asked: dict[str, Any]) -> bool:
    """A setting that a later release has added is not in the store, which had its default."""
    if method := catalogue.named(kind).get(stored["name"]):
        stored = json.loads(json.dumps(method().describe())) | stored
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
        kept, calls = [], _intact_calls(files)
        for fallback in commits[place:]:
            with suppress(DamageError):
                if isinstance(fallback, Commit):
                    check(fallback.document)
                    packs = fallback.snapshot.calls.packs | calls.packs
                    kept.append((fallback.name, fallback.document.needing(packs)))
        is_whole = not damages and len(kept) == len(commits)
        is_whole &= calls.packs == commit.snapshot.calls.packs
        commit = replace(commit, snapshot=replace(commit.snapshot, calls=calls))
        return Recovered(commit, journal, kept, is_whole)
    if damages:
        raise DamageError(
            f"{damages[0].cause}, and no earlier commit is intact",
            "Restore the store from a copy, or use another. `parsub verify` lists the damage.",
        )
    return None


def _intact_calls(files: Files) -> Calls:
    """The latest record of evaluations, even if its commit's state is lost, less any damage."""
    manifests = (manifest for _, manifest in stores.commits(files) if manifest)
    calls, lost = Calls.from_json(files, next(manifests).get("evaluations")), set()
    for pack in calls.packs:
        try:
            check_pack(files, pack)
        except DamageError as damage:
            lost.add(pack)
            warn(f"{damage.cause}. The evaluations that it held are missing from the record.")
    return calls.without(lost)
