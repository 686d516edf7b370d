"""Everything that parsub raises or warns with."""

import sys
import warnings


class ParsubError(Exception):
    """The base of all errors that parsub raises."""


class InputError(ParsubError, ValueError):
    """An argument, a file or a function's output is not what parsub needs."""


class EvaluationError(ParsubError):
    """The user's function raised, crashed its worker, or never gave a usable value."""


class StoreError(ParsubError):
    """The store cannot be read or written. Its last commit is intact."""


class DamageError(StoreError):
    """A file of the store is missing, cut short or altered. `cause` says which, and how."""

    def __init__(self, cause: str, remedy: str = "") -> None:
        super().__init__(f"{cause}. {remedy}".rstrip())
        self.cause, self._remedy = cause, remedy

    def __reduce__(self) -> tuple[type, tuple[str, str]]:
        return DamageError, (self.cause, self._remedy)


class ClusterError(ParsubError):
    """The workers or their scheduler cannot be reached."""


class ParsubWarning(UserWarning):
    """Something that did not stop the run, but bears on its result."""


def warn(message: str) -> None:
    """A `ParsubWarning` that points at the user's own line."""
    level = 1
    while sys._getframe(level).f_globals.get("__name__", "").startswith("parsub."):
        level += 1
    warnings.warn(message, ParsubWarning, stacklevel=level + 1)
