"""Driving a small elite to the front, with whichever moves have lately paid."""

from typing import NamedTuple

import numpy as np

from parsub.boxes import Table, tables
from parsub.methods.base import Run
from parsub.methods.common import choices
from parsub.methods.common.claims import Claims
from parsub.methods.common.exploring import Explorer
from parsub.methods.search import elite as elites
from parsub.methods.search import moves, screening
from parsub.methods.search.bandit import Bandit
from parsub.methods.search.elite import Elite
from parsub.methods.search.slope_steps import SlopeSteps
from parsub.methods.search.state import Learned
from parsub.primitives.hashing import uniform_rows

_MERITS = 32  # A gain is rewarded by its size against those of so many of the latest children.
_ECHOES = 12  # Few, so that the lengths follow the present basins.
_TIPS = 256  # Jumps that a child may merge, and no more than there are variables.


class Means(NamedTuple):
    """What all the sources of a step's points share."""

    claims: Claims
    slopes: SlopeSteps
    explorer: Explorer


class Evolution:
    """`repairs` has the infeasible children that get another try.

    `progress` adds up what children have gained by dominating members, in units of the front's
    total worth. `caution` is the share of the moves that are not chosen by their success. Most of
    them are long jumps, whose rare successes would not show in time. If it `screens`, a model
    chooses among many children.
    """

    def __init__(self, run: Run, means: Means, elite: Elite, saved: Learned) -> None:
        self._domain, self._equalities = run.problem.domain, run.problem.has_equalities
        self._claims, self._slopes, self._explorer = means
        self._stream = np.array([run.salt("evolution")], np.uint64)
        self._run, self.elite, self.progress, self.screens = run, elite, 0.0, False
        self.repairs: Table = {}
        self._echoes, self._merits = np.array(saved.echoes), np.array(saved.merits)
        self._repair_room, self._tips = 0.0, np.array(saved.tips).reshape(-1, 2)
        weights = np.ones(moves.MOVES)
        weights[[moves.LEAP, moves.STRIDE, moves.ECHO, moves.SHIFT, moves.MERGE]] = 12, 18, 10, 6, 2
        free, memory = self._domain.free * 1.0, max(350, 8 * len(elite.x))
        caution = float(np.clip(0.25 + 0.2 * np.log10(run.horizon() / 2000), 0.2, 0.5))
        self._moves = Bandit(weights, saved.moves, floor=caution, memory=memory)
        self._mutated = Bandit(free, saved.mutated, floor=0.4, memory=30 * len(free))
        self._copied = Bandit(free, saved.copied, floor=0.4, memory=30 * len(free))

    def learned(self) -> Learned:
        records = (bandit.record for bandit in (self._moves, self._mutated, self._copied))
        return Learned(*(a.tolist() for a in (*records, self._echoes, self._tips, self._merits)))

    def propose(self, count: int) -> Table:
        """The repairs that go on, and new children, which beside them have had no "tries"."""
        mended, batches = self._mend(count), list[Table]()
        count = min(count - tables.length(mended), self._claims.left)
        for attempt in range(4):
            if missing := count - sum(map(tables.length, batches)):
                new = self._children(missing, attempt) if attempt < 3 else self._strangers(missing)
                batches.append(new)
        return tables.padded([mended, *batches])

    def observe(self, rows: Table, violation: np.ndarray) -> float:
        """Returns the hypervolume by which they have advanced the front."""
        sound, made, axes = ~np.isnan(rows["y"][:, 0]), rows["move"], rows["axis"]
        rewards, found, gain = np.zeros(len(sound)), rows | {"violation": violation}, 0.0
        if sound.any():
            found = found if sound.all() else tables.take(found, sound)
            rewards[sound], gain = self._absorb(found)
        self._moves.learn(made, rewards)
        mutated, copied = made <= moves.SHIFT, made == moves.BORROW
        self._mutated.learn(axes[mutated], rewards[mutated])
        self._copied.learn(axes[copied], rewards[copied])
        if self._slopes.repairs and found["violation"].any() and sound.any():
            self.repairs = tables.concatenate([self.repairs, self._next_repairs(len(sound), found)])
        return gain

    def _mend(self, count: int) -> Table:
        """The oldest repairs, where they lead to new points."""
        if not self.repairs:
            return {}
        repairs, later = (tables.take(self.repairs, s) for s in (slice(count), slice(count, None)))
        self.repairs, x = tables.concatenate([later]), self._slopes.repaired(repairs)
        return tables.take(repairs | {"x": x}, self._claims.claim(x, count))

    def _strangers(self, count: int) -> Table:
        x = self._explorer.claim(count)
        made = np.full(len(x), moves.ANYWHERE)
        return {"x": x, "origin": x, "parent": np.full(len(x), -1), "move": made, "axis": 0 * made}

    def _children(self, count: int, attempt: int) -> Table:
        elite, domain, stream = self.elite, self._domain, self._stream
        slots = np.flatnonzero(elite.violation < np.inf)
        x, f = elite.x[slots], elite.y[slots, : elite.k].copy()
        spare = (3 * count // 2 + 8) * 3**attempt  # Some children repeat known points.
        screens = self.screens and not attempt and bool(self._slopes.history)
        spare *= screening.SURPLUS if screens else 1
        leaders = np.flatnonzero(elite.front[slots])
        couples = moves.choose_parents(stream, 2 * spare, f, leaders, elite.worth[slots])
        numbers, trails = (choices.without(domain, a) for a in (x, elite.trail[slots]))
        members = moves.Members(numbers, trails, self._slopes.units(x), elite.front[slots])
        odds = self._moves.thresholds, self._mutated.thresholds, self._copied.thresholds
        chances = moves.Odds(*odds, self._echoes, self._tips)
        children, made, axes = moves.vary(stream, members, couples, chances, domain.limits)
        parents = slots[couples[:spare]]
        if len(domain.unordered):
            children[:, domain.unordered] = self._chosen(x[couples], made, axes)
        children = domain.admit(children)
        rows = self._slopes.hopeful(children, elite.x[parents])
        if screens and len(rows):
            best = screening.promising(self._run, self._slopes, elite, children[rows], count)
            rows = np.append(rows[best], rows)
        rows = rows[self._claims.claim(children[rows], count)]
        batch = tables.take({"x": children, "parent": parents, "move": made, "axis": axes}, rows)
        return {**batch, "origin": elite.x[batch["parent"]]}

    def _chosen(self, couples: np.ndarray, made: np.ndarray, axes: np.ndarray) -> np.ndarray:
        """Each child's choices: its parent's, unless its move copies its mate's or draws others."""
        domain, (own, mates) = self._domain, np.split(couples, 2)
        draws = uniform_rows(
            int(self._stream[0] >> np.uint64(2)), len(own), 2 * len(domain.unordered)
        )
        coins, lots = np.hsplit(draws, 2)
        move, is_axis = made[:, None], axes[:, None] == domain.unordered
        copies = ((move == moves.BLEND) & (coins < 0.5)) | ((move == moves.BORROW) & is_axis)
        changes = ((move <= moves.SHIFT) & is_axis) | ((move == moves.ANYWHERE) & (coins < 0.5))
        kept = np.where(copies, mates[:, domain.unordered], own[:, domain.unordered])
        return np.where(changes, choices.others(domain, own, lots), kept)

    def _absorb(self, found: Table) -> tuple[np.ndarray, float]:
        """Each child's reward, and the gain of all."""
        elite, trails = self.elite, found["x"] - found["origin"]
        # The elite may have shrunk while the child was in flight.
        parents = np.where(found["parent"] < len(elite.x), found["parent"], -1)
        # A jump that beats a leading parent outright has found a better basin.
        outright = (found["y"] <= elite.y[parents])[:, : elite.k].all(axis=1) & elite.front[parents]
        fates, gains = elite.absorb(found, parents, trails)
        advanced, relieved = fates == elites.ADVANCED, fates == elites.LESS_VIOLATING
        self.progress += np.minimum(gains[advanced] / (elite.total_worth() + 1e-100), 1).sum()
        self.progress += gains[relieved].sum()
        won = ((advanced & outright) | relieved) & (found["move"] <= moves.SHIFT)
        if len(jumped := np.flatnonzero(won)):
            self._remember_jumps(found["axis"][jumped], found["x"][jumped], trails[jumped])
        merit = np.minimum(gains, 1e100) ** 0.75
        self._merits *= max(1 - len(merit) / _MERITS, 0)
        self._merits += merit.sum(), np.count_nonzero(merit)
        mean = self._merits[0] / max(self._merits[1], 1) + 1e-300
        rewards = np.minimum(merit / mean, 4) + 0.3 * (fates == elites.RESERVED)
        return rewards, float(elites.advanced(fates, gains).sum())

    def _remember_jumps(self, axes: np.ndarray, x: np.ndarray, trails: np.ndarray) -> None:
        domain, rows = self._domain, np.arange(len(axes))
        tips = np.column_stack([axes, x[rows, axes]])
        self._tips = np.vstack([self._tips, tips])[-min(domain.n, _TIPS) :]
        lengths = np.abs(trails[rows, axes]) / domain.extent[axes]
        lengths[(axes[:, None] == domain.unordered).any(axis=1)] = 0
        self._echoes = np.append(self._echoes, lengths[lengths > 0.02])[-_ECHOES:]

    def _next_repairs(self, count: int, found: Table) -> Table:
        """Those that go on, and new children that would join the front if they were feasible."""
        old = found.get("tries", np.zeros(len(found["x"]))) > 0
        going = self._slopes.unfinished(tables.take(found, old)) if old.any() else {}
        wanted = (found["violation"] > 0) & ~old
        if not self._equalities:
            wanted &= self.elite.would_lead(found["y"])
        # What a few results leave unused is kept, since each alone allows less than one repair.
        room = self._repair_room + count * (7 / 8 if self._equalities else 1 / 5)
        rows = np.flatnonzero(wanted)[: max(int(room) - tables.length(going), 0)]
        self._repair_room = float(np.clip(room - tables.length(going) - len(rows), -2, 2))
        begun = self._slopes.begin_repair(tables.take(found, rows)) if len(rows) else {}
        return tables.concatenate([going, begun])
