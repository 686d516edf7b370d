"""The first contour, round the whole domain. One that is too long for a chunk falls into tiles."""

import numpy as np

from parsub.boxes import Table, tables
from parsub.engine.collection import Collection
from parsub.errors import EvaluationError, InputError
from parsub.methods.base import Run
from parsub.methods.common import isolated_points
from parsub.methods.complex_roots import rectangles
from parsub.methods.complex_roots.tracing import GROWTH, LONG, ROUGH_NUDGE, place, size_of, trace
from parsub.numerics import winding
from parsub.problems import Model
from parsub.problems.complex_roots import ComplexModel

_MARGINS = (0.0, 1.3e-6, 1.7e-4, 3.1e-3, 0.029, 0.11)  # Shares of the domain's size.
_TILE_SEGMENTS = 1 << 15  # Bounds the memory of one task.
_ROOT = np.zeros((1, 1), np.uint64)
_PROBES = np.array([[0.21, 0.63], [0.58, 0.17], [0.83, 0.71], [0.39, 0.88], [0.67, 0.44]])


def enclose(run: Run) -> Collection | None:
    """The borders of rectangles that make up the domain, which grows if one of them meets a zero.

    None if g vanishes all along.
    """
    domain, faults = run.problem.domain, []
    lower, upper = (winding.join(*corner[:, None]) for corner in (domain.lower, domain.upper))
    root = Collection.holding({"key": _ROOT})
    run.engine.map(_check_holomorphic, root, cost=(0, 5 * len(_PROBES)))
    for attempt, margin in enumerate(_MARGINS[0 if domain.free.all() else 1 :]):
        shift = margin * size_of(domain) * (1 + 1j)
        nudge = winding.NUDGE if margin < 0.01 else ROUGH_NUDGE
        borders, fault = _tile(run, lower - shift, upper + shift, nudge, attempt)
        if not fault:
            return borders
        faults.append(fault)
    if all(fault["fault"][0] == winding.ZERO for fault in faults):
        return None
    raise _refusal(next(fault for fault in faults if fault["fault"][0] != winding.ZERO), faults[-1])


def _tile(
    run: Run, lower: np.ndarray, upper: np.ndarray, nudge: float, attempt: int
) -> tuple[Collection, Table]:
    """Halve a rectangle until each border is short enough. Or else, a segment with a fault."""
    engine, done = run.engine, Collection()
    while count := len(lower):
        rows = {
            "key": rectangles.keys_of(lower, upper),
            "tile": np.arange(count, dtype=np.int32),
            "nudge": np.full(count, nudge),
            "allowed": np.full(count, 256),
        }
        lines = engine.collect(winding.sides(rows, winding.corners(lower, upper)))
        lines = engine.apply(dict, lines, fan=GROWTH)
        borders = trace(run, lines, size_of(run.problem.domain) / 4, _TILE_SEGMENTS)
        done = done + engine.apply(_sound, borders)
        if not (faulty := engine.apply(_faulty, borders).gather()):
            break
        if len(spoilt := np.flatnonzero(faulty["fault"] != LONG)):
            return Collection(), tables.take(faulty, spoilt[:1])
        lower, upper = lower[faulty["tile"]], upper[faulty["tile"]]
        tries = np.full(len(lower), attempt % len(rectangles.CUTS))
        upright, ends = rectangles.cuts({"lower": lower, "upper": upper, "tries": tries})
        near, far = np.where(upright[:, None], ends, ends[:, ::-1]).T
        lower, upper = np.concatenate([lower, near]), np.concatenate([far, upper])
    return isolated_points.sort(run, done), {}


def _sound(segments: Table) -> Table:
    return tables.take(segments, segments["fault"] == 0)


def _faulty(segments: Table) -> Table:
    return tables.take(segments, segments["fault"] != 0)


def _refusal(first: Table, last: Table) -> Exception:
    """Why no contour would do, from the faults of the innermost and the outermost."""
    if winding.UNDEFINED in (first["fault"][0], last["fault"][0]):
        segment = first if first["fault"][0] == winding.UNDEFINED else last
        z = segment["z"][0, np.isnan(segment["log"][0]).argmax()]
        return EvaluationError(
            f"g or its derivative overflows or is NaN at {place(z)}, so its zeros cannot be "
            "counted. Narrow the bounds, or multiply g by a factor without zeros, such as "
            "exp(c * z), that keeps it within 1e-308 to 1e308. With a parameter, g may return "
            "a matrix in place of its determinant."
        )
    return InputError(
        f"g is not holomorphic near {place(first['z'][0, 0])}: it jumps, is mere rounding noise or "
        "underflows there. Keep branch cuts out of the bounds, or narrow them."
    )


def _check_holomorphic(model: Model, rows: Table) -> Table:
    """The slope must be the same in all directions, and agree with `jac`.

    Only a slope that two step sizes agree on is held against the function.
    """
    assert isinstance(model, ComplexModel)
    domain = model.domain
    z = winding.join(*(domain.lower + _PROBES * domain.extent).T)[:, None]
    steps = size_of(domain) * np.array([0, 1e-4, 1.3e-6, 1e-4j, 1.3e-6j])
    g = model.values(z + steps)
    with np.errstate(all="ignore"):
        log = winding.logarithm(g)
        slopes = winding.nearest(log[:, 1:] - log[:, :1]) / (z + steps[1:] - z)
        across, upward = slopes[:, 1], slopes[:, 3]
        size = np.abs(across) + np.abs(upward)
        sure = (np.abs(slopes[:, ::2] - slopes[:, 1::2]) < 0.01 * size[:, None]).all(axis=1)
        skewed = sure & (np.abs(across - upward) > 0.1 * size)
    if skewed.sum() > 1:
        raise InputError(
            f"g is not holomorphic at {place(z[skewed][0, 0])}: its slope depends on the "
            "direction, as with conj, abs, real or imag. Solve for both parts with a RootProblem."
        )
    if callable(model.problem.jac):
        given = model.derivatives(z)[:, 0]
        with np.errstate(all="ignore"):
            wrong = sure & (np.abs(given / g[:, 0] - across) > 0.1 * size)
        if wrong.sum() > 1:
            raise InputError(
                f"jac gives {given[wrong][0]:.6g} at {place(z[wrong][0, 0])}, but the slope of g "
                f"is about {across[wrong][0] * g[wrong][0, 0]:.4g}. Mend jac, or leave it out."
            )
    return {}
