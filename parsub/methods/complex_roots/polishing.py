"""From a rectangle to the zero in it, to full accuracy."""

import numpy as np

from parsub.boxes import Domain, Table, tables
from parsub.methods.complex_roots import rectangles
from parsub.methods.complex_roots.tracing import scale_of, size_of
from parsub.numerics import winding
from parsub.problems import Model
from parsub.problems.complex_roots import ComplexModel

_ITERATIONS = 12  # Newton doubles the digits each time, or else cutting is better.
_RADII = 2 * 4.0 ** np.arange(5)  # In units of the rectangle's longer side.
_NODES = 32  # On a circle. The upper Fourier modes then show only noise.


def cost(any_final: bool) -> tuple[int, int]:
    return 0, 1 + (len(_RADII) * _NODES if any_final else 2 * _ITERATIONS)


def candidates(domain: Domain, segments: Table) -> Table:
    """The rectangles with one simple zero, and the "final" ones, which cannot be cut any more."""
    boxes = rectangles.measure(segments)[0]
    resolution = np.spacing(np.maximum(np.abs(boxes["centre"]), scale_of(domain)))
    tiny = boxes["size"] < 2**14 * resolution
    final = tiny | (boxes["tries"] >= len(rectangles.CUTS))
    simple = (boxes["count"] == 1) & boxes["plain"] & (boxes["tries"] == 0)
    return tables.take({**boxes, "final": final, "tiny": tiny}, final | simple)


def polish(model: Model, boxes: Table) -> Table:
    """The rectangles that are done with: "solved" or not, with a zero "within" bounds or not."""
    assert isinstance(model, ComplexModel)
    domain, final = model.domain, boxes["final"]
    z, error = rectangles.centroid(boxes), np.full(len(final), np.inf)
    for rows, locate in ((~final, _newton), (final & (boxes["count"] > 0), _encircle)):
        if rows.any():
            z[rows], error[rows] = locate(model, tables.take(boxes, rows), z[rows])
    # A part that is below the last digit of the other is rounding, as at a real zero.
    x = np.where(np.abs(winding.parts(z)) < np.spacing(np.abs(z))[:, None] / 4, 0, winding.parts(z))
    solved, x = np.isfinite(error), domain.admit(x)
    slack = error + 4 * np.spacing(np.maximum(np.abs(z), scale_of(domain)))
    within = solved & (np.abs(winding.join(*x.T) - z) <= slack)
    f = np.zeros_like(x)
    if within.any():
        # A function may be undefined at the very limit, as sin(z) ** 2 / z is.
        f[within] = np.nan_to_num(model.outputs(x[within]))
    found = {"x": x + 0.0, "f": f, "solved": solved, "within": within}
    return tables.take({**boxes, **found}, solved | final)


def _newton(model: ComplexModel, boxes: Table, start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The zeros and their errors, which are infinite unless the iteration settled in the box."""
    z, size = start.copy(), boxes["size"]
    error, last = np.full(len(z), np.inf), np.full(len(z), np.inf)
    rows, scale = np.arange(len(z)), scale_of(model.domain)
    for _ in range(_ITERATIONS):
        step = _newton_steps(model, z[rows], size[rows])
        length, moved = np.abs(step), z[rows] - np.nan_to_num(step)
        exact = length <= 2 * np.spacing(np.maximum(np.abs(moved), scale))
        in_noise = (length > last[rows] / 2) & (length < 1e-6 * size[rows])
        held = rectangles.clip(moved, tables.take(boxes, rows))
        done = (exact | in_noise) & (held == moved)
        z[rows], last[rows], error[rows[done]] = held, length, 4 * length[done]
        rows = rows[~done & (length < size[rows])]
        if not len(rows):
            break
    return z, np.where(np.abs(z - start) < rectangles.DRIFT * size, error, np.inf)


def _newton_steps(model: ComplexModel, z: np.ndarray, size: np.ndarray) -> np.ndarray:
    if callable(model.problem.jac):
        g, rise, run = model.values(z), model.derivatives(z), 1.0
    else:
        beside = z + np.maximum(2.0**-18 * size, 64 * np.spacing(np.abs(z)))
        g, further = model.values(np.column_stack([z, beside])).T
        rise, run = further - g, (beside - z).real
    with np.errstate(all="ignore"):
        step = g / rise * run
    return np.where(g == 0, 0, np.where(np.isfinite(step), step, np.nan))


def _encircle(
    model: ComplexModel, boxes: Table, start: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The mean of a rectangle's zeros, from circles wide enough to escape their rounding noise.

    On a circle round m zeros, the Fourier coefficient -j of log g - m i theta is -1/j times the sum
    of their j-th powers, in units of the radius. If those sums show that the zeros differ, the
    error is infinite.
    """
    count, size = boxes["count"][:, None], boxes["size"][:, None]
    radii = np.minimum(size * _RADII, np.maximum(_RADII[0] * size, size_of(model.domain) / 8))
    angles = 2 * np.pi * np.arange(_NODES) / _NODES
    log = model.logarithms(start[:, None, None] + radii[..., None] * np.exp(1j * angles))
    with np.errstate(all="ignore"):
        phase = np.unwrap(log.imag - count[..., None] * angles)
        closes = np.abs(phase[..., -1] - phase[..., 0]) < np.pi
        smooth = winding.join(log.real - log.real[..., :1], phase)
        spectrum = np.fft.fft(smooth) / _NODES
        noise = np.abs(spectrum[..., 12:21]).max(axis=2) + 1e-15
        offsets = -spectrum[..., -1] / count
        valid = closes & (noise < 0.02) & (np.abs(offsets) * radii < size)
        single = count[..., None] * np.log(1 - offsets[..., None] * np.exp(-1j * angles))
        spread = np.abs(np.fft.fft(smooth - single)[..., -8:]).max(axis=2) / _NODES
    apart = (valid & (spread > 100 * noise)).any(axis=1) & ~boxes["tiny"]
    errors = np.where(valid & ~apart[:, None], 10 * noise * radii, np.inf)
    best = np.arange(len(start)), errors.argmin(axis=1)
    return start + np.where(valid, offsets, 0)[best] * radii[best], errors[best]
