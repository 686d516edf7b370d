"""Choosing designs from a front of any size, one chunk at a time."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from parsub.arguments import is_many, is_positive, is_whole
from parsub.boxes import Table, tables
from parsub.errors import InputError
from parsub.results.contents import Contents
from parsub.results.objectives import per_objective, place_of
from parsub.results.slopes import model_for, steepest_slopes

_CANDIDATES = 100_000  # The sample from which designs are spread. It bounds memory.
_MOST_DESIGNS = 10_000  # Each design costs a pass over that sample.
_TIE_BREAK = 1e-6  # So that a design that is only weakly best loses.


class Design(NamedTuple):
    """Rows of a result: their numbers, and their `x` and `f`."""

    row: Any
    x: np.ndarray
    f: np.ndarray


def pick(contents: Contents, weights: Any, reference: Any, limits: Any, n: Any) -> Design:
    if contents.kind != "minimum":
        contents.require_front("designs to pick from")
    if not contents.points:
        raise InputError(f"This result has no points to pick from. {contents.message}")
    if n is not None and (weights is not None or reference is not None):
        raise InputError("n spreads designs evenly. Give it without weights and reference.")
    if n is not None and not (is_whole(n) and 1 <= n <= _MOST_DESIGNS):
        raise InputError(f"n is {n!r}. Give a whole number from 1 to {_MOST_DESIGNS}.")
    names, signs, (low, extent) = contents.objectives, contents.signs, contents.front_range()
    allowed = contents.front_of(partial(_within, contents, limits))
    if n is not None:
        chosen = _spread(allowed, low, extent, int(n))
        return Design(chosen["row"], chosen["x"], chosen["f"] * signs)
    shares, target = np.ones(len(names)), low
    if weights is not None:
        shares = per_objective("weights", weights, names, omitted=0.0)
    if (shares < 0).any() or not shares.any():
        raise InputError(f"weights is {weights!r}. Give none below zero, and one above at least.")
    if reference is not None:
        target = per_objective("reference", reference, names, omitted=low * signs) * signs

    def score(designs: Table) -> np.ndarray:
        shortfall = (designs["f"] - target) / extent
        worst = (shortfall * shares / shares.max())[:, shares > 0].max(axis=1)
        return worst + _TIE_BREAK * shortfall.sum(axis=1)

    return _least(score, allowed, signs)


def knee(contents: Contents, scale: Any, problem: Any = None) -> Design:
    contents.require_front("a knee")
    if not contents.points or contents.points.least_violation > 0:
        raise InputError(f"This result has no feasible point, and so no knee. {contents.message}")
    units = np.ones(len(contents.objectives))
    if isinstance(scale, str) and scale == "range":
        units = contents.front_range()[1]
    elif scale is not None:
        wanted = '"range", or a positive number'
        units = per_objective("scale", scale, contents.objectives, wanted, is_positive)
    if problem is None:
        return _least(
            lambda t: (t["f"] / units).sum(axis=1), _within(contents, None), contents.signs
        )
    front = contents.front_of(partial(_within, contents, None))
    return _least(
        partial(steepest_slopes, model_for(contents, problem), units), front, contents.signs
    )


def _least(
    score: Callable[[Table], np.ndarray], chunks: Iterator[Table], signs: np.ndarray
) -> Design:
    """The design with the least score, or the first of several."""

    def best_of(table: Table) -> Table:
        return tables.take(table, score(table).argmin(axis=0, keepdims=True))

    best = best_of(tables.concatenate(map(best_of, chunks)))
    return Design(int(best["row"][0]), best["x"][0], best["f"][0] * signs)


def _read_limits(contents: Contents, limits: Any) -> dict[str, tuple[float, float] | str]:
    """By the name of an output or a variable: its least and greatest value, or its one value."""
    names, signs = contents.objectives, contents.signs
    ranges: dict[str, tuple[float, float] | str] = {}
    if isinstance(limits, list | tuple | np.ndarray) and len(limits) == len(names):
        limits = dict(enumerate(limits))
    if not isinstance(limits, Mapping | None):
        raise InputError(f"limits is {limits!r:.80}. Give a dict such as {{{names[0]!r}: 5}}.")
    others = [*contents.evaluations.further, *contents.variables]
    for given, limit in (limits or {}).items():
        place = place_of("limits", given, names + others if isinstance(given, str) else names)
        if place >= len(names) and isinstance(limit, str | int | float):
            ranges[(names + others)[place]] = str(limit)
            continue
        ends = limit
        if not is_many(limit) and place < len(names):
            ends = (None, limit) if signs[place] > 0 else (limit, None)
        try:
            least, most = ends
            least, most = (
                float(-np.inf if least is None else least),
                float(np.inf if most is None else most),
            )
        except (TypeError, ValueError):
            least = most = np.nan
        if not least <= most:
            worst = "the worst value allowed, or " * (place < len(names))
            raise InputError(f"limits[{given!r}] is {limit!r}. Give {worst}a range (least, most).")
        ranges[(names + others)[place]] = least, most
    return ranges


def _within(contents: Contents, limits: Any) -> Iterator[Table]:
    """The chunks of the designs that meet the limits, each with its "row" in the result."""
    ranges, start, found, domain = _read_limits(contents, limits), 0, False, contents.grid.domain
    spans = {name: (low, high) for name, low, high in contents.ranges()}
    words: dict[str, set[str]] = {}
    for table in contents.points.tables("x", "f"):
        table["x"], allowed = domain.decode(table["x"]), np.ones(len(table["f"]), bool)
        columns = dict(zip(contents.objectives, (table["f"] * contents.signs).T, strict=True))
        if ranges.keys() - columns.keys():
            columns |= domain.columns(table["x"]) | contents.evaluations.further_at(table["x"])
        for name, limit in ranges.items():
            if columns[name].dtype == object:
                texts = columns[name].astype(str)
                allowed &= _are_called(name, texts, limit)
                words.setdefault(name, set()).update(np.unique(texts)[:100].tolist())
                continue
            least, most = _around(name, limit) if isinstance(limit, str) else limit
            allowed &= (columns[name] >= least) & (columns[name] <= most)
            seen = np.append(columns[name], spans.get(name, ()))
            spans[name] = np.fmin.reduce(seen), np.fmax.reduce(seen)
        if len(rows := np.flatnonzero(allowed)):
            found = True
            yield {**tables.take(table, rows), "row": start + rows}
        start += len(table["f"])
    if not found:
        told = ", ".join(f"{name} {low:.6g} to {high:.6g}" for name, (low, high) in spans.items())
        told += "".join(f", {n} {' or '.join(sorted(seen)):.200}" for n, seen in words.items())
        raise InputError(
            f"No design meets all the limits, among those on the front. The result has {told}. "
            "Loosen one, or put the limits into the problem and solve it again with reuse."
        )


def _are_called(name: str, texts: np.ndarray, limit: Any) -> np.ndarray:
    if not isinstance(limit, str):
        raise InputError(f"{name} holds text, which has no range. Give one of its values.")
    return np.isin(texts, [limit, {"true": "True", "false": "False"}.get(limit, limit)])


def _around(name: str, value: str) -> tuple[float, float]:
    """So that 46.8 is met by 13 * 3.6, which rounds to another float."""
    try:
        number = float(value)
    except ValueError:
        raise InputError(f"{name} holds numbers, and {value!r} is none.") from None
    return number - 1e-12 * abs(number), number + 1e-12 * abs(number)


def _spread(chunks: Iterator[Table], low: np.ndarray, extent: np.ndarray, n: int) -> Table:
    """The best in each objective, and then always the design farthest from those chosen.

    On a front of two objectives, they are evenly spaced along it instead.
    """
    pool = _candidates(chunks)
    f = (pool["f"] - low) / extent
    chosen = _along_curve(f, n) if f.shape[1] == 2 else list(dict.fromkeys(f.argmin(axis=0)))[:n]
    distances = np.full(len(f), np.inf)
    for place in range(min(n, len(f))):
        if place == len(chosen):
            chosen.append(distances.argmax())
        distances = np.minimum(distances, np.square(f - f[chosen[place]]).sum(axis=1))
        distances[chosen[place]] = -1
    return tables.take(pool, np.array(sorted(chosen, key=lambda row: tuple(f[row]))))


def _candidates(chunks: Iterator[Table]) -> Table:
    """An even sample of the designs that fits in memory, and the best in each objective."""
    pool: Table = {}
    seen, stride = 0, 1
    for table in chunks:
        pool = tables.concatenate([pool, table | {"turn": seen + np.arange(len(table["f"]))}])
        seen += len(table["f"])
        while seen > stride * _CANDIDATES:
            stride *= 2
        kept = pool["turn"] % stride == 0
        kept[pool["f"].argmin(axis=0)] = True
        pool = tables.take(pool, kept)
    return pool


def _along_curve(f: np.ndarray, n: int) -> list[Any]:
    order = np.lexsort(f.T[::-1])
    steps = np.hypot(*np.diff(f[order], axis=0).T)
    # A break in the front counts for one spacing at most.
    lengths = np.append(0, np.minimum(steps, steps.sum() / n).cumsum())
    wanted = np.linspace(0, lengths[-1], n) if n > 1 else lengths[-1:] / 2
    places = np.rint(np.interp(wanted, lengths, np.arange(len(f)))).astype(int)
    return list(dict.fromkeys(order[places]))
