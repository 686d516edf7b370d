"""The hill climbers HCLS and HCR, on a batch of independent starts.

A climber is a row of a table. Its draws are a hash of its number and its turn, so its path depends
neither on the others nor on where the climb is interrupted. Moves are in units of its "scale".
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from parsub.boxes import Table
from parsub.methods.hill_climbing.rules import Rules, residuals
from parsub.numerics.local import Outcome, lengths, search_lengths
from parsub.numerics.local.line_search import is_better
from parsub.primitives.hashing import uniform

_TRIALS = 5  # After so many, another direction is the better bet.
TURN_COST = 4 + _TRIALS  # The most evaluations in one turn of any climber.
_PROBE = 1e-3  # The share of a move over which HCR takes its slope.
_ARMIJO = 1e-4  # The textbook value.
_FARTHEST = 16.0  # In moves, for a step along a line.
_AXIAL = 0.25  # The share of guided moves that change one variable only.
_STILL = 1e-12  # In units of the scale. A shorter step towards a minimum is no progress.


def enlist(
    numbers: np.ndarray, x: np.ndarray, y: np.ndarray, scale: np.ndarray, reach: float
) -> Table:
    """Climbers at `x`, where the function is `y`, whose first moves are `reach` long."""
    sizes = residuals(y)
    return {
        "number": numbers.astype(np.uint64),
        "x": x,
        "y": y,
        "scale": np.broadcast_to(scale, x.shape).copy(),
        "reach": np.full(len(x), reach),
        "unit": np.where(sizes > 0, sizes, 1.0),
        "marks": np.stack([x, x], axis=1),
        **{name: np.zeros(len(x), np.int64) for name in ("turn", "spent", "idle")},
    }


@dataclass
class Climbers:
    """Follows the `rules` within bounds, on copied rows."""

    function: Callable[[np.ndarray], np.ndarray]
    rows: Table
    lower: np.ndarray
    upper: np.ndarray
    salt: int
    rules: Rules = field(default_factory=Rules)

    def __post_init__(self) -> None:
        self.rows = {name: np.array(column) for name, column in self.rows.items()}
        self.x, self.y = self.rows["x"], self.rows["y"]
        with np.errstate(all="ignore"):
            self.values = self.judge(np.arange(len(self.x)), self.x, self.y)
        self._divisor = np.where(self.rows["scale"] > 0, self.rows["scale"], np.inf)
        self._settings = np.geterr()

    def climb(self, turn: Callable[[np.ndarray], None], allowance: int) -> Table:
        """Take turns, at no more than `allowance` evaluations for each climber."""
        last = self.rows["spent"] + allowance - TURN_COST
        with np.errstate(all="ignore"):
            while len(who := np.flatnonzero(self.going() & (self.rows["spent"] <= last))):
                turn(who)
                self.rows["turn"][who] += 1
        return self.rows

    def going(self) -> np.ndarray:
        return self.rules.is_going(self.rows)

    def judge(self, who: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """What is to be lessened, in columns, and last a violation."""
        values = np.zeros((len(who), 2))
        if self.rules.minimises:
            values[:, 0] = y[:, 0] - (self.rules.least or 0.0)
        else:
            values[:, 0] = np.square(residuals(y) / self.rows["unit"][who])
        return values

    def hcls(self, who: np.ndarray) -> None:
        """One turn of the hill climber with line search: a neighbour, and a parabola."""
        moves, along_path = self._moves(who)
        x, before = self.x[who], self.values[who]
        self.search_line(who, moves, _FARTHEST, *self.test(who, x, moves))
        self._review(who, x, before, along_path)

    def hcr(self, who: np.ndarray) -> None:
        """One turn of the hill climber for roots: a slope, and a step to zero at that slope."""
        moves, along_path = self._moves(who)
        x, before = self.x[who], self.values[who]
        # Along a valley the slope says little about the way to go. Below zero there is no aim.
        aimless = along_path | (before[:, 0] < 0)
        if not aimless.all():
            probes = 1.0 if self.rules.radius is None else _PROBE  # The neighbour is the probe.
            self.aim_at_zero(who[~aimless], moves[~aimless] / probes)
        if aimless.any():
            some, moves = who[aimless], moves[aimless]
            self.search_line(some, moves, _FARTHEST, *self.test(some, x[aimless], moves))
        self._review(who, x, before, along_path)

    def draw(self, who: np.ndarray, count: int, purpose: int = 0) -> np.ndarray:
        return uniform(
            self.salt ^ purpose, self.rows["number"][who, None], self.rows["turn"][who], count
        )

    def between(self, who: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """The moves from one point to another."""
        return (end - start) / self._divisor[who]

    def sized(self, who: np.ndarray, moves: np.ndarray, reach: np.ndarray) -> np.ndarray:
        """Moves in the cube from -1 to 1, brought to this length, or into the fixed radius."""
        if self.rules.radius is not None:
            return moves * self.rules.radius / self._divisor[who]
        return moves * (reach / np.maximum(lengths(moves), 1e-300))[:, None]

    def test(
        self, who: np.ndarray, start: np.ndarray, moves: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The points so reached, their outputs, and their values: infinite where they failed."""
        x = np.minimum(np.maximum(start + moves * self.rows["scale"][who], self.lower), self.upper)
        with np.errstate(**self._settings):
            y = self.function(x)
        if y.shape[1] != self.y.shape[1]:  # All failed before any showed the function's width.
            y = np.full((len(x), self.y.shape[1]), np.nan)
        self.rows["spent"][who] += 1
        values = self.judge(who, x, y)
        values[np.isnan(y[:, 0])] = np.inf
        return x, y, values

    def go(
        self, who: np.ndarray, x: np.ndarray, y: np.ndarray, values: np.ndarray, chosen: np.ndarray
    ) -> np.ndarray:
        """Move the chosen climbers to their tested points, and return the choice."""
        movers = who[chosen]
        self.x[movers], self.y[movers], self.values[movers] = x[chosen], y[chosen], values[chosen]
        return chosen

    def search_line(
        self, who: np.ndarray, moves: np.ndarray, farthest: np.ndarray | float, *tested: np.ndarray
    ) -> np.ndarray:
        """Given the test of `moves`, go from the worse point through the better one, and then to
        the first vertex of the values' parabolas. Tells who gained by that last step.
        """
        own, (x, y, values) = self.values[who], tested
        forward = self.go(who, x, y, values, is_better(values, own))[:, None]
        moves, behind = np.where(forward, moves, -moves), np.where(forward, own, values)
        centre, middle = self.x[who], self.values[who]
        x, y, ahead = self.test(who, centre, moves)
        self.go(who, x, y, ahead, is_better(ahead, middle))
        bend, fall = behind - 2 * middle + ahead, behind - ahead
        vertices = np.where(bend > 0, fall / (2 * bend), np.where(fall >= 0, np.inf, -0.5))
        t = np.where(middle[:, -1] > 0, vertices[:, -1], vertices[:, :-1].min(axis=1))
        blocked = (ahead[:, -1] > middle[:, -1]) | np.isnan(t)
        t = np.where(blocked, 0.4, np.minimum(t, farthest))
        x, y, values = self.test(who, centre, moves * t[:, None])
        return self.go(who, x, y, values, is_better(values, self.values[who]))

    def aim_at_zero(self, who: np.ndarray, moves: np.ndarray) -> None:
        """Step along or against `moves` as far as equation 15 says, and backtrack by parabolas
        until f has fallen as Armijo's rule demands.
        """
        start, f = self.x[who], self.values[who, 0]
        x, y, values = self.test(who, start, _PROBE * moves)
        moves = self.between(who, start, x) / _PROBE
        slope = (values[:, 0] / f - 1) / _PROBE
        self.go(who, x, y, values, slope < 0)
        moves, slope = np.where(slope[:, None] < 0, moves, -moves), np.abs(slope)
        t = np.minimum(self.rules.fall / slope, 1 / np.maximum(lengths(moves), 1e-300))
        # A probe that failed or overflowed tells only which way not to go.
        t, slope = np.where(np.isinf(slope), 1.0, t), np.where(np.isinf(slope), 0.0, slope)
        hopeful = np.flatnonzero((t > 0) & moves.any(axis=1))

        def attempt(_: int, some: np.ndarray, step: np.ndarray) -> Outcome:
            rows = hopeful[some]
            x, y, values = self.test(who[rows], start[rows], moves[rows] * step[:, None])
            change, hope = values[:, 0] / f[rows] - 1, slope[rows] * step
            enough = (change < -_ARMIJO * hope) & (values[:, 0] < self.values[who[rows], 0])
            shrink = np.fmin(np.fmax(hope / (2 * (change + hope)), 0.01), 0.5)
            return self.go(who[rows], x, y, values, enough), step * shrink * ~enough

        search_lengths(attempt, t[hopeful], _TRIALS)

    def _moves(self, who: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A move for each, and whether it is along the climber's path."""
        rows, n = self.rows, self.x.shape[1]
        draws = self.draw(who, n + 1)
        moves = (2 * draws[:, :n] - 1) * (rows["scale"][who] > 0)
        along_path = np.zeros(len(who), bool)
        if self.rules.guided:
            sizes = np.abs(moves)
            moves *= (sizes == sizes.max(axis=1, keepdims=True)) | (draws[:, n:] > _AXIAL)
            along_path = rows["turn"][who] % (n + 2) == n + 1
        moves = self.sized(who, moves, rows["reach"][who])
        if along_path.any():
            some = who[along_path]
            moves[along_path] = self.between(some, rows["marks"][some, 0], self.x[some])
        return moves, along_path

    def _review(
        self, who: np.ndarray, x: np.ndarray, before: np.ndarray, along_path: np.ndarray
    ) -> None:
        """Fit the reach to the step just taken from `x`, and count turns without gain."""
        rows, now = self.rows, self.x[who]
        reach = rows["reach"][who]
        taken = lengths(self.between(who, x, now))
        factor = np.clip(taken / reach, 0.1, _FARTHEST) ** 0.3
        finest = (np.spacing(np.abs(now)) / self._divisor[who]).max(axis=1) * (4 / _PROBE)
        reach = np.minimum(np.maximum(np.where(along_path, reach, reach * factor), finest), 1.0)
        rows["reach"][who] = np.maximum(reach, 1e-150)
        f, minimises = self.values[who, 0], self.rules.minimises
        gained = taken > _STILL if minimises else f < (1 - 1e-9) * before[:, 0]
        rows["idle"][who] = np.where(gained, 0, rows["idle"][who] + 1)
        if not minimises and len(some := who[f < 1e-100]):  # A new unit, before f underflows.
            rows["unit"][some] = np.maximum(residuals(self.y[some]), 1e-300)
            self.values[some] = self.judge(some, self.x[some], self.y[some])
        if along_path.any():
            some = who[along_path]
            rows["marks"][some] = np.stack([rows["marks"][some, 1], self.x[some]], axis=1)
