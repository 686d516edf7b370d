"""How far a run is to go."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from parsub.arguments import is_number
from parsub.boxes import Domain, Grid
from parsub.errors import InputError
from parsub.methods.auto import Limit, traits
from parsub.methods.base import DEFAULT_EVALS, Method

_DEFAULT_BITS = 6  # 64 boxes along each variable show a set's shape.
_DEFAULT_DEPTH_CAP = 40  # In many variables, more levels take too long for a first look.


@dataclass(frozen=True)
class Goal:
    """The run ends at whichever comes first. `tol` has one width for each variable."""

    depth: int | None = None
    tol: list[float] | None = None
    max_evals: int | None = None
    is_open: bool = False  # Whether `until` may end it at any time.

    @property
    def has_resolution(self) -> bool:
        return self.depth is not None or self.tol is not None

    def deeper(self, grid: Grid) -> Grid | None:
        """Halve the next variable in turn that is still too wide, and can be halved."""
        if self.depth is not None and grid.depth >= self.depth:
            return None
        axes = np.flatnonzero(grid.bits < self._bits(grid.domain))
        if not len(axes):
            return None
        later = axes[axes > grid.axes[-1]] if grid.axes else axes
        return grid.halved(int(later[0] if len(later) else axes[0]))

    def levels_left(self, grid: Grid) -> int | None:
        """None if only a budget or the time will end the run."""
        if not self.has_resolution:
            return None
        levels = int(np.maximum(self._bits(grid.domain) - grid.bits, 0).sum())
        return levels if self.depth is None else min(levels, self.depth - grid.depth)

    def _bits(self, domain: Domain) -> np.ndarray:
        if self.tol is None:
            return domain.max_bits
        halvings = np.log2(np.maximum(domain.span / np.array(self.tol), 1))
        return np.minimum(np.ceil(halvings - 1e-12), domain.max_bits)

    def for_stage(self, stage: Method) -> "Goal":
        if stage.depth is None or (self.depth is not None and self.depth < stage.depth):
            return self
        return replace(self, depth=stage.depth)

    def with_defaults(
        self, stages: list[Method], domain: Domain, timed: bool, budget: int = DEFAULT_EVALS
    ) -> "Goal":
        goal, limited = self, timed or self.is_open or self.max_evals is not None
        limits = [traits(type(stage)).limit for stage in stages]
        if not limited and {Limit.BUDGET, Limit.BOTH} & set(limits):
            goal = replace(goal, max_evals=budget)
        unbounded = any(
            stage.depth is None and limit not in (Limit.NONE, Limit.BUDGET)
            for stage, limit in zip(stages, limits, strict=True)
        )
        goes_by_limit = limited and limits == [Limit.LEVELS]
        if unbounded and not self.has_resolution and not goes_by_limit:
            n = int(domain.free.sum())
            goal = replace(goal, depth=min(_DEFAULT_BITS * n, max(_DEFAULT_DEPTH_CAP, 2 * n)))
        return goal


def read_goal(domain: Domain, depth: Any, tol: Any, max_evals: Any) -> Goal:
    depth = None if depth is None else read_count("depth", depth, 0)
    max_evals = None if max_evals is None else read_count("max_evals", max_evals, 1)
    limit = int(domain.max_bits.sum())
    if depth is not None and depth > limit and len(domain.continuous):
        raise InputError(
            f"depth is {depth}, but within these bounds float64 cannot tell boxes apart beyond "
            f"depth {limit}. Ask for {limit} at most; each cycle through the variables "
            "multiplies the number of boxes."
        )
    return Goal(depth, None if tol is None else _read_tol(domain, tol), max_evals)


def read_count(name: str, value: Any, least: int) -> int:
    """A whole number, which may be written like 1e6."""
    if is_number(value) and value >= least and float(value).is_integer():
        return int(value)
    raise InputError(f"{name} is {value!r}. Give a whole number, {least} or more.")


def _read_tol(domain: Domain, tol: Any) -> list[float]:
    try:
        listed = [tol[name] for name in domain.names] if isinstance(tol, dict) else tol
        widths = np.broadcast_to(np.asarray(listed, float).squeeze(), domain.n)
    except (TypeError, ValueError, KeyError):
        raise InputError(
            f"tol is {tol!r}. Give one box width, or one for each of the {domain.n} variables."
        ) from None
    finest = domain.span / 2.0**domain.max_bits
    for axis in np.flatnonzero(domain.free):
        if not widths[axis] > 0:
            raise InputError(
                f"tol is {widths[axis]} for {domain.names[axis]}. Give a positive width."
            )
        if widths[axis] < finest[axis] and not domain.integer[axis]:
            raise InputError(
                f"tol is {widths[axis]:g} for {domain.names[axis]}, but within its bounds float64 "
                f"cannot tell boxes apart below {finest[axis]:.2g}. Give a larger width."
            )
    return np.where(domain.free, np.minimum(widths, domain.span), 1.0).tolist()
