"""What `reuse` may be given, each read into columns by name."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from parsub.boxes import Table
from parsub.driver.csv_file import read_columns
from parsub.errors import InputError, warn, without_secrets
from parsub.problems import Problem
from parsub.results.contents import Contents
from parsub.results.evaluations import Evaluations, table_of
from parsub.results.loading import load
from parsub.results.result import Result, contents_of


@dataclass(frozen=True)
class Source:
    """`label` names it in messages. `run` is the result that it comes from, if any."""

    label: str
    columns: Table
    run: Contents | None = None


def read_sources(reuse: Any, problem: Problem) -> list[Source]:
    listed = [] if reuse is None else reuse if isinstance(reuse, list | tuple) else [reuse]
    return [_read_source(given, problem) for given in listed]


def _read_source(given: Any, problem: Problem) -> Source:
    if isinstance(given, Result):
        return _of_run("The Result in reuse", contents_of(given))
    if isinstance(given, Evaluations):
        return Source("The evaluations in reuse", _whole(table_of(given).column_blocks()))
    if hasattr(given, "iloc") and hasattr(given, "columns"):
        given = given.reset_index() if any(given.index.names) else given
        if given.columns.has_duplicates:
            raise InputError("The DataFrame in reuse has two columns of one name. Remove one.")
        return Source("The DataFrame in reuse", {str(n): _column(c) for n, c in given.items()})
    if not isinstance(given, str | os.PathLike) or not os.fspath(given):
        raise InputError(
            f"reuse holds {given!r:.80}. Give a store, a Result, a CSV file, a DataFrame, or a "
            "list of these."
        )
    path = Path(given).expanduser()
    if "://" in os.fspath(given) or path.is_dir() or path.suffix == ".zarr":
        return _of_run(without_secrets(os.fspath(given)), contents_of(load(given)))
    if path.suffix in (".json", ".npz", ".parquet", ".xlsx", ".xls", ".ods"):
        raise InputError(f"{path} is no CSV file. Save it as one, or give a store or a DataFrame.")
    is_named = problem.objectives and problem.trailing == len(problem.limited)
    needed = [*(problem.objectives or ()), *problem.limited] if is_named else None
    return Source(str(path), read_columns(path, problem.domain, needed))


def _of_run(label: str, run: Contents) -> Source:
    if run.evaluations.calls.recorded:
        return Source(label, _whole(run.evaluations.column_blocks()), run)
    if run.kind not in ("pareto", "minimum", "root", "manifold"):
        raise InputError(f"{label} has no record of its evaluations. Solve with record=True.")
    warn(f"{label} has no record of its evaluations, so only its solutions are reused.")
    return Source(label, _whole(run.column_blocks()), run)


def _whole(blocks: Any) -> Table:
    blocks = list(blocks)
    return {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}


def _column(series: Any) -> np.ndarray:
    if series.dtype.kind in "fiu":
        return np.asarray(series.to_numpy(float, na_value=np.nan))
    return np.asarray(series.astype(object).where(series.notna(), None), object)
