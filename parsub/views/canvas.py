"""Where one panel of a picture goes, and which variables and objectives it shows."""

import textwrap
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from parsub.errors import InputError
from parsub.results.contents import Contents
from parsub.views.scales import drawn, shortened, suits_log

COLOUR = "#2b6cb0"
MOST_POINTS = 20_000  # More only cover each other.
_TITLE_CHARACTER = 7.2  # Points.


class Key(NamedTuple):
    """What colours the solutions, with its value for each of a sample of them."""

    name: str
    values: np.ndarray
    norm: Any


@dataclass(frozen=True)
class Canvas:
    """`place` is the user's axes, or else a cell of the figure's grid. The user may have chosen
    `variables` and `objectives`.
    """

    figure: Any
    place: Any
    variables: list[int]
    objectives: list[int]

    @property
    def width(self) -> float:
        """About as many points as the panel will have."""
        own = hasattr(self.place, "plot")
        box = self.place.get_position() if own else self.place.get_position(self.figure)
        return float(box.width * self.figure.bbox.width / self.figure.dpi * 72)

    def key(self, contents: Contents, most: int) -> Key | None:
        """A family's first parameter, the third of three objectives, or else the first. All
        panels use it, so a design has one colour throughout.
        """
        from matplotlib.colors import LogNorm, Normalize

        if contents.kind != "pareto" or len(contents.points) < 2:
            return None
        shown = self.objectives or list(range(len(contents.objectives)))
        name, place = (contents.parameters or [""])[0], shown[2 if len(shown) == 3 else 0]

        def values(count: int) -> np.ndarray:
            if not name:
                return sample(contents, "f", [place], count)[0][:, 0] * contents.signs[place]
            axis = np.array([contents.variables.index(name)])
            return drawn(contents.grid.domain, axis, sample(contents, "x", axis, count)[0])[:, 0]

        many = values(MOST_POINTS)
        norm = (LogNorm if suits_log(many) else Normalize)(many.min(), many.max())
        some = many if most == MOST_POINTS else values(most)
        return Key(name or contents.objectives[place], some, norm)

    def shown(self, chosen: list[int], usual: Any, most: int = 3) -> np.ndarray:
        """As many of the chosen, or else of the usual, as there is room for."""
        is_flat = getattr(self.place, "name", "3d") != "3d"
        return np.array([*(chosen or usual)] or [0])[: min(most, 2 if is_flat else 3)]

    def axes(self, names: list[str], title: str) -> Any:
        """Axes with these labels, of which none is read as mathematics."""
        axes = self.place
        if not hasattr(axes, "plot"):
            axes = self.figure.add_subplot(self.place, projection="3d" if len(names) == 3 else None)
        elif axes.name == "3d" and len(names) != 3:
            raise InputError("ax is three-dimensional, and this picture is flat. Give plain axes.")
        lines = textwrap.wrap(title, max(20, int(self.width / _TITLE_CHARACTER)))
        axes.set_title("\n".join(lines), parse_math=False)
        for letter, name in zip("xyz", names, strict=False):
            getattr(axes, f"set_{letter}label")(shortened(name), parse_math=False)
        if not hasattr(self.place, "plot"):
            axes.locator_params("x", nbins=6)
            axes.ticklabel_format(scilimits=(-3, 5))
        if len(names) == 1:
            axes.set_yticks([])
        elif len(names) == 3:
            axes.set_box_aspect(None, zoom=0.88)
            axes.locator_params(nbins=4)
            axes.tick_params(labelsize=8)
        return axes


def add_key(axes: Any, key: Key) -> None:
    from matplotlib.cm import ScalarMappable

    pad = 0.1 if axes.name == "3d" else 0.02
    bar = axes.figure.colorbar(ScalarMappable(key.norm), ax=axes, shrink=0.8, pad=pad, aspect=30)
    bar.set_label(shortened(key.name), parse_math=False)


def add_legend(axes: Any, handles: list[Any]) -> None:
    """Below the panel, where it hides nothing."""
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.13), "ncols": min(len(handles), 4)}
    legend = axes.legend(handles=handles, fontsize="small", frameon=False, **place)
    for text in legend.get_texts():
        text.set_parse_math(False)


def sample(
    contents: Contents, column: str, shown: Any, most: int = MOST_POINTS
) -> tuple[np.ndarray, dict[str, bool]]:
    """Some columns of evenly spaced solutions, and the note that says so."""
    stride = max(1, -(-len(contents.points) // most))
    parts = [table[column][::stride, shown] for table in contents.points.tables(column)]
    return np.vstack([np.empty((0, len(shown))), *parts]), {f"one in {stride} drawn": stride > 1}


def noun_of(contents: Contents) -> str:
    if contents.points.least_violation > 0:
        return "least infeasible design"
    if contents.epsilon is not None:
        return "nearly optimal design"
    return {"root": "root", "minimum": "global minimiser"}.get(contents.kind, "solution")


def noted(title: str, notes: dict[str, Any]) -> str:
    """The title with those notes that apply."""
    applying = [note for note, applies in notes.items() if applies]
    return f"{title} ({', '.join(applying)})" if applying else title


def scatter(axes: Any, points: np.ndarray, **style: Any) -> Any:
    """Points of one, two or three coordinates."""
    columns = [*points.T, np.zeros(len(points))][: max(2, points.shape[1])]
    style = style if "c" in style else {"color": COLOUR, **style}
    return axes.scatter(*columns, s=5 if len(points) > 200 else 20, linewidths=0, **style)


def set_limits(axes: Any, lower: np.ndarray, upper: np.ndarray) -> None:
    for letter, low, high in zip("xyz", lower, upper, strict=False):
        getattr(axes, f"set_{letter}lim")(low, high)
