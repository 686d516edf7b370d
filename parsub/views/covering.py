"""A picture of a covering, in bounded memory."""

from typing import Any

import numpy as np

from parsub.results.contents import Contents
from parsub.views.canvas import COLOUR, Canvas, noted, set_limits
from parsub.views.scales import drawn, label_scales

MOST_BOXES = 30_000  # Matplotlib is slow with more polygons.
_LEAST_BOXES = 32  # Along an axis, if the bounds hold so many.
SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])


def draw_covering(canvas: Canvas, contents: Contents) -> None:
    from matplotlib.collections import PolyCollection

    grid = contents.grid
    free = np.flatnonzero(grid.domain.free)
    shown = canvas.shown(canvas.variables, free)
    cells, merged = _projection(contents, shown)
    notes = {"projected": len(free) > len(shown), "drawn coarser": merged}
    title = noted(f"{len(contents.boxes):,} boxes at depth {grid.depth}", notes)
    axes = canvas.axes([contents.variables[axis] for axis in shown], title)
    label_scales(axes, grid.domain, shown, len(shown) < 3)
    if not len(cells):
        return
    widths = grid.widths[shown] * 2.0 ** np.minimum(merged, grid.bits[shown])
    origin = grid.domain.origin[shown]
    if len(shown) == 3:
        draw_cubes(axes, cells, origin, widths, grid.domain.extent[shown])
        return
    if len(shown) == 1:
        cells, origin, widths = np.pad(cells, ((0, 0), (0, 1))), np.r_[origin, 0], np.r_[widths, 1]
    outlines = drawn(grid.domain, shown, origin + (cells[:, None] + SQUARE) * widths)
    style: dict[str, Any] = {"facecolors": "#90cdf4", "edgecolors": COLOUR, "linewidths": 0.6}
    axes.add_collection(PolyCollection(list(outlines), **style))
    # A thin covering is not blown up until one row of boxes fills the picture.
    middle = origin + widths * (cells.min(axis=0) + cells.max(axis=0) + 1) / 2
    around = (middle + np.outer([-1, 1], widths) * _LEAST_BOXES / 2)[:, : len(shown)]
    domain = grid.domain
    around = around.clip(domain.lower[shown], domain.upper[shown])
    axes.update_datalim(drawn(domain, shown, np.pad(around, ((0, 0), (0, 2 - len(shown))))))
    axes.autoscale_view()


def draw_cubes(
    axes: Any, cells: np.ndarray, origin: np.ndarray, widths: np.ndarray, extent: np.ndarray
) -> None:
    from mpl_toolkits.mplot3d.art3d import Poly3DCollection

    faces = origin + _outer_faces(cells) * widths
    colours = _colours(faces, widths)
    axes.add_collection3d(Poly3DCollection(faces, facecolors=colours, linewidths=0))
    set_limits(axes, faces.min(axis=(0, 1)), faces.max(axis=(0, 1)))
    shares = np.ptp(faces, axis=(0, 1)) / np.where(extent > 0, extent, np.inf)
    axes.set_box_aspect(np.maximum(shares / (shares.max() or 1), 0.3), zoom=0.88)


def _projection(contents: Contents, shown: np.ndarray) -> tuple[np.ndarray, int]:
    """The cells that the covering meets along some variables, merged until they are few.

    Also returns how often neighbours were merged in pairs.
    """
    cells, merged = np.empty((0, len(shown)), np.int64), 0
    for table in contents.covering.tables("key"):
        more = contents.grid.cells(table["key"])[:, shown] >> merged
        cells = _distinct(np.concatenate([cells, more]))
        while len(cells) > MOST_BOXES:
            cells, merged = _distinct(cells >> 1), merged + 1
    return cells, merged


def _distinct(cells: np.ndarray) -> np.ndarray:
    cells = cells[np.append(True, (cells[1:] != cells[:-1]).any(axis=1))[: len(cells)]]
    cells = cells[np.lexsort(cells.T)]
    return cells[np.append(True, (cells[1:] != cells[:-1]).any(axis=1))[: len(cells)]]


def _outer_faces(cells: np.ndarray) -> np.ndarray:
    """The corners of each face that two cubes do not share, `(faces, 4, 3)`."""
    faces = []
    for axis in range(3):
        both = np.concatenate([cells, cells + np.eye(3, dtype=int)[axis]])
        corners, counts = np.unique(both, axis=0, return_counts=True)
        faces.append(corners[counts == 1, None] + np.insert(SQUARE, axis, 0, axis=1))
    return np.concatenate(faces)


def _colours(faces: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Colour by height, darker on the sides, so that the shape is easy to see."""
    from matplotlib import colormaps

    heights = faces[:, :, 2].mean(axis=1)
    colours = colormaps["viridis"](0.15 + 0.75 * (heights - heights.min()) / np.ptp(heights))
    normal = (np.ptp(faces, axis=1) / widths).argmin(axis=1)
    colours[:, :3] *= np.array([0.7, 0.85, 1.0])[normal, None]
    return colours
