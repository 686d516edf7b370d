"""`until`: ending a run once it has converged, or once the user's function says so."""

from collections.abc import Callable
from typing import Any

import numpy as np

from parsub.engine.collection import Collection
from parsub.engine.state import State
from parsub.errors import InputError
from parsub.problems import Problem
from parsub.results.indicators import unit_volume

Until = str | Callable[[Any], Any] | None
History = list[dict[str, Any]]

_GAIN = 2e-3  # A smaller share of the hypervolume cannot be seen in a plot of the front.
_REACH = 0.02  # Of an objective's range. An end that moves farther is still being found.
_DIGITS = 1e-6  # A front of one point has no range, so its values are held to six digits.
_LOOKS_AT_A_POINT = 3  # Several objectives seldom agree, so it may be the start of a front.
_SAMPLE = 20_000  # Points, which bounds the time of a hypervolume in four objectives or more.


def read_until(until: Any, problem: Problem) -> Until:
    if until is None or callable(until):
        return until
    if not (isinstance(until, str) and until == "converged"):
        raise InputError(f'until is {until!r:.80}. Give "converged", or a function of the Result.')
    if not problem.optimises or problem.parameters:
        raise InputError(
            'until="converged" watches one front or one least value, and this problem has neither. '
            "Give a function of the Result, or a depth."
        )
    return until


def convergence(history: History, state: State, evals: int, by_levels: bool) -> dict[str, Any]:
    """What a step adds to its history: a look at the front, once the evaluations have doubled.

    A covering has a point for each box, so each variable must have been halved too.
    """
    last = next((step for step in reversed(history) if "front" in step), None)
    points, n = state.points, int(state.grid.domain.free.sum())
    is_due = evals >= (2 * last["n_evals"] if last else 40 + 10 * n)
    if by_levels:
        is_due &= state.grid.depth >= (last["depth"] if last else 0) + n
    if not (is_due and points) or points.least_violation:
        return {}
    best, worst = points.range()
    look = {"best": best.tolist(), "worst": worst.tolist(), "still": 0}
    look["volume"] = _volume(points, best, worst)
    if last and _is_still(points, last["front"]):
        look["still"] = last["front"]["still"] + 1
    is_one_point = len(best) > 1 and not (worst > best).any()
    look["converged"] = look["still"] >= (_LOOKS_AT_A_POINT if is_one_point else 1)
    return {"front": look}


def _is_still(points: Collection, before: dict[str, Any]) -> bool:
    low, high = np.array(before["best"]), np.array(before["worst"])
    allowed = np.where(high > low, _REACH * (high - low), _DIGITS * np.abs(low))
    if (np.abs(points.range()[0] - low) > allowed).any():
        return False
    return bool(abs(_volume(points, low, high) - before["volume"]) <= _GAIN * before["volume"])


def has_converged(history: History) -> bool:
    return bool(history and history[-1].get("front", {}).get("converged"))


def _volume(points: Collection, low: np.ndarray, high: np.ndarray) -> float:
    """The hypervolume up to a tenth beyond this range, in the objectives that have one."""
    axes = np.flatnonzero(high > low)
    if len(axes) < 2:
        return 1.0
    stride = 1 if len(axes) < 4 else -(-len(points) // _SAMPLE)
    f = np.concatenate([table["f"][::stride, axes] for table in points.tables("f")])
    return unit_volume((f - low[axes]) / (high - low)[axes], 0 if len(axes) < 5 else 1 << 14)
