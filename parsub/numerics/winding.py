"""Following log g along straight lines, for the argument principle.

A line is cut into segments until log g is nearly linear on each, so that its change there is known
without doubt about whole turns. A table of segments has, for both ends, the point "z", "log" g, its
"slope" g'/g and the "reach" of the difference that gave the slope. A segment is "open" until it has
its "change" of log g, or a "fault". Other columns pass from a segment to its pieces.

Only logarithms are combined, so values near the ends of float64's range do no harm.
"""

from collections.abc import Callable

import numpy as np

from parsub.boxes import Table, tables

ZERO, ROUGH, UNDEFINED = 1, 2, 3  # Faults: g is 0, it never gets smooth, it is not finite.
NUDGE = 2.3e-4  # The usual step of a difference, as a share of its segment: the column "nudge".

_BEND = 1.0  # Bounds the length times the change of slope. A zero on the segment gives 4 or more.
_MISFIT = 0.15  # Bounds the gap between the change that the slopes predict and the true one.
_GOLDEN = (5**0.5 - 1) / 2

# From segments, points `(N, k)` on them and a step for each, to log g and its slope.
Sampler = Callable[[Table, np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]


def join(real: np.ndarray, imaginary: np.ndarray) -> np.ndarray:
    """Complex numbers, also from infinite parts."""
    z = np.empty(np.broadcast_shapes(real.shape, imaginary.shape), complex)
    z.real, z.imag = real, imaginary
    return z


def parts(z: np.ndarray) -> np.ndarray:
    return np.stack([z.real, z.imag], axis=-1)


def logarithm(g: np.ndarray) -> np.ndarray:
    """Minus infinity at a zero, and NaN where g is not finite."""
    with np.errstate(all="ignore"):
        return join(np.where(np.isfinite(g), np.log(np.abs(g)), np.nan), np.angle(g))


def nearest(change: np.ndarray, guess: np.ndarray | float = 0.0) -> np.ndarray:
    """A difference of logarithms, with the whole turns that bring it nearest to the guess."""
    turns = np.rint((np.imag(guess) - change.imag) / (2 * np.pi))
    return join(change.real, change.imag + 2 * np.pi * turns)


def differenced(
    log_g: Callable[[np.ndarray], np.ndarray], z: np.ndarray, steps: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """log g at `z`, `(N, k)`, and its slope from a second point beside each."""
    beside = z + steps
    here, there = np.hsplit(log_g(np.hstack([z, beside])), 2)
    with np.errstate(all="ignore"):
        return here, nearest(there - here) / (beside - z)


def corners(lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Of rectangles, anticlockwise from the lower left, `(N, 4)`."""
    right, left = join(upper.real, lower.imag), join(lower.real, upper.imag)
    return np.column_stack([lower, right, upper, left])


def sides(rows: Table, polygons: np.ndarray) -> Table:
    """For each row, the lines round its polygon."""
    lines = {name: np.repeat(column, polygons.shape[1], axis=0) for name, column in rows.items()}
    return {**lines, "z": np.stack([polygons, np.roll(polygons, -1, axis=1)], 2).reshape(-1, 2)}


def begin(lines: Table, sample: Sampler) -> Table:
    """Lines, which need the columns "z" and "nudge", as one open segment each."""
    z, count = lines["z"], tables.length(lines)
    steps = _steps(z, z[:, ::-1] - z, lines["nudge"])
    log, slope = sample(lines, z, steps)
    fault = _faults(log)
    measured = {"log": log, "slope": slope, "reach": np.abs(steps)}
    status = {"change": np.zeros(count, complex), "fault": fault, "open": fault == 0}
    return lines | measured | status


def refine(
    segments: Table, sample: Sampler, ways: int, scale: float | np.ndarray, longest: float = np.inf
) -> Table:
    """Cut each segment in so many pieces, and close those that are smooth, as are their neighbours.

    Pieces are uneven, so that no period of g can hide between the points. One that is still rough
    near the resolution of float64 has a fault; near 0 that is the resolution at `scale`.
    """
    ends = segments["z"]
    weights = 1 + 0.4 * (np.arange(ways) * _GOLDEN % 1)
    lengths = ends[:, 1:] - ends[:, :1]
    inner = ends[:, :1] + lengths * (np.cumsum(weights)[:-1] / weights.sum())
    steps = _steps(inner, lengths * (weights[1:] / weights.sum()), segments["nudge"])
    new = {"z": inner, "reach": np.abs(steps)}
    new["log"], new["slope"] = sample(segments, inner, steps)
    pieces = {n: np.repeat(column, ways, axis=0) for n, column in segments.items() if n not in new}
    for name, values in new.items():
        pairs = np.empty((len(ends), ways, 2), values.dtype)
        pairs[:, 0, 0], pairs[:, -1, 1] = segments[name].T
        pairs[:, 1:, 0] = pairs[:, :-1, 1] = values
        pieces[name] = pairs.reshape(-1, 2)
    length = np.abs(pieces["z"][:, 1] - pieces["z"][:, 0])
    alone = (_judge(pieces, length) & (length <= longest)).reshape(-1, ways)
    smooth = alone.copy()
    smooth[:, 1:] &= alone[:, :-1]
    smooth[:, :-1] &= alone[:, 1:]
    finest = np.repeat(256 * np.spacing(np.maximum(np.abs(ends[:, 0]), scale)), ways)
    fault = _faults(pieces["log"])
    fault[(fault == 0) & ~smooth.ravel() & (length < finest)] = ROUGH
    return pieces | {"fault": fault, "open": (fault == 0) & ~smooth.ravel()}


def _judge(pieces: Table, length: np.ndarray) -> np.ndarray:
    """Enter the pieces' changes, and say which agree with the slopes at their ends."""
    z, log, slope = pieces["z"], pieces["log"], pieces["slope"]
    # A slope that was taken for a much longer segment says nothing about this one.
    stale = (16 * pieces["reach"] > length[:, None]) & (pieces["reach"] > pieces["reach"][:, ::-1])
    slope = pieces["slope"] = np.where(stale, slope[:, ::-1], slope)
    with np.errstate(all="ignore"):
        predicted = (z[:, 1] - z[:, 0]) * (slope[:, 0] + slope[:, 1]) / 2
        change = pieces["change"] = nearest(log[:, 1] - log[:, 0], predicted)
        bend = length * np.abs(slope[:, 1] - slope[:, 0])
        return (bend < _BEND) & (np.abs(change - predicted) < _MISFIT)


def _steps(z: np.ndarray, lengths: np.ndarray, nudge: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        least = 8 * np.spacing(np.abs(z)) / np.abs(lengths)
        return np.nan_to_num(lengths * np.maximum(nudge[:, None], least))


def _faults(log: np.ndarray) -> np.ndarray:
    first, second = log.real.T
    undefined, zero = np.isnan(first + second), np.minimum(first, second) == -np.inf
    return np.where(undefined, UNDEFINED, ZERO * zero).astype(np.int8)


def turns(segments: Table, owners: np.ndarray, count: int) -> np.ndarray:
    """The winding number of g on each of so many closed paths."""
    angles = np.bincount(owners, np.nan_to_num(segments["change"].imag), count)
    return np.rint(angles / (2 * np.pi)).astype(np.int64)
