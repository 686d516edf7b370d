"""The settings that speak of objectives: `desired` and `along`, read and matched to a problem."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from parsub.arguments import is_many, is_number, is_whole
from parsub.errors import InputError

Desired = list[float] | dict[str, float]


def read_desired(given: Any) -> Desired:
    by_name = dict(given.items()) if hasattr(given, "items") else {}
    values = list(by_name.values() or given) if is_many(given) else []
    is_named = any(isinstance(name, str) for name in by_name)
    if not values or not all(is_number(value) and np.isfinite(value) for value in values):
        raise ValueError("give a finite number for each objective, as a list or a dict by name")
    if is_named:
        return {str(name): float(value) for name, value in by_name.items()}
    if list(by_name) != list(range(len(by_name))):
        raise ValueError("give a dict by the objectives' names, or a list in their order")
    return [float(value) for value in values]


def read_along(given: Any) -> int | str:
    if not (isinstance(given, str) or (is_whole(given) and given >= 0)):
        raise ValueError("give the name or the index of a cheap objective")
    return given if isinstance(given, str) else int(given)


def desired_values(desired: Desired, names: Sequence[str]) -> list[float]:
    """In the order of the objectives, and still in the user's signs."""
    if len(desired) != len(names) or (isinstance(desired, dict) and {*desired} != {*names}):
        raise InputError(
            f"TrustRegion(desired={desired!r:.200}) does not match the objectives, which are "
            f"{', '.join(names)}. Give one value for each. To limit only some, use constraints."
        )
    return [desired[name] for name in names] if isinstance(desired, dict) else desired


def place_along(along: int | str, names: Sequence[str], expensive: Sequence[int]) -> int:
    cheap = {place: name for place, name in enumerate(names) if place not in expensive}
    for place, name in cheap.items():
        if along in (place, name):
            return place
    choices = ", ".join(f"{name!r} ({place})" for place, name in cheap.items())
    raise InputError(f"TrustRegion(along={along!r}) is no cheap objective. Choose from {choices}.")
