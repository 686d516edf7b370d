"""A run between two steps, as a commit holds it."""

from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any

from parsub.boxes import Domain, Grid
from parsub.engine.collection import Collection
from parsub.methods.base import State
from parsub.problems.tally import Tally
from parsub.store.files import Files
from parsub.store.packs import PackWriter
from parsub.store.store import Document


class Status(StrEnum):
    """How a run stands. `interrupted` ones go on when they are called again with their store."""

    FINISHED = "finished"
    RUNNING = "running"
    INTERRUPTED = "interrupted"
    INFEASIBLE = "infeasible"
    FAILED = "failed"


@dataclass(frozen=True)
class Snapshot:
    """`begun` says whether the stage has had its `start`. `history` has one entry a step."""

    state: State
    stage: int = 0
    begun: bool = False
    tally: Tally = field(default_factory=Tally)
    history: list[dict[str, Any]] = field(default_factory=list)

    def _collections(self) -> dict[str, Collection]:
        state = self.state
        shared = {"boxes": state.boxes, "points": state.points, "anchors": state.anchors}
        return shared | {f"private.{name}": rows for name, rows in state.private.items()}

    @property
    def nbytes(self) -> int:
        return sum(rows.nbytes for rows in set(self._collections().values()))

    @property
    def packs(self) -> set[str]:
        return {pack for rows in self._collections().values() for pack in rows.packs}

    def write(self, writer: PackWriter) -> Document:
        """Collections that go by two names are written once."""
        named = self._collections()
        distinct = list(dict.fromkeys(named.values()))
        saved = [rows.saved(writer) for rows in distinct]
        content = {
            "axes": self.state.grid.axes,
            "counts": self.state.grid.domain.counts,
            "values": self.state.values,
            "names": {name: distinct.index(rows) for name, rows in named.items()},
            "collections": [rows.to_json() for rows in saved],
            "stage": self.stage,
            "begun": self.begun,
            "tally": self.tally.to_json(),
            "history": self.history,
        }
        return Document.write(writer, content, (pack for rows in saved for pack in rows.packs))

    @classmethod
    def from_json(cls, files: Files, domain: Domain, content: dict[str, Any]) -> "Snapshot":
        distinct = [Collection.from_json(files, rows) for rows in content["collections"]]
        named = {name: distinct[place] for name, place in content["names"].items()}
        shared = [named.pop(name) for name in ("boxes", "points", "anchors")]
        private = {name.removeprefix("private."): rows for name, rows in named.items()}
        domain = replace(domain, counts=tuple(content.get("counts", ())))
        grid = Grid(domain, tuple(content["axes"]))
        state = State(grid, shared[0], shared[1], shared[2], private, content["values"])
        tally = Tally(**content["tally"])
        return cls(state, content["stage"], content["begun"], tally, content["history"])
