"""The rectangle in which moving zeros are wanted, and the contour round it."""

from dataclasses import dataclass

import numpy as np

from parsub.boxes import Domain
from parsub.methods.complex_roots.tracing import size_of
from parsub.numerics import winding
from parsub.problems.bounds import read_domain

_MARGIN = 0.0137  # Of the shorter side. No round number, since zeros may rest on those.
LEFT = 2.5  # A zero that is so many margins outside is followed no further.


def plane_of(lower: complex, upper: complex) -> Domain:
    return read_domain({"re": (lower.real, upper.real), "im": (lower.imag, upper.imag)}, None)


@dataclass(frozen=True)
class Window:
    """The corners of the rectangle, and the parameter's range from `first` to `last`.

    Zeros are watched on a contour about one `margin` outside. So one that runs along an edge, as
    real zeros often do, is not on the contour, and one that enters is known before it is wanted.
    """

    lower: complex
    upper: complex
    first: float
    last: float
    size: float
    margin: float

    @classmethod
    def of(cls, domain: Domain) -> "Window":
        (left, bottom, first), (right, top, last) = domain.lower.tolist(), domain.upper.tolist()
        lower, upper = complex(left, bottom), complex(right, top)
        size = size_of(plane_of(lower, upper))
        margin = _MARGIN * (min(right - left, top - bottom) or size / 4)
        return cls(lower, upper, first, last, size, margin)

    @property
    def span(self) -> float:
        return self.last - self.first

    @property
    def contour(self) -> np.ndarray:
        """Its lower and upper corner."""
        return np.array([self.lower, self.upper]) + self.margin * np.array(
            [-1 - 0.93j, 0.97 + 1.07j]
        )

    def beyond(self, z: np.ndarray) -> np.ndarray:
        """How far outside the rectangle each point is. Negative inside."""
        sides = np.maximum(winding.parts(self.lower - z), winding.parts(z - self.upper))
        return np.asarray(sides.max(axis=-1))

    def time_to_leave(self, z: np.ndarray, velocity: np.ndarray) -> np.ndarray:
        """The change of the parameter that takes each point a margin beyond where it has left."""
        speeds = winding.parts(velocity)
        room = np.where(speeds > 0, winding.parts(self.upper - z), winding.parts(z - self.lower))
        with np.errstate(all="ignore"):
            return np.asarray(((room + (LEFT + 1) * self.margin) / np.abs(speeds)).min(axis=1))
