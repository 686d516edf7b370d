"""Where one panel of a picture goes, and which variables and objectives it shows."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from parsub.boxes import Domain
from parsub.boxes.scales import Listed, Logarithmic
from parsub.errors import InputError

COLOUR = "#2b6cb0"
_MOST_TICKS = 12  # More labels would collide.


@dataclass(frozen=True)
class Canvas:
    """`place` is the user's axes, or else a cell of the figure's grid. The user may have chosen
    `variables` and `objectives`.
    """

    figure: Any
    place: Any
    variables: list[int]
    objectives: list[int]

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
        axes.set_title(title, parse_math=False)
        for letter, name in zip("xyz", names, strict=False):
            getattr(axes, f"set_{letter}label")(name, parse_math=False)
        if len(names) == 1:
            axes.set_yticks([])
        elif len(names) == 3:
            axes.set_box_aspect(None, zoom=0.9)
            axes.locator_params(nbins=4)
        return axes


def label_scales(axes: Any, domain: Domain, shown: np.ndarray, has_values: bool = False) -> None:
    """Put the user's values on axes that are drawn in coordinates.

    With `has_values`, logarithmic variables are drawn as their values instead: see `drawn`.
    """
    from matplotlib.ticker import FuncFormatter, MaxNLocator

    for letter, variable in zip("xyz", shown, strict=False):
        axis, scale = getattr(axes, f"{letter}axis"), domain.scales.get(int(variable))
        if isinstance(scale, Listed):
            places = range(0, len(scale.values), -(-len(scale.values) // _MOST_TICKS))
            labels = [f"{v:g}" if scale.ordered else str(v) for v in scale.values[:: places.step]]
            axis.set_ticks(places, labels, parse_math=False)
        elif scale and has_values:
            getattr(axes, f"set_{letter}scale")("log")
        elif scale:
            axis.set_major_locator(MaxNLocator(5, integer=True))
            axis.set_major_formatter(FuncFormatter(lambda u, _: f"{10**u:.3g}"))


def drawn(domain: Domain, shown: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Coordinates along the `shown` variables, as flat axes take them: logarithms undone."""
    logs = [isinstance(domain.scales.get(int(axis)), Logarithmic) for axis in shown]
    x, places = np.array(x, float), np.flatnonzero(logs if len(shown) < 3 else [])
    x[..., places] = 10 ** x[..., places]
    return x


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
