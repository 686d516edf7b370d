"""Parallel coordinates: an axis for each column, and a line through them for each design."""

from typing import NamedTuple

import numpy as np

from parsub.boxes import Domain
from parsub.boxes.scales import Listed, Logarithmic
from parsub.errors import counted
from parsub.results.contents import Contents
from parsub.views.canvas import COLOUR, Canvas, add_key, noted, noun_of, sample
from parsub.views.scales import choice_labels, shortened, suits_log

MOST_AXES = 24
_MOST_LINES = 500  # More only cover each other.
_LEAST_SPAN = 0.1  # Of a variable's range. A narrower axis would blow up mere inaccuracy.
_LEAST_SPACING = 20  # Points between two axes, which is room for a turned label.
_CHARACTER = 0.6  # A character's width, over its height.


class Axis(NamedTuple):
    """`heights` and the places of the `ticks` run from 0 to 1."""

    name: str
    heights: np.ndarray
    ticks: dict[float, str]


def draw_variables(canvas: Canvas, contents: Contents) -> None:
    """The solutions over their variables, in the colours that they have on the front."""
    domain = contents.grid.domain
    wanted = canvas.variables or np.flatnonzero(domain.free).tolist()
    shown = wanted[: _room(canvas)]
    x, notes = sample(contents, "x", shown, _MOST_LINES)
    notes[f"{len(shown)} of {len(wanted):,} variables"] = len(shown) < len(wanted)
    columns = [_variable(domain, axis, x[:, place]) for place, axis in enumerate(shown)]
    _draw(canvas, contents, columns, noted(counted(len(contents.points), noun_of(contents)), notes))


def draw_objectives(canvas: Canvas, contents: Contents) -> None:
    """After any chosen variables. For an objective, better is lower, whatever its sign."""
    wanted = canvas.objectives or list(range(len(contents.objectives)))
    shown = wanted[: _room(canvas)]
    f, notes = sample(contents, "f", shown, _MOST_LINES)
    notes[f"{len(shown)} of {len(wanted):,} objectives"] = len(shown) < len(wanted)
    columns = [_objective(contents, axis, f[:, place]) for place, axis in enumerate(shown)]
    if chosen := canvas.variables[: _room(canvas) - len(shown)]:
        x, domain = sample(contents, "x", chosen, _MOST_LINES)[0], contents.grid.domain
        columns = [_variable(domain, axis, x[:, at]) for at, axis in enumerate(chosen)] + columns
    title = f"Objectives of {counted(len(contents.points), noun_of(contents))}, best at the bottom"
    _draw(canvas, contents, columns, noted(title, notes))


def _room(canvas: Canvas) -> int:
    return int(np.clip(canvas.width / _LEAST_SPACING, 2, MOST_AXES))


def _variable(domain: Domain, axis: int, u: np.ndarray) -> Axis:
    name, scale = domain.names[axis], domain.scales.get(axis)
    if isinstance(scale, Listed):
        last = max(len(scale.values) - 1, 1)
        return Axis(name, u / last, {at / last: text for at, text in choice_labels(scale).items()})
    low, high = domain.lower[axis], domain.upper[axis]
    if len(u):
        margin = max(_LEAST_SPAN * (high - low) - np.ptp(u), 0) / 2
        margin = np.ceil(margin) if domain.integer[axis] else margin
        low, high = max(low, u.min() - margin), min(high, u.max() + margin)
    is_log = isinstance(scale, Logarithmic)
    return _spanning(name, u, low, high, is_log, bool(domain.integer[axis]))


def _objective(contents: Contents, axis: int, f: np.ndarray) -> Axis:
    name, sign = contents.objectives[axis], contents.signs[axis]
    if not len(f):
        return Axis(name, f, {})
    values, ends = sign * f, np.array([sign * end[axis] for end in contents.points.range()])
    if is_log := suits_log(np.append(values, ends)):
        values, ends = np.log10(values), np.log10(ends)
    return _spanning(name, values, ends[0], ends[1], is_log, False)


def _spanning(
    name: str, u: np.ndarray, bottom: float, top: float, is_log: bool, is_whole: bool
) -> Axis:
    """An axis with round values as its ticks. If `is_log`, the arguments are logarithms."""
    from matplotlib.ticker import MaxNLocator

    if bottom == top:
        return Axis(name, np.full(len(u), 0.5), {0.5: f"{10**top if is_log else top:.4g}"})
    low, high = sorted((bottom, top))
    if is_log and high - low > 0.8:
        decades = np.arange(np.floor(low), high + 1, np.ceil((high - low) / 6))
        factors = [1, 2, 5] if high - low < 2 else [1]
        values = np.outer(10**decades, factors).ravel()
    else:
        locator = MaxNLocator(7, steps=[1, 2, 5, 10], integer=is_whole)
        ends = (10**low, 10**high) if is_log else (low, high)
        values = np.asarray(locator.tick_values(*ends))
        values = values[values > 0] if is_log else values
    digits = int(np.clip(np.log10(np.abs(values).max() / np.diff(values).max()) + 3, 5, 16))
    places = ((np.log10(values) if is_log else values) - bottom) / (top - bottom)
    ticks = {
        float(at): f"{value + 0:.{digits}g}".replace("e+0", "e").replace("e-0", "e-")
        for at, value in zip(places, values, strict=True)
        if -0.01 <= at <= 1.01
    }
    return Axis(name, (u - bottom) / (top - bottom), ticks)


def _draw(canvas: Canvas, contents: Contents, columns: list[Axis], title: str) -> None:
    from matplotlib.collections import LineCollection

    axes, count = canvas.axes(["", ""], title), len(columns)
    spacing = canvas.width / (count + 0.5)
    names = [shortened(column.name, 20) for column in columns]
    is_crowded = max(map(len, names), default=0) * 10 * _CHARACTER > spacing
    turned = {"rotation": 45 if spacing > 28 else 90, "ha": "right", "rotation_mode": "anchor"}
    axes.set_xticks(range(count), names, parse_math=False, **(turned if is_crowded else {}))
    axes.set(xlim=(-min(0.8, 30 / spacing), count - 1 + 8 / spacing), ylim=(-0.04, 1.04), yticks=[])
    axes.tick_params(axis="x", length=0)
    axes.spines[:].set_visible(False)
    if count and (rows := len(columns[0].heights)):
        heights = np.column_stack([column.heights for column in columns])
        paths = np.stack(np.broadcast_arrays(np.arange(count), heights), axis=2)
        alpha = float(min(9 / rows**0.5, 0.9))
        lines = LineCollection([*paths], linewidths=0.8, alpha=alpha)
        axes.add_collection(lines, autolim=False)
        if key := canvas.key(contents, _MOST_LINES):
            lines.set(array=key.values, norm=key.norm)
            add_key(axes, key)
        else:
            lines.set_color(COLOUR)
    axes.vlines(range(count), 0, 1, color="black", linewidth=0.8)
    backing = {"facecolor": "white", "alpha": 0.75, "edgecolor": "none", "pad": 0.6}
    style = {"ha": "right", "va": "center", "size": 7, "bbox": backing, "parse_math": False}
    letters = max(3, int(0.95 * spacing / (7 * _CHARACTER)))
    for place, column in enumerate(columns):
        for height, text in column.ticks.items():
            # A number is never cut short. If it is too long, it stands upright.
            is_number = text.lstrip("-")[:1].isdigit()
            upright = 90 * (is_number and len(text) > letters)
            text = text if is_number else shortened(text, letters)
            axes.text(place - 2 / spacing, height, text, rotation=upright, **style)
