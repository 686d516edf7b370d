"""The quality of a front as one number, by moocore. References carry the user's signs."""

from importlib import import_module
from typing import Any

import numpy as np

from parsub.arguments import as_floats, is_whole
from parsub.errors import InputError
from parsub.results.contents import Contents
from parsub.results.objectives import per_objective


def hypervolume(contents: Contents, reference: Any) -> float:
    front = _feasible_front(contents)
    corner = per_objective("reference", reference, contents.objectives) * contents.signs
    inside = front[(front < corner).all(axis=1)]
    return float(_moocore().hypervolume(inside, ref=corner)) if len(inside) else 0.0


def igd_plus(contents: Contents, reference: Any) -> float:
    front, targets = _feasible_front(contents), _read_targets(reference, contents.signs)
    return float(_moocore().igd_plus(front, ref=targets)) if len(front) else np.inf


def hausdorff(contents: Contents, reference: Any, p: Any) -> float:
    front, targets = _feasible_front(contents), _read_targets(reference, contents.signs)
    if not is_whole(p) or not 1 <= p <= 100:
        raise InputError(f"p is {p!r}. Give a whole number from 1 to 100.")
    return float(_moocore().avg_hausdorff_dist(front, ref=targets, p=p)) if len(front) else np.inf


def _moocore() -> Any:
    """The package is imported at first use, as most runs never need it."""
    return import_module("moocore")


def _feasible_front(contents: Contents) -> np.ndarray:
    contents.require_front("a measure of it")
    return _front(contents)[: 0 if contents.points.least_violation else None]


def _front(contents: Contents) -> np.ndarray:
    return np.concatenate([np.empty((0, len(contents.objectives))), *contents.front_values()])


def _read_targets(given: Any, signs: np.ndarray) -> np.ndarray:
    if isinstance(given, Contents):
        given.require_front("one to measure against")
        given = _front(given) * given.signs
    values = as_floats(getattr(given, "f", given))
    if values.ndim != 2 or values.shape[1] != len(signs) or not values.size:
        shown = f"has shape {values.shape}" if values.ndim else f"is {given!r:.80}"
        raise InputError(f"reference {shown}. Give a front (N, {len(signs)}), or a Result.")
    if not np.isfinite(values).all():
        raise InputError("reference holds NaN or infinity. Give finite values of the objectives.")
    return values * signs
