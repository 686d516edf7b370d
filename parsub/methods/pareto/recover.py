"""The recovering algorithm."""

from dataclasses import dataclass

from parsub.boxes import Scatter
from parsub.methods.base import Run
from parsub.methods.common.growth import Growth, GrowthState
from parsub.methods.settings import Count
from parsub.numerics.local import Descent


@dataclass(frozen=True, kw_only=True)
class Recover(Growth):
    """Fill the holes of a covering by descending from points near its boxes. No box is removed.

    It begins with the boxes of the stage before, or of the start points, or of a first sample. The
    descent is quasi-Newton, where the paper's is steepest.

    Parameters
    ----------
    points : int
        Test points near a box.
    steps : int
        The most descent steps for a point.
    scale : float
        They are drawn from the box enlarged so many times.
    rounds : int
        The most rounds.

    References
    ----------
    Dellnitz, Schütze and Hestermeyer, "Covering Pareto Sets by Multilevel Subdivision Techniques",
    Algorithm 4.2.
    """

    name = "recover"
    points: Count = 24
    steps: Count = 20

    def _grow(self, run: Run, state: GrowthState) -> GrowthState:
        scatter = Scatter(state.grid, self.points, run.salt(), scale=self.scale)
        descent = Descent(state.grid.widths, self.steps, fixed_mixing=True)
        return self._descended(run, state, scatter, descent)
