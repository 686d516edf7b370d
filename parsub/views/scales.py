"""Axes in the user's terms: logarithmic where that suits, and with choices by name."""

import re
from typing import Any

import numpy as np

from parsub.boxes import Domain
from parsub.boxes.scales import Listed, Logarithmic

_MOST_TICKS = 12  # More labels would collide.
_LONGEST_NAME = 40
_SHORT_WORD = 10


def label_scales(axes: Any, domain: Domain, shown: np.ndarray, has_values: bool = False) -> None:
    """Put the user's values on axes that are drawn in coordinates.

    With `has_values`, logarithmic variables are drawn as their values instead: see `drawn`.
    """
    from matplotlib.ticker import FuncFormatter, MaxNLocator

    for letter, variable in zip("xyz", shown, strict=False):
        axis, scale = getattr(axes, f"{letter}axis"), domain.scales.get(int(variable))
        if isinstance(scale, Listed):
            labels = choice_labels(scale)
            is_crowded = letter == "x" and sum(map(len, labels.values())) > 36
            turned = {"rotation": 45, "ha": "right"} if is_crowded else {}
            axis.set_ticks(list(labels), list(labels.values()), parse_math=False, **turned)
        elif scale and has_values:
            use_log(axes, letter)
        elif not scale and domain.integer[variable]:
            axis.set_major_locator(MaxNLocator(5, integer=True))
        elif scale:
            axis.set_major_locator(MaxNLocator(5, integer=True))
            axis.set_major_formatter(FuncFormatter(lambda u, _: f"{10**u:.3g}"))


def choice_labels(scale: Listed) -> dict[int, str]:
    """By their places, as many of a variable's values as there is room for."""
    places = range(0, len(scale.values), -(-len(scale.values) // _MOST_TICKS))
    if scale.ordered:
        return {place: f"{scale.values[place]:g}" for place in places}
    words = distinct_parts([str(value) for value in scale.values])
    return {place: shortened(words[place], 20) for place in places}


def distinct_parts(words: list[str]) -> list[str]:
    """Long names without the words with which all of them begin or end."""
    if len(words) < 2 or max(map(len, words)) <= _SHORT_WORD:
        return words
    head = _shared_words(words)
    rests = [word[len(head) :][::-1] for word in words]
    tail = len(_shared_words(rests))
    return ["…" * bool(head) + rest[tail:][::-1] + "…" * bool(tail) for rest in rests]


def _shared_words(texts: list[str]) -> str:
    first, last = min(texts), max(texts)
    same = next((at for at, (a, b) in enumerate(zip(first, last, strict=False)) if a != b), None)
    return re.sub(r"[^\W_]*\Z", "", first[:same])


def suits_log(values: np.ndarray) -> bool:
    """Whether an even axis would crowd most of them at its lower end, and a logarithmic one would
    not crowd them at its upper.
    """
    values = values[np.isfinite(values)]
    if not len(values) or not 0 < values.min() < values.max() / 30:
        return False
    low, middle, high = np.quantile(values, [0, 0.5, 1])
    return bool(middle < 0.15 * high and np.log(middle / low) < 0.7 * np.log(high / low))


def use_log(axes: Any, letter: str) -> None:
    """Less than a decade gets plain numbers, where Matplotlib's powers of ten would collide."""
    from matplotlib.ticker import LogFormatter

    getattr(axes, f"set_{letter}scale")("log")
    getattr(axes, f"{letter}axis").set_minor_formatter(LogFormatter(minor_thresholds=(1, 0.4)))


def shortened(name: str, most: int = _LONGEST_NAME) -> str:
    """Its middle is left out, since names often differ only at their ends."""
    if len(name) <= most:
        return name
    return f"{name[: most // 2]}…{name[len(name) - (most - 1) // 2 :]}"


def drawn(domain: Domain, shown: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Coordinates along the `shown` variables, as flat axes take them: logarithms undone."""
    logs = [isinstance(domain.scales.get(int(axis)), Logarithmic) for axis in shown]
    x, places = np.array(x, float), np.flatnonzero(logs if len(shown) < 3 else [])
    x[..., places] = 10 ** x[..., places]
    return x
