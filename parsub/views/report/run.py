"""What a report tells of the run itself: its progress, workers, failures, audit and settings."""

import math
import re
from collections import Counter
from typing import Any

from parsub.driver.progress import duration
from parsub.engine.usage import in_words
from parsub.methods.common import audit
from parsub.problems.call_tables import have_failed
from parsub.results.contents import Contents
from parsub.results.progress import progress

_MOST_STEPS = 400  # A longer history is thinned, to stay readable.
_MOST_REASONS = 20
_LONGEST_TEXT = 2000  # Characters, as a setting may list every variable.
_STEP = {"method": "method", "depth": "depth", "boxes": "boxes", "points": "solutions"}
_STEP |= {"n_evals": "evaluations", "seconds": "seconds"}
# A finished run's message has its counts and its method first, and then the method's remarks.
_COUNTS = re.compile(
    r".*? evaluations?(, and [\d,]+ reused)?\. (The method was [^.]*\.)?", re.DOTALL
)
_FIGURE = re.compile(r"(?<!code )(?<![\w.])[-+]?\d*\.?\d+(e[-+]?\d+)?", re.IGNORECASE)


def facts(contents: Contents) -> dict[str, Any]:
    counts = _COUNTS.match(contents.message)
    head = counts[0] if counts else contents.message
    curve = progress(contents)
    pairs = zip(curve.evaluations, curve.values, strict=True)
    return {
        "status": contents.status,
        "message": _text(head),
        "wholeness": _wholeness(contents, _text(contents.message.removeprefix(head))),
        "progress": {
            "measure": curve.measure,
            "note": curve.note,
            "points": [pair for pair in pairs if math.isfinite(pair[1])],
        },
        "workers": _workers(contents),
        "evaluations": contents.n_evals,
        "failures": _failures(contents),
        "settings": _settings(contents),
        "history": _history(contents),
    }


def _wholeness(contents: Contents, remarks: str) -> list[str]:
    """A verdict, and what the audit or the proof says."""
    if contents.proof.holds:
        verdict = "The proof is complete." if contents.is_proved else "The proof is not complete."
        return [f"The boxes are proved to hold every solution. {verdict}", remarks]
    verdict = "Not proved. parsub has sampled the function, so a part of the set may be missing."
    if contents.status not in ("finished", "infeasible"):
        verdict = "Not proved, and the run has not finished."
        remarks = audit.in_words(contents.audit) if contents.kind == "pareto" else remarks
    if contents.kind == "pareto" and contents.manifest.get("by_budget"):
        remarks += " A search within a budget is not audited for missing parts. A covering is."
    return [verdict, remarks.strip()]


def _workers(contents: Contents) -> dict[str, Any]:
    """The share of their time that went to the function."""
    usage, seconds = contents.manifest.get("workers"), contents.manifest["seconds"]
    took = f"The run took {duration(seconds)}, and all calls {duration(contents.tally.seconds)}."
    if usage:
        return {"busy": usage["busy"], "text": f"{in_words(usage)} {took}"}
    busy = contents.tally.seconds / max(seconds, 1e-9)
    if busy > 1:  # Several workers served an earlier call, or a release that did not measure them.
        return {"busy": None, "text": took}
    return {"busy": busy, "text": f"One worker, {busy:.0%} busy. {took}"}


def _failures(contents: Contents) -> list[list[Any]]:
    """For each reason its count, and one point. Reasons that differ only in figures are one."""
    domain, record, tally = contents.grid.domain, contents.evaluations.calls, contents.tally
    if not record.recorded:
        where = domain.show(tally.failing_x) if tally.failing_x else ""
        row = [contents.n_failed, "not recorded; solve with record=True", _text(where)]
        return [row] * bool(contents.n_failed)
    counts = Counter[str]()
    points: dict[str, tuple[str, Any]] = {}
    for table in record.tables():
        failed = have_failed(table)
        reasons = table["reason"][failed] if failed.any() else ()
        for reason, x in zip(reasons, table["x"][failed], strict=True):
            counts[kind := _FIGURE.sub("#", reason)] += 1
            points.setdefault(kind, (reason, x))
    common = counts.most_common(_MOST_REASONS)
    rows = [[n, _text(points[kind][0]), _text(domain.spell(points[kind][1]))] for kind, n in common]
    rest = counts.total() - sum(count for _, count in common)
    return rows + [[rest, "other reasons", ""]] * bool(rest)


def _settings(contents: Contents) -> list[list[str]]:
    manifest, domain = contents.manifest, contents.grid.domain
    settings = {
        **{name: v for name, v in manifest["problem"].items() if name not in domain.to_json()},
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
    return {"head": ["step", *_STEP.values()], "rows": rows}
