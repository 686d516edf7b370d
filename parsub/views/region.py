"""A picture of a region, in bounded memory."""

from itertools import product
from typing import Any

import numpy as np

from parsub.boxes import levels
from parsub.results.region import RegionContents
from parsub.views import covering
from parsub.views.canvas import Canvas, add_legend, noted
from parsub.views.scales import label_scales

_INNER, _BOUNDARY = "#90cdf4", "#dd6b20"


def draw_region(canvas: Canvas, contents: RegionContents) -> None:
    from matplotlib.patches import Patch

    domain = contents.grid.domain
    shown = canvas.shown(canvas.variables, np.flatnonzero(domain.free))
    projected = domain.free.sum() > len(shown)
    title = f"{len(contents.boxes):,} boxes down to depth {contents.boxes.depth}"
    names = [contents.variables[axis] for axis in shown]
    axes = canvas.axes(names, noted(title, {"projected": projected}))
    label_scales(axes, domain, shown)
    if len(shown) == 3:
        filled = _raster(contents, shown, 6, True) | _raster(contents, shown, 6, False)
        if filled.any():
            widths = domain.extent[shown] / filled.shape
            covering.draw_cubes(
                axes, np.argwhere(filled), domain.lower[shown], widths, domain.extent[shown]
            )
    elif domain.free[shown].all():
        _draw_flat(axes, contents, shown, outlined=not projected)
        keys = [Patch(color=_INNER, label="inside"), Patch(color=_BOUNDARY, label="boundary")]
        add_legend(axes, keys)


def _raster(contents: RegionContents, shown: np.ndarray, bits: int, inner: bool) -> np.ndarray:
    """Which pixels, up to 2 ** bits along each shown axis, the inner or the other boxes meet."""
    grid = contents.grid
    shifts = np.maximum(grid.bits[shown] - bits, 0)
    steps = np.zeros(2 ** (grid.bits[shown] - shifts) + 1, np.int64)
    for table in contents.labelled.tables():
        rows = table["inner"] == inner
        first = grid.cells(table["key"][rows])[:, shown]
        last = first + levels.spans(grid, table["level"][rows])[:, shown] - 1
        for corner in product((0, 1), repeat=len(shown)):
            places = np.where(corner, (last >> shifts) + 1, first >> shifts)
            np.add.at(steps, tuple(places.T), (-1) ** sum(corner))
    for axis in range(len(shown)):
        steps = steps.cumsum(axis)
    return steps[(slice(-1),) * len(shown)] > 0


def _draw_flat(axes: Any, contents: RegionContents, shown: np.ndarray, outlined: bool) -> None:
    from matplotlib.collections import PolyCollection
    from matplotlib.colors import ListedColormap

    inner, boundary = (_raster(contents, shown, 9, which) for which in (True, False))
    pixels = np.where(boundary & (outlined | ~inner), 2, inner)
    domain = contents.grid.domain
    extent = [*np.column_stack([domain.lower, domain.upper])[shown].ravel(), 0, 1][:4]
    image = axes.imshow(np.atleast_2d(pixels.T), origin="lower", extent=extent, aspect="auto")
    colours = ListedColormap(["white", _INNER, _BOUNDARY])
    image.set(cmap=colours, clim=(0, 2), interpolation_stage="rgba")
    for letter, axis, cells in zip("xy", shown, np.nonzero(pixels), strict=False):
        if len(cells):
            count, margin = pixels.shape["xy".index(letter)], 1 + np.ptp(cells) / 10
            ends = np.clip([cells.min() - margin, cells.max() + 1 + margin], 0, count) / count
            getattr(axes, f"set_{letter}lim")(domain.lower[axis] + ends * domain.extent[axis])
    if outlined and not domain.scales and 0 < len(contents.inner) <= covering.MOST_BOXES:
        centers, radii = contents.inner.centers[:, shown], contents.inner.radii[:, shown]
        large = (radii > domain.extent[shown] / 400).all(axis=1)
        padding = ((0, 0), (0, 2 - len(shown)))
        centers, radii = (np.pad(a[large], padding, constant_values=0.5) for a in (centers, radii))
        outlines = centers[:, None] + (2 * covering.SQUARE - 1) * radii[:, None]
        style: dict[str, Any] = {"facecolors": "none", "edgecolors": "white", "linewidths": 0.5}
        axes.add_collection(PolyCollection(outlines, **style), autolim=False)
