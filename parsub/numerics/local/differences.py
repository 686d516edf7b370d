"""Finite differences that stay inside the bounds."""

from collections.abc import Callable

import numpy as np

from parsub.boxes import Domain


def differentiate(
    function: Callable[[np.ndarray], np.ndarray],
    x: np.ndarray,
    y: np.ndarray,
    domain: Domain,
    steps: np.ndarray | None,
    noise: float = 2.0**-52,
) -> np.ndarray:
    """The derivatives of `y = function(x)` by the continuous variables, `(N, outputs, axes)`.

    Without `steps` they are one-sided and as fine as the `noise` allows, at one evaluation an axis.
    With `steps` they are of second order, at two. NaN stands where no neighbour has a value.
    """
    axes = domain.continuous
    lower, upper, here = domain.lower[axes], domain.upper[axes], x[:, axes]

    def slopes(*sides: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """All in one call, so that workers can take all the points at once."""
        targets = np.clip(sides, lower, upper)
        points = np.tile(x[:, None], (len(sides), 1, len(axes), 1))
        points[..., np.arange(len(axes)), axes] = targets
        values = function(points.reshape(-1, domain.n)).reshape(*targets.shape, -1)
        moves = (targets - here)[:, :, None]
        with np.errstate(all="ignore"):
            return (values.swapaxes(2, 3) - y[:, :, None]) / moves, moves

    if steps is None:
        extent = domain.extent[axes]
        # They are best at the root of the error, be it the function's or that of rounding x.
        step = 2.0**-26 * np.sqrt(extent * np.maximum(extent * noise / 2.0**-52, np.abs(here)))
        step = np.minimum(np.maximum(step, 4 * np.spacing(np.abs(here))), extent / 2)
        return slopes(np.where(here + step <= upper, here + step, here - step))[0][0]
    step = np.minimum(steps[..., axes], domain.extent[axes] / 4)
    (ahead, behind), (forth, back) = slopes(
        np.where(here + step <= upper, here + step, here - 2 * step),
        np.where(here - step >= lower, here - step, here + 2 * step),
    )
    with np.errstate(all="ignore"):
        both = (ahead * back - behind * forth) / (back - forth)
    return np.where(np.isnan(ahead), behind, np.where(np.isnan(behind), ahead, both))
