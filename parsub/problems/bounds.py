"""Reading `bounds` and lists of variables as users write them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from parsub.arguments import as_list, is_many, is_whole
from parsub.boxes import Domain
from parsub.errors import InputError

_FORMS = 'Give pairs such as [(0, 1), (-5, 5)], {"name": (lower, upper)} or scipy.optimize.Bounds.'


def read_domain(bounds: Any, integers: Any = None) -> Domain:
    labelled = _labelled_pairs(bounds)
    if not labelled:
        raise InputError(f"bounds is empty, so there is no variable. {_FORMS}")
    names = tuple(name for name, _, _ in labelled)
    lower, upper = np.array([_read_pair(label, pair) for _, label, pair in labelled]).T.copy()
    integer = np.zeros(len(names), bool)
    for place in read_variables(integers, names, "integers"):
        label, pair = labelled[place][1:]
        lower[place], upper[place] = np.ceil(lower[place]), np.floor(upper[place])
        if lower[place] > upper[place]:
            raise InputError(f"{label} is {pair!r}, which holds no integer. Widen it.")
        if max(-lower[place], upper[place]) > 2**47:
            raise InputError(f"{label} is {pair!r}: integers must lie within ±2**47. Narrow it.")
        integer[place] = True
    return Domain(names, lower + 0.0, upper + 0.0, integer)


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
        raise InputError(f"{label} is {pair!r}, not a pair of numbers. {_FORMS}") from None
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
