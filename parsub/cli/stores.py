"""The commands that read a store."""

import json
from argparse import Namespace
from pathlib import Path
from typing import Any

from parsub.cli.main import FAILED
from parsub.deploy import jobs
from parsub.driver.forecast import amount
from parsub.driver.progress import duration
from parsub.engine.usage import in_words
from parsub.errors import InputError, without_secrets
from parsub.results.loading import latest_commit, load, open_store, read_whole
from parsub.results.result import Result, contents_of
from parsub.results.verifying import find_damage
from parsub.store.store import commits
from parsub.views import export as exporting
from parsub.views.report.page import page_of

_SETTING = ("status", "message", "seed", "goal", "forecast")
_FIGURES = ("depth", "boxes", "points", "n_evals", "n_jac_evals", "n_failed", "seconds")
_WORKERS = {"ordered": True, "window": None, "workers": None, "long_call": ""}  # If not stored.


def status(options: Namespace) -> int:
    files = open_store(options.store)
    queue = jobs.describe(files)  # First, so that a job that has ended has its last commit shown.
    facts: dict[str, Any] = {"store": files.url, "queue": queue}
    if queue and not any(commits(files)):
        waiting = queue["state"] != "ended"
        facts |= {"status": "queued" if waiting else "interrupted", "message": "Nothing has run."}
        facts |= {"method": [], "seed": None, "goal": {}, "forecast": None}
        facts |= dict.fromkeys(_FIGURES, 0) | _WORKERS
    else:
        manifest = latest_commit(files).manifest
        facts["method"] = [stage["name"] for stage in manifest["method"]]
        facts |= {name: manifest[name] for name in (*_SETTING, *_FIGURES)}
        facts["goal"] = {name: facts["goal"][name] for name in ("depth", "tol", "max_evals")}
        facts["goal"] |= {"until": manifest["until"]} if manifest.get("until") else {}
        facts |= {name: manifest.get(name, usual) for name, usual in _WORKERS.items()}
    if options.json:
        print(json.dumps(facts, indent=2))
    else:
        for label, text in _lines(facts)[: None if facts["method"] else 2] + _queue_lines(queue):
            print(f"{label:13}{text}")
    return 0


def _lines(facts: dict[str, Any]) -> list[tuple[str, str]]:
    goal = ", ".join(
        f"{name} {limit}" for name, limit in facts["goal"].items() if limit is not None
    )
    failed = f" ({facts['n_failed']:,} failed)" if facts["n_failed"] else ""
    lines = [
        ("status", facts["status"]),
        ("message", facts["message"]),
        ("method", ", ".join(facts["method"])),
        ("goal", goal or "until the time limit"),
        ("depth", str(facts["depth"])),
        ("boxes", f"{facts['boxes']:,}"),
        ("points", f"{facts['points']:,}"),
        ("evaluations", f"{facts['n_evals']:,}{failed}"),
        ("time", duration(facts["seconds"])),
    ]
    if facts["workers"]:
        lines.append(("workers", in_words(facts["workers"])))
    if facts["long_call"] and facts["status"] == "running":
        lines.append(("long call", facts["long_call"]))
    expected = facts["forecast"] or {}
    for label, kind in (("next level", "next"), ("last level", "final")):
        if expected.get(f"{kind}_boxes"):
            room = amount(expected[f"{kind}_bytes"])
            lines.append((label, f"about {expected[f'{kind}_boxes']:.2g} boxes, {room} of disk"))
    if expected.get("seconds_left") is not None:
        lines.append(("time left", f"about {duration(expected['seconds_left'])}"))
    return lines


def _queue_lines(queue: dict[str, Any] | None) -> list[tuple[str, str]]:
    if queue is None:
        return []
    driver = f"job {queue['job']} is {queue['state']}" if queue["job"] else "no job"
    reason = f" ({queue['reason']})" if queue["reason"] else ""
    workers = ", ".join(f"{count} {state}" for state, count in queue["workers"].items())
    lines = [("queue", f"{queue['scheduler']}: {driver}{reason}"), ("worker jobs", workers)]
    if queue["state"] == "unknown":
        lines = [("queue", f"unknown{reason}")]
    return lines + [(label, queue[label]) for label in ("note", "log") if queue[label]]


def verify(options: Namespace) -> int:
    files = open_store(options.store)
    damage, remedy = find_damage(files)
    print(*damage, remedy if damage else f"{files.url} is intact.", sep="\n")
    return FAILED if damage else 0


def export(options: Namespace) -> int:
    contents = contents_of(load(options.store))
    exporting.export(contents, Path(options.file).expanduser(), options.all)
    count = len(contents.evaluations.calls) if options.all else len(contents.points)
    what = "evaluations" if options.all else "points"
    print(f"Wrote {count:,} {what} to {options.file} (status: {contents.status}).")
    return 0


def plot(options: Namespace) -> int:
    path = Path(options.file).expanduser()
    kind = path.suffix.lower()[1:]
    if kind not in ("png", "svg", "pdf", "jpg", "jpeg"):
        raise InputError(f"{path} has no known format. End its name in .png, .svg, .pdf or .jpg.")
    import matplotlib

    matplotlib.use("agg")

    def draw(result: Result) -> Any:
        variables = _split(options.variables, result.variables)
        objectives = _split(options.objectives, result.objectives)
        return result.plot(options.kind, variables=variables, objectives=objectives)

    figure = read_whole(options.store, draw)
    with exporting.replacing(path) as file:
        figure.savefig(file, format=kind, dpi=130)
    print(f"Wrote {options.file}.")
    return 0


def _split(words: list[str] | None, names: list[str]) -> list[str] | None:
    """Commas separate names, unless they are part of one."""
    return words and [name for w in words for name in ([w] if w in names else w.split(","))]


def report(options: Namespace) -> int:
    path = Path(options.file).expanduser()
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path} is to be a web page. End its name in .html.")
    title = without_secrets(options.store).rstrip("/").rpartition("/")[2]
    page = read_whole(options.store, lambda result: page_of(contents_of(result), title))
    with exporting.replacing(path) as file:
        file.write(page.encode())
    print(f"Wrote {options.file}. It opens in any browser, offline.")
    return 0
