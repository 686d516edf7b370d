"""A problem with a parameter at one value of it, in the form in which `Winding` takes problems."""

import copy
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, cast

import numpy as np

from parsub.boxes import Domain, Table
from parsub.engine.collection import Collection
from parsub.engine.engine import Engine
from parsub.engine.tasks import Kernel
from parsub.methods.base import Run
from parsub.methods.complex_roots.window import Window, plane_of
from parsub.numerics import winding
from parsub.problems import Model
from parsub.problems.complex_roots import ComplexModel, LocusModel


def sliced(run: Run, window: Window, p: float) -> Run:
    """The run of a search within the window's contour. Its boxes are never shown."""
    problem = copy.copy(run.problem)
    problem.domain = plane_of(*window.contour.tolist())
    engine = cast(Engine, _SliceEngine(run.engine, problem.domain, p))
    return replace(run, problem=problem, engine=engine, deeper=lambda _: None)


@dataclass(frozen=True)
class _SliceEngine:
    engine: Engine
    domain: Domain
    p: float

    def map(self, kernel: Kernel, rows: Collection, **options: Any) -> Collection:
        return self.engine.map(partial(_in_slice, kernel, self.domain, self.p), rows, **options)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.engine, name)


def _in_slice(kernel: Kernel, domain: Domain, p: float, model: Model, rows: Table) -> Table:
    return kernel(_SliceModel(cast(LocusModel, model), domain, p), rows)


class _SliceModel(ComplexModel):
    def __init__(self, whole: LocusModel, domain: Domain, p: float) -> None:
        self.whole, self.problem, self.domain, self.p = whole, whole.problem, domain, p

    def outputs(self, x: np.ndarray) -> np.ndarray:
        return self.whole.at(winding.join(*x.T), self.p)[:, :2]

    def values(self, z: np.ndarray) -> np.ndarray:
        """Beyond the range of float64, each row has a factor of its own, which no ratio shows."""
        y = self.whole.at(z, self.p)
        powers = np.nan_to_num(y[..., 2])
        return winding.join(y[..., 0], y[..., 1]) * 10 ** (powers - powers.max(-1, keepdims=True))

    def logarithms(self, z: np.ndarray) -> np.ndarray:
        return self.whole.logarithms_at(z, self.p)

    def derivatives(self, z: np.ndarray) -> np.ndarray:
        return self.whole.derivatives_at(z, self.p)
