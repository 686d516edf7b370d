"""The surrogate method as users have it: models first, and then a search from all they found."""

import copy
from dataclasses import dataclass, replace

import numpy as np

from parsub.methods.base import Run, State
from parsub.methods.search.method import Search
from parsub.methods.search.state import SearchState
from parsub.methods.settings import Count
from parsub.methods.surrogate.method import Modelling
from parsub.methods.surrogate.state import SurrogateState
from parsub.problems.known import Known


@dataclass(frozen=True)
class _State(SurrogateState):
    search: SearchState | None = None


@dataclass(frozen=True, kw_only=True)
class Surrogate(Modelling):
    """Choose each point by Gaussian processes of the outputs, for its gain in hypervolume.

    It is what "auto" does for simulations and for small budgets. It takes inequalities, all kinds
    of variable, up to 30 of them, and learns where the function fails.

    Parameters
    ----------
    batch : int, optional
        The points in flight at once, and so the most workers that an ordered run can keep busy. By
        default a 25th of the budget, from 4 to 48. Larger ones learn less from a budget.
    modelled : int
        After so many evaluations, `Search` goes on from them. It does not if the problem is
        noisy, or has cheap outputs beside `expensive` ones.

    Notes
    -----
    The first points are evenly spread: four more than there are variables, or more for a large
    budget. Each output then gets a Gaussian process with Matérn's kernel of order 5/2 and a
    quadratic trend. It learns a length scale for each variable, and how far to take logarithms. A
    candidate is worth its likely gain in hypervolume, times its chance of working and of meeting
    the limits. Points in flight count as if they had turned out as predicted.

    The models use at most 1,000 points, and under noise about 500, so a larger budget goes to
    repeats. Outputs that are not `expensive` are used exactly, at about a thousand calls for each
    simulation, in the driver. It is an error if all points of the first four steps fail.

    For a `MinimumProblem` without `jac`, "auto" uses it for budgets up to 300, or up to 1,000 with
    a `Command`, constraints or discrete variables.

    References
    ----------
    Jones, Schonlau and Welch, "Efficient Global Optimization of Expensive Black-Box Functions".
    Ponweiser, Wagner, Biermann and Vincze, "Multiobjective Optimization on a Limited Budget of
    Evaluations Using Model-Assisted S-Metric Selection".
    """

    state_type = _State

    def remarks(self, state: _State) -> str:  # type: ignore[override]
        if not state.search:
            return super().remarks(state)
        story = f"The method was surrogate, and after {len(state.seen):,} evaluations search."
        return f"{story} {Search().remarks(state.search)}"

    def step(self, run: Run, state: _State) -> State | None:
        if not state.search and (after := super().step(run, state)):
            return after
        is_spent = run.n_evals >= (run.max_evals or np.inf) and not run.engine.pending.count
        if is_spent or len(state.seen) < self.modelled:
            return None
        search, run = Search(batch=self.batch), _knowing(run, state)
        if state.search:
            inner = search.step(run, state.search)
        else:
            inner = search.start(run, state.handed_to(SearchState))
        assert inner is None or isinstance(inner, SearchState)
        return inner and replace(
            state, search=inner, grid=inner.grid, boxes=inner.boxes, points=inner.points
        )


@dataclass(frozen=True, kw_only=True)
class SurrogateFirst(Surrogate):
    """What "auto" does if a function that may be cheap has a budget of some hundreds."""

    name = "surrogate_first"
    modelled: Count = 300  # Their models take some seconds.


def _knowing(run: Run, state: _State) -> Run:
    """The run, with the models' evaluations among those that were known before it."""
    problem, known, tried = copy.copy(run.problem), run.problem.known, state.tried.gather()
    x, y, inside = tried["x"], tried["y"], np.ones(len(tried["x"]), bool)
    if known:
        own = known.rows_of(x) < 0
        earlier = np.broadcast_to(known.y, (len(known), y.shape[1]))
        x, y = np.vstack([known.x, x[own]]), np.vstack([earlier, y[own]])
        inside = np.append(known.inside, inside[own])
    problem.known = Known(problem.domain, x, y, inside)
    return replace(run, problem=problem)
