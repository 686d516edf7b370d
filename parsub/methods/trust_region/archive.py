"""Every point that was simulated or is about to be, so that none is simulated twice."""

import numpy as np

from parsub.boxes import Table
from parsub.engine.collection import Collection
from parsub.methods.base import Run
from parsub.methods.common.coverings import known_solutions
from parsub.numerics.fronts.dominance import nondominated
from parsub.problems.expensive import CheapModel

_SAME = 1e-11  # Points this close, in widths of the domain, are one.
_MOST_KNOWN = 2000  # Each round measures its distance to all of them.


class Archive:
    """Points keep their row for good. The first `sent` have been proposed, and some still `wait`.

    `units` are the points in the unit cube of the free variables. `y` has all outputs, or NaN for
    a point that failed or waits.
    """

    def __init__(self, run: Run, rows: Collection, sent: int) -> None:
        self.domain, self.sent = run.problem.domain, sent
        self.cheap = CheapModel(run.engine.model)
        table = rows.gather() or {"x": np.empty((0, self.domain.n)), "y": np.empty((0, 1))}
        self.x, self.y = table["x"], table["y"].copy()
        self.wait = np.array(table.get("wait", np.zeros(len(self.x), bool)))
        self.units = self.to_units(self.x)

    @classmethod
    def of_known(cls, run: Run) -> "Archive":
        """With the evaluations that were known before the run: the best, and the latest others."""
        known = run.problem.known
        if not known or not known.sound.any():
            return cls(run, Collection(), 0)
        best = known_solutions(run).gather("x")
        chosen = known.agrees_on_fixed
        chosen[:-_MOST_KNOWN] = False
        chosen[known.rows_of(best["x"]) if best else []] = True
        rows = {"x": known.x[chosen], "y": known.y[chosen]}
        return cls(run, Collection.holding(rows), int(chosen.sum()))

    @property
    def inside(self) -> np.ndarray:
        """Which rows lie within the bounds. Known points outside them serve the models only."""
        return np.asarray(((self.x >= self.domain.lower) & (self.x <= self.domain.upper)).all(1))

    @property
    def waiting(self) -> int:
        return int(np.count_nonzero(self.wait))

    @property
    def unsent(self) -> np.ndarray:
        return self.sent + np.flatnonzero(self.wait[self.sent :])

    @property
    def failed(self) -> np.ndarray:
        return np.flatnonzero(np.isnan(self.y[:, 0]) & ~self.wait)

    @property
    def sound(self) -> np.ndarray:
        """The rows that have values."""
        return np.flatnonzero(~np.isnan(self.y[:, 0]))

    def to_units(self, x: np.ndarray) -> np.ndarray:
        axes = self.domain.continuous
        return (x - self.domain.lower)[:, axes] / self.domain.extent[axes]

    def distances(self, x: np.ndarray) -> np.ndarray:
        """From one point to every row."""
        return np.linalg.norm(self.units - self.to_units(x[None]), axis=1)

    def has_failed(self, row: int) -> bool:
        return not self.wait[row] and bool(np.isnan(self.y[row, 0]))

    def violation(self, row: int) -> float:
        return float(self.cheap.violation(self.y[[row]])[0])

    def ask(self, x: np.ndarray) -> int:
        """The row of a point, which joins those that wait if it is new."""
        distances = self.distances(x)
        if len(distances) and distances.min() <= _SAME:
            return int(distances.argmin())
        self.x = np.vstack([self.x, x])
        self.units = np.vstack([self.units, self.to_units(x[None])])
        self.y = np.vstack([self.y, np.full(self.y.shape[1], np.nan)])
        self.wait = np.append(self.wait, True)
        return len(self.x) - 1

    def enter(self, rows: np.ndarray, y: np.ndarray) -> None:
        self.wait[rows] = False
        if np.isnan(y[:, 0]).all():
            return
        if y.shape[1] != self.y.shape[1]:  # Only the first values tell how many outputs there are.
            self.y = np.full((len(self.x), y.shape[1]), np.nan)
        self.y[rows] = y

    def least_violating(self, rows: np.ndarray) -> np.ndarray:
        """Of those rows that have values, the feasible ones, or else the nearest to it."""
        rows = rows[~np.isnan(self.y[rows, 0]) & self.inside[rows]]
        if not len(rows):
            return rows
        violation = self.cheap.violation(self.y[rows])
        return rows[violation == violation.min()]

    def front(self, rows: np.ndarray) -> np.ndarray:
        rows = self.least_violating(np.unique(rows))
        return rows[nondominated(self.y[rows, : self.cheap.k])] if len(rows) else rows

    def solutions(self, rows: np.ndarray) -> Table:
        """Rows that have values, as a table without keys."""
        return self.cheap.tabulate({"x": self.x[rows]}, self.y[rows]) if len(rows) else {}

    def packed(self) -> Collection:
        return Collection.holding({"x": self.x, "y": self.y, "wait": self.wait})
