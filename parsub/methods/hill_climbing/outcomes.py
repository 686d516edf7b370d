"""What the climbers have found: the roots or the lowest points, and the words for it."""

import numpy as np

from parsub.boxes import Domain, Table, tables
from parsub.methods.common import isolated_points
from parsub.methods.hill_climbing.rules import Rules

_WIDEST = 0.01  # Of one root or minimiser, as a share of the ranges.
_ROUNDING = 16  # Units in the last place by which equal values may differ.


def solutions(domain: Domain, rules: Rules, climbers: Table, known: Table) -> Table:
    """The distinct solutions, with those that are `known` from the stage before."""
    if rules.minimises:
        found = _lowest(rules, climbers, known)
    else:
        found = tables.concatenate([known, _points(climbers, rules.has_arrived(climbers))])
    # A double root is located to about the square root of its residual, and so is a minimiser.
    radius = min(rules.tolerance**0.5, _WIDEST)
    return isolated_points.distinct(domain, found, radius) if found else {}


def _points(climbers: Table, chosen: np.ndarray) -> Table:
    return tables.take({"x": climbers["x"], "f": climbers["y"]}, chosen)


def _lowest(rules: Rules, climbers: Table, known: Table) -> Table:
    """The best point, and then those at rest that tie with it."""
    chosen = rules.has_arrived(climbers) | rules.has_stalled(climbers)
    chosen[climbers["y"][:, 0].argmin()] = True
    found = tables.concatenate([known, _points(climbers, chosen)])
    found = tables.take(found, np.argsort(found["f"][:, 0], kind="stable"))
    f = found["f"][:, 0]
    # All the values of a small function would tie within the tolerance itself.
    margin = rules.tolerance * min(1.0, climbers["first"].max() - f[0])
    margin = rules.tolerance if rules.gaps(found["f"][:1])[0] <= rules.tolerance else margin
    return tables.take(found, f <= f[0] + max(margin, _ROUNDING * np.spacing(abs(f[0]))))


def in_words(domain: Domain, rules: Rules, climbers: Table) -> str:
    arrived, stalled = rules.has_arrived(climbers), rules.has_stalled(climbers)
    going, count = rules.is_going(climbers), len(arrived)
    others = f", {going.sum():,} ran out of evaluations"
    if tired := np.count_nonzero(~(arrived | stalled | going)):
        others += f", {tired:,} out of iterations"
    if rules.minimises:
        return _of_minima(rules, climbers["y"].min(), arrived, arrived | stalled, others)
    text = f"{arrived.sum():,} of {count:,} starts reached a root"
    if not arrived.all():
        text += f", {stalled.sum():,} stalled{others}"
    if not arrived.any():
        sizes = rules.gaps(climbers["y"])
        where = domain.show(climbers["x"][sizes.argmin()])
        text += f"; the least |g| is {sizes.min():.3g}, at {where}"
    return f"{text}. There may be other roots."


def _of_minima(
    rules: Rules, best: float, arrived: np.ndarray, rested: np.ndarray, others: str
) -> str:
    text = f"{rested.sum():,} of {len(rested):,} starts came to rest{others * (not rested.all())}."
    if rules.least is not None and best < rules.least - rules.tolerance:
        text += f" f goes down to {best:.7g}, so least = {rules.least:g} is not its least value."
    elif rules.least is not None:
        text += f" {arrived.sum():,} reached the least value."
    if arrived.any() and rules.least is not None and best >= rules.least - rules.tolerance:
        return f"{text} There may be other minimisers."
    return f"{text} The search is local, so there may be lower points."
