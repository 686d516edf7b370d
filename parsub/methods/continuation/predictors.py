"""Guesses of solutions in the boxes that a covering lacks. Nothing is evaluated."""

import numpy as np

from parsub.boxes import Grid, Table, tables
from parsub.methods.common.growth import best_guesses
from parsub.methods.continuation.correctors import JUNCTION
from parsub.methods.continuation.frames import pivoted, snapped
from parsub.numerics.fronts.weak_optima import mixed
from parsub.primitives.hashing import uniform_at
from parsub.primitives.threads import one_thread

_REACH = 1.25  # Boxes.
_NEARER = 0.3  # After each miss, the reach shrinks by this factor.
_MOST_GUESSES = 512  # From one witness, which bounds the work in many dimensions.
_SIDESTEPS = 16  # Both ways along eight axes. Later levels try others.
_MIXING = 1e-4  # Of the other objectives, so that no weakly optimal point passes for an end.
_BATCH_NUMBERS = 1 << 18  # Fits the cache.


def frames(grid: Grid, witnesses: Table) -> np.ndarray:
    """The tangents `(N, dimension, length)`, each about as long as a box."""
    axes = grid.domain.continuous
    length = len(axes)
    if "weights" in witnesses:
        length += witnesses["weights"].shape[1] + witnesses["f"].shape[1]
    tangents = witnesses["tangents"].reshape(len(witnesses["key"]), -1, length)
    return pivoted(tangents, 0.5 ** grid.bits[axes])


@one_thread()
def along_tangents(grid: Grid, n_eq: int, stride: float, salt: int, witnesses: Table) -> Table:
    """From many points of each marked witness's tangent space, the best for each missing box."""
    marked = tables.take(witnesses, witnesses["marked"])
    if not tables.length(marked):
        return {}
    domain, axes, tangents = grid.domain, grid.domain.continuous, frames(grid, marked)
    dimension, n = tangents.shape[1], len(axes)
    count = min(32 * dimension**2, _MOST_GUESSES)
    moves = np.zeros((len(tangents), dimension, domain.n))
    moves[:, :, axes] = tangents[:, :, :n] * domain.extent[axes]
    lower, upper = domain.lower - 1e-3 * grid.widths, domain.upper + 1e-3 * grid.widths
    junctions = _junctions(witnesses)
    batch, guessed = max(1, _BATCH_NUMBERS // (count * domain.n)), []
    for start in range(0, len(tangents), batch):
        rows = slice(start, start + batch)
        parents = tables.take(marked, rows)
        t = _coefficients(parents, count, dimension, stride, salt)
        x = (parents["x"][:, None] + t @ moves[rows]).reshape(-1, domain.n)
        guesses = grid.relocate({"x": snapped(domain, x, 1e-4 * 0.5**grid.bits, 2.0**grid.bits)})
        guesses["stopped"] = ((x < lower) | (x > upper)).any(axis=1) & ("weights" in parents)
        wanted = _is_new(witnesses, junctions, guesses)
        guesses |= {name: np.repeat(parents[name], count) for name in ("active", "misses")}
        guesses["between"] = np.ones(len(x), bool)
        if "weights" in parents:
            outputs = parents["weights"].shape[1]
            weights = parents["weights"][:, None] + t @ tangents[rows, :, n : n + outputs]
            signed = weights[:, :, : outputs - n_eq]
            beyond = _overshoot(parents["weights"][:, : outputs - n_eq], signed, t)
            wanted &= _worth_trying(beyond, wanted.reshape(-1, count), parents, dimension).ravel()
            np.maximum(signed, 0, out=signed)
            guesses |= {"weights": weights.reshape(-1, outputs), "between": beyond.ravel() == 0}
        guessed.append(best_guesses(grid, tables.take(guesses, wanted)))
    return best_guesses(grid, tables.concatenate(guessed))


def _coefficients(
    parents: Table, count: int, dimension: int, stride: float, salt: int
) -> np.ndarray:
    """For the tangents, `(N, count, dimension)`. The first is spread evenly, so a curve has no gap.

    Half stay close, where the tangents are true enough to find mere corners of boxes. Two lie
    `stride` times as far, so that a long new branch takes few rounds.
    """
    draws = uniform_at(salt, parents["x"], count * dimension)
    draws = draws.reshape(-1, count, dimension)
    draws[:, :, 0] = (np.arange(count) // 2 + draws[:, :, 0]) / (count // 2)
    reach = _REACH * np.where(np.arange(count) % 2, 1.0, 0.5)
    reach[[0, -2]] *= stride
    return (2 * draws - 1) * (reach * _NEARER ** parents["misses"][:, None])[:, :, None]


def _overshoot(before: np.ndarray, after: np.ndarray, t: np.ndarray) -> np.ndarray:
    """How many boxes each guess lies beyond the place where a weight turns negative."""
    excess = np.maximum(-after, 0)
    share = excess / np.where(excess > 0, before[:, None] + excess, 1.0)
    return share.max(axis=2) * np.abs(t).max(axis=2)


def _worth_trying(
    beyond: np.ndarray, missing: np.ndarray, parents: Table, dimension: int
) -> np.ndarray:
    """Guesses beyond the rim all end on it, so the nearest few of each parent are enough."""
    distances = np.where(missing & (beyond > 0), beyond, np.inf)
    limit = np.sort(distances, axis=1)[:, min(2 * dimension**2, beyond.shape[1]) - 1]
    return beyond <= np.where(parents["misses"] == 0, limit, 0.0)[:, None]


def along_axes(grid: Grid, salt: int, witnesses: Table) -> Table:
    """From each marked junction, about a box along each axis, or along some if there are many."""
    junctions = witnesses["marked"] & (witnesses["role"] == JUNCTION) & (witnesses["misses"] == 0)
    x = witnesses["x"][junctions]
    if not len(x):
        return {}
    axes = grid.domain.continuous
    count = min(2 * len(axes), _SIDESTEPS)
    draws = uniform_at(salt, x, count + 1)
    turns = ((draws[:, :1] * 2 * len(axes)).astype(int) + np.arange(count)).ravel()
    axis, x = axes[turns // 2 % len(axes)], np.repeat(x, count, axis=0)
    lengths = (1 + draws[:, 1:].ravel() / 2) * (1 - 2 * (turns % 2))
    x[np.arange(len(x)), axis] += lengths * grid.widths[axis]
    flags = {"between": np.ones(len(x), bool), "stopped": np.zeros(len(x), bool)}
    return grid.relocate({"x": grid.domain.admit(x), **flags})


def uncovered(grid: Grid, witnesses: Table, guesses: Table) -> Table:
    """One guess for each box that needs one."""
    if not guesses:
        return {}
    wanted = _is_new(witnesses, _junctions(witnesses), guesses)
    return best_guesses(grid, tables.take(guesses, wanted))


def _junctions(witnesses: Table) -> Table:
    return {"key": witnesses["key"][witnesses["role"] == JUNCTION]} if witnesses else {}


def _is_new(witnesses: Table, junctions: Table, guesses: Table) -> np.ndarray:
    """Whether its box has no witness, or else no junction although a bound "stopped" the guess."""
    new, stopped = ~tables.holds(witnesses, guesses), guesses["stopped"]
    new[stopped] = ~tables.holds(junctions, {"key": guesses["key"][stopped]})
    return new


def toward_knee_and_ends(witnesses: Table) -> Table:
    """The witnesses with the least sum of objectives and the least of each, with those weights.

    Growth stops at a box that has a witness, so it may stop short of an end by most of a box.
    """
    f = witnesses["f"]
    k = f.shape[1]
    shares = np.vstack([np.full(k, 1 / k), np.eye(k)])
    ends = mixed(f, _MIXING).argmin(axis=0)
    best = tables.take(witnesses, np.append(f.sum(axis=1).argmin(), ends))
    objectives = best["weights"][:, :k]
    objectives[:] = shares * objectives.sum(axis=1, keepdims=True)
    return tables.sort({name: best[name] for name in ("key", "x", "weights")})
