"""What a result holds, read from a commit, and the tables and arrays in which it is handed on."""

import copy
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from parsub.boxes import Table
from parsub.boxes.tables import only_keys
from parsub.engine.collection import Collection, Part
from parsub.errors import InputError
from parsub.results.arrays import Array, geometry, matrix
from parsub.results.boxes import Boxes
from parsub.results.cells import Cells
from parsub.results.snapshot import Snapshot, Status

_SMALL_BYTES = 1 << 26


class Contents:
    """The data of a `Result`. In `_points` all objectives are minimised; `_signs` undoes that."""

    def __init__(self, manifest: dict[str, Any], snapshot: Snapshot, owner: Any = None) -> None:
        state = snapshot.state
        self.cells: Cells | None = None
        if rows := state.cells:
            is_small = rows.nbytes < _SMALL_BYTES
            self.cells = Cells(state.grid, *((rows.in_memory(),) if is_small else (rows, owner)))
        if state.boxes.nbytes + state.points.nbytes < _SMALL_BYTES:
            boxes = state.boxes.in_memory()
            points = boxes if state.points is state.boxes else state.points.in_memory()
            state, owner = replace(state, boxes=boxes, points=points), None
        self._owner = owner  # Keeps a temporary store alive.
        self._grid, self._points, self._covering = state.grid, state.points, state.boxes
        self.boxes = Boxes(state.grid, state.boxes, owner)
        self.status = Status(manifest["status"])
        self.message: str = manifest["message"]
        self.history = snapshot.history
        self.n_evals: int = manifest["n_evals"]
        self.n_jac_evals: int = manifest["n_jac_evals"]
        self.n_failed: int = manifest["n_failed"]
        problem = manifest["problem"]
        self._manifest, self._failing_x = manifest, snapshot.tally.failing_x
        self._kind: str = problem["problem"]
        self.variables: list[str] = problem["variables"]
        self.parameters: list[str] = problem.get("parameters") or []
        k = self._points.width("f") if self._points else len(problem["objectives"] or ())
        self.objectives: list[str] = problem["objectives"] or _free_names(k, self.variables)
        self._epsilon = problem.get("epsilon")
        maximize = problem["maximize"]
        self._signs = np.where(
            maximize if isinstance(maximize, list) and k else [maximize] * k, -1.0, 1.0
        )

    @cached_property
    def x(self) -> np.ndarray:
        return self._column("x", (len(self.variables),))

    @cached_property
    def f(self) -> np.ndarray:
        return self._column("f", (len(self.objectives),)) * self._signs

    @cached_property
    def violation(self) -> np.ndarray:
        return np.full(len(self._points), self._points.least_violation)

    def _arrays(self) -> list[Array]:
        """What the store's group `result`, NPZ files and `to_xarray` hold."""
        return [
            matrix("x", "variable", len(self.variables), self._points),
            matrix("f", "objective", len(self.objectives), self._points, self._signs),
            *geometry(self.boxes),
            *(self.cells._arrays() if self.cells else ()),
        ]

    def _attributes(self) -> dict[str, Any]:
        return {"status": str(self.status), "depth": self.boxes.depth, "n_evals": self.n_evals}

    @property
    def _input_columns(self) -> int:
        """How many of the table's first columns say where a row is."""
        return len(self.variables)

    def _column_blocks(self) -> Iterator[Table]:
        """The result as one table, in blocks of rows: flat columns of float64 or int64, by name.

        There is always a block, if only an empty one, so the first gives the names and types.
        """
        n, k = len(self.variables), len(self.objectives)
        empty = {"x": np.empty((0, n)), "f": np.empty((0, k))}
        whole = self._grid.domain.integer
        for table in self._solutions("x", "f") if self._points else [empty]:
            x = [c.astype(np.int64) if whole[i] else c for i, c in enumerate(table["x"].T)]
            yield dict(zip([*self.variables, *self.objectives], [*x, *table["f"].T], strict=True))

    def _part(self, points: Collection, which: str) -> Self:
        """This result with only some of its points, and only their boxes."""
        part = copy.copy(self)
        for name in vars(self):
            if isinstance(getattr(type(self), name, None), cached_property):
                delattr(part, name)
        boxes = Collection.of([Part.of(only_keys(table))] for table in points.tables("key"))
        part._points, part._covering, part.boxes = points, boxes, Boxes(self._grid, boxes)
        part.cells = None
        part.message = f"{which}: {len(boxes):,} boxes and {len(points):,} points."
        return part

    def _require_pareto(self, use: str) -> None:
        if self._kind != "pareto":
            raise InputError(
                f"Only the result of a ParetoProblem has a front, and so {use}. "
                "Read this one's solutions from result.x, or from result.boxes."
            )

    def _require_front(self, use: str) -> None:
        self._require_pareto(use)
        if self.parameters:
            raise InputError(
                f"This result is a family of fronts, one for each value of {self.parameters[0]}. "
                "Choose one first, with result.slice(value)."
            )

    @property
    def _may_hold_dominated(self) -> bool:
        """Beside a front: nearly optimal points, all critical ones, or one for each start."""
        return self._epsilon is not None or any(
            stage.get("dominated") or stage["name"] == "trust_region"
            for stage in self._manifest["method"]
        )

    def _ranges(self) -> list[tuple[str, float, float]]:
        """Each objective's least and greatest value, from the summaries."""
        if not self._points or self._kind not in ("pareto", "minimum"):
            return []
        ends = np.sort(np.array(self._points.range()) * self._signs + 0.0, axis=0)
        return list(zip(self.objectives, *ends.tolist(), strict=True))

    def _column(self, name: str, shape: tuple[int, ...]) -> np.ndarray:
        column = np.empty((len(self._points), *shape))
        start = 0
        for table in self._points.tables(name):
            column[start : start + len(table[name])] = table[name]
            start += len(table[name])
        return column

    def _solutions(self, *columns: str) -> Iterator[Table]:
        """Chunks of these columns, of which "f" is one, in the user's signs."""
        for table in self._points.tables(*columns):
            yield {**table, "f": table["f"] * self._signs}


def _free_names(count: int, taken: list[str]) -> list[str]:
    prefix = "f"
    while any(f"{prefix}{place}" in taken for place in range(count)):
        prefix += "_"
    return [f"{prefix}{place}" for place in range(count)]
