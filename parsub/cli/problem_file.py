"""problem.toml: a Pareto problem whose function is a program."""

import inspect
import math
from contextlib import chdir
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from parsub.deploy.toml_file import Section, read_toml
from parsub.errors import InputError
from parsub.problems.bounds import read_domain
from parsub.problems.external.command import FAILURES, Command, bind
from parsub.problems.pareto import ParetoProblem

_SENSES = ("minimize", "maximize", "minimise", "maximise", "min", "max")
_RANGE = "[lower, upper], one number to fix it, or { bounds = [lower, upper], integer = true }"
_LIMIT = "{ max = 5 }, { min = 1 }, both, or { equals = 2 }"


@dataclass(frozen=True)
class Limited:
    """The objectives, and then by how much outputs pass their limits.

    Each limit is an output's place, a sign and a bound.
    """

    command: Command
    objectives: int
    limits: list[tuple[int, float, float]]

    def __call__(self, x: np.ndarray) -> list[float]:
        y = self.command(x)
        return [*y[: self.objectives], *(sign * (y[at] - bound) for at, sign, bound in self.limits)]


def read_problem(path: Path) -> ParetoProblem:
    top = read_toml(path)
    top.allow(("variables", "objectives", "constraints", "command", "expensive"))
    expensive = top.get("expensive", bool, "true or false", False)
    bounds, integers = _variables(top.section("variables", needed=True))
    objectives = _entries(top.section("objectives", needed=True), "sense", ("sense", "pattern"))
    maximize = [entry.choice("sense", _SENSES).startswith("max") for entry in objectives.values()]
    constraints = _entries(top.section("constraints"), None, ("min", "max", "equals", "pattern"))
    # A constraint with an objective's name limits that objective, and is no further output.
    outputs = objectives | {name: c for name, c in constraints.items() if name not in objectives}
    ineq, eq = [], []
    for name, entry in constraints.items():
        if name in objectives and "pattern" in entry.entries:
            raise entry.error("pattern", "is not needed, since this is an objective. Remove it.")
        limits, place = _limits(entry), list(outputs).index(name)
        signs = {"min": -1.0, "max": 1.0}
        ineq += [(place, signs[key], bound) for key, bound in limits.items() if key in signs]
        eq += [(place, 1.0, bound) for key, bound in limits.items() if key not in signs]
    command = _command(top.section("command", needed=True), path, _patterns(list(outputs.values())))
    settings: dict[str, Any] = {"objectives": list(objectives), "maximize": maximize}
    settings |= {"integers": integers, "expensive": expensive}
    try:
        command = bind(command, read_domain(bounds, integers), len(outputs))
        function = Limited(command, len(objectives), ineq + eq)
        return ParetoProblem(function, bounds, ineq=len(ineq), eq=len(eq), **settings)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _variables(section: Section) -> tuple[dict[str, Any], list[str]]:
    bounds, integers = {}, []
    for name, given in section.entries.items():
        if isinstance(given, dict):
            entry = section.section(name)
            entry.allow(("bounds", "integer"))
            given = entry.get("bounds", list, "[lower, upper]")
            integers += [name] * entry.get("integer", bool, "true or false", False)
        bounds[name] = pair = given if isinstance(given, list) else [given, given]
        if len(pair) != 2 or not all(map(_is_finite, pair)):
            raise section.wrong(name, _RANGE)
        try:
            read_domain({name: pair}, [name] * (name in integers))
        except InputError as error:
            cause = str(error).removeprefix(f'bounds["{name}"] ')
            raise section.error(name, cause) from None
    return bounds, integers


def _entries(section: Section, short: str | None, keys: tuple[str, ...]) -> dict[str, Section]:
    """Each name's table. Plain text stands for the key `short`."""
    entries = {}
    for name, given in section.entries.items():
        if short and isinstance(given, str):
            given = {short: section.choice(name, _SENSES)}
        if not isinstance(given, dict) or not (short or given.keys() - {"pattern"}):
            raise section.wrong(name, '"minimize" or "maximize"' if short else _LIMIT)
        entries[name] = replace(section, prefix=f"{section.prefix}{name}.", entries=given)
        entries[name].allow(keys)
    return entries


def _limits(entry: Section) -> dict[str, float]:
    limits = {key: value for key, value in entry.entries.items() if key != "pattern"}
    for key, value in limits.items():
        if not _is_finite(value):
            raise entry.wrong(key, "a finite number, without quotes")
    if "equals" in limits and len(limits) > 1:
        raise entry.error("equals", "leaves no room for min or max. Remove one.")
    if limits.get("min", -math.inf) > limits.get("max", math.inf):
        raise entry.error("min", "is above max. Swap them.")
    return limits


def _patterns(outputs: list[Section]) -> list[str]:
    if not any("pattern" in entry.entries for entry in outputs):
        return []
    wanted = "every output a pattern, such as '^gain =', or none to read a line of numbers"
    return [entry.get("pattern", str, wanted) for entry in outputs]


def _command(section: Section, path: Path, patterns: list[str]) -> Command:
    """Its paths start from the file's folder."""
    section.allow([key for key in inspect.signature(Command).parameters if key != "patterns"])
    section.get("argv", list | str, 'the program and its arguments, such as ["./sim", "{width}"]')
    arguments: dict[str, Any] = {"failures": Path(FAILURES).absolute()} | section.entries
    try:
        with chdir(path.parent):
            return Command(**arguments, patterns=patterns)
    except InputError as error:
        keyed = str(error).partition(" ")[0] in arguments
        raise InputError(f"{path}: {section.prefix * keyed}{error}") from None


def _is_finite(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < 1e308
