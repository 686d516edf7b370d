"""The trust region's settings. `TrustRegion` describes them."""

from dataclasses import dataclass, field
from typing import Annotated, Literal

from parsub.errors import InputError
from parsub.methods.base import PointMethod
from parsub.methods.settings import Between, Count
from parsub.methods.trust_region.objectives import Desired, read_along, read_desired

Front = Literal[None, "gaps", "spread", "split", "combined", "subsequent"]
Length = Annotated[float, Between(1e-7, 1)]


@dataclass(frozen=True, kw_only=True)
class Settings(PointMethod):
    front: Front = None
    model: Literal["quadratic", "linear", "lagrange"] = "quadratic"
    cheap: Literal["exact", "taylor"] = "exact"
    acceptance: Literal["strict", "max"] = "strict"
    radius: Length = 0.1
    resolution: Length = 1e-3
    batch: Count = 4
    strips: Count = 8
    stride: Length = 0.03
    desired: Annotated[Desired, read_desired] | None = field(default=None, hash=False)
    along: Annotated[int | str, read_along] | None = None
    slide: bool = False
    taboo: Annotated[float, Between(1e-4, 1)] = 0.02

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.radius < self.resolution:
            raise InputError(
                f"TrustRegion(radius={self.radius}) is below its resolution, {self.resolution}. "
                "Give a larger radius or a finer resolution."
            )
        if self.desired and self.front:
            raise InputError(
                f"TrustRegion(desired=...) seeks one point for each start, and front="
                f"{self.front!r} a whole front. Leave out one of them."
            )
        is_idle = self.slide and self.front == "spread"
        if is_idle or ((self.along is not None or self.slide) and self.front in (None, "gaps")):
            raise InputError(
                f"TrustRegion({'slide' if self.slide else 'along'}=...) has no effect with front="
                f'{self.front!r}. Leave it out, or give a front such as "split".'
            )
