"""The audit of the papers' subdivisions, as a step between their levels.

Those never look at a discarded box again. Here a descent from a fresh point may end at a
nondominated point apart from the covering. The part of the set around it is then grown at the
present depth, and some of its points compete at all later levels.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from parsub.boxes import Table, tables
from parsub.engine.collection import Collection
from parsub.engine.state import Kind, State
from parsub.methods.base import Run
from parsub.methods.common import audit, coverings
from parsub.methods.pareto.healing import Level

_DESCENT_STEPS = 8  # About so many, which sizes a round.
_MOST_KEPT = 4096  # Points of new parts.


def in_words(state: State) -> str:
    told = audit.in_words(state.audit, "no other part from {:,} points outside the covering")
    return f'{told or audit.NONE} This method leaves holes, which "auto" would fill.'


def audited(run: Run, state: Kind, drops: bool) -> Kind | None:
    """None if no audit is due. Old boxes that a new part dominates go only if it `drops` them."""
    engine, level, n = run.engine, Level(run, state.grid), len(state.grid.domain.continuous)
    evals = audit.allowance(run, state.audit, level.most_evals)
    if not (evals and state.boxes.has("f")):
        return None
    sizes = audit.within_limits(evals // 2, evals // (2 * _DESCENT_STEPS * (n + 2)))
    for _ in range(audit.ROUNDS):
        seeds, record = level.audit_seeds(state, state.points, *sizes)
        parts = _new_parts(run, level, state, level.settled(seeds))
        state = replace(state, audit=audit.judged(record, len(parts)))
        if not parts:
            break
        boxes = engine.regroup(parts, state.boxes, _with_new)
        if drops:
            boxes = engine.nondominated(boxes)
        some = Collection.holding(parts.rows(tables.evenly_spaced(len(parts), _MOST_KEPT)))
        state = replace(state, audit=replace(state.audit, found=record.found + some))
        state = coverings.with_front(run, state, state.grid, boxes)
    return state


def _new_parts(run: Run, level: Level, state: State, images: Collection) -> Collection:
    """The boxes that grow from those images that lie apart from all others."""
    engine, boxes = run.engine, state.boxes
    if not (hopes := engine.regroup(images, boxes, partial(audit.only_apart, state.grid))):
        return hopes
    witnesses, found = level.with_new_parts(engine.apply(_as_witnesses, boxes), hopes)
    if not found:
        return Collection()
    return engine.regroup(engine.nondominated(witnesses, tables.keep_solutions), boxes, _added)


def _as_witnesses(boxes: Table) -> Table:
    """A sampled point is far from exact, so its box stays whatever is found beside it."""
    safe = np.full_like(boxes["f"], -np.inf)
    return tables.solution_columns(boxes) | {"promise": safe, "margin": safe}


def _added(boxes: Table, witnesses: Table) -> Table:
    return tables.take(witnesses, ~tables.holds(boxes, witnesses)) if witnesses else {}


def _with_new(boxes: Table, new: Table) -> Table:
    return tables.merge(tables.solution_columns(boxes), new)
