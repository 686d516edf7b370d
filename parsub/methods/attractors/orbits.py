"""The audit of an attractor's covering, by the orbits of fresh points.

With exact images, a selection keeps every point whose preimage the covering held. So after s
selections the covering must hold every point with a past of s steps within the bounds.
"""

from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

from parsub.boxes import Grid, Table, tables
from parsub.engine.state import Kind
from parsub.methods.base import Run
from parsub.methods.common import audit
from parsub.problems import Model
from parsub.problems.attractor import AttractorProblem

_MOST_ORBITS = 1024


def audited(run: Run, state: Kind, selections: int) -> Kind | None:
    """With the boxes that orbits visit after so many steps. None if no audit is due.

    With several maps every sequence of them counts, so no orbit can contradict the covering.
    """
    engine, grid, steps = run.engine, state.grid, 2 * selections
    evals = audit.allowance(run, state.audit, steps)
    if not (evals and state.boxes.has("x")) or cast(AttractorProblem, run.problem).n_maps > 1:
        return None
    for _ in range(audit.ROUNDS):
        count = int(np.clip(evals // steps, 1, _MOST_ORBITS))
        starts, record = audit.fresh(run, grid, state.audit, count)
        orbits = engine.apply(dict, engine.collect(starts), fan=selections)
        late = engine.map(partial(_late, grid, selections), orbits, cost=(1, steps))
        visited = engine.apply(_distinct, late, moves=True)
        missing = engine.regroup(visited, state.boxes, tables.new_keys)
        state = replace(state, audit=audit.judged(audit.tried(record, len(late)), len(missing)))
        if not missing:
            break
        added = engine.map(partial(_centred, grid), missing)
        state = replace(state, boxes=engine.regroup(added, state.boxes))
    return state


def _late(grid: Grid, past: int, model: Model, starts: Table) -> Table:
    """The boxes of each orbit's second `past` steps, for as long as it stays within the bounds."""
    domain, x, rows = grid.domain, starts["x"], np.arange(tables.length(starts))
    visits = []
    for step in range(2 * past):
        x = np.broadcast_to(model.outputs(x), x.shape)
        stays = ((x >= domain.lower) & (x <= domain.upper))[:, domain.free].all(axis=1)
        if not len(rows := rows[stays]):
            break
        x = domain.admit(x[stays])
        if step >= past:
            visits.append({"key": grid.locate(x), "row": rows})
    if not (late := tables.concatenate(visits)):
        return {}
    return {"key": late["key"][np.argsort(late["row"], kind="stable")]}


def _distinct(visits: Table) -> Table:
    return tables.one_per_box(tables.sort(visits))


def _centred(grid: Grid, model: Model, boxes: Table) -> Table:
    x = grid.centres(grid.cells(boxes["key"]))
    return {"key": boxes["key"], "x": x, "image": np.broadcast_to(model.outputs(x), x.shape).copy()}
