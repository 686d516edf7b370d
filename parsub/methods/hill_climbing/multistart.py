"""The settings that all hill climbers have, and how independent ones share a budget."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any

import numpy as np

from parsub.arguments import as_floats, is_flag, is_positive
from parsub.boxes import Grid, Scatter, Table, tables
from parsub.engine.collection import Collection
from parsub.errors import InputError
from parsub.methods.base import Method, Run
from parsub.methods.common import evaluating
from parsub.methods.hill_climbing.climbers import TURN_COST
from parsub.methods.settings import Between, Count
from parsub.problems import Model, Problem

_LEG = 64  # A climber's evaluations in one step.
_DRAWS = 8  # Rounds of random starts, for as long as some fail.

Kappa = Annotated[float, Between(0, 0.999)]


def _read_radius(given: Any) -> float | tuple[float, ...]:
    radii = as_floats(given)
    if radii.ndim > 1 or not radii.size or not is_positive(radii).all() or is_flag(given):
        raise ValueError("give a positive number, or one for each variable")
    return tuple(radii.tolist()) if radii.ndim else float(radii)


@dataclass(frozen=True, kw_only=True)
class Climbing(Method):
    tolerance: Annotated[float, Between(1e-300, 10**15)] = 1e-8
    guided: bool = True
    radius: Annotated[Any, _read_radius] | None = None
    iterations: Count | None = None

    def _check_radius(self, n: int) -> None:
        if isinstance(self.radius, tuple) and len(self.radius) != n:
            raise InputError(
                f"radius has {len(self.radius)} entries, but there are {n} variable(s). Give one "
                "number, or one for each."
            )


@dataclass(frozen=True, kw_only=True)
class MultiStart(Climbing):
    """Independent climbers within bounds, each of which a step takes one leg further."""

    starts: Count = 4

    def check(self, problem: Problem, max_evals: int | None, start: np.ndarray | None) -> None:
        what, domain = "equality constraints" * problem.has_equalities, problem.domain
        self._check_radius(domain.n)
        if problem.kind == "minimum" and problem.constrained:
            raise InputError(
                f"{self.name} would come to rest where it meets a constraint, short of the "
                'minimum. Use the method "auto".'
            )
        if len(domain.discrete):
            what = f"choices and integer variables ({domain.kind_of(domain.discrete[0])})"
        if what:
            raise InputError(
                f"{self.name} moves by small random steps, which {what} do not allow. "
                'Use the method "auto".'
            )

    def _first_points(self, run: Run, given: Table) -> Table:
        """The given points, or else random ones."""
        grid, found = Grid(run.problem.domain), given
        room = (run.max_evals or np.inf) - run.n_evals
        for draw in range(0 if given else _DRAWS):
            if count := int(min(self.starts - tables.length(found), room)):
                scatter = Scatter(grid, count, run.salt(draw), overhang=0.0)
                kernel = partial(evaluating.evaluate_scatter, scatter)
                drawn = run.engine.map(kernel, Collection.holding(grid.root()), repeat=count)
                found, room = tables.concatenate([found, drawn.gather()]), room - count
        return tables.without(tables.distinct(found), "key") if found else {}


def take_leg(
    run: Run, kernel: Callable[[int, Model, Table], Table], climbers: Table
) -> Table | None:
    """The kernel's output for these climbers, given an allowance of evaluations for each.

    None if there is no climber, or the budget has not one turn left for each.
    """
    count = tables.length(climbers)
    room = count * _LEG if run.max_evals is None else run.max_evals - run.n_evals
    if not count or (allowance := min(_LEG, room // count)) < TURN_COST:
        return None
    return run.engine.run_chains(partial(kernel, allowance), climbers, allowance)
