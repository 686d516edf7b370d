"""Holding a trace against its function, at the points where they are most likely to differ."""

from collections.abc import Callable

import numpy as np

from parsub.boxes import Domain, over_domain
from parsub.errors import InputError
from parsub.formulas.enclosing import bounds
from parsub.formulas.evaluating import values
from parsub.formulas.graph import Graph, Op
from parsub.problems.calls import Caller

POINTS = 32
_CANDIDATES = 4096  # Among them are sought points for each side of each comparison.
_MOST_COMPARISONS = 64
_AGREEMENT = 1e-9  # Of an output's size.


def telling_points(domain: Domain, graph: Graph) -> np.ndarray:
    """Evenly spread ones, and one on each side of every comparison and of the failing region."""
    count = min(_CANDIDATES, POINTS + 10**8 // len(graph.nodes))
    x = domain.decode(over_domain(domain, 1, count, overhang=0.0))
    ops = graph.nodes[:, 0]
    comparisons = np.flatnonzero((ops >= Op.LESS) & (ops <= Op.IS_FINITE))[:_MOST_COMPARISONS]
    y = values(graph.giving(np.append(graph.outputs, comparisons)), x)
    sides = np.column_stack([~np.isfinite(y).all(axis=1), y[:, len(graph.outputs) :] > 0])
    return x[np.unique([*range(POINTS), *sides.argmax(axis=0), *sides.argmin(axis=0)])]


def compare(
    caller: Caller, name: str, function: Callable, graph: Graph, x: np.ndarray, ours: np.ndarray
) -> None:
    """`ours` has the trace's outputs. A difference that rounding can explain is none."""
    with np.errstate(all="ignore"):
        theirs = caller(name, function, x)
        is_sound = np.isfinite(theirs).all(axis=1)
        gaps, sizes = np.abs(ours - theirs), np.abs(theirs[is_sound]).max(axis=0, initial=0)
    differs = is_sound & ~(gaps <= _AGREEMENT * sizes).all(axis=1)
    differs |= ~is_sound & np.isfinite(ours).all(axis=1)
    if differs.any():
        low, high, _ = bounds(graph, x, x)
        differs &= ~(gaps.max(axis=1) <= 4 * (high - low).max(axis=1))
    for row in np.flatnonzero(differs)[:1]:
        gives = f"gives {theirs[row].tolist()!r:.200}" if is_sound[row] else "fails"
        raise InputError(
            f"{name} {gives} at {caller.naming.domain.spell(x[row])}, but its trace gives "
            f"{ours[row].tolist()!r:.200}. A trace follows no except clause, test of a type, sign "
            "of a zero, random number, earlier call or other row of a batch. Do without those, or "
            "leave out formula=True."
        )
