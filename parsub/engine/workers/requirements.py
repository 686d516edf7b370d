"""What a worker must have, which is checked before it is given work."""

import os
import shutil
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from parsub import __version__
from parsub.errors import StoreError
from parsub.problems import Problem
from parsub.problems.external.command import Command
from parsub.store import Files

_LOOKS = 3  # A second apart, since a network file system may show a new folder late.
SAME_ENVIRONMENT = "Give all machines the same Python environment"
SHARE_THE_STORE = "Put it on a file system that all workers share, or in an object store"


def _releases() -> dict[str, str]:
    """Pickled code needs the same Python, and NumPy changes its rounding between minor releases."""
    numpy = ".".join(np.__version__.split(".")[:2])
    return {"parsub": __version__, "Python": "{}.{}".format(*sys.version_info), "NumPy": numpy}


@dataclass(frozen=True)
class Requirements:
    """`claims` are the names in the store that tell it from another at the same path."""

    programs: Sequence[str] = ()
    paths: Sequence[str] = ()
    files: Files | None = None
    claims: Sequence[str] = ()
    releases: dict[str, str] = field(default_factory=_releases)

    @classmethod
    def of(cls, problem: Problem, files: Files | None) -> "Requirements":
        needs = [f.needs() for _, f in problem.functions() if isinstance(f, Command)]
        programs, paths = ([name for need in needs for name in need[kind]] for kind in (0, 1))
        claims = [name for name in files.names("claims") if "." not in name] if files else []
        return cls(programs, paths, files, claims)

    def fault(self) -> str:
        """What this machine lacks, and the remedy, as the end of a sentence about its worker."""
        for name, release in _releases().items():
            if release != (wanted := self.releases[name]):
                return f"has {name} {release}, and the driver has {wanted}. {SAME_ENVIRONMENT}"
        for program in self.programs:
            if not shutil.which(program):
                return f"cannot run the program {program}. Install it there, or mend its PATH"
        for path in self.paths:
            if not os.access(path, os.R_OK):
                return f"cannot read {path}. Put it on a file system that all workers share"
        return self._store_fault(self.files) if self.files and self.claims else ""

    def _store_fault(self, files: Files) -> str:
        for look in range(_LOOKS):
            time.sleep(1 if look else 0)
            try:
                if set(self.claims) & set(files.names("claims")):
                    files.create(probe := f"data/{os.urandom(16).hex()}", {"c.0": [b""]})
                    files.remove(probe)
                    return ""
            except StoreError as error:
                return f"lacks access. {error}".rstrip(".")
        return f"cannot see the store {files.url}. {SHARE_THE_STORE}"
