"""Which runs to make: one from each start, or the thesis's heuristics for a whole front."""

from copy import deepcopy
from dataclasses import dataclass, field

import numpy as np

from parsub.methods.trust_region.iteration import Stepper, Track
from parsub.methods.trust_region.subproblems import admissible
from parsub.methods.trust_region.survey import Survey, downhill
from parsub.numerics.fronts.dominance import dominated
from parsub.primitives.hashing import salt_of


@dataclass
class Area:
    """Values of the cheap objective between two points. The upper one is `row`, if it is of use.

    The search keeps `margin` away from the lower. A `skipped` area was such a margin.
    """

    below: float
    above: float
    row: int | None
    margin: float
    skipped: bool = False


@dataclass
class Memory:
    """All that a route knows beside its runs. Each route uses its own few fields."""

    found: list[int] = field(default_factory=list)  # The rows at which earlier runs have ended.
    least: float = 0.0  # Of the cheap objective that the route goes along.
    bounds: list[float] | None = None  # Down to which each run spreads.
    levels: list[float] = field(default_factory=list)  # Between the strips.
    attempts: dict[str, int] = field(default_factory=dict)  # At each gap and each end.
    probes: int = 0  # The simulations that went to poising the models.
    explored: list[int] = field(default_factory=list)  # The rows of the points anywhere.
    areas: list[Area] | None = None  # Those of the subsequent split that are left.
    searched: int = 0  # How many of them have a run.
    satisfied: int = 0  # The solutions that are as good as the desired point.


class Route:
    """A run from each start."""

    def __init__(self, stepper: Stepper, seed: int, tracks: list[Track], memory: Memory) -> None:
        self.stepper, self.archive, self.settings = stepper, stepper.archive, stepper.settings
        self.seed, self.tracks, self.memory = seed, deepcopy(tracks), deepcopy(memory)

    def survey(self) -> Survey:
        return Survey(
            self.archive.cheap, salt_of(self.seed, "survey"), self.archive.x[self.archive.inside]
        )

    def begin(self, starts: list[int]) -> None:
        self.tracks = [Track(row, self.settings.radius) for row in starts]

    def plan(self) -> None:
        """Ask for the next round's points. The route has ended if none is asked for."""
        for track in self.tracks:
            self.stepper.advance(track)

    def occupy(self, count: int) -> None:
        """While other points are being simulated, ask for so many more, as far as it can."""
        self.plan()

    def solutions(self) -> np.ndarray:
        return self.archive.least_violating(np.array([track.row for track in self.tracks], int))


class Steered(Route):
    """A run from each start towards the desired point, or one from the middle of the domain."""

    def begin(self, starts: list[int]) -> None:
        if not starts:
            x = self.survey().x
            offsets = np.linalg.norm(self.archive.to_units(x) - 0.5, axis=1)
            domain = self.archive.domain
            middle, broken = admissible(self.archive.cheap, (domain.lower + domain.upper)[None] / 2)
            starts = [self.archive.ask(x[offsets.argmin()] if broken[0] else middle[0])]
        super().begin(starts)

    def plan(self) -> None:
        super().plan()
        if len(rows := self.solutions()) and not self.archive.violation(rows[0]):
            desired = self.stepper.desired
            is_met = (self.archive.y[rows, : len(desired)] <= desired).all(axis=1)
            self.memory.satisfied = int(is_met.sum())


class Spread(Route):
    """Algorithms 6 and 9: from each critical point, a stride down a cheap objective gives
    the next start, until the run's bound for that objective is reached.
    """

    def begin(self, starts: list[int]) -> None:
        survey = self.survey()
        self._mark_bottom(survey)
        # From the top, the strides pass the most of the front.
        super().begin(starts or [self.archive.ask(survey.extreme(self.stepper.along, -1.0))])
        self.memory.bounds = [self.memory.least] * len(self.tracks)

    def plan(self) -> None:
        for place, bound in enumerate(self.memory.bounds or ()):
            self.stepper.advance(self.tracks[place])
            while self.tracks[place].ended and (track := self._stride(self.tracks[place], bound)):
                self.memory.found.append(self.tracks[place].row)
                self.tracks[place] = track
                self.stepper.advance(track)

    def solutions(self) -> np.ndarray:
        rows = self.memory.found + [track.row for track in self.tracks]
        return self.archive.front(np.array(rows, int))

    def _mark_bottom(self, survey: Survey) -> None:
        """The global minimiser of the cheap objective is weakly efficient as it stands."""
        x = survey.extreme(self.stepper.along)
        least = self.archive.cheap.outputs(x[None])[0, self.stepper.along]
        self.memory.found, self.memory.least = [self.archive.ask(x)], float(np.nan_to_num(least))

    def _stride(self, track: Track, bound: float) -> Track | None:
        archive, objective, distance = self.archive, self.stepper.along, self.settings.stride
        x, value = archive.x[track.row], archive.y[track.row, objective]
        if archive.has_failed(track.row) or track.row in self.memory.found or value <= bound:
            return None
        while distance < 2 * self.stepper.n**0.5:  # A longer stride leaves a local minimum.
            target = downhill(archive.cheap, x, distance, objective)
            length = archive.distances(target)[track.row]
            if length > 0.01 * distance:
                if archive.cheap.outputs(target[None])[0, objective] <= bound:
                    return None
                # Inside the ball it is a local minimiser, and so critical already.
                is_inside = bool(length < 0.99 * distance)
                return Track(archive.ask(target), self.settings.stride, ended=is_inside)
            distance *= 2
        return None


class Split(Spread):
    """Algorithms 7 and 8: a run in each strip of a cheap objective's range, which may not
    leave it. Strips begin `batch` at a time from the lowest, until one ends dominated by a lower.
    """

    def begin(self, starts: list[int]) -> None:
        survey, objective = self.survey(), self.stepper.along
        self._mark_bottom(survey)
        top = self.archive.cheap.outputs(survey.extreme(objective, -1.0)[None])[0, objective]
        levels = np.linspace(self.memory.least, np.nan_to_num(top), self.settings.strips + 1)
        self.memory.levels, self.memory.found = levels.tolist(), self.memory.found + starts

    def plan(self) -> None:
        Route.plan(self)
        levels, objective = self.memory.levels, self.stepper.along
        while all(track.ended for track in self.tracks) and (strips := self._next_strips()):
            survey = self.survey()
            for strip in strips:
                x = survey.on_level(objective, 0.01 * levels[strip] + 0.99 * levels[strip + 1])
                floor = levels[strip] if strip else None
                track = Track(self.archive.ask(x), self.settings.radius, floor=floor)
                track.slides = self.settings.slide and floor is not None
                self.tracks.append(track)
            Route.plan(self)

    def _next_strips(self) -> range:
        begun = len(self.tracks)
        rows = self.archive.least_violating(np.array([track.row for track in self.tracks], int))
        f = self.archive.y[rows, : self.archive.cheap.k]
        if dominated(f, f).any():
            return range(0)
        return range(begun, min(begun + self.settings.batch, self.settings.strips))


class Combined(Split):
    """Algorithm 10: the split, then spreading from each of its points down to the next."""

    def plan(self) -> None:
        if self.memory.bounds is None:
            Split.plan(self)
            if self.archive.waiting:
                return
            rows = self.solutions()
            values = self.archive.y[rows, self.stepper.along] if len(rows) else rows
            order = np.argsort(values, kind="stable")
            self.tracks = [Track(int(row), self.settings.stride, ended=True) for row in rows[order]]
            bounds = [self.memory.least, *values[order].tolist()][:-1]
            self.memory.found, self.memory.bounds = [], bounds
        Spread.plan(self)
