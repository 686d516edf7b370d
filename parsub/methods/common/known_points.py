"""What a point method makes of evaluations that were known before it began."""

import numpy as np

from parsub.boxes import Table, tables
from parsub.methods.base import Run
from parsub.numerics.fronts.dominance import nondominated


def sound_rows(run: Run) -> Table:
    """Those with values, the best last. None has another value of a fixed variable."""
    known = run.problem.known
    if known is None:
        return {}
    rows = np.flatnonzero(known.sound & known.agrees_on_fixed)
    if not len(rows):
        return {}
    table = {"x": known.x[rows], "y": known.y[rows], "inside": known.inside[rows]}
    table["violation"] = run.engine.model.violation(table["y"])
    table["best"] = _best(run, table, table["inside"]) | _best(run, table, np.ones(len(rows), bool))
    return tables.take(table, np.lexsort([table["best"], -table["violation"]]))


def failed(run: Run) -> np.ndarray:
    known = run.problem.known
    return known.x[~known.sound & known.agrees_on_fixed] if known else np.empty((0, 0))


def moved_inside(run: Run, rows: Table, most: int) -> np.ndarray:
    """The nearest points within the bounds to some of the best that lie outside."""
    domain = run.problem.domain
    x = rows["x"][rows["best"] & ~rows["inside"]] if rows else np.empty((0, domain.n))
    return domain.admit(x[tables.evenly_spaced(len(x), most)])


def _best(run: Run, table: Table, among: np.ndarray) -> np.ndarray:
    best = among & (table["violation"] == table["violation"].min(where=among, initial=np.inf))
    best[best] = nondominated(table["y"][best, : run.engine.model.k])
    return best
