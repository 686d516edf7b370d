"""A short evolutionary run in each of many boxes at once: Schütze, section 6.6.3."""

from dataclasses import dataclass

import numpy as np

from parsub.boxes import Grid, Table, tables
from parsub.numerics.local import restoration_cost, restore
from parsub.primitives.hashing import uniform
from parsub.problems import Model, Problem

_RESTORATIONS = 6  # Members begin within a box or so of the feasible set.
_CARRIED = 2  # Two feasible members give a difference step along the constraint.
_PAIRS = 1 << 22  # Comparisons that are held in memory at once.


@dataclass(frozen=True, eq=False)
class ShortRuns:
    """A kernel. Each row's run stays in its box enlarged `scale` times, and begins with the row's
    own point if it has one. It returns the nondominated part of each final population.

    Chance meets no equality and few thin regions. So under equalities every child is carried to
    the feasible set, wherever that is; under inequalities, two of the first population.
    """

    grid: Grid
    population: int
    generations: int
    salt: int
    scale: float = 1.0

    def cost(self, problem: Problem) -> tuple[int, int]:
        least = self.population * (self.generations + 1)
        carried = least if problem.has_equalities else _CARRIED * problem.constrained
        return least, least + carried * restoration_cost(self.grid.domain.n, _RESTORATIONS)

    def __call__(self, model: Model, rows: Table) -> Table:
        count = max(1, _PAIRS // (2 * self.population + 1) ** 2)
        starts = range(0, tables.length(rows), count)
        parts = (tables.take(rows, slice(start, start + count)) for start in starts)
        return tables.concatenate([self._run(model, part) for part in parts])

    def _run(self, model: Model, rows: Table) -> Table:
        size, n = self.population, self.grid.domain.n
        lower, upper = self._region(rows["key"])
        runs = np.arange(len(lower))[:, None]

        def draws(generation: int, count: int) -> np.ndarray:
            numbers = uniform(self.salt + generation, rows["key"], rows.get("index"), size * count)
            return numbers.reshape(-1, size, count)

        members = self._judged(model, lower + draws(0, n) * (upper - lower), lower, upper, _CARRIED)
        if "x" in rows:
            violation = rows.get("violation", np.zeros(len(runs)))
            own = {"x": rows["x"], "f": rows["f"], "violation": violation}
            members = _joined({name: column[:, None] for name, column in own.items()}, members)
        for generation in range(1, self.generations + 1):
            order = _beaten(members).argsort(axis=1, kind="stable")[:, :size]
            members = {name: column[runs, order] for name, column in members.items()}
            lots, axes = draws(generation, 2 * n + 4), self.grid.domain.unordered
            children = _offspring(members["x"], upper - lower, lots)
            anew = lots[:, :, 4 + axes] < 1 / n
            drawn = lower + lots[:, :, 4 + n :] * (upper - lower)
            parents = members["x"][runs, (lots[:, :, 0] ** 2 * size).astype(int)]
            children[..., axes] = np.where(anew, drawn[..., axes], parents[..., axes])
            members = _joined(self._judged(model, children, lower, upper, 0), members)
        best = (_beaten(members) == 0) & np.isfinite(members["violation"])
        found = {name: column[best] for name, column in members.items()}
        stays = self.scale == 1 and not (model.problem.constrained or model.domain.rounded.any())
        keys = rows["key"][np.nonzero(best)[0]] if stays else self.grid.locate(found["x"])
        found = found if model.problem.constrained else tables.without(found, "violation")
        return {"key": keys, **found}

    def _region(self, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        domain = self.grid.domain
        lower, upper = self.grid.corners(keys)
        margin = np.minimum((self.scale - 1) / 2, 2.0**self.grid.bits) * self.grid.widths
        margin[domain.unordered] *= np.isinf(self.scale)  # No other choice is nearer than the rest.
        # An integer's cell ends halfway to the next, to which its rim must not be rounded.
        rim = np.where(domain.integer & domain.free, 0.01, 0.0)
        lower = np.maximum(lower - margin, domain.origin) + rim
        upper = np.minimum(upper + margin, domain.upper + (domain.lower - domain.origin)) - rim
        return lower[:, None], upper[:, None]

    def _judged(
        self, model: Model, x: np.ndarray, lower: np.ndarray, upper: np.ndarray, carried: int
    ) -> Table:
        """Columns of shape (runs, members, ...). A point that fails has infinite violation."""
        shape = x.shape[:2]
        x = self.grid.domain.admit(np.clip(x, lower, upper).reshape(-1, x.shape[2]))
        y = model.outputs(x)
        rows = np.flatnonzero(
            (np.arange(len(x)) % shape[1] < carried) | model.problem.has_equalities
        )
        if model.problem.constrained and len(rows):
            x[rows], y[rows] = restore(model, x[rows], y[rows], _RESTORATIONS)
        failed = np.isnan(y[:, 0])
        violation = np.full(len(x), np.inf)
        if not failed.all():
            violation[~failed], y = model.violation(y[~failed]), y[:, : model.k]
        f = y if not failed.all() else y[:, :1]
        judged = {"x": x, "f": f, "violation": violation}
        return {name: column.reshape(shape + column.shape[1:]) for name, column in judged.items()}


def _joined(first: Table, second: Table) -> Table:
    """Where every point has failed, "f" is one column of NaN."""
    k = max(first["f"].shape[2], second["f"].shape[2])
    both = [{**t, "f": np.broadcast_to(t["f"], (*t["f"].shape[:2], k))} for t in (first, second)]
    return {name: np.concatenate([table[name] for table in both], axis=1) for name in first}


def _beaten(members: Table) -> np.ndarray:
    """How many of its run's members are better than each: by violation, then by dominance."""
    f, violation = members["f"], members["violation"]
    no_worse = violation[:, :, None] == violation[:, None]
    for objective in np.moveaxis(f, 2, 0):
        no_worse &= objective[:, :, None] <= objective[:, None]
    dominates = no_worse & ~no_worse.transpose(0, 2, 1)
    return np.sum(dominates | (violation[:, :, None] < violation[:, None]), axis=1)


def _offspring(x: np.ndarray, widths: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """From populations sorted best first: a difference step, or a few mutated variables."""
    runs, size, n = np.arange(len(x))[:, None], x.shape[1], x.shape[2]
    parent = x[runs, (draws[:, :, 0] ** 2 * size).astype(int)]
    first = (draws[:, :, 1] * size).astype(int)
    second = (first + 1 + (draws[:, :, 2] * (size - 1)).astype(int)) % size
    chances, sizes = draws[:, :, 4 : 4 + n], 2 * draws[:, :, 4 + n :] - 1
    chosen = chances <= np.maximum(chances.min(axis=2, keepdims=True), 1 / n)
    mutation = chosen * sizes * np.abs(sizes) * widths
    difference = 0.7 * (x[runs, first] - x[runs, second]) + 0.02 * sizes * widths
    return parent + np.where(draws[:, :, 3:4] < 0.5, difference, mutation)
