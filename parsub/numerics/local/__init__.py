"""Moving a batch of points by local steps: derivatives, directions and step lengths."""

from parsub.numerics.local.descent import Descent
from parsub.numerics.local.line_search import Outcome, search_lengths
from parsub.numerics.local.linearised import (
    Differentiable,
    advance,
    coarseness,
    finite,
    lengths,
    norms,
    room,
)
from parsub.numerics.local.restoration import restoration_cost, restore

__all__ = [
    "Descent",
    "Differentiable",
    "Outcome",
    "advance",
    "coarseness",
    "finite",
    "lengths",
    "norms",
    "restoration_cost",
    "restore",
    "room",
    "search_lengths",
]
