"""The method that chooses each point by models of all evaluations so far."""

from dataclasses import dataclass, replace

import numpy as np

from parsub.boxes import Table, tables
from parsub.engine.collection import EMPTY, Collection
from parsub.errors import InputError
from parsub.methods.base import PointMethod, Run
from parsub.methods.common import coverings, known_points, samples
from parsub.methods.common.exploring import EXHAUSTED
from parsub.methods.settings import Count
from parsub.methods.surrogate.formulas import formulas_of
from parsub.methods.surrogate.standing import lessons
from parsub.methods.surrogate.state import SurrogateState
from parsub.methods.surrogate.step import Step
from parsub.problems import Problem

MOST_VARIABLES = 30  # Beyond, a few hundred points say too little.
_CYCLES = 5  # How often the covering's boxes are halved in each variable, unless a depth is given.
_MOST_KNOWN = 2000  # Evaluations from before the run that the models may choose from.
_INHERITED = 200  # The same for the solutions of an earlier stage.
_LONGEST_STEP = 1 << 30  # Evaluations, if there is no budget.


@dataclass(frozen=True, kw_only=True)
class Modelling(PointMethod):
    """All of `Surrogate` up to its hand-over."""

    name = "surrogate"
    solves = ("pareto", "minimum")
    state_type = SurrogateState
    batch: Count | None = None
    modelled: Count = 1000

    def check(self, problem: Problem, max_evals: int | None, start: np.ndarray | None) -> None:
        if why := obstacle(problem):
            raise InputError(f'surrogate cannot handle {why}. Use method="auto".')

    def remarks(self, state: SurrogateState) -> str:
        is_minimum = state.points and state.points.width("f") == 1
        doubt = " It may have missed better points, or others as good." * bool(is_minimum)
        return f"The method was surrogate.{doubt}" * bool(state.seen)

    def start(self, run: Run, state: SurrogateState) -> SurrogateState:
        """Known evaluations teach the models, and so do solutions that have all their outputs."""
        problem, tried, starts = run.problem, _known_samples(run), state.anchors.gather("x")
        solved = state.points + coverings.known_solutions(run)
        if state.anchors.has("f"):
            solved, starts = solved + state.anchors, {}
        earlier = state.points.rows(tables.evenly_spaced(len(state.points), _INHERITED))
        if problem.noisy:  # The values of the solutions were chosen for being good.
            solved = state.points if state.points and state.points.has("f_error") else EMPTY
            starts = tables.concatenate([starts, earlier and {"x": earlier["x"]}])
        elif earlier and not problem.constrained:
            tried = samples.merged(tried, earlier["x"], earlier["f"])
        moved = known_points.moved_inside(run, known_points.sound_rows(run), 4)
        first = Collection.holding(tables.concatenate([starts, {"x": moved}]))
        state = replace(state, anchors=EMPTY, points=EMPTY, starts=first)
        return _with_solutions(run, replace(state, tried=Collection.holding(tried)), solved)

    def proposer(self, run: Run, state: SurrogateState) -> Step | None:
        left = run.max_evals - run.n_evals if run.max_evals else _LONGEST_STEP
        if not (run.problem.noisy or formulas_of(run)):  # A search would do worse with either.
            left = min(left, max(self.modelled - len(state.seen), len(state.starts)))
        left *= state.cursor != EXHAUSTED
        if left <= 0 and not run.engine.pending.count:
            return None
        return Step(run, state, self.batch, max(left, 0))

    def concluded(self, run: Run, step: Step) -> SurrogateState:
        found, state = step.found(), step.state()
        if not found:  # An empty covering tells the driver that every point has failed so far.
            return state if state.points else replace(state, boxes=EMPTY)
        state = replace(state, points=EMPTY) if run.problem.noisy else state
        return _with_solutions(run, state, Collection.holding(found))


def obstacle(problem: Problem) -> str | None:
    if problem.has_equalities:
        return "equalities, which no model meets closely enough"
    if (count := int(problem.domain.free.sum())) > MOST_VARIABLES:
        return f"{count} variables; its limit is {MOST_VARIABLES}"
    return None


def _known_samples(run: Run) -> Table:
    """Of the evaluations that lie within the bounds, or near them."""
    known, domain = run.problem.known, run.problem.domain
    if not known:
        return {}
    is_near = (np.abs(domain.shares(known.x) - 0.5) < 1).all(axis=1) & known.agrees_on_fixed
    is_near &= (domain.admit(known.x) == known.x)[:, domain.unordered].all(axis=1)
    table = samples.merged({}, known.x[is_near], known.y[is_near])
    return table and lessons(run, table, _MOST_KNOWN)


def _with_solutions(run: Run, state: SurrogateState, found: Collection) -> SurrogateState:
    """The state with the best of these and its own, under the boxes that hold them."""
    if not found:
        return state
    engine, grid = run.engine, run.deepest(state.grid, None if run.has_resolution else _CYCLES)
    points = engine.regroup(coverings.relocated(run, grid, state.points + found), Collection())
    points = engine.nondominated(points, tables.keep_distinct)
    return replace(state, grid=grid, boxes=engine.apply(tables.only_keys, points), points=points)
