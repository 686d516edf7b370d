"""Between arrays and names: the dict that a function takes, and the mapping that it returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from parsub.arguments import as_floats, is_number
from parsub.boxes import Domain
from parsub.errors import InputError
from parsub.problems.text import closest


@dataclass(frozen=True)
class Wanted:
    """The outputs that a function must return: the objectives, if their names are known, then the
    others that have limits, and then so many `trailing` constraints.
    """

    objectives: tuple[str, ...] | None = None
    limited: tuple[str, ...] = ()
    trailing: int = 0

    @property
    def named(self) -> tuple[str, ...]:
        return (*(self.objectives or ()), *self.limited)


@dataclass(frozen=True)
class Naming:
    """With `named` the functions take dicts, which hold the user's own objects as `choices`."""

    domain: Domain
    named: bool = False
    choices: dict[str, tuple[Any, ...]] = field(default_factory=dict)
    wanted: dict[str, Wanted] = field(default_factory=dict)

    def arguments(self, x: np.ndarray) -> list[dict[str, Any]]:
        """A dict for each point."""
        columns = self.columns(x)
        rows = zip(*(column.tolist() for column in columns.values()), strict=True)
        return [dict(zip(columns, row, strict=True)) for row in rows]

    def columns(self, x: np.ndarray) -> dict[str, np.ndarray]:
        columns = self.domain.columns(x.copy())
        for name, values in self.choices.items():
            places = x[:, self.domain.names.index(name)].astype(int)
            columns[name] = np.fromiter(values, object, len(values))[places]
        return columns

    def unpack(self, name: str, value: Any, learned: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
        """The wanted outputs of the function `name` in their order, and the others by name.

        `learned` keeps the names of the first mapping, so that later ones are read in its order.
        """
        wanted = self.wanted.get(name) or Wanted()
        outputs = None if type(value) in (np.ndarray, tuple) else as_mapping(value, wanted)
        key = f"{name} names"
        if outputs is None:
            names = wanted.limited or learned.get(key)
            if names and wanted.objectives is None and np.isfinite(as_floats(value)).all():
                raise InputError(
                    f"{name} returned {value!r:.80}, whose values have no names, so {names[0]!r} "
                    "is not among them. Return a dict, or give the names in objectives."
                )
            return value, {}
        names = learned.get(key) or learned.setdefault(key, self._names(name, outputs, wanted))
        try:
            values = tuple(np.nan if (v := outputs[each]) is None else v for each in names)
        except KeyError as missing:
            raise _lacking(name, missing.args[0], outputs) from None
        if len(outputs) == len(names):
            return values, {}
        others = {str(n): v for n, v in outputs.items() if n not in names}
        if wanted.objectives is None and (more := [n for n in others if is_number(others[n])]):
            raise InputError(
                f"{name} returned {more[0]!r}, which other evaluations lack. Say in objectives "
                "which outputs to optimise."
            )
        return values, {n: v for n, v in others.items() if n not in self.domain.names}

    def _names(self, name: str, outputs: Mapping[Any, Any], wanted: Wanted) -> tuple[str, ...]:
        for each in outputs:
            if not isinstance(each, str):
                raise InputError(f"{name} returned the key {each!r}. Name outputs with strings.")
        for each in wanted.named:
            if each not in outputs:
                raise _lacking(name, each, outputs)
        rest = [n for n, v in outputs.items() if n not in wanted.named and not isinstance(v, str)]
        cut = len(rest) - wanted.trailing
        objectives = rest[:cut] if wanted.objectives is None else wanted.objectives
        if cut < 0 or not objectives:
            raise InputError(
                f"{name} returned {', '.join(outputs) or 'an empty mapping'}, which leaves no "
                "objective beside the constraints. Return one, or name it in objectives."
            )
        if wanted.objectives is None and (both := set(objectives) & set(self.domain.names)):
            raise InputError(
                f"{name} returned {min(both)!r}, which is a variable's name. Leave it out, or say "
                "in objectives which outputs to optimise."
            )
        return (*objectives, *wanted.limited, *rest[cut:])


def counts_by_position(labels: list[Any], named: tuple[str, ...]) -> bool:
    """Whether some name is no label, and those that are labels stand in their own places."""
    placed = all(labels[i : i + 1] == [n] for i, n in enumerate(named) if n in labels)
    return placed and not set(named) <= set(labels)


def as_mapping(value: Any, wanted: Wanted) -> Mapping[Any, Any] | None:
    if isinstance(value, Mapping):
        return value
    if wanted.named and (fields := getattr(value, "_fields", None)):  # A named tuple.
        labels, values = list(fields), list(value)
    elif hasattr(value, "iloc"):  # A pandas Series or DataFrame.
        labels, values = list(value.keys()), [column for _, column in value.items()]
    else:
        return None
    if not all(isinstance(label, str) for label in labels) or len(set(labels)) < len(labels):
        return None
    by_position = counts_by_position(labels, wanted.named)
    return None if by_position else dict(zip(labels, values, strict=True))


def _lacking(name: str, output: str, outputs: Mapping[Any, Any]) -> InputError:
    meant = closest(output, map(str, outputs))
    remedy = f"Did you mean {meant!r}?" if meant else "Return it everywhere, as NaN if it fails."
    listed = ", ".join(map(str, outputs)) or "an empty mapping"
    return InputError(f"{name} returned no output {output!r}, only {listed:.300}. {remedy}")
