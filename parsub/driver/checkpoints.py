"""When a run is committed, and with what."""

import time
from typing import Any

from parsub.engine.call_log import CallLog
from parsub.engine.journal import Journal
from parsub.results.snapshot import Snapshot, Status
from parsub.store import Document, PackWriter, StoreWriter
from parsub.store.temporary import Lease, TemporaryFiles

# With tasks of about a second, this keeps what a kill loses well under ten seconds of work.
PERIOD = 2.0
_LONGEST_PERIOD = 5.0  # Seconds of cheap work that a kill may cost.


class Checkpoints:
    """Commits by the clock. A state is written once, however many commits refer to it."""

    def __init__(
        self, store: StoreWriter, saved: tuple[Snapshot, Document] | None, log: CallLog
    ) -> None:
        self.store, self.files, self._log = store, store.files, log
        self._saved = saved
        self._due = time.monotonic() + PERIOD

    def is_due(self, snapshot: Snapshot, journal: Journal, eager: bool = False) -> bool:
        """With `eager`, finished evaluations do not wait for the clock."""
        if eager and journal.has_news:
            return True
        has_news = journal.has_news or self._saved is None or self._saved[0] is not snapshot
        return has_news and time.monotonic() >= self._due

    def discard(self, packs: set[str]) -> None:
        """Remove these with the next commit, unless it needs them."""
        self.store.discard(packs)

    def commit(self, manifest: dict[str, Any], snapshot: Snapshot, journal: Journal) -> None:
        began, saved = time.monotonic(), self._saved
        self.store.claim.check()
        if saved is None or saved[0] is not snapshot:
            # In a pack of its own, so that damage to a journal cannot take the state with it.
            writer = PackWriter(self.files)
            saved = snapshot, snapshot.write(writer)
            writer.save()
        journal.save(self.files)
        calls = self._log.save()
        self.discard(self._log.spent)
        self._log.spent.clear()
        manifest = manifest | {"evaluations": calls.to_json()}
        self.store.commit(manifest, saved[1].needing(calls.packs), journal.documents)
        self._saved, ended = saved, time.monotonic()
        self._due = ended + max(PERIOD, min(20 * (ended - began), _LONGEST_PERIOD))


class Scratch:
    """In place of checkpoints, a temporary folder through which local workers pass large
    collections. Nothing is kept for a resume. A result that needs the folder takes its `lease`.
    """

    def __init__(self) -> None:
        self.lease = Lease()
        self.files = TemporaryFiles(self.lease.path)
        self._packs: set[str] = set()

    def close(self) -> None:
        """Let go now. The run's objects refer to each other, so they may linger for long."""
        del self.lease

    def is_due(self, snapshot: Snapshot, journal: Journal, eager: bool = False) -> bool:
        return False

    def discard(self, packs: set[str]) -> None:
        self._packs |= packs

    def commit(self, manifest: dict[str, Any], snapshot: Snapshot, journal: Journal) -> None:
        needed = snapshot.packs | journal.packs
        for pack in self._packs - needed:
            self.files.release(pack)
        self._packs &= needed
        if manifest["status"] != Status.RUNNING:
            self.files.shrink()
