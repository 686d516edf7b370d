"""Trust regions on interpolation models, for objectives that take a simulation."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.spatial.distance import cdist

from parsub.boxes import Table, tables
from parsub.engine.collection import EMPTY, Collection
from parsub.errors import InputError
from parsub.methods.base import Run, State, default_simulations
from parsub.methods.trust_region.archive import Archive
from parsub.methods.trust_region.gaps import Gaps
from parsub.methods.trust_region.iteration import Stepper, Track
from parsub.methods.trust_region.objectives import desired_values, place_along
from parsub.methods.trust_region.settings import Front, Settings
from parsub.methods.trust_region.strategies import Combined, Memory, Route, Split, Spread, Steered
from parsub.methods.trust_region.subproblems import admissible
from parsub.methods.trust_region.subsequent import Subsequent
from parsub.primitives.hashing import salt_of
from parsub.primitives.threads import one_thread
from parsub.problems import Problem
from parsub.problems.text import free_names

_ROUTES = {
    None: Route,
    "gaps": Gaps,
    "spread": Spread,
    "split": Split,
    "combined": Combined,
    "subsequent": Subsequent,
}
_CYCLES = 5  # How often the covering's boxes are halved in each variable, unless a depth is given.
_INHERITED = 200  # The most points that are taken over from an earlier stage.


@dataclass(frozen=True)
class TrustState(State):
    version = 2
    archive: Collection = EMPTY
    sent: int = 0  # The rows of the archive that have been proposed.
    front: Front = None  # The route in use, which may not be the one asked for.
    tracks: list[Track] = field(default_factory=list)
    memory: Memory = field(default_factory=Memory)


class _Round:
    """In order, a step simulates all points that wait, and the next round is planned after it. So a
    budget only decides where the sequence is cut. Else each run goes on as its points arrive.
    """

    window = block = 1 << 30

    def __init__(self, run: Run, state: TrustState, route: Route) -> None:
        self.state, self.route, self._is_ordered = state, route, run.engine.pending.ordered
        self._left = self.window if run.max_evals is None else run.max_evals - run.n_evals
        self._due = 1 if self._is_ordered else max(route.stepper.n + 2, route.settings.batch)

    @property
    def ends_step(self) -> bool:
        return self._due <= 0 and self._left > 0

    def propose(self, count: int) -> Table:
        archive = self.route.archive
        if not self._is_ordered and len(archive.unsent) < (count := min(count, self._left)):
            with one_thread():
                self.route.occupy(count)
        if not len(rows := archive.unsent[: max(self._left, 0)]):
            return {}
        archive.sent, self._left = int(rows[-1]) + 1, self._left - len(rows)
        return {"x": archive.x[rows], "row": rows}

    def observe(self, rows: Table) -> None:
        archive = self.route.archive
        self._due -= len(rows["x"])
        if "row" not in rows:
            rows = rows | {"row": np.array([archive.ask(x) for x in rows["x"]])}
            self._left -= len(rows["x"])
        archive.enter(rows["row"], rows["y"])


@dataclass(frozen=True, kw_only=True)
class TrustRegion(Settings):
    """Fit models to the simulations so far, and step to their best point nearby (MHT).

    It gives a Pareto critical point for each start, or without `start` a whole front. Unlike the
    thesis's, its default models begin with n + 1 points. Lengths are in the bounds' unit cube.

    Parameters
    ----------
    front : "gaps", "spread", "split", "combined" or "subsequent", optional
        Seek a whole front, also if there are starts. "gaps" spends the budget where the front is
        thinnest. The others are the thesis's heuristics, which need a cheap objective and end by
        themselves.
    model : "quadratic", "linear" or "lagrange"
        For the simulated outputs. A quadratic one begins with n + 1 points, as a linear one does,
        and learns its curvature from all further points. "lagrange" is the thesis's full quadratic,
        which takes (n + 1)(n + 2)/2 points before its first step.
    cheap : "exact" or "taylor"
        Whether cheap objectives are their own models, or get second-order ones.
    acceptance : "strict" or "max"
        Whether every objective must fall, or only the largest of them, in units set by the start.
    radius : float
        The first trust region's.
    resolution : float
        The radius at which well-poised models must confirm a critical point. Raise it for noisy
        simulations.
    batch : int
        The gaps, strips or areas that are worked on at once. An unordered run takes as many gaps
        as keep its workers busy.
    strips : int
        Into how many the range of the cheap objective is split.
    stride : float
        The spreading distance.
    desired : list of float, or dict by objective name, optional
        The values that you want, in your own signs. They need not be attainable. Each run lessens
        the largest shortfall, measured in its start's distances from these values. Without `start`
        one run begins in the middle of the bounds.
    along : int or str, optional
        The cheap objective that the heuristics split or spread along. By default it is the first.
    slide : bool
        Whether a run that meets its strip's lower bound goes on along it, as in the thesis. That
        takes more simulations, and may find more points. "subsequent" always does so.
    taboo : float
        The distance that "subsequent" keeps from each point, as a share of the cheap objective's
        range over the domain.

    Notes
    -----
    An iteration finds the ideal point of the models in a ball, takes the Pascoletti-Serafini step t
    towards it, and simulates the end of the step. A run ends when |t| <= 1e-5 with well-poised
    models at the `resolution`, when the radius falls below a hundredth of that, or with the budget.
    Each start has the default budget to itself, and one start's result may dominate another's. A
    failed simulation shrinks the region. The values of `front` work as follows.

    - "gaps" aims short runs at the front's ends and largest gaps, and reports all nondominated
      simulations. One simulation in ten looks for other branches.
    - "spread" strides down a cheap objective, and runs to a critical point after each stride.
    - "split" cuts that objective's range into strips, and runs in each until one's point is
      dominated.
    - "combined" splits, and then spreads from each point down to the next.
    - "subsequent" runs above and below each new point. It crosses gaps with doubling steps, so it
      can miss a short piece, and may take several times the default budget.

    It takes no integers, `epsilon`, `parameters`, noise, or equalities that need a simulation.

    References
    ----------
    Thomann, "A Trust Region Approach for Multi-Objective Heterogeneous Optimization".
    """

    name = "trust_region"
    state_type = TrustState

    def check(self, problem: Problem, max_evals: int | None, start: np.ndarray | None) -> None:
        if why := obstacle(problem):
            raise InputError(f'trust_region cannot handle {why}. Use method="search".')
        n, starts = len(problem.domain.continuous), 1 if start is None else len(start)
        points = (n + 1) * (n + 2) // 2 if self.model == "lagrange" else n + 1
        if max_evals is not None and max_evals < (least := starts + points):
            raise InputError(
                f"max_evals is {max_evals}, which is too few for one model of {n} variable(s) and "
                f"a step on it. Allow {least} at least; a good result takes several times as many."
            )
        if self.front not in (None, "gaps") and not has_cheap_objective(problem):
            raise InputError(
                f"TrustRegion(front={self.front!r}) needs a cheap objective. Give f as a list and "
                'name only the costly ones in expensive, or use front="gaps".'
            )
        # Else only a simulation tells the objectives, and the first one is checked.
        if names := problem.objectives or _numbered(problem):
            if self.desired:
                desired_values(self.desired, names)
            if self.along is not None:
                place_along(self.along, names, problem.expensive or ())

    def default_budget(self, problem: Problem, starts: int) -> int:
        """Without a front to fill, each start has its own allowance, and seldom needs it all."""
        budget, n = default_simulations(problem), len(problem.domain.continuous)
        if self.model == "lagrange":  # Ten full models.
            budget = max(budget, 5 * (n + 1) * (n + 2))
        return budget * starts if starts and not self.front else budget + starts

    def remarks(self, state: TrustState) -> str:
        remarks = []
        if state.front != "gaps" and state.archive.count("wait"):
            left = sum(not track.ended for track in state.tracks)
            remarks += [f"The budget ran out before {left} run(s) had reached a critical point."]
        if self.desired:
            met = f"{state.memory.satisfied} of {len(state.tracks)}"
            remarks += [f"The desired values are met by {met} run(s)."]
        return " ".join(remarks)

    @one_thread()
    def start(self, run: Run, state: TrustState) -> TrustState:
        archive = Archive.of_known(run)
        is_started = state.anchors or state.points or self.desired
        state = replace(state, front=self.front or (None if is_started else "gaps"))
        route = self._route(run, archive, state)
        starts = _starts(route, state)
        if state.front and not (survey := route.survey()).is_feasible:
            # No simulation can mend a formula, so one is enough to report the least violation.
            state = replace(state, front=None)
            route, starts = self._route(run, archive, state), starts or [archive.ask(survey.x[0])]
        route.begin(starts)
        if not archive.waiting:
            route.plan()
        return _with_route(run, replace(state, anchors=EMPTY), route)

    def proposer(self, run: Run, state: TrustState) -> _Round | None:
        archive = Archive(run, state.archive, state.sent)
        is_spent = run.n_evals >= (run.max_evals or np.inf) and not run.engine.pending.count
        if is_spent or not archive.waiting:
            return None
        return _Round(run, state, self._route(run, archive, state))

    @one_thread()
    def concluded(self, run: Run, step: _Round) -> TrustState:
        route, archive = step.route, step.route.archive
        if not archive.waiting:
            route.plan()
        after = _with_route(run, step.state, route)
        # An empty covering tells the driver that every point has failed so far.
        return after if len(archive.sound) else replace(after, boxes=Collection())

    def _route(self, run: Run, archive: Archive, state: TrustState) -> Route:
        stepper = Stepper(self, archive, salt_of(run.seed, "poise"))
        kind = Steered if self.desired else _ROUTES[state.front]
        return kind(stepper, run.seed, state.tracks, state.memory)


@dataclass(frozen=True, kw_only=True)
class TrustFront(TrustRegion):
    """What "auto" does for an expensive problem. Starts are a help to it, and not its task."""

    name = "trust_front"
    front: Front = "gaps"


def obstacle(problem: Problem) -> str | None:
    domain, f, expensive = problem.domain, problem.f, problem.expensive
    if len(domain.discrete):
        return f"choices and integer variables ({domain.kind_of(domain.discrete[0])})"
    count = 0 if callable(problem.eq) else problem.eq
    limited = [limit.output for limit in problem.limits if limit.equal]
    if not (count or limited):
        return None
    if isinstance(f, list) and expensive:
        names = [*(problem.objectives or ()), *problem.limited]
        if not {*range(len(f) - count, len(f)), *map(names.index, limited)} & {*expensive}:
            return None
    return "equalities that take a simulation"


def has_cheap_objective(problem: Problem) -> bool:
    if callable(problem.f) or not problem.expensive:
        return False
    return bool(set(range(len(problem.f) - problem.trailing)) - set(problem.expensive))


def _numbered(problem: Problem) -> list[str]:
    """The names of the objectives in a list of functions that was given none."""
    count = 0 if callable(problem.f) else len(problem.f) - problem.trailing
    return free_names("f", count, problem.domain.names)


def _starts(route: Route, state: TrustState) -> list[int]:
    """The rows of an earlier stage's solutions, or else of the user's points."""
    archive, cheap = route.archive, route.archive.cheap
    known = state.points or state.anchors
    if not known:
        return []
    if not known.has("f"):
        x, broken = admissible(cheap, known.gather()["x"])
        if broken.any() and (survey := route.survey()).is_feasible:
            nearest = cdist(archive.to_units(x), archive.to_units(survey.x)).argmin(axis=1)
            x = np.where(broken[:, None] > 0, survey.x[nearest], x)
        return [archive.ask(point) for point in x]
    table = known.rows(tables.evenly_spaced(len(known), _INHERITED))
    rows, y = [archive.ask(point) for point in table["x"]], cheap.outputs(table["x"])
    if not cheap.simulated[cheap.k :].any():  # Else the values of constraints were not kept.
        y[:, : cheap.k] = table["f"]
        archive.enter(np.array(rows), y)
    return rows


def _with_route(run: Run, state: TrustState, route: Route) -> TrustState:
    """The state after a round. Its covering is the boxes that hold the solutions."""
    archive = route.archive
    state = replace(state, archive=archive.packed(), sent=archive.sent)
    state = replace(state, tracks=route.tracks, memory=route.memory)
    if not (found := archive.solutions(route.solutions())):
        return state
    grid = run.deepest(state.grid, None if run.has_resolution else _CYCLES)
    points = tables.sort(grid.relocate(found))
    boxes = run.engine.collect(tables.only_keys(points))
    return replace(state, grid=grid, boxes=boxes, points=run.engine.collect(points))
