"""Tracing lines on the workers."""

from functools import partial
from typing import cast

import numpy as np

from parsub.boxes import Domain, Table, keys, tables
from parsub.engine.collection import Collection
from parsub.methods.base import Run
from parsub.numerics import winding
from parsub.problems import Model
from parsub.problems.complex_roots import ComplexModel

ROUGH_NUDGE = 0.047  # For later tries: a wide difference bears more rounding noise.
LONG = 4  # A fault beside those of `winding`: the lines of a key need too many segments.

_GENERATIONS = 3  # Halvings of a segment in one pass over the workers.
GROWTH = 2**_GENERATIONS  # Chunks of segments leave room for a pass.
_MOST_SEGMENTS = 1 << 18  # A line that needs more is noise.


def size_of(domain: Domain) -> float:
    return float(domain.extent.max() or 1e-3 * max(np.abs(domain.lower).max(), 1e-3))


def scale_of(domain: Domain) -> float:
    """Numbers near 0 are resolved as finely as numbers of this size."""
    return 1e-6 * size_of(domain)


def place(z: complex) -> str:
    return f"z = {z.real:.6g}{z.imag:+.6g}j"


def trace(
    run: Run, lines: Collection, longest: float = np.inf, most: int = _MOST_SEGMENTS
) -> Collection:
    """The closed segments of each key's lines, or else one segment with a fault.

    A key that has more than `most` segments, some of them open, is given up.
    """
    cost = 0, (GROWTH + 1) * (1 if callable(run.problem.jac) else 2)
    while lines and (not lines.has("open") or lines.count("open")):
        lines = run.engine.map(partial(_follow, longest), lines, cost=cost)
        lines = run.engine.apply(partial(_prune, most), lines, fan=GROWTH)
    return lines


def _follow(longest: float, model: Model, rows: Table) -> Table:
    def sample(_: Table, z: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return cast(ComplexModel, model).sample(z, steps)

    segments = rows if "open" in rows else winding.begin(rows, sample)
    segments, closed = {**segments, "row": np.arange(tables.length(rows))}, []
    for _ in range(_GENERATIONS):
        if not segments["open"].any():
            break
        closed.append(tables.take(segments, ~segments["open"]))
        waiting = tables.take(segments, segments["open"])
        segments = winding.refine(waiting, sample, 2, scale_of(model.domain), longest)
    segments = tables.concatenate([*closed, segments])
    return tables.take(segments, np.argsort(segments.pop("row"), kind="stable"))


def _prune(most: int, segments: Table) -> Table:
    """Give up the keys with a fault, those lost in rounding noise, and those that are too long.

    Short segments are smoother than long ones, unless they are beside a zero or in noise, and only
    in noise do the rough ones then multiply. A key may have so many as its column "allowed" says.
    """
    owners, waiting = keys.groups(segments["key"])[1], segments["open"]
    z, slope = segments["z"][waiting], segments["slope"][waiting]
    with np.errstate(all="ignore"):
        length = z[:, 1] - z[:, 0]
        misfit = np.abs(segments["change"][waiting] - length * (slope[:, 0] + slope[:, 1]) / 2)
        roughness = np.log2(0.1 + misfit + np.abs(length) * np.abs(slope[:, 1] - slope[:, 0]))
    count = np.bincount(owners, waiting)[owners]
    level = np.bincount(owners[waiting], roughness, owners[-1] + 1)[owners] / np.maximum(count, 1)
    count_before, level_before = segments.get("before", np.full((1, 2), np.inf)).T
    multiplies = count > np.maximum(1.5 * count_before, segments["allowed"])
    noisy = multiplies & ~(level < level_before - 1)
    segments = {**segments, "before": np.column_stack([count, level])}
    fault = np.where(segments["open"] & noisy, winding.ROUGH, segments["fault"]).astype(np.int8)
    sound = np.bincount(owners, fault) == 0
    fault[waiting & (sound & (np.bincount(owners) > most))[owners]] = LONG
    faulty = np.flatnonzero(fault)
    spoilt, first = np.unique(owners[faulty], return_index=True)
    kept = ~np.isin(owners, spoilt)
    kept[faulty[first]] = True
    return tables.take({**segments, "fault": fault, "open": segments["open"] & (fault == 0)}, kept)
