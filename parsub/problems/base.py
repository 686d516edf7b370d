"""What every kind of problem has: functions on a domain."""

import copy
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, ClassVar, NoReturn, Self

from parsub.arguments import is_flag, is_number
from parsub.errors import InputError
from parsub.formulas.derivatives import Differentiated
from parsub.formulas.graph import Graph
from parsub.problems.bounds import listed_variables, read_domain
from parsub.problems.external.command import Command, bind, for_run
from parsub.problems.known import Known
from parsub.problems.limits import Limit, read_constraints, read_limits
from parsub.problems.naming import Naming, Wanted
from parsub.problems.variables import Choice

Functions = Callable | Sequence[Callable]
Jacobian = Callable | str | None


def absent(x: Any) -> NoReturn:
    """Stands in for the function of a problem that has none."""
    raise InputError("f is None, so only parsub.suggest can use this problem. Give a function.")


class Problem:
    """`f` is the user's main function, or a list of them with `each_width` outputs each.

    `kind` names the class in stores, and `symbol` its function in messages. A problem that
    `may_be_empty` can have no solution at all. `model_class` is the subclass of `Model` that
    evaluates it, if it needs one.
    """

    kind: str
    symbol: ClassVar[str] = "f"
    may_be_empty: ClassVar[bool] = True
    optimises: ClassVar[bool] = False  # It may have constraints, integers and choices.
    returns_points: ClassVar[bool] = False
    model_class: type | None = None
    epsilon: float | list[float] | None = None
    helper: Callable | None = None  # A second objective that guides walkers. It is not traced.
    noisy = False
    formula = False
    stated_form: tuple[bool, bool] | None = None  # `vectorized` and `named`, before any tracing.
    # Only a run's copy of a formula has these: from coordinates to the model's outputs.
    graph: Graph
    slopes: Differentiated

    def __init__(
        self, f: Any, bounds: Any, jac: Any, vectorized: bool, integers: Any = None
    ) -> None:
        is_list = isinstance(f, list | tuple) and f and all(map(callable, f))
        if not (callable(f) or is_list or (f is None and self.optimises)):
            raise InputError(
                f"{self.symbol} is {f!r:.80}. Give a function, or a list of functions."
            )
        if not (jac is None or callable(jac) or (isinstance(jac, str) and jac == "fd")):
            raise InputError(f'jac is {jac!r:.80}. Give a function, "fd" or None.')
        bounds, self.stated = listed_variables(bounds)
        self.domain = domain = read_domain(bounds, integers)
        if len(domain.discrete) and not self.optimises:
            raise InputError(
                f"{domain.kind_of(domain.discrete[0])}, but a {type(self).__name__} takes real "
                "variables only. Fix it with equal bounds, and solve for each value."
            )
        self.each_width = width = domain.n if self.returns_points else 1
        self.f: Callable | list[Callable] = (
            [bind(one, domain, width) for one in f]
            if is_list
            else bind(absent if f is None else f, domain)
        )
        self.jac: Jacobian = bind(jac, domain)
        self.vectorized, self.named = bool(vectorized), False
        self.ineq: Callable | int = 0
        self.eq: Callable | int = 0
        self.limits: list[Limit] = []
        self.limited: list[str] = []  # The outputs that `constraints` names, less the objectives.
        self.maximize: bool | list[bool] = False
        self.objectives: list[str] | None = None
        self.expensive: list[int] | None = None
        self.parameters: list[int] = []
        self.known: Known | None = None  # Only a run's own copy of the problem has any.
        self._check_list()

    def _constrain(self, ineq: Any, eq: Any, constraints: Any, named: Any) -> None:
        if not is_flag(named):
            raise InputError(f"named is {named!r:.80}. Give True or False.")
        self.named = bool(named)
        self.ineq = read_constraints("ineq", bind(ineq, self.domain))
        self.eq = read_constraints("eq", bind(eq, self.domain))
        self.limits = read_limits(constraints, self.domain.names)
        self.limited = [name for name in constraints or () if name not in (self.objectives or ())]
        if callable(self.f) and (self.objectives or self.limited):
            count = self.objectives and len(self.objectives) + self.trailing
            self.f = bind(self.f, self.domain, count or None, self.naming.wanted["f"].named)
        elif isinstance(self.f, list):
            names = [wanted.named for wanted in self.naming.wanted.values()] + [()] * len(self.f)
            self.f = [bind(f, self.domain, 1, own) for f, own in zip(self.f, names, strict=False)]

    def _declare(self, formula: Any) -> None:
        """Once all functions are known."""
        if not is_flag(formula):
            raise InputError(f"formula is {formula!r:.80}. Give True or False.")
        self.formula = bool(formula)
        if formula and (self.expensive or self.noisy or self.runs_programs):
            kind = "a Command" if self.runs_programs else "noisy" if self.noisy else "expensive"
            raise InputError(f"A formula is pure arithmetic, so it cannot be {kind}. Drop one.")

    def _check_list(self) -> None:
        """A list of functions shows the number of outputs before anything is evaluated."""
        if not callable(self.f):
            self.count_objectives(len(self.f) * self.each_width)

    def _one(self, function: Any) -> Callable:
        """Refuse a list of functions, for the kinds of problem that take only one."""
        if not callable(function):
            raise InputError(f"{self.symbol} is {function!r:.80}. Give one function.")
        return function

    def __repr__(self) -> str:
        names = ", ".join(self.domain.names[:6]) + ", ..." * (self.domain.n > 6)
        return f"<{type(self).__name__} in {self.domain.n} variable(s): {names}>"

    @property
    def constrained(self) -> bool:
        return self.ineq != 0 or self.eq != 0 or bool(self.limits)

    @property
    def has_equalities(self) -> bool:
        return self.eq != 0 or any(limit.equal for limit in self.limits)

    @property
    def trailing(self) -> int:
        """How many outputs of `f` follow the objectives: those with limits, `ineq` and `eq`."""
        counts = (count for count in (self.ineq, self.eq) if isinstance(count, int))
        return len(self.limited) + sum(counts)

    @cached_property
    def naming(self) -> Naming:
        names = self.domain.names if self.returns_points else tuple(self.objectives or ())
        main = Wanted(names or None, tuple(self.limited), self.trailing - len(self.limited))
        wanted = {self.symbol: main}
        if isinstance(self.f, list):
            each: list[tuple[str, ...]] = (
                [(name,) for name in main.named] if main.objectives else []
            )
            each = [names] * len(self.f) if self.returns_points else each
            wanted = {f"{self.symbol}[{place}]": Wanted(one) for place, one in enumerate(each)}
        lists = {name: v.values for name, v in self.stated.items() if isinstance(v, Choice)}
        choices = {name: v for name, v in lists.items() if not all(map(is_number, v))}
        return Naming(self.domain, self.named, choices, wanted)

    def for_run(self, name: str) -> Self:
        """A copy that one run may tell its name, and what it knows."""
        problem = copy.copy(self)
        for part in ("f", "jac", "ineq", "eq"):
            setattr(problem, part, for_run(getattr(self, part), name))
        return problem

    @property
    def runs_programs(self) -> bool:
        return any(isinstance(function, Command) for _, function in self.functions())

    @property
    def is_traced(self) -> bool:
        return hasattr(self, "graph")

    @property
    def is_cheap(self) -> bool:
        """Whether points cost so little that only whole batches are worth a thought."""
        return self.vectorized and not (self.expensive or self.runs_programs)

    def count_objectives(self, outputs: int) -> int:
        """The width of the column "f" for this number of outputs. Raises if they do not fit."""
        return outputs

    def functions(self) -> Iterator[tuple[str, Callable]]:
        """All of the user's code, by the names that messages give it."""
        named = {self.symbol: self.f, "jac": self.jac, "ineq": self.ineq, "eq": self.eq}
        for name, given in named.items():
            if isinstance(given, list):
                yield from ((f"{name}[{place}]", function) for place, function in enumerate(given))
            elif callable(given):
                yield name, given

    def describe(self) -> dict[str, Any]:
        """All of the problem that is data, as a store keeps it."""
        kinds = {name: getattr(self, name) for name in ("jac", "ineq", "eq")}
        return {
            "problem": self.kind,
            **self.domain.to_json(),
            "objectives": self.objectives,
            "maximize": self.maximize,
            "constraints": sorted(map(str, self.limits)),
            "epsilon": self.epsilon,
            "expensive": self.expensive,
            "noisy": self.noisy,
            "formula": self.formula,
            "parameters": [self.domain.names[axis] for axis in self.parameters] or None,
            **{name: "a function" if callable(kind) else kind for name, kind in kinds.items()},
        }
