"""A picture of a homotopy's curves: the variables against t, and the path that they take."""

import numpy as np

from parsub.results.homotopy import HomotopyContents
from parsub.views.canvas import Canvas, add_legend, noted, scatter, set_limits
from parsub.views.scales import shortened

_MOST_VARIABLES = 10  # Matplotlib's cycle has ten colours.
_MARKERS = {"complete": "o", "turns back": "<", "ends": "X", "escapes": "^", "unfinished": ">"}


def draw_curves(canvas: Canvas, contents: HomotopyContents) -> None:
    names, x, curve = contents.variables[:-1], contents.read("x"), contents.read("curve")
    shown = (canvas.variables or list(range(len(names))))[:_MOST_VARIABLES]
    notes = [f"{word} ({contents.endings.count(word)})" for word in dict.fromkeys(contents.endings)]
    title = f"{len(x):,} points: " + ", ".join(notes if contents.endings[1:] else contents.endings)
    if len(shown) < len(names):
        title += f" ({len(shown)} of {len(names)} variables drawn)"
    by_t = canvas.axes(["t", ""], title)
    by_t.set_xlim(-0.02, 1.02)
    if "escapes" in contents.endings:
        by_t.set_yscale("symlog")
    # A row of NaN breaks the line between two curves.
    lasts = np.flatnonzero(np.diff(curve, append=-1))
    z = np.insert(x, lasts + 1, np.nan, axis=0)
    lines = by_t.plot(z[:, -1], z[:, shown], linewidth=1.2)
    for line, axis in zip(lines, shown, strict=True):
        line.set_label(f" {shortened(contents.variables[axis], 16)}")
    endings = np.array(contents.endings)[curve[lasts]]
    for ending, marker in _MARKERS.items():
        ends = x[lasts[endings == ending]]
        if len(ends):
            style = {"color": "black", "markersize": 5, "label": ending}
            lines.append(by_t.plot(ends[:, -1], ends[:, shown], marker, **style)[0])
    add_legend(by_t, lines)


def draw_path(canvas: Canvas, contents: HomotopyContents) -> None:
    n, points = len(contents.variables) - 1, contents.read("x")
    shown = canvas.shown(canvas.variables, range(n))
    title = noted("The path of x", {"projected": n > len(shown)})
    axes, x = canvas.axes([contents.variables[axis] for axis in shown], title), points[:, shown]
    dots = scatter(axes, x, c=points[:, -1], vmin=0, vmax=1)
    axes.figure.colorbar(dots, ax=axes, label="t", shrink=0.7, pad=0.1)
    if len(x) and (widest := np.ptp(x, axis=0).max()):
        # A constant variable gets wide limits, so that its rounding errors do not show.
        margins = np.where(np.ptp(x, axis=0) < 1e-6 * widest, widest / 2, np.ptp(x, axis=0) / 20)
        set_limits(axes, x.min(axis=0) - margins, x.max(axis=0) + margins)
