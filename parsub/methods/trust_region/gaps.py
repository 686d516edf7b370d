"""A whole front for a budget: short runs aimed at its ends and into its largest gaps."""

from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np
from scipy.spatial.distance import cdist

from parsub.boxes import over_domain
from parsub.methods.common.failures import are_hopeless
from parsub.methods.trust_region.iteration import Aim, Track
from parsub.methods.trust_region.strategies import Route
from parsub.methods.trust_region.subproblems import admissible
from parsub.methods.trust_region.survey import OVERHANG
from parsub.numerics.fronts.gaps import find_gaps
from parsub.primitives.hashing import salt_of, uniform_rows

_END_WORTH = 0.05  # The share of the hypervolume that moving an end is expected to add.
_DISCOUNT = 0.25  # What is left of a gap's or an end's worth after each vain attempt.
_POISING = 0.3  # The share of the simulations that may go to keeping the models well poised.
_EXPLORING = 0.1  # And the share for points anywhere, which find other branches.
_TILT = 0.01  # The weight of the other objectives, which shuns weakly efficient points.

Opening = tuple[float, str, int, int]  # Its worth, its name, and two rows or a row and -1 - axis.


class Gaps(Route):
    """It never looks at the budget, so a larger one continues a smaller one point for point."""

    def begin(self, starts: list[int]) -> None:
        archive, survey, n = self.archive, self.survey(), self.stepper.n
        for objective in np.flatnonzero(~archive.cheap.simulated[: archive.cheap.k]):
            archive.ask(survey.extreme(int(objective)))
        for x in survey.x[: max(n + 2 + min(n + 2, 10) - int(archive.inside.sum()), 2)]:
            archive.ask(x)

    def plan(self) -> None:
        archive, batch = self.archive, self.settings.batch
        front = self._advance(lambda: len(self.tracks) < batch, 3 * batch)
        if not archive.waiting:
            self._explore(front, batch if len(front) else max(batch, self.stepper.n + 2))
        elif self._explores_too_little:
            self._explore(front, 1)

    def occupy(self, count: int) -> None:
        if self._explores_too_little and len(front := self.solutions()):
            self._explore(front, 1)
        front = self._advance(lambda: len(self.archive.unsent) < count, 3 * count)
        self._explore(front, count - len(self.archive.unsent))

    def solutions(self) -> np.ndarray:
        return self.archive.front(self.archive.sound)

    @property
    def _explores_too_little(self) -> bool:
        return len(self.memory.explored) + 1 < _EXPLORING * len(self.archive.x)

    def _advance(self, has_room: Callable[[], bool], attempts: int) -> np.ndarray:
        """Take the runs on, and begin new ones while there is room. Returns the front."""
        Route.plan(self)
        self.tracks = [track for track in self.tracks if not track.ended]
        if len(front := self.solutions()) and has_room():
            for track in islice(self._tracks(front), attempts):
                self.stepper.advance(track)
                self.tracks += [] if track.ended else [track]
                if not has_room():
                    break
        self.memory.probes, self.stepper.probes = self.memory.probes + self.stepper.probes, 0
        return front

    def _tracks(self, front: np.ndarray) -> Iterator[Track]:
        """New runs, the most promising first."""
        archive = self.archive
        f = archive.y[:, : archive.cheap.k]
        spans = np.ptp(f[front], axis=0)
        if not spans.all():  # A front of one point takes its scale from the points around it.
            near = np.argsort(archive.distances(archive.x[front[0]])[archive.sound], kind="stable")
            spans = np.where(spans > 0, spans, np.ptp(f[archive.sound[near[:4]]], axis=0))
        spans = np.where(spans > 0, spans, 1.0)
        openings = self._openings(front, (f[front] - f[front].min(axis=0)) / spans)
        before = self.memory.attempts
        busy = {track.aim.name for track in self.tracks if track.aim}
        attempts = {name: before[name] for _, name, _, _ in openings if name in before}
        self.memory.attempts = attempts
        openings.sort(key=lambda opening: -opening[0] * _DISCOUNT ** attempts.get(opening[1], 0))
        for _, name, first, second in openings:
            if name in busy:
                continue
            attempt = attempts.get(name, 0)
            attempts[name] = attempt + 1
            if second < 0:
                track = self._to_end(name, first, -1 - second, spans)
            else:
                ends = (second, first) if attempt % 2 else (first, second)
                track = self._into_gap(name, *ends, spans)
            if second >= 0 and attempt % 2:
                self._bridge(first, second, attempt)
            track.radius *= 0.4 ** min(attempt // (1 if second < 0 else 2), 8)
            probes = self.memory.probes + self.stepper.probes
            track.thorough = probes < _POISING * len(archive.x) * (1.5 if attempt else 1)
            yield track

    def _openings(self, front: np.ndarray, scaled: np.ndarray) -> list[Opening]:
        k = scaled.shape[1]
        ends = front[(scaled + _TILT * scaled.sum(axis=1, keepdims=True)).argmin(axis=0)].tolist()
        openings = [(_END_WORTH, f"{row} end {i}", row, -1 - i) for i, row in enumerate(ends)]
        if k > 1 and len(front) > 1:
            pairs, worths = find_gaps(scaled, np.full(k, 1.1), int((~self.archive.wait).sum()))
            if k == 2:
                joined = zip((pairs, worths), *_dents(scaled), strict=True)
                pairs, worths = map(np.concatenate, joined)
            pairs = np.sort(front[pairs], axis=1)[:, ::-1].tolist()
            found = zip(worths.tolist(), pairs, strict=True)
            openings += {
                (a, b): (worth, f"{a} {b}", a, b) for worth, (a, b) in found if worth > 0
            }.values()
        return openings

    def _to_end(self, name: str, row: int, objective: int, spans: np.ndarray) -> Track:
        weights = (np.eye(len(spans))[[objective]] + _TILT) / spans
        shifts = -weights @ self.archive.y[row, : len(spans)]
        distances = np.sort(self.archive.distances(self.archive.x[row]))
        radius = min(2 * float(distances[: self.stepper.n + 2][-1]), 2 * self.settings.radius)
        return Track(row, radius, Aim(name, weights.tolist(), shifts.tolist(), 1e-3, 4, False))

    def _into_gap(self, name: str, row: int, other: int, spans: np.ndarray) -> Track:
        """Pascoletti and Serafini's problem for the line that crosses the gap at its middle."""
        ends = self.archive.y[[row, other], : len(spans)]
        direction = np.abs(ends[0] - ends[1])
        if len(spans) > 2:  # The two may agree in some objective.
            direction = direction + 0.5 * np.linalg.norm(direction / spans) * spans
        weights = (np.eye(len(spans)) + 0.1 * _TILT) / direction
        aim = Aim(name, weights.tolist(), (-weights @ ends.mean(axis=0)).tolist(), 0.02, 2, True)
        return Track(row, min(float(self.archive.distances(self.archive.x[other])[row]), 0.5), aim)

    def _bridge(self, first: int, second: int, attempt: int) -> None:
        """A gap that resists from its ends may hide a piece of the front between them."""
        share = (0.5 + 0.618 * (attempt // 2)) % 1
        x = self.archive.x[[first]] + share * (self.archive.x[second] - self.archive.x[first])
        x, broken = admissible(self.archive.cheap, self.archive.domain.admit(x))
        if not (broken[0] or self._are_hopeless(x)[0]):
            self.archive.ask(x[0])

    def _explore(self, front: np.ndarray, count: int) -> None:
        """Points far from all others: one in three anywhere, and the rest a variable away from the
        front. Half of those aim at the strip of the cheap objectives that has been tried least.
        """
        archive, explored = self.archive, self.memory.explored
        for _ in range(count):
            salt, turn = salt_of(self.seed, "explore", len(explored)), len(explored) % 3
            x = over_domain(archive.domain, salt, 32, OVERHANG)
            if len(front) and self.stepper.n and turn < 2:
                rows, draws = np.arange(len(x)), uniform_rows(salt, len(x), 2)
                axes = archive.domain.continuous[(draws[:, 0] * self.stepper.n).astype(int)]
                moved = archive.x[front[(draws[:, 1] * len(front)).astype(int)]]
                moved[rows, axes] = x[rows, axes]
                x = moved
            x, broken = admissible(archive.cheap, x)
            if not len(x := x[broken == 0]):
                continue
            x = x if (hopeless := self._are_hopeless(x)).all() else x[~hopeless]
            room = cdist(archive.to_units(x), archive.units).min(axis=1)
            if len(front) and turn == 0:
                room = self._strip_room(x, archive.x[[*front, *explored]], room)
            explored.append(archive.ask(x[room.argmax()]))

    def _are_hopeless(self, x: np.ndarray) -> np.ndarray:
        archive, units = self.archive, self.archive.units
        return are_hopeless(archive.to_units(x), units[archive.failed], units[archive.sound])

    def _strip_room(self, x: np.ndarray, tried: np.ndarray, otherwise: np.ndarray) -> np.ndarray:
        """How far the cheap objectives at each point lie from those at the points tried."""
        cheap = self.archive.cheap
        f = cheap.outputs(np.vstack([x, tried]))[:, : cheap.k]
        spans = np.nanmax(f, axis=0) - np.nanmin(f, axis=0)
        if not spans.any():
            return otherwise
        f = f[:, spans > 0] / spans[spans > 0]
        return np.nanmin(cdist(f[: len(x)], f[len(x) :]), axis=1)


def _dents(f: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Pairs of rows with others between them, and half the area by which those bulge backwards.

    Points that fall short of the true front split its gaps, and so would hide them.
    """
    order = np.argsort(f[:, 0], kind="stable")
    for reach in (1, 2, 4):
        left, middle, right = order[: -2 * reach], order[reach:-reach], order[2 * reach :]
        chord, side = f[right] - f[left], f[middle] - f[left]
        areas = (chord[:, 0] * side[:, 1] - chord[:, 1] * side[:, 0]) / 2
        yield np.column_stack([left, right]), areas / 2
