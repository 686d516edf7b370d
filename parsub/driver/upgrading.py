"""Going on from a store whose method has changed since, so that its state cannot be used."""

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import replace

import numpy as np

from parsub.boxes import Table, tables
from parsub.driver.resuming import Recovered
from parsub.engine.collection import Collection, Part, read
from parsub.engine.dispatch import Dispatcher
from parsub.engine.journal import Journal
from parsub.engine.state import State
from parsub.errors import warn
from parsub.numerics.fronts.dominance import nondominated
from parsub.problems import Model
from parsub.results.snapshot import Snapshot


def begun_again(url: str, name: str, stored: Recovered, dispatcher: Dispatcher) -> Snapshot:
    """The stage before its start, with the boxes and points that it had reached.

    All other evaluated points, in its state and its journal, join the start points.
    """
    snapshot, model = stored.commit.snapshot, dispatcher.model
    state = snapshot.state.handed_to(State)
    if state.anchors and not state.anchors.has("f"):  # The method has not evaluated anything yet.
        return replace(snapshot, state=state, begun=False, stored=None)
    found = [_solutions(model, table) for table in _tables(stored)]
    known = Collection.of([Part.of(state.grid.relocate(table))] for table in found if table)
    warn(
        f"The method {name!r} has changed since parsub {stored.commit.manifest['version']} wrote "
        f"{url}. It goes on from the stored boxes and points, so its result may differ from "
        "that of a new run."
    )
    dispatcher.journal, state = Journal(), replace(state, anchors=state.anchors + known)
    return Snapshot(state, snapshot.stage, False, deepcopy(dispatcher.tally), snapshot.history)


def _tables(stored: Recovered) -> Iterator[Table]:
    snapshot = stored.commit.snapshot
    shown = snapshot.state.points, snapshot.state.anchors
    for rows in snapshot.stored[1] if snapshot.stored else ():
        yield from rows.tables() if rows not in shown and rows.has("x") else ()
    for record in stored.journal.evaluated():
        yield from (read([part.columns]) for part in record.parts if "x" in part.columns)


def _solutions(model: Model, table: Table) -> Table:
    """A table has the values at its points "x" as "f", or with those of the constraints as "y"."""
    problem, values = model.problem, table.get("f", table.get("y"))
    if values is None or np.isnan(values).all():
        return {}
    if "f" in table and ("violation" in table) == problem.constrained:
        found = tables.without(tables.solution_columns(table), "key")
    elif values.shape[1] == model.width:
        found = model.tabulate({"x": table["x"]}, values)
    else:
        return {}
    found = tables.take(found, np.flatnonzero(np.isfinite(found["f"]).all(axis=1)))
    if problem.kind != "pareto" or problem.expensive or problem.epsilon or problem.parameters:
        return found
    # The dominated points of a cheap function are of no use, and there may be very many.
    violation = found.get("violation", np.zeros(len(found["f"])))
    found = tables.take(found, violation == violation.min())
    return tables.take(found, nondominated(found["f"]))
