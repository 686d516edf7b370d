"""Following single zeros while the parameter grows.

A zero is a row with "z", "p", its "multiplicity" and its "velocity" dz/dp. Within its "reach", g is
much like a power of the distance from it. "pull" is the sum of 1 / (z - other zero), "gap" the
distance to the nearest other, and "error" what rounding noise leaves open.
"""

from typing import cast

import numpy as np

from parsub.boxes import Table, tables
from parsub.methods.complex_roots.window import LEFT, Window
from parsub.numerics import winding
from parsub.problems import Model
from parsub.problems.complex_roots import LocusModel

ZERO = "z", "p", "multiplicity", "velocity", "reach", "pull", "gap", "error", "f"
GOING, ENDED, STALLED = 0, 1, 2  # It has ended if it has left, or p is at its last.
ATTEMPTS = 16  # Steps in one pass over the workers.
SHORTEST = 1e-8  # Of the range. Closer to a collision, rounding hides which zero is which.

_ITERATIONS = 6  # Halley's method triples the digits each time, or else a shorter step is better.
_MOST_ATTEMPTS = 20_000  # A zero that needs more crawls through noise.
_CHORD = 3e-4  # How far a curve may be from its chords, as a share of the window's sides.
_RADII = 8.0 ** -np.arange(6) / 16  # Of the circles round a collision, in the window's size.
_NODES, _DEGREE = 32, 24  # On such a circle. The higher coefficients must have died away.
NEARBY_COST = len(_RADII) * (_NODES + 1)


def cost(multiplicity: int) -> int:
    """The most evaluations with which `settle` finds a zero."""
    return (_ITERATIONS + 1) * (_nodes(multiplicity) + 1) + 1


def _nodes(multiplicity: int) -> int:
    return 3 if multiplicity == 1 else 8 * multiplicity


def _taylor(
    model: Model, z: np.ndarray, p: np.ndarray, radii: np.ndarray, nodes: int
) -> np.ndarray:
    """The coefficients of g up to the degree `nodes`, in units of the radius, times any factor."""
    circle = np.append(0, np.exp(2j * np.pi * np.arange(nodes) / nodes))
    log = cast(LocusModel, model).logarithms_at(z[:, None] + radii[:, None] * circle, p[:, None])
    with np.errstate(all="ignore"):
        g = np.exp(log - log.real.max(axis=1, keepdims=True))
        modes = np.fft.fft(g[:, 1:]) / nodes
    return np.column_stack([g[:, 0], modes[:, 1:], modes[:, 0] - g[:, 0]])


def _halley(window: Window, model: Model, zeros: Table) -> Table:
    """One "step" for each. A zero of multiplicity m is a simple one of the derivative m - 1.

    It is "sound" if the circle was small enough, and the lower derivatives vanish too. A reach
    that has shrunk to its limit shows rounding noise, and no zero.
    """
    parts = []
    for m in np.unique(zeros["multiplicity"]).tolist():
        rows = np.flatnonzero(zeros["multiplicity"] == m)
        z, before = zeros["z"][rows], zeros["reach"][rows]
        radii, limits = (
            before * 0.02 ** (1 / m),
            (1e-11 * np.abs(z) + 1e-13 * window.size, window.size / 16),
        )
        series = _taylor(model, z, zeros["p"][rows], radii, _nodes(m))
        with np.errstate(all="ignore"):
            series = series / series[:, [m]]
            newton, first, second = -series[:, m - 1] / m, series[:, m + 1], series[:, m + 2]
            reach = np.clip(radii / np.maximum(np.abs(first), np.sqrt(np.abs(second))), *limits)
            is_whole = (np.abs(series[:, : m - 1]) < 1e-10).all(axis=1)
            part = {
                "row": rows,
                "step": radii * newton / (1 + newton * first * (m + 1) / 2),
                "reach": reach,
                "pull": first / radii,
                "gap": np.clip(radii / np.sqrt(np.abs(first * first - 2 * second)), *limits),
                "sound": is_whole & (before < 2 * reach) & (reach > limits[0]),
            }
        parts.append(part)
    steps = tables.concatenate(parts)
    return tables.take(steps, np.argsort(steps["row"]))


def settle(window: Window, model: Model, guesses: Table) -> Table:
    """The zero near each guess, where one is "found". "stride" is the scale of its changes in p."""
    count = tables.length(guesses)
    zeros = {name: column.copy() for name, column in guesses.items()}
    zeros |= {"pull": np.zeros(count, complex), "gap": np.zeros(count), "error": np.zeros(count)}
    zeros |= {"found": np.zeros(count, bool), "f": np.zeros((count, 3))}
    live, last = np.arange(count), np.full(count, np.inf)
    for _ in range(_ITERATIONS):
        if not len(live):
            break
        new = _halley(window, model, tables.take(zeros, live))
        is_near = np.abs(new["step"]) < 2 * new["reach"]
        live, new = live[is_near], tables.take(new, is_near)
        length = np.abs(new["step"])
        zeros["z"][live] += new["step"]
        for name in ("reach", "pull", "gap"):
            zeros[name][live] = new[name]
        in_noise = (length > last[live] / 10) & (length < 1e-4 * new["reach"])
        done = new["sound"] & (in_noise | (length < 1e-6 * new["reach"]))
        zeros["found"][live], zeros["error"][live], last[live] = done, 4 * length * in_noise, length
        live = live[~done]
    zeros["found"] &= np.abs(zeros["z"] - guesses["z"]) < zeros["reach"]
    if len(rows := np.flatnonzero(zeros["found"])):
        found = tables.take(zeros, rows)
        zeros["velocity"][rows] = velocity = _velocities(window, model, found)
        # A function may be undefined at the very limit, as sin(z) ** 2 / z is.
        zeros["f"][rows] = np.nan_to_num(cast(LocusModel, model).at(found["z"], found["p"]))
        zeros["found"][rows] = np.isfinite(velocity)
    return zeros


def _velocities(window: Window, model: Model, zeros: Table) -> np.ndarray:
    p = zeros["p"]
    nudge = np.maximum(1e-4 * zeros["stride"], 8 * np.spacing(np.abs(p)))
    beside = np.where(p + nudge > window.last, p - nudge, p + nudge)
    moved = zeros | {"p": beside, "z": zeros["z"] + (beside - p) * zeros["velocity"]}
    with np.errstate(all="ignore"):
        return np.asarray(zeros["velocity"] + _halley(window, model, moved)["step"] / (beside - p))


def as_heads(window: Window, zeros: Table, longest: np.ndarray) -> Table:
    """Zeros with what their next step needs. No step is longer than `longest` times the range."""
    count, has_ended = tables.length(zeros), zeros["p"] >= window.last
    return {name: zeros[name] for name in (*ZERO, "arc")} | {
        "longest": longest * window.span,
        "stride": longest * window.span / 16,
        "bend": np.zeros(count, complex),
        "attempts": np.zeros(count, np.int64),
        "status": np.where(has_ended, ENDED, GOING),
    }


def follow(window: Window, model: Model, heads: Table) -> Table:
    """For each head the points that it has passed, and then itself, which alone "is head"."""
    heads = {name: column.copy() for name, column in heads.items()}
    passed = []
    for _ in range(ATTEMPTS):
        if not len(live := np.flatnonzero(heads["status"] == GOING)):
            break
        old = tables.take(heads, live)
        new = settle(window, model, predicted := _predicted(window, old))
        strain, h = _strain(window, old, predicted["z"], new), new["stride"]
        taken = strain < 1
        with np.errstate(all="ignore"):
            new["bend"] = (new["velocity"] - old["velocity"]) / h
            stride = np.minimum(h * np.clip(0.75 / strain, 0.25, 2), old["longest"])
        for name in (*ZERO, "bend"):
            heads[name][live[taken]] = new[name][taken]
        has_left = window.beyond(new["z"]) > LEFT * window.margin
        has_ended = taken & (has_left | (new["p"] >= window.last))
        shortest = np.maximum(SHORTEST * window.span, 64 * np.spacing(np.abs(old["p"])))
        is_stuck = (stride < shortest) | (
            old["attempts"] * old["longest"] > _MOST_ATTEMPTS * window.span / 64
        )
        heads["status"][live] = np.select([has_ended, is_stuck], [ENDED, STALLED], GOING)
        heads["stride"][live], heads["attempts"][live] = stride, old["attempts"] + 1
        passed.append(tables.take(heads, live[taken]) | {"is head": np.zeros(taken.sum(), bool)})
    return tables.merge(*passed, heads | {"is head": np.ones(tables.length(heads), bool)})


def _predicted(window: Window, heads: Table) -> Table:
    z, p, velocity = heads["z"], heads["p"], heads["velocity"]
    with np.errstate(all="ignore"):
        h = np.minimum(window.time_to_leave(z, velocity), window.size / 32 / np.abs(velocity))
    h = np.maximum(np.minimum(h, heads["stride"]), 8 * np.spacing(np.abs(p)))
    ahead = np.where(p + 1.2 * h > window.last, window.last, p + h)
    h, bend = ahead - p, heads["bend"]
    moved = {"z": z + h * (velocity + h * bend / 2), "velocity": velocity + h * bend}
    return heads | moved | {"p": ahead, "stride": h}


def _strain(window: Window, old: Table, guess: np.ndarray, new: Table) -> np.ndarray:
    """Each step's length over the longest that would do.

    The pull changes its sign if a step passes another zero, where it might change curves.
    """
    h, reach = new["stride"], np.minimum(old["reach"], new["reach"])
    sides = winding.parts(np.diff(window.contour))
    with np.errstate(all="ignore"):
        misfit = new["z"] - old["z"] - h * (old["velocity"] + new["velocity"]) / 2
        sag = np.abs(winding.parts(h * (new["velocity"] - old["velocity"]))) / 8
        strains = (
            np.sqrt(np.abs(new["z"] - guess) / (0.25 * reach)),
            np.cbrt(np.abs(misfit) / (0.02 * reach)),
            np.sqrt((sag / sides).max(axis=1) / _CHORD),
            np.abs(new["pull"] - old["pull"]) * np.minimum(old["gap"], new["gap"]) / 0.6,
        )
    return np.where(new["found"], np.nan_to_num(np.max(strains, axis=0), nan=np.inf), np.inf)


def nearby(window: Window, model: Model, places: Table) -> Table:
    """Guesses at the zeros round each place: those of Taylor polynomials on ever smaller circles.

    "company" is the number of zeros that a guess might be one with.
    """
    rows = np.arange(tables.length(places)).repeat(len(_RADII))
    radii = np.resize(_RADII * window.size, len(rows))
    every, guesses = _taylor(model, places["z"][rows], places["p"][rows], radii, _NODES), []
    for row, radius, series in zip(rows, radii, every, strict=True):
        sizes = np.abs(series)
        noise = max(sizes[_DEGREE:].max(), 1e-15)
        if not noise < 1e-5 * sizes.max():
            continue
        roots = np.roots(series[np.flatnonzero(sizes > 10 * noise)[-1] :: -1])
        roots = roots[np.abs(roots) < 0.6]
        company = (np.abs(roots[:, None] - roots) < 0.2).sum(axis=1)
        guess = tables.take(places, np.full(len(roots), row))
        guess |= {"z": guess["z"] + radius * roots, "reach": np.full(len(roots), radius / 4)}
        guesses.append(guess | {"company": company})
    return tables.concatenate(guesses)
