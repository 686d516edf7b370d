"""Every root, each within bounds that are proved to hold it and no other."""

from bisect import bisect_left
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from parsub.boxes import Domain, Grid, Table, tables
from parsub.engine.collection import EMPTY, Collection
from parsub.engine.state import Proof
from parsub.errors import InputError
from parsub.formulas.rounding import check_arithmetic
from parsub.methods.base import Method, Run, State
from parsub.methods.common import isolated_points
from parsub.methods.proofs import newton, pruning
from parsub.primitives.hashing import point_hashes
from parsub.problems import Model, Problem

_BOXES = 128  # For each variable, in a task's turn: enough to reach the finest boxes.
_MOST_STUBBORN = 4096  # More boxes than this do not close in on points.
_BITS = 16  # Of each variable in the covering, unless the goal says.
_FEW_CELLS, _CELLS_EACH = 4096, 16  # A covering may have so many, and so many for each box.


@dataclass(frozen=True)
class RootsState(State):
    tasks: Collection = EMPTY  # With the column "task", as `pruning` describes, and "stubborn".
    undecided: Collection = EMPTY
    roots: Collection = EMPTY


@dataclass(frozen=True, kw_only=True)
class RootsProof(Method):
    """It ends by itself. `depth` and `tol` only size the boxes that cover what it has found."""

    name = "proof"
    solves = ("root",)
    state_type = RootsState

    def check(self, problem: Problem, max_evals: int | None, start: np.ndarray | None) -> None:
        equations, free = problem.slopes.m, len(problem.domain.continuous)
        if equations != free:
            raise InputError(
                f"A proof needs as many equations as free variables, and g has {equations} for "
                f"{free}. Prove the roots of {free} of them, or drop prove."
            )
        if start is not None:
            raise InputError("A proof examines the whole domain, so start adds nothing. Drop it.")

    def remarks(self, state: RootsState) -> str:
        each = "Each point is proved to be within x_error of exactly one root."
        if state.proof.is_complete:
            return (
                f"{each} There is no other."
                if state.roots
                else "It is proved that there is no root."
            )
        notes = [each] * bool(state.roots) + ["Any other root lies in the boxes."]
        if state.tasks:
            notes.append(f"{len(state.tasks):,} parts are not yet examined: raise max_evals.")
        if state.undecided:
            lower, upper = state.undecided.rows(np.zeros(1, int))["task"][0, :2]
            notes.append(
                f"{len(state.undecided):,} parts cannot be decided, such as that at "
                f"{state.grid.domain.show(lower / 2 + upper / 2)}. There g may have a multiple "
                "root, a curve of roots, a pole or a jump."
            )
        return " ".join(notes)

    def start(self, run: Run, state: RootsState) -> RootsState:
        domain, everywhere = run.problem.domain, np.full(run.problem.domain.n, np.inf)
        whole = np.array([[domain.lower, domain.upper, -everywhere, everywhere]])
        tasks = Collection.holding(_keyed({"task": whole, "stubborn": np.zeros(1, bool)}))
        return _covered(run, replace(state, tasks=tasks))

    def step(self, run: Run, state: RootsState) -> RootsState | None:
        engine = run.engine
        if not state.tasks:
            return None if _grid(run, state).axes == state.grid.axes else _covered(run, state)
        most = _BOXES * (run.problem.domain.n + 1)
        most = most if run.max_evals is None else int(np.clip(run.max_evals // 16, 1, most))
        tasks = engine.apply(dict, state.tasks, fan=_BOXES)
        found = engine.map(partial(_search, most), tasks, cost=(1, 2 * most))
        is_hopeless = found.count("stubborn") > _MOST_STUBBORN
        going = (pruning.OPEN,) if is_hopeless else (pruning.OPEN, pruning.STUBBORN)
        stuck = (pruning.UNDECIDED, pruning.STUBBORN)[: 1 + is_hopeless]
        tasks, undecided = (engine.apply(partial(_tasks, kinds), found) for kinds in (going, stuck))
        roots = engine.apply(partial(_roots, run.problem.domain), found, moves=True)
        state = replace(state, tasks=isolated_points.sort(run, tasks))
        if undecided:
            state = replace(state, undecided=isolated_points.sort(run, state.undecided + undecided))
        if roots:
            state = replace(state, roots=isolated_points.sort(run, state.roots + roots))
        return _covered(run, state)


def _keyed(rows: Table) -> Table:
    """Tasks are no boxes of a grid. Their keys only share them out."""
    return rows | {"key": point_hashes(rows["task"][:, :2].reshape(len(rows["task"]), -1))[:, None]}


def _search(most: int, model: Model, rows: Table) -> Table:
    """Each box that is examined counts as an evaluation."""
    check_arithmetic()
    domain = model.domain
    system = newton.new_system(model.problem.slopes, domain.continuous)
    scales = np.array([domain.extent, 2.0**-60 * np.minimum(domain.extent, 1)])
    tasks, kinds, examined = pruning.search(system, np.array(rows["task"]), scales, most)
    model.tally.n_evals += examined
    lower, upper, is_root = tasks[:, 0], tasks[:, 1], kinds == pruning.ROOT
    x = domain.admit(np.where((lower <= 0) & (upper >= 0), 0, lower / 2 + upper / 2))
    y = np.zeros((len(x), len(domain.continuous)))
    if is_root.any():
        y[is_root] = model.outputs(x[is_root])
    found = {"task": tasks, "kind": kinds, "stubborn": kinds == pruning.STUBBORN, "x": x, "y": y}
    return found | {"key": np.zeros((len(x), 1), np.uint64)}


def _tasks(kinds: tuple[int, ...], found: Table) -> Table:
    rows = tables.take({n: found[n] for n in ("task", "stubborn")}, np.isin(found["kind"], kinds))
    return tables.sort(_keyed(rows)) if tables.length(rows) else {}


def _roots(domain: Domain, found: Table) -> Table:
    rows = tables.take(found, found["kind"] == pruning.ROOT)
    x, ends = domain.decode(rows["x"]), domain.decode(rows["task"][:, :2])
    errors = np.nextafter(np.abs(ends - x[:, None]).max(axis=1), np.inf) * domain.free
    errors[:, list(domain.scales)] += 2.0**-46 * np.abs(x[:, list(domain.scales)])
    roots = {"x": rows["x"], "f": rows["y"], "x_error": errors, "task": rows["task"][:, :2]}
    return isolated_points.fine_grid(domain).relocate(roots)


def _covered(run: Run, state: RootsState) -> RootsState:
    engine, grid = run.engine, _grid(run, state)
    everything = state.tasks + state.undecided + state.roots
    cells = engine.apply(partial(_cells, grid), everything, moves=True)
    points = engine.apply(partial(_shown, grid), state.roots, moves=True)
    proof = Proof(True, not (state.tasks or state.undecided))
    boxes = isolated_points.boxes_of(run, cells + points)
    return replace(state, grid=grid, boxes=boxes, points=points, proof=proof)


def _shown(grid: Grid, roots: Table) -> Table:
    return tables.sort(grid.relocate(tables.without(roots, "task")))


def _grid(run: Run, state: RootsState) -> Grid:
    """The goal's, or the finest in which the boxes that are left meet few enough cells."""
    goal = run.deepest(Grid(run.problem.domain), None if run.has_resolution else _BITS)
    everything = state.tasks + state.undecided + state.roots
    depths = run.engine.apply(partial(_depth, goal), everything, moves=True).gather()
    return Grid(goal.domain, goal.axes[: depths["depth"].min()]) if depths else goal


def _met(grid: Grid, rows: Table) -> tuple[np.ndarray, np.ndarray]:
    """The least and greatest cells. Boxes forgive rounding, so a root on a corner needs one."""
    domain, lower, upper = grid.domain, rows["task"][:, 0], rows["task"][:, 1]
    slack = np.spacing(np.maximum(np.abs(domain.lower), np.abs(domain.upper)))
    slack = np.minimum(slack, (upper - lower) / 2)
    low, high = grid.cells_at(lower + slack), grid.cells_at(upper - slack)
    return np.minimum(low, high), high


def _depth(goal: Grid, rows: Table) -> Table:
    def is_too_fine(depth: int) -> bool:
        low, high = _met(Grid(goal.domain, goal.axes[:depth]), rows)
        return bool((high - low + 1.0).prod(axis=1).sum() > _FEW_CELLS + _CELLS_EACH * len(low))

    return {"depth": np.array([bisect_left(range(1, goal.depth + 1), True, key=is_too_fine)])}


def _cells(grid: Grid, rows: Table) -> Table:
    return {"key": grid.keys(grid.between(*_met(grid, rows))[1])}
