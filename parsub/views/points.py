"""Pictures of solutions as points: a front, roots, minimisers or complex zeros."""

from typing import Any

import numpy as np

from parsub.results.complex_roots import ComplexRootContents
from parsub.results.contents import Contents
from parsub.views.canvas import COLOUR, Canvas, drawn, label_scales, noted, scatter, set_limits

_MOST_POINTS = 20_000  # More only cover each other.
_MOST_LINES = 1500  # The same for lines, which cover more.
_MOST_LABELS = 50  # More multiplicities could not be read.


def _sample(
    contents: Contents, column: str, shown: Any, most: int = _MOST_POINTS
) -> tuple[np.ndarray, dict[str, bool]]:
    """Some columns of evenly spaced points, and the note that says so."""
    stride = max(1, -(-len(contents.points) // most))
    parts = [table[column][::stride, shown] for table in contents.points.tables(column)]
    return np.vstack([np.empty((0, len(shown))), *parts]), {f"one in {stride} drawn": stride > 1}


def draw_front(canvas: Canvas, contents: Contents) -> None:
    """The fronts of a family are coloured by its first parameter."""
    names = contents.objectives or ["f"]
    shown = canvas.shown(canvas.objectives, range(len(names)))
    f, notes = _sample(contents, "f", shown)
    kind = "nondominated " * (not contents.may_hold_dominated)
    kind = kind if contents.epsilon is None else "nearly optimal "
    notes["projected"] = len(names) > len(shown)
    title = noted(f"{len(contents.points):,} {kind}points", notes)
    axes = canvas.axes([names[place] for place in shown], title)
    if not len(f):
        return
    f = f * contents.signs[shown]
    if contents.parameters:
        axis = np.array([contents.variables.index(contents.parameters[0])])
        values = drawn(contents.grid.domain, axis, _sample(contents, "x", axis)[0])
        bar = axes.figure.colorbar(scatter(axes, f, c=values[:, 0]), ax=axes, shrink=0.8)
        bar.set_label(contents.parameters[0], parse_math=False)
    else:
        scatter(axes, f, **({"c": f[:, 2]} if len(shown) == 3 else {}))


def draw_parallel(canvas: Canvas, contents: Contents) -> None:
    """Each design is a line, each objective an axis. Better is lower, whatever the sign."""
    from matplotlib.collections import LineCollection

    shown = canvas.objectives or list(range(len(contents.objectives)))
    f, notes = _sample(contents, "f", shown, _MOST_LINES)
    axes = canvas.axes(["", ""], "")
    axes.set_title(noted(f"{len(contents.points):,} points", notes), pad=20)
    names = [contents.objectives[place] for place in shown]
    axes.set_xticks(range(len(shown)), names, parse_math=False)
    axes.tick_params(axis="x", length=0, pad=18, labelrotation=45 * (len(shown) > 8))
    axes.set(xlim=(-0.3, len(shown) - 0.7), ylim=(0, 1), yticks=[], ylabel="better ← → worse")
    axes.spines[:].set_visible(False)
    if not len(f):
        return
    low, high = (end[shown] for end in contents.points.range())
    heights = (f - low) / np.where(high > low, high - low, 1)
    lines = np.stack(np.broadcast_arrays(np.arange(len(shown)), heights), axis=2)
    alpha = float(np.clip(6 / len(f) ** 0.5, 0.15, 0.9))
    axes.add_collection(LineCollection([*lines], array=heights[:, 0], linewidths=0.7, alpha=alpha))
    axes.vlines(range(len(shown)), 0, 1, color="black", linewidth=0.8)
    for place, sign in enumerate(contents.signs[shown]):
        axes.text(place, -0.01, f"{low[place] * sign + 0:.4g}", ha="center", va="top", size=8)
        axes.text(place, 1.01, f"{high[place] * sign + 0:.4g}", ha="center", va="bottom", size=8)


def draw_isolated(canvas: Canvas, contents: Contents) -> None:
    """Roots or minimisers within the bounds. Their boxes would be too small to see."""
    domain, count = contents.grid.domain, len(contents.points)
    shown = canvas.shown(canvas.variables, np.flatnonzero(domain.free))
    x, notes = _sample(contents, "x", shown)
    noun = ("root" if contents.kind == "root" else "global minimiser") + "s" * (count != 1)
    notes["projected"] = bool(domain.free.sum() > len(shown))
    title = noted(f"{count:,} {noun}", notes)
    axes = canvas.axes([contents.variables[axis] for axis in shown], title)
    label_scales(axes, domain, shown, len(shown) < 3)
    scatter(axes, drawn(domain, shown, x))
    margins = np.where(domain.free, 0.03 * domain.extent, 1.0)
    ends = np.array([domain.lower - margins, domain.upper + margins])[:, shown]
    set_limits(axes, *drawn(domain, shown, ends))


def draw_zeros(canvas: Canvas, contents: ComplexRootContents) -> None:
    from matplotlib.patches import Rectangle

    domain, unresolved = contents.grid.domain, contents.unresolved()
    z, multiplicity = contents.read("x"), contents.read("multiplicity")
    title = f"{len(z):,} zeros"
    title += f", {multiplicity.sum():,} with multiplicities" * bool((multiplicity > 1).any())
    title += f"; {len(unresolved):,} rectangles unresolved" * bool(unresolved)
    axes = canvas.axes(contents.variables, title)
    axes.add_patch(Rectangle(tuple(domain.lower), *domain.extent, fill=False, edgecolor="0.6"))
    if domain.lower[0] < 0 < domain.upper[0]:
        axes.axvline(0, color="0.85", linewidth=0.8, zorder=0)
    for ((left, right), (bottom, top)), _ in unresolved[:2000]:
        box = Rectangle((left, bottom), right - left, top - bottom)
        box.set(facecolor="#fed7d7", edgecolor="#c53030", linewidth=0.6)
        axes.add_patch(box)
    sizes = (6 if len(z) > 200 else 20) * np.minimum(multiplicity, 6)
    axes.scatter(z.real, z.imag, s=sizes, color=COLOUR, linewidths=0, zorder=3)
    for row in np.flatnonzero(multiplicity > 1)[:_MOST_LABELS]:
        at = z[row].real, z[row].imag
        axes.annotate(str(multiplicity[row]), at, (5, 5), textcoords="offset points")
