"""Rectangles, each held as the traced segments of its border, anticlockwise, under one key.

A cut is traced once and serves both halves, which also inherit the rest of the border. Cuts avoid
the middle, where zeros like to lie, and move if they meet one. So rectangles are no cells of a
grid, and their keys are hashes. "tries" counts a rectangle's cuts that failed, and "stalls" those
in a row that parted none of its zeros.
"""

import numpy as np

from parsub.boxes import Table, keys, tables
from parsub.errors import InputError
from parsub.methods.complex_roots.tracing import ROUGH_NUDGE, place
from parsub.numerics import winding
from parsub.primitives.hashing import point_hashes

# Where each try cuts the longer side. Round shares could all meet evenly spaced zeros.
CUTS = np.sqrt([0.264, 0.1825, 0.37, 0.11])
DRIFT = 0.03  # The quadrature puts the sum of the zeros within this share of the longer side.

_ZOOM = 64  # Towards a cluster of zeros, one cut does the work of six halvings.
_BORDER = ("key", "z", "log", "slope", "change")


def measure(segments: Table) -> tuple[Table, np.ndarray]:
    """One row a rectangle, and each segment's row.

    "count" is the winding number, and "moment" the sum of the zeros' offsets from the "centre".
    A rectangle is "plain" if the first two moments are those of one zero, or of none, as its count
    says. They give away zeros that poles cancel in the count.
    """
    starts, owners = keys.groups(segments["key"])
    z, slope = segments["z"], segments["slope"]
    parts, extremes = winding.parts(z[:, 0]), (np.minimum, np.maximum)
    lower, upper = (winding.join(*extreme.reduceat(parts, starts).T) for extreme in extremes)
    centre, length = (lower + upper) / 2, z[:, 1] - z[:, 0]
    offset = z[:, 0] + length / 2 - centre[owners]
    count, size = winding.turns(segments, owners, len(starts)), winding.parts(upper - lower).max(1)
    with np.errstate(invalid="ignore"):  # A line with a fault has no moments.
        change, bend = segments["change"], length * (length * (slope[:, 1] - slope[:, 0])) / 12
        terms = offset * change + bend, (offset**2 + length**2 / 12) * change + 2 * offset * bend
        moment, second = (np.add.reduceat(term, starts) / (2j * np.pi) for term in terms)
        plain = np.abs(second - moment**2) < DRIFT * size**2
        plain &= (count == 1) | (count == 0) & (np.abs(moment) < DRIFT * size)
    return {
        **{name: segments[name][starts] for name in ("key", "tries", "stalls")},
        "lower": lower,
        "upper": upper,
        "centre": centre,
        "size": size,
        "count": count,
        "plain": plain,
        "moment": moment,
    }, owners


def keys_of(lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """The keys of rectangles."""
    return point_hashes(np.hstack([winding.parts(lower), winding.parts(upper)]))[:, None]


def centroid(boxes: Table) -> np.ndarray:
    """The mean of each rectangle's zeros, roughly."""
    return clip(boxes["centre"] + boxes["moment"] / np.maximum(boxes["count"], 1), boxes)


def clip(z: np.ndarray, boxes: Table) -> np.ndarray:
    ends = winding.parts(boxes["lower"]), winding.parts(boxes["upper"])
    return winding.join(*np.clip(winding.parts(z), *ends).T)


def adopt(segments: Table) -> Table:
    """Freshly traced lines as borders."""
    zeros = np.zeros(tables.length(segments), np.int8)
    return {**{name: segments[name] for name in _BORDER}, "tries": zeros, "stalls": zeros}


def select(segments: Table) -> Table:
    """The rectangles that may hold zeros."""
    boxes, owners = measure(segments)
    if (boxes["count"] < 0).any():
        box = tables.take(boxes, boxes["count"] < 0)
        z = box["centre"][0] + box["moment"][0] / box["count"][0]
        raise InputError(
            f"g is not holomorphic here: its winding number from {place(box['lower'][0])} to "
            f"{place(box['upper'][0])} is {box['count'][0]}, as with a pole near {place(z)}. "
            "Multiply g by its denominator, or keep the poles out of the bounds."
        )
    kept = (boxes["count"] > 0) | ~boxes["plain"]
    return tables.take(segments, kept[owners])


def _zooms(boxes: Table) -> np.ndarray:
    """Zeros that cuts do not part are likely one, so a small square round their mean is tried."""
    return (boxes["stalls"] >= 2) & (boxes["tries"] == 0) & (boxes["count"] > 0)


def cuts(boxes: Table) -> tuple[np.ndarray, np.ndarray]:
    """Whether each cut is upright, and its ends: it has the lower half on its left."""
    lower, upper = boxes["lower"], boxes["upper"]
    upright = (upper - lower).real >= (upper - lower).imag
    at = lower + (upper - lower) * CUTS[boxes["tries"]]
    start = np.where(upright, winding.join(at.real, lower.imag), winding.join(upper.real, at.imag))
    end = np.where(upright, winding.join(at.real, upper.imag), winding.join(lower.real, at.imag))
    return upright, np.column_stack([start, end])


def propose(segments: Table) -> Table:
    """The lines to trace for each rectangle: a cut, or the sides of a square inside it."""
    boxes = measure(segments)[0]
    rows = {
        "key": boxes["key"],
        "nudge": np.where(boxes["tries"] < 2, winding.NUDGE, ROUGH_NUDGE),
        "allowed": 64 + 8 * boxes["count"],
    }
    zooms, middle, reach = _zooms(boxes), centroid(boxes), boxes["size"] / _ZOOM * (1 + 1j)
    squares = winding.corners(clip(middle - reach, boxes), clip(middle + reach, boxes))
    lines = tables.take({**rows, "z": cuts(boxes)[1]}, ~zooms)
    return tables.merge(lines, winding.sides(tables.take(rows, zooms), squares[zooms]))


def attach(borders: Table, lines: Table) -> Table:
    """Borders and their traced lines in one table."""
    unset = np.zeros(tables.length(borders), np.int8)
    new = {**adopt(lines), "new": np.ones(tables.length(lines), bool), "fault": lines["fault"]}
    return tables.merge({**borders, "new": unset > 0, "fault": unset}, new)


def divide(table: Table) -> Table:
    """What becomes of each rectangle, given its traced lines. The keys are in no order."""
    plain = tables.without(table, "new", "fault")
    borders, lines = tables.take(plain, ~table["new"]), tables.take(plain, table["new"])
    (boxes, owners), (traced, line_owners) = measure(borders), measure(lines)
    sound = np.bincount(line_owners, table["fault"][table["new"]]) == 0
    zooms = _zooms(boxes)
    cut, zoomed = sound & ~zooms, sound & zooms & (traced["count"] == boxes["count"])
    borders["tries"] = borders["tries"] + ~zooms[owners]
    borders["stalls"] = np.where(zooms[owners], 0, borders["stalls"])
    lines["stalls"] = boxes["stalls"][line_owners]
    unchanged = tables.take(borders, ~(cut | zoomed)[owners])
    outcomes = [unchanged, tables.take(lines, zoomed[line_owners])]
    if cut.any():
        pieces = tables.take(borders, cut[owners]), tables.take(lines, cut[line_owners])
        outcomes += _halves(tables.take(boxes, cut), *pieces)
    return tables.concatenate(outcomes)


def _halves(boxes: Table, borders: Table, lines: Table) -> list[Table]:
    upright, ends = cuts(boxes)
    owners = keys.find(boxes["key"], borders["key"])
    position = np.where(upright, ends[:, 0].real, ends[:, 0].imag)

    def offsets(segments: Table, owners: np.ndarray) -> np.ndarray:
        z = segments["z"]
        return np.where(upright[owners, None], z.real, z.imag) - position[owners, None]

    signs = np.sign(offsets(borders, owners))
    crossed = signs[:, 0] * signs[:, 1] < 0
    parted = _part(tables.take(borders, crossed), _tips(boxes, lines, ends), owners[crossed])
    borders = tables.concatenate([tables.take(borders, ~crossed), *parted])
    below = offsets(borders, keys.find(boxes["key"], borders["key"])).sum(axis=1) < 0
    back = {**lines, **{name: lines[name][:, ::-1] for name in ("z", "log", "slope")}}
    back["change"] = -lines["change"]
    halves = []
    for rows, line in ((below, lines), (~below, back)):
        half = tables.merge(tables.take(borders, rows), line)
        child, owners = measure(half)
        stalls = np.where(child["count"] == boxes["count"], np.minimum(boxes["stalls"] + 1, 2), 0)
        names = keys_of(child["lower"], child["upper"])
        half |= {"key": names[owners], "tries": np.zeros_like(half["tries"])}
        halves.append(select(tables.sort({**half, "stalls": stalls[owners].astype(np.int8)})))
    return halves


def _tips(boxes: Table, lines: Table, ends: np.ndarray) -> Table:
    """What is known at both ends of each cut."""
    owners = keys.find(boxes["key"], lines["key"])
    rows = [np.flatnonzero(lines["z"][:, end] == ends[owners, end]) for end in (0, 1)]
    names = "z", "log", "slope"
    return {n: np.column_stack([lines[n][rows[end], end] for end in (0, 1)]) for n in names}


def _part(crossed: Table, tips: Table, owners: np.ndarray) -> list[Table]:
    """The pieces of segments before and after the tip of the cut that ends on them."""
    z = crossed["z"]
    start = tips["z"][owners, 0]
    upright = z[:, 0].real == z[:, 1].real
    on_first = np.where(upright, z[:, 0].real == start.real, z[:, 0].imag == start.imag)
    tip = {name: column[owners, 1 - on_first] for name, column in tips.items()}
    share = ((tip["z"] - z[:, 0]) / (z[:, 1] - z[:, 0])).real
    change = winding.nearest(tip["log"] - crossed["log"][:, 0], share * crossed["change"])
    before = {name: np.column_stack([crossed[name][:, 0], tip[name]]) for name in tip}
    after = {name: np.column_stack([tip[name], crossed[name][:, 1]]) for name in tip}
    rest = crossed["change"] - change
    return [crossed | before | {"change": change}, crossed | after | {"change": rest}]
