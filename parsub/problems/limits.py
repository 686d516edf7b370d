"""Constraints as users state them: limits on outputs by name, or functions and counts."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from parsub.arguments import as_list, is_many, is_number, is_whole
from parsub.errors import InputError


class Limit(NamedTuple):
    """It holds where `sign * (output - bound)` is at most zero, or with `equal`, is zero to within
    the `tolerance`, which a run measures.
    """

    output: str
    sign: float
    bound: float
    equal: bool = False
    tolerance: float = 0.0

    def is_broken_by(self, values: Any) -> Any:
        excess = self.sign * (values - self.bound)
        return abs(excess) > self.tolerance if self.equal else excess > 0

    def __str__(self) -> str:
        relation = "=" if self.equal else "<=" if self.sign > 0 else ">="
        return f"{self.output} {relation} {self.bound:.15g}"


def read_limits(constraints: Any, variables: tuple[str, ...]) -> list[Limit]:
    if not isinstance(constraints, Mapping | None):
        raise InputError(
            f'constraints is {constraints!r:.80}. Give a dict such as {{"stress": (None, 250)}}, '
            "or give a function as ineq or eq."
        )
    limits = []
    for name, pair in (constraints or {}).items():
        shown, ends = f"constraints[{name!r}] is {pair!r:.80}", as_list(pair)
        if not isinstance(name, str) or name in variables:
            raise InputError(f"{shown}, but that is no output's name. Limit variables in bounds.")
        is_pair = is_many(pair) and len(ends) == 2
        if not is_pair or not all(e is None or (is_number(e) and not math.isnan(e)) for e in ends):
            raise InputError(f"{shown}. Give (least, most), with None for no limit.")
        least = -math.inf if ends[0] is None else float(ends[0])
        most = math.inf if ends[1] is None else float(ends[1])
        if least > most or least == math.inf or most == -math.inf:
            raise InputError(f"{shown}, which no value meets. Give (least, most).")
        sides = [Limit(name, -1.0, least), Limit(name, 1.0, most)]
        sides = [Limit(name, 1.0, most, True)] if least == most else sides
        limits += [limit for limit in sides if math.isfinite(limit.bound)]
    return limits


def read_constraints(name: str, given: Any) -> Callable | int:
    """The argument `ineq` or `eq`."""
    if given is None or callable(given):
        return 0 if given is None else given
    if is_whole(given) and given >= 0:
        return int(given)
    raise InputError(
        f"{name} is {given!r:.80}. Give one function that returns all these constraints, "
        "or their number if f returns them after the objectives."
    )
