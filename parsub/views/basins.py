"""A picture of a cell mapping: a colour for each basin, paler with each step from its cycle."""

import numpy as np

from parsub.errors import counted
from parsub.results.contents import Contents
from parsub.views.canvas import Canvas, add_legend
from parsub.views.scales import label_scales

_MOST_PIXELS = 1000  # Along each axis, which is about what a figure shows.
_MOST_ARROWS = 1000  # More would hide the colours.


def draw_basins(canvas: Canvas, contents: Contents) -> None:
    """With more than two variables, it shows the slice that has the most periodic cells."""
    from matplotlib import colormaps
    from matplotlib.patches import Patch

    assert contents.cells is not None
    cells, has_several = contents.cells.under(0), contents.cells.steps.ndim > 1
    grid, domain, index = contents.grid, contents.grid.domain, cells.index
    shown = canvas.shown(canvas.variables, np.sort(np.argsort(~domain.free, kind="stable")[:2]), 2)
    hidden = np.setdiff1d(np.flatnonzero(domain.free), shown)
    periodic, rows = cells.steps == 0, np.arange(len(cells))
    basins = int(cells.basin.max()) + 1
    count, noun = (basins, "basin") if basins > 1 else (cells.group.max() + 1, "cycle")
    title = f"{len(cells):,} cells, in {counted(count, noun)}"
    title += " under the first map" * has_several
    if len(hidden):
        among = index[periodic if periodic.any() else rows][:, hidden]
        slices, counts = np.unique(among, axis=0, return_counts=True)
        rows = np.flatnonzero((index[:, hidden] == slices[counts.argmax()]).all(axis=1))
        at = cells.centers[rows[0]]
        title += ", at " + ", ".join(f"{domain.names[a]} = {at[a]:.4g}" for a in hidden[:4])
    labels, steps = (cells.basin if basins > 1 else cells.group)[rows], cells.steps[rows]
    colours = colormaps["hsv"](labels * 0.618034 % 1) * [0.8, 0.8, 0.8, 1]
    colours[labels < 0] = 0.6, 0.6, 0.6, 1
    colours += (1 - colours) * (0.25 + 0.55 * steps / max(steps.max(), 1))[:, None]
    if contents.epsilon is not None or has_several:
        colours[contents.boxes.contains(cells.centers[rows]), :3] *= 0.55
    colours[steps == 0] = 0, 0, 0, 1

    places = np.pad(index[rows][:, shown], ((0, 0), (0, 2 - len(shown))))
    low, size = places.min(axis=0), np.ptp(places, axis=0) + 1
    stride = -(-size // _MOST_PIXELS)
    picture = np.zeros((*(-(-size // stride))[::-1], 4))
    for part in (slice(None), steps == 0):  # The periodic cells last, so that none is hidden.
        across, up = ((places[part] - low) // stride).T
        picture[up, across] = colours[part]
    widths = np.append(np.where(domain.free, grid.widths, 1.0)[shown], 1)[:2]
    corner = np.append((domain.origin - 0.5 * ~domain.free)[shown], 0)[:2] + low * widths
    extent = np.column_stack([corner, corner + np.array(picture.shape[1::-1]) * stride * widths])
    axes = canvas.axes([domain.names[axis] for axis in shown], title)
    axes.imshow(picture, origin="lower", extent=extent.ravel(), aspect="auto", interpolation="none")
    label_scales(axes, domain, shown)
    keys = [Patch(color="black", label="cycles; paler cells are further from theirs")]
    add_legend(axes, keys + [Patch(color="0.7", label="leaves or fails")] * int(labels.min() < 0))
    moving = rows[(cells.image[rows] != rows) & (cells.image[rows] >= 0)]
    if len(shown) == 2 and len(rows) <= _MOST_ARROWS and len(moving):
        starts, ends = (
            grid.centres(index[some])[:, shown] for some in (moving, cells.image[moving])
        )
        style = {"angles": "xy", "scale_units": "xy", "scale": 1.25, "width": 0.003}
        axes.quiver(*starts.T, *(ends - starts).T, color="#333333", **style)
