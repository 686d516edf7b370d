"""Making the front dense, by halving its largest gaps."""

import numpy as np

from parsub.boxes import Table, tables
from parsub.engine.collection import Collection
from parsub.methods.base import Run
from parsub.methods.common import choices
from parsub.methods.common.claims import Claims
from parsub.methods.search import gap_moves
from parsub.methods.search.bandit import Bandit
from parsub.methods.search.elite import Elite
from parsub.methods.search.slope_steps import SlopeSteps
from parsub.methods.search.state import SearchState
from parsub.numerics.fronts import gaps
from parsub.numerics.fronts.kd_order import kd_order
from parsub.numerics.fronts.lexical_order import lexical_order
from parsub.primitives.hashing import point_hashes, uniform

_SHARE = 0.7  # Of the gaps, that one round fills.


class Filling:
    """Many points that are nondominated lie behind the true front, and so would their midpoints.
    So only the elite and its "vetted" descendants bound a gap. With two objectives, all points do
    once the vetted ones are as many as the others, and have displaced the worst.

    A point's row has the values at its gap's "ends". Infeasible ones become `repairs`.
    """

    def __init__(
        self, run: Run, claims: Claims, slopes: SlopeSteps, elite: Elite, state: SearchState
    ) -> None:
        self._run, self._claims, self._slopes, self._elite = run, claims, slopes, elite
        weights = np.ones(gap_moves.FILLS)
        weights[gap_moves.MIDPOINT] = 2
        self.bandit = Bandit(weights, state.fills, floor=0.1, memory=500, power=3)
        self.repairs = state.fill_repairs.gather()
        self._before, self._prominence, self._count = state.success, 0.0, 0

    @property
    def success(self) -> float:
        """The mean prominence of this step's points, or until some are observed, of the last's."""
        return self._prominence / self._count if self._count else self._before

    def propose(self, archive: Collection, most: int, unit: int) -> Table:
        """Up to `most` points, in multiples of `unit`, for gaps that have none in flight."""
        flying = [rows["ends"] for rows in self._run.engine.pending.tables() if "ends" in rows]
        wanted = 2 * most + sum(map(len, flying))
        found = tables.concatenate(
            self._gaps(table, wanted * tables.length(table) // len(archive) + 1)
            for table in archive.tables("x", "f", "vetted")
        )
        if found and flying:
            found = tables.take(found, ~np.isin(_names(found["ends"]), _names(np.vstack(flying))))
        if not tables.length(found):
            return {}
        count = min(most, -(-int(_SHARE * tables.length(found) + 1) // unit) * unit)
        return self._claim(found, np.argsort(-found["value"], kind="stable")[:count], count)

    def mend(self) -> Table:
        if not (repairs := self.repairs):
            return {}
        self.repairs, x = {}, self._slopes.repaired(repairs)
        return tables.take(repairs | {"x": x}, self._claims.claim(x, len(x)))

    def observe(self, rows: Table, sound: np.ndarray, found: Table) -> None:
        """A point is rewarded once it needs no more repairs, and less for each that it took."""
        slopes, rewards, repairs = self._slopes, np.zeros(len(sound)), {}
        if found:
            merit, broken = self._merit(found["y"], found["ends"]), found["violation"] > 0
            rewards[sound] = merit * ~broken / (1 + found.get("tries", 0))
            wanted = broken & ((merit > 0.3) | self._run.problem.has_equalities)
            found = found | {"place": np.flatnonzero(sound)}
            if "tries" in found:
                repairs = slopes.unfinished(found)
            elif slopes.repairs and wanted.any():
                repairs = slopes.begin_repair(tables.take(found, wanted))
        ended = np.delete(np.arange(len(sound)), repairs.pop("place") if repairs else [])
        self.repairs = tables.concatenate([self.repairs, repairs])
        self.bandit.learn(rows["move"][ended], rewards[ended])
        self._prominence, self._count = self._prominence + rewards.sum(), self._count + len(ended)

    def _gaps(self, table: Table, most: int) -> Table:
        """The largest gaps in one chunk, with what `gaps.fill` needs."""
        elite, run = self._elite, self._run
        x, values = table["x"], table["f"]
        if elite.k > 2 or table["vetted"].mean() < 0.5:
            trusted = table["vetted"].copy()
            trusted[~trusted] = np.isin(point_hashes(x[~trusted]), point_hashes(elite.x))
            x, values = x[trusted], values[trusted]
        if len(x) < 2:
            return {}
        f, front = values / elite.scale, elite.f / elite.scale
        pairs, sizes = gaps.find_gaps(f, front.max(axis=0) + 0.1 * np.ptp(front, axis=0), run.step)
        rows = np.flatnonzero(sizes > 0)
        rows = rows[lexical_order(-sizes[rows, None], 0)[:most]]
        swapped = uniform(run.salt("ends"), rows.astype(np.uint64)[:, None], None, 1) < 0.5
        pairs = np.where(swapped, pairs[rows, ::-1], pairs[rows])
        order = lexical_order(f, 0) if elite.k == 2 else kd_order(f, 6, 0, False)
        thirds, targets = gap_moves.branches(self._slopes.units(x), f, order, pairs)
        ends = x.take(np.column_stack([pairs, thirds]), axis=0)
        return {"x": ends, "ends": values[pairs], "target": targets, "value": sizes[rows]}

    def _claim(self, found: Table, waiting: np.ndarray, count: int) -> Table:
        """New points for the gaps `waiting`. Where one is known already, any move may follow."""
        domain, stream = self._run.problem.domain, np.array([self._run.salt("fill")], np.uint64)
        thresholds, batches = self.bandit.thresholds, []
        for _ in range(4):
            ends, targets = found["x"][waiting], found["target"][waiting]
            numbers = choices.without(domain, ends)
            x, made = gap_moves.fill(stream, numbers, targets, thresholds, domain.limits)
            sides = ends[np.arange(len(x)), (made == gap_moves.CROSSED).astype(int)]
            x[:, domain.unordered] = sides[:, domain.unordered]
            x = domain.admit(x)
            rows = self._slopes.hopeful(x, ends[:, 0], ends[:, 1])
            rows = rows[self._claims.claim(x[rows], count)]
            batches.append({"x": x[rows], "move": made[rows], "ends": found["ends"][waiting[rows]]})
            if not (count := count - len(rows)):
                break
            waiting = np.resize(np.concatenate([np.delete(waiting, rows), waiting]), 2 * count)
            thresholds = np.arange(float(gap_moves.FILLS))
        return tables.concatenate(batches)

    def _merit(self, y: np.ndarray, ends: np.ndarray) -> np.ndarray:
        elite = self._elite
        f, ends = y[:, : elite.k] / elite.scale, ends / elite.scale
        return gap_moves.prominence(f, ends) * elite.would_lead(y)


def _names(ends: np.ndarray) -> np.ndarray:
    """The same for a gap whichever of its ends comes first."""
    return point_hashes(ends[:, 0]) + point_hashes(ends[:, 1])
