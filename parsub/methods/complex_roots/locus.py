"""Complex zeros that move with a parameter."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from parsub.boxes import Grid, Table, chords, tables
from parsub.engine.collection import EMPTY, Collection
from parsub.errors import InputError
from parsub.methods.base import Method, Run, State
from parsub.methods.complex_roots import arcs, following, seeds, walls
from parsub.methods.complex_roots.method import Winding, WindingState
from parsub.methods.complex_roots.slices import sliced
from parsub.methods.complex_roots.tracing import place
from parsub.methods.complex_roots.window import Window
from parsub.methods.settings import Count
from parsub.numerics import winding
from parsub.problems import Problem

_DEFAULT_DEPTH = 18
_SLICES = 0.0, 0.3719, 0.6931, 1.0  # Shares of the range. All but the first are an audit.
_MOST_CELLS = 1 << 20  # Walls that need more at once are noise.
_RETRIES = 3  # Of arcs that have run together, each time with steps an eighth as long.
_TOLD = 12  # Values of p in a message.


@dataclass(frozen=True)
class LocusState(State):
    slices: int = 0  # Those whose zeros are among the seeds.
    core: WindingState | None = None  # The search in the next one.
    walls: Collection = EMPTY  # The cells that are still to be halved.
    seeds: Collection = EMPTY  # Zeros from which an arc may begin.
    heads: Collection = EMPTY  # The last points of the arcs that are being followed.
    arcs: Collection = EMPTY
    doubts: Collection = EMPTY  # Places at which zeros may be missing.
    is_complete: bool = False
    crossed: list[float] = field(default_factory=list)  # Where zeros cross the imaginary axis.
    met: list[float] = field(default_factory=list)  # Where they reach or leave it otherwise.


@dataclass(frozen=True, kw_only=True)
class RootLocus(Method):
    """Find the zeros at the parameter's lower bound and those that enter later, and follow each.

    The thesis repeats its search for many values, because following alone misses the zeros that
    enter. Here those are found on the window's border, and the search at three further values is
    an audit. `depth` and `tol` only size the boxes that cover the curves.

    Parameters
    ----------
    steps : int
        The least number of steps across the parameter's range. The border is watched at half as
        many values at least. Raise it if g has narrow features in the parameter.

    Notes
    -----
    g must be continuous in p, and holomorphic in z up to 5% of the shorter side beyond the
    rectangle. A collision is stepped over by a millionth of the range, or up to a thousandth in
    noise, and curves are paired there in no particular way. Two zeros that pass very close to each
    other can trade curves. The driver holds the curves in memory.

    References
    ----------
    Schütze, "Set Oriented Methods for Global Optimization", section 4.4.3.
    """

    name = "root_locus"
    solves = ("locus",)
    state_type = LocusState
    steps: Count = 64

    def check(self, problem: Problem, max_evals: int | None, start: np.ndarray | None) -> None:
        Winding().check(problem, max_evals, start)

    def start(self, run: Run, state: LocusState) -> LocusState:
        window = Window.of(run.problem.domain)
        cells = seeds.held(run, walls.first_cells(window, -(-self.steps // 2)))
        whole = _outlines(window.lower, window.upper, window.first)
        state = replace(state, walls=cells, points=EMPTY, unresolved=seeds.held(run, whole))
        return _search_slice(run, window, state)

    def step(self, run: Run, state: LocusState) -> LocusState | None:
        window = Window.of(run.problem.domain)
        if state.slices < len(_SLICES):
            return _search_slice(run, window, state)
        if state.walls:
            return _search_walls(run, window, state)
        if state.heads:
            return _follow(run, window, state)
        if not state.is_complete:
            return self._next_arcs(run, window, state)
        return None if _grid(run).axes == state.grid.axes else _covered(run, state)

    def _next_arcs(self, run: Run, window: Window, state: LocusState) -> LocusState:
        """Begin arcs at the seeds that none has passed. If there are no such seeds, conclude."""
        known = state.seeds.gather()
        points, passed = arcs.distinct(state.arcs.gather(), known)
        if not known:
            return _concluded(run, window, state, points)
        tries, waiting = known["tries"].copy(), ~passed & (known["tries"] <= _RETRIES + 1)
        if points:
            merged = arcs.merged(points)
            waiting[merged[tries[merged] <= _RETRIES]] = True
            points = tables.take(points, ~waiting[points["arc"]])
        if not waiting.any():
            return _concluded(run, window, state, points)
        rows = np.flatnonzero(waiting & (known["rank"] == known["rank"][waiting].min()))
        rows = rows[arcs.leading(window, tables.take(known, rows))]
        begun = tables.take(known, rows) | {"arc": rows}
        heads = following.as_heads(
            window, begun, 8.0 ** -np.minimum(tries[rows], _RETRIES) / self.steps
        )
        tries[rows] += 1
        state = replace(state, seeds=seeds.held(run, known | {"tries": tries}))
        state = replace(state, arcs=seeds.held(run, arcs.joined(points, begun)))
        return replace(state, heads=seeds.held(run, heads))

    def remarks(self, state: LocusState) -> str:
        if not state.is_complete:
            return "The search is unfinished: curves may be missing, or end too early."
        count = int(state.points.gather("curve")["curve"].max()) + 1 if state.points else 0
        domain, told = state.grid.domain, [f"The zeros form {count:,} curve(s)."]
        if state.crossed:
            told.append(f"A zero crosses the imaginary axis at {_values(state.crossed)}.")
        elif domain.lower[0] <= 0 <= domain.upper[0] and not state.unresolved:
            told.append("None crosses the imaginary axis.")
        if state.met:
            told.append(f"A zero reaches or leaves that axis at {_values(state.met)}.")
        if state.unresolved:
            doubt = state.unresolved.rows(np.array([0]))
            told.append(
                f"Curves may be missing or broken at {len(state.unresolved):,} place(s), such as "
                f"{place((doubt['lower'][0] + doubt['upper'][0]) / 2)}, p = {doubt['p'][0]:.6g}. "
                "There g is too noisy, jumps, or is not holomorphic. If it only changes fast, "
                "raise RootLocus(steps)."
            )
        return " ".join(told)


def _values(values: list[float]) -> str:
    more = f" and {len(values) - _TOLD:,} more" * (len(values) > _TOLD)
    return "p = " + ", ".join(f"{p:.10g}" for p in values[:_TOLD]) + more


def _outlines(
    lower: np.ndarray | complex, upper: np.ndarray | complex, p: np.ndarray | float
) -> Table:
    """Rows of `unresolved`, with no count."""
    columns = np.broadcast_arrays(np.atleast_1d(lower), upper, p, -1)
    return {n: c.copy() for n, c in zip(("lower", "upper", "p", "count"), columns, strict=True)}


def _around(window: Window, places: Table) -> Table:
    if not places:
        return {}
    corner = window.margin * (1 + 1j)
    return _outlines(places["z"] - corner, places["z"] + corner, places["p"])


def _with(run: Run, state: LocusState, found: Table, *doubts: Table) -> LocusState:
    if tables.length(found):
        state = replace(state, seeds=seeds.held(run, state.seeds.gather(), found))
    if any(map(tables.length, doubts)):
        state = replace(state, doubts=seeds.held(run, state.doubts.gather(), *doubts))
    return state


def _search_slice(run: Run, window: Window, state: LocusState) -> LocusState:
    share = _SLICES[state.slices]
    p = window.last if share == 1 else window.first + share * window.span
    inner, core = sliced(run, window, p), state.core
    try:
        if core is None:
            after = Winding().start(inner, WindingState(Grid(inner.problem.domain), EMPTY))
            return replace(state, core=after)
        if following_core := Winding().step(inner, core):
            return replace(state, core=following_core)
    except InputError as error:
        raise InputError(f"At p = {p:.6g}: {error}") from None
    if core.winding is None:
        raise InputError(
            f"At p = {p:.6g}, g is exactly 0 all along the border, so its zeros are not isolated, "
            "or it underflows. Divide g by its factor in p, or narrow the parameter. For a "
            "determinant, return the matrix."
        )
    zeros, left = core.zeros.gather(), core.unresolved.gather()
    state = replace(state, slices=state.slices + 1, core=None)
    state = _with(run, state, {}, _outlines(left["lower"], left["upper"], p) if left else {})
    if not zeros:
        return state
    z = winding.join(*zeros["x"].T)
    guesses = {"z": z, "p": np.full(len(z), p), "multiplicity": zeros["multiplicity"]}
    found, lost = seeds.at(run, window, guesses, seeds.AUDIT if share else seeds.SOURCE)
    return _with(run, state, found, _around(window, lost))


def _search_walls(run: Run, window: Window, state: LocusState) -> LocusState:
    if state.walls.has("log") and len(state.walls) > _MOST_CELLS:
        raise InputError(
            f"g is not smooth on {len(state.walls):,} parts of the border: it is too noisy, or "
            "changes too fast. Narrow the bounds or the parameter, and compute g in float64."
        )
    cells = run.engine.map(partial(walls.halve, window), state.walls, cost=(0, walls.COST)).gather()
    if not cells:
        return replace(state, walls=EMPTY)
    state = replace(
        state, walls=seeds.held(run, tables.take(cells, cells["verdict"] == walls.OPEN))
    )
    blind, beside = (tables.take(cells, cells["verdict"] == v) for v in (walls.BLIND, walls.BESIDE))
    found, lost = seeds.at(run, window, walls.guesses(beside), seeds.SOURCE)
    unseen = {"z": blind["z"][:, 0], "p": blind["p"][:, 0]}
    return _with(run, state, found, _around(window, lost), _around(window, unseen))


def _follow(run: Run, window: Window, state: LocusState) -> LocusState:
    most = following.cost(int(state.heads.gather("multiplicity")["multiplicity"].max()))
    kernel, cost = partial(following.follow, window), (0, following.ATTEMPTS * most)
    rows = run.engine.map(kernel, state.heads, cost=cost).gather()
    is_head = rows.pop("is head")
    heads, points = tables.take(rows, is_head), tables.take(rows, ~is_head)
    stalled = tables.take(heads, heads["status"] == following.STALLED)
    state = _with(run, state, seeds.beyond(run, window, stalled, state.seeds.gather()))
    going = tables.take(heads, heads["status"] == following.GOING)
    points = arcs.joined(state.arcs.gather(), points)
    state = replace(state, heads=seeds.held(run, going), arcs=seeds.held(run, points))
    if state.heads:
        return state
    return _shown(
        run, window, state, arcs.linked(window, arcs.distinct(points, state.seeds.gather())[0])[0]
    )


def _concluded(run: Run, window: Window, state: LocusState, points: Table) -> LocusState:
    state = replace(state, is_complete=True, seeds=EMPTY, arcs=EMPTY)
    if not points:
        return _covered(run, replace(state, points=EMPTY, unresolved=state.doubts))
    merged = np.isin(points["arc"], arcs.merged(points)) & (np.diff(points["arc"], append=-1) != 0)
    doubts = _around(window, tables.take(points, merged))
    points = arcs.with_landings(window, points, partial(seeds.settled, run, window))
    curves, loose = arcs.linked(window, points)
    state = _with(run, state, {}, doubts, _around(window, loose))
    crossed, met = arcs.on_axis(window, curves)
    state = replace(state, unresolved=state.doubts, crossed=crossed, met=met)
    return _shown(run, window, state, curves)


def _shown(run: Run, window: Window, state: LocusState, curves: Table) -> LocusState:
    if points := arcs.within(window, curves):
        x = run.problem.domain.admit(np.column_stack([winding.parts(points["z"]), points["p"]]))
        points = {"x": x + 0.0, **{name: points[name] for name in ("f", "curve", "multiplicity")}}
    return _covered(run, replace(state, points=seeds.held(run, points)))


def _grid(run: Run) -> Grid:
    grid = Grid(run.problem.domain)
    while (run.has_resolution or grid.depth < _DEFAULT_DEPTH) and (finer := run.deeper(grid)):
        grid = finer
    return grid


def _covered(run: Run, state: LocusState) -> LocusState:
    """With the boxes that hold the points, and the chords between them."""
    grid = _grid(run)
    if not state.points:
        return replace(state, grid=grid, boxes=EMPTY)
    points = state.points.gather("x", "curve")
    x, rows = points["x"], np.flatnonzero(np.diff(points["curve"]) == 0)
    keys = np.concatenate([grid.locate(x), chords.passed_through(grid, x[rows], x[rows + 1])])
    boxes = run.engine.collect(tables.one_per_box(tables.sort({"key": keys})))
    return replace(state, grid=grid, boxes=boxes)
