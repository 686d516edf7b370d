"""`solve`: checks its arguments, and hands them to a session."""

import time
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from parsub.arguments import is_flag, is_number
from parsub.driver import start_points
from parsub.driver.goal import read_count, read_goal
from parsub.driver.request import Request
from parsub.driver.reuse_sources import read_sources
from parsub.driver.session import execute
from parsub.driver.stopping import read_until
from parsub.driver.workers import make_pool
from parsub.engine.workers import function_process
from parsub.errors import InputError, warn
from parsub.methods.catalogue import read_stages
from parsub.problems import Problem
from parsub.problems.base import absent
from parsub.problems.traced import traced
from parsub.problems.variables import Choice, Integer, Real
from parsub.results.result import Result
from parsub.store import open_files

_MOST_VARIABLES = 10_000  # The points for one derivative take 800 MB there, and grow as the square.
_DECADES = 5  # On a linear scale, one point in 100,000 falls into the lowest of so many.
# Is told of each call. The command line sets it while it loads a file that may call `solve`.
ON_SOLVE: ContextVar[Callable[[Any], None] | None] = ContextVar("on_solve", default=None)


def solve(
    problem: Problem,
    method: Any = "auto",
    *,
    depth: int | None = None,
    tol: Any = None,
    max_evals: int | None = None,
    max_time: float | None = None,
    start: Any = None,
    seed: int = 0,
    store: Any = None,
    workers: int | str = 1,
    client: Any = None,
    progress: bool | Callable | None = None,
    on_error: str = "raise",
    reuse: Any = None,
    until: str | Callable[[Result], Any] | None = None,
    record: bool | None = None,
    timeout: float | None = None,
    ordered: bool = True,
    prove: bool = False,
) -> Result:
    """Compute a problem's whole solution set.

    The run ends at the first limit that it meets. Without any, "auto" and "archive_recover" spend
    20,000 evaluations, and other methods halve each variable six times, to depth 40 at most.
    An expensive problem gets 20 simulations a variable in place of the 20,000, and 100 at least.

    Parameters
    ----------
    problem : ParetoProblem, or another of parsub's problems
    method : str, settings from `parsub.methods`, or a list of these to run as stages
        "auto" covers the set if `depth` or `tol` is given, and otherwise seeks the best front
        that the budget allows.
    depth : int, optional
        Bisections, cycling through the variables.
    tol : float, or one for each variable, optional
        The greatest width of a box.
    max_evals : int, optional
        A hard cap on `n_evals`, over all calls with one store.
    max_time : float, optional
        Seconds for this call, after which the status is "interrupted".
    start : points (N, n) or Result, optional
        Known good points. They are evaluated first, and the search is not confined to them.
    seed : int
        On one type of processor the same seed gives the same bits, for any workers and across
        interruptions, provided that the function gives a point the same values in any batch.
    store : path or fsspec URL, optional
        A Zarr store that is committed every few seconds. The same call resumes it, and a greater
        `depth` or `max_evals` goes on from it.
    workers : int or "auto"
        1 runs in this process. More start a local Dask cluster; "auto" does so once it pays.
    client : distributed.Client, optional
        Use this cluster. Its workers must see the store. After 90 seconds without a worker the run
        stops, unless the variable PARSUB_WORKER_WAIT gives another time.
    progress : bool or callable, optional
        Show progress on standard error; by default, if that is a terminal. A callable gets an
        object with method, depth, boxes, points, n_evals, evals_per_second, seconds, and for
        several workers how `busy` they are, with `advice` if that is low.
    on_error : "raise" or "skip"
        Whether an exception or a crash in the function stops the run, or counts as a failed point.
        On one worker without a `timeout`, a crash ends this process, and a resume gets past it.
    reuse : store, Result, CSV file, DataFrame, or a list of these, optional
        Known evaluations. They are matched by name and judged by the present bounds and limits.
        None is repeated, or counted in `n_evals`.
    until : "converged" or callable, optional
        Finish once a doubling of the evaluations has added under 0.2% to the hypervolume, or once
        the callable returns true for the Result so far. There is then no default budget or depth.
    record : bool, optional
        Keep every call in `result.evaluations`; by default, unless `f` is vectorised and cheap.
    timeout : float, optional
        Seconds for one call, after which its point has failed and the run goes on. The function
        then runs in a process of its own, also on one worker.
    ordered : bool
        False lets a run by budget use each result as it arrives. Workers then never wait, and the
        answer depends on their timing.
    prove : bool
        Prove that no Pareto point, root or minimiser is missed. The problem needs
        ``formula=True``, and ``result.proved`` says whether the proof is complete.

    Raises
    ------
    ParsubError
        Also a `ValueError` if the input is at fault. A store is left resumable.
    KeyboardInterrupt, SystemExit
        After a commit: on Ctrl-C, and with code 75 on SIGTERM and SIGUSR1.

    Examples
    --------
    >>> problem = ParetoProblem(lambda x: (x[0] ** 2, (x[0] - 1) ** 2), [(-3, 5)])
    >>> solve(problem, depth=6).boxes.contains([[0.4], [2.0]])
    array([ True, False])
    """
    arguments = dict(locals())
    if watcher := ON_SOLVE.get():
        watcher(problem)
    request = make_request(**arguments)
    return execute(request, make_pool(request.problem, workers, client, request.files))


def make_request(problem: Problem, on_error: str, progress: Any, **given: Any) -> Request:
    """From the arguments of `solve`."""
    began = time.monotonic()
    if not isinstance(problem, Problem):
        raise InputError(f"problem is {problem!r:.80}. Give a parsub.ParetoProblem(f, bounds).")
    if problem.domain.n > _MOST_VARIABLES:
        raise InputError(
            f"The problem has {problem.domain.n:,} variables, and the limit is "
            f"{_MOST_VARIABLES:,}. Describe the design by fewer parameters."
        )
    if on_error not in ("raise", "skip"):
        raise InputError(f'on_error is {on_error!r}. Give "raise" or "skip".')
    if not (progress is None or isinstance(progress, bool) or callable(progress)):
        raise InputError(f"progress is {progress!r}. Give True, False or a function.")
    seconds, timeout = (_read_seconds(name, given[name]) for name in ("max_time", "timeout"))
    if timeout and not function_process.IS_AVAILABLE:
        raise InputError("timeout needs Linux or macOS. Here, give a Command a timeout of its own.")
    if not is_flag(given["ordered"]):
        raise InputError(f"ordered is {given['ordered']!r:.80}. Give True or False.")
    store = given["store"]
    if not (given.get("record") is None or is_flag(given["record"])):
        raise InputError(f"record is {given['record']!r:.80}. Give True or False.")
    if problem.f is absent:
        absent(None)
    _warn_of_decades(problem)
    proves, original = _read_prove(given.get("prove", False), problem), problem
    problem = traced(original)
    files, until = None if store is None else open_files(store), read_until(given["until"], problem)
    goal = read_goal(problem.domain, given["depth"], given["tol"], given["max_evals"])
    request = Request(
        problem=problem.for_run(Path(files.url).stem if files else time.strftime("%Y%m%d-%H%M%S")),
        reuse=read_sources(given["reuse"], problem),
        until=until,
        records=not problem.is_cheap if given.get("record") is None else bool(given["record"]),
        stages=read_stages(given["method"], problem),
        goal=replace(goal, is_open=until is not None),
        deadline=None if seconds is None else began + seconds,
        start=start_points.check_start(given["start"], problem.domain),
        seed=read_count("seed", given["seed"], 0),
        files=files,
        shares_disk=given.get("client") is None and given.get("workers", 1) != 1,
        has_client=given.get("client") is not None,
        lenient=on_error == "skip",
        progress=progress,
        ordered=bool(given["ordered"]),
        timeout=timeout,
        proves=proves,
        original=None if problem is original else original,
    )
    if proves and request.stages != [None]:
        raise InputError("A proof has a method of its own. Leave out method, or prove.")
    for stage in request.stages:
        read_goal(problem.domain, stage and stage.depth, None, None)
    budget = request.goal.max_evals
    if request.start is not None and budget is not None and len(request.start) > budget:
        raise InputError(
            f"start has {len(request.start):,} points, and max_evals allows only {budget:,} "
            "evaluations. Give fewer points, or a larger budget."
        )
    return request


def _read_prove(prove: Any, problem: Problem) -> bool:
    if not is_flag(prove):
        raise InputError(f"prove is {prove!r:.80}. Give True or False.")
    if prove and problem.kind not in ("pareto", "minimum", "root"):
        raise InputError(
            f"There is no proof for a {type(problem).__name__}, only for Pareto sets, minimisers "
            "and real roots. Leave out prove."
        )
    if prove and not problem.formula:
        raise InputError(
            "A proof needs a formula. If the function is pure arithmetic, give the problem "
            "formula=True. In a problem.toml, every output needs a formula, with no command."
        )
    return bool(prove)


def _read_seconds(name: str, seconds: Any) -> float | None:
    if seconds is not None and not (is_number(seconds) and seconds > 0):
        raise InputError(f"{name} is {seconds!r:.80}. Give a positive number of seconds.")
    return None if seconds is None else float(seconds)


def _warn_of_decades(problem: Problem) -> None:
    """A `Real` or an `Integer` shows that the scale was chosen on purpose."""
    domain = problem.domain
    is_wide = (domain.lower > 0) & (domain.upper / 10**_DECADES >= domain.lower)
    for axis in np.flatnonzero(is_wide & problem.optimises):
        name = domain.names[axis]
        if not isinstance(problem.stated[name], Real | Integer | Choice):
            kind = "Integer" if domain.integer[axis] else "Real"
            stated = f"parsub.{kind}({domain.lower[axis]:g}, {domain.upper[axis]:g}, log=True)"
            warn(
                f"{name} spans {np.log10(domain.upper[axis]) - np.log10(domain.lower[axis]):.0f} "
                f"decades, and nearly all points will fall into the top two. Give {stated}, or "
                "log = true in problem.toml. With log set to false, this warning goes."
            )
