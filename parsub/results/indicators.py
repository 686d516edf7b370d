"""The quality of a front as one number, by moocore. References carry the user's signs."""

from importlib import import_module
from typing import Any

import numpy as np

from parsub.results.contents import Contents
from parsub.results.distances import read_reference
from parsub.results.objectives import per_objective


def hypervolume(contents: Contents, reference: Any) -> float:
    front = _feasible_front(contents)
    corner = per_objective("reference", reference, contents.objectives) * contents.signs
    inside = front[(front < corner).all(axis=1)]
    return float(_moocore().hypervolume(inside, ref=corner)) if len(inside) else 0.0


def unit_volume(f: np.ndarray, samples: int) -> float:
    """The hypervolume of scaled values up to 1.1: exact, or estimated from so many `samples`."""
    corner = np.full(f.shape[1], 1.1)
    if not len(f := f[(f < corner).all(axis=1)]):
        return 0.0
    if samples:
        return float(_moocore().hv_approx(f, ref=corner, nsamples=samples))
    return float(_moocore().hypervolume(f, ref=corner))


def igd_plus(contents: Contents, reference: Any) -> float:
    front = _feasible_front(contents)
    targets = read_reference(contents, reference, "front") * contents.signs
    return float(_moocore().igd_plus(front, ref=targets)) if len(front) else np.inf


def _moocore() -> Any:
    """The package is imported at first use, as most runs never need it."""
    return import_module("moocore")


def _feasible_front(contents: Contents) -> np.ndarray:
    contents.require_front("a measure of it")
    front = np.concatenate([np.empty((0, len(contents.objectives))), *contents.front_values()])
    return front[: 0 if contents.points.least_violation else None]
