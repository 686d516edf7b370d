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
        wanted, taken = 2 * most + sum(map(len, flying)), [_names(ends) for ends in flying]
        firsts = np.cumsum([0, *map(len, archive.chunks)])
        found = tables.concatenate(
            self._gaps(table, first, wanted * tables.length(table) // len(archive) + 1, taken)
            for first, table in zip(firsts, archive.tables("x", "f", "vetted"), strict=False)
        )
        if not found:
            return {}
        count = min(most, -(-int(_SHARE * tables.length(found) + 1) // unit) * unit)
        found = tables.take(found, np.argsort(-found["value"], kind="stable")[:count])
        return self._claim(archive, found, count)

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

    def _gaps(self, table: Table, first: int, most: int, taken: list[np.ndarray]) -> Table:
        """The largest gaps in a chunk that begins at the archive's row `first`, but for those whose
        names are `taken`. Their "rows" are those of the three points that `gap_moves.fill` needs.
        """
        elite, run, trusted = self._elite, self._run, self._trusted(table)
        if len(trusted) < 2:
            return {}
        f, front = table["f"].take(trusted, axis=0) / elite.scale, elite.f / elite.scale
        pairs, sizes = gaps.find_gaps(f, front.max(axis=0) + 0.1 * np.ptp(front, axis=0), run.step)
        rows = np.flatnonzero(sizes > 0)
        rows = rows[lexical_order(-sizes[rows, None], 0)[:most]]
        if taken:
            names = _names(table["f"].take(trusted[pairs.take(rows, axis=0)], axis=0))
            rows = rows[~_are_among(names, np.concatenate(taken))]
        swapped = uniform(run.salt("ends"), rows.astype(np.uint64)[:, None], None, 1) < 0.5
        pairs = pairs.take(rows, axis=0)
        pairs = np.where(swapped, pairs[:, ::-1], pairs)
        order = lexical_order(f, 0) if elite.k == 2 else kd_order(f, 6, 0, False)
        units = self._slopes.unit_rows(table["x"].take(trusted, axis=0))
        thirds, targets = gap_moves.branches(units, f, order, pairs)
        ends = first + trusted[np.column_stack([pairs, thirds])]
        return {"rows": ends, "target": targets, "value": sizes[rows]}

    def _trusted(self, table: Table) -> np.ndarray:
        """The rows that may bound a gap."""
        if self._elite.k <= 2 and table["vetted"].mean() >= 0.5:
            return np.arange(tables.length(table))
        trusted, others = table["vetted"].copy(), np.flatnonzero(~table["vetted"])
        hashes = point_hashes(table["x"].take(others, axis=0))
        trusted[others] = _are_among(hashes, point_hashes(self._elite.x))
        return np.flatnonzero(trusted)

    def _claim(self, archive: Collection, found: Table, count: int) -> Table:
        """New points for these gaps. Where one is known already, any move may follow."""
        domain, stream = self._run.problem.domain, np.array([self._run.salt("fill")], np.uint64)
        thresholds, batches, waiting = self.bandit.thresholds, [], np.arange(len(found["rows"]))
        for _ in range(4):
            chosen, targets = found["rows"].take(waiting, axis=0), found["target"][waiting]
            ends = archive.column_at("x", chosen)
            numbers = choices.without(domain, ends)
            x, made = gap_moves.fill(stream, numbers, targets, thresholds, domain.limits)
            sides = (made == gap_moves.CROSSED).astype(int)
            for axis in domain.unordered:
                x[:, axis] = ends[np.arange(len(x)), sides, axis]
            x = domain.admit(x)
            rows = self._slopes.hopeful(x, ends[:, 0], ends[:, 1])
            del ends, numbers
            rows = rows[self._claims.claim(x.take(rows, axis=0), count)]
            batches.append(tables.take({"x": x, "move": made, "ends": chosen[:, :2]}, rows))
            if not (count := count - len(rows)):
                break
            waiting = np.resize(np.concatenate([np.delete(waiting, rows), waiting]), 2 * count)
            thresholds = np.arange(float(gap_moves.FILLS))
        new = tables.concatenate(batches)
        return new and new | {"ends": archive.column_at("f", new["ends"])}

    def _merit(self, y: np.ndarray, ends: np.ndarray) -> np.ndarray:
        elite = self._elite
        f, ends = y[:, : elite.k] / elite.scale, ends / elite.scale
        return gap_moves.prominence(f, ends) * elite.would_lead(y)


def _names(ends: np.ndarray) -> np.ndarray:
    """The same for a gap whichever of its ends comes first."""
    return point_hashes(ends[:, 0]) + point_hashes(ends[:, 1])


def _are_among(hashes: np.ndarray, few: np.ndarray) -> np.ndarray:
    """Quicker than `np.isin`, which would sort them all."""
    few = np.sort(few)
    return np.asarray(few.take(few.searchsorted(hashes), mode="clip") == hashes)
