"""Complex zeros, by winding numbers."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from parsub.boxes import Grid, Table, tables
from parsub.engine.collection import EMPTY, Collection
from parsub.errors import InputError
from parsub.methods.base import Method, Run, State
from parsub.methods.common import isolated_points
from parsub.methods.complex_roots import poles, polishing, rectangles, tracing
from parsub.methods.complex_roots.enclosing import enclose
from parsub.methods.complex_roots.tracing import GROWTH
from parsub.numerics import winding
from parsub.problems import Problem

_DEFAULT_DEPTH = 20  # Boxes of a thousandth of each side look like points.
_OUTLINE = ("key", "lower", "upper", "count")


@dataclass(frozen=True)
class WindingState(State):
    borders: Collection = EMPTY  # Of the rectangles that are still to be cut.
    stuck: Collection = EMPTY  # The rectangles that could not be resolved.
    zeros: Collection = EMPTY
    winding: int | None = None  # Of the domain's border, unless g vanishes there.
    found: int = 0  # Zeros within the bounds, with their multiplicities.
    outside: int = 0  # Those between the bounds and the border.
    audited: int | None = None  # The points at which poles were sought, in the end.


@dataclass(frozen=True, kw_only=True)
class Winding(Method):
    """Count the zeros in a rectangle by the winding number of g round it, and cut it in two until
    Newton's method finds the only one, or what is left is one multiple zero.

    It runs until all zeros are found. `depth` and `tol` only size the boxes that cover them. Beyond
    the thesis, it finds multiplicities, needs no derivative, and looks for poles.

    Notes
    -----
    The logarithm of g is followed along each line until its slopes predict its change. A cut that
    meets a zero is moved, and so is the border, by up to 11% of the longer side. The count rests on
    samples: two zeros that are much closer to each other and to a line than the samples are can be
    counted on the wrong side.

    References
    ----------
    Schütze, "Set Oriented Methods for Global Optimization", chapter 4 (QZ-40).
    """

    name = "winding"
    solves = ("complex",)
    state_type = WindingState

    def check(self, problem: Problem, max_evals: int | None, start: np.ndarray | None) -> None:
        if start is not None:
            raise InputError("Complex zeros are counted, so start points add nothing. Drop start.")

    def start(self, run: Run, state: WindingState) -> WindingState:
        domain, border = run.problem.domain, enclose(run)
        if border is None:
            ends = (winding.join(*corner[:, None]) for corner in (domain.lower, domain.upper))
            whole = (Grid(domain).root()["key"], *ends, np.array([-1]))
            stuck = Collection.holding(dict(zip(_OUTLINE, whole, strict=True)))
            return _cover(run, state, Collection(), stuck)
        borders = run.engine.apply(_first, border, fan=GROWTH)
        count = _total(run.engine.apply(_outlines, borders))
        return _search(run, replace(state, winding=count), borders)

    def step(self, run: Run, state: WindingState) -> WindingState | None:
        engine, borders = run.engine, state.borders
        if not borders:
            if run.audits and state.winding is not None and state.audited is None:
                return replace(state, audited=poles.audit(run))
            covered = _grid(run, state.stuck).axes == state.grid.axes
            return None if covered else _cover(run, state, borders, state.stuck)
        lines = tracing.trace(run, engine.apply(rectangles.propose, borders, fan=GROWTH))
        both = engine.regroup(lines, borders, rectangles.attach, fan=GROWTH)
        halves = engine.apply(rectangles.divide, both, moves=True)
        borders = engine.regroup(halves, borders, tables.only_arrivals, fan=GROWTH)
        return _search(run, state, borders)

    def remarks(self, state: WindingState) -> str:
        left = state.unresolved
        if state.winding is None:
            return (
                "g is exactly 0 on the border and beyond it, so its zeros are not isolated, or it "
                "underflows. None were counted."
            )
        beyond = f", and {state.outside:,} just outside" if state.outside else ""
        found = f"With their multiplicities the zeros number {state.found:,}{beyond}"
        if not left:
            audit = f" An audit found no pole near {state.audited or 0:,} points."
            return (
                f"{found}, which is the winding number of the border.{audit * bool(state.audited)}"
            )
        box = {name: column[0] for name, column in left.rows(np.array([0])).items()}
        cause = "" if state.borders else " There g is too noisy, or not holomorphic."
        return (
            f"{found}, and the winding number of the border is {state.winding:,}. "
            f"{len(left):,} rectangle(s) are unresolved, such as that from "
            f"{tracing.place(box['lower'])} to {tracing.place(box['upper'])}, with winding number "
            f"{box['count']:,}.{cause}"
        )


def _search(run: Run, state: WindingState, borders: Collection) -> WindingState:
    """Take the rectangles that need no further cut out of `borders`, and their zeros in."""
    engine, stuck = run.engine, state.stuck
    ripe = engine.apply(partial(polishing.candidates, run.problem.domain), borders)
    done = engine.map(polishing.polish, ripe, cost=polishing.cost(ripe.count("final") > 0))
    if done:
        borders = engine.regroup(done, borders, _remove, fan=GROWTH)
        zeros, failures = engine.apply(_zeros, done), engine.apply(_failures, done)
        found = _total(zeros, "multiplicity")
        outside = _total(done) - found - _total(failures)
        zeros = isolated_points.in_grid(run, isolated_points.fine_grid(run.problem.domain), zeros)
        zeros = isolated_points.sort(run, state.zeros + zeros)
        found, outside = state.found + found, state.outside + outside
        state = replace(state, zeros=zeros, found=found, outside=outside)
        stuck = isolated_points.sort(run, stuck + failures)
    return _cover(run, state, borders, stuck)


def _cover(run: Run, state: WindingState, borders: Collection, stuck: Collection) -> WindingState:
    """The state whose boxes cover the zeros that are found, and the rectangles of the others."""
    engine = run.engine
    unresolved = stuck + engine.apply(_outlines, borders, fan=GROWTH)
    grid = _grid(run, unresolved)
    points = isolated_points.in_grid(run, grid, state.zeros)
    cells = engine.apply(partial(_cells, grid), unresolved, moves=True)
    boxes = isolated_points.boxes_of(run, cells + points)
    state = replace(state, borders=borders, stuck=stuck, unresolved=unresolved)
    return replace(state, grid=grid, boxes=boxes, points=points)


def _grid(run: Run, unresolved: Collection) -> Grid:
    """The grid of the goal, or the finest whose cells are as large as any of the rectangles."""
    grid, largest = Grid(run.problem.domain), np.zeros(2)
    for table in unresolved.tables("lower", "upper"):
        largest = np.maximum(largest, winding.parts(table["upper"] - table["lower"]).max(axis=0))
    while (run.has_resolution or grid.depth < _DEFAULT_DEPTH) and (finer := run.deeper(grid)):
        if finer.widths[finer.axes[-1]] < largest[finer.axes[-1]]:
            break
        grid = finer
    return grid


def _cells(grid: Grid, boxes: Table) -> Table:
    corners = winding.corners(boxes["lower"], boxes["upper"]).ravel()
    return {"key": grid.locate(winding.parts(corners))}


def _total(rows: Collection, column: str = "count") -> int:
    return sum(int(table[column].sum()) for table in rows.tables(column))


def _first(segments: Table) -> Table:
    return rectangles.select(rectangles.adopt(segments))


def _outlines(segments: Table) -> Table:
    boxes = rectangles.measure(segments)[0]
    return {name: boxes[name] for name in _OUTLINE}


def _remove(borders: Table, done: Table) -> Table:
    return tables.take(borders, ~tables.holds(done, borders))


def _zeros(done: Table) -> Table:
    zeros = {**tables.solution_columns(done), "multiplicity": done["count"]}
    return tables.take(zeros, done["within"])


def _failures(done: Table) -> Table:
    return tables.take({name: done[name] for name in _OUTLINE}, ~done["solved"])
