"""`parsub pick` and `parsub suggest`, which print designs by name."""

import json
import re
import sys
from argparse import Namespace
from typing import Any

import numpy as np

from parsub.boxes import tables
from parsub.cli.models import load_model
from parsub.driver.suggesting import suggest as next_designs
from parsub.errors import InputError, warn
from parsub.results.loading import load
from parsub.results.result import contents_of
from parsub.views.export import csv_lines


def pick(options: Namespace) -> int:
    weights = {name: value for name, _, value in _read(options.weight, "--weight", "=")}
    result = load(options.store)
    limits = _limits(options.limit or [], result.objectives)
    row, contents = result.pick(weights or None, limits=limits).row, contents_of(result)
    if result.status != "finished":
        warn(f"The run's status is {result.status}. {result.message}")
    for block in contents.column_blocks():
        if row < tables.length(block):
            break
        row -= tables.length(block)
    design = {name: _plain(column[row : row + 1].tolist()[0]) for name, column in block.items()}
    if options.json:
        print(json.dumps(design, indent=2))
        return 0
    width = max(map(len, design))
    for place, (name, value) in enumerate(design.items()):
        print("\n" * (place == len(result.variables)) + f"{name:{width}} = {value}")
    return 0


def suggest(options: Namespace) -> int:
    """The outputs get empty columns, to be filled in and given back with --reuse."""
    problem = load_model(options.model, runs=False)[0]
    x = next_designs(problem, options.count, reuse=options.reuse, seed=options.seed)
    outputs = [*(problem.objectives or ()), *problem.limited] * bool(problem.objectives)
    block = problem.domain.columns(x) | {name: np.full(len(x), None) for name in outputs}
    sys.stdout.buffer.writelines(text.encode() for text in csv_lines([block]))
    return 0


def _limits(given: list[str], objectives: list[str]) -> dict[str, Any]:
    """The value after a lone "=" stays text, since a choice may be called "304"."""
    limits: dict[str, Any] = {}
    for text in given:
        exact = re.fullmatch(r"\s*([^<>=!]+?)\s*==?\s*(.+?)\s*", text)
        if exact and exact[1] not in objectives:
            if limits.setdefault(exact[1], exact[2]) != exact[2]:
                raise _both_limits(exact[1])
            continue
        ((name, relation, value),) = _read([text], "--limit", "<=|>=|=")
        if isinstance(known := limits.get(name, (-np.inf, np.inf)), str):
            raise _both_limits(name)
        least, most = known
        least = least if relation == "<=" else max(least, value)
        limits[name] = least, most if relation == ">=" else min(most, value)
    return limits


def _both_limits(name: str) -> InputError:
    return InputError(f'--limit gives {name} one value with "=", and another limit. Leave one out.')


def _read(given: list[str] | None, flag: str, relations: str) -> list[tuple[str, str, float]]:
    terms = []
    for text in given or ():
        term = re.fullmatch(rf"\s*((?:(?![<>]=).)*?[^<>!\s])\s*({relations})([^<>=]+)", text)
        try:
            terms.append((term[1], term[2], float(term[3])) if term else ("", "", float("")))
        except ValueError:
            forms = " or ".join(f'"NAME{relation}2.5"' for relation in relations.split("|"))
            raise InputError(
                f"{flag} is {text!r}. Write {forms}, with the quotes, and one to a {flag}."
            ) from None
    return terms


def _plain(value: Any) -> Any:
    return None if isinstance(value, float) and not np.isfinite(value) else value
