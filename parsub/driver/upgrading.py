"""Starting a stage again from all that its run has found, as after a change of its method."""

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import replace

import numpy as np

from parsub.boxes import Table, tables
from parsub.driver.resuming import Recovered
from parsub.driver.reusing import new_rows
from parsub.engine.collection import Collection, Part, read
from parsub.engine.dispatch import Dispatcher
from parsub.engine.journal import Journal
from parsub.engine.state import State
from parsub.methods.common.coverings import best_rows
from parsub.problems import Model
from parsub.problems.call_tables import OUTPUT, joined
from parsub.results.snapshot import Snapshot


def begun_again(stored: Recovered, dispatcher: Dispatcher) -> Snapshot:
    """The stage before its start, with the boxes and points that it had reached.

    All other evaluated points, in its state and its journal, become known evaluations or, where
    the values of their constraints were not kept, start points.
    """
    snapshot, model, log = stored.commit.snapshot, dispatcher.model, dispatcher.log
    state, evaluated = snapshot.state.handed_to(State), list(_tables(stored))
    if state.anchors.has("f") or not state.anchors:
        found = [_solutions(model, table) for table in evaluated]
        known = Collection.of([Part.of(state.grid.relocate(table))] for table in found if table)
        state, dispatcher.journal = replace(state, anchors=state.anchors + known), Journal()
    if model.problem.optimises:
        calls = joined(_calls(model, table) for table in evaluated)
        log.add(new_rows(calls, log, model), len(snapshot.history), 1)
    log.end_era()
    tally = snapshot.tally if dispatcher.journal else dispatcher.tally
    return Snapshot(state, snapshot.stage, False, deepcopy(tally), snapshot.history)


def _calls(model: Model, table: Table) -> Table:
    """Rows with all outputs, turned back into what the user's functions returned."""
    y = table.get("y", table.get("f") if not model.problem.constrained else None)
    if y is None or np.isnan(y).all() or y.shape[1:] != (model.width,):
        return {}
    (sources, signs, bounds), rows, names = model.layout(), ~np.isnan(y[:, 0]), model.names
    raw = {OUTPUT + names[s]: c for s, c in zip(sources, (y[rows] * signs + bounds).T, strict=True)}
    return {"x": model.domain.decode(table["x"][rows]), **raw}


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
    if values is None or values.ndim > 2 or np.isnan(values).all():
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
    return tables.take(found, best_rows(found))
