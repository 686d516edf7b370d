"""What the next level and the last will need, judged from the growth so far."""

import math
from dataclasses import dataclass
from typing import Any

from parsub.primitives.machine import free_memory
from parsub.store import Files

_TRUSTED_BOXES = 20_000  # Smaller coverings grow too unevenly, and are cheap to refine anyway.
_SHARE = 0.9  # Of the free room, what the next level may take.
_HOPELESS = 30  # The last level is refused early only if it needs so many times what there is.


@dataclass(frozen=True)
class Forecast:
    """`next_bytes` is for the next level. The rest is for the last, if that is known."""

    next_boxes: float
    next_bytes: float
    final_depth: int | None
    final_boxes: float | None
    final_bytes: float | None
    seconds_left: float | None


def forecast(history: list[dict[str, Any]], cycle: int, levels_left: int | None) -> Forecast | None:
    """Growth is taken over one `cycle` through the variables, since it differs between them."""
    by_depth: dict[int, dict[str, Any]] = {}
    for entry in history:  # A level may take several steps, of which the largest counts.
        before = by_depth.get(entry["depth"], entry)
        by_depth[entry["depth"]] = entry | {"bytes": max(entry["bytes"], before["bytes"])}
    levels = list(by_depth.values())
    if len(levels) < 3:
        return None
    last, span = levels[-1], min(max(cycle, 2), len(levels) - 1)
    earlier = levels[-1 - span]
    levels_between = max(last["depth"] - earlier["depth"], 1)
    growth = (last["boxes"] / max(earlier["boxes"], 1)) ** (1 / levels_between)
    growth = min(max(growth, 1.0), 2.0)
    step = max(growth, min(2.0, levels[-span]["boxes"] / max(earlier["boxes"], 1)))
    next_level = (last["boxes"] * step, last["bytes"] * step)
    if levels_left is None:
        return Forecast(*next_level, None, None, None, None)
    factor = math.exp(min(levels_left * math.log(growth), 500))
    all_levels = growth * (factor - 1) / (growth - 1) if growth > 1 else levels_left
    seconds = (last["seconds"] - levels[-2]["seconds"]) * all_levels
    final = (last["depth"] + levels_left, last["boxes"] * factor, last["bytes"] * factor)
    return Forecast(*next_level, *final, seconds)


def obstacle(expected: Forecast, depth: int, files: Files | None, look_ahead: bool) -> str | None:
    """Why the run should stop at this depth, with the figures and a remedy."""
    if expected.next_boxes < _TRUSTED_BOXES:
        return None
    if files:
        free = files.free_bytes(expected.next_bytes / _SHARE)
        kind, remedy = "disk", "Free some space within your quota, or move the store"
    else:
        kind, free, remedy = "memory", free_memory(), "Give a store"
    needs = [(depth + 1, expected.next_boxes, expected.next_bytes, _SHARE)]
    if look_ahead and expected.final_depth and expected.final_boxes and expected.final_bytes:
        needs.append((expected.final_depth, expected.final_boxes, expected.final_bytes, _HOPELESS))
    for level, boxes, size, allowed in needs:
        if size > allowed * free:
            return (
                f"Stopped at depth {depth}: depth {level} would have about {boxes:.2g} boxes and "
                f"need about {amount(size)} of {kind}, and {amount(free)} is free. "
                f"{remedy}, or ask for a smaller depth."
            )
    return None


def amount(size: float) -> str:
    for unit in ("B", "kB", "MB", "GB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:.3g} TB"
