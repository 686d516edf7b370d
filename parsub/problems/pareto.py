"""The statement of a multi-objective problem."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from parsub.arguments import as_list, is_flag, is_many, is_whole
from parsub.boxes import Domain
from parsub.errors import InputError
from parsub.problems.base import Functions, Jacobian, Problem
from parsub.problems.bounds import read_variables


class ParetoProblem(Problem):
    """Find every point at which no objective can improve unless another gets worse.

    Parameters
    ----------
    f : callable, Command, or a list of these
        Takes a point ``(n,)`` and returns ``k`` numbers or a mapping, or one function for each
        number. It is never called outside `bounds`. A point with any NaN or infinite objective or
        constraint has failed: it is counted in ``n_failed`` and is no solution.
    bounds : list, dict or scipy.optimize.Bounds
        For each variable a finite ``(lower, upper)``, a `Real`, an `Integer` or a `Choice`. A dict
        also names them. Equal bounds fix a variable.
    jac : callable or "fd", optional
        The derivatives of all outputs of `f`, ``(k, n)``. ``"fd"`` declares `f` smooth and takes
        finite differences.
    ineq, eq : callable or int, optional
        Feasible points have ``ineq(x) <= 0`` and ``eq(x) = 0``, to 1e-8 if the values of `eq`
        have the size 1. A number says that so many of the last outputs of `f` are the constraints,
        inequalities first.
    maximize : bool or list of bool
        For all objectives, or for each. Results carry the signs of `f`.
    integers : list of names or indices, optional
        Variables that take whole numbers only.
    objectives : list of str, optional
        Names for the objectives, by which they are picked from a mapping. By default they are all
        its numbers that `constraints` does not name. Other outputs are carried along.
    epsilon : float, or one for each objective, optional
        Find the nearly optimal set: every point that no other beats by this much in all
        objectives. "auto", "sampling", "cell_mapping" and "cell_refine" can.
    expensive : list of indices or names, or True, optional
        The functions in the list `f` that take a simulation; True for all of `f`. Only points
        that are simulated count as evaluations, each is committed at once, and "auto" chooses
        them by models.
    parameters : list of names or indices, optional
        Variables that are given, not chosen. The result is the family of the Pareto sets for all
        their values, and ``result.slice(value)`` is one of them. `f` must be smooth.
    vectorized : bool
        The functions take ``(N, n)`` and return ``(N, k)`` or a tuple of ``k`` columns; `jac`
        returns ``(N, k, n)``.
    constraints : dict, optional
        ``{name: (least, most)}`` limits an output. None is no limit, and equal ends make an
        equality. Without a mapping, those that are no objectives follow them, in this order.
    named : bool
        The functions take a dict by variable name; of columns, if `vectorized`.
    noisy : bool
        The same point gives other values each time. ``result.f`` then holds estimates of their
        means, and ``result.f_error`` the standard errors.
    formula : bool
        The function is pure arithmetic on its argument, so parsub may trace it. That gives exact
        derivatives and batches, and allows ``solve(..., prove=True)``.

    Examples
    --------
    >>> ParetoProblem(lambda x: (x[0] ** 2, (x[0] - 1) ** 2), {"gap": (-2, 2)})
    <ParetoProblem in 1 variable(s): gap>
    """

    kind = "pareto"
    may_be_empty = False
    optimises = True

    def __init__(
        self,
        f: Functions | None,
        bounds: Any,
        *,
        jac: Jacobian = None,
        ineq: Callable | int | None = None,
        eq: Callable | int | None = None,
        maximize: bool | Sequence[bool] = False,
        integers: Sequence[int | str] | None = None,
        objectives: Sequence[str] | None = None,
        epsilon: float | Sequence[float] | None = None,
        expensive: Sequence[int | str] | bool | None = None,
        parameters: Sequence[int | str] | None = None,
        vectorized: bool = False,
        constraints: Mapping[str, tuple[float | None, float | None]] | None = None,
        named: bool = False,
        noisy: bool = False,
        formula: bool = False,
    ) -> None:
        super().__init__(f, bounds, jac, vectorized, integers)
        self.maximize = _read_maximize(maximize)
        self.objectives = _read_names(objectives, self.domain.names)
        self._constrain(ineq, eq, constraints, named)
        self.epsilon = _read_epsilon(epsilon, self.objectives)
        names = self.objectives and self.objectives + self.limited
        self.expensive = _read_expensive(expensive, self.f, names)
        self.parameters = _read_parameters(parameters, self.domain)
        if self.parameters and (self.epsilon is not None or self.expensive):
            raise InputError(
                "No method serves epsilon or expensive for a whole family. Leave them out, or fix "
                "each of the parameters with equal bounds."
            )
        if not is_flag(noisy):
            raise InputError(f"noisy is {noisy!r:.80}. Give True or False.")
        self.noisy = bool(noisy)
        if noisy and (self.epsilon is not None or self.parameters):
            raise InputError(
                "No method serves epsilon or parameters under noise. Leave them out, or average "
                "within the function and leave out noisy."
            )
        self._declare(formula)
        self._check_list()  # Again, now that the constraints and the names are known.
        if self.objectives:
            self.count_objectives(len(self.objectives) + self.trailing)
        elif self.limited and not callable(self.f):
            raise InputError("constraints goes by names, and the list f has none. Give objectives.")

    @classmethod
    def from_pymoo(cls, problem: Any, *, formula: bool = False) -> "ParetoProblem":
        """Wrap a pymoo problem with its constraints and any kinds of variable."""
        from parsub.problems.pymoo_adapter import arguments

        return cls(**arguments(problem), formula=formula)

    def count_objectives(self, outputs: int) -> int:
        """The number of objectives, if `f` has so many outputs and the arguments agree."""
        count = outputs - self.trailing
        if count < 1:
            raise InputError(
                f"f returns {outputs} value(s), and {self.trailing} of them are declared "
                "constraints, which leaves no objective. Return the objectives first."
            )
        for name in ("objectives", "maximize", "epsilon"):
            listed = getattr(self, name)
            if isinstance(listed, list) and len(listed) != count:
                raise InputError(
                    f"{name} has {len(listed)} entries, but f returns {count} objective(s). "
                    "Give one entry for each."
                )
        return count


def _read_expensive(given: Any, f: Any, objectives: list[str] | None) -> list[int] | None:
    """The places of the costly functions in `f`, where one function counts as a list of one."""
    if given is None or is_flag(given):
        return list(range(1 if callable(f) else len(f))) if given else None
    listed = as_list(given)
    if listed and callable(f):
        raise InputError(
            f"expensive is {given!r:.80}, but f is one function, whose outputs cannot be had "
            "apart. Give f as a list with a function for each output, or expensive=True."
        )
    places = set()
    for entry in listed:
        place = objectives.index(entry) if objectives and entry in objectives else entry
        if not is_whole(place) or not 0 <= place < len(f):
            names = f", or names among {objectives}" if objectives else ""
            raise InputError(
                f"expensive holds {entry!r:.80}, but f is a list of {len(f)} function(s). "
                f"Give indices from 0 to {len(f) - 1}{names}."
            )
        places.add(int(place))
    return sorted(places) or None


def _read_parameters(parameters: Any, domain: Domain) -> list[int]:
    """A parameter with equal bounds has one value, and so is like any fixed variable."""
    listed = dict.fromkeys(read_variables(parameters, domain.names, "parameters"))
    varying = [axis for axis in listed if domain.free[axis]]
    if varying and len(varying) == domain.free.sum():
        raise InputError(
            f"parameters is {parameters!r:.80}, which leaves no variable to optimise. List fewer."
        )
    return varying


def _read_maximize(maximize: Any) -> bool | list[bool]:
    flags = as_list(maximize)
    if not all(map(is_flag, flags)):
        raise InputError(
            f"maximize is {maximize!r}. Give True or False, or one for each objective."
        )
    return [bool(flag) for flag in flags] if is_many(maximize) else bool(maximize)


def _read_epsilon(epsilon: Any, objectives: list[str] | None) -> float | list[float] | None:
    """None if it is zero throughout, which is the Pareto set."""
    if epsilon is None:
        return None
    by_name = isinstance(epsilon, dict) and objectives and set(epsilon) == set(objectives)
    try:
        values = np.array([epsilon[name] for name in objectives or ()] if by_name else epsilon)
    except ValueError:
        values = np.array([])
    is_sound = values.dtype.kind in "fiu" and values.ndim < 2 and values.size
    if not (is_sound and np.isfinite(values).all() and (values >= 0).all()):
        raise InputError(
            f"epsilon is {epsilon!r:.80}. Give the loss that is acceptable, in the objectives' "
            "units: a finite number from 0 up, or one for each objective."
        )
    return values.astype(float).tolist() if values.any() else None


def _read_names(objectives: Any, variables: tuple[str, ...]) -> list[str] | None:
    if objectives is None:
        return None
    names = as_list(objectives)
    if not names or not all(isinstance(name, str) and name for name in names):
        raise InputError(f'objectives is {objectives!r}. Give names, such as ["cost", "mass"].')
    for place, name in enumerate(names):
        if name in names[:place] or name in variables:
            raise InputError(
                f"objectives uses the name {name!r}, which another objective or a variable has "
                "too. Rename one."
            )
    return names
