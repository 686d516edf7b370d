"""From the arcs along which zeros were followed to the curves in the window.

An arc begins at a seed, whose number it has as "arc". The points of arcs are zeros, as in
`following.py`, sorted by arc and then by p.
"""

from collections.abc import Callable, Iterator

import numpy as np

from parsub.boxes import Table, tables
from parsub.methods.complex_roots.following import ZERO
from parsub.methods.complex_roots.window import Window
from parsub.numerics import winding

JUMPS = np.array([1e-6, 3e-5, 1e-3])  # Shares of the range, by which a collision is stepped over.

_SAME = 0.1  # In reaches. A zero that is so near a curve is on it.
_NEGLIGIBLE = 1e-9  # In margins, which follow the shorter side of the window.
_LANDINGS = 30  # Newton's method needs about four, and bisection the rest.

Settler = Callable[[Table], Table]


def joined(*parts: Table) -> Table:
    points = tables.concatenate({n: part[n] for n in (*ZERO, "arc")} for part in parts if part)
    return tables.take(points, np.lexsort([points["p"], points["arc"]])) if points else {}


def _ends(points: Table, label: str = "arc") -> tuple[np.ndarray, np.ndarray]:
    """The first and the last row of each."""
    firsts = np.flatnonzero(np.diff(points[label], prepend=-1))
    return firsts, np.append(firsts[1:], tables.length(points)) - 1


def _in_order(zeros: Table) -> np.ndarray:
    """By p. A multiple zero goes before the simple ones that rounding makes of it."""
    return np.lexsort([-zeros["multiplicity"], zeros["p"]])


def _each(points: Table) -> Iterator[Table]:
    """The arcs, from the one that begins first."""
    firsts, lasts = _ends(points)
    for arc in _in_order(tables.take(points, firsts)):
        yield tables.take(points, slice(firsts[arc], lasts[arc] + 1))


def _between(points: Table, rows: np.ndarray, p: np.ndarray) -> np.ndarray:
    """z on Hermite's cubics from these rows to the next ones."""
    after = np.minimum(rows + 1, tables.length(points) - 1)
    h, rise = (points[name][after] - points[name][rows] for name in ("p", "z"))
    t = (p - points["p"][rows]) / np.where(h > 0, h, 1)
    early, late = (h * points["velocity"][end] - rise for end in (rows, after))
    return np.asarray(points["z"][rows] + t * (rise + (1 - t) * ((1 - t) * early - t * late)))


def _lying_on(arc: Table, zeros: Table) -> np.ndarray:
    """The numbers of the zeros that the arc passes."""
    some = np.flatnonzero((zeros["p"] >= arc["p"][0]) & (zeros["p"] <= arc["p"][-1]))
    p, reach = zeros["p"][some], zeros["reach"][some]
    rows = np.searchsorted(arc["p"], p, side="right") - 1
    reach = np.where(
        zeros["multiplicity"][some] < arc["multiplicity"][0], arc["reach"][rows], reach
    )
    return some[np.abs(_between(arc, rows, p) - zeros["z"][some]) < _SAME * reach]


def distinct(points: Table, seeds: Table) -> tuple[Table, np.ndarray]:
    """The arcs whose seeds lie on no earlier one, and which seeds these arcs pass."""
    passed, kept = np.zeros(tables.length(seeds), bool), []
    for arc in _each(points) if points else ():
        if not passed[arc["arc"][0]]:
            passed[_lying_on(arc, seeds)] = True
            kept.append(arc)
    return joined(*kept), passed


def merged(points: Table) -> np.ndarray:
    """The arcs that end on one another, so that one of them must have changed curves."""
    ends, found = tables.take(points, _ends(points)[1]), set()
    for arc in _each(points):
        on = _lying_on(arc, ends)
        others = ends["arc"][on[ends["multiplicity"][on] == arc["multiplicity"][0]]].tolist()
        found |= set(others) if len(others) > 1 else set()
    return np.array(sorted(found), np.int64)


def leading(window: Window, seeds: Table) -> np.ndarray:
    """The numbers of the seeds that no earlier one is heading for."""
    z, p, led = seeds["z"], seeds["p"], np.zeros(tables.length(seeds), bool)
    times, chosen = seeds["multiplicity"], []
    for seed in _in_order(seeds):
        if not led[seed]:
            chosen.append(seed)
            miss = np.abs(z[seed] + seeds["velocity"][seed] * (p - p[seed]) - z)
            reach = np.where(times < times[seed], seeds["reach"][seed], seeds["reach"])
            led |= (miss < _SAME * reach) & (np.abs(z - z[seed]) < 3 * window.margin)
    return np.sort(chosen)


def _lines(window: Window) -> list[tuple[int, float]]:
    """The edges and the imaginary axis, each as a part of z and its value."""
    lower, upper = window.lower, window.upper
    axis = [(0, 0.0)] * (lower.real < 0 < upper.real)
    return sorted({(0, lower.real), (0, upper.real), (1, lower.imag), (1, upper.imag), *axis})


def _slack(window: Window, points: Table) -> np.ndarray:
    """A point that is so near a line is on it."""
    rounding = 8 * np.spacing(np.abs(points["z"]))
    return np.asarray(points["error"] + rounding + _NEGLIGIBLE * window.margin)


def _sides(window: Window, points: Table, part: int, value: float) -> np.ndarray:
    offsets = winding.parts(points["z"])[:, part] - value
    return np.asarray(np.sign(offsets) * (np.abs(offsets) > _slack(window, points)))


def _guesses(points: Table, rows: np.ndarray, p: np.ndarray) -> Table:
    stride = points["p"][rows + 1] - points["p"][rows]
    return tables.take(points, rows) | {"z": _between(points, rows, p), "p": p, "stride": stride}


def with_landings(window: Window, points: Table, settle: Settler) -> Table:
    """With the points at which arcs turn back near one of the lines, and those on the lines."""
    for part, value in _lines(window):
        rows, p = _turns(window, points, part, value)
        if len(rows):
            apexes = settle(_guesses(points, rows, p))
            points = joined(points, tables.take(apexes, apexes["found"]))
        sides = _sides(window, points, part, value)
        rows = np.flatnonzero((np.diff(points["arc"]) == 0) & (sides[:-1] * sides[1:] < 0))
        points = joined(points, *_landed(window, points, rows, (part, value), settle))
        x = winding.parts(points["z"]).copy()
        x[_sides(window, points, part, value) == 0, part] = value
        points["z"] = winding.join(*x.T)
    return points


def _turns(window: Window, points: Table, part: int, value: float) -> tuple[np.ndarray, np.ndarray]:
    """The steps whose cubics turn back near the line, once for each turn, and the values of p."""
    rows = np.flatnonzero(np.diff(points["arc"]) == 0)
    h, speeds = np.diff(points["p"])[rows], winding.parts(points["velocity"])[:, part]
    offsets = winding.parts(points["z"])[:, part] - value
    early, late, rise = h * speeds[rows], h * speeds[rows + 1], np.diff(offsets)[rows]
    a, b = 3 * (early + late) - 6 * rise, 6 * rise - 4 * early - 2 * late
    with np.errstate(all="ignore"):
        q = -(b + np.copysign(np.sqrt(b * b - 4 * a * early), b)) / 2
        shares = np.array([early / q, q / a])
    sway = np.abs(early) + np.abs(late) + np.abs(rise)
    matters = (np.abs(offsets[rows]) < sway) & (sway > 1e4 * _slack(window, points)[rows])
    which, steps = np.nonzero((shares > 1e-6) & (shares < 1 - 1e-6) & matters)
    return rows[steps], points["p"][rows[steps]] + shares[which, steps] * h[steps]


def _landed(
    window: Window, points: Table, rows: np.ndarray, line: tuple[int, float], settle: Settler
) -> list[Table]:
    """Newton's method in p, within the steps that begin at these rows and cross the line."""
    (part, value), landed = line, []
    low, high = points["p"][rows], points["p"][rows + 1]
    early, late = (winding.parts(points["z"])[end, part] - value for end in (rows, rows + 1))
    p = low + (high - low) * early / (early - late)
    for _ in range(_LANDINGS):
        if not len(rows):
            break
        zeros = settle(_guesses(points, rows, p))
        x = winding.parts(zeros["z"])
        offsets, speeds = x[:, part] - value, winding.parts(zeros["velocity"])[:, part]
        rounding = 8 * np.spacing(np.abs(zeros["z"])) + 4 * np.abs(speeds) * np.spacing(np.abs(p))
        done = np.abs(offsets) <= zeros["error"] + rounding + 1e-11 * np.minimum(
            zeros["reach"], window.margin
        )
        x[:, part] = value
        landed.append(tables.take(zeros | {"z": winding.join(*x.T)}, done & zeros["found"]))
        low, high = np.where(offsets * early > 0, p, low), np.where(offsets * early > 0, high, p)
        with np.errstate(all="ignore"):
            p = p - offsets / speeds
        p = np.where((low < p) & (p < high), p, (low + high) / 2)
        rows, p, low, high, early = (a[zeros["found"] & ~done] for a in (rows, p, low, high, early))
    return landed


def linked(window: Window, points: Table) -> tuple[Table, Table]:
    """The points with a "curve" that goes on through collisions, and the loose ends in the window.

    At a collision as many zeros must go on as have arrived. Which is which has no meaning there.
    """
    firsts, lasts = _ends(points)
    z, p, count = points["z"], points["p"], len(firsts)
    arriving = points["multiplicity"][lasts] * (p[lasts] < window.last)
    leaving = points["multiplicity"][firsts] * (p[firsts] > window.first)
    pairs = []
    for end in np.flatnonzero(arriving):
        waits, distances = (
            (p[firsts] - p[lasts[end]]) / window.span,
            np.abs(z[firsts] - z[lasts[end]]),
        )
        near = (waits > 0) & (waits < 1.1 * JUMPS[-1]) & (distances < window.size / 16)
        pairs += [(distances[a] / window.size + waits[a], end, a) for a in np.flatnonzero(near)]
    parents, has_child = np.arange(count), np.zeros(count, bool)
    for _, end, start in sorted(pairs):
        if shared := min(arriving[end], leaving[start]):
            arriving[end], leaving[start] = arriving[end] - shared, leaving[start] - shared
            if not has_child[end] and parents[start] == start:
                parents[start], has_child[end] = end, True
    for arc in np.argsort(p[firsts], kind="stable"):
        parents[arc] = parents[parents[arc]]
    loose = tables.take(points, np.append(lasts[arriving > 0], firsts[leaving > 0]))
    points = points | {"curve": parents.repeat(lasts - firsts + 1)}
    points = tables.take(points, np.lexsort([p, points["curve"]]))
    return points, tables.take(loose, window.beyond(loose["z"]) <= _slack(window, loose))


def within(window: Window, points: Table) -> Table:
    """The parts of curves in the window, numbered in the order in which they begin."""
    inside = window.beyond(points["z"]) <= _slack(window, points)
    if not inside.any():
        return {}
    begins = (np.diff(points["curve"], prepend=-1) != 0) | ~np.roll(inside, 1)
    points = tables.take(points | {"curve": np.cumsum(begins)}, inside)
    firsts, lasts = _ends(points, "curve")
    order = np.lexsort([points["z"].imag[firsts], -points["z"].real[firsts], points["p"][firsts]])
    points["curve"] = np.argsort(order).repeat(lasts - firsts + 1)
    return tables.take(points, np.argsort(points["curve"], kind="stable"))


def on_axis(window: Window, curves: Table) -> tuple[list[float], list[float]]:
    """The values of p at which a curve crosses the imaginary axis, and at which one only meets it.

    Points outside the window tell whether an edge on the axis is crossed.
    """
    crossed, met = [], []
    inside = window.beyond(curves["z"]) <= _slack(window, curves)
    sides, p = _sides(window, curves, 0, 0.0), curves["p"]
    for first, last in zip(*_ends(curves, "curve"), strict=True):
        off = first + np.flatnonzero(sides[first : last + 1])
        if not len(off):
            continue
        met += [p[row] for row in (off[0] - 1, off[-1] + 1) if first <= row <= last and inside[row]]
        changes = (np.diff(off) > 1) | (np.diff(sides[off]) != 0)
        for before, after in zip(off[:-1][changes], off[1:][changes], strict=True):
            ends = [p[row] for row in (before + 1, after - 1) if inside[row]]
            if (
                sides[before] != sides[after]
                and p[after - 1] - p[before + 1] < JUMPS[1] * window.span
            ):
                is_exact = after - before == 2
                crossed += [ends[0] if is_exact else _rough(window, np.mean(ends))] if ends else []
            else:
                met += ends
    crossed += [_rough(window, value) for value in _exchanges(curves, sides * inside)]
    return _once(window, crossed), _once(window, [_rough(window, value) for value in met])


def _exchanges(curves: Table, sides: np.ndarray) -> np.ndarray:
    """The values of p at which zeros collide across the axis, and are paired as if rebounding."""
    rows = np.flatnonzero((np.diff(curves["curve"]) == 0) & (np.diff(curves["arc"]) != 0))
    rows = rows[sides[rows] * sides[rows + 1] > 0]
    z, before, after = curves["z"][rows], curves["p"][rows], curves["p"][rows + 1]
    ways = 4 * np.abs(curves["velocity"][rows]) * (after - before)
    meet = (np.abs(z[:, None] - z) <= ways[:, None] + ways) & (sides[rows, None] > sides[rows])
    meet &= (before[:, None] < after) & (after[:, None] > before)
    return np.asarray((before + after)[meet.any(axis=1)] / 2)


def _rough(window: Window, p: float) -> float:
    """With only the digits that are known of a collision."""
    return round(float(p), int(np.floor(-np.log10(JUMPS[0] * window.span)))) + 0.0


def _once(window: Window, values: list[float]) -> list[float]:
    """Conjugate zeros share their values."""
    ordered = np.sort(values)
    return [float(p) for p in ordered[np.diff(ordered, prepend=-np.inf) > 1e-9 * window.span]]
