"""Telling whether candidates are solutions, whether they are isolated, and how exact they are.

The local solver is restarted on both sides of a candidate along every axis, ever farther away,
until no restart ends at another solution. A simple root passes at once. Rounding blurs a multiple
one, which passes once the restarts begin outside the blur. A point on a curve of solutions never
does.
"""

from functools import partial

import numpy as np

from parsub.boxes import Table, tables
from parsub.engine.collection import Collection
from parsub.methods.base import Run
from parsub.methods.roots.newton import Hints
from parsub.methods.roots.solvers import Solver
from parsub.problems import Model

_FARTHEST = 0.02  # In ranges. Restarts from farther away end at other solutions.
_GROWTH = 10  # Of the distance, from one round of restarts to the next.
_CANDIDATE = ("key", "x", "f", "rise", "hits")


def examine(run: Run, solver: Solver, waiting: Collection) -> Collection:
    """The candidates that are solutions, with the columns of those. Their keys may be stale."""
    engine, count, distance = run.engine, max(2 * solver.n, 1), solver.finest
    found, waiting = Collection(), engine.apply(_unexamined, waiting, fan=count)
    while waiting:
        last = distance * _GROWTH > _FARTHEST
        restart = partial(_restart, solver, distance)
        cost = 1, 1 + solver.cost
        restarts = engine.map(restart, waiting, repeat=count, cost=cost, iterates=True)
        judged = engine.apply(partial(_judge, solver, count, distance, last), restarts)
        found = found + engine.apply(partial(_passed, last), judged)
        waiting = Collection() if last else engine.apply(_doubtful, judged, fan=count)
        distance *= _GROWTH
    return found


def _unexamined(candidates: Table) -> Table:
    return candidates | {"rise": np.full(candidates["f"].shape, np.nan)}


def _passed(last: bool, judged: Table) -> Table:
    found = tables.without(judged, "confirmed") | {"active": judged["isolated"]}
    return tables.take(found, judged["confirmed" if last else "isolated"])


def _doubtful(judged: Table) -> Table:
    return tables.take({name: judged[name] for name in _CANDIDATE}, ~judged["isolated"])


def _restart(solver: Solver, distance: float, model: Model, rows: Table) -> Table:
    ruler, x, index = solver.ruler, rows["x"].copy(), rows["index"]
    if solver.n:
        moving = np.arange(len(x)), model.domain.continuous[index // 2]
        x[moving] += (index % 2 * 2 - 1) * distance * ruler.units(x)[moving]
    x = model.domain.admit(x)
    before = model.outputs(x)
    ends, f, converged = solver(model, x, Hints(distance))
    gaps = ruler.gaps(ends, rows["x"])
    outcome = {"before": before, "end": ends, "end_f": f, "converged": converged, "gap": gaps}
    return rows | outcome


def _judge(solver: Solver, count: int, distance: float, last: bool, table: Table) -> Table:
    rows = {name: table[name][::count] for name in _CANDIDATE}
    restarts = {name: c.reshape(-1, count, *c.shape[1:]) for name, c in table.items()}
    restarts["f"] = restarts["end_f"]
    rise = np.fmax.reduce(np.abs(restarts["before"] - rows["f"][:, None]), axis=1, initial=0)
    rows["rise"] = np.where(np.isnan(rows["rise"]), rise, rows["rise"])
    confirmed, equals = solver.judge(rows, restarts)
    # Along a curve, the restart on the axis that is nearest to it stays a share 1/n away or more.
    radius = distance / max(solver.n, 1)
    isolated = confirmed & ~(equals & (restarts["gap"] > radius / 4)).any(axis=1)
    # The restarts polish the candidate, too.
    scores = restarts["f"][..., 0] if solver.by_value else np.abs(restarts["f"]).max(axis=2)
    own = rows["f"][:, 0] if solver.by_value else np.abs(rows["f"]).max(axis=1)
    eligible = equals & ((restarts["gap"] <= radius / 4) | solver.by_value)
    scores = np.where(eligible, scores, np.inf)
    best, better = (np.arange(len(own)), scores.argmin(axis=1)), (scores.min(axis=1) < own)[:, None]
    if last and solver.by_value:  # A descent that has not ended is no sign of other minimisers.
        isolated |= ~solver.winners(rows, scores.min(axis=1))
    return rows | {
        "x": np.where(better, restarts["end"][best], rows["x"]),
        "f": np.where(better, restarts["f"][best], rows["f"]),
        "radius": np.where(isolated, radius, solver.finest),
        "isolated": isolated,
        "confirmed": confirmed,
    }
