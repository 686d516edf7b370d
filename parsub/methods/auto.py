"""Two tables: what each method needs and can do, and which of them "auto" picks and why."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from typing import ClassVar, NamedTuple

from parsub import methods
from parsub.methods.base import Method
from parsub.methods.handing_over import SurrogateFirst
from parsub.methods.nearly_optimal import spreading, widening
from parsub.methods.pareto.covering import Covering, CoveringState
from parsub.methods.proofs.minima import MinimaProof
from parsub.methods.proofs.optima import OptimaProof
from parsub.methods.proofs.roots import RootsProof
from parsub.methods.roots.minima import Multistart
from parsub.methods.roots.phases import Isolating
from parsub.methods.search.state import SearchState
from parsub.methods.surrogate import method as surrogate
from parsub.methods.trust_region import method as trust
from parsub.problems import Problem

_HUNDREDS = 1000  # The largest budget for which a function that may be cheap gets any models.
_THOUSANDS = 5000  # Up to this budget they would still give a better front.
_SLOW_CALL = 0.2  # Seconds, beside which their own time does not count.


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
    noise: bool = False  # It repeats or models the values that decide.
    raw_start: bool = False  # It evaluates the start points itself.
    differences: bool = False  # Its steps follow the function's noise, which is measured first.


# A method that is not listed has the traits of its base class, or else the defaults.
_TRAITS: dict[type, Traits] = {
    methods.Sampling: Traits(epsilon=True),
    methods.CellRefine: Traits(epsilon=True),
    Covering: Traits(differences=True),
    methods.Subdivision: Traits(differences=True),
    Widening: Traits(epsilon=True, differences=True),
    methods.Continuation: Traits(parameters=True, differences=True),
    methods.Recover: Traits(Limit.DEPTH, differences=True),
    methods.StaticRecover: Traits(Limit.DEPTH),
    methods.Search: Traits(Limit.BUDGET, noise=True),
    methods.Surrogate: Traits(Limit.BUDGET, noise=True, raw_start=True),
    Spreading: Traits(Limit.BUDGET, epsilon=True),
    methods.TrustRegion: Traits(Limit.BUDGET, raw_start=True),
    methods.ArchiveRecover: Traits(Limit.BOTH),
    **dict.fromkeys([methods.HCLS, methods.HCR, methods.Sidestep], Traits(Limit.BOTH)),
    methods.CellMapping: Traits(Limit.NONE, epsilon=True),
    Isolating: Traits(Limit.NONE, differences=True),
    **dict.fromkeys(
        [
            *(methods.RefineInCell, methods.MovingBoxes, methods.DirectedRecover),
            *(methods.Winding, methods.Boundary, methods.Embedding, MinimaProof, RootsProof),
            methods.RootLocus,
        ],
        Traits(Limit.NONE),
    ),
}


def traits(method: type[Method]) -> Traits:
    return next((_TRAITS[base] for base in method.__mro__ if base in _TRAITS), Traits())


class Asked(NamedTuple):
    """A run goes `by_budget` if no depth or tolerance is given."""

    by_budget: bool
    max_evals: int | None
    proof: bool = False


def _is_for_trust_regions(problem: Problem, _: Asked) -> bool:
    is_better = trust.has_cheap_objective(problem) or surrogate.obstacle(problem)
    return bool(problem.expensive and is_better and not (trust.obstacle(problem) or problem.noisy))


def _is_for_models(problem: Problem, asked: Asked) -> bool:
    seeks_best = asked.by_budget and _is_searched(problem)
    is_simulation = problem.runs_programs and (seeks_best or _is_within(asked, _HUNDREDS))
    wants_covering = len(problem.domain.discrete) and not asked.by_budget
    is_simulation |= bool(problem.expensive and not wants_covering)
    is_small = _is_within(asked, SurrogateFirst.modelled) and not callable(problem.jac)
    return (is_simulation or is_small or problem.noisy) and not surrogate.obstacle(problem)


def _is_for_models_first(problem: Problem, asked: Asked) -> bool:
    is_small = _is_within(asked, _HUNDREDS) and not callable(problem.jac)
    return is_small and _is_searched(problem) and not surrogate.obstacle(problem)


def _is_within(asked: Asked, budget: int) -> bool:
    return asked.by_budget and asked.max_evals is not None and asked.max_evals <= budget


def _is_searched(problem: Problem) -> bool:
    """Whether a budget goes to the best points, and not to all minimisers."""
    return problem.kind == "pareto" or problem.constrained or bool(len(problem.domain.discrete))


def _is_large_and_smooth(problem: Problem, asked: Asked) -> bool:
    smooth = callable(problem.jac) and not (len(problem.domain.discrete) or problem.expensive)
    return smooth and not asked.by_budget and len(problem.domain.continuous) > 32


# "auto" is the first that solves the kind of problem and whose test holds.
AUTO: list[tuple[type[Method], Callable[[Problem, Asked], object]]] = [
    *((method, lambda _, asked: asked.proof) for method in (OptimaProof, MinimaProof, RootsProof)),
    # No other method follows a manifold, or keeps the members of a family apart.
    (methods.Continuation, lambda p, _: p.kind == "manifold" or p.parameters),
    # The nearly optimal set needs a good front, which the method within each of these finds.
    (Spreading, lambda p, asked: p.epsilon is not None and asked.by_budget),
    (Widening, lambda p, _: p.epsilon is not None),
    # Models get the most from few simulations. Local ones serve beside a cheap objective, in many
    # variables and under equalities.
    (trust.TrustFront, _is_for_trust_regions),
    (methods.Surrogate, _is_for_models),
    (SurrogateFirst, _is_for_models_first),
    # A budget buys the best front if no evaluation goes to covering the set.
    (methods.Search, lambda p, asked: p.kind == "pareto" and (asked.by_budget or p.noisy)),
    # The methods for all minimisers descend freely: within no constraints, and by small steps.
    (methods.Search, lambda p, _: p.kind == "minimum" and _is_searched(p)),
    # In many variables test points miss the set, while tangents lead along it.
    (methods.Continuation, _is_large_and_smooth),
    # The rest are the most thorough for their kinds of problem.
    *(
        (method, lambda *_: True)
        for method in (
            *(Covering, methods.AdaptiveNewton, Multistart, methods.Winding),
            *(methods.AttractorSubdivision, methods.Boundary, methods.Embedding),
            methods.RootLocus,
        )
    ),
    # It was picked once, and stores remember that.
    (methods.BranchAndBound, lambda *_: False),
]


def choose(problem: Problem, asked: Asked) -> str:
    """The name of the method that "auto" stands for."""
    return next(m.name for m, test in AUTO if problem.kind in m.solves and test(problem, asked))


def advice(problem: Problem, choice: str, max_evals: int | None, seconds: float) -> str:
    """For a function whose calls take so long. Times never change the `choice` itself."""
    is_slow = seconds >= _SLOW_CALL and max_evals is not None and max_evals <= _THOUSANDS
    if choice != "search" or not is_slow or surrogate.obstacle(problem) or callable(problem.jac):
        return ""
    return (
        f'A call takes {seconds:.2g} s, so method="surrogate" should get far more from this '
        f'budget. "auto" takes a function with a budget above {_HUNDREDS:,} to be cheap.'
    )
