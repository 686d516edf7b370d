"""problem.toml: a Pareto problem whose outputs come from a program or from formulas."""

import inspect
import math
import re
from collections.abc import Collection
from contextlib import chdir
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from parsub.cli.problem_formulas import Written, read_formulas
from parsub.deploy.toml_file import Section, read_toml
from parsub.errors import InputError
from parsub.problems.bounds import read_domain
from parsub.problems.external.command import FAILURES, Command
from parsub.problems.external.with_formulas import WithFormulas
from parsub.problems.pareto import ParetoProblem
from parsub.problems.variables import Choice, Integer, Real

_SENSES = ("minimize", "maximize", "minimise", "maximise", "min", "max")
_FLAGS = ("expensive", "noisy")
_TOP: tuple[str, ...] = (
    "variables",
    "objectives",
    "constraints",
    "outputs",
    "constants",
    "formulas",
    "command",
)
_TOP += _FLAGS
_SOURCES = "pattern", "formula"
_RANGE = (
    "[lower, upper], one value to fix it, { bounds = [lower, upper], log = true }, "
    "{ bounds = [lower, upper], integer = true } or { choices = [...] }"
)
_LIMIT = "{ max = 5 }, { min = 1 }, both, or { equals = 2 }"


def read_problem(path: Path, runs: bool = True) -> ParetoProblem:
    top = read_toml(path)
    _check_places(top)
    top.allow(_TOP)
    flags = {name: top.get(name, bool, "true or false", False) for name in _FLAGS}
    section = top.section("variables", needed=True)
    bounds = {name: _variable(section, name) for name in section.entries}
    objectives = _entries(top.section("objectives", needed=True), "sense", ("sense", *_SOURCES))
    maximize = [entry.choice("sense", _SENSES).startswith("max") for entry in objectives.values()]
    constraints = _entries(top.section("constraints"), None, ("min", "max", "equals", *_SOURCES))
    limits = {name: _limits(entry) for name, entry in constraints.items()}
    outputs = [objectives, constraints, _carried(top)]
    patterns, written = _patterns(outputs, bounds), read_formulas(top, outputs, bounds)
    for name in written.formula.traced.names if written else ():
        del patterns[name]
    f: Any = None
    if written and not (patterns or "command" in top.entries):
        f, flags = written.formula, flags | {"formula": True, "vectorized": True}
    elif written and not patterns:
        raise top.error("command", "is not needed, since every output has a formula. Remove it.")
    elif written and "command" not in top.entries and runs:
        remedy = f"Give {next(iter(patterns))} a formula, or add a table [command]."
        raise top.error("command", f"is missing. {remedy}")
    elif runs or "command" in top.entries:
        f = _command(top.section("command", needed=True), path, patterns, written)
    pairs = {
        name: (ends.get("min", ends.get("equals")), ends.get("max", ends.get("equals")))
        for name, ends in limits.items()
    }
    settings: dict[str, Any] = {"objectives": list(objectives), "maximize": maximize}
    try:
        integers = [name for name, given in bounds.items() if isinstance(given, list)]
        settings |= {"constraints": pairs, "integers": integers, **flags}
        problem = ParetoProblem(f, bounds, **settings)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    # Stores hold the limits' values in the file's order, in which max may come before min.
    order = [(name, key == "min") for name, ends in limits.items() for key in ends]
    problem.limits.sort(key=lambda limit: order.index((limit.output, limit.sign < 0)))
    return problem


def _check_places(top: Section) -> None:
    """A key below a [table] belongs to it, wherever its author meant it to go."""
    for table, entries in top.entries.items():
        for name in _FLAGS if isinstance(entries, dict) else ():
            if isinstance(entries.get(name), bool):
                remedy = "Move that line to the top of the file, above all tables."
                raise top.error(f"{table}.{name}", f"is in the wrong place. {remedy}")
    for key in top.entries.keys() & inspect.signature(Command).parameters.keys():
        raise top.error(key, "is in the wrong place. Move that line under [command].")


def _variable(section: Section, name: str) -> Any:
    """As `bounds` takes it. A list is a pair of integers, on a scale that the file leaves open."""
    given = section.entries[name]
    entry = section.section(name) if isinstance(given, dict) else None
    if entry:
        entry.allow(("choices",) if "choices" in given else ("bounds", "integer", "log", "choices"))
    if isinstance(given, str) and not re.fullmatch(
        r"[-+.,\d\s\[\]]*\d([eE][-+]?\d+)?[\s\]]*", given
    ):
        return Choice([given])
    if entry and "choices" in given:
        return _choice(entry)
    pair = entry.get("bounds", list, "[lower, upper]") if entry else given
    pair = pair if isinstance(pair, list) else [pair, pair]
    if len(pair) != 2 or not all(map(_is_finite, pair)):
        raise section.wrong(name, _RANGE)
    whole, log = (
        entry and entry.get(key, bool, "true or false", None) for key in ("integer", "log")
    )
    variable: Any = (Integer if whole else Real)(pair[0], pair[1], bool(log))
    try:
        read_domain({name: variable})
    except InputError as error:
        raise section.error(name, str(error).removeprefix(f'bounds["{name}"] ')) from None
    return variable if log is not None else pair if whole else tuple(pair)


def _choice(entry: Section) -> Choice:
    wanted = 'a list of numbers, or of names in quotes such as ["steel", "brass"]'
    values: list[Any] = entry.get("choices", list, wanted)
    if not values or not all(
        isinstance(value, str | bool) or _is_finite(value) for value in values
    ):
        raise entry.wrong("choices", wanted)
    try:
        return Choice(values)
    except InputError as error:
        raise entry.error("choices", str(error).removeprefix("Choice ")) from None


def _carried(top: Section) -> dict[str, Section]:
    """Each is a table, or its pattern alone. A plain list of names will do too."""
    if isinstance(names := top.entries.get("outputs"), list) and all(
        isinstance(n, str) for n in names
    ):
        top = replace(top, entries={"outputs": {name: {} for name in names}})
    section, carried = top.section("outputs"), {}
    for name, given in section.entries.items():
        entries = (
            {}
            if given is True or given == ""
            else {"pattern": given}
            if isinstance(given, str)
            else given
        )
        if not isinstance(entries, dict):
            raise section.wrong(name, "{}, or such as { pattern = '^vce =' }")
        carried[name] = replace(section, prefix=f"{section.prefix}{name}.", entries=entries)
        carried[name].allow(_SOURCES)
    return carried


def _entries(section: Section, short: str | None, keys: tuple[str, ...]) -> dict[str, Section]:
    """Each name's table. Plain text stands for the key `short`."""
    entries = {}
    for name, given in section.entries.items():
        if short and isinstance(given, str):
            given = {short: section.choice(name, _SENSES)}
        if not isinstance(given, dict) or not (short or given.keys() - _SOURCES):
            raise section.wrong(name, '"minimize" or "maximize"' if short else _LIMIT)
        entries[name] = replace(section, prefix=f"{section.prefix}{name}.", entries=given)
        entries[name].allow(keys)
    return entries


def _limits(entry: Section) -> dict[str, float]:
    limits = {key: value for key, value in entry.entries.items() if key not in _SOURCES}
    for key, value in limits.items():
        if not _is_finite(value):
            raise entry.wrong(key, "a finite number, without quotes")
    if "equals" in limits and len(limits) > 1:
        raise entry.error("equals", "leaves no room for min or max. Remove one.")
    if limits.get("min", -math.inf) > limits.get("max", math.inf):
        raise entry.error("min", "is above max. Swap them.")
    return limits


def _patterns(
    tables: list[dict[str, Section]], variables: Collection[str]
) -> dict[str, str | None]:
    """For each output, in order. A name that comes again is the same output."""
    patterns: dict[str, str | None] = {}
    for name, entry in (item for entries in tables for item in entries.items()):
        pattern = entry.get("pattern", str, "a pattern such as '^gain ='", None)
        if pattern and patterns.get(name):
            raise entry.error("pattern", "is not needed, since this output has one. Remove it.")
        if name in variables:
            raise InputError(f"{entry.file}: {entry.prefix[:-1]} is a variable too. Rename one.")
        patterns[name] = pattern or patterns.get(name)
    return patterns


def _command(
    section: Section, path: Path, patterns: dict[str, str | None], written: Written | None
) -> Command:
    """Its paths start from the file's folder."""
    section.allow([key for key in inspect.signature(Command).parameters if key != "patterns"])
    section.get("argv", list | str, 'the program and its arguments, such as ["./sim", "{width}"]')
    arguments: dict[str, Any] = {"failures": Path(FAILURES).absolute()} | section.entries
    try:
        with chdir(path.parent):
            make = partial(WithFormulas, *written) if written else Command
            return make(**arguments, patterns=patterns)
    except InputError as error:
        keyed = str(error).partition(" ")[0] in arguments
        raise InputError(f"{path}: {section.prefix * keyed}{error}") from None


def _is_finite(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < 1e308
