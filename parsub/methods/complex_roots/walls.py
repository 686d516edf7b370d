"""Where zeros cross the contour while the parameter changes.

No zero of a holomorphic function appears out of nothing, so one that is not there at first comes
through the contour. The contour's sides times the parameter's range are four walls. Their cells are
halved until log g is smooth along all edges, or a lone zero is beside them.

A cell has the ends "z" and "p". At its corners, in the order (z0, p0), (z1, p0), (z0, p1),
(z1, p1), it has "log" g and its slopes "by z" and "by p".
"""

from typing import cast

import numpy as np

from parsub.boxes import Table, tables
from parsub.errors import EvaluationError
from parsub.methods.complex_roots.tracing import place
from parsub.methods.complex_roots.window import Window
from parsub.numerics import winding
from parsub.problems import Model
from parsub.problems.complex_roots import LocusModel

OPEN, BESIDE, BLIND = 0, 1, 2  # A cell is to be halved, has a zero beside it, or never gets smooth.
COST = 18  # Three evaluations at each of a first cell's corners, and at the two ends of a cut.

_PIECES = 4  # Of each side, at first.
_CUT = 0.4719  # Uneven, so that no period of g can hide between the corners.
_NUDGE_Z, _NUDGE_P = 1e-5, 1e-9  # The steps of differences, in margins and in the range.
_FINEST = 16  # In those steps.
_MISFIT = 0.15  # As in `numerics.winding`.
_CORNERS = "log", "by z", "by p"


def first_cells(window: Window, strips: int) -> Table:
    corners = winding.corners(*window.contour[:, None])[0]
    z = (
        corners[:, None] + (np.roll(corners, -1) - corners)[:, None] * _uneven(_PIECES)[:-1]
    ).ravel()
    p = np.append(window.first + window.span * _uneven(strips)[:-1], window.last)
    return {
        "z": np.tile(np.column_stack([z, np.roll(z, -1)]), (strips, 1)),
        "p": np.column_stack([p[:-1], p[1:]]).repeat(len(z), axis=0),
    }


def _uneven(count: int) -> np.ndarray:
    ends = np.append(0, np.cumsum(1 + 0.4 * (np.arange(count) * 0.618034 % 1)))
    return ends / ends[-1]


def halve(window: Window, model: Model, cells: Table) -> Table:
    """The halves that are not smooth, each with its "verdict"."""
    z, p = cells["z"], cells["p"]
    if "log" not in cells:
        cells = cells | _sample(window, model, z[:, [0, 1, 0, 1]], p[:, [0, 0, 1, 1]])
    along_z, along_p, _ = _roughness(cells)
    by_p = (along_p > along_z)[:, None]
    z_cut, p_cut = (ends[:, :1] + _CUT * np.diff(ends) for ends in (z, p))
    new = _sample(window, model, np.where(by_p, z, z_cut), np.where(by_p, p_cut, p))
    halves = []
    for moved in (1, 0):
        half = {name: cells[name].copy() for name in ("key", "z", "p", *_CORNERS)}
        half["z"][:, moved] = np.where(by_p, z[:, [moved]], z_cut)[:, 0]
        half["p"][:, moved] = np.where(by_p, p_cut, p[:, [moved]])[:, 0]
        places = np.where(by_p, [2 * moved, 2 * moved + 1], [moved, moved + 2])
        for name in _CORNERS:
            np.put_along_axis(half[name], places, new[name], axis=1)
        halves.append(half)
    return _judged(window, tables.merge(*halves))


def _sample(window: Window, model: Model, z: np.ndarray, p: np.ndarray) -> Table:
    nudge = max(_NUDGE_P * window.span, 8 * np.spacing(abs(window.first) + window.span))
    z_beside = z + np.maximum(_NUDGE_Z * window.margin, 64 * np.spacing(np.abs(z)))
    p_beside = np.where(p + nudge > window.last, p - nudge, p + nudge)
    log = cast(LocusModel, model).logarithms_at(
        np.stack([z, z_beside, z]), np.stack([p, p, p_beside])
    )
    if (failed := np.isnan(log).any(axis=0)).any():
        raise EvaluationError(
            f"g overflows or is NaN at {place(z[failed][0])}, p = {p[failed][0]:.6g}, so zeros "
            "that enter there cannot be seen. Narrow the bounds or the parameter. For a "
            "determinant, return the matrix."
        )
    with np.errstate(all="ignore"):
        by_z, by_p = winding.nearest(log[1:] - log[0])
        return {"log": log[0], "by z": by_z / (z_beside - z), "by p": by_p / (p_beside - p)}


def _roughness(cells: Table) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Of the edges along z and along p, of which smooth ones have less than 1, and the turns."""
    log, worst, changes = cells["log"], [], []
    for name, starts, ends in (("z", [0, 2], [1, 3]), ("p", [0, 1], [2, 3])):
        slopes, length = cells[f"by {name}"], np.diff(cells[name])
        with np.errstate(all="ignore"):
            predicted = length * (slopes[:, starts] + slopes[:, ends]) / 2
            change = winding.nearest(log[:, ends] - log[:, starts], predicted)
            bend = np.abs(length * (slopes[:, ends] - slopes[:, starts]))
            rough = np.maximum(bend, np.abs(change - predicted) / _MISFIT)
        worst.append(np.nan_to_num(rough, nan=np.inf).max(axis=1))
        changes.append(np.nan_to_num(change.imag[:, 0] - change.imag[:, 1]))
    return worst[0], worst[1], np.rint((changes[0] - changes[1]) / (2 * np.pi))


def _judged(window: Window, cells: Table) -> Table:
    along_z, along_p, turns = _roughness(cells)
    length, (z, _, is_lone) = np.abs(np.diff(cells["z"])), _lone_zeros(cells)
    is_near = np.abs(z - cells["z"].mean(axis=1, keepdims=True)) < 3 * length
    is_beside = (is_lone & is_near & (length < window.margin / 4)).all(axis=1)
    is_finest = np.where(
        along_p > along_z,
        np.diff(cells["p"])[:, 0] < _FINEST * _NUDGE_P * window.span,
        length[:, 0] < _FINEST * _NUDGE_Z * window.margin,
    )
    verdict = np.select([is_beside, is_finest], [BESIDE, BLIND], OPEN)
    return tables.take(
        cells | {"verdict": verdict}, (np.maximum(along_z, along_p) >= 1) | (turns != 0)
    )


def _lone_zeros(cells: Table) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """At both ends of p: the zero and multiplicity m for which g'/g is m / (z - zero), if any."""
    with np.errstate(all="ignore"):
        ratios = 1 / cells["by z"]
        times = np.diff(cells["z"]) / (ratios[:, 1::2] - ratios[:, ::2])
        whole = np.nan_to_num(np.rint(times.real))
        z = cells["z"][:, :1] - whole * ratios[:, ::2]
        return z, whole, (whole >= 1) & (np.abs(times - whole) < 0.1)


def guesses(cells: Table) -> Table:
    """The zeros beside cells, roughly."""
    z, times, _ = _lone_zeros(cells)
    return {"z": z[:, 0], "p": cells["p"][:, 0], "multiplicity": times[:, 0].astype(np.int64)}
