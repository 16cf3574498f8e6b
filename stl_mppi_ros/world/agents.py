"""Things that move by themselves."""

from __future__ import annotations

import math
from dataclasses import dataclass

from stl_mppi_ros.errors import InputError


@dataclass(frozen=True)
class Track:
    """A moving disc in the mission frame, such as another robot, in m and m/s."""

    x: float
    y: float
    vx: float
    vy: float
    radius: float

    def __post_init__(self) -> None:
        if not all(map(math.isfinite, (self.x, self.y, self.vx, self.vy, self.radius))):
            raise InputError(f"a track must be finite, not {self}")
        if self.radius < 0:
            raise InputError(f"a track's radius must not be negative, not {self.radius}")
