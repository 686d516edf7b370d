"""Taking known evaluations into a run: matched by name, and judged by the present problem."""

import re
from contextlib import suppress
from itertools import count, takewhile

import numpy as np

from parsub.boxes import Domain, Table, tables
from parsub.driver.csv_numbers import is_missing
from parsub.driver.reuse_sources import Source
from parsub.driver.start_points import admissible, values_by_name
from parsub.engine.call_log import CallLog
from parsub.errors import InputError, warn
from parsub.primitives.hashing import point_hashes
from parsub.problems import Model
from parsub.problems.call_tables import (
    OUTPUT,
    blank,
    column_of,
    have_failed,
    joined,
    outputs_of,
    reasons_of,
)
from parsub.problems.external.command import Command
from parsub.problems.fingerprint import fingerprint
from parsub.problems.known import Known
from parsub.problems.text import match_headings, unused_name
from parsub.results.evaluations import ABOUT

_FAILED = re.compile(r"fail.*|error|crash.*|timed? ?out|abort.*|invalid", re.IGNORECASE)


def new_rows(table: Table, log: CallLog, model: Model) -> Table:
    """Each evaluation once, unless the log has it."""
    if not table:
        return {}
    table = _each_once(table, model)
    hashes, new = _identities(table, model), np.ones(len(table["x"]), bool)
    for logged in log.calls.tables():
        new &= ~np.isin(hashes, _identities(logged, model))
    return tables.take(table, new) if new.any() else {}


def _each_once(table: Table, model: Model) -> Table:
    """It keeps its first row with values, if it has any."""
    hashes = _identities(table, model)
    order = np.lexsort([have_failed(table), hashes])
    return tables.take(table, np.sort(order[np.unique(hashes[order], return_index=True)[1]]))


def _identities(table: Table, model: Model) -> np.ndarray:
    """An evaluation is told by its point, and under noise by its objectives too."""
    columns, outputs = [table["x"]], outputs_of(table)
    with suppress(KeyError):  # No point has values, so the outputs' names are not known.
        for name in model.names[: model.k] if model.problem.noisy else ():
            columns.append(
                np.nan_to_num(_numbers(outputs.get(name, blank(len(table["x"]), False))))
            )
    return point_hashes(np.column_stack(columns))


def warn_of_conflicts(table: Table, log: CallLog, model: Model) -> None:
    """A point's first values count, so those of a table that was mended later would not."""
    if not table or model.problem.noisy:
        return
    wanted = point_hashes(table["x"])
    logged = (tables.take(t, np.isin(point_hashes(t["x"]), wanted)) for t in log.calls.tables())
    table = joined([*(tables.without(part, "key") for part in logged), table])
    table = tables.take(table, ~have_failed(table))
    _, firsts, points = np.unique(point_hashes(table["x"]), return_index=True, return_inverse=True)
    outputs = outputs_of(table)
    for name in filter(outputs.__contains__, model.main_names):
        values = _numbers(outputs[name])
        kept = values[firsts[points]]
        if len(rows := np.flatnonzero(np.abs(values - kept) > 1e-6 * np.abs(kept))):
            noise = " If the function is random, give noisy=True." * (
                model.problem.kind == "pareto"
            )
            warn(
                f"{name} is known as both {kept[rows[0]]:.9g} and {values[rows[0]]:.9g} at "
                f"{model.domain.spell(table['x'][rows[0]])}. The first value counts. To change it, "
                f"reuse only the right one, in another store.{noise}"
            )
            return


def known_in(log: CallLog, model: Model) -> Known | None:
    if not (table := log.known()):
        return None
    table = _each_once(table, model)
    x, outputs = model.domain.encode(table["x"]), outputs_of(table)
    y = np.full((len(x), 1), np.nan)
    with suppress(KeyError):  # No point has values, so the outputs' names are not known.
        missing = blank(len(x), False)
        y = np.column_stack([_numbers(outputs.get(name, missing)) for name in model.names])
        y[have_failed(table) | ~np.isfinite(y).all(axis=1)] = np.nan
        y = model.arranged(y)
    return Known(model.domain, x, y, _are_inside(x, model.domain))


def calls_in(sources: list[Source], model: Model) -> Table:
    """The sources' rows as the log holds them. The model learns the outputs' names from them."""
    return joined(_calls(source, model) for source in sources if tables.length(source.columns))


def _calls(source: Source, model: Model) -> Table:
    domain, columns = model.domain, dict(source.columns)
    if lost := set(source.run.variables if source.run else ()) - set(domain.names):
        raise InputError(
            f"{source.label} has the variable {min(lost)!r}, which this problem lacks, so its "
            "outputs may belong to other designs. Add that variable, with equal bounds to fix it."
        )
    stored_code = source.run.manifest["code"] if source.run else None
    if model.problem.runs_programs and stored_code not in (None, fingerprint(model.problem)):
        warn(
            f"The program, its files or the patterns have changed since {source.label} was "
            "written. Its values are taken on trust: do not reuse it if they would now be others."
        )
    values = values_by_name(columns, domain, source.label)
    about = _take_about(columns, source, model)
    names = _output_names(source, columns, model)
    formulas = _formulas(model, names)
    outputs = _take_outputs(columns, source, [name for name in names if name not in formulas])
    x = domain.encode(values)
    inside = _are_inside(x, domain)
    values[inside] = domain.decode(domain.admit(x[inside]))
    _report(source, domain, values, inside)
    reasons = reasons_of(outputs, len(x))
    reasons = blank(len(x), True) if reasons is None else reasons
    marked = np.array(
        [bool(_FAILED.fullmatch(str(s).strip())) for s in about.get("status", x[:, 0])]
    )
    if source.run:  # It may have failed by an output that no longer counts.
        marked &= reasons.astype(bool)
    given = about.get("reason", blank(len(x), True))
    reasons[marked] = [str(reason or "marked as failed") for reason in given[marked]]
    fresh = _recomputed(model, formulas, values, inside, columns)
    further = {n: column_of(c) for n, c in columns.items() if n not in fresh and n.strip()}
    table = {"x": values, "seconds": _numbers(about.get("seconds", blank(len(x), False)))}
    table |= {OUTPUT + name: column for name, column in (outputs | fresh | further).items()}
    return tables.take(table | {"reason": reasons}, ~np.isnan(values).any(axis=1))


def _take_about(columns: Table, source: Source, model: Model) -> Table:
    """Remove the columns that tell about the calls, and are no outputs."""
    problem = model.problem
    own = source.run.evaluations.outputs if source.run else problem.objectives or ()
    taken = [*model.domain.names, *own, *problem.limited]
    headings = {name: unused_name(name, taken) for name in ABOUT}
    headings = {name: h + "_" * (h + "_" in columns) for name, h in headings.items()}
    listed = list(columns)
    found = match_headings(listed, headings.values())
    return {name: columns.pop(listed[found[h]]) for name, h in headings.items() if h in found}


def _output_names(source: Source, columns: Table, model: Model) -> list[str]:
    """Those of `f`. If the problem does not name its objectives, the source must show them."""
    problem, shapes = model.problem, model.caller.shapes
    if problem.symbol in shapes or isinstance(problem.f, list):
        return model.main_names
    objectives = problem.objectives or list(
        takewhile(columns.__contains__, map("f{}".format, count()))
    )
    unnamed = problem.trailing - len(problem.limited)
    if not objectives and source.run:
        learned = source.run.manifest["shapes"].get(f"{problem.symbol} names", ())
        others = [*problem.limited, *learned[len(learned) - unnamed :]]
        if set(source.run.evaluations.further) <= set(others):
            objectives = [name for name in source.run.objectives if name not in others]
            shapes |= {f"{problem.symbol} names": (*objectives, *others)} if learned else {}
    if not objectives:
        numeric = (name for name, column in columns.items() if column.dtype != object)
        objectives = [n for n in numeric if n.strip() and n not in problem.limited]
        by_place = isinstance(problem.maximize, list) or isinstance(problem.epsilon, list)
        if not objectives or unnamed or by_place or (problem.kind == "minimum" and objectives[1:]):
            remedy = "Name them with objectives=[...], or head them f0, f1 and so on."
            remedy = "Leave out the other outputs." if problem.kind == "minimum" else remedy
            raise InputError(
                f"{source.label} has the columns {', '.join(source.columns):.300}, and the problem "
                f"does not say which are its objectives. {remedy}"
            )
    shapes[problem.symbol] = (len(objectives) + problem.trailing,)
    if model.main_names[: len(objectives)] != objectives:
        shapes[f"{problem.symbol} names"] = (*objectives, *model.main_names[len(objectives) :])
    return model.main_names


def _take_outputs(columns: Table, source: Source, names: list[str]) -> Table:
    headings = list(columns)
    found = match_headings(headings, names)
    for name in names:
        if name not in found:
            remedy = "Use" if source.run else "Give that column its name, or use"
            raise InputError(
                f"{source.label} has no output {name!r}, only {', '.join(source.columns):.300}. "
                f"{remedy} its designs as start points instead."
            )
        cells = columns[headings[found[name]]]
        for cell in cells if cells.dtype == object else ():
            if isinstance(cell, str) and not (is_missing(cell) or _FAILED.fullmatch(cell.strip())):
                raise InputError(f"{source.label} has {cell!r:.80} for {name}. Give a number.")
    return {name: _numbers(columns.pop(headings[found[name]])) for name in names}


def _formulas(model: Model, names: list[str]) -> dict[str, int]:
    """The outputs of `f` that take no simulation, with their places."""
    f, expensive = model.problem.f, model.problem.expensive
    is_mixed = isinstance(f, list) and expensive
    return {
        n: place for place, n in enumerate(names) if is_mixed and place not in (expensive or ())
    }


def _recomputed(
    model: Model, formulas: dict[str, int], values: np.ndarray, inside: np.ndarray, columns: Table
) -> Table:
    """Formulas and constraints of their own may hold a limit that has changed, so they are called
    again within the bounds. Programs are not.
    """
    fresh, x, f = {}, values[inside], model.problem.f
    for name, place in formulas.items():
        fresh[name] = _numbers(columns.get(name, blank(len(values), False)))
        if len(x) and isinstance(f, list):
            fresh[name][inside] = model.caller(f"f[{place}]", f[place], x)[:, 0]
    results = {}
    for kind, function in model.separate():
        stored = list(takewhile(columns.__contains__, map(f"{kind}{{}}".format, count())))
        if isinstance(function, Command) and stored:
            model.caller.shapes.setdefault(kind, (len(stored),))
            results[kind] = np.column_stack([_numbers(columns[name]) for name in stored])
        elif len(x):
            y = model.caller(kind, function, x)
            results[kind] = np.full((len(values), y.shape[1]), np.nan)
            results[kind][inside] = y
    with suppress(KeyError):  # Unless each has shown its number of outputs.
        names = model.names[len(model.main_names) :]
        fresh |= dict(zip(names, np.hstack([values[:, :0], *results.values()]).T, strict=False))
    return fresh


def _report(source: Source, domain: Domain, values: np.ndarray, inside: np.ndarray) -> None:
    for axis in np.flatnonzero(np.isnan(values).any(axis=0)).tolist():
        rows = np.flatnonzero(np.isnan(values[:, axis]))
        warn(
            f"{source.label} has {len(rows):,} design(s) in which {domain.names[axis]} is not "
            f"{domain.range_of(axis)}, such as number {rows[0] + 1}. They are left out."
        )
    if not (inside.any() or np.isnan(values[0]).any()):
        row = values[0][None]
        axis = int(admissible(domain.encode(row), domain)[0].argmin())
        warn(
            f"{source.label} has no design within the bounds: in its first, {domain.names[axis]} "
            f"is not {domain.range_of(axis).replace('(', 'in (', 1)}. Check its units."
        )


def _are_inside(x: np.ndarray, domain: Domain) -> np.ndarray:
    return np.asarray(admissible(x, domain).all(axis=1))


def _numbers(column: np.ndarray) -> np.ndarray:
    if column.dtype != object:
        return column.astype(float)
    return np.array([None if isinstance(cell, str) else cell for cell in column], float)
