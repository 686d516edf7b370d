"""The types of the methods' settings. An annotation says which values a setting may have."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal, get_args, get_origin

from parsub.arguments import is_flag, is_number, is_whole


@dataclass(frozen=True)
class Between:
    least: float
    most: float = 10**6  # Far beyond any use, and small enough for products of settings.


Count = Annotated[int, Between(1)]
CountFromZero = Annotated[int, Between(0)]
Factor = Annotated[float, Between(1)]


def checked(kind: Any, value: Any) -> Any:
    """The value as a plain one, or a `ValueError` with the remedy.

    In place of a range, `Annotated` may have a function that does the same.
    """
    origin, arguments = get_origin(kind), get_args(kind)
    if origin is Literal:
        if not isinstance(value, str | None) or value not in arguments:
            raise ValueError(f"give one of {', '.join(map(repr, arguments))}")
    elif type(None) in arguments:
        return None if value is None else checked(arguments[0], value)
    elif kind is bool:
        if not is_flag(value):
            raise ValueError("give True or False")
        return bool(value)
    elif origin is Annotated and isinstance(limits := arguments[1], Between):
        test, what = (is_whole, "whole number") if arguments[0] is int else (is_number, "number")
        if not test(value) or not limits.least <= value <= limits.most:
            raise ValueError(f"give a {what} from {limits.least} to {limits.most}")
        return arguments[0](value)
    elif origin is Annotated and callable(arguments[1]):
        return arguments[1](value)
    return value
