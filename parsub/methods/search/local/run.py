"""What descents and evolution strategies share: they ask for a batch, and are told its outputs."""

from dataclasses import dataclass, fields, is_dataclass
from typing import Any, NamedTuple

import numpy as np

from parsub.boxes import Domain, Table
from parsub.methods.search.local.aims import Aim


class Standing(NamedTuple):
    """The best point so far for a run's aim."""

    point: np.ndarray
    x: np.ndarray  # Its continuous variables, in their unit cube.
    y: np.ndarray
    value: float
    enough: float  # A lag there that would hardly show in the result.


def unset() -> np.ndarray:
    """In place of an array that a run has only once it is under way."""
    return np.zeros(1)


@dataclass(kw_only=True)
class LocalRun:
    """It moves the continuous variables of `base`, in their unit cube. It is at `x`, where the
    outputs are `y`. Its batch has `size` points, and none once it has ended.
    """

    number: int
    aim: Aim
    base: np.ndarray
    x: np.ndarray
    y: np.ndarray
    salt: int
    size: int = 0
    rounds: int = 0
    gained: float = 0.0  # By how much hypervolume its points have advanced the elite.

    @property
    def is_probing(self) -> bool:
        """Whether its points all but coincide."""
        return False

    def points(self, start: int, stop: int) -> np.ndarray:
        raise NotImplementedError

    def tell(self, y: np.ndarray, violation: np.ndarray, best: Standing) -> None:
        """The outputs of its whole batch, with NaN for points that failed or were not new."""
        raise NotImplementedError

    def placed(self, domain: Domain, shares: np.ndarray) -> np.ndarray:
        """Its points as the domain's, but for rounding at the bounds."""
        if len(axes := domain.continuous) == domain.n:
            return shares * domain.upper + (1 - shares) * domain.lower
        x = self.base[None].repeat(len(shares), axis=0)
        x[:, axes] = shares * domain.upper[axes] + (1 - shares) * domain.lower[axes]
        return x


def packed(record: Any, prefix: str = "") -> Table:
    """A dataclass of arrays, numbers and such dataclasses, as one row."""
    table: Table = {}
    for name, value in vars(record).items():
        if is_dataclass(value):
            table |= packed(value, f"{prefix}{name} ")
        else:
            table[prefix + name] = np.array([value])
    return table


def unpacked(kind: Any, table: Table, prefix: str = "") -> Any:
    values = {}
    for entry in fields(kind):
        if is_dataclass(entry.type):
            values[entry.name] = unpacked(entry.type, table, f"{prefix}{entry.name} ")
        else:
            value = np.array(table[prefix + entry.name][0])
            values[entry.name] = value if entry.type is np.ndarray else value.item()
    return kind(**values)
