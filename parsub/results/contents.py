"""What a result holds, read from a commit, and the tables and arrays in which it is handed on."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from parsub.boxes import Table, tables
from parsub.engine.call_log import Calls
from parsub.engine.collection import Collection
from parsub.engine.usage import in_words
from parsub.errors import DamageError, InputError
from parsub.numerics.fronts.dominance import dominated, nondominated
from parsub.problems.limits import Limit
from parsub.problems.text import free_names, unused_name
from parsub.results.arrays import Array, box_arrays, cell_arrays, matrix
from parsub.results.boxes import Boxes
from parsub.results.cells import Cells
from parsub.results.evaluations import CallTable
from parsub.results.snapshot import Snapshot, Status

_SMALL_BYTES = 1 << 26  # Smaller results are copied into memory, and outlive their store.


class Contents:
    """The data behind a `Result`. In `points` all objectives are minimised; `signs` undo that."""

    def __init__(self, manifest: dict[str, Any], snapshot: Snapshot, owner: Any = None) -> None:
        state = snapshot.state
        self.cells: Cells | None = None
        if rows := state.cells:
            is_small = rows.nbytes < _SMALL_BYTES
            self.cell_rows: Collection = rows.in_memory() if is_small else rows
            self.cells = Cells(state.grid, self.cell_rows, None if is_small else owner)
        if state.boxes.nbytes + state.points.nbytes < _SMALL_BYTES:
            boxes = state.boxes.in_memory()
            points = boxes if state.points is state.boxes else state.points.in_memory()
            state, owner = replace(state, boxes=boxes, points=points), None
        self.owner = owner  # Keeps a temporary store alive.
        self.grid, self.points, self.covering = state.grid, state.points, state.boxes
        self.boxes = Boxes(state.grid, state.boxes, owner)
        self.status = Status(manifest["status"])
        self.message: str = manifest["message"]
        self.history, self.proof, self.audit = snapshot.history, state.proof, state.audit
        self.n_evals: int = manifest["n_evals"]
        self.n_jac_evals: int = manifest["n_jac_evals"]
        self.n_failed: int = manifest["n_failed"]
        problem = manifest["problem"]
        self.manifest, self.tally = manifest, snapshot.tally
        self.kind: str = problem["problem"]
        self.variables: list[str] = problem["variables"]
        self.parameters: list[str] = problem.get("parameters") or []
        k = self.points.width("f") if self.points else len(problem["objectives"] or ())
        learned = manifest["shapes"].get("f names", ())[:k] if self.optimises else ()
        self.objectives: list[str] = problem["objectives"] or list(learned)
        self.objectives = self.objectives or free_names("f", k, self.variables)
        self.evaluations = CallTable(
            _readable(snapshot, self.status), self.grid.domain, self.objectives, problem
        )
        self.epsilon = problem.get("epsilon")
        maximize = problem["maximize"]
        maximize = maximize if isinstance(maximize, list) and k else [maximize] * k
        self.signs = np.where(maximize, -1.0, 1.0)

    def summary(self) -> str:
        lines = (f"\n  {name}: {low:.6g} to {high:.6g}" for name, low, high in self.ranges())
        workers = self.manifest.get("workers")
        return self.message + "".join(lines) + (f"\n{in_words(workers)}" if workers else "")

    def arrays(self) -> list[Array]:
        """What the store's group `result`, NPZ files and `to_xarray` hold."""
        errors = matrix("f_error", "objective", len(self.objectives), self.points, np.asarray)
        radii = matrix("x_error", "variable", len(self.variables), self.points, np.asarray)
        return [
            matrix("x", "variable", len(self.variables), self.points, self.grid.domain.decode),
            matrix("f", "objective", len(self.objectives), self.points, self._values),
            *[errors] * self.has_errors,
            *[radii] * self.points.has("x_error"),
            *box_arrays(self.grid, self.covering),
            *(cell_arrays(self.grid, self.cell_rows) if self.cells else ()),
        ]

    @property
    def n_rows(self) -> int:
        """Of the table that `column_blocks` gives."""
        return len(self.points)

    @property
    def optimises(self) -> bool:
        return self.kind in ("pareto", "minimum")

    @property
    def limits(self) -> list[Limit] | None:
        """All constraints. None if there are some, and the store does not spell them out."""
        problem, stored = self.manifest["problem"], self.manifest.get("limits")
        if stored is None:
            return None if any(problem.get(name) for name in ("ineq", "eq", "constraints")) else []
        return [Limit(*limit) for limit in stored]

    @property
    def is_proved(self) -> bool:
        return self.proof.is_complete and self.status in ("finished", "infeasible")

    @property
    def has_errors(self) -> bool:
        return bool(self.points) and self.points.has("f_error")

    @property
    def _values(self) -> Callable[[np.ndarray], np.ndarray]:
        """From the column "f" to what the user's function returned."""
        if self.kind == "attractor":
            return self.grid.domain.decode
        return partial(np.multiply, self.signs)

    def read(self, name: str) -> np.ndarray:
        """The whole of one of the arrays."""
        return next(array for array in self.arrays() if array.name == name).whole()

    def labels(self) -> dict[str, list[str]]:
        """The names along the arrays' dimensions."""
        return {"variable": self.variables, "objective": self.objectives}

    def attributes(self) -> dict[str, Any]:
        return {"status": str(self.status), "depth": self.grid.depth, "n_evals": self.n_evals}

    def column_blocks(self) -> Iterator[Table]:
        """The result as one table, in blocks of rows: flat columns of numbers or objects, by name.

        There is always a block, if only an empty one, so the first gives the names and types.
        """
        domain, k = self.grid.domain, len(self.objectives)
        empty = {"x": np.empty((0, domain.n)), "f": np.empty((0, k))}
        errors = ["f_error"] * self.has_errors
        for table in self.points.tables("x", "f", *errors) if self.points else [empty]:
            x, f = domain.decode(table["x"]), self._values(table["f"])
            further = self.evaluations.further_at(x) if self.optimises else {}
            columns = domain.columns(x) | dict(zip(self.objectives, f.T, strict=True)) | further
            for place, name in enumerate(self.objectives if errors else ()):
                columns[unused_name(f"{name}_error", list(columns))] = table["f_error"][:, place]
            yield columns

    def require_pareto(self, use: str) -> None:
        if self.kind != "pareto":
            raise InputError(
                f"Only the result of a ParetoProblem has a front, and so {use}. "
                "Read this one's solutions from result.x, or from result.boxes."
            )

    def require_front(self, use: str) -> None:
        self.require_pareto(use)
        if self.parameters:
            raise InputError(
                f"This result is a family of fronts, one for each value of {self.parameters[0]}. "
                "Choose one first, with result.slice(value)."
            )

    @property
    def may_hold_dominated(self) -> bool:
        """Whether the run keeps nearly optimal points, all critical ones, or one per start."""
        return self.epsilon is not None or any(
            stage.get("dominated") or stage["name"] == "trust_region"
            for stage in self.manifest["method"]
        )

    def ranges(self) -> list[tuple[str, float, float]]:
        """Each objective's least and greatest value, from the summaries."""
        if not self.points or not self.optimises:
            return []
        ends = np.sort(np.array(self.points.range()) * self.signs + 0.0, axis=0)
        return list(zip(self.objectives, *ends.tolist(), strict=True))

    def front_of(self, chunks: Callable[[], Iterator[Table]]) -> Iterator[Table]:
        """Of some of the points, those that none of the others dominates. No chunk is empty.

        If any can be dominated, the chunks are read twice, and their front's values are held.
        """
        if not self.may_hold_dominated:
            return chunks()
        best = np.empty((0, len(self.objectives)))
        for table in chunks():
            best = np.concatenate([best, table["f"]])
            best = best[nondominated(best)]
        return filter(tables.length, (tables.take(t, ~dominated(t["f"], best)) for t in chunks()))

    def front_range(self) -> tuple[np.ndarray, np.ndarray]:
        """Each objective's best value on the front, as minimised, and its extent, or else 1."""
        low, high = self.points.range()
        if self.may_hold_dominated:
            high = np.max([f.max(axis=0) for f in self.front_values()], axis=0)
        return low, np.where(high > low, high - low, 1.0)

    def front_values(self) -> Iterator[np.ndarray]:
        """The values on the front, as minimised, chunk by chunk."""
        return (table["f"] for table in self.front_of(lambda: self.points.tables("f")))


def _readable(snapshot: Snapshot, status: Status) -> Calls:
    """A damaged record must not hide the solutions. It shows when the record is read."""
    try:
        return snapshot.calls.with_tail_read()
    except DamageError:
        if status == Status.RUNNING:  # The driver may have replaced it, so `load` tries again.
            raise
        return snapshot.calls
