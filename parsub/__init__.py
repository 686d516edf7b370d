"""Whole solution sets by subdividing boxes: in parallel, resumable, and larger than memory."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from parsub import moved
from parsub.errors import (
    ClusterError,
    EvaluationError,
    InputError,
    ParsubError,
    ParsubWarning,
    StoreError,
)

__version__ = "0.2.0"
moved.install()

if TYPE_CHECKING:
    from parsub import examples, methods
    from parsub.driver.solve import solve
    from parsub.numerics.fronts.dominance_tree import DominanceTree
    from parsub.problems.attractor import AttractorProblem
    from parsub.problems.complex_roots import ComplexRootProblem
    from parsub.problems.external.command import Command
    from parsub.problems.homotopy import HomotopyProblem
    from parsub.problems.manifold import ManifoldProblem
    from parsub.problems.pareto import ParetoProblem
    from parsub.problems.region import RegionProblem
    from parsub.problems.roots import MinimumProblem, RootProblem
    from parsub.problems.stability import StabilityProblem
    from parsub.results.loading import load
    from parsub.results.result import Result
    from parsub.results.snapshot import Status

__all__ = [
    "AttractorProblem",
    "ClusterError",
    "Command",
    "ComplexRootProblem",
    "DominanceTree",
    "EvaluationError",
    "HomotopyProblem",
    "InputError",
    "ManifoldProblem",
    "MinimumProblem",
    "ParetoProblem",
    "ParsubError",
    "ParsubWarning",
    "RegionProblem",
    "Result",
    "RootProblem",
    "StabilityProblem",
    "Status",
    "StoreError",
    "examples",
    "load",
    "methods",
    "solve",
]

# Imported at first use, so that the command's help does not wait for NumPy.
_HOMES = {
    "AttractorProblem": "parsub.problems.attractor",
    "Command": "parsub.problems.external.command",
    "ComplexRootProblem": "parsub.problems.complex_roots",
    "DominanceTree": "parsub.numerics.fronts.dominance_tree",
    "ManifoldProblem": "parsub.problems.manifold",
    "MinimumProblem": "parsub.problems.roots",
    "HomotopyProblem": "parsub.problems.homotopy",
    "ParetoProblem": "parsub.problems.pareto",
    "RegionProblem": "parsub.problems.region",
    "Result": "parsub.results.result",
    "RootProblem": "parsub.problems.roots",
    "StabilityProblem": "parsub.problems.stability",
    "Status": "parsub.results.snapshot",
    "load": "parsub.results.loading",
    "solve": "parsub.driver.solve",
}


def __getattr__(name: str) -> Any:
    if name in ("examples", "methods"):
        return import_module(f"parsub.{name}")
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    raise AttributeError(f"module 'parsub' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
