"""A root locus: the curves on which complex zeros move, coloured by the parameter."""

import numpy as np

from parsub.errors import counted
from parsub.numerics import winding
from parsub.results.complex_roots import LocusContents
from parsub.views.canvas import Canvas, add_legend


def draw_locus(canvas: Canvas, contents: LocusContents) -> None:
    from matplotlib.collections import LineCollection
    from matplotlib.colors import Normalize
    from matplotlib.patches import Rectangle

    domain, doubts = contents.grid.domain, contents.unresolved()
    x, p, curve = winding.parts(contents.read("x")), contents.read("p"), contents.read("curve")
    title = f"Root locus: {counted(len(np.unique(curve)), 'curve')}"
    title += f"; {len(doubts):,} places unresolved" * bool(doubts)
    shown = canvas.variables if len(canvas.variables) == 2 else [0, 1]
    axes = canvas.axes([contents.variables[axis] for axis in shown], title)
    x, (left, bottom) = np.column_stack([x, p])[:, shown], domain.lower[shown]
    border = Rectangle((left, bottom), *domain.extent[shown], fill=False, edgecolor="0.6")
    (axes.add_artist if len(x) else axes.add_patch)(border)  # The view goes to the curves, if any.
    if 0 in shown and domain.lower[0] < 0 < domain.upper[0]:
        (axes.axhline if shown[0] else axes.axvline)(0, color="0.85", linewidth=0.8, zorder=0)
    for ((left, right), (bottom, top)), _ in doubts[: 2000 * (shown == [0, 1])]:
        box = Rectangle((left, bottom), right - left, top - bottom)
        axes.add_patch(box).set(fill=False, edgecolor="#c53030", linewidth=0.6)
    rows, colours = np.flatnonzero(np.diff(curve) == 0), Normalize(domain.lower[2], domain.upper[2])
    chords = list(np.stack([x[rows], x[rows + 1]], axis=1))
    lines = LineCollection(chords, array=p[rows], norm=colours, capstyle="round")
    axes.figure.colorbar(axes.add_collection(lines), ax=axes, label=contents.variables[2])
    style = {"color": "black", "markersize": 5, "fillstyle": "none"}
    starts = axes.plot(*x[p == domain.lower[2]].T, "x", label="at the least p", **style)
    ends = axes.plot(*x[p == domain.upper[2]].T, "o", label="at the greatest p", **style)
    add_legend(axes, starts + ends)
    axes.autoscale_view()
