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

    def seen_from(self, x: float, y: float, radius: float) -> tuple[float, float, float]:
        """The unit vector from a disc to this one, and the gap between them."""
        distance = math.hypot(self.x - x, self.y - y) or 1e-9
        return (self.x - x) / distance, (self.y - y) / distance, distance - radius - self.radius
