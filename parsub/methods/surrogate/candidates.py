"""Seeking the points that the models expect most from, by evolution."""

import numpy as np
from scipy.spatial.distance import cdist

from parsub.boxes import Domain, Table, tables
from parsub.methods.surrogate.gains import OPTIMISM
from parsub.methods.surrogate.models import Models
from parsub.methods.surrogate.standing import Standing
from parsub.methods.surrogate.variation import Random, descended, varied
from parsub.primitives.hashing import point_hashes

_CHILDREN, _DESCENTS = 160, 40  # In each generation.
_WIDE_GENERATIONS, _CLOSE_GENERATIONS = 4, 2
_MATES = 64  # The most leaders that take part in one.
_RIVALS = 400  # The best candidates, which beside those of each site are weighed again.
# Takes a factor e from the worth of a point for each third of its squared distance from the
# leaders. Else variables that seem not to matter drift to their bounds, where they show nothing.
_HOMING = 3.0
_HOPELESS, _FORBIDDEN = -1e9, -1e12  # Scores: of no gain, and of a broken formula.


class Candidates:
    """A candidate's score is the logarithm of its gain times its odds. It belongs to the nearest of
    the points `tried` or in flight, and each such site's best breeds, which keeps them apart.

    `boldness` is the share of the models' doubt that counts as hope.
    """

    def __init__(
        self, domain: Domain, models: Models, standing: Standing, tried: np.ndarray, boldness: float
    ) -> None:
        self._domain, self._models, self._optimism = domain, models, boldness * OPTIMISM
        self._leaders, self._front = standing.leaders, standing.front
        self._sites, self._tried = domain.shares(np.vstack([tried, standing.in_flight])), len(tried)
        self._taken = np.empty(0, np.uint64)
        self._rows: Table = {}

    def exclude(self, x: np.ndarray) -> None:
        self._taken = np.append(self._taken, point_hashes(x))

    def add(self, x: np.ndarray) -> None:
        hashes, rows = np.unique(point_hashes(x), return_index=True)
        if not (new := ~np.isin(hashes, self._taken)).any():
            return
        x, self._taken = x[rows[new]], np.append(self._taken, hashes[new])
        f, broken = self._models.outcomes(x, self._optimism)
        shares = self._domain.shares(x)
        distances = cdist(shares, self._sites, "sqeuclidean")
        # If nothing is expected of any, the one farthest from all sites is tried.
        last_resort = np.where(broken > 0, _FORBIDDEN * (1 + np.arctan(broken)), _HOPELESS)
        gains = self._gains(f) * (broken == 0)
        odds = -_HOMING * cdist(shares, self._domain.shares(self._leaders), "sqeuclidean").min(1)
        odds[gains > 0] += self._models.log_chances(x[gains > 0], self._front is None)
        if not self._front and self._tried < len(self._sites):  # No gain keeps them apart.
            tried, flying = (part.min(axis=1) for part in np.hsplit(distances, [self._tried]))
            odds += 3 * np.log(np.minimum(flying / (tried + 1e-300), 1) + 1e-12)
        table = {"x": x, "f": f.swapaxes(0, 1), "site": distances.argmin(axis=1)}
        table |= {"odds": np.where(broken > 0, -np.inf, odds.clip(_HOPELESS / 2))}
        table |= {"last resort": last_resort + distances.min(axis=1)}
        table = tables.concatenate([self._rows, table | {"score": _scores(table, gains)}])
        self._rows = tables.take(table, np.argsort(-table["score"], kind="stable"))

    def best(self, apart: int, anywhere: int) -> np.ndarray:
        """The best of so many sites, and so many of the best of all. None is hopeless."""
        if not self._rows:
            return self._leaders[:0]
        rows = np.append(self._firsts()[:apart], np.arange(min(anywhere, len(self._rows["x"]))))
        return self._rows["x"][rows[self._rows["score"][rows] > _HOPELESS / 1.5]]

    def evolve(self, count: int, random: Random) -> None:
        """For a choice of so many: widely at first, and then close to the best."""
        for _ in range(_WIDE_GENERATIONS + min(count, 32) // 2):
            self._breed(self.best(24 + 2 * count, 6), 0.25, random)
        for _ in range(_CLOSE_GENERATIONS):
            self._breed(self.best(2 + 2 * count, 8), 0.0, random)

    def choose(self, count: int) -> np.ndarray:
        """One by one, each as if those before it had turned out well."""
        if not self._rows:
            return self._leaders[:0]
        best = np.arange(min(_RIVALS, len(self._rows["x"])))
        rows, chosen = tables.take(self._rows, np.union1d(self._firsts(), best)), list[int]()
        f, scores = rows["f"].swapaxes(0, 1), rows["score"].copy()
        while len(chosen) < count and scores.max() > _FORBIDDEN / 2:
            chosen.append(int(scores.argmax()))
            if self._front and len(chosen) < count:
                self._front.add(f[:, chosen[-1]])
                scores = _scores(rows, self._gains(f))
            elif not self._front:  # Any feasible point would do, so they are tried far apart.
                scores -= 10.0 * (rows["site"] == rows["site"][chosen[-1]])
            scores[chosen] = -np.inf
        return rows["x"][chosen]

    def _breed(self, parents: np.ndarray, share: float, random: Random) -> None:
        """One generation, with that `share` of its children from the leaders."""
        domain, leaders = self._domain, random.permutation(self._leaders)[:_MATES]
        parents = parents if len(parents) else leaders
        x = random.choice(parents, _CHILDREN)
        x = np.where(random.random((len(x), 1)) < share, random.choice(leaders, len(x)), x)
        children = varied(domain, x, np.vstack([parents, leaders]), random)
        if len(domain.continuous):
            starts = np.vstack([x[: _DESCENTS // 2], children[: _DESCENTS // 2]])
            children = np.vstack([children, descended(domain, starts, self._models, random)])
        self.add(children)

    def _firsts(self) -> np.ndarray:
        return np.sort(np.unique(self._rows["site"], return_index=True)[1])

    def _gains(self, outcomes: np.ndarray) -> np.ndarray:
        return self._front.gains(outcomes) if self._front else np.ones(outcomes.shape[1])


def _scores(rows: Table, gains: np.ndarray) -> np.ndarray:
    scores = np.log(gains, out=np.full(len(gains), -np.inf), where=gains > 0) + rows["odds"]
    return np.asarray(np.maximum(scores, rows["last resort"]))
