"""Reading a store, which may be in use. No code from the store is ever run."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from parsub.boxes import Domain
from parsub.engine.call_log import Calls
from parsub.errors import DamageError, InputError, StoreError, warn
from parsub.results.kinds import make_result
from parsub.results.result import Result
from parsub.results.snapshot import Snapshot, Status
from parsub.store import Document, Files, open_files
from parsub.store import store as stores
from parsub.store.claim import is_claimed

_ATTEMPTS = 20  # A live driver may remove a commit while it is read.

Reading = TypeVar("Reading")


@dataclass(frozen=True)
class Commit:
    name: str
    manifest: dict[str, Any]
    document: Document
    snapshot: Snapshot


def open_store(store: Any) -> Files:
    files = open_files(store)
    if not stores.exists(files):
        raise InputError(f"There is no store at {files.url}. Check the path, or run with it first.")
    return files


def read_commits(files: Files) -> Iterator[Commit | DamageError]:
    """Each commit, the latest first, or why it cannot be read. Its rows are not read yet."""
    for name, manifest in stores.commits(files):
        if manifest is None:
            yield DamageError(f"{files.url}/commits/{name}/zarr.json is missing or altered")
            continue
        try:
            document, content = Document.read(files, manifest["state"])
            snapshot = Snapshot.from_json(files, Domain.from_json(manifest["problem"]), content)
        except DamageError as damage:
            yield damage
            continue
        calls = Calls.from_json(files, manifest.get("evaluations"))
        yield Commit(name, manifest, document, replace(snapshot, calls=calls))


def latest_commit(files: Files) -> Commit:
    """The latest commit, with the status that it has now.

    If it is damaged, the one before is returned as an interrupted run, with a warning.
    """
    for _ in range(_ATTEMPTS):
        names, claimed, damage = files.names("commits"), is_claimed(files), None
        for commit in read_commits(files):
            if isinstance(commit, Commit):
                break
            damage = damage or commit
        else:
            commit = damage or DamageError(
                f"{files.url} holds no commit",
                "If its run has just begun, try again; if it was killed at once, run it again.",
            )
        if not damage or files.names("commits") == names:  # Else a driver tidied up meanwhile.
            break
    if isinstance(commit, DamageError):
        raise commit
    if damage:
        warn(f"{damage.cause}. Showing the commit before.")
    running = commit.manifest["status"] == Status.RUNNING
    if damage or (running and not claimed and not is_claimed(files)):
        cause = "The latest commit is damaged." if damage else "The run was killed."
        message = f"{cause} Run the same command again to go on from this commit."
        commit.manifest.update(status=Status.INTERRUPTED, message=message)
    return commit


def load(store: Any) -> Result:
    """The result in a store, as of its last commit. The run may still be going on.

    Parameters
    ----------
    store : path or URL
        As given to `solve`.
    """
    return read_whole(store, lambda result: result)


def read_whole(store: Any, read: Callable[[Result], Reading]) -> Reading:
    """What `read` makes of the latest commit. If a live driver removes that, it takes the next."""
    files = open_store(store)
    for _ in range(_ATTEMPTS):
        commit = latest_commit(files)
        try:
            return read(make_result(commit.manifest, commit.snapshot))
        except DamageError:
            if commit.name in files.names("commits"):
                raise
    raise StoreError(f"{files.url} changes faster than it can be read. Try when its run has ended.")
