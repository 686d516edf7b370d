"""Making the front dense, by halving its largest gaps."""

import numpy as np

from parsub.boxes import Table, tables
from parsub.engine.collection import Collection
from parsub.methods.base import Run
from parsub.methods.common import choices
from parsub.methods.search import gap_moves
from parsub.methods.search.bandit import Bandit
from parsub.methods.search.elite import Elite
from parsub.methods.search.evaluator import Evaluator
from parsub.methods.search.slope_steps import SlopeSteps
from parsub.numerics.fronts import gaps
from parsub.numerics.fronts.kd_order import kd_order
from parsub.numerics.fronts.lexical_order import lexical_order
from parsub.primitives.hashing import point_hashes, uniform

_SHARE = 0.7  # Of the gaps, that one round fills.


class Filling:
    """With three objectives or more, many points that are nondominated lie far behind the true
    front. So only the elite and its "vetted" descendants bound a gap there.
    """

    def __init__(
        self,
        run: Run,
        evaluator: Evaluator,
        slopes: SlopeSteps,
        elite: Elite,
        saved: list[list[float]] | None,
    ) -> None:
        self._run, self._evaluator, self._slopes, self._elite = run, evaluator, slopes, elite
        weights = np.ones(gap_moves.FILLS)
        weights[gap_moves.MIDPOINT] = 2
        self.bandit = Bandit(weights, saved, floor=0.1, memory=500, power=3)

    def fill(self, archive: Collection, most: int, unit: int) -> float:
        """Evaluate up to `most` points, in multiples of `unit`. Return their mean prominence."""
        found = tables.concatenate(
            self._gaps(table, 2 * most * tables.length(table) // len(archive) + 1)
            for table in archive.tables("x", "f", "vetted")
        )
        if not found:
            return 0.0
        count = min(most, -(-int(_SHARE * tables.length(found) + 1) // unit) * unit)
        batch = self._claim(found, np.argsort(-found["value"], kind="stable")[:count], count)
        if not batch:
            return 0.0
        rewards = self._evaluate(batch["x"], found["f"][batch["gap"]])
        self.bandit.learn(batch["move"], rewards)
        return float(rewards.mean())

    def _gaps(self, table: Table, most: int) -> Table:
        """The largest gaps in one chunk, with what `gaps.fill` needs."""
        elite, run = self._elite, self._run
        x, f = table["x"], table["f"] / elite.scale
        if elite.k > 2:
            trusted = table["vetted"].copy()
            trusted[~trusted] = np.isin(point_hashes(x[~trusted]), point_hashes(elite.x))
            x, f = x[trusted], f[trusted]
        if len(x) < 2:
            return {}
        front = elite.f / elite.scale
        pairs, values = gaps.find_gaps(f, front.max(axis=0) + 0.1 * np.ptp(front, axis=0), run.step)
        rows = np.flatnonzero(values > 0)
        rows = rows[lexical_order(-values[rows, None], 0)[:most]]
        swapped = uniform(run.salt("ends"), rows.astype(np.uint64)[:, None], None, 1) < 0.5
        pairs = np.where(swapped, pairs[rows, ::-1], pairs[rows])
        order = lexical_order(f, 0) if elite.k == 2 else kd_order(f, 6, 0, False)
        thirds, targets = gap_moves.branches(self._slopes.units(x), f, order, pairs)
        ends = x.take(np.column_stack([pairs, thirds]), axis=0)
        return {"x": ends, "f": f.take(pairs, axis=0), "target": targets, "value": values[rows]}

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
            rows = self._evaluator.claim(x, count)
            batches.append({"x": x[rows], "move": made[rows], "gap": waiting[rows]})
            if not (count := count - len(rows)):
                break
            waiting = np.resize(np.concatenate([np.delete(waiting, rows), waiting]), 2 * count)
            thresholds = np.arange(float(gap_moves.FILLS))
        return tables.concatenate(batches)

    def _evaluate(self, x: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """Each point's reward. Infeasible ones are repaired, at a cost to it."""
        evaluator, slopes = self._evaluator, self._slopes
        equalities = self._run.problem.has_equalities
        rewards, tries = np.zeros(len(x)), 1
        found = evaluator.evaluate(x, vetted=True)
        repairs: Table = {}
        while found:
            gap = repairs["gap"][found["row"]] if repairs else found["row"]
            merit, broken = self._merit(found["y"], ends[gap]), found["violation"] > 0
            rewards[gap] = merit * ~broken / tries
            if repairs:
                repairs = slopes.unfinished(repairs, found)
            elif slopes.repairs and (wanted := broken & ((merit > 0.3) | equalities)).any():
                repairs = slopes.begin_repair(tables.take({**found, "gap": gap}, wanted))
            if not repairs:
                break
            x = slopes.repaired(repairs)
            rows = evaluator.claim(x, len(x))
            repairs, tries = tables.take(repairs, rows), tries + 1
            found = evaluator.evaluate(x[rows], vetted=True) if len(rows) else {}
        return rewards

    def _merit(self, y: np.ndarray, ends: np.ndarray) -> np.ndarray:
        elite = self._elite
        return gap_moves.prominence(y[:, : elite.k] / elite.scale, ends) * elite.would_lead(y)
