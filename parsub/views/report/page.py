"""Joining a result's data and the page's own code into one file that works offline."""

import base64
import json
import re
from importlib.resources import files
from typing import Any

import numpy as np

from parsub.boxes import Table
from parsub.boxes.scales import Listed, Logarithmic
from parsub.results.contents import Contents
from parsub.views.export import csv_cell
from parsub.views.report import rows, run
from parsub.views.scales import distinct_parts, suits_log

_SCRIPTS = ("elements", "scales", "selection", "parallel", "scatter", "designs", "run", "main")
_LIMIT = "output", "sign", "bound", "equal", "tolerance"
_LONGEST_NAME = 100  # Characters that are shown. A download has them all.


def page_of(contents: Contents, title: str) -> str:
    folder, held = files("parsub.views.report") / "assets", rows.rows_of(contents)
    domain = contents.grid.domain
    ends = domain.decode(np.array([domain.lower, domain.upper])).T.tolist()
    about = {name: _variable(contents, axis, ends[axis]) for axis, name in enumerate(domain.names)}
    listed = {domain.names[a]: s.values for a, s in domain.scales.items() if isinstance(s, Listed)}
    data = {
        "title": title,
        "columns": [
            _column(name, held.table, listed.get(name, ())) | about.get(name, {})
            for name in held.table
        ],
        "kinds": _packed(held.kinds),
        "kindNames": held.kind_names,
        "reason": held.reason,
        "sample": held.note,
        "recorded": contents.evaluations.calls.recorded,
        "noisy": bool(contents.manifest["problem"].get("noisy")),
        "objectives": _objectives(contents),
        "limits": [dict(zip(_LIMIT, limit, strict=True)) for limit in contents.limits or ()],
        "run": run.facts(contents),
    }
    parts = {
        "data": json.dumps(data, allow_nan=False).replace("<", "\\u003c"),
        "style": (folder / "page.css").read_text("utf-8"),
        "script": "\n".join((folder / f"{name}.js").read_text("utf-8") for name in _SCRIPTS),
    }
    # In one pass, so that no part is searched for the others' marks.
    page = (folder / "page.html").read_text("utf-8")
    return re.sub(r"\{\{(\w+)\}\}", lambda mark: parts[mark[1]], page)


def _column(name: str, table: Table, declared: tuple[Any, ...]) -> dict[str, Any]:
    """Text is held as places in a list of `words`, in the `declared` order. Each is given as it is
    shown, as a CSV cell, and as a tick's label.
    """
    column: dict[str, Any]
    values, column = table[name], {"key": name, "name": name[:_LONGEST_NAME], "csv": csv_cell(name)}
    if values.dtype != object:
        column |= {"values": _packed(values), "log": suits_log(values), "digits": _digits(values)}
        return column
    present = dict.fromkeys(cell for cell in values if cell == cell and cell is not None)
    order = dict.fromkeys([*(value for value in declared if value in present), *present])
    places = {word: place for place, word in enumerate(order)}
    texts = [str(word)[:_LONGEST_NAME] for word in places]
    words = list(zip(texts, map(csv_cell, places), distinct_parts(texts), strict=True))
    numbers = np.array([places.get(cell, -1) for cell in values], int)
    return column | {"values": _packed(numbers), "words": words}


def _digits(values: np.ndarray) -> int:
    """Six, or more where the values differ only in later ones."""
    finite = values[np.isfinite(values)] / 2.0
    if not len(finite) or not np.ptp(finite):
        return 6
    return int(np.clip(np.log10(np.abs(finite).max() / np.ptp(finite)) + 4, 6, 17))


def _variable(contents: Contents, axis: int, bounds: list[float]) -> dict[str, Any]:
    scale = contents.grid.domain.scales.get(axis)
    if not isinstance(scale, Listed):
        ends = bounds if contents.optimises and bounds[0] < bounds[1] else None
        return {"isVariable": True, "log": isinstance(scale, Logarithmic), "bounds": ends}
    if not scale.ordered:
        return {"isVariable": True}
    choices = [float(value) for value in scale.values]
    return {"isVariable": True, "log": 0 < 20 * choices[0] < choices[-1], "choices": choices}


def _objectives(contents: Contents) -> list[dict[str, Any]]:
    """With the scaling by which `pick` weighs them."""
    if not contents.optimises:
        return []
    count = len(contents.objectives)
    best, extent = contents.front_range() if contents.points else (np.zeros(count), np.ones(count))
    columns = contents.objectives, contents.signs.tolist(), best.tolist(), extent.tolist()
    names = "key", "sign", "best", "extent"
    return [dict(zip(names, each, strict=True)) for each in zip(*columns, strict=True)]


def _packed(values: np.ndarray) -> list[str]:
    """The name of a typed array of JavaScript, and its bytes."""
    is_small = values.dtype.kind in "iu" and (np.abs(values) < 128).all()
    name, dtype = ("Int8Array", "i1") if is_small else ("Float64Array", "<f8")
    return [name, base64.b64encode(values.astype(dtype).tobytes()).decode()]
