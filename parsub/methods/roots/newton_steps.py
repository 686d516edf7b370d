"""Batched damped Newton steps for g(x) = 0; Gauss-Newton ones if the system is not square.

Equations are divided by the lengths of their gradients, and variables by a ruler's units, so no
units matter. Lengths of steps are shares of those, in the maximum norm.
"""

import numpy as np

from parsub.methods.roots.ruler import Evened, Ruler
from parsub.numerics.local import Outcome, coarseness, lengths, norms, search_lengths
from parsub.numerics.local.line_search import within_reach
from parsub.primitives.jit import compiled
from parsub.problems import Model

_RIDGE = 1e-13  # Gives a singular system its shortest solution.
TRIALS = 10  # Down to a ten-thousandth of the step.
_BLIND_TRIALS = 3  # More are made only while the trials land beyond a root.
_LONGEST = 0.5  # A longer step would only end on a bound.
_ARMIJO = 1e-2  # Stricter than usual, so that a creeping point is given up.
_CENTRAL_STEP = 2.0**-27  # Tiny, since it must be shorter than the way to a multiple root.


@compiled
def least_squares(matrices: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The shortest steps that minimise `norm(values + matrices @ step)`, for rows of unit length.

    It takes Gram-Schmidt on the columns of [matrix, -values] over [ridge, 0], which is stable, and
    unlike LAPACK depends on no number of threads. A step is NaN where its input is not finite.
    """
    count, m, n = matrices.shape
    steps, columns, upper = np.empty((count, n)), np.empty((n + 1, m + n)), np.empty((n, n + 1))
    for row in range(count):
        for j in range(n + 1):
            for i in range(m):
                columns[j, i] = matrices[row, i, j] if j < n else -values[row, i]
            for i in range(n):
                columns[j, m + i] = _RIDGE if i == j else 0.0
        for j in range(n):
            for later in range(j, n + 1):
                product = 0.0
                for i in range(m + j + 1):
                    product += columns[j, i] * columns[later, i]
                upper[j, later] = product
                if later > j:
                    share = product / upper[j, j]
                    for i in range(m + j + 1):
                        columns[later, i] -= share * columns[j, i]
        for j in range(n - 1, -1, -1):
            rest = upper[j, n]
            for later in range(j + 1, n):
                rest -= upper[j, later] * steps[row, later]
            steps[row, j] = rest / upper[j, j]
    return steps


class Iterates:
    """Points under Newton's method, with their outputs `y`. Those in `live` can go on.

    `linearise` finds the steps, and `advance` or `search` takes them. Rows never affect each other,
    and no point leaves the domain. `spent` counts each row's evaluations.
    """

    def __init__(self, model: Model, ruler: Ruler, x: np.ndarray) -> None:
        self.model, self.ruler, self.x, self.y = model, ruler, x.copy(), model.outputs(x)
        self.axes = model.domain.continuous
        self.units = ruler.units(x)[:, self.axes]
        self.live = np.flatnonzero(~np.isnan(self.y[:, 0]) & (len(self.axes) > 0))
        if len(self.live):
            model.k  # noqa: B018  It refuses a wrong number of outputs.
        self.spent = np.ones(len(x), np.int64)
        self.slopes = np.zeros((*self.y.shape, len(self.axes)))
        self.scales = np.ones(self.y.shape)
        self.steps = np.zeros((len(x), len(self.axes)))
        self.central_steps = np.full(len(x), _CENTRAL_STEP * coarseness(model) ** 0.5)
        self.central, self.overshot = np.zeros((2, len(x)), bool)

    def linearise(self) -> None:
        """Set `slopes`, of unit length, and the `steps`. Rows that have none cease to be live."""
        model, live = Evened(self.model, self.ruler), self.live
        extent = model.domain.extent
        self.units[live] = self.ruler.units(self.x[live])[:, self.axes]
        for central in (False, True):
            if len(rows := live[self.central[live] == central]):
                widths = extent * self.central_steps[rows, None] if central else None
                slopes = model.jacobian(self.ruler.evened(self.x[rows]), self.y[rows], widths)
                with np.errstate(all="ignore"):
                    slopes = slopes * extent[self.axes]
                    self.scales[rows] = norms(slopes)
                    self.slopes[rows] = slopes / self.scales[rows][:, :, None]
        self.steps[live] = least_squares(self.slopes[live], self.residuals(live))
        self.live = live[np.isfinite(self.steps[live]).all(axis=1)]

    def residuals(self, rows: np.ndarray, y: np.ndarray | None = None) -> np.ndarray:
        """For each equation, the distance to its zero set by the last linearisation."""
        with np.errstate(all="ignore"):
            return np.clip((self.y[rows] if y is None else y) / self.scales[rows], -1e100, 1e100)

    def moved(self, rows: np.ndarray, steps: np.ndarray) -> np.ndarray:
        x = self.x[rows]
        x[:, self.axes] += steps * self.units[rows]
        return self.model.domain.admit(x)

    def outputs(self, rows: np.ndarray, x: np.ndarray) -> np.ndarray:
        self.spent[rows] += 1
        return np.broadcast_to(self.model.outputs(x), (len(x), self.y.shape[1]))

    def advance(self, shares: np.ndarray) -> None:
        """Take a share of each step, for better or worse. `shares` has one for every row."""
        live = self.live
        if len(live):
            self.x[live] = self.moved(live, shares[live, None] * self.steps[live])
            self.y[live] = self.outputs(live, self.x[live])
            self.live = live[~np.isnan(self.y[live, 0])]

    def search(self) -> np.ndarray:
        """Take the live rows' steps at the Armijo length, and return it; zero if there is none."""
        live = self.live
        steps, residuals = self.steps[live], self.residuals(live)
        before, self.overshot[live] = lengths(residuals), False

        def attempt(trial: int, trying: np.ndarray, share: np.ndarray) -> Outcome:
            x = self.moved(live[trying], steps[trying] * share[:, None])
            better, again = np.zeros((2, len(x)), bool)
            if (moves := (x != self.x[live[trying]]).any(axis=1)).any():
                trying, rows, x = trying[moves], live[trying[moves]], x[moves]
                y = self.outputs(rows, x)
                there = self.residuals(rows, y)
                after = lengths(there)
                won = after <= (1 - _ARMIJO * share[moves]) * before[trying]
                beyond = (there * residuals[trying]).sum(axis=1) < -0.9 * after * before[trying]
                self.overshot[rows] |= beyond
                self.x[rows[won]], self.y[rows[won]] = x[won], y[won]
                better[moves], again[moves] = won, ~won & (beyond | (trial + 1 < _BLIND_TRIALS))
            return better, np.where(again, share * 0.35, 0.0)

        return search_lengths(attempt, within_reach(steps, _LONGEST)[:, 0], TRIALS)


def lengths_of(steps: np.ndarray) -> np.ndarray:
    return np.abs(steps).max(axis=1)
