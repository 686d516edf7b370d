"""Everything that parsub raises or warns with."""

import os
import re
import sys
import warnings
from itertools import count

RESUMABLE = 75  # The exit code for "stopped, try again" of sysexits.h.


class ParsubError(Exception):
    """The base of all errors that parsub raises."""


class InputError(ParsubError, ValueError):
    """An argument, a file or a function's output is not what parsub needs."""


class AnotherRun(InputError):
    """A store holds a run with other settings, whose evaluations a new run can reuse."""

    REMEDY = "Use the same settings as before, or begin another store with all its evaluations:"

    def __init__(self, url: str, cause: str) -> None:
        call = f"solve(..., store={self.next_store(url)!r}, reuse={url!r})"
        super().__init__(f"{cause} {self.REMEDY} {call}, or --reuse.")
        self.url, self.cause = url, cause

    def __reduce__(self) -> tuple[type, tuple[str, str]]:
        return AnotherRun, (self.url, self.cause)

    @staticmethod
    def next_store(url: str) -> str:
        names = (re.sub(r"(-\d+)?(\.zarr)?$", rf"-{n}\2", url, count=1) for n in count(2))
        return next(name for name in names if name != url and not os.path.exists(name))


class EvaluationError(ParsubError):
    """The user's function raised, crashed its process, or never gave a usable value."""

    reason = ""  # If one call is at fault, the cause without the point.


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


class NoWorkers(ClusterError):
    """The run has waited in vain for a worker, and has stopped with a checkpoint."""


class ParsubWarning(UserWarning):
    """Something that did not stop the run, but bears on its result."""


def without_secrets(text: str) -> str:
    """With stars for the passwords and the signatures in its URLs."""
    text = re.sub(r"(://[^:/@\s]*:)(?!\d+/)\S+@", r"\1***@", text)
    return re.sub(
        r"(?i)([?&][\w-]*(?:sig|signature|token|password|secret)=)[^&\s'\"]+", r"\1***", text
    )


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + "s" * bool(count != 1)


def warn(message: str) -> None:
    """A `ParsubWarning` that points at the user's own line."""
    level = 1
    while sys._getframe(level).f_globals.get("__name__", "").startswith("parsub."):
        level += 1
    warnings.warn(message, ParsubWarning, stacklevel=level + 1)
