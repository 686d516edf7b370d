"""The operations in which every method is written: map, regroup, nondominated and reduce
for sets of boxes, and a loop for methods that propose points.

Reducing is done by the properties of `Collection`. Kernels are pure functions that can be
pickled, and none is called on an empty table.
"""

import zlib
from bisect import bisect_right
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from parsub.boxes import Table, keys, tables
from parsub.engine import subtrees
from parsub.engine.chains import Chains
from parsub.engine.collection import EMPTY, Collection, Part, View, read
from parsub.engine.dispatch import Dispatcher
from parsub.engine.filter import OtherPart, PartFinder, Rule, survivors
from parsub.engine.operation import Operation, Sharing
from parsub.engine.pending import Pending, has_points
from parsub.engine.point_loop import Proposer, run_chains, run_points
from parsub.engine.slow_rows import are_calls_slow
from parsub.engine.tasks import Kernel, RowWork, Span, join_outputs, outputs
from parsub.primitives.jit import working_time
from parsub.problems import Model
from parsub.store import Files
from parsub.store.temporary import TemporaryFiles

CHUNK_ROWS = 1 << 18  # Some tens of megabytes: worth a task, and easy to hold.

Transform = Callable[[Table], Table]
Selector = Callable[[Table, np.ndarray], Table]
Merger = Callable[[Table, Table], Table]


class Engine:
    """With `files`, an operation on more than `chunk_rows` rows leaves its output there."""

    def __init__(
        self, dispatcher: Dispatcher, files: Files | None, chunk_rows: int, ordered: bool = True
    ) -> None:
        self.pending = Pending(dispatcher, ordered)
        self._dispatcher = dispatcher
        self._files = files
        self._limit = chunk_rows

    @property
    def model(self) -> Model:
        """For the numbers of outputs and for violations. Only kernels may count evaluations."""
        return self._dispatcher.model

    def collect(self, table: Table, *, fan: int = 1) -> Collection:
        """A collection of rows that the driver holds."""
        pieces = subtrees.split(tables.sort(table), max(1, self._limit // fan))
        return Collection.of([Part.of(piece)] for piece in pieces)

    def run_points(self, proposer: Proposer, is_open: bool) -> None:
        """One step of a point method. If the run `is_open`, it may be ended after any step, so in
        order no point stays in flight: its result would count or not by chance.
        """
        run_points(self._dispatcher, self.pending, proposer, is_open and self.pending.ordered)

    def run_chains(self, kernel: Kernel, rows: Table, most_evals: int) -> Table:
        """Take each row through a chain of single evaluations, as the only work of a step.

        Slow evaluations go through the point loop. Quick ones would wait longer for the driver than
        they take, so workers get whole rows. A step that was begun goes on as it began.
        """
        dispatcher, problem = self._dispatcher, self._dispatcher.problem
        is_slow = problem.expensive or are_calls_slow(problem, dispatcher.tally)
        if not (has_points(dispatcher.journal) if dispatcher.journal else is_slow):
            return self.map(kernel, Collection.holding(rows), cost=(1, most_evals)).gather()
        run_chains(dispatcher, self.pending, chains := Chains(kernel, rows, self.model))
        return chains.output()

    def outputs(self, x: np.ndarray) -> np.ndarray:
        """At a few points that the driver waits for. If all fail, there may be one column."""
        parts = self.map(outputs, Collection.holding({"x": x})).parts()
        return join_outputs([read([part.columns]) for part in parts])["y"]

    def map(self, kernel: Kernel, rows: Collection, **options: Any) -> Collection:
        """Run a kernel that evaluates the problem and treats each row alone. See `begin_map`."""
        return self.begin_map(kernel, rows, **options)()

    def begin_map(
        self,
        kernel: Kernel,
        rows: Collection,
        *,
        repeat: int | None = None,
        cost: tuple[int, int] = (1, 1),
        iterates: bool = False,
        identity: str = "",
    ) -> Callable[[], Collection]:
        """Returns a function that waits for the output, which the step must call. Until then the
        rows take up the workers that other operations leave idle.

        With `repeat` the kernel gets each row so many times, numbered by a column "index". `cost`
        is the least and the most evaluations for a row. If the kernel changes keys, regroup its
        output. One that `iterates` many times over its batch gets larger batches.
        """
        fan = repeat or 1

        def inputs(span: Span) -> tuple[Any, ...]:
            return (rows.chunks[span.chunk].view(span.start // fan, -(-span.stop // fan)),)

        sizes = [len(chunk) * fan for chunk in rows.chunks]
        work, files = RowWork(kernel, repeat), self._files_for(sizes)
        operation = Operation(_name(kernel), work, sizes, inputs, files, cost, iterates, identity)
        operation.checksum = "" if identity else self._checksum(sizes, rows)
        sharing = Sharing(self._dispatcher, operation)
        return lambda: Collection.of(sharing.finish())

    def apply(
        self,
        kernel: Transform,
        rows: Collection,
        *,
        fan: int = 1,
        most: int = CHUNK_ROWS,
        moves: bool = False,
    ) -> Collection:
        """Run a kernel on each whole chunk. It evaluates nothing.

        Its output stays sorted and within the chunk's subtree, unless it `moves` rows, which must
        then be regrouped. Chunks are cut so that each row can become `fan` rows, and to `most`.
        """
        limit = None if moves else max(1, min(self._limit // fan, most))
        sizes = [len(chunk) for chunk in rows.chunks]
        work = partial(_apply, kernel, limit)
        parts = self._run(_name(kernel), work, sizes, lambda s: (rows.chunks[s.chunk].view(),))
        return Collection.of(parts) if limit is None else _join(parts, limit)

    def regroup(
        self, rows: Collection, into: Collection, then: Merger = tables.merge, *, fan: int = 1
    ) -> Collection:
        """Send rows to the chunk of `into` that owns their key.

        `then` gets that chunk's rows and the arrivals, both sorted, and returns sorted rows with
        keys from either. One of its two tables may be empty.
        """
        if not rows and not into:
            return into
        words = (into or rows).width("key")
        borders = subtrees.borders(into)
        arrivals: list[View] = [[] for _ in range(len(borders) + 1)]
        sizes = [len(chunk) for chunk in into.chunks] or [0]
        border_keys = keys.from_ints(borders, words)

        def sorting(span: Span) -> tuple[Any, ...]:
            """Only the borders that the chunk straddles, lest every task carry them all."""
            chunk = rows.chunks[span.chunk]
            first = bisect_right(borders, min(part.first for part in chunk.parts))
            last = bisect_right(borders, max(part.last for part in chunk.parts))
            return border_keys[first:last], chunk.view()

        for parts in self._run("sort", _sort_out, [len(chunk) for chunk in rows.chunks], sorting):
            for part in parts:
                owner = bisect_right(borders, part.first)
                arrivals[owner].append(part.columns)
                sizes[owner] += len(part)
        ranges = list(pairwise([0, *borders, 1 << 64 * words]))

        def inputs(span: Span) -> tuple[Any, ...]:
            residents = into.chunks[span.chunk].view() if into else []
            return residents, arrivals[span.chunk], ranges[span.chunk] if borders else None

        limit = max(1, self._limit // fan)
        return _join(self._run(_name(then), partial(_merge, then, limit), sizes, inputs), limit)

    def nondominated(
        self,
        rows: Collection,
        then: Selector = tables.take,
        *,
        judged: str = "f",
        one_per_box: bool = False,
    ) -> Collection:
        """The exact global filter: least violation first, then Pareto dominance.

        A row survives unless some row's "f" dominates its column `judged`. With `one_per_box`, only
        a box's first such row does, which is found much sooner. `then` gets each chunk with the
        mask of its survivors, and by default keeps those.
        """
        select = partial(_selected, then, self._limit)
        return _join(self._filter(_name(then), rows, select, judged, one_per_box), self._limit)

    def merge_fronts(self, rows: Collection, into: Collection, *, fan: int = 1) -> Collection:
        """As `nondominated` after `regroup`, but it copies the rows once instead of twice."""
        if len(rows) + len(into) <= self._limit // (8 * fan):  # Here one filter is the saving.
            return self.nondominated(self.regroup(rows, into))
        marked = Collection.of(self._filter("marks", into + rows, _marked, "f", False)).chunks
        residents, arrivals = marked[: len(into.chunks)], marked[len(into.chunks) :]
        return self.regroup(Collection(arrivals), Collection(residents), _merge_marked, fan=fan)

    def _filter(
        self, name: str, rows: Collection, then: Callable, judged: str, one_per_box: bool
    ) -> list[list[Part]]:
        finder = PartFinder(rows)
        work = partial(_filter, Rule(rows.least_violation, judged, one_per_box), then)
        sizes = [len(chunk) for chunk in rows.chunks]

        def inputs(span: Span) -> tuple[Any, ...]:
            return rows.chunks[span.chunk].view(), finder.of(span.chunk)

        return self._run(f"filter {name}", work, sizes, inputs)

    def _run(self, name: str, work: Any, sizes: list[int], inputs: Any) -> list[list[Part]]:
        dispatcher, files = self._dispatcher, self._files_for(sizes)
        if files or len(sizes) != 1 or not sizes[0]:
            operation = Operation(name, work, sizes, inputs, files)
            operation.checksum = self._checksum(sizes) if files else ""
            return Sharing(dispatcher, operation).finish()
        # One chunk in memory is neither shared nor journaled, so it needs no task.
        began = working_time()
        given = [table for table in work(*inputs(Span(0, 0, sizes[0]))) if tables.length(table)]
        dispatcher.worked += working_time() - began
        dispatcher.operations += 1
        dispatcher.bytes_made += sum(c.nbytes for table in given for c in table.values())
        return [[Part.of(table) for table in given]]

    def _checksum(self, sizes: list[int], rows: Collection = EMPTY) -> str:
        """The rows of a large collection are not read. They come from the state or the journal."""
        dispatcher = self._dispatcher
        if self._files is None or isinstance(self._files, TemporaryFiles):
            return ""
        dispatcher.checksum = zlib.crc32(repr(sizes).encode(), dispatcher.checksum)
        for name in filter(rows.has, ("key", "x") if len(rows) <= self._limit else ()):
            column = rows.gather(name)[name]
            dispatcher.checksum = zlib.crc32(column.tobytes(), dispatcher.checksum)
        return f"{dispatcher.checksum:08x}"

    def _files_for(self, sizes: list[int]) -> Files | None:
        return self._files if sum(sizes) > self._limit else None


def _name(kernel: Any) -> str:
    kernel = getattr(kernel, "func", kernel)
    return str(getattr(kernel, "__name__", type(kernel).__name__))


def _join(chunks: list[list[Part]], limit: int) -> Collection:
    return subtrees.join([part for parts in chunks for part in parts], limit)


def _apply(kernel: Transform, limit: int | None, view: View) -> list[Table]:
    table = kernel(read(view))
    return [table] if limit is None else subtrees.split(table, limit)


def _sort_out(borders: np.ndarray, view: View) -> list[Table]:
    """A chunk's rows, sorted and cut into one table for each owner."""
    table = read(view)
    table = table if keys.are_sorted(table["key"]) else tables.sort(table)
    cuts = sorted({0, *keys.search(table["key"], borders).tolist(), tables.length(table)})
    return [tables.take(table, slice(start, stop)) for start, stop in pairwise(cuts)]


def _merge(
    then: Merger, limit: int, residents: View, arrivals: View, within: tuple[int, int] | None
) -> list[Table]:
    arrived = read(arrivals)
    arrived = tables.sort(arrived) if len(arrivals) > 1 else arrived
    return subtrees.split(then(read(residents), arrived), limit, within)


def _filter(rule: Rule, then: Callable, view: View, others: list[OtherPart]) -> list[Table]:
    table = read(view)
    return list(then(table, survivors(table, others, rule)))


def _selected(then: Selector, limit: int, table: Table, alive: np.ndarray) -> list[Table]:
    return subtrees.split(then(table, alive), limit)


def _marked(table: Table, alive: np.ndarray) -> list[Table]:
    return [table | {"survives": alive}]


def _merge_marked(*given: Table) -> Table:
    """One column at a time."""
    given = tuple(table for table in given if table)

    def joined(name: str) -> np.ndarray:
        return np.concatenate([table[name] for table in given])

    rows = np.flatnonzero(joined("survives"))
    rows = rows[keys.order(joined("key").take(rows, axis=0))]
    return {name: joined(name).take(rows, axis=0) for name in given[0] if name != "survives"}
