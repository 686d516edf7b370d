"""The finished pieces of the step under way.

A step is a fixed sequence of operations. After a kill it is run again from its start, and each
operation takes from the journal whatever was done. Any subset of the records is a valid journal.
"""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

from parsub.engine.collection import Part
from parsub.engine.tasks import Record, Span
from parsub.problems import Tally
from parsub.store import Document, Files, PackWriter

Entry = tuple[str, Record]


class Journal:
    def __init__(self) -> None:
        self._by_operation: defaultdict[str, list[Record]] = defaultdict(list)
        self._segments: list[tuple[Document, list[Entry]]] = []
        self._unsaved: list[Entry] = []
        self._underway: dict[str, Callable[[], list[Record]]] = {}
        self._has_moved = False  # Whether the records under way have changed since the last save.
        self._draft: list[Document] = []
        self.packs: set[str] = set()

    def __bool__(self) -> bool:
        return bool(self._segments or self._draft or self.has_news)

    @property
    def has_news(self) -> bool:
        return bool(self._unsaved or self._has_moved)

    @property
    def documents(self) -> list[Document]:
        return [document for document, _ in self._segments] + self._draft

    def records(self, operation: str) -> list[Record]:
        return list(self._by_operation.get(operation, ()))

    def add(self, operation: str, record: Record) -> None:
        self._by_operation[operation].append(record)
        self._unsaved.append((operation, record))
        self.packs.update(part.pack for part in record.parts if part.pack)

    def note_underway(self, operation: str, records: Callable[[], list[Record]]) -> None:
        """Have the next save ask for these records. They replace those that were saved so."""
        self._underway[operation], self._has_moved = records, True

    def evaluated(self) -> list[Record]:
        """The records of the operations that called the function."""
        records = (record for records in self._by_operation.values() for record in records)
        return [record for record in records if record.tally.n_evals or record.tally.samples]

    def tally(self) -> Tally:
        total = Tally()
        for records in self._by_operation.values():
            for record in records:
                total.add(record.tally)
        return total

    def save(self, files: Files) -> None:
        """Write the new records as a segment.

        Segments no larger than the new one are written again with it, so that a step of days has
        a few dozen at most, and each record is written a logarithmic number of times.
        """
        segments, entries = list(self._segments), self._unsaved
        while entries and segments and len(segments[-1][1]) <= len(entries):
            entries = segments.pop()[1] + entries
        if entries:
            segments.append((_written(entries, files), entries))
        if self._has_moved:
            underway = [(name, r) for name, records in self._underway.items() for r in records()]
            self._draft = [_written(underway, files)] if underway else []
        self._segments, self._unsaved, self._has_moved = segments, [], False

    def restore(self, files: Files, document: Document, content: list[Any]) -> None:
        """Take back a saved segment."""
        for operation, chunk, start, stop, rows, tally in content:
            parts = [Part.from_json(files, part) for part in rows]
            self.add(operation, Record(Span(chunk, start, stop), parts, Tally(**tally)))
        self._segments.append((document, self._unsaved))
        self._unsaved = []


def _written(entries: list[Entry], files: Files) -> Document:
    writer, content, packs = PackWriter(files), [], set[str]()
    for operation, record in entries:
        parts = [part.saved(writer) for part in record.parts]
        packs.update(str(part.pack) for part in parts)
        span, rows = record.span, [part.to_json() for part in parts]
        content.append([operation, span.chunk, span.start, span.stop, rows, vars(record.tally)])
    document = Document.write(writer, content, packs)
    writer.save()
    return document
