"""Sharing evaluations among the sources of new points, by what each has lately gained."""

from collections.abc import Sequence
from dataclasses import dataclass, field

CHILDREN, DESCENTS, STRATEGIES = SOURCES = range(3)


@dataclass
class Accounts:
    """For each source, the hypervolume `gained` and the evaluations `spent`, which both fade, and
    its `credit`: what it may spend before it has had its share.
    """

    gained: list[float] = field(default_factory=lambda: [0.0 for _ in SOURCES])
    spent: list[float] = field(default_factory=lambda: [0.0 for _ in SOURCES])
    credit: list[float] = field(default_factory=lambda: [0.0 for _ in SOURCES])

    def enter(self, source: int, gain: float, count: int) -> None:
        self.gained[source] += gain
        self.spent[source] += count

    def fade(self, factor: float) -> None:
        self.gained = [factor * gain for gain in self.gained]
        self.spent = [factor * spent for spent in self.spent]

    def rates(self, prior: float) -> list[float]:
        """As if each had also spent so many evaluations for nothing."""
        return [g / (s + prior) for g, s in zip(self.gained, self.spent, strict=True)]


def in_proportion(rates: Sequence[float]) -> list[float]:
    """Shares that favour the better rates somewhat more than in proportion."""
    top = max(*rates, 1e-300)
    merits = [(rate / top) ** 1.5 for rate in rates]
    return [merit / (sum(merits) or 1) for merit in merits]
