"""A store's layout and its commits. `docs/store.md` specifies the format."""

import json
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from parsub import __version__
from parsub.errors import DamageError, InputError, StoreError
from parsub.store.claim import Claim
from parsub.store.files import UNFINISHED, Files
from parsub.store.groups import group, sealed, unseal
from parsub.store.packs import Extent, PackWriter

FORMAT = 2
_MARKS = {"parsub_format": FORMAT, "parsub_version": __version__}
_FOLDERS = ("claims", "commits", "data")
# What has another name is the user's, and is left alone.
_COMMIT, _PACK = re.compile(r"\d+-[0-9a-f]+"), re.compile(r"[0-9a-f]{32}")


@dataclass(frozen=True)
class Document:
    """JSON in a pack, and the packs that must be kept for it."""

    extent: Extent
    packs: frozenset[str]

    @classmethod
    def write(cls, writer: PackWriter, content: Any, packs: Iterable[str]) -> "Document":
        needed = frozenset({*packs, writer.name})
        raw = json.dumps({"packs": sorted(needed), "content": content}).encode()
        return cls(writer.add(np.frombuffer(raw, np.uint8)), needed)

    @classmethod
    def read(cls, files: Files, reference: list[Any]) -> tuple["Document", Any]:
        extent = Extent.from_json(files, reference)
        body = json.loads(np.asarray(extent).tobytes())
        return cls(extent, frozenset(body["packs"])), body["content"]

    def needing(self, packs: set[str]) -> "Document":
        return Document(self.extent, self.packs | packs)


def exists(files: Files) -> bool:
    """True for a store, False for a place where one can be made; anything else is refused."""
    names = [name for name in files.names() if not name.endswith(UNFINISHED)]
    if not names and not files.is_file():
        return False
    try:
        version = (attributes := _attributes(files))["parsub_format"]
    except (ValueError, KeyError, TypeError):
        version = None
    if not isinstance(version, int) or version < 1:
        if all(folder in names for folder in _FOLDERS):
            raise DamageError(
                f"{files.url}/zarr.json is missing or altered",
                f"If this is a store of format {FORMAT}, restore that file with the text: "
                f"{group(_MARKS).decode()}",
            )
        raise InputError(
            f"{files.url} exists and is not a parsub store, so it is left alone. "
            "Give a store's path, or a new one."
        )
    _refuse_later(files, attributes.get("parsub_version"))
    if version > FORMAT:
        raise InputError(
            f"{files.url} has store format version {version}, and this parsub reads up to "
            f"version {FORMAT}. Upgrade parsub."
        )
    return True


def commits(files: Files) -> Iterator[tuple[str, dict[str, Any] | None]]:
    """Each commit's name and manifest, the latest first. A damaged manifest is None."""
    for name in reversed(files.names("commits")):
        if _COMMIT.fullmatch(name):
            manifest = unseal(files.read(f"commits/{name}/zarr.json"))
            _refuse_later(files, manifest and manifest.get("version"))
            yield name, manifest


def _attributes(files: Files) -> dict[str, Any]:
    return dict(json.loads(files.read("zarr.json") or b"")["attributes"])


def _refuse_later(files: Files, release: Any) -> None:
    theirs, ours = ([*map(int, re.findall(r"\d+", str(v))[:3])] for v in (release, __version__))
    if theirs > ours:
        raise InputError(
            f"{files.url} was written by parsub {release}, and this is parsub {__version__}, "
            "which cannot read it. Upgrade parsub."
        )


def broken_groups(files: Files) -> dict[str, bytes]:
    """The Zarr metadata of the store's fixed groups, where it is not as it should be."""
    wanted = {"zarr.json": group(_MARKS)} | {f"{folder}/zarr.json": group() for folder in _FOLDERS}
    return {name: data for name, data in wanted.items() if not _holds(files.read(name), data)}


def _holds(found: bytes | None, wanted: bytes) -> bool:
    """Attributes that a user has added do no harm."""
    try:
        node, expected = json.loads(found or b""), json.loads(wanted)
        is_group = all(node[name] == expected[name] for name in ("zarr_format", "node_type"))
        return is_group and isinstance(node["attributes"], dict)
    except (ValueError, KeyError, TypeError):
        return False


class StoreWriter:
    """The one driver's hold on a store, which is created if need be.

    It keeps the latest commit, the one before, and the last that has an earlier state. Of the
    older ones only the states are kept, not the work on the step that followed.
    """

    def __init__(self, files: Files) -> None:
        self.files = files
        if not exists(files):
            files.write("zarr.json", group(_MARKS))
        for name, data in broken_groups(files).items():
            files.write(name, data)
        self.claim = Claim(files)
        self._kept: list[tuple[str, Document]] = []
        self._packs: set[str] = set()
        self._needed: set[str] = set()
        self._number, self._is_marked = 0, False

    def adopt(self, kept: list[tuple[str, Document]], journal: Iterable[Document]) -> None:
        """Go on from these commits, the latest first, and remove all else."""
        self._kept = kept
        self._needed = self._needs(journal)
        names = [name for name, _ in commits(self.files)]
        self.claim.check()  # After the listing, which then has nothing of a successor's.
        self._number = max((int(name.split("-")[0]) for name in names), default=0)
        for name in set(names) - {name for name, _ in kept}:
            self.files.remove(f"commits/{name}")
        self.sweep()

    def discard(self, packs: Iterable[str]) -> None:
        """Remove these packs with the next commit, unless it needs them."""
        self._packs.update(packs)

    def commit(self, manifest: dict[str, Any], state: Document, journal: list[Document]) -> None:
        """Publish documents that have been saved, then remove what they supersede.

        `state` is to name the packs of the manifest's evaluations too.
        """
        self.claim.check()
        if not self._is_marked:  # From here on, an earlier release must refuse the store.
            if (attributes := _attributes(self.files)) | _MARKS != attributes:
                self.files.write("zarr.json", group(attributes | _MARKS))
            self._is_marked = True
        self._number += 1
        name = f"{self._number:012d}-{self.claim.token}"
        segments = [segment.extent.to_json() for segment in journal]
        references = {"state": state.extent.to_json(), "journal": segments}
        self.files.create(f"commits/{name}", {"zarr.json": [sealed(manifest | references)]})
        try:
            self.claim.check()  # This driver may have been suspended, and deposed, since the last.
        except StoreError:
            self.files.remove(f"commits/{name}")
            raise
        before = self._kept
        earlier = [commit for commit in before if commit[1].extent.pack != state.extent.pack]
        self._kept = list(dict([(name, state), *before[:1], *earlier[:1]]).items())
        for old in dict(before).keys() - dict(self._kept).keys():
            self.files.remove(f"commits/{old}")
        self._packs |= self._needed
        self._needed = self._needs(journal)
        for pack in self._packs - self._needed:
            self.files.remove(f"data/{pack}")
        self._packs.clear()

    def sweep(self) -> None:
        """Remove what killed writers left. No task of this run may be under way."""
        packs = set(filter(_PACK.fullmatch, self.files.names("data")))
        left = [f"data/{name}" for name in packs - self._needed]
        for folder in ("", "commits/", "claims/", "data/"):
            left += [folder + n for n in self.files.names(folder) if n.endswith(UNFINISHED)]
        self.claim.check()  # After the listing, as in `adopt`.
        for name in left:
            self.files.remove(name)

    def close(self) -> None:
        if self._kept:
            with suppress(StoreError):
                self.sweep()
        self.claim.release()

    def _needs(self, journal: Iterable[Document]) -> set[str]:
        documents = [*journal, *(state for _, state in self._kept)]
        return {pack for document in documents for pack in document.packs}
