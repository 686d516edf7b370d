"""Reading `bounds` and lists of variables as users write them."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from parsub.arguments import as_list, is_flag, is_many, is_whole
from parsub.boxes import Domain
from parsub.boxes.scales import Listed, Logarithmic, Scale
from parsub.errors import InputError
from parsub.problems.variables import Choice, Integer, Real

_FORMS = 'Give pairs such as [(0, 1), (-5, 5)], {"name": (lower, upper)} or scipy.optimize.Bounds.'


def read_domain(bounds: Any, integers: Any = None) -> Domain:
    labelled = _labelled_pairs(bounds)
    if not labelled:
        raise InputError(f"bounds is empty, so there is no variable. {_FORMS}")
    names = tuple(name for name, _, _ in labelled)
    wholes = set(_read_integers(integers, names))
    axes = [_read_axis(label, given, i in wholes) for i, (_, label, given) in enumerate(labelled)]
    lower, upper, integer = np.array([axis[:3] for axis in axes], float).T.copy()
    scales = {place: axis[3] for place, axis in enumerate(axes) if axis[3]}
    return Domain(names, lower + 0.0, upper + 0.0, integer > 0, (), scales)


def listed_variables(bounds: Any) -> tuple[Any, dict[str, Any]]:
    """`bounds` in a form that can be read twice, and what it has for each variable."""
    bounds = list(bounds) if isinstance(bounds, Iterator) else bounds
    return bounds, {name: given for name, _, given in _labelled_pairs(bounds)}


def _read_axis(label: str, given: Any, whole: bool) -> tuple[float, float, bool, Scale | None]:
    """A variable's bounds as coordinates, whether those are whole, and its scale."""
    if isinstance(given, Choice):
        return 0, len(given.values) - 1, True, Listed(given.labels)
    pair, log = given, False
    if isinstance(given, Real | Integer):
        pair, log, whole = (given.lo, given.hi), given.log, whole or isinstance(given, Integer)
    if not is_flag(log):
        raise InputError(f"{label} has log={log!r}. Give True or False.")
    lower, upper = _read_pair(label, pair)
    if whole:
        lower, upper = float(np.ceil(lower)), float(np.floor(upper))
        if lower > upper:
            raise InputError(f"{label} is {given!r}, which holds no integer. Widen it.")
        if max(-lower, upper) > 2**47:
            raise InputError(f"{label} is {given!r}: integers must lie within ±2**47. Narrow it.")
    if not log:
        return lower, upper, whole, None
    if lower <= 0:
        raise InputError(
            f"{label} is logarithmic, and begins at {lower:g}, which has no logarithm. Give a "
            "lower bound above 0, or leave out log."
        )
    scale = Logarithmic(lower, upper, whole)
    low, high = scale.encode(np.array([lower, upper]))
    return low, high, False, scale


def _read_integers(integers: Any, names: tuple[str, ...]) -> list[int]:
    listed = [] if integers is None else as_list(integers)
    if len(listed) == len(names) and all(map(is_flag, listed)):
        return np.flatnonzero(listed).tolist()
    places = read_variables(listed, names, "integers")
    if len(set(places)) < len(places):
        raise InputError(
            f"integers is {integers!r:.80}, which lists a variable twice. List each name or index "
            "once. A mask takes booleans, such as [False, True, True]."
        )
    return places


def read_variables(
    chosen: Any, names: tuple[str, ...], argument: str, noun: str = "variable"
) -> list[int]:
    """The numbers of variables listed by name or index."""
    if chosen is None:
        return []
    places = []
    for item in as_list(chosen):
        if isinstance(item, str) and item in names:
            places.append(names.index(item))
        elif is_whole(item) and -len(names) <= int(item) < len(names):
            places.append(int(item) % len(names))
        else:
            raise InputError(
                f"{argument} lists {item!r}, which is no {noun}. List names "
                f"({', '.join(names[:12])}) or indices from 0 to {len(names) - 1}."
            )
    return places


def _labelled_pairs(bounds: Any) -> list[tuple[str, str, Any]]:
    """Each variable's name, how a message refers to it, and its pair."""
    if isinstance(bounds, Mapping):
        for name in bounds:
            if not isinstance(name, str) or not name:
                raise InputError(f"bounds has the key {name!r}. Name each variable with a string.")
        return [(name, f'bounds["{name}"]', pair) for name, pair in bounds.items()]
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        lower, upper = np.broadcast_arrays(np.atleast_1d(bounds.lb), np.atleast_1d(bounds.ub))
        bounds = zip(lower.tolist(), upper.tolist(), strict=True)
    if not is_many(bounds):
        raise InputError(f"bounds is {bounds!r}. {_FORMS}")
    return [(f"x{i}", f"bounds[{i}] (x{i})", pair) for i, pair in enumerate(bounds)]


def _read_pair(label: str, pair: Any) -> tuple[float, float]:
    try:
        lower, upper = (float(bound) for bound in (() if isinstance(pair, str) else pair))
    except (TypeError, ValueError, OverflowError):
        listed = " For a list of values, give parsub.Choice([...])." * is_many(pair)
        message = f"{label} is {pair!r:.200}, not a pair of numbers. {_FORMS}{listed}"
        raise InputError(message) from None
    shown = f"{label} is ({lower:.15g}, {upper:.15g})"
    if np.isnan(lower) or np.isnan(upper):
        raise InputError(f"{shown}: NaN is no bound. Give two finite numbers.")
    if not np.isfinite(upper - lower):
        raise InputError(
            f"{shown}: an infinite range cannot be bisected. "
            "Give finite bounds that are wide enough to hold the solutions."
        )
    if lower > upper:
        raise InputError(f"{shown}: the lower bound is above the upper. Swap them.")
    return lower, upper
