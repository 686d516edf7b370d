"""One page that shows a result offline, with its plots and its table linked."""

import base64
import json
import re
from importlib.resources import files
from typing import Any

import numpy as np

from parsub.boxes.scales import Logarithmic
from parsub.boxes.tables import length
from parsub.extras import require
from parsub.results.contents import Contents
from parsub.views.export import csv_cell, csv_header

# These limits keep a page under 10 MB, of which Plotly takes half.
_MOST_ROWS = 5000  # Designs drawn, so that the linked plots stay quick.
_MOST_NUMBERS = 250_000  # As base64 they take 2.7 MB.
_MOST_COLUMNS = 2000  # Leaves room for 125 rows.
_MOST_STEPS = 400  # A longer history is thinned, to stay readable.
_LONGEST_NAME = 100  # Characters, so that all the columns' names fit too.
_LONGEST_TEXT = 2000  # Characters, as a setting may list every variable.
_STEP = ("method", "depth", "boxes", "points", "n_evals", "seconds")


def report(contents: Contents, title: str) -> str:
    plotly = require("plotly.offline", "A report").get_plotlyjs()
    folder = files("parsub.views") / "page"
    data = {"title": title, "message": contents.message[:_LONGEST_TEXT], **_designs(contents)}
    data |= {"settings": _settings(contents), "history": _history(contents)}
    parts = {
        "data": json.dumps(data).replace("<", "\\u003c"),
        "plotly": plotly,
        "script": (folder / "report.js").read_text("utf-8"),
    }
    # In one pass, so that no part is searched for the others' marks.
    page = (folder / "report.html").read_text("utf-8")
    return re.sub(r"\{\{(\w+)\}\}", lambda mark: parts[mark[1]], page)


def _designs(contents: Contents) -> dict[str, Any]:
    """Evenly spaced rows of the result's table, and those with the extremes of its last columns."""
    names, scales = list(next(contents.column_blocks())), contents.grid.domain.scales
    inputs = min(len(contents.variables), len(names))
    kept_inputs = min(inputs, _MOST_COLUMNS // 2)
    shown = [*range(kept_inputs), *range(inputs, len(names))][:_MOST_COLUMNS]
    most = min(_MOST_ROWS, _MOST_NUMBERS // len(shown))
    outputs = slice(kept_inputs, kept_inputs + most // 8)
    values, rows, count, stride = np.empty((0, len(shown))), np.empty(0, int), 0, 1
    words: dict[int, dict[Any, int]] = {}
    for block in contents.column_blocks():
        columns = list(block.values())
        numbers = [_numbered(columns[p], words.setdefault(at, {})) for at, p in enumerate(shown)]
        values = np.vstack([values, np.column_stack(numbers)])
        rows, count = np.append(rows, count + np.arange(length(block))), count + length(block)
        while len(rows) > most:
            kept = rows % stride == 0
            kept[values[:, outputs].argmin(axis=0)] = kept[values[:, outputs].argmax(axis=0)] = True
            values, rows = values[kept], rows[kept]
            stride *= 1 + (len(rows) > most)
    cuts = [f"{len(rows):,} of {count:,} rows"] * (len(rows) < count)
    cuts += [f"{len(shown):,} of {len(names):,} columns"] * (len(shown) < len(names))
    names = [names[place][:_LONGEST_NAME] for place in shown]
    return {
        "names": names,
        "header": csv_header(names),
        "words": _words(words, values),
        "logs": [at for at, p in enumerate(shown) if isinstance(scales.get(p), Logarithmic)],
        "variables": kept_inputs,
        "outputs": "Front" if contents.kind == "pareto" else "Values",
        "rows": len(rows),
        "values": base64.b64encode(values.astype("<f8").tobytes("F")).decode(),
        "sample": f"This is a sample: {' and '.join(cuts)}. `parsub export` writes all."
        * any(cuts),
    }


def _numbered(column: np.ndarray, words: dict[Any, int]) -> np.ndarray:
    """Text as its place among the column's `words`."""
    if column.dtype != object:
        return column
    return np.array([words.setdefault(cell, len(words)) for cell in column], float)


def _words(words: dict[int, dict[Any, int]], values: np.ndarray) -> dict[int, dict[int, list[str]]]:
    """For each column of text, the words in use: as they are shown, and as cells of a CSV file."""
    used = {at: set(values[:, at].tolist()) for at, listed in words.items() if listed}
    return {
        at: {
            n: [f"{word}"[:_LONGEST_NAME], csv_cell(word)]
            for word, n in words[at].items()
            if n in places
        }
        for at, places in used.items()
    }


def _settings(contents: Contents) -> list[list[str]]:
    manifest = contents.manifest
    problem = manifest["problem"]
    domain = contents.grid.domain
    problem = {name: value for name, value in problem.items() if name not in domain.to_json()}
    example = f", such as {domain.show(contents.failing_x)}" if contents.failing_x else ""
    settings = {
        "status": contents.status,
        "evaluations": f"{contents.n_evals:,}",
        "failed evaluations": f"{contents.n_failed:,}{example}",
        "seconds": f"{manifest['seconds']:.1f}",
        **problem,
        "bounds": {name: domain.range_of(axis) for axis, name in enumerate(domain.names[:200])},
        **{f"method {place + 1}": stage for place, stage in enumerate(manifest["method"][:20])},
        **{name: manifest["goal"][name] for name in ("depth", "tol", "max_evals")},
        "until": manifest.get("until"),
        "seed": str(manifest["seed"]),
        "parsub": manifest["version"],
    }
    return [[name, _text(value)] for name, value in settings.items() if value]


def _text(value: Any) -> str:
    if isinstance(value, dict):
        value = [f"{name}: {entry}" for name, entry in value.items() if entry is not None]
    text = ", ".join(map(str, value)) if isinstance(value, list) else str(value)
    return text[:_LONGEST_TEXT] + " ..." * (len(text) > _LONGEST_TEXT)


def _history(contents: Contents) -> dict[str, Any]:
    stride = max(1, -(-len(contents.history) // _MOST_STEPS))
    steps = list(enumerate(contents.history, 1))[::-stride][::-1]
    rows = [[number, *(step[name] for name in _STEP)] for number, step in steps]
    return {"head": ["step", *_STEP], "rows": rows}
