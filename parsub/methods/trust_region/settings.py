"""The trust region's settings. `TrustRegion` describes them."""

from dataclasses import dataclass
from typing import Annotated, Literal

from parsub.errors import InputError
from parsub.methods.base import PointMethod
from parsub.methods.settings import Between, Count

Front = Literal[None, "gaps", "spread", "split", "combined"]
Length = Annotated[float, Between(1e-7, 1)]


@dataclass(frozen=True, kw_only=True)
class Settings(PointMethod):
    front: Front = None
    model: Literal["quadratic", "linear"] = "quadratic"
    cheap: Literal["exact", "taylor"] = "exact"
    acceptance: Literal["strict", "max"] = "strict"
    radius: Length = 0.1
    resolution: Length = 1e-3
    batch: Count = 4
    strips: Count = 8
    stride: Length = 0.03

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.radius < self.resolution:
            raise InputError(
                f"TrustRegion(radius={self.radius}) is below its resolution, {self.resolution}. "
                "Give a larger radius or a finer resolution."
            )
