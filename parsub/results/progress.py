"""How the answer improved with the evaluations, worked out from their record."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from parsub.boxes import Table, tables
from parsub.numerics.fronts.dominance import nondominated
from parsub.results.contents import Contents
from parsub.results.indicators import unit_volume

_MOMENTS = 50  # Enough for a smooth curve.
_MOST_ROWS, _MOST_ROWS_ESTIMATED = 200_000, 20_000  # They keep the curve to a few seconds.
_SAMPLES = 2048  # Of an estimated hypervolume. All moments share them, so it never falls.


class Curve(NamedTuple):
    """`measure` says what the values are."""

    measure: str
    evaluations: list[int]
    values: list[float]
    note: str = ""


def progress(contents: Contents) -> Curve:
    """The front's hypervolume, or the best value. Without a record, the number of solutions."""
    has_front = contents.optimises and not contents.parameters
    has_front = has_front and not contents.manifest["problem"].get("noisy")
    is_recorded = contents.evaluations.calls.recorded and contents.limits is not None
    if has_front and is_recorded and contents.points and not contents.points.least_violation:
        return _from_record(contents)
    is_infeasible = contents.points.least_violation > 0
    counted = "points" if any(step["points"] for step in contents.history) else "boxes"
    steps = contents.history[:: -max(1, len(contents.history) // (4 * _MOMENTS))][::-1]
    note = "The front's hypervolume shows here if you solve with record=True."
    return Curve(
        {"points": "least infeasible designs" if is_infeasible else "solutions"}.get(
            counted, counted
        ),
        [step["n_evals"] for step in steps],
        [step[counted] for step in steps],
        note * (has_front and not contents.evaluations.calls.recorded),
    )


def are_feasible(contents: Contents, block: Table) -> np.ndarray:
    """Which evaluations worked and meet all limits. Reused ones may also break the bounds."""
    domain = contents.grid.domain
    feasible = block[contents.evaluations.about["status"]] == "ok"
    for limit in contents.limits or ():
        if limit.output in block and block[limit.output].dtype != object:
            feasible &= ~limit.is_broken_by(block[limit.output])
    if contents.optimises:
        ends = domain.decode(np.array([domain.lower, domain.upper]))
        for name, low, high in zip(domain.names, *ends, strict=True):
            if block[name].dtype != object:
                feasible &= (block[name] >= low) & (block[name] <= high)
    return np.asarray(feasible)


def values_of(contents: Contents, block: Table) -> np.ndarray:
    """The objectives in a table of evaluations, as minimised."""
    return np.column_stack([block[name] for name in contents.objectives]) * contents.signs


def _from_record(contents: Contents) -> Curve:
    k, total = len(contents.objectives), len(contents.evaluations.calls)
    stride = max(1, -(-total // (_MOST_ROWS if k < 4 else _MOST_ROWS_ESTIMATED)))
    parts = tables.concatenate(_feasible_values(contents, stride))
    number, f = parts.get("number", np.empty(0, int)), parts.get("f", np.empty((0, k)))
    moments = np.unique(np.linspace(0, total, _MOMENTS + 1).round().astype(int))[1:]
    (low, extent), front, values = contents.front_range(), np.empty((0, k)), []
    for more in np.split(f, np.searchsorted(number, moments[:-1])):
        front = np.concatenate([front, more])
        front = np.unique(front[nondominated(front)], axis=0)
        if k == 1:
            values.append(float(front[0, 0] * contents.signs[0]) if len(front) else np.nan)
        else:
            values.append(unit_volume((front - low) / extent, _SAMPLES * (k > 3)))
    note = f"From one evaluation in {stride}. " * (stride > 1)
    if k == 1:
        return Curve(f"best {contents.objectives[0]}", moments.tolist(), values, note)
    note += (
        "Hypervolume grows as the front improves. If the curve still rises, more "
        "evaluations would pay."
    )
    shares = [100 * value / (values[-1] or 1) for value in values]
    return Curve("hypervolume, % of the latest", moments.tolist(), shares, note)


def _feasible_values(contents: Contents, stride: int) -> Iterator[Table]:
    start = 0
    for block in contents.evaluations.column_blocks():
        number, f = start + np.arange(tables.length(block)), values_of(contents, block)
        kept = are_feasible(contents, block) & (number % stride == 0) & np.isfinite(f).all(axis=1)
        start += len(number)
        yield {"number": number[kept], "f": f[kept]}
