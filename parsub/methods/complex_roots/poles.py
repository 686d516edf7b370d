"""The audit of a winding number: a search for poles, each of which would cancel a zero in it.

Small circles are spread over the domain. Near a pole, in or beside a circle, the Fourier
coefficients of g at the frequencies -1, -2 and so on form a geometric sequence, whose ratio is the
pole's place. Ever smaller circles close in on it. Only a pole lets the first coefficients grow on
the way, while the later ones vanish.
"""

import numpy as np

from parsub.boxes import Domain, Table, tables
from parsub.engine.collection import Collection
from parsub.errors import InputError
from parsub.methods.base import Run
from parsub.methods.complex_roots.tracing import place
from parsub.numerics import winding
from parsub.problems import Model
from parsub.problems.complex_roots import ComplexModel

_NODES = 12  # A polynomial of a degree up to 7 hides no pole.
_CIRCLES = 16, 4096  # The least and the most. Between them they get a tenth of the evaluations.
_SHRINKINGS, _SHRINK = 8, 6
_REACH = 2.0  # In radii. Circles in a lattice leave no point farther than 1.5 from a centre.
_ROUNDING = 1e-13  # Of a coefficient, as a share of g.


def audit(run: Run) -> int:
    """The number of points that show no pole. If there is one, that is an error."""
    domain = run.problem.domain
    count = int(np.clip(run.n_evals // (16 * _NODES), *_CIRCLES))
    most = _NODES * _SHRINKINGS
    if not domain.free.all() or run.n_evals + count * _NODES + most > (run.max_evals or np.inf):
        return 0
    circles = Collection.holding(_lattice(domain, count))
    if poles := run.engine.map(_close_in, circles, cost=(0, most)):
        z = complex(poles.gather()["z"][0])
        z = complex(*(part if abs(part) > 1e-7 * abs(z) else 0 for part in (z.real, z.imag)))
        raise InputError(
            f"g is not holomorphic here: it has a pole at {place(z)}, which "
            "hides a zero from the count. Multiply g by its denominator, or keep the poles out of "
            "the bounds."
        )
    return len(circles) * _NODES


def _lattice(domain: Domain, count: int) -> Table:
    """About so many circles within the bounds, in cells that are as square as may be."""
    across = int(np.clip(np.rint(np.sqrt(count * domain.extent[0] / domain.extent[1])), 1, count))
    counts = np.array([across, max(1, round(count / across))])
    cells = np.indices(counts.tolist()).reshape(2, -1).T
    centres = domain.lower + (cells + 0.5) / counts * domain.extent
    radius = 0.49 * (domain.extent / counts).min()
    return {"z": winding.join(*centres.T), "radius": np.full(len(cells), radius)}


def _close_in(model: Model, circles: Table) -> Table:
    assert isinstance(model, ComplexModel)
    domain, z, radius = model.domain, circles["z"].copy(), circles["radius"].copy()
    nodes = np.exp(2j * np.pi * (np.arange(_NODES) + 0.3) / _NODES)
    sizes, rises = np.full(len(z), np.inf), np.zeros(len(z), np.int64)
    live = np.arange(len(z))
    for _ in range(_SHRINKINGS):
        if not len(live):
            break
        g = model.values(z[live, None] + radius[live, None] * nodes)
        with np.errstate(all="ignore"):
            scale = np.abs(g).max(axis=1)
            terms = g[:, None] / scale[:, None, None] * nodes ** np.arange(1, 5)[:, None]
            coefficients = terms.mean(axis=2)
            first, later = np.abs(coefficients).reshape(-1, 2, 2).sum(axis=2).T
            has_risen = (first * scale > _SHRINK / 2 * sizes[live]) & (later < first / 10)
            sizes[live], rises[live] = first * scale, (rises[live] + 1) * has_risen
            offsets = _nearest_pole(*coefficients.T)
        leads_on = (np.abs(offsets) < _REACH) & (first > _ROUNDING)
        live, offsets = live[leads_on], offsets[leads_on]
        z[live] += offsets * radius[live]
        radius[live] /= _SHRINK
        parts = winding.parts(z[live])
        inside = ((parts >= domain.lower) & (parts <= domain.upper)).all(axis=1)
        live = live[inside & (rises[live] < 2)]
    return tables.take({"z": z}, rises == 2)


def _nearest_pole(a: np.ndarray, b: np.ndarray, c: np.ndarray, d: np.ndarray) -> np.ndarray:
    """In radii, by Prony's method for two poles, which may be one double pole."""
    determinant = b * b - a * c
    middle = (b * c - a * d) / determinant / 2
    spread = np.sqrt(middle**2 - (c * c - b * d) / determinant)
    is_first = np.abs(middle + spread - b / a) < np.abs(middle - spread - b / a)
    is_single = np.abs(determinant) < 1e-6 * np.abs(b * b) + _ROUNDING * np.abs(a)
    return np.where(is_single, b / a, np.where(is_first, middle + spread, middle - spread))
