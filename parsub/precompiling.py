"""Small runs that compile the inner loops of the usual methods, while the package is built."""

import multiprocessing
import os
import shutil
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np

import parsub


def _bowls(x: np.ndarray) -> tuple[np.ndarray, ...]:
    return tuple(np.square(x - centre).sum(axis=1) - 1 for centre in np.eye(4, x.shape[1]))


def _pareto(objectives: int, limits: int, **options: Any) -> Any:
    def f(x: np.ndarray) -> tuple[np.ndarray, ...]:
        return _bowls(x)[: objectives + limits]

    bounds = [(-2, 2)] * 3 + [parsub.Real(0.1, 2, log=True)]
    return parsub.ParetoProblem(f, bounds, ineq=limits, vectorized=True, **options)


def _by_budget() -> None:
    for objectives, limits in (2, 1), (3, 0):
        for budget in 20, 1100, 6000:
            parsub.solve(_pareto(objectives, limits), max_evals=budget)


def _whole_sets() -> None:
    for limits in 0, 1:
        parsub.solve(_pareto(3, limits), "sampling", depth=16).boxes.contains(np.ones(4))
        parsub.solve(_pareto(2, limits, formula=bool(limits)), depth=8)
    surface = parsub.ParetoProblem(
        lambda x: _bowls(x)[:3], [(-2, 2)] * 3, vectorized=True, formula=True
    )
    parsub.solve(surface, "sampling", depth=21)
    parsub.solve(surface, depth=15)
    parsub.solve(parsub.RootProblem(lambda x: x * x - 2, [(-2, 2)], vectorized=True))
    parsub.solve(parsub.MinimumProblem(np.cos, [(-4, 4)], vectorized=True))


def _run(part: int) -> None:
    warnings.simplefilter("ignore")
    (_by_budget, _whole_sets)[part]()


def main() -> None:
    from parsub.primitives.jit_cache import BUILT

    shutil.rmtree(BUILT, ignore_errors=True)
    with tempfile.TemporaryDirectory() as folder:
        os.environ["NUMBA_CACHE_DIR"] = folder
        with multiprocessing.get_context("spawn").Pool(2) as pool:
            pool.map(_run, range(2), 1)
        BUILT.mkdir()
        for path in Path(folder).rglob("*.nbc"):
            shutil.copy(path, BUILT)


if __name__ == "__main__":
    main()
