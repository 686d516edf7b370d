"""Whole solution sets by subdividing boxes: in parallel, resumable, and larger than memory."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from parsub import moved
from parsub.errors import ClusterError as ClusterError
from parsub.errors import EvaluationError as EvaluationError
from parsub.errors import InputError as InputError
from parsub.errors import ParsubError as ParsubError
from parsub.errors import ParsubWarning as ParsubWarning
from parsub.errors import StoreError as StoreError

__version__ = "0.2.0"
moved.install()

if TYPE_CHECKING:
    from parsub import examples as examples
    from parsub import methods as methods
    from parsub.driver.solve import solve as solve
    from parsub.driver.suggesting import suggest as suggest
    from parsub.numerics.fronts.dominance_tree import DominanceTree as DominanceTree
    from parsub.problems.attractor import AttractorProblem as AttractorProblem
    from parsub.problems.complex_roots import ComplexRootProblem as ComplexRootProblem
    from parsub.problems.external.command import Command as Command
    from parsub.problems.homotopy import HomotopyProblem as HomotopyProblem
    from parsub.problems.manifold import ManifoldProblem as ManifoldProblem
    from parsub.problems.pareto import ParetoProblem as ParetoProblem
    from parsub.problems.region import RegionProblem as RegionProblem
    from parsub.problems.roots import MinimumProblem as MinimumProblem
    from parsub.problems.roots import RootProblem as RootProblem
    from parsub.problems.stability import StabilityProblem as StabilityProblem
    from parsub.problems.variables import Choice as Choice
    from parsub.problems.variables import Integer as Integer
    from parsub.problems.variables import Real as Real
    from parsub.results.loading import load as load
    from parsub.results.result import Result as Result
    from parsub.results.snapshot import Status as Status

# Imported at first use, so that the command's help does not wait for NumPy.
_HOMES = {
    "AttractorProblem": "parsub.problems.attractor",
    **dict.fromkeys(["Choice", "Integer", "Real"], "parsub.problems.variables"),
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
    "suggest": "parsub.driver.suggesting",
}
_ERRORS = [name for name in dir() if name.endswith(("Error", "Warning"))]
__all__ = sorted([*_HOMES, *_ERRORS, "examples", "methods"])


def __getattr__(name: str) -> Any:
    if name in ("examples", "methods"):
        return import_module(f"parsub.{name}")
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    raise AttributeError(f"module 'parsub' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
