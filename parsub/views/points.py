"""Pictures of solutions as points: a front, roots, minimisers or complex zeros."""

import numpy as np

from parsub.errors import counted
from parsub.results.complex_roots import ComplexRootContents
from parsub.results.contents import Contents
from parsub.views.canvas import (
    COLOUR,
    MOST_POINTS,
    Canvas,
    add_key,
    add_legend,
    noted,
    noun_of,
    sample,
    scatter,
    set_limits,
)
from parsub.views.scales import drawn, label_scales, suits_log, use_log

_MOST_LABELS = 50  # More multiplicities could not be read.


def draw_front(canvas: Canvas, contents: Contents) -> None:
    """A third objective is a colour. No point of a front lies behind another, so none is hidden."""
    names, key = contents.objectives or ["f"], canvas.key(contents, MOST_POINTS)
    wanted = canvas.objectives or range(len(names))
    is_solid = getattr(canvas.place, "name", "") == "3d" or contents.parameters
    shown = canvas.shown(canvas.objectives, wanted, 3 if is_solid else 2)
    f, notes = sample(contents, "f", shown)
    notes["projected"] = len(names) > len(shown) + (len(wanted) == 3 > len(shown))
    title = noted(counted(len(contents.points), noun_of(contents)), notes)
    axes = canvas.axes([names[place] for place in shown], title)
    if not len(f):
        return
    f = f * contents.signs[shown]
    for letter, values in zip("xy" * (len(shown) < 3), f.T, strict=False):
        if suits_log(values):
            use_log(axes, letter)
    scatter(axes, f, **({"c": key.values, "norm": key.norm} if key else {}))
    if key and key.name not in [names[place] for place in shown]:
        add_key(axes, key)


def draw_points(canvas: Canvas, contents: Contents) -> None:
    """Roots, minimisers or the designs of a search, whose boxes would say nothing."""
    domain, count = contents.grid.domain, len(contents.points)
    shown = canvas.shown(canvas.variables, np.flatnonzero(domain.free))
    x, notes = sample(contents, "x", shown)
    notes["projected"] = bool(domain.free.sum() > len(shown))
    title = noted(counted(count, noun_of(contents)), notes)
    axes = canvas.axes([contents.variables[axis] for axis in shown], title)
    label_scales(axes, domain, shown, len(shown) < 3)
    if key := canvas.key(contents, MOST_POINTS):
        scatter(axes, drawn(domain, shown, x), c=key.values, norm=key.norm)
        add_key(axes, key)
        return
    scatter(axes, drawn(domain, shown, x))
    # The axes shrink by one factor, so that rounding errors along one of them do not show.
    extent = np.where(domain.free, domain.extent, 1.0)[shown]
    share = (np.ptp(x, axis=0) / extent).max() if len(x) else 0
    if 0 < share < 0.5 and not domain.integer[shown].any():
        middle, radius = (x.min(axis=0) + x.max(axis=0)) / 2, 0.6 * share * extent
    else:
        middle, radius = (domain.lower + domain.upper)[shown] / 2, 0.53 * extent
    set_limits(axes, *drawn(domain, shown, np.array([middle - radius, middle + radius])))


def draw_zeros(canvas: Canvas, contents: ComplexRootContents) -> None:
    from matplotlib.patches import Rectangle

    domain, unresolved = contents.grid.domain, contents.unresolved()
    z, multiplicity = contents.read("x"), contents.read("multiplicity")
    title = counted(len(z), "zero")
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
    if unresolved:
        box.set_label("holds zeros that were not told apart")
        add_legend(axes, [box])
    sizes = (6 if len(z) > 200 else 20) * np.minimum(multiplicity, 6)
    axes.scatter(z.real, z.imag, s=sizes, color=COLOUR, linewidths=0, zorder=3)
    for row in np.flatnonzero(multiplicity > 1)[:_MOST_LABELS]:
        at = z[row].real, z[row].imag
        axes.annotate(str(multiplicity[row]), at, (5, 5), textcoords="offset points")
