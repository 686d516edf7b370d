"""Moving a batch of points by local steps: derivatives, directions and step lengths.

The parts are derivatives (`differences`), the quadratic subproblem (`direction`), Broyden's update
(`linearised`), and the one loop over step lengths (`line_search`). Each iteration moves a batch of
points, and gives that loop its own rule for the next length.

Seven iterations have no use for that loop. `descent` has a compiled one, in `walk`, since most of a
covering's time goes there. `search/local/descent` tries several lengths in one round.
`continuation/stationary` also seeks saddles, so it has no merit to lessen, and
`continuation/weighted_sums` is SciPy's L-BFGS-B. `hill_climbing/corrector` changes its direction
after every trial. `complex_roots/polishing` cuts its rectangle if a step fails, and
`complex_roots/following` shortens its step in the parameter.
"""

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
