"""Things that move by themselves."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from stl_mppi_ros.errors import InputError

PERSON_RADIUS = 0.25
WALKING = 0.4
"""The speed from which the planner takes a track for somebody who walks, m/s."""
SHOWN_SECONDS = 1.5
"""How far ahead pictures show a track's prediction."""


@dataclass(frozen=True)
class Track:
    """A moving disc in the mission frame, such as a person or another robot, in m and m/s.

    Attributes:
        id: any text that stays the same while the same thing is tracked; may be empty.
        position_stddev, velocity_stddev: along either axis; 0 if they are not known.
        cooperative: it is a robot with this planner that tracks this one too, and so keeps right,
            brakes within its half of the gap, and takes its turn in an aisle.
    """

    x: float
    y: float
    vx: float
    vy: float
    radius: float
    id: str = ""
    position_stddev: float = 0.0
    velocity_stddev: float = 0.0
    cooperative: bool = False

    def __post_init__(self) -> None:
        spreads = self.position_stddev, self.velocity_stddev
        if not all(map(math.isfinite, (self.x, self.y, self.vx, self.vy, self.radius, *spreads))):
            raise InputError(f"a track must be finite, not {self}")
        if self.radius < 0:
            raise InputError(f"a track's radius must not be negative, not {self.radius}")
        if min(spreads) < 0:
            raise InputError(f"a track's standard deviations must not be negative, not {spreads}")

    def after(self, seconds: float) -> Track:
        """The track this much later, if it keeps its velocity."""
        if not seconds:
            return self
        x, y = self.x + self.vx * seconds, self.y + self.vy * seconds
        spread = math.hypot(self.position_stddev, self.velocity_stddev * seconds)
        return replace(self, x=x, y=y, position_stddev=spread)

    def seen_from(self, x: float, y: float, radius: float) -> tuple[float, float, float]:
        """The unit vector from a disc to this one, and the gap between them."""
        distance = math.hypot(self.x - x, self.y - y) or 1e-9
        return (self.x - x) / distance, (self.y - y) / distance, distance - radius - self.radius
