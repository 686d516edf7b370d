"""One run of the multi-objective heterogeneous trust-region algorithm (MHT), a round at a time."""

from dataclasses import dataclass, field

import numpy as np

from parsub.methods.trust_region import interpolation, lagrange
from parsub.methods.trust_region.archive import Archive
from parsub.methods.trust_region.interpolation import Quadratics
from parsub.methods.trust_region.objectives import desired_values, place_along
from parsub.methods.trust_region.settings import Settings
from parsub.methods.trust_region.subproblems import Region, admissible, taylor
from parsub.primitives.hashing import uniform_rows

_ACCEPTED, _FAIR, _GOOD = 0.001, 0.4, 0.7  # Ratios of the true descent to the predicted.
_SHORTEST_STEP = 1e-5  # The Pascoletti-Serafini step |t| at which the models are critical.
_SMALLEST = 0.01  # The radius at which a run ends in any case, as a share of the resolution.
_SMALLEST_AIMED = 1e-9  # A whole Pareto set may be smaller than the resolution.
_LEAST_UNIT = 0.01  # Of a desired value's shortfall, in the objective's spread over the region.
_ON_FLOOR = 1e-3  # The height above a floor that counts as none, in the same spread.


@dataclass
class Aim:
    """A fixed goal in place of the ideal point: the least of `max(weights @ f + shifts)`.

    The run ends when less than `enough` is to be gained, after `patience` rejections, or if it is
    `brief`, at its first accepted point inside the region. A `lasting` aim is instead followed
    and confirmed as the ideal point is, and its `enough` is a share of the spread over the region.
    """

    name: str
    weights: list[list[float]]
    shifts: list[float]
    enough: float
    patience: int
    brief: bool
    lasting: bool = False

    @classmethod
    def towards(cls, name: str, weights: np.ndarray, point: np.ndarray) -> "Aim":
        """The least of `max(weights @ (f - point))`."""
        shifts = -weights @ point
        return cls(name, weights.tolist(), shifts.tolist(), _SHORTEST_STEP, 0, False, lasting=True)


@dataclass
class Track:
    """A run between two rounds. `row` is its iterate, and `trial` the point to be judged.

    `predicted` has the models' rises at the trial point. `probes` were asked for to poise the
    models, which a `thorough` run does before its next trial. It is `doubted` after a poor
    trial, and `rejections` counts those in a row.
    `floor` bounds one cheap objective from below. A run that `slides` goes on along its floor,
    under a `ceiling` just above it. `scale` fixes the units of the lenient acceptance test.
    """

    row: int
    radius: float
    aim: Aim | None = None
    floor: float | None = None
    thorough: bool = True
    trial: int | None = None
    predicted: list[float] = field(default_factory=list)
    probes: list[int] = field(default_factory=list)
    doubted: bool = False
    rejections: int = 0
    scale: list[list[float]] = field(default_factory=list)
    ended: bool = False
    slides: bool = False
    ceiling: float | None = None

    @property
    def is_hasty(self) -> bool:
        """Whether it ends without a confirmation."""
        return bool(self.aim and not self.aim.lasting)

    @property
    def needs(self) -> list[int]:
        """The rows without whose results it cannot go on."""
        return [self.row, self.row if self.trial is None else self.trial, *self.probes]


class Stepper:
    """Takes runs from one round of simulations to the next. `probes` counts those for poising."""

    def __init__(self, settings: Settings, archive: Archive, salt: int) -> None:
        self.settings, self.archive, self.salt = settings, archive, salt
        self.n = len(archive.domain.continuous)
        self.probes = 0

    @property
    def along(self) -> int:
        """The cheap objective that the routes split or spread along."""
        cheap = self.archive.cheap
        if (along := self.settings.along) is None:
            return int(cheap.simulated.argmin())
        return place_along(along, cheap.main_names[: cheap.k], cheap.problem.expensive or ())

    @property
    def desired(self) -> np.ndarray:
        """In the signs of the outputs. The names may be known only after a simulation."""
        cheap = self.archive.cheap
        values = desired_values(self.settings.desired or [], cheap.main_names[: cheap.k])
        return np.where(cheap.problem.maximize, -1.0, 1.0) * values

    def advance(self, track: Track) -> None:
        """Go on until the run has ended, or needs points that wait for their simulation."""
        archive = self.archive
        smallest = _SMALLEST_AIMED if track.is_hasty else _SMALLEST * self.settings.resolution
        while not track.ended and not archive.wait[track.needs].any():
            if any(map(archive.has_failed, track.probes)):
                track.radius /= 2
            if archive.has_failed(track.row):
                self._escape(track)
                continue
            track.probes = []
            if track.trial is not None:
                self._judge(track, track.trial)
            elif not self.n or track.radius < smallest:
                track.ended = True
            else:
                self._propose(track)

    def _propose(self, track: Track) -> None:
        """Ask for a trial point or for better models, or find that neither is needed."""
        archive = self.archive
        region, exact = self._region(track)
        if track.thorough and not exact and self._poise(track, region):
            return
        track.thorough = False
        if self.settings.desired and not (track.aim or archive.violation(track.row)):
            track.aim = self._to_desired(region)
        if track.slides and not track.aim and self._reaches_floor(track, region):
            return
        x, rises, promising = self._trial_point(track, region)
        if promising:
            track.trial, track.predicted = archive.ask(x), rises.tolist()
        elif track.is_hasty and not archive.violation(track.row):
            track.ended = True
        elif track.radius > self.settings.resolution:
            track.radius = self.settings.resolution
        elif exact or not self._poise(track, region):
            track.ended = True

    def _to_desired(self, region: Region) -> Aim:
        """Section 4.6.2: the direction r = f(x) - desired, which is kept for the whole run.

        An objective that is better than desired has its surplus for r, and so may give way.
        """
        desired = self.desired
        k = len(desired)
        r = np.maximum(np.abs(region.y[:k] - desired), _LEAST_UNIT * region.spreads[:k])
        return Aim.towards("desired", np.diag(1 / r), desired)

    def _reaches_floor(self, track: Track, region: Region) -> bool:
        """Algorithm 7 where r is zero for the cheap objective: from here only the others fall."""
        k, along = self.archive.cheap.k, self.along
        ceiling = (track.floor or 0.0) + _ON_FLOOR * float(region.spreads[along])
        if k == 1 or region.y[along] > ceiling or self.archive.violation(track.row):
            return False
        weights = np.delete(np.diag(1 / region.spreads[:k]), along, axis=0)
        track.aim, track.ceiling = Aim.towards("floor", weights, region.y[:k]), ceiling
        return True

    def _region(self, track: Track) -> tuple[Region, bool]:
        """The trust region with its models, and whether those are known to be exact."""
        archive, settings, cheap = self.archive, self.settings, self.archive.cheap
        x, y, modelled = archive.x[track.row], archive.y[track.row], cheap.simulated
        rows = archive.sound[archive.sound != track.row]
        offsets = (archive.units[rows] - archive.units[track.row]) / track.radius
        rises = (archive.y[rows] - y)[:, modelled]
        if settings.model == "linear":
            models = interpolation.fit_linear(offsets, rises)
        elif settings.model == "lagrange":
            models = lagrange.fit(offsets, rises)
        else:
            models = interpolation.fit_quadratic(offsets, rises, track.radius)
        if settings.cheap == "taylor" and not modelled[: cheap.k].all():
            both = taylor(cheap, x, track.radius)
            both.gradients[modelled], both.hessians[modelled] = models.gradients, models.hessians
            modelled[: cheap.k] = True
            models = Quadratics(both.gradients[modelled], both.hessians[modelled], models.exact)
        floor = None if track.floor is None else (self.along, track.floor)
        caution = 0.0 if models.exact else min(0.01 * 4.0**track.rejections, 0.5)
        region = Region(cheap, x, y, track.radius, modelled, models, floor, caution, track.ceiling)
        return region, models.exact

    def _trial_point(self, track: Track, region: Region) -> tuple[np.ndarray, np.ndarray, bool]:
        """The point, the rises predicted there, and whether they are worth a simulation."""
        archive, k = self.archive, self.archive.cheap.k
        y = archive.y[track.row]
        if violation := archive.violation(track.row):
            weights = np.diag(1 / region.spreads)[k:][archive.cheap.simulated[k:]]
            if not len(weights):
                return archive.x[track.row], y, False
            # A constant row ends the descent a little inside the feasible set.
            weights, shifts = np.vstack([weights, 0 * y]), np.append(weights @ y, -0.1)
            x, rises = region.lowest(weights, shifts, 1e-7, repairing=True)
            return x, rises, archive.cheap.violation((y + rises)[None])[0] < violation * (1 - 1e-6)
        if aim := track.aim:
            weights = np.array(aim.weights) @ np.eye(k, len(y))
            shifts = weights @ y + aim.shifts
            shifts, size = shifts - shifts.max(), (np.abs(weights) @ region.spreads).max()
            enough = aim.enough * size if aim.lasting else aim.enough
            accuracy = min(1e-5, 0.01 * enough / size)
            x, rises = region.lowest(weights / size, shifts / size, accuracy)
            return x, rises, (weights @ rises + shifts).max() < -enough
        falls = region.ideal()
        if (falls <= 0.1 * _SHORTEST_STEP * region.spreads[:k]).any():
            return archive.x[track.row], y, False
        track.scale = track.scale or [y[:k].tolist(), falls.tolist()]
        x, rises = region.lowest(np.eye(k, len(y)) / falls[:, None], np.zeros(k), 1e-7)
        return x, rises, (rises[:k] / falls).max() < -_SHORTEST_STEP

    def _judge(self, track: Track, trial: int) -> None:
        """The acceptance test, and the update of the radius."""
        archive, aim = self.archive, track.aim
        length = min(float(archive.distances(archive.x[trial])[track.row]), track.radius)
        ratio, track.trial = self._ratio(track, trial), None
        # One poor trial teaches the models some curvature, which may be all that they lacked.
        track.thorough, track.doubted = track.doubted and ratio < _FAIR, ratio < _FAIR
        if ratio >= _ACCEPTED:
            repaired = archive.violation(track.row) > 0
            track.ended = bool(aim and aim.brief and length < 0.9 * track.radius and not repaired)
            track.row, track.rejections = trial, 0
            if ratio >= _GOOD:
                track.radius = min(max(track.radius, 2 * length), 0.5 * self.n**0.5)
            else:
                track.radius = max(track.radius / 2, length if ratio > 0.1 else 0)
            return
        track.rejections += 1
        track.radius = max(length / 2, track.radius / 10)
        if aim and not aim.lasting:
            aim.patience -= 1
            track.ended = track.ended or aim.patience <= 0

    def _ratio(self, track: Track, trial: int) -> float:
        """The true descent over the predicted."""
        archive, k = self.archive, self.archive.cheap.k
        if archive.has_failed(trial):
            return -np.inf
        here = archive.y[track.row]
        y = np.array([here, archive.y[trial], here + track.predicted])
        merits = archive.cheap.violation(y)[:, None]
        if not merits[0]:
            if merits[1]:
                return -np.inf
            merits = y[:, :k]
            if track.aim:
                merits = merits @ np.transpose(track.aim.weights) + track.aim.shifts
            elif self.settings.acceptance == "max":
                merits = (merits - track.scale[0]) / track.scale[1]
            if track.aim or self.settings.acceptance == "max":
                merits = merits.max(axis=1, keepdims=True)
        true, predicted = merits[0] - merits[1:]
        return float((true / predicted).min()) if (predicted > 0).all() else -np.inf

    def _poise(self, track: Track, region: Region) -> bool:
        """Ask for the points that a well-poised model lacks. False if there are none to be had."""
        archive = self.archive
        offsets = (archive.units - archive.units[track.row]) / track.radius
        is_full = self.settings.model == "lagrange"
        if not (is_full or len(interpolation.spanning(offsets[archive.sound])[1])):
            return False
        hoped = np.append(archive.sound, np.flatnonzero(archive.wait))
        x, merits = self._candidates(region, is_full)
        if is_full:
            used, chosen = lagrange.completing(offsets[hoped], region.offsets(x))
        else:
            used, gaps = interpolation.spanning(offsets[hoped])
            chosen = np.array(interpolation.completing(gaps, region.offsets(x), merits), int)
        track.probes = [int(row) for row in hoped[used] if archive.wait[row]]
        before = archive.waiting
        for point in x[chosen]:
            row = archive.ask(point)
            if archive.wait[row] or archive.has_failed(row):
                track.probes.append(row)
        self.probes += archive.waiting - before
        return bool(track.probes)

    def _candidates(self, region: Region, is_full: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """Admissible points on the region's rim, and merits that are low beside failed points."""
        archive, offsets = self.archive, lagrange.stencil(region.poles) if is_full else region.poles
        if archive.cheap.problem.constrained:  # In a wedge, no axis may lead inside.
            more = uniform_rows(self.salt, 4 * self.n, self.n) - 0.5
            offsets = np.vstack([offsets, 0.9 * more / np.linalg.norm(more, axis=1)[:, None]])
        x, broken = admissible(archive.cheap, region.points(offsets))
        x = x[(broken == 0) & (np.linalg.norm(region.offsets(x), axis=1) < 1.5)]
        if not len(archive.failed):
            return x, np.ones(len(x))
        done = np.flatnonzero(~archive.wait)
        nearest = [int(done[archive.distances(point)[done].argmin()]) for point in x]
        return x, np.where([archive.has_failed(row) for row in nearest], 0.3, 1.0)

    def _escape(self, track: Track) -> None:
        """From a start that failed, go to the nearest point that works, looking ever further."""
        archive, x = self.archive, self.archive.x[track.row]
        sound = archive.sound[archive.inside[archive.sound]]
        distances = archive.distances(x)[sound]
        reach = self.settings.radius * 2**track.rejections
        if len(distances) and (distances.min() <= 1.01 * reach or reach > 1):
            track.row, track.rejections = int(sound[distances.argmin()]), 0
            track.radius, track.probes = self.settings.radius, []
        elif reach > 1:
            track.ended = True
        else:
            track.rejections += 1
            region = Region(archive.cheap, x, archive.y[track.row], 2 * reach)
            track.probes = [archive.ask(point) for point in self._candidates(region)[0]]
