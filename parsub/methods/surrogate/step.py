"""One step, as the engine's loop sees it."""

from dataclasses import replace

import numpy as np

from parsub.boxes import Table, over_domain, tables
from parsub.engine.collection import Collection
from parsub.methods.base import Run
from parsub.methods.common import samples
from parsub.methods.common.claims import Claims
from parsub.methods.common.exploring import EXHAUSTED, Explorer
from parsub.methods.surrogate.candidates import Candidates
from parsub.methods.surrogate.formulas import allowed_first, formulas_of
from parsub.methods.surrogate.models import Models
from parsub.methods.surrogate.plan import Plan
from parsub.methods.surrogate.standing import Standing, lessons, solutions
from parsub.methods.surrogate.state import SurrogateState
from parsub.primitives.threads import one_thread

_LEAST_LESSONS = 3  # Sound points. With fewer, models serve only to avoid failures.
_MOST_SITES = 1000  # Earlier points with which each candidate is compared.
_MOST_IN_FLIGHT = 100  # That the models take account of.
_EARLY = 40  # Points. Later, the models' doubts are mostly too large for the gaps that are left.
_CALM = 0.2  # The share of the doubts that then counts.
_BLIND = 8  # The least points in a step while all have failed.
_MOST_NEW = 1 << 17  # Points in one step, beside the starts.
_DRAWS = 100  # Points from all over the domain, among the first candidates.
_HOPES = 100  # Candidates that are kept for the next proposal.


class Step:
    """It may propose up to `allowance` evaluations, of which `batch` are in flight."""

    def __init__(self, run: Run, state: SurrogateState, batch: int | None, allowance: int) -> None:
        self._run, self._state, self._left = run, state, allowance
        self._plan = plan = Plan(run, batch, len(state.seen))
        self.window, self.block = plan.window * plan.repeats, plan.block * plan.repeats
        self._claims = Claims(run, state.seen, min(allowance, len(state.starts) + _MOST_NEW))
        self._explorer = Explorer(run, self._claims, state.cursor)
        self._tried, self._hopes = state.tried.gather(), state.hopes.gather()
        self._starts, self._fits, self._refits = state.starts.gather(), state.fits, True
        self._proposed = self._observed = 0

    @property
    def ends_step(self) -> bool:
        if self._left <= 0:
            return False
        if not self._sound:  # The driver gives up after a few such steps.
            is_dear = self._run.problem.expensive
            return self._observed >= (_BLIND if is_dear else max(2 * _BLIND, self._run.n_evals))
        return self._proposed >= self._plan.stride

    @one_thread()
    def propose(self, count: int) -> Table:
        repeats = self._plan.repeats
        if (count := -(-min(count, self._left) // repeats)) <= 0:
            return {}
        x = self._next_starts(count)
        x = x if len(x) else self._next_points(count)
        self._proposed += len(x)
        x = x.repeat(repeats, axis=0)[: self._left]
        self._left -= len(x)
        return {"x": x, "asked": np.ones(len(x), bool)}

    def observe(self, rows: Table) -> None:
        if "asked" not in rows:
            self._claims.claim(rows["x"], len(rows["x"]))
            self._left -= len(rows["x"])
        self._observed += len(rows["x"])
        self._tried = samples.merged(self._tried, rows["x"], rows["y"])

    @one_thread()
    def found(self) -> Table:
        """The points within the bounds that have values, as solutions without keys."""
        if not self._sound:
            return {}
        pools = self._run.problem.noisy and self._sound >= _LEAST_LESSONS
        models = self._models(self._tried["x"][:0]) if pools else None
        return solutions(self._run, self._tried, models)

    def state(self) -> SurrogateState:
        is_exhausted = self._explorer.is_exhausted and not self._run.problem.noisy
        return replace(
            self._state,
            tried=Collection.holding(self._tried),
            starts=Collection.holding(self._starts),
            seen=self._claims.close(),
            hopes=Collection.holding(self._hopes),
            fits=self._fits,
            cursor=EXHAUSTED if is_exhausted else self._explorer.cursor,
        )

    @property
    def _sound(self) -> int:
        return int(np.count_nonzero(self._tried["count"])) if self._tried else 0

    def _next_starts(self, count: int) -> np.ndarray:
        x = self._starts.get("x", np.empty((0, self._run.problem.domain.n)))
        rows = self._claims.claim(x, count)
        self._starts = {"x": x[rows[-1] + 1 :]} if len(rows) == count else {}
        return x[rows]

    def _next_points(self, count: int) -> np.ndarray:
        """Evenly spread ones at first. In order, the models then wait for enough results."""
        pending, domain = self._run.engine.pending, self._run.problem.domain
        in_flight = np.vstack([np.empty((0, domain.n)), *(rows["x"] for rows in pending.tables())])
        in_flight = tables.distinct({"x": in_flight})["x"]
        known, design = tables.length(self._tried), self._plan.design
        is_full = known + len(in_flight) >= design
        if pending.ordered and len(in_flight) and known < design and is_full:
            return in_flight[:0]
        x = in_flight[:0]
        has_lessons = self._sound >= (1 if known >= design else _LEAST_LESSONS)
        if is_full and has_lessons and domain.free.any():
            x = self._promising(count, in_flight)
        x = x if len(x) else self._spread(count)
        if not len(x) and self._run.problem.noisy and self._sound:  # The domain has no new point.
            return self._tried["x"][self._tried["count"] > 0][:count]
        return x

    def _spread(self, count: int) -> np.ndarray:
        run, explorer = self._run, self._explorer
        if count and (formulas := formulas_of(run)):
            salt = run.salt("allowed", self._proposed)
            x = allowed_first(formulas, over_domain(run.problem.domain, salt, 50 * count), count)
            if len(x := x[self._claims.claim(x, count)]):
                return x
        return explorer.claim(count)

    def _promising(self, count: int, in_flight: np.ndarray) -> np.ndarray:
        """Far-fetched hopes get the first few points of each step, and early on all."""
        run, domain, tried = self._run, self._run.problem.domain, self._tried["x"]
        done, boldness = len(tried) + len(in_flight), _CALM
        if done < _EARLY:
            boldness = 1.0
        elif (bold := max(2, self._plan.stride // 8) - self._proposed) > 0:
            boldness, count = 1.0, min(count, bold)
        models = self._models(in_flight)
        found = solutions(run, self._tried, models)
        if (earlier := self._state.points) and not run.problem.noisy:
            rows = earlier.rows(tables.evenly_spaced(len(earlier), _MOST_SITES))
            found = tables.concatenate([found, tables.without(rows, "key")])
        if not found:  # All sound points lie outside the bounds.
            return tried[:0]
        standing = Standing.of(found, models, in_flight, self._plan.margin(done))
        candidates = Candidates(domain, models, standing, tried[-_MOST_SITES:], boldness)
        if not run.problem.noisy:
            candidates.exclude(np.vstack([tried, in_flight]))
        salt = run.salt(self._proposed)
        anywhere = over_domain(domain, salt, _DRAWS + 2 * count, overhang=0.1)
        candidates.add(np.vstack([self._hopes.get("x", standing.leaders), anywhere]))
        candidates.evolve(count, np.random.default_rng(salt))
        self._hopes = {"x": candidates.best(_HOPES, 10)}
        new = self._claims.claim(x := candidates.choose(count), count)
        return x if run.problem.noisy else x[new]

    def _models(self, in_flight: np.ndarray) -> Models:
        taught = lessons(self._run, self._tried)
        models = Models(self._run, taught, in_flight[-_MOST_IN_FLIGHT:], self._fits, self._refits)
        self._fits, self._refits = models.fits, False
        return models
