"""Which panels each kind of result has, and how they make a picture."""

from collections.abc import Callable
from typing import Any

import numpy as np

from parsub.boxes.scales import Listed
from parsub.errors import InputError
from parsub.problems.bounds import read_variables
from parsub.results.contents import Contents
from parsub.results.progress import progress
from parsub.views.basins import draw_basins
from parsub.views.canvas import COLOUR, Canvas, add_legend
from parsub.views.covering import draw_covering
from parsub.views.curves import draw_curves, draw_path
from parsub.views.locus import draw_locus
from parsub.views.parallel import MOST_AXES, draw_objectives, draw_variables
from parsub.views.points import draw_front, draw_points, draw_zeros
from parsub.views.region import draw_region
from parsub.views.scales import use_log

Panel = Callable[[Canvas, Any], None]

_WIDEST = 14  # Inches. A wider figure would be shrunk too far on a screen.

# By `Problem.kind`, where the set is not best shown by its covering.
_SETS: dict[str, Panel] = {
    "complex": draw_zeros,
    "homotopy": draw_curves,
    "locus": draw_locus,
    "minimum": draw_points,
    "region": draw_region,
    "root": draw_points,
    "stability": draw_region,
}


def plot(contents: Contents, kind: str | None, ax: Any, variables: Any, objectives: Any) -> Any:
    import matplotlib.pyplot as plt

    chosen = (
        read_variables(variables, tuple(contents.variables), "variables"),
        read_variables(objectives, tuple(contents.objectives), "objectives", "objective"),
    )
    shown = chosen[0] or np.flatnonzero(contents.grid.domain.free).tolist()
    counts = len(shown), len(chosen[1] or contents.objectives)
    places: list[Any] = list(getattr(ax, "flat", ax)) if hasattr(ax, "__len__") else [ax]
    is_solid = bool(places) and getattr(places[0], "name", None) == "3d"
    panels = _panels(contents, shown, counts[1], is_solid)
    if kind is not None and kind not in panels:
        raise InputError(f"kind is {kind!r}. This result has {', '.join(panels)}.")
    if ax is None:
        names = [kind] if kind else [name for name in panels if name not in _HISTORIES][:2]
        figure, places = _laid_out([panels[name] for name in names], *counts, len(chosen[0]))
    else:
        if not places or not all(isinstance(place, plt.Axes) for place in places):
            raise InputError(f"ax is {ax!r:.80}. Give Matplotlib axes, or a list of them.")
        names, figure = [kind] if kind else list(panels), places[0].figure
    for name, place in zip(names, places, strict=False):
        panels[name](Canvas(figure, place, *chosen), contents)
    return figure


def _laid_out(
    panels: list[Panel], variables: int, objectives: int, chosen: int
) -> tuple[Any, list[Any]]:
    """A figure, and a place for each panel: side by side, unless they need too much room."""
    import matplotlib.pyplot as plt

    counts: dict[Panel, int] = {draw_variables: variables, draw_objectives: objectives + chosen}
    least = 5.5 if len(panels) > 1 else 6.5
    inches = [max(least, 1.8 + 0.75 * min(counts.get(panel, 0), MOST_AXES)) for panel in panels]
    if sum(inches) <= _WIDEST:
        figure = plt.figure(figsize=(sum(inches), 4.8), layout="constrained")
        grid = figure.add_gridspec(1, len(panels), width_ratios=inches)
        return figure, [grid[0, place] for place in range(len(panels))]
    width = min(max(inches), _WIDEST)
    figure = plt.figure(figsize=(width, 4.5 * len(panels)), layout="constrained")
    grid = figure.add_gridspec(len(panels), 1)
    return figure, [grid[place, 0] for place in range(len(panels))]


def _panels(
    contents: Contents, variables: list[int], objectives: int, is_solid: bool
) -> dict[str, Panel]:
    """The panels by name. The usual picture has the first two that show solutions.
    `is_solid` says that the user's axes have three dimensions.
    """
    first: dict[str, Panel] = {"set": _SETS.get(contents.kind, draw_covering)}
    if contents.kind == "pareto" and contents.manifest.get("by_budget") and not contents.cells:
        first = {"set": draw_points}
    scales = contents.grid.domain.scales
    has_lists = any(isinstance(scales.get(axis), Listed) for axis in variables)
    if len(variables) > 3 - has_lists and not is_solid and contents.kind != "homotopy":
        first = {"set": draw_variables}
    second: dict[str, Panel] = {}
    if contents.kind == "pareto":
        second = {"front": draw_front, "parallel": draw_objectives}
        second = dict(reversed(second.items())) if objectives > 3 else second
    elif contents.kind == "homotopy" and len(contents.variables) > 2:
        second = {"path": draw_path}
    panels = first | second if contents.cells is None else {"basins": draw_basins} | second | first
    return panels | _HISTORIES


def _draw_progress(canvas: Canvas, contents: Contents) -> None:
    curve = progress(contents)
    axes = canvas.axes(["evaluations", curve.measure], "Progress")
    axes.plot(curve.evaluations, curve.values, ".-", color=COLOUR)


def _draw_convergence(canvas: Canvas, contents: Contents) -> None:
    axes = canvas.axes(["evaluations", "count"], f"{contents.n_evals:,} evaluations")
    steps = [step for step in contents.history if step["n_evals"]]
    for name, style in (("boxes", "o-"), ("points", ".--")):
        if any(step[name] for step in steps):
            counts = [step[name] or np.nan for step in steps]
            axes.plot([step["n_evals"] for step in steps], counts, style, ms=4, label=name)
    if axes.lines:
        add_legend(axes, list(axes.lines))
        use_log(axes, "x")
        use_log(axes, "y")


_HISTORIES: dict[str, Panel] = {"progress": _draw_progress, "convergence": _draw_convergence}
