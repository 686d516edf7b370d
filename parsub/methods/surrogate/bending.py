"""Monotone maps of the unit interval, from straight to logarithmic towards either end.

Masses, stresses and costs are often products of powers, whose logarithms are linear in those of
the variables. So each model learns how to bend each variable, and its output.
"""

import numpy as np

TIE = 1e-12  # Values within this share of the range from an end tie with it.
_STRAIGHT = 1e-4  # A smaller bend counts as this, to keep clear of 0 / 0.
_PAST_QUARTILE = 1.5  # Bending further would only single out the extreme value.

Bend = np.ndarray | float


def bent(shares: np.ndarray, bend: Bend) -> np.ndarray:
    """The slope at 0 is exp(`bend`) times that at 1."""
    bend = _nonzero(bend)
    return np.asarray(np.log(np.maximum(1 + shares * np.expm1(bend), 1e-300)) / bend)


def unbent(values: np.ndarray, bend: float) -> np.ndarray:
    """Far beyond the interval, it grows no further."""
    steepness = _nonzero(bend)
    powers = np.minimum(steepness * values, max(bend, 0) + 10)
    return np.asarray(np.expm1(powers) / np.expm1(steepness))


def slopes_of(shares: np.ndarray, bend: Bend) -> np.ndarray:
    bend = _nonzero(bend)
    return np.asarray(np.expm1(bend) / bend / (1 + shares * np.expm1(bend)))


def stretches(shares: np.ndarray, bends: np.ndarray) -> np.ndarray:
    """What each bend of an output adds to the logarithm of its values' likelihood.

    Those that tie at an end count as the next ones, or any bend would gain by them.
    """
    inner = shares[(shares > TIE) & (shares < 1 - TIE)]
    shares = shares.clip(inner.min(), inner.max()) if len(inner) else np.full(len(shares), 0.5)
    return np.asarray(np.log(slopes_of(shares[:, None], bends)).sum(axis=0))


def most_bends(shares: np.ndarray) -> tuple[float, float]:
    """The limits for an output whose values have these shares of their range."""
    sides = (np.sort(side[side > TIE]) for side in (1 - shares, shares))
    down, up = (_PAST_QUARTILE - float(np.log(side[len(side) // 4])) for side in sides)
    return -down, up


def _nonzero(bend: Bend) -> np.ndarray:
    return np.where(np.abs(bend) < _STRAIGHT, _STRAIGHT, bend)
