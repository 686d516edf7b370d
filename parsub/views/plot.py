"""Which panels each kind of result has, and how they make a picture."""

from collections.abc import Callable
from typing import Any

import numpy as np

from parsub.errors import InputError
from parsub.problems.bounds import read_variables
from parsub.results.contents import Contents
from parsub.views.basins import draw_basins
from parsub.views.canvas import Canvas
from parsub.views.covering import draw_covering
from parsub.views.curves import draw_curves, draw_path
from parsub.views.locus import draw_locus
from parsub.views.points import draw_front, draw_isolated, draw_parallel, draw_zeros
from parsub.views.region import draw_region

Panel = Callable[[Canvas, Any], None]

# By `Problem.kind`, where the set is not best shown by its covering.
_SETS: dict[str, Panel] = {
    "complex": draw_zeros,
    "homotopy": draw_curves,
    "locus": draw_locus,
    "minimum": draw_isolated,
    "region": draw_region,
    "root": draw_isolated,
    "stability": draw_region,
}


def plot(contents: Contents, kind: str | None, ax: Any, variables: Any, objectives: Any) -> Any:
    import matplotlib.pyplot as plt

    chosen = (
        read_variables(variables, tuple(contents.variables), "variables"),
        read_variables(objectives, tuple(contents.objectives), "objectives", "objective"),
    )
    panels = _panels(contents, len(chosen[1] or contents.objectives))
    if kind is not None and kind not in panels:
        raise InputError(f"kind is {kind!r}. This result has {', '.join(panels)}.")
    places: list[Any]
    if ax is None:
        names = [kind] if kind else list(panels)[:2]
        figure = plt.figure(figsize=(1 + 5 * len(names), 5), layout="constrained")
        grid = figure.add_gridspec(1, len(names))
        places = [grid[0, column] for column in range(len(names))]
    else:
        places = list(getattr(ax, "flat", ax)) if hasattr(ax, "__len__") else [ax]
        if not places or not all(isinstance(place, plt.Axes) for place in places):
            raise InputError(f"ax is {ax!r:.80}. Give Matplotlib axes, or a list of them.")
        names, figure = [kind] if kind else list(panels), places[0].figure
    for name, place in zip(names, places, strict=False):
        panels[name](Canvas(figure, place, *chosen), contents)
    return figure


def _panels(contents: Contents, objectives: int) -> dict[str, Panel]:
    """The panels by name. The first two make the usual picture."""
    first: dict[str, Panel] = {"set": _SETS.get(contents.kind, draw_covering)}
    second: dict[str, Panel] = {}
    if contents.kind == "pareto":
        second = {"front": draw_front, "parallel": draw_parallel}
        second = dict(reversed(second.items())) if objectives > 3 else second
    elif contents.kind == "homotopy" and len(contents.variables) > 2:
        second = {"path": draw_path}
    panels = first | second if contents.cells is None else {"basins": draw_basins} | second | first
    return panels | {"convergence": _draw_convergence}


def _draw_convergence(canvas: Canvas, contents: Contents) -> None:
    axes = canvas.axes(["evaluations", "count"], f"{contents.n_evals:,} evaluations")
    steps = [step for step in contents.history if step["n_evals"]]
    for name, style in (("boxes", "o-"), ("points", ".--")):
        if any(step[name] for step in steps):
            counts = [step[name] or np.nan for step in steps]
            axes.loglog([step["n_evals"] for step in steps], counts, style, ms=4, label=name)
    if axes.lines:
        axes.legend()
        axes.tick_params(axis="x", which="minor", labelbottom=False)
