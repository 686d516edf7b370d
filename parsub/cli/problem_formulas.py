"""The formulas of a problem.toml, with the constants and the intermediate names that they use."""

from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple

from parsub.arguments import is_number
from parsub.deploy.toml_file import Section
from parsub.errors import InputError
from parsub.formulas import parsing
from parsub.formulas.graph import Untraceable
from parsub.formulas.symbols import Symbol, Tape
from parsub.formulas.tracing import Traced
from parsub.problems.text import closest
from parsub.problems.traced import Formula
from parsub.problems.variables import Choice

_TEXT = 'arithmetic in quotes, such as "width * height^3"'
_MOST_CHARACTERS = 1_000_000  # Of all formulas, which take seconds to read.


class Written(NamedTuple):
    """The `formula` takes the variables and then the simulator's outputs `read`."""

    formula: Formula
    read: list[str]


class _Source(NamedTuple):
    section: Section
    key: str

    def error(self, text: str) -> InputError:
        return self.section.error(self.key, text)


def read_formulas(
    top: Section, outputs: list[dict[str, Section]], variables: Mapping[str, Any]
) -> Written | None:
    """None if no output has a formula."""
    wanted = list(dict.fromkeys(name for entries in outputs for name in entries))
    sources, constants = _sources(top, outputs), top.section("constants")
    for name, value in constants.entries.items():
        if not (is_number(value) and abs(value) < 1e308):
            raise constants.wrong(name, "a finite number, or move it to [formulas]")
        if name in sources or name in wanted or name in variables:
            raise constants.error(name, "is a variable, a formula or an output too. Rename one.")
    simulated = [name for name in wanted if name not in sources]
    known: dict[str, Any] = parsing.CONSTANTS | constants.entries
    expressions = _parsed(sources, variables, [*known, *variables, *simulated, *sources])
    if len(simulated) == len(wanted):
        return None
    read = [name for name in simulated if any(name in e.names for e in expressions.values())]
    tape = Tape(len(variables) + len(read))
    known |= {name: Symbol(tape, place) for place, name in enumerate([*variables, *read])}
    try:
        for name in TopologicalSorter({n: e.names for n, e in expressions.items()}).static_order():
            known |= {name: expressions[name].on(tape, known)} if name in expressions else {}
    except CycleError as error:
        circle = " to ".join(error.args[1][:8])
        raise sources[error.args[1][0]].error(f"needs itself, from {circle}. Break that.") from None
    except Untraceable as cause:
        raise InputError(f"{top.file}: the formulas are too large, since {cause}.") from None
    names = [name for name in wanted if name in sources]
    return Written(Formula(Traced(tape.graph([known[n].node for n in names]), names)), read)


def _sources(top: Section, outputs: list[dict[str, Section]]) -> dict[str, _Source]:
    section = top.section("formulas")
    sources = {name: _Source(section, name) for name in section.entries}
    entries = [item for each in outputs for item in each.items()]
    for name, entry in entries:
        if "formula" in entry.entries:
            if name in sources:
                raise entry.error("formula", "is not needed, since this name has one. Remove it.")
            sources[name] = _Source(entry, "formula")
    for name, entry in entries:
        if name in sources and "pattern" in entry.entries:
            raise entry.error("pattern", "is not needed for a formula. Remove one of them.")
    return sources


def _parsed(
    sources: dict[str, _Source], variables: Mapping[str, Any], names: list[str]
) -> dict[str, parsing.Expression]:
    expressions, total, allowed = {}, 0, set(names)
    for name, source in sources.items():
        text = source.section.get(source.key, str, _TEXT)
        if (total := total + len(text)) > _MOST_CHARACTERS:
            raise source.error(f"passes the limit of {_MOST_CHARACTERS:,} characters in formulas.")
        if name in variables:
            raise source.error("defines a variable. Rename one.")
        try:
            expressions[name] = parsing.parse(text)
        except InputError as error:
            raise source.error(str(error)) from None
        for used in expressions[name].names:
            if used not in allowed:
                meant = closest(used, names)
                remedy = "Define it under [constants], [formulas] or [outputs]."
                remedy = f"Did you mean {meant!r}?" if meant else remedy
                raise source.error(f"uses {used!r:.40}, which is not defined. {remedy}")
            kind = variables.get(used)
            if isinstance(kind, Choice) and not all(map(is_number, kind.values)):
                raise source.error(f"uses {used!r}, whose choices are no numbers. List numbers.")
    return expressions
