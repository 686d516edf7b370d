"""Bisection towards a change of sign, for points at which Newton's method has no slope to go by."""

import numpy as np

from parsub.methods.roots.ruler import Evened, Ruler
from parsub.problems import Model

_PROBES = np.outer(4.0 ** np.arange(-5, 1), [1, -1]).ravel()  # In ranges, the nearest first.
_HALVINGS = 56  # To the last bit.
_FALLEN = 1e-3  # Of the values at the ends. At a jump or a pole they never fall so far.
_MOST_EQUATIONS = 4  # One after another.


def bisect_cost(n: int) -> int:
    """The most evaluations for a point."""
    return min(n, _MOST_EQUATIONS) * (n * len(_PROBES) + _HALVINGS)


def bisected(
    model: Model, ruler: Ruler, x: np.ndarray, y: np.ndarray, flat: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Move each point along an axis to where one `flat` equation after another all but vanishes.

    Returns the points, and which of them have moved.
    """
    evened, x, y, flat = Evened(model, ruler), ruler.evened(x), y.copy(), flat & (y != 0)
    moved = np.zeros(len(x), bool)
    for _ in range(min(len(model.domain.continuous), _MOST_EQUATIONS)):
        if not len(rows := np.flatnonzero(flat.any(axis=1))):
            break
        equations = flat[rows].argmax(axis=1)
        flat[rows, equations] = False
        others, values = _opposite(evened, x[rows], y[rows, equations], equations)
        has_one = ~np.isnan(values)
        rows, equations, others, values = (a[has_one] for a in (rows, equations, others, values))
        ends, outputs, fell = _halved(evened, x[rows], y[rows], others, values, equations)
        x[rows[fell]], y[rows[fell]], moved[rows[fell]] = ends[fell], outputs[fell], True
    return ruler.points(x), moved


def _opposite(
    model: Evened, x: np.ndarray, values: np.ndarray, equations: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Points at which the equations have the other sign, and their values there, or else NaN."""
    domain, others, found = model.domain, x.copy(), np.full(len(x), np.nan)
    for probe in _PROBES:
        for axis in domain.continuous:
            if not len(rows := np.flatnonzero(np.isnan(found))):
                return others, found
            others[rows] = x[rows]
            others[rows, axis] += probe * domain.extent[axis]
            others[rows] = domain.admit(others[rows])
            there = _of(model.outputs(others[rows]), equations[rows])
            found[rows] = np.where(np.sign(there) == -np.sign(values[rows]), there, np.nan)
    return others, found


def _halved(
    model: Evened,
    x: np.ndarray,
    y: np.ndarray,
    others: np.ndarray,
    values: np.ndarray,
    equations: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The last midpoints, their outputs, and at which of them the equation has fallen."""
    goals = _FALLEN * np.minimum(np.abs(values), np.abs(_of(y, equations)))
    middles, fell, live = x.copy(), np.zeros(len(x), bool), np.arange(len(x))
    for _ in range(_HALVINGS):
        if not len(live):
            break
        middles[live] = (x[live] + others[live]) / 2
        y[live] = model.outputs(middles[live])
        here = _of(y[live], equations[live])
        is_beyond = np.sign(here) == np.sign(values[live])
        others[live[is_beyond]], x[live[~is_beyond]] = (
            middles[live[s]] for s in (is_beyond, ~is_beyond)
        )
        fell[live] = np.abs(here) <= goals[live]
        live = live[np.abs(here) > goals[live]]
    return middles, y, fell


def _of(y: np.ndarray, equations: np.ndarray) -> np.ndarray:
    """One value of each row. Where all points have failed, there may be only one column."""
    return np.asarray(y[np.arange(len(y)), equations % y.shape[1]])
