"""`suggest`: the next designs to try, for experiments that are done by hand."""

from dataclasses import replace
from typing import Any

import numpy as np

from parsub.driver import reusing
from parsub.driver.goal import Goal, read_count
from parsub.driver.reuse_sources import read_sources
from parsub.engine.dispatch import Dispatcher
from parsub.engine.engine import CHUNK_ROWS, Engine
from parsub.engine.pools import InlinePool
from parsub.errors import InputError, warn
from parsub.methods.base import Run
from parsub.methods.search import proposals as search
from parsub.methods.surrogate import proposals as surrogate
from parsub.methods.surrogate.method import obstacle
from parsub.problems import Problem

_MOST_DESIGNS = 100_000  # All are held at once, and nobody tries more by hand.


def suggest(problem: Problem, count: int, *, reuse: Any = None, seed: int = 0) -> np.ndarray:
    """The next designs to try, `(count, n)`. Nothing is evaluated, so `f` may be None.

    Parameters
    ----------
    problem : ParetoProblem or MinimumProblem
    count : int
        Fewer are returned, with a warning, if the domain has no more new designs.
    reuse : as for `solve`, optional
        What is known so far. A row without outputs is a design that is not suggested again.
    seed : int

    Examples
    --------
    >>> suggest(ParetoProblem(None, {"gap": (0, 2)}, objectives=["cost", "mass"]), 3).shape
    (3, 1)
    """
    if not (isinstance(problem, Problem) and problem.optimises) or problem.parameters:
        raise InputError(
            f"problem is {problem!r:.80}. Give a ParetoProblem without parameters, or a "
            "MinimumProblem."
        )
    count, seed = read_count("count", count, 1), read_count("seed", seed, 0)
    if count > _MOST_DESIGNS:
        raise InputError(f"count is {count:,}. Ask for {_MOST_DESIGNS:,} at most.")
    problem = problem.for_run("")
    problem.jac = None
    dispatcher = Dispatcher(problem, InlinePool(problem))
    dispatcher.log.add(reusing.calls_in(read_sources(reuse, problem), dispatcher.model), 0, 0)
    dispatcher.log.end_era()
    problem.known = reusing.known_in(dispatcher.log, dispatcher.model)
    engine, step = Engine(dispatcher, None, CHUNK_ROWS, ordered=False), len(problem.known or ())
    run = Run(engine, problem, Goal().deeper, seed, step, 0, count, False)
    if count > surrogate.MOST_PROPOSALS or obstacle(problem):
        x = search.proposals(run, count)
    else:
        x = surrogate.proposals(replace(run, max_evals=None), count)
    if len(x) < count:
        warn(f"Only {len(x):,} designs within the bounds have not been tried.")
    return problem.domain.decode(x)
