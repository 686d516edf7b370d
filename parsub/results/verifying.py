"""Reading a whole store to find what is damaged."""

from collections.abc import Iterator

import numpy as np

from parsub.errors import DamageError
from parsub.results.kinds import make_result
from parsub.results.loading import Commit, read_commits
from parsub.results.result import contents_of
from parsub.store import Document, Files, check_pack, published
from parsub.store.store import broken_groups


def find_damage(files: Files) -> tuple[list[str], str]:
    """One line for each damaged file, and what to do about them."""
    while True:
        names = files.names("commits")
        damage, resumable = _check(files)
        # A driver at work removes what its new commits supersede, which is no damage.
        if not damage or files.names("commits") == names:
            break
    remedy = (
        "Run the same command again: it goes on from what is intact, and rewrites the rest."
        if resumable
        else "No commit is intact. Restore the store from a copy, or use another."
    )
    return [f"damaged: {cause}" for cause in dict.fromkeys(damage)], remedy


def _check(files: Files) -> tuple[list[str], bool]:
    """The damage, and whether some commit is intact."""
    damage = [f"{files.url}/{name} is missing or altered" for name in broken_groups(files)]
    verdicts: dict[str, bool] = {}

    def is_sound(document: Document) -> bool:
        for pack in sorted(document.packs - verdicts.keys()):
            try:
                check_pack(files, pack)
                verdicts[pack] = True
            except DamageError as error:
                damage.append(error.cause)
                verdicts[pack] = False
        return all(verdicts[pack] for pack in document.packs)

    commits, resumable = list(read_commits(files)), False
    if not commits and files.names("data") != ["zarr.json"]:
        damage.append(f"{files.url}/commits holds no commit")
    for commit in commits:
        if isinstance(commit, DamageError):
            damage.append(commit.cause)
            continue
        sound = is_sound(commit.document)
        resumable |= sound
        sound &= is_sound(commit.document.needing(commit.snapshot.calls.packs))
        if commit is not commits[0]:  # Only the latest commit's unfinished work is kept.
            continue
        for segment in commit.manifest["journal"]:
            try:
                is_sound(Document.read(files, segment)[0])
            except DamageError as error:
                damage.append(error.cause)
        if sound and commit.manifest.get("published"):
            damage += published_damage(files, commit)
    return damage, resumable


def published_damage(files: Files, commit: Commit) -> Iterator[str]:
    """Compare the group `result` with the commit of which it is a copy."""
    contents = contents_of(make_result(commit.manifest, commit.snapshot))
    if not published.is_sealed(files):
        yield f"{files.url}/result/zarr.json is missing or altered"
    for name, expected in contents.labels().items():
        if not _holds(files, name, 0, np.array(expected, object)):
            yield f"{files.url}/result/{name} differs from the commit"
    for array in contents.arrays():
        blocks = zip(array.starts(), array.blocks(), strict=True)
        if not all(_holds(files, array.name, start, block) for start, block in blocks):
            yield f"{files.url}/result/{array.name} differs from the commit"


def _holds(files: Files, name: str, start: int, block: np.ndarray) -> bool:
    try:
        stored = published.read_block(files, name, slice(start, start + len(block)))
    except DamageError:
        return False
    return np.array_equal(stored, block)
