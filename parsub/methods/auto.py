"""Two tables: what each method needs and can do, and which of them "auto" picks and why."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from typing import ClassVar, NamedTuple

from parsub import methods
from parsub.methods.base import Method
from parsub.methods.nearly_optimal import spreading, widening
from parsub.methods.pareto.covering import Covering, CoveringState
from parsub.methods.search.state import SearchState
from parsub.methods.trust_region.method import TrustFront, obstacle
from parsub.problems import Problem


@dataclass(frozen=True)
class _WideningState(widening.WideningState):
    core: CoveringState | None = None


class Widening(widening.Widening):
    core: ClassVar[Method] = Covering()
    state_type = _WideningState


@dataclass(frozen=True)
class _SpreadingState(spreading.SpreadingState):
    core: SearchState | None = None


class Spreading(spreading.Spreading):
    core: ClassVar[Method] = methods.Search()
    state_type = _SpreadingState


class Limit(Enum):
    """What a method needs in order to stop."""

    LEVELS = "a depth, or a budget: it goes level by level as far as that allows"
    DEPTH = "a depth, at which it does all its work"
    BUDGET = "a budget; it chooses its own depth"
    BOTH = "a budget, and a depth at which to spend it"
    NONE = "nothing: it ends by itself"


class Traits(NamedTuple):
    limit: Limit = Limit.LEVELS
    epsilon: bool = False  # It can find the nearly optimal set.
    parameters: bool = False  # It compares only points with equal parameters.
    raw_start: bool = False  # It evaluates the start points itself.


# A method that is not listed has the traits of its base class, or else the defaults.
_TRAITS: dict[type, Traits] = {
    methods.Sampling: Traits(epsilon=True),
    methods.CellRefine: Traits(epsilon=True),
    Widening: Traits(epsilon=True),
    methods.Continuation: Traits(parameters=True),
    methods.Recover: Traits(Limit.DEPTH),
    methods.StaticRecover: Traits(Limit.DEPTH),
    methods.Search: Traits(Limit.BUDGET),
    Spreading: Traits(Limit.BUDGET, epsilon=True),
    methods.TrustRegion: Traits(Limit.BUDGET, raw_start=True),
    methods.ArchiveRecover: Traits(Limit.BOTH),
    **dict.fromkeys([methods.HCLS, methods.HCR, methods.Sidestep], Traits(Limit.BOTH)),
    methods.CellMapping: Traits(Limit.NONE, epsilon=True),
    **dict.fromkeys(
        [
            *(methods.RefineInCell, methods.MovingBoxes, methods.DirectedRecover),
            *(methods.AdaptiveNewton, methods.AlternatingNewton, methods.SwitchingNewton),
            *(methods.BranchAndBound, methods.Winding, methods.Boundary, methods.Embedding),
        ],
        Traits(Limit.NONE),
    ),
}


def traits(method: type[Method]) -> Traits:
    return next((_TRAITS[base] for base in method.__mro__ if base in _TRAITS), Traits())


def _is_large_and_smooth(problem: Problem, by_budget: bool) -> bool:
    smooth = callable(problem.jac) and not (len(problem.domain.discrete) or problem.expensive)
    return smooth and not by_budget and len(problem.domain.continuous) > 32


# "auto" is the first that solves the kind of problem and whose test holds. A test gets the problem,
# and whether the run goes by a budget, as it does when no depth or tolerance is given.
AUTO: list[tuple[type[Method], Callable[[Problem, bool], object]]] = [
    # No other method follows a manifold, or keeps the members of a family apart.
    (methods.Continuation, lambda p, _: p.kind == "manifold" or p.parameters),
    # The nearly optimal set needs a good front, which the method within each of these finds.
    (Spreading, lambda p, by_budget: p.epsilon is not None and by_budget),
    (Widening, lambda p, _: p.epsilon is not None),
    # Models get the most from few simulations.
    (TrustFront, lambda p, _: p.expensive and not obstacle(p)),
    # A budget buys the best front if no evaluation goes to covering the set.
    (methods.Search, lambda p, by_budget: by_budget and p.kind == "pareto"),
    # Branch and bound descends freely, which constraints and discrete variables do not allow.
    (
        methods.Search,
        lambda p, _: p.kind == "minimum" and (p.constrained or len(p.domain.discrete)),
    ),
    # In many variables test points miss the set, while tangents lead along it.
    (methods.Continuation, _is_large_and_smooth),
    # The rest are the most thorough for their kinds of problem.
    *(
        (method, lambda *_: True)
        for method in (
            *(Covering, methods.AdaptiveNewton, methods.BranchAndBound, methods.Winding),
            *(methods.AttractorSubdivision, methods.Boundary, methods.Embedding),
        )
    ),
]


def choose(problem: Problem, by_budget: bool) -> str:
    """The name of the method that "auto" stands for."""
    return next(m.name for m, test in AUTO if problem.kind in m.solves and test(problem, by_budget))
