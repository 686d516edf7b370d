"""What local steps need of a problem, and the arithmetic on batches that they share."""

from typing import Any, Protocol

import numpy as np

from parsub.boxes import Domain
from parsub.primitives.jit import inner


class Differentiable(Protocol):
    """Outputs are `k` objectives, then inequalities, then `n_eq` equalities; NaN if failed.

    `noise` is the share of the ranges over which they change by as much as they are rounded.
    """

    domain: Domain

    @property
    def k(self) -> int: ...
    @property
    def n_eq(self) -> int: ...
    @property
    def noise(self) -> float: ...
    def outputs(self, x: np.ndarray) -> np.ndarray: ...
    def violation(self, y: np.ndarray) -> np.ndarray: ...
    def jacobian(self, x: np.ndarray, y: np.ndarray, steps: np.ndarray | None) -> np.ndarray: ...


def coarseness(model: Differentiable) -> float:
    """The model's noise over that of double precision."""
    return model.noise / 2.0**-52


def finite(values: np.ndarray, otherwise: np.ndarray | float = 0.0) -> np.ndarray:
    """The values, with `otherwise` in place of NaN and infinity."""
    return np.where(np.isfinite(values), values, otherwise)


def lengths(vectors: np.ndarray) -> np.ndarray:
    """Euclidean, along the last axis, of vectors whose squares cannot overflow."""
    return np.sqrt(np.square(vectors).sum(axis=-1))


def norms(vectors: np.ndarray) -> np.ndarray:
    """Lengths to divide by: without overflow, and with 1 in place of 0."""
    largest = np.abs(vectors).max(axis=-1)
    largest = np.where(largest > 1e-300, largest, 1.0)
    length = lengths(vectors / largest[..., None])
    return np.where(length > 0.5, largest * length, 1.0)


def broyden(slopes: np.ndarray, moves: np.ndarray, changes: np.ndarray, unit: Any = 1.0) -> Any:
    """The slopes, changed as little as makes them explain the `changes` over these moves."""
    with np.errstate(all="ignore"):
        surprise = changes - (slopes * moves[:, None]).sum(axis=2)
        weights = moves / unit**2 / np.square(moves / unit).sum(axis=1, keepdims=True)
        return slopes + surprise[:, :, None] * weights[:, None]


def room(domain: Domain, x: np.ndarray, unit: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How many units each continuous variable can move down (negative) and up."""
    axes = domain.continuous
    return (domain.lower - x)[:, axes] / unit, (domain.upper - x)[:, axes] / unit


def advance(domain: Domain, x: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """Move the continuous variables, as `moved_within` does."""
    moved, axes = np.array(x, float, order="C"), domain.continuous
    _advance(moved, np.ascontiguousarray(moves, float), axes, domain.lower, domain.upper)
    return moved


@inner
def _advance(
    x: np.ndarray, moves: np.ndarray, axes: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> None:
    for row in range(len(x)):
        for place, axis in enumerate(axes):
            x[row, axis] = moved_within(x[row, axis], moves[row, place], lower[axis], upper[axis])


@inner
def moved_within(value: float, move: float, lower: float, upper: float) -> float:
    """A move that all but reaches a bound ends on it exactly."""
    end, slack = value + move, 1e-5 * abs(move)
    if move < 0 and end <= lower + slack:
        return lower
    return upper if move > 0 and end >= upper - slack else end
