"""The subsequent split (section 5.2.3): each critical point divides the area it was found in."""

from itertools import pairwise

import numpy as np

from parsub.methods.trust_region.iteration import Track
from parsub.methods.trust_region.strategies import Area, Route, Spread
from parsub.methods.trust_region.survey import downhill
from parsub.numerics.fronts.dominance import dominated


class Subsequent(Spread):
    """A run above and a run below each point, a taboo distance away in the cheap objective.

    The thesis splits once. Here each new point splits again, until no area is left. The first of
    `tracks` search the first `memory.searched` of `memory.areas`, and the others have no floor.
    """

    def begin(self, starts: list[int]) -> None:
        super().begin(starts)
        objective = self.stepper.along
        top = self.archive.cheap.outputs(self.survey().extreme(objective, -1.0)[None])[0, objective]
        self.memory.bounds = None
        self.memory.levels = [self.memory.least, float(np.nan_to_num(top))]

    def plan(self) -> None:
        memory = self.memory
        Route.plan(self)
        if memory.areas is None:
            if not all(track.ended for track in self.tracks):
                return
            memory.areas = self._first_areas()
        while self._retire(memory.areas) | self._launch(memory.areas):
            Route.plan(self)

    @property
    def _taboo(self) -> float:
        least, top = self.memory.levels
        return self.settings.taboo * (top - least)

    def _value(self, row: int) -> float:
        archive = self.archive
        return np.nan if archive.has_failed(row) else float(archive.y[row, self.stepper.along])

    def _first_areas(self) -> list[Area]:
        """Between the least value, the ends of the runs from the starts, and the greatest."""
        rows = self.archive.least_violating(np.array([track.row for track in self.tracks], int))
        (least, top), taboo = self.memory.levels, self._taboo
        ends = [(self._value(row), row) for row in sorted(rows.tolist(), key=self._value)]
        marks = [(least, None), *ends, (top + taboo, None)]
        return [Area(below, above, row, taboo) for (below, _), (above, row) in pairwise(marks)]

    def _retire(self, areas: list[Area]) -> bool:
        """Keep the ends of the runs that have ended, and divide their areas."""
        ended = [place for place, track in enumerate(self.tracks) if track.ended]
        for place in reversed(ended):
            track = self.tracks.pop(place)
            if place >= self.memory.searched:
                self.memory.found.append(track.row)
                continue
            self.memory.searched -= 1
            area, is_new = areas.pop(place), self._is_new(track.row)
            if is_new:  # On its floor it need not be critical, so it goes on without one.
                self.tracks.append(Track(track.row, track.radius, thorough=False))
            areas += self._parts(area, track.row, is_new)
        return bool(ended)

    def _is_new(self, row: int) -> bool:
        archive, k = self.archive, self.archive.cheap.k
        if archive.has_failed(row) or archive.violation(row):
            return False
        known = archive.least_violating(np.array([row, *self.memory.found]))
        return not dominated(archive.y[[row], :k], archive.y[known, :k])[0]

    def _parts(self, area: Area, row: int, is_new: bool) -> list[Area]:
        """Above a dominated end the margin doubles, which crosses a gap in the front in few runs.

        What it has skipped gets one run from its top, and more only if that finds something.
        """
        taboo, floor = self._taboo, area.below + area.margin
        # A failed start has no value, and a run that escapes from one may leave its area.
        value = float(
            np.clip(np.nan_to_num(self._value(row), nan=floor), floor, area.above - taboo)
        )
        if area.skipped and not is_new:
            return []
        neighbour = None if self.archive.has_failed(row) else row
        lower = Area(
            area.below, value, neighbour, taboo, skipped=not is_new and value < floor + taboo
        )
        margin = taboo if is_new else max(taboo, min(2 * area.margin, (area.above - value) / 2))
        return [lower, Area(value, area.above, area.row, margin)]

    def _launch(self, areas: list[Area]) -> bool:
        """Begin runs in the widest areas, each from just below its top (section 5.2.5)."""
        archive, memory, objective = self.archive, self.memory, self.stepper.along
        before, taboo = memory.searched, self._taboo
        # The outer comparisons end the split if the objective is constant, up to rounding.
        left = [
            a for a in areas[before:] if a.below < a.below + a.margin < a.above - taboo < a.above
        ]
        areas[before:] = sorted(left, key=lambda area: area.below - area.above)
        for area in areas[before : self.settings.batch]:
            floor, level = area.below + area.margin, area.above - taboo
            if area.row is None:
                x = self.survey().on_level(objective, level)
            else:  # Of all points on that level, one beside a critical point is likely the best.
                x = downhill(archive.cheap, archive.x[area.row], 1.0, objective, floor=level)
            track = Track(archive.ask(x), self.settings.radius, floor=floor, slides=True)
            self.tracks.insert(memory.searched, track)
            memory.searched += 1
        return memory.searched > before
