"""From guesses to seeds: exact zeros, from which arcs may be followed.

Seeds of a lower "rank" are followed first, since their arcs may pass the others. "tries" counts a
seed's arcs, and "stalls" the short arcs in a row that led to it.
"""

from functools import partial

import numpy as np

from parsub.boxes import Table, tables
from parsub.engine.collection import EMPTY, Collection
from parsub.methods.base import Run
from parsub.methods.complex_roots import following
from parsub.methods.complex_roots.arcs import JUMPS
from parsub.methods.complex_roots.window import LEFT, Window

SOURCE, AUDIT = 0, len(JUMPS)  # Ranks. Those between are for the longer jumps over a collision.

_MOST_STALLS = 4  # Then it is noise that stops the arcs, and no collision.


def held(run: Run, *parts: Table) -> Collection:
    """The rows of these tables, in their order."""
    rows = tables.concatenate(tables.without(part, "key") for part in parts)
    return run.engine.collect(tables.numbered(rows)) if rows else EMPTY


def settled(run: Run, window: Window, guesses: Table) -> Table:
    cost = 0, following.cost(int(guesses["multiplicity"].max()))
    return run.engine.map(partial(following.settle, window), held(run, guesses), cost=cost).gather()


def at(run: Run, window: Window, guesses: Table, rank: int) -> tuple[Table, Table]:
    """The seeds at guesses of z, p and multiplicity, and the guesses near which there is none."""
    if not (count := tables.length(guesses)):
        return {}, {}
    guesses = _completed(window, guesses, np.full(count, rank), np.zeros(count, np.int64))
    zeros = settled(run, window, guesses)
    # What looked like one multiple zero may be several.
    others = _near(run, window, tables.take(guesses, ~zeros["found"]))
    lost = ~zeros["found"] & ~np.isin(guesses["guess"], others.get("guess", ()))
    found = _as_seeds(window, tables.take(zeros, zeros["found"])), _as_seeds(window, others)
    return tables.concatenate(found), tables.take(guesses, lost)


def beyond(run: Run, window: Window, stalled: Table, seeds: Table) -> Table:
    """The seeds just after the collisions at which arcs have stalled."""
    origins = tables.take(seeds, stalled["arc"])
    stalls = (origins["stalls"] + 1) * (stalled["p"] - origins["p"] < JUMPS[-1] * window.span)
    rows = np.flatnonzero(stalls < _MOST_STALLS).repeat(len(JUMPS))
    ranks = np.arange(len(rows)) % len(JUMPS)
    places = {name: stalled[name][rows] for name in ("z", "p", "multiplicity")}
    places["p"] = np.minimum(places["p"] + JUMPS[ranks] * window.span, window.last)
    return _as_seeds(window, _near(run, window, _completed(window, places, ranks, stalls[rows])))


def _completed(window: Window, guesses: Table, ranks: np.ndarray, stalls: np.ndarray) -> Table:
    count = len(ranks)
    return guesses | {
        "guess": np.arange(count),
        "rank": ranks,
        "stalls": stalls,
        "reach": np.full(count, window.margin),
        "velocity": np.zeros(count, complex),
        "stride": np.full(count, 10 * JUMPS[0] * window.span),
    }


def _near(run: Run, window: Window, places: Table) -> Table:
    """The zeros round these places, some more than once, each with the least multiplicity."""
    if not tables.length(places):
        return {}
    kernel, found, times = partial(following.nearby, window), [], 1
    guesses = run.engine.map(kernel, held(run, places), cost=(0, following.NEARBY_COST)).gather()
    while count := tables.length(guesses):
        zeros = settled(run, window, guesses | {"multiplicity": np.full(count, times)})
        found.append(tables.take(zeros, zeros["found"]))
        guesses, times = (
            tables.take(guesses, ~zeros["found"] & (guesses["company"] > times)),
            times + 1,
        )
    return tables.concatenate(found)


def _as_seeds(window: Window, zeros: Table) -> Table:
    if not (count := tables.length(zeros)):
        return {}
    seeds = {name: zeros[name] for name in (*following.ZERO, "rank", "stalls")}
    seeds["tries"] = np.zeros(count, np.int64)
    return tables.take(seeds, window.beyond(zeros["z"]) < LEFT * window.margin)
