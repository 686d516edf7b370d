"""Measuring a problem's precision, so that no step or tolerance need assume a scale.

The noise is estimated as in Moré and Wild, "Estimating Computational Noise": from the fourth
differences along a line that is so short that a smooth function has none.
"""

import numpy as np

from parsub.boxes import Domain, Table, over_domain
from parsub.engine.collection import Collection
from parsub.methods.base import Run
from parsub.numerics.local import advance, finite
from parsub.problems import Model
from parsub.problems.precision import EQUALITY_TOLERANCE, ROUNDING, Precision

_LEAST_BUDGET = 500  # Below it, an evaluation is worth more than a finer measure.
_LINES, _LINE_POINTS = 3, 7
_SPACINGS = 1e-9, 1e-7, 1e-5  # In ranges. Single precision is constant on the first.
_NOISES = 1e-14, 1e-3  # Less is double precision, and more is a function without slopes.
_SPREAD_POINTS = 13
_INSET = 1e-6  # Of the probes from the corners, where functions often fail.
_CROSSING_STEPS = 12
_PLAIN_SIZES = 1.0, 1e4  # Equalities of these sizes have the plain tolerance.
_ROUNDINGS = 32  # No tolerance is finer than so many.


def calibrate(run: Run, takes_differences: bool) -> Precision:
    """Nothing is evaluated unless the method `takes_differences`, or there are equalities."""
    problem, budget = run.problem, run.max_evals or np.inf
    if problem.noisy or not len(problem.domain.continuous):
        return Precision()
    is_ample = budget >= _LEAST_BUDGET and not problem.expensive
    noise = _noise(run) if is_ample and (takes_differences or problem.has_equalities) else ROUNDING
    if not problem.has_equalities or budget < _LEAST_BUDGET / 20:
        return Precision(noise)
    return Precision(noise, _tolerances(run, noise, is_ample))


def _noise(run: Run) -> float:
    domain = run.problem.domain
    axes, extent = domain.continuous, domain.extent[domain.continuous]
    starts = over_domain(domain, run.salt("noise"), _LINES, overhang=0.0)
    inwards = np.where(domain.shares(starts)[:, axes] < 0.5, 1.0, -1.0)
    directions = inwards * (0.75 + np.sin(np.arange(len(axes))) / 4) * extent
    # Whole numbers of these are exact, so that the rounding of x does not pass for the function's.
    grain = 2 * np.spacing(np.maximum(np.abs(domain.lower), np.abs(domain.upper)))[axes]
    starts[:, axes] = np.rint(starts[:, axes] / grain) * grain
    noises = np.array(np.nan)
    for spacing in _SPACINGS:
        steps = np.ceil(np.abs(spacing * directions) / grain) * grain * inwards
        x = np.tile(starts, (_LINE_POINTS, 1, 1))
        x[:, :, axes] += np.arange(_LINE_POINTS)[:, None, None] * steps
        y = run.engine.outputs(domain.admit(x.reshape(-1, domain.n)))
        shown = _noises_on(y.reshape(*x.shape[:2], -1), np.abs(steps / extent).max(axis=1))
        noises = np.where(np.isnan(noises), shown, noises)
        if not np.isnan(noises).any() or np.isnan(y).all():
            break
    # The middle line counts, since one may cross a jump. A constant output says nothing.
    noise = np.sort(finite(np.atleast_2d(noises)), axis=0)[len(noises) // 2].max()
    noise = max(noise, (grain / extent).max() / 2)
    return float(noise) if _NOISES[0] < noise < _NOISES[1] else ROUNDING


def _noises_on(y: np.ndarray, spacings: np.ndarray) -> np.ndarray:
    """For each line and output of `(points, lines, outputs)`. NaN where values repeat."""
    with np.errstate(all="ignore"):
        slopes = np.abs(y[-1] - y[0]) / ((len(y) - 1) * spacings[:, None])
        change = np.fmax(slopes, np.fmax.reduce(y[0]) - np.fmin.reduce(y[0]))
        noises = np.abs(np.diff(y, 4, axis=0)).max(axis=0) / 4 / change
        return np.where((np.diff(y, axis=0) != 0).all(axis=0), noises, np.nan)


def _tolerances(run: Run, noise: float, is_ample: bool) -> list[float]:
    """An equality's size is how far it reaches on the side of zero where it reaches less.

    So it is 2e-9 for `volume - 2e-9`, however large the volume can be.
    """
    domain, engine = run.problem.domain, run.engine
    diagonal = domain.lower + np.array([[_INSET], [0.5], [1 - _INSET]]) * domain.extent
    spread = over_domain(domain, run.salt("sizes"), _SPREAD_POINTS * is_ample)
    x = np.vstack([domain.admit(diagonal), spread])
    if np.isnan(y := engine.outputs(x)).all():
        return []
    count = engine.model.n_eq
    if is_ample:
        x, y = _with_both_signs(run, x, y)
    h, each = finite(y[:, -count:]), np.arange(count)
    reaches = np.array([h.max(axis=0), -h.min(axis=0)])
    sides = np.where(reaches > 0, reaches, np.inf).argmin(axis=0)
    rows = np.where(sides, h.argmin(axis=0), h.argmax(axis=0))
    sizes = np.where(h.any(axis=0), reaches[sides, each], 1.0)
    tolerances = EQUALITY_TOLERANCE * sizes / np.clip(sizes, *_PLAIN_SIZES)
    tolerances = np.maximum(tolerances, _ROUNDINGS * noise * sizes)
    if is_ample:
        nearby = engine.outputs(_jogged(domain, x[rows]))
        if not np.isnan(nearby).all():
            tolerances = np.fmax(tolerances, np.abs(nearby[:, -count:].diagonal() - h[rows, each]))
    return list(map(float, tolerances))


def _jogged(domain: Domain, x: np.ndarray) -> np.ndarray:
    """Moved by some roundings, of another number in each variable."""
    moves = _ROUNDINGS * np.spacing(x) * np.cos(np.arange(domain.n))
    return advance(domain, x, moves[:, domain.continuous])


def _with_both_signs(run: Run, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """With a point beyond each equality that had only one sign, if the budget allows the search."""
    count = run.engine.model.n_eq
    h, cost = y[:, -count:], 1 + _CROSSING_STEPS * (1 + x.shape[1])
    lopsided = np.flatnonzero((h > 0).any(axis=0) != (h < 0).any(axis=0))
    if not 0 < len(lopsided) * cost <= (run.max_evals or np.inf) / 10:
        return x, y
    starts = {"x": x[np.nanargmin(np.abs(h[:, lopsided]), axis=0)], "column": lopsided - count}
    ends = run.engine.map(_cross, Collection.holding(starts), cost=(1, cost)).gather()
    return (np.vstack([x, ends["x"]]), np.vstack([y, ends["y"]])) if ends else (x, y)


def _cross(model: Model, rows: Table) -> Table:
    """Newton's steps, a half longer than they should be, until each row's output changes sign."""
    domain, x, columns = model.domain, rows["x"].copy(), rows["column"]
    y, live = model.outputs(x), np.arange(len(x))
    signs, extent = np.sign(y[live, columns]), domain.extent[domain.continuous]
    for _ in range(_CROSSING_STEPS):
        if not len(live := live[signs[live] * y[live, columns[live]] > 0]):
            break
        slopes = model.jacobian(x[live], y[live])[np.arange(len(live)), columns[live]] * extent
        with np.errstate(all="ignore"):
            lengths = -1.5 * y[live, columns[live]] / np.square(slopes).sum(axis=1)
            x[live] = advance(domain, x[live], finite(lengths[:, None] * slopes * extent))
        y[live] = model.outputs(x[live])
    return {"x": x, "y": y}
