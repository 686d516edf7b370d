"""New candidates from good ones: at random, and along the models' slopes."""

import numpy as np
from scipy.spatial.distance import cdist

from parsub.boxes import Domain
from parsub.methods.common import choices
from parsub.methods.surrogate.models import Models
from parsub.numerics.local import advance, finite, room
from parsub.numerics.local.direction import solve_directions

Random = np.random.Generator


def varied(domain: Domain, x: np.ndarray, mates: np.ndarray, random: Random) -> np.ndarray:
    """A child of each point: it moves in one variable or several, along the line to a mate or that
    between two, takes over some of a mate's values, or goes to a bound. Near mates are preferred.
    """
    count, free = len(x), np.flatnonzero(domain.free)
    order = cdist(domain.shares(x), domain.shares(mates), "sqeuclidean").argsort(kind="stable")
    ranks = (len(mates) ** random.random((2, count))).astype(int).clip(max=len(mates) - 1)
    first, second = mates[order[np.arange(count), ranks]]
    kind, size, share = random.random((3, count, 1))
    normal, coins = random.standard_normal(x.shape), random.random(x.shape)
    one = np.arange(domain.n) == random.choice(free, (count, 1))
    some = one | (coins < share**2)
    step = normal * domain.extent * 10 ** (-0.3 - 2.5 * size)
    step = np.where(domain.integer & one, np.sign(step) * np.maximum(np.abs(step), 1), step)
    moves = {
        0.2: x + step * one,
        0.4: x + step * some,
        0.6: x + (first - x) * (2 * size - 1) * np.where(share < 0.5, 1, 0.2),
        0.8: x + (first - second) * size,
        0.9: np.where(some, first, x),
        1.0: np.where(one, np.where(normal > 0, domain.upper, domain.lower), x),
    }
    children = np.select([kind < limit for limit in moves], list(moves.values()))
    if len(axes := domain.unordered):
        kept = np.where((kind >= 0.8) & some[:, axes], first[:, axes], x[:, axes])
        drawn = choices.others(domain, x, coins[:, axes])
        children[:, axes] = np.where((kind < 0.4) & one[:, axes], drawn, kept)
    return domain.admit(children)


def descended(domain: Domain, x: np.ndarray, models: Models, random: Random) -> np.ndarray:
    """Steps of any length down all objectives, which end within the linearised constraints."""
    points = models.linearised(x, random.uniform(0, 3, len(x)))
    decades = random.uniform(-3, 1, (len(x), 1)) + random.uniform(-0.5, 0.5, (len(x), models.k))
    points.gradients[:] *= 10 ** decades[:, :, None]
    unit = domain.extent[domain.continuous]
    steps = solve_directions(points, *room(domain, x, unit))[0]
    return advance(domain, x, finite(steps) * unit)
