"""A batch of points with their outputs and derivatives, as the direction problem needs them."""

from typing import Protocol

import numpy as np

from parsub.boxes import Domain
from parsub.numerics.local.direction import directions


class Differentiable(Protocol):
    """Outputs are `k` objectives, then inequalities, then `n_eq` equalities; NaN if failed."""

    domain: Domain

    @property
    def k(self) -> int: ...
    @property
    def n_eq(self) -> int: ...
    def outputs(self, x: np.ndarray) -> np.ndarray: ...
    def violation(self, y: np.ndarray) -> np.ndarray: ...
    def jacobian(self, x: np.ndarray, y: np.ndarray, steps: np.ndarray | None) -> np.ndarray: ...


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


def solve_directions(
    gradients: np.ndarray, normals: np.ndarray, values: np.ndarray, n_eq: int,
    metrics: np.ndarray | None, low: np.ndarray, high: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:  # fmt: skip
    """Steps, and a multiplier for each objective and constraint.

    `values` are the constraints' own, equalities last; each equality counts as two inequalities.
    Without `metrics`, steps are measured by their Euclidean length.
    """
    (count, k, n), m = gradients.shape, normals.shape[1]
    metrics = np.tile(np.eye(n), (count, 1, 1)) if metrics is None else metrics
    rows = np.concatenate([gradients, normals, -normals[:, m - n_eq :]], axis=1)
    limits = np.hstack([np.zeros((count, k)), -values, values[:, m - n_eq :]])
    rows, limits, metrics, low, high = map(np.ascontiguousarray, (rows, limits, metrics, low, high))
    steps, multipliers = directions(rows, limits, k, metrics, low, high)
    multipliers[:, k + m - n_eq : k + m] -= multipliers[:, k + m :]
    return np.minimum(np.maximum(steps, low), high), multipliers[:, : k + m]


def room(domain: Domain, x: np.ndarray, unit: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How many units each continuous variable can move down (negative) and up."""
    axes = domain.continuous
    return (domain.lower - x)[:, axes] / unit, (domain.upper - x)[:, axes] / unit


def advance(domain: Domain, x: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """Move the continuous variables. A move that all but reaches a bound ends on it exactly."""
    axes = domain.continuous
    lower, upper = domain.lower[axes], domain.upper[axes]
    ends, slack = x[:, axes] + moves, 1e-5 * np.abs(moves)
    moved = x.copy()
    moved[:, axes] = np.where(
        (ends <= lower + slack) & (moves < 0), lower,
        np.where((ends >= upper - slack) & (moves > 0), upper, ends),
    )  # fmt: skip
    return moved
