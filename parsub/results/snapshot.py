"""A run between two steps, as a commit holds it."""

from dataclasses import asdict, dataclass, field, replace
from enum import StrEnum
from typing import Any

from parsub.boxes import Domain
from parsub.engine.call_log import Calls
from parsub.engine.collection import Collection
from parsub.engine.state import State, decode, encode
from parsub.problems import Tally
from parsub.results import format_1
from parsub.store import Document, Files, PackWriter


class Status(StrEnum):
    """How a run stands. `interrupted` ones go on when they are called again with their store."""

    FINISHED = "finished"
    RUNNING = "running"
    INTERRUPTED = "interrupted"
    INFEASIBLE = "infeasible"
    FAILED = "failed"


@dataclass(frozen=True)
class Snapshot:
    """`begun` says whether the stage has had its `start`. `history` has one entry a step.

    `pending` has the points in flight. The tally counts those of them that have arrived.
    """

    state: State
    stage: int = 0
    begun: bool = False
    tally: Tally = field(default_factory=Tally)
    history: list[dict[str, Any]] = field(default_factory=list)
    stored: tuple[dict[str, Any], list[Collection]] | None = None  # The whole state, as read.
    calls: Calls = field(default_factory=Calls)  # The manifest has them, and `write` does not.
    pending: list[Collection] = field(default_factory=list)

    @property
    def nbytes(self) -> int:
        return sum(rows.nbytes for rows in set(self.state.collections()))

    @property
    def packs(self) -> set[str]:
        return {pack for rows in self.state.collections() for pack in rows.packs}

    def typed(self, kind: type[State]) -> "Snapshot":
        """With the method's own fields too, of which `from_json` knows nothing."""
        if not (self.begun and self.stored):
            return self
        return replace(self, state=decode(kind, *self.stored), stored=None)

    def write(self, writer: PackWriter) -> Document:
        """Collections that go by two names are written once."""
        distinct = list(dict.fromkeys([*self.state.collections(), *self.pending]))
        saved = [rows.saved(writer) for rows in distinct]
        content = {
            "state": encode(self.state, distinct),
            "collections": [rows.to_json() for rows in saved],
            "pending": encode(self.pending, distinct),
            "stage": self.stage,
            "begun": self.begun,
            "tally": asdict(self.tally),
            "history": self.history,
        }
        return Document.write(writer, content, (pack for rows in saved for pack in rows.packs))

    @classmethod
    def from_json(cls, files: Files, domain: Domain, content: dict[str, Any]) -> "Snapshot":
        distinct = [Collection.from_json(files, rows) for rows in content["collections"]]
        state = content.get("state") or format_1.state(content, distinct, domain)
        progress = content["stage"], content["begun"], Tally(**content["tally"]), content["history"]
        pending = [distinct[place] for place in content.get("pending", ())]
        return cls(decode(State, state, distinct), *progress, (state, distinct), pending=pending)
