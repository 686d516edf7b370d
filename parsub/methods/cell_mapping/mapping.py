"""Simple cell mapping, and its refinement."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Any

import numpy as np

from parsub.arguments import is_whole
from parsub.boxes import Domain, Grid, Table, tables
from parsub.engine.collection import Collection
from parsub.errors import InputError
from parsub.methods.base import DEFAULT_EVALS, Run, State
from parsub.methods.cell_mapping import dynamics
from parsub.methods.common.direction_setting import Steered
from parsub.primitives.machine import total_memory
from parsub.problems import Problem

_BYTES_PER_CELL = 160  # At the peak of the analysis, with room for a few objectives.
_BYTES_PER_IMAGE = 64  # More for each variable and map, if there are several.


def _read_cells(given: Any) -> int | tuple[int, ...]:
    counts = np.array(given, object)
    is_sound = all(is_whole(count) and count > 0 for count in counts.flat)
    if counts.ndim > 1 or not counts.size or not is_sound:
        raise ValueError("give a whole number from 1 up, or one for each variable")
    return tuple(map(int, counts.flat)) if counts.ndim else int(counts.item())


@dataclass(frozen=True, kw_only=True)
class OnCells(Steered):
    def check(self, problem: Problem, max_evals: int | None, start: np.ndarray | None) -> None:
        super().check(problem, max_evals, start)
        domain = problem.domain
        for axis in [*domain.unordered, *np.flatnonzero(domain.rounded & domain.free)]:
            kind = "a logarithmic integer" if domain.rounded[axis] else "a choice without an order"
            raise InputError(
                f"{self.name} needs a row of even cells for each variable, and "
                f'{domain.names[axis]} is {kind}. Use "auto" or "sampling".'
            )


@dataclass(frozen=True, kw_only=True)
class CellMapping(OnCells):
    """Map the centre of every cell of a grid one cell downhill, and find where all the cells end.

    The covering is the periodic cells, which trace the local Pareto sets too, and `result.cells`
    has each cell's group, period and steps. Under a problem's epsilon, the covering is the cells
    with nearly optimal centres. Without `jac` it takes finite differences. For an
    `AttractorProblem` the cells follow its map instead. With several maps `result.cells` has a
    column for each, and the covering is the cells that its own image meets under every map. Unlike
    in the thesis, a step is tested at three quarters of its length.

    Parameters
    ----------
    cells : int, or one for each variable, optional
        The cells along each variable. An integer variable has one for each value. By default the
        grid is that of `depth` or `tol`, or else the finest that the budget allows.
    direction : "schaeffler", "fliege_svaiter", "lara", "directed" or rates, optional
        By default the common descent direction of the unit gradients: Lara's, for two objectives.

    Notes
    -----
    The driver holds the whole map, at up to 160 bytes a cell, and with several maps 64 more for
    each variable and map. A grid too large for the memory or the budget is refused at once. A cell
    takes two evaluations, and one more for each variable without `jac`. Directions slide along
    bounds and inequalities; equalities are refused. Descent never changes an integer.

    The periodic cells follow a set to within about a cell, but need not cover it. A chaotic
    attractor appears as a few long cycles, and an unstable one may not appear.
    `AttractorSubdivision` covers both.

    The directions are those of Schäffler, Schultz and Weinzierl, "A Stochastic Method for the
    Solution of Unconstrained Vector Optimization Problems"; Fliege and Svaiter, "Steepest Descent
    Methods for Multicriteria Optimization", which is the same; Lara López, "Using Gradient Based
    Information to build Hybrid Multi-objective Evolutionary Algorithms"; and Schütze, Lara and
    Coello, "The Directed Search Method for Unconstrained Multi-Objective Optimization Problems".

    References
    ----------
    Hernández, "Cell-to-Cell Mapping for Global Multi-Objective Optimization", Algorithm 5.
    """

    name = "cell_mapping"
    solves = ("pareto", "minimum", "attractor")
    cells: Annotated[Any, _read_cells] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.cells is not None and self.depth is not None:
            raise InputError("CellMapping has both cells and depth. Give its grid in one way.")

    def check(self, problem: Problem, max_evals: int | None, start: np.ndarray | None) -> None:
        super().check(problem, max_evals, start)
        if problem.kind == "attractor" and (self.direction is not None or start is not None):
            raise InputError(
                "All the cells follow the problem's own map, so direction and start have no "
                "use. Leave them out."
            )
        if self.cells is not None:
            self._check_size(self._counts(problem.domain), problem, max_evals)

    def start(self, run: Run, state: State) -> State:
        grid = self._grid(run)
        # Stages that are run again to a greater depth go on from what they have refined.
        if self.cells and state.grid.depth > grid.depth and state.grid.domain.counts:
            return state
        return self._mapped(run, state, grid)

    def step(self, run: Run, state: State) -> State | None:
        """A greater depth or budget means a finer grid, which is mapped anew."""
        grid = self._grid(run)
        finer = self.cells is None and math.prod(_shape(grid)) > math.prod(_shape(state.grid))
        return self._mapped(run, state, grid) if finer else None

    def _mapped(self, run: Run, state: State, grid: Grid) -> State:
        self._check_size(_shape(grid), run.problem, run.max_evals and run.max_evals - run.n_evals)
        cells = Collection.holding(Grid(grid.domain).root())
        for level in range(grid.depth):
            cells = run.engine.apply(Grid(grid.domain, grid.axes[: level + 1]).halves, cells)
        images = dynamics.mapped(run, grid, cells, self.direction)
        return dynamics.analysed(run, state, grid, cells, images)

    def _grid(self, run: Run) -> Grid:
        domain = run.problem.domain
        if self.cells is not None:
            return Grid.of_cells(domain, self._counts(domain))
        if run.has_resolution:
            return run.deepest(Grid(domain))
        budget = (run.max_evals or DEFAULT_EVALS) - run.n_evals
        counts = np.where(domain.integer, domain.extent + 1, 1).astype(np.int64)
        cost = dynamics.cell_cost(run.problem, self.direction)[1]
        room = max(budget, 0) // cost // math.prod(counts.tolist())
        for place, axis in enumerate(domain.continuous):
            counts[axis] = max(1, int(room ** (1 / (len(domain.continuous) - place)) + 1e-9))
            room //= int(counts[axis])
        return Grid.of_cells(domain, tuple(counts.tolist()))

    def _counts(self, domain: Domain) -> tuple[int, ...]:
        given: Any = self.cells
        natural = [int(width) + 1 for width in np.where(domain.integer, domain.extent, 0)]
        if isinstance(given, int):
            return tuple(given if a in domain.continuous else c for a, c in enumerate(natural))
        if len(given) != domain.n:
            raise InputError(
                f"cells has {len(given)} entries, but there are {domain.n} variable(s). Give "
                "one number, or one for each."
            )
        for axis, count in enumerate(given):
            if axis not in domain.continuous and count != natural[axis]:
                raise InputError(
                    f"cells is {count} for {domain.names[axis]}, which has {natural[axis]} "
                    "value(s) and a cell for each. Give that number."
                )
        return tuple(given)

    def _check_size(self, counts: tuple[int, ...], problem: Problem, budget: int | None) -> None:
        total, domain = math.prod(counts), problem.domain
        maps = dynamics.count_maps(problem)
        each = _BYTES_PER_CELL + _BYTES_PER_IMAGE * domain.n * maps * (maps > 1)
        most = min(total_memory() // each, np.iinfo(np.int32).max)
        if total > most:
            size = f"{total:,}" if total < 10**15 else f"10^{math.log10(total):.0f}"
            raise InputError(
                f"The grid has {size} cells, and this machine's memory holds {most:,} at most. "
                'Give CellMapping(cells=...) a coarser grid, and follow it with "cell_refine" or '
                '"subdivision".'
            )
        for axis in np.flatnonzero(np.array(counts) > 2.0**domain.max_bits):
            raise InputError(
                f"cells is {counts[axis]} for {domain.names[axis]}, but within its bounds float64 "
                "cannot tell so many apart. Give fewer."
            )
        for axis in (axis for axis in domain.continuous if maps > 1 and counts[axis] < 2):
            raise InputError(
                f"The grid has one cell along {domain.names[axis]}, which cannot show how the "
                "maps stretch it. Give two at least, by cells, depth or max_evals."
            )
        needed = total * dynamics.cell_cost(problem, self.direction)[1]
        if budget is not None and needed > budget:
            raise InputError(
                f"The grid's {total:,} cells take up to {needed:,} evaluations, and max_evals "
                f"leaves {budget:,}. Allow more, or give CellMapping(cells=...) a coarser grid."
            )


def _shape(grid: Grid) -> tuple[int, ...]:
    return tuple((grid.last_cell + 1).tolist())


@dataclass(frozen=True, kw_only=True)
class CellRefine(OnCells):
    """Halve the covering's cells and map those alone, level by level, after "cell_mapping".

    Unlike in the thesis, their neighbours and every cell that a step leads into are mapped too, so
    the set is followed where it leaves the old covering. `direction` is as for `CellMapping`.

    References
    ----------
    Hernández, "Cell-to-Cell Mapping for Global Multi-Objective Optimization", Algorithm 9.
    """

    name = "cell_refine"

    def remarks(self, state: State) -> str:
        return "A part of the set that is narrower than the first cells may be missing."

    def start(self, run: Run, state: State) -> State:
        if state.grid.depth:
            return state
        return self._mapped(run, state, state.grid, state.boxes)

    def step(self, run: Run, state: State) -> State | None:
        grid = run.deeper(state.grid)
        if grid is None:
            return None
        around = run.engine.apply(partial(_halves_and_neighbours, grid), state.boxes, moves=True)
        cells = run.engine.regroup(around, Collection(), tables.new_keys)
        return self._mapped(run, state, grid, cells)

    def _mapped(self, run: Run, state: State, grid: Grid, fresh: Collection) -> State:
        engine, cells, images = run.engine, Collection(), Collection()
        while fresh:
            found = dynamics.mapped(run, grid, fresh, self.direction)
            cells, images = engine.regroup(fresh, cells), engine.regroup(found, images)
            fresh = engine.regroup(engine.apply(_images, found, moves=True), cells, tables.new_keys)
        if not images:
            return replace(state, boxes=Collection())
        return dynamics.analysed(run, state, grid, cells, images)


def _halves_and_neighbours(grid: Grid, parents: Table) -> Table:
    cells = grid.cells(grid.halves(parents)["key"])
    unit = np.eye(grid.domain.n, dtype=np.int64)
    shifts = [0, *unit[grid.last_cell > 0], *-unit[grid.last_cell > 0]]
    around = [grid.keys(np.clip(cells + shift, 0, grid.last_cell)) for shift in shifts]
    return {"key": np.concatenate(around)}


def _images(cells: Table) -> Table:
    return {"key": cells["image"]}
