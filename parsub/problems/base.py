"""What every kind of problem has: functions on a domain."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, ClassVar

from parsub.errors import InputError
from parsub.problems.bounds import read_domain
from parsub.problems.external.command import bind

Functions = Callable | Sequence[Callable]
Jacobian = Callable | str | None


class Problem:
    """`f` is the user's main function, or a list of them with `each_width` outputs each.

    `kind` names the class in stores, and `symbol` its function in messages. A problem that
    `may_be_empty` can have no solution at all. `model_class` is the subclass of `Model` that
    evaluates it, if it needs one.
    """

    kind: ClassVar[str]
    symbol: ClassVar[str] = "f"
    may_be_empty: ClassVar[bool] = True
    returns_points: ClassVar[bool] = False
    model_class: ClassVar[type | None] = None
    epsilon: float | list[float] | None = None

    def __init__(
        self, f: Any, bounds: Any, jac: Any, vectorized: bool, integers: Any = None
    ) -> None:
        if not callable(f) and not (isinstance(f, list | tuple) and f and all(map(callable, f))):
            raise InputError(
                f"{self.symbol} is {f!r:.80}. Give a function, or a list of functions."
            )
        if not (jac is None or callable(jac) or (isinstance(jac, str) and jac == "fd")):
            raise InputError(f'jac is {jac!r:.80}. Give a function, "fd" or None.')
        self.domain = domain = read_domain(bounds, integers)
        self.each_width = domain.n if self.returns_points else 1
        self.f: Callable | list[Callable] = (
            bind(f, domain) if callable(f) else [bind(one, domain, self.each_width) for one in f]
        )
        self.jac: Jacobian = bind(jac, domain)
        self.vectorized = bool(vectorized)
        self.ineq: Callable | int = 0
        self.eq: Callable | int = 0
        self.maximize: bool | list[bool] = False
        self.objectives: list[str] | None = None
        self.expensive: list[int] | None = None
        self.parameters: list[int] = []
        self._check_list()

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
        return self.ineq != 0 or self.eq != 0

    @property
    def trailing(self) -> int:
        """How many of the outputs of `f` are constraints."""
        return sum(count for count in (self.ineq, self.eq) if isinstance(count, int))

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
            "epsilon": self.epsilon,
            "expensive": self.expensive,
            "parameters": [self.domain.names[axis] for axis in self.parameters] or None,
            **{name: "a function" if callable(kind) else kind for name, kind in kinds.items()},
        }
