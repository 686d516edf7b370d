"""A program with further outputs, which formulas make of its own and of the variables."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from parsub.arguments import is_number
from parsub.boxes import Domain
from parsub.problems.external.command import Command
from parsub.problems.traced import Formula


class WithFormulas(Command):
    """The `formula` takes the variables, and then the program's outputs that are `read`."""

    def __init__(self, formula: Formula, read: list[str], **settings: Any) -> None:
        super().__init__(**settings)
        self._formula, self._read = formula, read

    def __call__(self, x: Any) -> dict[str, Any]:
        outputs = super().__call__(x)
        if not isinstance(outputs, Mapping):
            outputs = dict(zip(self._names, outputs, strict=True))
        variables = [value if is_number(value) else 0 for value in self._named(x).values()]
        derived = self._formula(np.array([variables + [outputs[name] for name in self._read]]))
        return {**outputs, **{name: column.item() for name, column in derived.items()}}

    def _for(self, domain: Domain, count: int | None, names: Sequence[str]) -> Command:
        needed = {*names, *self._read}
        own = [name for name in self._patterns if name in needed]
        return super()._for(domain, len(own), own)  # type: ignore[arg-type]

    def identity(self) -> list[Any]:
        return [*super().identity(), self._formula.traced.graph.digest()]
